"""VTK, XDMF and Gmsh, through meshio: each scalar field with its nodes, or the centres of its cells."""

import io
import math
import re
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path, PureWindowsPath
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from linkfield.verification.reading.formats import hdf5, text
from linkfield.verification.reading.formats.files import contents
from linkfield.verification.reading.formats.variables import Found, Refusal, Variable, optional
from linkfield.verification.reading.limits import refuse_count, refuse_size
from linkfield.verification.reading.messages import quote

_KINDS = {
    "a VTK file": re.compile(r"# vtk DataFile"),
    "a VTU file": re.compile(r"<.*VTKFile[^>]*type=.UnstructuredGrid", re.S),
    "an XDMF file": re.compile(r"<(.*<)?Xdmf", re.S),
    "a Gmsh file": re.compile(r"(\$Comments.*)?\$MeshFormat", re.S),
}
_MAX_TAGS = 2**20  # of XML, which takes some hundred bytes for each
_MAX_POINTS = 2**22  # meshio builds the cells too, with some hundred bytes for each
_GMSH_TIME = re.compile(rb'\$(?:Node|Element)Data\s+1\s+"?([^"\r\n]*)"?\s+1\s+(\S+)')


class _Frame(NamedTuple):
    mesh: Any
    time: float | None = None


def kind(head: str) -> str | None:
    return next((kind for kind, pattern in _KINDS.items() if pattern.match(head)), None)


def walk(kind: str, folder: Path, data: bytes) -> Found:
    """The fields of a mesh. meshio reads only from disk, so it gets a copy that has been checked."""
    meshio = optional("meshio", "mesh", kind)
    _refuse_excess(kind, data)
    # meshio prints its warnings.
    with TemporaryDirectory() as scratch, redirect_stderr(io.StringIO()), redirect_stdout(io.StringIO()):
        copy = Path(scratch, "mesh")
        if kind == "an XDMF file":
            frames = list(_xdmf(meshio, data, folder, copy))
        else:
            copy.write_bytes(_plain_vtk(data) if kind == "a VTK file" else data)
            reader = {"a VTK file": meshio.vtk, "a VTU file": meshio.vtu, "a Gmsh file": meshio.gmsh}[kind]
            frames = [_Frame(reader.read(copy))]
    # Of a Gmsh field at several times, meshio keeps the last.
    times = {name.decode(): float(t) for name, t in _GMSH_TIME.findall(data)} if kind == "a Gmsh file" else {}
    is_timed = any(frame.time for frame in frames)  # a lone 0 is only the writer's default
    fields = [(name, frame, item) for frame in frames for name, item in _fields(frame.mesh)]
    if not fields:
        raise Refusal(f"it is {kind} with a mesh, but no scalar field on it")
    for name, frame, item in fields:
        time = frame.time if is_timed else times.get(name) or None
        yield name if time is None else f"{name}@t={time!r}", item


def _plain_vtk(data: bytes) -> bytes:
    """meshio takes only UTF-8 without a byte-order mark, and structured grids only in an old version."""
    if not re.search(rb"(?im)^BINARY\s", data[:1000]):
        data = text.decode(data).encode()
    version, _, rest = data.split(b"\n", 2)  # the title between them may be in any code page
    if b"UNSTRUCTURED_GRID" not in rest[:200].upper():
        version = b"# vtk DataFile Version 4.2"
    return version + b"\n\n" + rest


def _refuse_excess(kind: str, data: bytes) -> None:
    if kind == "a VTK file" and (match := re.search(rb"(?im)^\s*DIMENSIONS +(\d+) +(\d+) +(\d+)", data)):
        points = math.prod(map(int, match.groups()))
        refuse_count(points, "points", _MAX_POINTS)
        if points > 4 * len(data):
            raise ValueError(f"it declares {points:,} points in {len(data):,} bytes")
    if kind == "a Gmsh file" and not re.search(rb"\$End\w+\s*$", data[-1000:]):
        raise ValueError("its last section does not end")
    if kind in ("a VTU file", "an XDMF file"):
        markup = data.partition(b"<AppendedData")[0]
        refuse_count(markup.count(b"<"), "XML tags", _MAX_TAGS)
        points = sum(map(int, re.findall(rb"NumberOfPoints=.\s*(\d+)", markup)))
        refuse_count(points, "points", _MAX_POINTS)
        refuse_count(points * markup.count(b"<DataArray") // max(markup.count(b"<Piece"), 1))


def _fields(mesh: Any) -> Iterator[tuple[str, Variable]]:
    points = np.asarray(mesh.points, dtype=float)
    for name, values in mesh.point_data.items():
        if np.size(values) == len(points) and not name.startswith("gmsh:"):
            yield name, Variable(np.ravel(values), points=points)
    top = max((block.dim for block in mesh.cells), default=0)
    blocks = [index for index, block in enumerate(mesh.cells) if block.dim == top]
    cell_data = {name: parts for name, parts in mesh.cell_data.items() if not name.startswith("gmsh:")}
    if cell_data and blocks:
        centres = np.concatenate([points[mesh.cells[index].data].mean(axis=1) for index in blocks])
        for name, parts in cell_data.items():
            values = np.concatenate([np.ravel(parts[index]) for index in blocks])
            if len(values) == len(centres):
                yield f"cells/{name}" if name in mesh.point_data else name, Variable(values, points=centres)


def _xdmf(meshio: Any, data: bytes, folder: Path, copy: Path) -> Iterator[_Frame]:
    root = ElementTree.fromstring(data)
    if any(re.search("Rect|SMesh", str(item.attrib)) for item in root.iter("Topology")):
        raise Refusal("it is XDMF with a structured grid, which meshio does not read: give its .h5 file")
    _copy_heavy_data(root, folder, copy.parent)
    ElementTree.ElementTree(root).write(copy)
    if not any(grid.get("GridType") == "Collection" for grid in root.iter("Grid")):
        yield _Frame(meshio.xdmf.read(copy))
        return
    with meshio.xdmf.TimeSeriesReader(copy) as reader:
        points, cells = reader.read_points_cells()
        # By itself meshio reads one collection on one mesh. FEniCS writes one for each field.
        collections = [grid for grid in reader.domain if grid.get("GridType") == "Collection"]
        reader.collection = [step for grid in collections for step in grid.findall("Grid")]
        for index, step in enumerate(reader.collection):
            if step.find("Geometry") is not None:
                reader.mesh_grid = step
                points, cells = reader.read_points_cells()
            time, point_data, cell_data = reader.read_data(index)
            yield _Frame(meshio.Mesh(points, cells, point_data, cell_data), time)


def _copy_heavy_data(root: ElementTree.Element, folder: Path, scratch: Path) -> None:
    """Point each item at a checked copy of its file, which must lie in the XDMF file's folder or below."""
    copies: dict[str, tuple[Path, dict[str, int]]] = {}
    values = size = 0
    for item in root.iter("DataItem"):
        if item.get("Format") not in ("HDF", "Binary"):
            continue
        is_hdf5 = item.get("Format") == "HDF"
        link = (item.text or "").strip()
        name, _, inner = link.rpartition(":") if is_hdf5 else (link, "", "")
        if name not in copies:
            data = _companion(name, folder)
            refuse_size(size := size + len(data))
            (target := scratch / f"data{len(copies)}").write_bytes(data)
            copies[name] = target, _sizes(target) if is_hdf5 else {"": len(data) // 8}
        target, sizes = copies[name]
        if inner.lstrip("/") not in sizes:
            raise ValueError(f"{name} does not hold {inner}")
        refuse_count(values := values + sizes[inner.lstrip("/")])
        item.text = f"{target.name}:/{inner.lstrip('/')}" if is_hdf5 else str(target)


def _companion(name: str, folder: Path) -> bytes:
    written = PureWindowsPath(name)  # which knows both kinds of slash
    path = (
        folder / written.name if written.anchor or ".." in written.parts else folder.joinpath(*written.parts)
    )
    if not path.is_file():
        raise Refusal(f"its data are in {quote(name)}, which is not beside it: copy that file too")
    return contents(path)


def _sizes(path: Path) -> dict[str, int]:
    import h5py

    with h5py.File(path) as file:
        return {name: item.size for name, item in hdf5.datasets(file).items()}
