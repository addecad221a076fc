"""Holding the arrays that a file declares to its own settings, before any of them is read."""

import json
from collections.abc import Mapping

from linkfield.model import piecewise
from linkfield.runs import arrays, layout
from linkfield.runs.arrays import Attributes, Declared
from linkfield.runs.record import Record

_ORDER = len(piecewise.NODES)


def vet(kind: type[Record], attributes: Attributes, declared: Mapping[str, Declared]) -> None:
    """Raise ValueError for an array of the wrong type or shape, and MemoryError unless all of them fit."""
    lengths = _settled_lengths(attributes, declared)
    for name, array in declared.items():
        if (axes := _axes(kind, name, array, attributes)) is None:
            continue
        if array.axes != axes and sorted(array.axes) == sorted(axes):
            raise ValueError(f"{name} has the axes {array.axes}: transpose it back to {axes}")
        if len(array.shape) != len(axes):
            raise ValueError(f"{name} has the shape {array.shape}, and should have the axes {axes}")
        for axis, length in zip(axes, array.shape, strict=True):
            wanted = lengths.setdefault("x" if axis in layout.GRID_AXES else axis, length)
            if length != wanted:
                raise ValueError(f"{name} has the shape {array.shape}, and should have {wanted} along {axis}")
        may_be_text = not axes or "vary" in attributes
        if array.dtype.kind not in "biufc" and not (may_be_text and array.dtype.kind in "OSU"):
            raise ValueError(f"{name} holds values of the type {array.dtype}, and should hold numbers")
    _require_room(declared)


def _settled_lengths(attributes: Attributes, declared: Mapping[str, Declared]) -> dict[str, int]:
    """The lengths of the axes that the settings decide. Any other must only be the same throughout."""
    settings, stats = json.loads(attributes["settings"]), json.loads(attributes["stats"])
    if "vary" in settings:
        lengths = {name: len(values) for name, values in settings["vary"].items()}
    else:
        grids = [settings.get("bins"), settings.get("cells"), stats.get("cells")]
        grids = [cells for cells in grids if cells]
        if "x" in declared:  # a solver may choose a finer grid than the one asked for, and says so in stats
            grids.sort(key=lambda cells: (cells,) != declared["x"].shape)
        given = {"x": next(iter(grids), None), "particle": settings.get("n"), "run": settings.get("runs")}
        lengths = {axis: length for axis, length in given.items() if length}
        lengths |= {"axis": attributes["dim"], "end": 2}
    for table in ("potential", "external"):
        if f"{table}_edges" in declared:
            lengths[f"{table}_piece"] = sum(declared[f"{table}_edges"].shape) - 1
    return lengths | {"node": _ORDER}


def _axes(kind: type[Record], name: str, array: Declared, attributes: Attributes) -> tuple[str, ...] | None:
    """The axes that a variable should have. None if that is not known, as for one that a user has added."""
    own = layout.field_axes(kind)
    if attributes["dim"] == 1:
        own = {field: tuple(axis for axis in axes if axis != "y") for field, axes in own.items()}
    tables = {
        "potential_edges": ("potential_edges",),
        "potential_U": ("potential_piece", "node"),
        "external_edges": ("external_edges",),
        "external_W": ("external_piece", "node") * (2 if attributes["dim"] == 2 else 1),
        "external_error": (),
    }
    if name in tables:
        return tables[name]
    if name.startswith("checkpoint/"):
        return None
    if "vary" in attributes:
        varied = tuple(json.loads(attributes["settings"])["vary"])
        return (name,) if name in varied else varied
    if name.startswith("history_"):
        return ("history_t",)
    if name.startswith("snapshot_"):
        field = name.removeprefix("snapshot_")
        return layout.snapshot_axes(field, own.get(field, ()))
    if name in own or name in layout.GRID_AXES:
        return own.get(name, (name,))
    for item in kind._own_fields():
        if item.name == name:
            return (f"{name}_index",) if array.shape and "tuple" in str(item.type) else ()
    return None


def _require_room(declared: Mapping[str, Declared]) -> None:
    """All but the snapshots is read at once, and they are read one at a time."""
    sizes = {
        name: arrays.row_bytes(array) if name.startswith("snapshot_") else arrays.size(array)
        for name, array in declared.items()
    }
    name = max(sizes, key=sizes.__getitem__, default=None)
    if name:
        arrays.require_room(f"{name}, of the shape {declared[name].shape},", sum(sizes.values()))
