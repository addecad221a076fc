"""From a file to its numbers: a table, or arrays by name. Nothing is ever unpickled or run."""

from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path

from linkfield.verification.reading.formats import (
    delimited,
    hdf5,
    json_files,
    matlab,
    meshes,
    numpy_files,
    octave,
    spreadsheets,
    text,
    unsupported,
)
from linkfield.verification.reading.formats.files import contents
from linkfield.verification.reading.formats.table import Table
from linkfield.verification.reading.formats.variables import Found, Variable, collect

_HEAD = 4096  # bytes, by which a format that is text is known


def load(path: str | PathLike[str], record: int = 0) -> Table | dict[str, Variable]:
    """What a file holds. With `record`, each row of a text takes that many numbers, whatever its lines."""
    data = contents(path)
    if spreadsheets.is_workbook(data):
        return delimited.parse(text.tidy(spreadsheets.as_text(data)), record)
    return arrays(data, path) or delimited.parse(text.without_braces(text.decode(data)), record)


def arrays(data: bytes, path: str | PathLike[str]) -> dict[str, Variable] | None:
    """The arrays in the contents of a file, or None if they may be a table in plain text."""
    head = text.head(data[:_HEAD])
    if known := _recognise(data, head, Path(path)):
        kind, walk = known
        return collect(kind, walk(data))
    unsupported.refuse(data, head)
    return json_files.variables(data, is_certain=head.startswith("{")) if json_files.begins(head) else None


def _recognise(data: bytes, head: str, path: Path) -> tuple[str, Callable[[bytes], Found]] | None:
    if data.startswith(b"\x93NUMPY"):
        return ".npy", numpy_files.npy
    if data.startswith((b"PK\3\4", b"PK\5\6")):
        return ".npz", numpy_files.npz
    if data.startswith((b"CDF\1", b"CDF\2", b"CDF\5")):
        return "classic NetCDF", hdf5.classic_netcdf
    if hdf5.has_signature(data):
        return "HDF5 or NetCDF", hdf5.walk
    if matlab.is_version_5(data):
        return "a MATLAB file", matlab.version_5
    if matlab.is_version_4(data):
        return "a MATLAB file", matlab.version_4
    if data.startswith((b"Octave-1-L", b"Octave-1-B")):
        return "an Octave file", octave.binary
    if octave.is_text(head):
        return "an Octave file", octave.text
    if kind := meshes.kind(head):
        return kind, partial(meshes.walk, kind, path.expanduser().parent)
    return None
