"""Text from a file, made safe and short enough for a message."""

from collections.abc import Sequence

_LISTED = 12  # names, which fill about two lines


def quote(text: str, limit: int = 60) -> str:
    """Text from a file, shortened and with its control characters escaped."""
    text = text.strip()
    return repr(text if len(text) <= limit else text[: limit - 3] + "...")


def printable(text: str) -> str:
    """A name as it is, but with escapes for what a terminal would act on or could not show."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def joined(labels: Sequence[str]) -> str:
    more = f" and {len(labels) - _LISTED} more" if len(labels) > _LISTED else ""
    return ", ".join(labels[:_LISTED]) + more


def listing(names: Sequence[str]) -> str:
    return joined([quote(name) for name in names])
