"""The words of a line, and the number that a word stands for, in any dialect of delimited text."""

import csv
import math
import re
from typing import NamedTuple

from linkfield.verification.reading.limits import MAX_VALUES

_DECIMAL = r"[+-]?(?:\d+\.?\d*|\.\d+)"
_FORTRAN = re.compile(rf"({_DECIMAL})(?:[dDqQ]([+-]?\d+)|([+-]\d{{3}}))")
_MATHEMATICA = re.compile(rf"({_DECIMAL})(?:``?[\d.]*)?(?:\*\^([+-]?\d+))?")  # ` gives the precision
_FRACTION = re.compile(r"([+-]?\d+)/([1-9]\d*)")
_MISSING = re.compile(
    r"\*+|n/?a|null|none|missing|undef(ined)?|#[a-z/0]{2,8}[!?]|#n/[av]|-?(1\.#|nan).{0,12}"
    r"|indeterminate|(over|under)flow\[?|complexinfinity|[+-]?∞",
    re.I,
)
_TOUCHING = re.compile(r"(?<=\d)-(?=\d*\.)")  # fixed-width fields leave no space before a minus sign
_COMMENT_MARKS = "#%!/"
_SAMPLE = 50  # lines, from all over a file, by which its dialect is known


class Dialect(NamedTuple):
    """A delimiter (None for any white space) and a decimal mark."""

    delimiter: str | None
    mark: str

    def words(self, line: str) -> list[str]:
        line = line.rstrip("; \t")
        if self.delimiter is None:
            return _TOUCHING.sub(" -", line.strip(" \t[]")).split(None, MAX_VALUES)
        if '"' in line:
            try:
                return next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error:
                pass
        return line.split(self.delimiter, MAX_VALUES)

    def number(self, word: str) -> float | None:
        """NaN for the ways in which programs write that there is none, and None for any other word."""
        word = word.strip(" \t\"'[]")
        if self.mark == ",":
            if "." in word:
                return None
            word = word.replace(",", ".")
        try:
            return None if "_" in word else float(word)
        except ValueError:
            return _unusual_number(word) if len(word) < 200 else None


_DIALECTS = [Dialect(delimiter, mark) for delimiter in (None, "\t", ";", ",", "|") for mark in ".,"]


def _unusual_number(word: str) -> float | None:
    if match := _FORTRAN.fullmatch(word):
        return float(f"{match[1]}e{match[2] or match[3]}")
    if match := _MATHEMATICA.fullmatch(word):
        return float(f"{match[1]}e{match[2] or 0}")
    if match := _FRACTION.fullmatch(word):
        return float(match[1]) / float(match[2])
    return math.nan if _MISSING.fullmatch(word) else None


def without_comment(line: str) -> str:
    start = line.strip(' \t"')
    if re.match(r"#(N/A|NUM!|DIV/0!|VALUE!)", start):  # a spreadsheet's errors
        return line
    if start[:1] in _COMMENT_MARKS:
        return ""
    return re.split(r" [#%](?![A-Z/0]{2,8}[!?]|N/A)", line, maxsplit=1)[0] if " " in line else line


def sample(lines: list[str]) -> list[str]:
    """The beginnings of some lines that are neither empty nor comments."""
    filled = [line for line in lines if without_comment(line[:100])]
    return [without_comment(line[:2000]) for line in filled[:: len(filled) // _SAMPLE + 1]]


def dialect_of(lines: list[str]) -> Dialect:
    """The first dialect that reads the most digits of these lines as numbers."""

    def digits_read(dialect: Dialect) -> int:
        words = (word for line in lines for word in dialect.words(line))
        return sum(sum(map(str.isdigit, word)) for word in words if dialect.number(word) is not None)

    best = max(_DIALECTS, key=digits_read)
    # An empty cell between tabs is lost in white space.
    tabs = best._replace(delimiter="\t")
    has_gap = any(re.search(r"\d\t(\t|$)", line) for line in lines)
    is_aligned = len({line.count("\t") for line in lines[1:]}) == 1
    return tabs if has_gap and is_aligned and digits_read(tabs) == digits_read(best) else best
