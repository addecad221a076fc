"""Named arrays, in memory or on disk."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

Variables: TypeAlias = dict[str, tuple[tuple[str, ...], Any]]  # name: (names of the axes, array)
Contents: TypeAlias = tuple[dict[str, Any], dict[str, Any]]  # attributes, arrays

BLOCK = 2**20  # bytes of an array that are copied, and checksummed, at a time


@dataclass
class Stored:
    """An array that stays on disk, of which slices are read: a file of raw values, or a NetCDF variable."""

    path: Path
    dtype: np.dtype[Any]
    shape: tuple[int, ...]
    variable: str | None = None
    run_id: str | None = None

    def __getitem__(self, rows: slice) -> Any:
        start, stop, _ = rows.indices(self.shape[0])
        with self.path.open("rb") as stream:
            if self.variable is None:
                shape = (stop - start, *self.shape[1:])
                return np.fromfile(
                    stream, self.dtype, math.prod(shape), offset=start * row_bytes(self)
                ).reshape(shape)
            import h5py

            with h5py.File(stream) as file:
                if _plain(file.attrs.get("run_id")) != self.run_id or self.variable not in file:
                    raise ValueError(f"{self.path} has been overwritten, so these snapshots are gone")
                return file[self.variable][start:stop]


def row_bytes(array: Any) -> int:
    return int(array.dtype.itemsize * math.prod(array.shape[1:]))


def size(array: Any) -> int:
    return int(array.shape[0] * row_bytes(array))


def blocks(array: Any) -> Iterator[slice]:
    """Slices of the first axis that cover an array, a few megabytes at a time."""
    step = 8 * max(1, BLOCK // max(1, row_bytes(array))) if row_bytes(array) < BLOCK else 1
    return (slice(start, min(start + step, array.shape[0])) for start in range(0, array.shape[0], step))


def _plain(value: Any) -> Any:
    value = value.item() if getattr(value, "size", 0) == 1 else value
    return value.decode() if isinstance(value, bytes) else value
