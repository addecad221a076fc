"""From text to a table of numbers, whatever its delimiter and decimal mark, and the text around it."""

import math
import re
from array import array
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from linkfield.model.potential import Array
from linkfield.verification.reading import names
from linkfield.verification.reading.formats import words
from linkfield.verification.reading.formats.headers import header
from linkfield.verification.reading.formats.table import Table
from linkfield.verification.reading.formats.words import Dialect, without_comment
from linkfield.verification.reading.likeness import ARE_COEFFICIENTS
from linkfield.verification.reading.limits import MAX_VALUES, refuse_count
from linkfield.verification.reading.messages import quote
from linkfield.verification.reading.samples import MIN_CELLS

_ABOVE = 20  # lines, in which a header or a title is looked for
_RAGGED = "the rows are ragged, as when several arrays follow one another"
_REAL = r"(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+|\*\^-?\d+)?"
_COMPLEX = re.compile(rf"[\d.] ?[+-] ?{_REAL} ?\*?(?:[ijI]|im)\b|\( *-?{_REAL} *, *-?{_REAL} *\)")
# What an inverse FFT leaves of an imaginary part.
_ROUND_OFF = re.compile(r"(?<=[\d.]) ?[+-] ?(?:0\.?0*(?:e[+-]0+)?|\d\.?\d*e-(?:1[2-9]|[2-9]\d))(?:im|[ij])\b")

Lines = NDArray[np.int64]


def parse(text: str, record: int = 0) -> Table:
    """The table in `text`. With `record`, lines mean nothing, and each row takes that many numbers."""
    refuse_count(text.count("\n"), "lines")
    lines = text.split("\n")
    sample = words.sample(lines)
    if _is_complex(sample):
        lines = [_ROUND_OFF.sub("", line) for line in lines]
        if any(_COMPLEX.search(without_comment(line)) for line in lines):
            raise ValueError(f"it {ARE_COEFFICIENTS}")
        lines = [line.replace("(", "").replace(")", "") for line in lines]
        sample = words.sample(lines)
    dialect = words.dialect_of(sample)
    rows = _Rows(lines, dialect, sample)
    if not rows.counts:
        raise ValueError("it holds no numbers" if text.strip() else "it is empty")
    table = rows.stream(record) if record else rows.table()
    if lines[-1].strip() and table.lines is not None and table.lines[-1] == len(lines):
        _refuse_cut_number(table, dialect)
    return table


def _is_complex(sample: list[str]) -> bool:
    return 2 * sum(bool(_COMPLEX.search(line)) for line in sample) > len(sample)


class _Rows:
    """Every line that has a number in it, up to its last number."""

    def __init__(self, lines: list[str], dialect: Dialect, sample: list[str]) -> None:
        self.lines = lines
        self.dialect = dialect
        self.values = array("d")
        self.counts = array("q")  # of the values in each row
        self.gaps = array("q")  # how many of them were no numbers
        self.at = array("q")  # the line of each row
        delimiters, width = self._usual_cells(sample)
        for at, line in enumerate(lines):
            row = self._row(line)
            if line == '""':  # how pandas writes NaN in a single column
                row = [math.nan]
            if (
                0 < len(row) < width
                and row[0] is not None
                and line.count(dialect.delimiter or "") == delimiters
            ):
                row += [math.nan] * (width - len(row))  # its last cells are empty
            if row:
                self.values.extend([math.nan if value is None else value for value in row])
                self.counts.append(len(row))
                self.gaps.append(row.count(None))
                self.at.append(at)
                refuse_count(len(self.values))

    def _usual_cells(self, sample: list[str]) -> tuple[int, int]:
        """The delimiters in most lines, and the most values that such a line has."""
        if not (delimiter := self.dialect.delimiter) or not sample:
            return 0, 0
        usual = Counter(line.count(delimiter) for line in sample).most_common(1)[0][0]
        rows = [self._row(line) for line in sample if line.count(delimiter) == usual]
        return usual, max((len(row) for row in rows if row and row[0] is not None), default=0)

    def _row(self, line: str) -> list[float | None]:
        if "_" not in line and self.dialect.mark == "." and len(line) <= MAX_VALUES:
            try:  # most lines are plain
                return list(map(float, line.split(self.dialect.delimiter)))
            except ValueError:
                pass
        if len(line) > MAX_VALUES:
            refuse_count(line.count(self.dialect.delimiter or " "))
        row = list(map(self.dialect.number, self.dialect.words(without_comment(line))))
        while row and row[-1] is None:
            row.pop()
        return row

    def table(self) -> Table:
        counts, at = np.array(self.counts), np.array(self.at)
        if arrays := self._stacked_arrays():
            return Table(np.frombuffer(self.values)).in_columns(arrays)
        kinds = Counter(zip(self.counts, self.gaps, strict=True))
        width, usual_gaps = max(kinds, key=lambda kind: kinds[kind] * (kind[0] - kind[1]))
        keep = self._body(width, usual_gaps)
        values = np.frombuffer(self.values)[np.repeat(keep, counts)].reshape(-1, width)
        self._refuse_prose(at[keep], width - usual_gaps, usual_gaps)
        if first := int(keep.argmax()):
            self._refuse_damaged_header(self.at[first - 1], width)
        at = at[keep]
        if len(at) > 2 and self._is_no_data(values, at):
            values, at = values[1:], at[1:]
        found, line = header(self.lines[max(at[0] - _ABOVE, 0) : at[0]], width, self.dialect)
        titles = self._titles(at, line if width > 1 else "")
        self._refuse_stray_lines(at, width, titles)
        if usual_gaps and len(at) < width and self._is_prose(at[0]):
            labels = [self.dialect.words(self.lines[line])[0].strip(' "') for line in at]
            return Table(values, found[:width] or None, labels, at + 1.0, self.lines)
        columns = self._named_columns(found, at[0], width)
        if len(columns) > width:
            values = np.pad(values, [(0, 0), (0, len(columns) - width)], constant_values=np.nan)
        wordy = self._wordy(values, columns, at[0])
        return Table(values, columns or None, None, at + 1.0, self.lines, wordy=wordy, titles=titles)

    def _stacked_arrays(self) -> int:
        """How many vectors of one length it holds, if some are rows and some columns, as from save -ascii."""
        length, singles = max(self.counts), self.counts.count(1)
        rows = self.counts.count(length)
        is_stack = length >= MIN_CELLS and singles + rows == len(self.counts) and not any(self.gaps)
        return rows + singles // length if is_stack and singles and not singles % length else 0

    def _refuse_prose(self, body: Lines, numbers: int, gaps: int) -> None:
        """Refuse a log, a program or any other text in which some lines happen to look like a table."""
        prose = len(words.sample([*self.lines[: body[0]], *self.lines[body[-1] + 1 :]]))
        is_drowned = prose > min(len(body), _ABOVE) if numbers == 1 else prose > numbers * len(body)
        if is_drowned or gaps > 2 * numbers + 1:
            raise ValueError(
                f"its format is unknown: it is mostly text, with numbers in {self._show(body[0])}"
            )

    def _body(self, width: int, usual_gaps: int) -> NDArray[np.bool_]:
        """Which rows belong to the table. The others must be titles, headers or footers."""
        counts = np.array(self.counts)
        keep: NDArray[np.bool_] = (counts == width) & (np.array(self.gaps) <= usual_gaps)
        first, last = np.flatnonzero(keep)[[0, -1]]
        rows = int(keep.sum())
        for row in np.flatnonzero(~keep).tolist():
            if self._is_prose(self.at[row]) and (counts[row] != width or not first < row < last):
                continue
            if counts[row] == width:
                keep[row] = True
            elif row > first or not self._is_preamble(row, rows, width):
                cause = "the file looks cut off" if row == len(counts) - 1 else _RAGGED
                raise ValueError(
                    f"{self._show(self.at[row])} has {counts[row]} value(s), and the other lines have "
                    f"{width}: {cause}. If values are wrapped over lines on purpose, name them with --columns"
                )
        return keep

    def _named_columns(self, found: list[str], line: int, width: int) -> list[str]:
        """The header's names, with those of last columns that hold no number: a NaN may be left blank."""
        has_cells = self.lines[line].count(self.dialect.delimiter or "\n") >= len(found) - 1
        is_header = has_cells or "x" in map(names.role, found)
        last = max((j for j, name in enumerate(found) if name and is_header), default=0)
        return found[: max(width, last + 1)]

    def _wordy(self, values: Array, columns: list[str], line: int) -> frozenset[int]:
        """The columns of text, and the blank ones that are only a margin or a spacer."""
        cells = [word.strip(' "') for word in self.dialect.words(without_comment(self.lines[line]))]
        cells += [""] * (values.shape[1] - len(cells))
        filled = np.isfinite(values).any(axis=0)
        first = int(filled.argmax())
        return frozenset(
            j
            for j in np.flatnonzero(~filled).tolist()
            if self.dialect.number(cells[j]) is None
            and (cells[j] or (not columns[j] if columns else j < first))
        )

    def stream(self, record: int) -> Table:
        counts, at = np.array(self.counts), np.array(self.at)
        keep = np.array(self.gaps) == 0
        keep[~keep] = [not self._is_prose(line) for line in at[~keep]]
        if not keep.any() or counts[keep].sum() % record:
            raise ValueError(f"its {counts[keep].sum()} numbers do not make rows of the {record} --columns")
        self._refuse_stray_lines(at[keep], record, {})
        values = np.frombuffer(self.values)[np.repeat(keep, counts)].reshape(-1, record)
        return Table(values, lines=np.repeat(at[keep] + 1.0, counts[keep])[::record], text=self.lines)

    def _show(self, line: int) -> str:
        return f"line {line + 1} ({quote(self.lines[line])})"

    def _is_prose(self, line: int) -> bool:
        word = self.dialect.words(self.lines[line].strip(" "))[0].strip()
        return self.dialect.number(word) is None and not re.match(r"[+-]?[.,]?\d", word)

    def _is_preamble(self, row: int, rows: int, width: int) -> bool:
        """Whether an odd line above the table is a title, gives its size, or labels its columns."""
        start = sum(self.counts[:row]) if row < _ABOVE else len(self.values)
        numbers = self.values[start : start + self.counts[row]]
        sizes = {rows, rows - 1, width, math.sqrt(rows), math.sqrt(rows) - 1} - {1, 2, 3}
        return bool(self.gaps[row] or self.counts[row] == width - 1 > 1 or sizes.intersection(numbers))

    def _titles(self, body: Lines, header: str) -> dict[int, str]:
        """For each row with text above it but the header: the nearest line that has a time, or else any."""
        titles = {}
        for row in [0, *(np.flatnonzero(np.diff(body) > 1) + 1).tolist()]:
            start = body[row - 1] + 1 if row else max(body[0] - _ABOVE, 0)
            above = [line.strip(' \t#%!/,;:"|') for line in self.lines[start : body[row]] if line != header]
            if above := list(filter(None, above)):
                titles[row] = next(filter(names.stated_time, reversed(above)), above[-1])
        return titles if len(set(titles.values())) > 1 else {}

    def _refuse_stray_lines(self, body: Lines, width: int, titles: dict[int, str]) -> None:
        """A line without numbers inside the table may be a title, but not a damaged value.

        In a single column, nothing tells what follows a title, unless titles cut it into equal parts.
        """
        above = {line.strip(' \t,;"|') for line in self.lines[: int(body[0])]}
        is_cut_evenly = 0 in titles and len(set(np.diff([*titles, len(body)]))) == 1
        for line in np.setdiff1d(np.arange(body[0], body[-1]), body, assume_unique=True).tolist():
            text = without_comment(self.lines[line]).strip(' \t,;"|')
            is_unexplained = width == 1 and text not in above and not is_cut_evenly
            if text and (is_unexplained or not self._is_prose(line)):
                raise ValueError(f"{self._show(line)} cannot be read as numbers")

    def _refuse_damaged_header(self, line: int, width: int) -> None:
        """A first row whose first value is damaged is no header."""
        cells = self.dialect.words(self.lines[line])
        if width == 1 and line and names.claim(self.lines[line - 1]) == names.Claim.DENSITY:
            cells = [self.lines[line]]  # it stands below the header
        if re.search(r"\d[.,]\d{3}", cells[0]) and "=" not in cells[0] and len(cells) == width:
            raise ValueError(f"{self._show(line)} cannot be read as numbers")

    def _is_no_data(self, values: Array, at: Lines) -> bool:
        """Whether the first row gives the number of rows, or is pandas' default header 0, 1, 2, ..."""
        rows, width = len(values) - 1, values.shape[1]
        if width < 4 and rows > 7 and ((values[0] == rows) & (np.abs(values[1] - rows) > 1)).any():
            return True
        first, second = (self.dialect.mark in self.lines[line] for line in at[:2])
        return width > 1 and np.array_equal(values[0], np.arange(width)) and second and not first


def _refuse_cut_number(table: Table, dialect: Dialect) -> None:
    """The file ends without a line end: its last number must be as long as those before it."""
    assert table.lines is not None
    rows = [dialect.words(table.text[int(line) - 1]) for line in np.unique(table.lines[-40:])]
    ends = [row[-1] for row in rows] if len(rows) > 8 else rows[-1][-40:]
    *before, last = (len(word.strip(' \t"+-]')) for word in ends)
    slack = 0 if len(set(before)) == 1 else 4  # digits, by which numbers that drop trailing zeros differ
    if len(before) > 6 and dialect.number(ends[-1]) and last < min(before) - slack:
        raise ValueError(
            f"it ends in the middle of a number, at {quote(ends[-1])} on line {len(table.text)}: the file "
            "looks cut off. If it is whole, end its last line"
        )
