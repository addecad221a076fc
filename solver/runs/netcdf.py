"""Attributes and named arrays in a NetCDF-4 file."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from linkfield.runs.arrays import BLOCK, Contents, Stored, Variables, _plain, blocks, row_bytes
from linkfield.runs.versions import NEWEST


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
    path: Path, attributes: dict[str, Any], variables: Variables, poll: Callable[[], None]
) -> None:
    """Write a NetCDF-4 file. `poll` is called between the blocks of a long series of snapshots."""
    import h5netcdf
    import h5py

    with _Patient(path, "w+") as stream:
        with h5netcdf.File(stream, "w") as file:
            file.attrs.update(attributes)
            sizes = {
                a: n for axes, array in variables.values() for a, n in zip(axes, array.shape, strict=True)
            }
            file.dimensions = sizes
            for name, (axes, array) in variables.items():
                kind, options = array.dtype.kind, {}
                dtype = {"U": h5py.string_dtype(), "b": np.dtype("i1")}.get(kind, array.dtype)
                if axes and kind != "U" and all(array.shape):
                    rows = min(array.shape[0], max(1, BLOCK // row_bytes(array)))
                    options = {"fletcher32": True, "chunks": (rows, *array.shape[1:])}
                variable = file.create_variable(name, axes, dtype, **options)
                if kind == "b":
                    variable.attrs["dtype"] = "bool"  # xarray's convention
                for part in blocks(array) if axes else [...]:
                    variable[part] = array[part].astype(dtype, copy=False)
                    stream.check()
                    if isinstance(array, Stored) and isinstance(part, slice) and part.start:
                        poll()
        stream.check()


def read_netcdf(path: Path) -> Contents:
    import h5py

    arrays: dict[str, Any] = {}
    with path.open("rb") as stream, h5py.File(stream) as file:
        attributes = {name: _plain(value) for name, value in file.attrs.items()}
        ours = attributes.get("linkfield_format") in range(1, NEWEST + 1)
        for name in [*file, *(f"checkpoint/{name}" for name in file.get("checkpoint", ()))] if ours else []:
            item = file[name]
            if isinstance(item, h5py.Group) or "not a netCDF variable" in str(item.attrs.get("NAME")):
                continue
            if name.startswith("snapshot_"):
                arrays[name] = Stored(path, item.dtype, item.shape, name, attributes.get("run_id"))
            elif h5py.check_string_dtype(item.dtype):
                arrays[name] = np.array(item.asstr("utf-8")[()], dtype=str)
            else:
                arrays[name] = np.array(item[()], bool if _plain(item.attrs.get("dtype")) == "bool" else None)
    return attributes, arrays
