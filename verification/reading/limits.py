"""How much a file may hold. Each limit is applied to what a file declares, before that is allocated."""

MAX_BYTES = 256 * 2**20
MAX_VALUES = 2**24
MAX_ARRAYS = 2**16
MAX_DEPTH = 32  # of structures within structures


class TooLarge(ValueError):
    """A file is beyond a limit, which is no sign of damage."""


def refuse_count(count: int, things: str = "values", limit: int = MAX_VALUES) -> None:
    if count > limit:
        raise TooLarge(f"it holds more than the limit of {limit:,} {things}: save fewer times or variables")


def refuse_size(size: int) -> None:
    if size > MAX_BYTES:
        raise TooLarge(f"it unpacks to more than the limit of {MAX_BYTES >> 20} MiB: save only the density")
