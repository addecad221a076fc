"""From bytes to plain text, whatever the encoding and the line ends."""

import codecs
import re
import unicodedata

from linkfield.verification.reading.limits import refuse_count

_TIDY = str.maketrans({"\r": "\n", "−": "-", "–": "-", "\x1a": None, "\ufeff": None})
_CONTROLS = re.compile(r"[\0-\6\x0e-\x19\x1c-\x1f]")  # no text has these, even a terminal's
_MATHEMATICA_COMMENT = re.compile(r"\s*\(\*.{0,500}?\*\)", re.S)
_INNERMOST = re.compile(r"\{([^{}]*)\}")


def encoding(data: bytes) -> str:
    start = data[:4096]
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > 0.4 * len(start):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def head(data: bytes) -> str:
    """The first few bytes of a file as text, from its first mark on."""
    return data.decode(encoding(data), errors="replace").lstrip("\ufeff").lstrip()


def decode(data: bytes) -> str:
    """Text with plain line ends. Digits are the same in every code page, so that choice is harmless."""
    guess = encoding(data)
    try:
        text = data.decode(guess)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if guess == "utf-8-sig" else guess, errors="replace")
    if "\0" in text or _CONTROLS.search(text, 0, 2**16):
        raise ValueError(
            "it is neither text nor a format that is known: raw and Fortran unformatted files do not say "
            "what they hold, so write text, .npy, .npz, NetCDF, HDF5 or MATLAB data"
        )
    return tidy(text)


def tidy(text: str) -> str:
    """With one kind of line end, digit, space and minus sign."""
    text = text if text.isascii() else unicodedata.normalize("NFKC", text)  # full-width digits, wide spaces
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").translate(_TIDY)


def without_braces(text: str) -> str:
    """Mathematica's lists, wherever their lines break, as a line for each innermost one."""
    start = match.end() if (match := _MATHEMATICA_COMMENT.match(text)) else 0
    if not re.match(r'\s*(\w+ ?= ?)?"?\{', text[start : start + 200]):
        return text
    refuse_count(text.count("{"), "lists", 2**22)
    refuse_count(text.count(","))
    if text.count("{") != text.count("}"):
        raise ValueError("its braces do not match: the file looks cut off")
    joined = text[text.index("{", start) :].replace("\\\n", "").replace("\n", " ")
    if re.search(r"\d", _INNERMOST.sub("", joined)):
        raise ValueError("its format is unknown: it has lists in braces, with other numbers between them")
    return "".join(f"{match[1]}\n" for match in _INNERMOST.finditer(joined))
