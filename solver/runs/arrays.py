"""Named arrays, as every file format takes and gives them."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from linkfield import machine

BLOCK = 2**20  # bytes of an array that are checksummed at a time
_BLOCKS_AT_ONCE = 8  # in a copy: enough to hide the cost of a call, and little beside any run's memory


class Rows(Protocol):
    """An array in memory or on disk, of which slices of the first axis can be read."""

    @property
    def dtype(self) -> np.dtype[Any]: ...

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, rows: slice, /) -> NDArray[Any]: ...


class Declared(NamedTuple):
    """What a file says of an array, before its values are read. `axes` is empty if it names none."""

    axes: tuple[str, ...]
    shape: tuple[int, ...]
    dtype: np.dtype[Any]


Attributes: TypeAlias = dict[str, Any]
Variables: TypeAlias = dict[str, tuple[tuple[str, ...], Any]]  # name: (names of the axes, array)
Contents: TypeAlias = tuple[Attributes, dict[str, Any]]  # the arrays by name
Vet: TypeAlias = Callable[[Attributes, Mapping[str, Declared]], None]  # raises, to stop a file being read


def row_bytes(array: Rows | Declared) -> int:
    return array.dtype.itemsize * math.prod(array.shape[1:])


def size(array: Rows | Declared) -> int:
    return array.dtype.itemsize * math.prod(array.shape)


def require_room(what: str, needed: int) -> None:
    """Raise MemoryError before so many bytes are asked for, if the system would kill the process instead."""
    if needed > BLOCK and needed > (have := machine.usable_memory()):
        raise MemoryError(f"{what} does not fit in the {have / 2**30:.3g} GiB of memory")


def as_text(name: str, texts: NDArray[np.object_]) -> NDArray[np.str_]:
    """Python strings as an array, in which each takes as much room as the longest."""
    longest = max(map(len, texts.ravel().tolist()), default=0)
    require_room(name, texts.size * np.dtype(f"U{longest}").itemsize)
    return texts.astype(str)


def blocks(array: Rows) -> Iterator[slice]:
    """Slices of the first axis that cover an array, a few megabytes at a time."""
    step = 1
    if row_bytes(array) < BLOCK:
        step = _BLOCKS_AT_ONCE * (BLOCK // max(1, row_bytes(array)))
    return (slice(start, min(start + step, array.shape[0])) for start in range(0, array.shape[0], step))


def _read_rows(stream: BinaryIO, array: Rows, rows: slice) -> NDArray[Any]:
    start, stop, _ = rows.indices(array.shape[0])
    values = np.empty((max(0, stop - start), *array.shape[1:]), array.dtype)
    stream.seek(start * row_bytes(array))
    if stream.readinto(values.reshape(-1).view(np.uint8)) != values.nbytes:  # type: ignore[attr-defined]
        raise ValueError(f"{stream.name} has been cut short, so these snapshots are gone")
    return values


@dataclass
class Raw:
    """An array in a file that holds nothing but its values."""

    path: Path
    dtype: np.dtype[Any]
    shape: tuple[int, ...]

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        with self.path.open("rb") as stream:
            return _read_rows(stream, self, rows)


class Growing:
    """A `Raw` array that rows are added to.

    Its file stays open. So it keeps its own values even if another run removes or replaces that file.
    """

    def __init__(self, start: Raw) -> None:
        """Go on after the rows of `start`. With none, make a file that no other run has open."""
        self.path = start.path
        self.dtype = start.dtype
        self.shape = start.shape
        if not start.shape[0]:
            self.path.unlink(missing_ok=True)
        self.stream = self.path.open("r+b" if start.shape[0] else "x+b")

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        return _read_rows(self.stream, self, rows)

    def append(self, rows: NDArray[Any]) -> None:
        self.stream.seek(size(self))  # what lies beyond, from before a kill, is written again
        self.stream.write(rows.astype(self.dtype, copy=False).tobytes())
        self.stream.flush()
        self.shape = (self.shape[0] + len(rows), *self.shape[1:])
