"""Messages on standard error, and output that survives any encoding."""

import codecs
import io
import sys
import unicodedata

_SIGNS = {"≤": "<=", "≥": ">=", "≈": "~", "≠": "!=", "→": "->", "−": "-", "–": "-", "—": "-", "±": "+/-"}
_SIGNS |= {"×": "x", "·": ".", "∗": "*", "²": "^2", "³": "^3", "∞": "inf", "√": "sqrt", "∂": "d", "∇": "grad"}


def say(kind: str, message: object) -> None:
    """Write one line, such as a warning, to standard error."""
    print(f"linkfield: {kind}: {message}", file=sys.stderr)


def _spelt(character: str) -> str:
    """The nearest ASCII: ℓ as l, λ as lambda, ≤ as <=, and an escape where nothing is near."""
    if character in _SIGNS:
        return _SIGNS[character]
    name = unicodedata.name(character, "").replace("LAMDA", "LAMBDA").split()
    if name[:1] == ["GREEK"]:
        return name[-1].capitalize() if "CAPITAL" in name else name[-1].lower()
    plain = unicodedata.normalize("NFKD", character).encode("ascii", "ignore")
    return (plain or character.encode("ascii", "backslashreplace")).decode("ascii")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    return "".join(map(_spelt, error.object[error.start : error.end])), error.end


def survive_any_encoding() -> None:
    """From now on, spell out what the encoding of standard output or error lacks."""
    codecs.register_error("linkfield.spell", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="linkfield.spell")
