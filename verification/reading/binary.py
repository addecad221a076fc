"""The numeric arrays in a NumPy, NetCDF, HDF5, MATLAB or JSON file. Nothing is ever unpickled."""

import io
import json
import math
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.reading.samples import MAX_BYTES, quote, refuse_count

_HDF5 = b"\x89HDF\r\n\x1a\n"
_NETCDF_FILL = 9.969209968386869e36  # stands where nothing was written


class Variable(NamedTuple):
    """An array of real numbers, with the names of its axes if the file has them."""

    values: Array
    dims: tuple[str, ...] | None = None


_Found = Iterator[tuple[str, Any, tuple[str, ...] | None]]


def variables(data: bytes) -> dict[str, Variable] | None:
    """Every numeric array by name, or None if the contents are in none of these formats."""
    if (known := _recognise(data)) is None:
        return None
    kind, walk = known
    found, total = {}, 0
    try:
        for name, values, dims in walk(data):
            values = np.asarray(values)
            if values.dtype.kind == "c" and np.abs(values.imag).sum() <= 1e-10 * np.abs(values.real).sum():
                values = values.real  # what an inverse FFT leaves
            if values.dtype.kind in "fiu" and values.size:
                refuse_count(total := total + values.size)
                dims = dims and tuple(dim for dim, n in zip(dims, values.shape, strict=True) if n > 1)
                found[name] = Variable(values.astype(float).squeeze(), dims)
    except Exception as error:  # each library has its own ways to fail on a damaged file
        if "the limit of" in str(error):
            raise
        cause = quote(str(error), 120)
        raise ValueError(f"it cannot be read as {kind}, and may be cut off or damaged: {cause}") from error
    if not found:
        raise ValueError("it holds no array of real numbers (Python objects are never unpickled)")
    return found


def _recognise(data: bytes) -> tuple[str, Callable[[bytes], _Found]] | None:
    if data.startswith(b"\x93NUMPY"):
        return ".npy", lambda data: _npy("", io.BytesIO(data))
    if data.startswith(b"PK"):
        return (".npz", _npz) if data[2:4] in (b"\3\4", b"\5\6") else None
    if data.startswith((b"CDF\1", b"CDF\2", b"CDF\5")):
        return "classic NetCDF", _classic_netcdf
    if any(data.startswith(_HDF5, offset) for offset in (0, 512, 1024, 2048)):
        return "HDF5 or NetCDF", _hdf5
    is_version_4 = data[:4] in (b"\0\0\0\0", b"\n\0\0\0") and data[12:16] == b"\0\0\0\0" and any(data[16:20])
    if is_version_4 or (data.startswith(b"MATLAB") and data[126:128] in (b"IM", b"MI")):
        return "a MATLAB file", _matlab
    if data[:100].lstrip().startswith(b"{"):
        return "JSON", lambda data: _nested("", json.loads(data))
    return None


def _refuse_size(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"it unpacks to more than the limit of {MAX_BYTES >> 20} MiB: save only the density")


def _npy(name: str, stream: IO[bytes]) -> _Found:
    npy: Any = np.lib.format
    header = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = header(stream)
    if dtype.hasobject:
        return
    refuse_count(math.prod(shape))
    _refuse_size(math.prod(shape) * dtype.itemsize)
    stream.seek(0)
    values = npy.read_array(stream, allow_pickle=False)
    for column in dtype.names or [None]:
        yield (f"{name}/{column}".lstrip("/"), values[column], None) if column else (name, values, None)


def _npz(data: bytes) -> _Found:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise ValueError("a zip archive or spreadsheet without arrays; save the table as CSV")
        _refuse_size(sum(member.file_size for member in members))
        for member in members:
            with archive.open(member) as stream:
                yield from _npy(member.filename.removesuffix(".npy"), stream)


def _unpacked(values: Any, attributes: Any) -> Any:
    """Apply NetCDF's conventions for missing and packed values."""
    values = np.asarray(values)
    if values.dtype.kind not in "fiu":
        return values
    missing = np.isin(values, np.ravel(attributes.get("_FillValue", _NETCDF_FILL)))
    scale, offset = (np.ravel(attributes.get(*key))[0] for key in [("scale_factor", 1), ("add_offset", 0)])
    return np.where(missing, np.nan, values * float(scale) + float(offset))


def _classic_netcdf(data: bytes) -> _Found:
    from scipy.io import netcdf_file

    if data[3] == 5:
        raise ValueError("the CDF-5 variant is not supported; convert it with nccopy -k netCDF-4")
    with netcdf_file(io.BytesIO(data), mmap=False) as file:
        for name, variable in file.variables.items():
            yield name, _unpacked(variable.data, vars(variable)), tuple(variable.dimensions)


def _hdf5(data: bytes) -> _Found:
    import h5py

    with h5py.File(io.BytesIO(data)) as file:
        names: list[str] = []
        file.visit(names.append)  # follows no link to another file
        arrays = {name: item for name in names if isinstance(item := file[name], h5py.Dataset)}
        for name, item in list(arrays.items()):
            elsewhere = item.external or item.is_virtual
            placeholder = "not a netCDF variable" in str(item.attrs.get("NAME"))
            kind = str(item.attrs.get("MATLAB_class", "double"))
            is_number = item.dtype.kind in "fiuc" and "char" not in kind and "logical" not in kind
            if elsewhere or placeholder or not is_number or not item.size or name.startswith("#"):
                del arrays[name]
        refuse_count(sum(item.size for item in arrays.values()))
        for name, item in arrays.items():
            values = _unpacked(item[()], item.attrs)
            if data.startswith((b"MATLAB", b"HDF5-based Julia")):  # both store columns first
                yield name, values.T, None
            else:
                dims = tuple(axis[0].name.lstrip("/") if len(axis) else axis.label for axis in item.dims)
                yield name, values, dims if all(dims) else None


def _matlab(data: bytes) -> _Found:
    from scipy.io import loadmat

    if data.startswith(b"MATLAB"):  # add up the sizes that its compressed variables declare
        tag = struct.Struct("<II" if data[126:128] == b"IM" else ">II")
        at, size = 128, 0
        while at + 8 <= len(data):
            kind, length = tag.unpack_from(data, at)
            if kind == 15:
                size += tag.unpack(zlib.decompressobj().decompress(data[at + 8 : at + 1032], 8))[1]
            at += 8 + length
        _refuse_size(size)
    yield from _nested("", loadmat(io.BytesIO(data), simplify_cells=True))


def _nested(name: str, item: Any) -> _Found:
    """The arrays in a tree of dictionaries, such as MATLAB's structures."""
    if isinstance(item, dict):
        for key, child in item.items():
            if not key.startswith("__"):
                yield from _nested(f"{name}/{key}".lstrip("/"), child)
        return
    try:
        values = np.asarray(item)
    except ValueError:  # a ragged list
        return
    yield name, values, None
