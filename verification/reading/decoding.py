"""From the bytes of a text file to a table of numbers, whatever its encoding, delimiter and decimal mark."""

import codecs
import csv
import math
import re
import unicodedata
from array import array
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.reading.samples import MAX_VALUES, quote, refuse_count, role

# Delimiter (None for any white space) and decimal mark. The first that reads the most digits is taken.
_DIALECTS = [(d, mark) for d in (None, "\t", ";", ",", "|") for mark in ".,"]
_TIDY = str.maketrans({"\r": "\n", "−": "-", "–": "-", "\x1a": None, "\ufeff": None})
_FORTRAN = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[dDqQ]([+-]?\d+)|([+-]\d{3}))")
_MISSING = re.compile(r"\*+|n/?a|null|none|missing|#(n/a|num!|div/0!|value!)|-?(1\.#|nan).{0,12}", re.I)
_TOUCHING = re.compile(r"(?<=\d)-(?=\d*\.)")  # fixed-width fields leave no space before a minus sign
_COMMENT_MARKS = "#%!/"


@dataclass(frozen=True, eq=False)
class Table:
    """Numbers in rows and columns. Whatever was not a number is NaN."""

    values: Array
    names: list[str] | None = None  # of the columns
    labels: list[str] | None = None  # of the rows
    lines: Array | None = None  # where each row stands in a text file
    text: list[str] = field(default_factory=list, repr=False)
    flipped: bool = False  # its columns are the file's rows
    wordy: frozenset[int] = frozenset()  # the columns that hold text

    def transposed(self) -> "Table":
        return Table(self.values.T, self.labels, self.names, self.lines, self.text, not self.flipped)

    def place(self, row: int, column: int) -> str:
        """Where an entry stands, for a message."""
        row, column = (column, row) if self.flipped else (row, column)
        if self.lines is None:
            return f"row {row + 1}, column {column + 1}"
        line = int(self.lines[row])
        return f"line {line} ({quote(self.text[line - 1])}), column {column + 1}"


def decode(data: bytes) -> str:
    """Text with plain line ends. Digits are the same in every code page, so that choice is harmless."""
    head = data[:4096]
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif (zeros := (head[::2].count(0), head[1::2].count(0))) and abs(zeros[0] - zeros[1]) > 0.4 * len(head):
        encoding = "utf-16-be" if zeros[0] > zeros[1] else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, errors="replace")
    if "\0" in text:
        raise ValueError(
            "it is neither text nor .npy, .npz, NetCDF, HDF5 or MATLAB data: raw and Fortran unformatted "
            "files do not say what they hold, so write one of those"
        )
    text = text if text.isascii() else unicodedata.normalize("NFKC", text)  # full-width digits, wide spaces
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").translate(_TIDY)


def parse(text: str, record: int = 0) -> Table:
    """The table in `text`. With `record`, lines mean nothing, and each row takes that many numbers."""
    refuse_count(text.count("\n"), "lines")
    lines = text.split("\n")
    dialect = _dialect(lines)
    rows = _Rows(lines, dialect)
    if not rows.counts:
        raise ValueError("it holds no numbers" if text.strip() else "it is empty")
    table = rows.stream(record) if record else rows.table()
    if lines[-1].strip() and table.lines is not None and table.lines[-1] == len(lines):
        _refuse_cut_number(table, dialect)
    return table


_Dialect = tuple[str | None, str]


def _number(word: str, mark: str) -> float | None:
    word = word.strip(" \t\"'[]")
    if mark == ",":
        if "." in word:
            return None
        word = word.replace(",", ".")
    try:
        return None if "_" in word else float(word)
    except ValueError:
        if len(word) < 64 and (fortran := _FORTRAN.fullmatch(word)):
            return float(f"{fortran[1]}e{fortran[2] or fortran[3]}")
        return math.nan if _MISSING.fullmatch(word) else None


def _words(line: str, delimiter: str | None) -> list[str]:
    line = line.rstrip("; \t")
    if delimiter is None:
        return _TOUCHING.sub(" -", line.strip(" \t[]")).split(None, MAX_VALUES)
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(delimiter, MAX_VALUES)


def _without_comment(line: str) -> str:
    start = line.strip(' \t"')
    if re.match(r"#(N/A|NUM!|DIV/0!|VALUE!)", start):  # a spreadsheet's errors
        return line
    return "" if start[:1] in _COMMENT_MARKS else line.partition(" #")[0].partition(" %")[0]


def _dialect(lines: list[str]) -> _Dialect:
    filled = [line for line in lines if _without_comment(line[:100])]
    sample = [_without_comment(line[:2000]) for line in filled[:: len(filled) // 50 + 1]]

    def digits_read(dialect: _Dialect) -> int:
        words = (word for line in sample for word in _words(line, dialect[0]))
        return sum(sum(map(str.isdigit, word)) for word in words if _number(word, dialect[1]) is not None)

    return max(_DIALECTS, key=digits_read)


class _Rows:
    """Every line that has a number in it, up to its last number."""

    def __init__(self, lines: list[str], dialect: _Dialect) -> None:
        self.lines, self.dialect = lines, dialect
        self.values, self.counts, self.gaps, self.at = array("d"), array("q"), array("q"), array("q")
        delimiter, mark = dialect
        for at, line in enumerate(lines):
            row: list[float | None]
            try:  # most lines are plain
                if "_" in line or mark != "." or len(line) > MAX_VALUES:
                    raise ValueError
                row = list(map(float, line.split(delimiter)))
            except ValueError:
                words = _words(_without_comment(line), delimiter)
                refuse_count(len(words))
                row = [_number(word, mark) for word in words]
                while row and row[-1] is None:
                    row.pop()
            if row:
                self.values.extend([math.nan if value is None else value for value in row])
                self.counts.append(len(row))
                self.gaps.append(row.count(None))
                self.at.append(at)
                refuse_count(len(self.values))

    def table(self) -> Table:
        counts, gaps, at = np.array(self.counts), np.array(self.gaps), np.array(self.at)
        kinds = Counter(zip(self.counts, self.gaps, strict=True))
        width, usual_gaps = max(kinds, key=lambda kind: kinds[kind] * (kind[0] - kind[1]))
        keep = (counts == width) & (gaps <= usual_gaps)
        first, last = np.flatnonzero(keep)[[0, -1]]
        for row in np.flatnonzero(~keep).tolist():
            if self._is_prose(at[row]) and (counts[row] != width or not first < row < last):
                continue  # a title, a header or a footer
            if counts[row] == width:
                keep[row] = True
            elif row > first or not self._is_preamble(row, int(keep.sum()), width):
                cause = "the file looks cut off" if row == len(at) - 1 else "the rows are ragged"
                raise ValueError(
                    f"{self._show(at[row])} has {counts[row]} value(s), and the other lines have {width}: "
                    f"{cause}. If values are wrapped over lines on purpose, name them with --columns"
                )
        self._refuse_stray_lines(at[keep], width)
        values = np.frombuffer(self.values)[np.repeat(keep, counts)].reshape(-1, width)
        at = at[keep]
        if first:
            self._refuse_damaged_header(self.at[first - 1], width)
        if len(at) > 2 and self._is_no_data(values, at):
            values, at = values[1:], at[1:]
        labels, wordy = None, frozenset[int]()
        if usual_gaps and len(at) < width:
            labels = [_words(self.lines[line], self.dialect[0])[0].strip(' "') for line in at]
        elif usual_gaps:
            words = _words(self.lines[at[0]], self.dialect[0])
            wordy = frozenset(j for j, word in enumerate(words) if _number(word, self.dialect[1]) is None)
        return Table(values, self._header(at[0], width), labels, at + 1.0, self.lines, wordy=wordy)

    def stream(self, record: int) -> Table:
        counts, at = np.array(self.counts), np.array(self.at)
        keep = np.array(self.gaps) == 0
        keep[~keep] = [not self._is_prose(line) for line in at[~keep]]
        if not keep.any() or counts[keep].sum() % record:
            raise ValueError(f"its {counts[keep].sum()} numbers do not make rows of the {record} --columns")
        self._refuse_stray_lines(at[keep], 1)
        values = np.frombuffer(self.values)[np.repeat(keep, counts)].reshape(-1, record)
        return Table(values, lines=np.repeat(at[keep] + 1.0, counts[keep])[::record], text=self.lines)

    def _show(self, line: int) -> str:
        return f"line {line + 1} ({quote(self.lines[line])})"

    def _is_prose(self, line: int) -> bool:
        word = _words(self.lines[line].strip(" "), self.dialect[0])[0].strip()
        return _number(word, self.dialect[1]) is None and not re.match(r"[+-]?[.,]?\d", word)

    def _is_preamble(self, row: int, rows: int, width: int) -> bool:
        """Whether an odd line above the table is a title, gives its size, or labels its columns."""
        numbers = self.values[sum(self.counts[:row]) :][: self.counts[row]] if row < 20 else []
        sizes = {rows, rows - 1, width, math.sqrt(rows), math.sqrt(rows) - 1} - {1, 2, 3}
        return bool(self.gaps[row] or self.counts[row] == width - 1 > 1 or sizes.intersection(numbers))

    def _refuse_stray_lines(self, body: Array, width: int) -> None:
        """A line without numbers inside the table may be a title, but not a damaged value."""
        above = {line.strip() for line in self.lines[: int(body[0])]}
        for line in np.setdiff1d(np.arange(body[0], body[-1]), body, assume_unique=True).tolist():
            text = _without_comment(self.lines[line]).strip(' \t,;"|')
            lone_word = width == 1 and text.isalnum() and text not in above
            if text and (lone_word or not self._is_prose(line)):
                raise ValueError(f"{self._show(line)} cannot be read as numbers")

    def _refuse_damaged_header(self, line: int, width: int) -> None:
        """A first row whose first value is damaged is no header."""
        words = _words(self.lines[line], self.dialect[0])
        if width == 1 and line and role(self.lines[line - 1]) == "f":  # it stands below the header
            words = [self.lines[line]]
        if re.search(r"\d[.,]\d{3}", words[0]) and "=" not in words[0] and len(words) == width:
            raise ValueError(f"{self._show(line)} cannot be read as numbers")

    def _is_no_data(self, values: Array, at: Array) -> bool:
        """Whether the first row gives the number of rows, or is pandas' default header 0, 1, 2, ..."""
        rows, width = len(values) - 1, values.shape[1]
        if width < 4 and rows > 7 and ((values[0] == rows) & (np.abs(values[1] - rows) > 1)).any():
            return True
        first, second = (self.dialect[1] in self.lines[line] for line in at[:2])
        return width > 1 and np.array_equal(values[0], np.arange(width)) and second and not first

    def _header(self, start: int, width: int) -> list[str] | None:
        """Of the lines above the table with a name for each column, the one with the most familiar names."""
        found = [self._names(line, width) for line in self.lines[max(start - 20, 0) : start][::-1]]
        names = max(filter(None, found), key=lambda names: sum(map(bool, map(role, names))), default=[])
        if (
            "f" in map(role, names[width:])
            and "f" not in map(role, names[:width])
            and "x" in map(role, names)
        ):
            raise ValueError(f"its header names the density after column {width}, where there are no numbers")
        return names[:width] or None

    def _names(self, line: str, width: int) -> list[str] | None:
        line = re.sub(r"^[ #%!/]*((columns|variables) *[:=])?", "", line, flags=re.I)
        line = re.sub(r"\([^()\d]{1,20}\)|\[[^\[\]]{0,20}\]| \([^()]{1,20}\)", "", line)  # (x, t) and units
        for delimiter in dict.fromkeys([self.dialect[0], "\t", ",", None]):
            names = [name.strip(" \t\"',") for name in _words(re.sub(r" ?= ?", "=", line), delimiter)]
            if len(names) == width - 1 > 1 and _number(names[0], self.dialect[1]) is not None:
                names.insert(0, "")
            if any(names) and (len(names) == width or (len(names) > width and delimiter)):
                return names
        return None


def _refuse_cut_number(table: Table, dialect: _Dialect) -> None:
    """The file ends without a line end: its last number must be as long as those before it."""
    assert table.lines is not None
    rows = [_words(table.text[int(line) - 1], dialect[0]) for line in np.unique(table.lines[-40:])]
    words = [row[-1] for row in rows] if len(rows) > 8 else rows[-1][-40:]
    *before, last = (len(word.strip(' \t"+-]')) for word in words)
    fixed_width = len(set(before)) == 1
    if len(before) > 6 and _number(words[-1], dialect[1]) and last < min(before) - (0 if fixed_width else 4):
        raise ValueError(
            f"it ends in the middle of a number, at {quote(words[-1])} on line {len(table.text)}: the file "
            "looks cut off. If it is whole, end its last line"
        )
