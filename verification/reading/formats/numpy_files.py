"""NumPy's .npy and .npz."""

import io
import math
import zipfile
from typing import IO, Any

import numpy as np

from linkfield.verification.reading.formats.variables import Flaw, Found, Refusal, Variable, flawed
from linkfield.verification.reading.limits import refuse_count, refuse_size
from linkfield.verification.reading.messages import listing


def npy(data: bytes) -> Found:
    yield from _array("", io.BytesIO(data))


def npz(data: bytes) -> Found:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        if not members:
            raise Refusal(
                f"it is a zip archive of {listing(archive.namelist()[:3]) or 'nothing'}, without arrays: "
                "unpack it, or if it is a spreadsheet save it as .xlsx or CSV"
            )
        refuse_size(sum(member.file_size for member in members))
        for member in members:
            with archive.open(member) as stream:
                yield from _array(member.filename.removesuffix(".npy"), stream)


def _array(name: str, stream: IO[bytes]) -> Found:
    layout: Any = np.lib.format
    # Version 3.0 differs from 2.0 only in the encoding of names, which are taken from the array below.
    header = (
        layout.read_array_header_1_0 if layout.read_magic(stream) == (1, 0) else layout.read_array_header_2_0
    )
    shape, _, dtype = header(stream)
    if dtype.hasobject:
        yield name, flawed(Flaw.OBJECTS)
        return
    refuse_count(math.prod(shape))
    refuse_size(math.prod(shape) * dtype.itemsize)
    stream.seek(0)
    yield from fields(name, layout.read_array(stream, allow_pickle=False))


def fields(name: str, values: Any) -> Found:
    """An array, or each field of an array of records."""
    if values.dtype.names is None:
        yield name, Variable(values)
    elif values.dtype.names == ("real", "imag"):
        yield name, Variable(values["real"] + 1j * values["imag"])
    else:
        for field in values.dtype.names:
            yield from fields(f"{name}/{field}".lstrip("/"), values[field])
