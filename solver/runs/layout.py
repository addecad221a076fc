"""A result as the attributes and variables of its file. docs/file-formats.md describes them."""

import json
from collections.abc import Callable
from dataclasses import MISSING, Field, fields
from pathlib import Path
from typing import Any

import numpy as np

import linkfield
from linkfield.model import Model, grid
from linkfield.model.parameters import EXTENSIONS
from linkfield.runs import csv_writing, functions, netcdf, storage, versions
from linkfield.runs.arrays import Attributes, Variables
from linkfield.runs.record import History, Record, State

GRID_AXES = ("x", "y", "x1", "x2")  # those whose coordinates are the cell centres


def _json(value: object) -> str:
    return json.dumps(value, default=lambda item: np.asarray(item).tolist())


def identity(result: Record) -> dict[str, Any]:
    """All that decides the outcome of a run, as plain values by name."""
    model = {item.name: getattr(result.model, item.name) for item in fields(Model)}
    for name, table in functions.tabulate(result.model).items():
        model[name] = f"function:{grid.digest(table.values)}"
    return dict(json.loads(_json({"result_type": type(result).__name__, **result.settings, **model})))


def run_id(result: Record) -> str:
    """A digest of the identity. Extensions that are not in use are no part of it, as in format 1."""
    idle = EXTENSIONS.keys() - result.model.extensions.keys()
    in_use = {name: value for name, value in identity(result).items() if name not in idle}
    return grid.digest(_json(in_use).encode("ascii"))


def field_axes(kind: type[Record]) -> dict[str, tuple[str, ...]]:
    """The names of the axes of each array in a kind of result."""
    return {item.name: item.metadata["axes"] for item in fields(kind) if "axes" in item.metadata}


def snapshot_axes(name: str, own: tuple[str, ...]) -> tuple[str, ...]:
    """The axes of a field's snapshots. Links change in number, so those of all times lie end to end."""
    return ("snapshot_link", *own[1:]) if name == "links" else ("snapshot_t", *own)


def flatten(result: Record) -> tuple[Attributes, Variables]:
    idle = {item.name for item in result._own_fields() if _is_idle(result, item)}
    contents = {name: value for name, value in result._contents().items() if name not in idle}
    return _attributes(result, contents), _variables(result, contents)


def _is_idle(result: Record, item: Field[Any]) -> bool:
    """Whether a field that format 1 lacks is at its default. A file then leaves it out."""
    default = item.default if item.default_factory is MISSING else item.default_factory()
    if default is MISSING or versions.in_format_1(type(result).__name__, item.name):
        return False
    return np.array_equal(getattr(result, item.name), default)


def _attributes(result: Record, contents: dict[str, Any]) -> Attributes:
    version = versions.format_of(
        type(result).__name__,
        result.model.extensions,
        result.settings,
        fields=[item.name for item in result._own_fields() if item.name in contents],
        history=contents["history"].columns() if contents.get("history") else (),
    )
    attributes: Attributes = {"linkfield_format": version, "linkfield_version": linkfield.__version__}
    for name, value in identity(result).items():
        if value is not None:  # NetCDF has no booleans, nested values or integers beyond 64 bits
            fits = type(value) in (str, float) or (type(value) is int and abs(value) < 2**63)
            attributes[name] = value if fits else _json(value)
    return attributes | {
        "partial": int(result.partial),
        "run_id": run_id(result),
        "settings": _json(result.settings),
        "stats": _json(result.stats),
        "absent": _json([name for name, value in contents.items() if value is None]),
    }


def _variables(result: Record, contents: dict[str, Any]) -> Variables:
    declared = field_axes(type(result))
    if varied := tuple(result.settings.get("vary", ())):
        declared = {name: (name,) if name in varied else varied for name in contents}
    variables: Variables = {}
    for name, value in contents.items():
        if isinstance(value, History):
            variables |= {f"history_{key}": (("history_t",), row) for key, row in value.columns().items()}
        elif value is not None:
            variables[name] = (declared.get(name, (f"{name}_index",))[: np.ndim(value)], np.asarray(value))
    for name, array in sorted(result.snapshots.series.items()) if result.snapshots else ():
        axes = snapshot_axes(name, declared.get(name, (f"{name}_index",)))
        variables[f"snapshot_{name}"] = (axes[: len(array.shape)], array)
    for axes, array in list(variables.values()):
        for axis, length in zip(axes, array.shape, strict=True):
            if axis in GRID_AXES and axis not in variables:
                variables[axis] = ((axis,), grid.centres(result.model, length))
    for table in functions.tabulate(result.model).values():
        variables |= table.variables()
    return variables


def write(
    result: Record,
    path: storage.PathLike,
    state: State | None = None,
    apart: bool = False,
    poll: Callable[[], None] = lambda: None,
) -> None:
    """Write a result, with the `state` that its run goes on from. Snapshots may stay `apart`, in `parts`."""
    attributes, variables = flatten(result)
    is_csv = Path(path).suffix.lower() == ".csv"
    if apart or is_csv:
        left = {name: variables.pop(name)[1] for name in list(variables) if name.startswith("snapshot_")}
        if apart:
            attributes["parts"] = _json({name: (rows.dtype.str, rows.shape) for name, rows in left.items()})
    if state is not None:
        arrays = {name: value for name, value in state.items() if isinstance(value, np.ndarray)}
        attributes["checkpoint"] = _json({name: state[name] for name in state if name not in arrays})
        for name, array in arrays.items():
            axes = tuple(f"checkpoint_{name}_{i}" for i in range(array.ndim))
            variables[f"checkpoint/{name}"] = (axes, array)
    with storage.atomic(path) as temporary:
        if is_csv:
            csv_writing.write_csv(temporary, attributes, variables)
        else:
            netcdf.write_netcdf(temporary, attributes, variables, poll)
