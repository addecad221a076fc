"""The names of a text table's columns."""

import re

from linkfield.verification.reading import names
from linkfield.verification.reading.formats.words import Dialect

_BRACKETS = re.compile(r"\([^()\d]{1,20}\)| ?\[[^\[\]]{0,20}\]| \([^()]{1,20}\)|\([^()]{0,20}=[^()]{1,24}\)")


def header(lines: list[str], width: int, dialect: Dialect) -> tuple[list[str], str]:
    """Of the `lines` above a table, the one with a name for each column and the most familiar names.

    Returns its names, of which there may be more than `width`, and the line; or nothing.
    """
    found = [(_names(line, width, dialect), line) for line in reversed(lines)]
    found = [pair for pair in found if pair[0]]
    return max(found, key=lambda pair: sum(map(names.is_familiar, pair[0])), default=([], ""))


def _names(line: str, width: int, dialect: Dialect) -> list[str]:
    line = re.sub(r"^[ #%!/]*((columns|variables) *[:=])?", "", line, flags=re.I)
    line = _BRACKETS.sub(_if_telling, line)
    line = re.sub(r" *@ *(\d+: *)?", "@", re.sub(r" ?= ?", "=", line))  # COMSOL: u (1) @ t=0.5
    splits = [
        (delimiter, dialect._replace(delimiter=delimiter).words(line))
        for delimiter in dict.fromkeys([dialect.delimiter, "\t", ",", None])
    ]
    splits.append((None, re.split(r"\s\s+", line.strip())))  # aligned names may have spaces in them
    for delimiter, words in splits:
        words = [word.strip(" \t\"',") for word in words]
        while delimiter != dialect.delimiter and len(words) > width and not words[0]:
            del words[0]  # a margin, which white space hides in the rows
        if len(words) == width - 1 > 1 and dialect.number(words[0]) is not None:
            words.insert(0, "")
        if width == 1 and len(words) == 1 and " " in words[0]:  # a title
            break
        if any(words) and (len(words) == width or (len(words) > width and delimiter)):
            return words
    return []


def _if_telling(match: re.Match[str]) -> str:
    """Units and arguments go. A time, or a word such as "exact", stays with its name."""
    inner = match[0].strip(" ()[]")
    if names.stated_time(inner):
        return f"({re.sub(r'(?<![0-9]),|,(?![0-9])', '_', inner).replace(' ', '')})"
    is_telling = len(inner) > 1 and (names.is_an_answer(inner) or names.claim(inner) == names.Claim.COMPUTED)
    return "_" + re.sub(r"\W+", "_", inner) if is_telling else ""
