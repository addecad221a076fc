"""HDF5, with the conventions of NetCDF, MATLAB 7.3, Octave, Dedalus and FEniCSx; and classic NetCDF."""

import io
import math
import re
from typing import Any

import numpy as np

from linkfield.verification.reading import names
from linkfield.verification.reading.formats import numpy_files, octave
from linkfield.verification.reading.formats.variables import Flaw, Found, Refusal, Variable, flawed
from linkfield.verification.reading.limits import MAX_ARRAYS, MAX_BYTES, TooLarge, refuse_count, refuse_size
from linkfield.verification.reading.messages import quote

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_NETCDF_FILL = 9.969209968386869e36  # stands where nothing was written
_MAX_CHUNKS = 2**17  # of one array: the library keeps some kilobytes for each while it reads
_PADDING = 4  # chunks that reach beyond their arrays may add up to this many times the size limit
_FENICS_TIME = re.compile(r"(Function/[^/]+)/(\d+(?:_\d+)?(?:e[+-]?\d+)?)")


def has_signature(data: bytes) -> bool:
    """It stands at the start, or after a user block of 512 bytes times a power of two."""
    return any(data.startswith(_SIGNATURE, offset) for offset in (0, *(512 << k for k in range(20))))


def datasets(file: Any) -> dict[str, Any]:
    """The numeric datasets that the file itself stores, once they are known to be within the limits."""
    import h5py

    found: dict[str, Any] = {}

    def visit(name: str, item: Any) -> None:
        refuse_count(len(found), "arrays", MAX_ARRAYS)
        if isinstance(item, h5py.Dataset) and item.size and not (item.external or item.is_virtual):
            found[name] = item

    file.visititems(visit)  # follows no link to another file
    found = {name: item for name, item in found.items() if _is_numeric(name, item)}
    refuse_count(sum(item.size for item in found.values()))
    refuse_size(sum(item.nbytes for item in found.values()))
    refuse_size(sum(_chunk_bytes(name, item) for name, item in found.items() if item.chunks) // _PADDING)
    return found


def _is_numeric(name: str, item: Any) -> bool:
    placeholder = "not a netCDF variable" in str(item.attrs.get("NAME"))
    kind = str(item.attrs.get("MATLAB_class", "double"))
    is_number = item.dtype.kind in "fiuc" or (item.dtype.names and not item.dtype.hasobject)
    is_other = "char" in kind or "logical" in kind or "MATLAB_empty" in item.attrs
    return bool(is_number and not (is_other or placeholder or name.startswith("#")))


def _chunk_bytes(name: str, item: Any) -> int:
    """A chunk is unpacked whole, however little of it the array fills."""
    size = int(math.prod(item.chunks) * item.dtype.itemsize)
    if size > MAX_BYTES:
        raise TooLarge(
            f"{quote(name)} is stored in chunks of {size >> 20:,} MiB, above the limit of "
            f"{MAX_BYTES >> 20} MiB: save it with smaller chunks"
        )
    count = int(math.prod(-(-n // chunk) for n, chunk in zip(item.shape, item.chunks, strict=True)))
    refuse_count(count, "chunks in one array", _MAX_CHUNKS)
    return count * size


def walk(data: bytes) -> Found:
    import h5py

    with h5py.File(io.BytesIO(data)) as file:
        stored = datasets(file)
        if any("OCTAVE_NEW_FORMAT" in item.parent.attrs for item in stored.values()):
            yield from octave.in_hdf5(file, stored)
            return
        yield from ((name, flawed(flaw)) for name, flaw in _unreadable(file, stored).items())
        columns_first = data.startswith((b"MATLAB", b"HDF5-based Julia"))
        for name, item in stored.items():
            values = np.asarray(item[()])
            if columns_first or values.dtype.names:
                yield from numpy_files.fields(name, values.T if columns_first else values)
            else:
                dims = tuple(_dimension(axis) for axis in item.dims)
                yield _key(name, item), Variable(_unpacked(values, item.attrs), dims if all(dims) else None)


def _unreadable(file: Any, stored: dict[str, Any]) -> dict[str, Flaw]:
    """What has the name of a solution, but no values that can be read."""
    import h5py

    found = {}

    def visit(name: str, link: Any) -> None:
        if name in stored or names.claim(name) < names.Claim.COMPUTED:
            return
        if isinstance(link, h5py.ExternalLink):
            found[name] = Flaw.ELSEWHERE
        elif isinstance(link, h5py.HardLink):
            item = file[name]
            if "MATLAB_sparse" in item.attrs:
                found[name] = Flaw.SPARSE
            elif isinstance(item, h5py.Dataset) and (item.external or item.is_virtual):
                found[name] = Flaw.ELSEWHERE

    file.visititems_links(visit)
    return found


def _key(name: str, item: Any) -> str:
    """The name of a dataset, with what only its attributes or its place say of it."""
    if match := _FENICS_TIME.fullmatch(name):
        time = float(match[2].replace("_", "."))
        return f"{match[1]}@t={time!r}" if time or len(item.parent) > 1 else match[1]
    if item.is_scale and not names.role(name):  # Dedalus 2 keeps x in scales/x/1.0
        label = item.attrs.get("NAME", b"")
        label = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
        return f"{name}/{label}" if names.role(label) else name
    if not np.all(item.attrs.get("grid_space", True)):  # Dedalus, in its coefficient layout
        return f"{name} coefficients"
    return name


def _dimension(axis: Any) -> str:
    """The scale of an axis, or its label. Of several scales, the one that names a coordinate is meant."""
    keys = [_key(scale.name.lstrip("/"), scale) for scale in axis.values()]
    return str(next(filter(names.role, [*keys, axis.label]), keys[0] if keys else axis.label))


def _unpacked(values: Any, attributes: Any) -> Any:
    """Apply NetCDF's conventions for missing and packed values."""
    if values.dtype.kind not in "fiu":
        return values
    missing = np.isin(values, np.ravel(attributes.get("_FillValue", _NETCDF_FILL)))
    scale = float(np.ravel(attributes.get("scale_factor", 1))[0])
    offset = float(np.ravel(attributes.get("add_offset", 0))[0])
    return np.where(missing, np.nan, values * scale + offset)


def classic_netcdf(data: bytes) -> Found:
    from scipy.io import netcdf_file

    if data[3] == 5:
        raise Refusal("it is NetCDF's CDF-5 variant, which is not read: convert it with nccopy -k netCDF-4")
    with netcdf_file(io.BytesIO(data), mmap=False) as file:
        for name, variable in file.variables.items():
            refuse_count(variable.data.size)
            yield name, Variable(_unpacked(variable.data, vars(variable)), tuple(variable.dimensions))
