"""Attributes and named arrays in a NetCDF-4 file, which is a kind of HDF5 file.

h5py is imported only when it is needed, since most runs write no file.
"""

import io
import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linkfield.errors import scalar
from linkfield.runs import arrays
from linkfield.runs.arrays import Attributes, Contents, Declared, Variables, Vet
from linkfield.runs.versions import NEWEST

SIGNATURE = b"\x89HDF"

_BEST_COMPRESSION = 1100  # deflate cannot shrink anything by more than 1032 times


class _Patient(io.FileIO):
    """A file that keeps its failure to itself, because HDF5 can crash after a write that fails."""

    failure: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = self.failure or error
            return 0

    def check(self) -> None:
        if self.failure:
            raise self.failure


def write_netcdf(
    path: Path, attributes: Attributes, variables: Variables, poll: Callable[[], None] = lambda: None
) -> None:
    """Write a NetCDF-4 file. `poll` is called between the blocks of a long series of snapshots."""
    import h5netcdf

    with _Patient(path, "w+") as stream:
        with h5netcdf.File(stream, "w") as file:
            file.attrs.update(attributes)
            file.dimensions = {
                axis: length
                for axes, array in variables.values()
                for axis, length in zip(axes, array.shape, strict=True)
            }
            for name, (axes, array) in variables.items():
                variable = _create(file, name, axes, array)
                dtype = object if array.dtype.kind == "U" else variable.dtype
                for number, part in enumerate(arrays.blocks(array) if axes else [...]):
                    variable[part] = array[part].astype(dtype, copy=False)
                    stream.check()
                    if number and not isinstance(array, np.ndarray):
                        poll()
        stream.check()


def _create(file: Any, name: str, axes: tuple[str, ...], array: arrays.Rows) -> Any:
    import h5py

    if array.dtype.kind == "U":
        return file.create_variable(name, axes, h5py.string_dtype("utf-8"))
    options = {}
    if axes and all(array.shape):
        rows = min(array.shape[0], max(1, arrays.BLOCK // arrays.row_bytes(array)))
        options = {"fletcher32": True, "chunks": (rows, *array.shape[1:])}
    if array.dtype.kind != "b":
        return file.create_variable(name, axes, array.dtype, **options)
    variable = file.create_variable(name, axes, np.dtype("i1"), **options)
    variable.attrs["dtype"] = "bool"  # xarray's convention
    return variable


@dataclass
class Unread:
    """A variable that stays in the file of one run."""

    path: Path
    name: str
    run_id: str | None
    dtype: np.dtype[Any]
    shape: tuple[int, ...]

    def __getitem__(self, rows: slice) -> NDArray[Any]:
        import h5py

        with self.path.open("rb") as stream, h5py.File(stream) as file:
            same = _plain(file.attrs.get("run_id")) == self.run_id and self.name in file
            item = _inside(file, self.name) if same else None
            if item is None or item.shape[1:] != self.shape[1:] or item.shape[0] < self.shape[0]:
                raise ValueError(f"{self.path} has been overwritten, so these snapshots are gone")
            try:
                return np.asarray(item[slice(*rows.indices(self.shape[0]))])
            except OSError as error:  # such as a checksum that fails
                raise ValueError(f"{self.path} is damaged: {self.name}: {error}") from None


def read_netcdf(path: Path, vet: Vet) -> Contents:
    """Read all but the snapshots, once `vet` has seen every shape. Of another format, read no array."""
    import h5py

    with path.open("rb") as stream, h5py.File(stream) as file:
        attributes = {name: _plain(value) for name, value in file.attrs.items()}
        if attributes.get("linkfield_format") not in range(1, NEWEST + 1):
            return attributes, {}
        items = _datasets(file)
        vet(attributes, {name: Declared(_axes(item), item.shape, item.dtype) for name, item in items.items()})
        for name, item in items.items():
            _require_stored(name, item)
        found: dict[str, Any] = {}
        for name, item in items.items():
            if name.startswith("snapshot_"):
                found[name] = Unread(path, name, attributes.get("run_id"), item.dtype, item.shape)
            else:
                found[name] = _values(name, item)
    return attributes, found


def _datasets(file: Any) -> dict[str, Any]:
    """The variables by name, without the empty ones that NetCDF makes for its axes."""
    import h5py

    items = {name: _inside(file, name) for name in file}
    if isinstance(group := items.get("checkpoint"), h5py.Group):
        items |= {f"checkpoint/{name}": _inside(group, name) for name in group}
    return {
        name: item
        for name, item in items.items()
        if isinstance(item, h5py.Dataset) and "not a netCDF variable" not in str(item.attrs.get("NAME"))
    }


def _inside(group: Any, name: str) -> Any:
    """A member of a group. HDF5 could fetch it from any other file, which is refused."""
    import h5py

    if isinstance(group.get(name, getlink=True), h5py.HardLink):
        item = group[name]
        if not (isinstance(item, h5py.Dataset) and (item.external or item.is_virtual)):
            return item
    raise ValueError(f"{name} is a link, or has its values in external storage, which is never followed")


def _axes(item: Any) -> tuple[str, ...]:
    """The names of a variable's axes, where it has several, whose order could have been changed."""
    if item.ndim < 2 or not all(len(axis) for axis in item.dims):
        return ()
    return tuple(axis[0].name.rpartition("/")[2] for axis in item.dims)


def _require_stored(name: str, item: Any) -> None:
    """Refuse a variable whose values the file does not hold. HDF5 would fill it with zeros."""
    whole = item.id.get_storage_size() >= item.nbytes
    unit = item.nbytes
    if item.chunks:
        wanted = math.prod(-(-length // chunk) for length, chunk in zip(item.shape, item.chunks, strict=True))
        whole = item.id.get_num_chunks() >= wanted
        unit = max(unit, math.prod(item.chunks) * item.dtype.itemsize)
    if item.size and not (whole and unit <= _BEST_COMPRESSION * item.file.id.get_filesize()):
        raise ValueError(f"{name} has the shape {item.shape}, and the file does not hold so many values")


def _values(name: str, item: Any) -> NDArray[Any]:
    import h5py

    if h5py.check_string_dtype(item.dtype):
        return arrays.as_text(name, np.array(item.asstr("utf-8")[()], dtype=object))
    return np.asarray(item[()], bool if _plain(item.attrs.get("dtype")) == "bool" else None)


def _plain(value: Any) -> Any:
    """An attribute as a Python value. NetCDF stores a single number as an array of one."""
    value = scalar(value.reshape(()) if isinstance(value, np.ndarray) and value.size == 1 else value)
    return value.decode("utf-8") if isinstance(value, bytes) else value
