"""A result from its file. Reading runs nothing that a file holds, and trusts none of its sizes."""

import json
import os
import warnings
from collections.abc import Mapping
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import linkfield
from linkfield.errors import ResolutionWarning
from linkfield.model import Model, grid
from linkfield.model.parameters import EXTENSIONS
from linkfield.runs import arrays, csv_reading, functions, layout, netcdf, shapes, storage
from linkfield.runs.arrays import Attributes, Declared, Raw
from linkfield.runs.record import History, Snapshots, State
from linkfield.runs.results import Result
from linkfield.runs.versions import NEWEST

_ROUNDING = 1e-4  # relative, of a varied parameter that a spreadsheet has saved with five digits or more
_OF_A_CELL = 0.25  # how far a coordinate may lie from its cell's centre: nodes, at 0.5, are refused


class Saved(NamedTuple):
    result: Result
    state: State | None  # what its run goes on from, if it is a checkpoint


class _Newer(Exception):
    """The file is of a format or a kind that this release does not know."""


def load(path: str | os.PathLike[str]) -> Any:
    """Read a result back from a file that linkfield wrote.

    Parameters
    ----------
    path
        A NetCDF or CSV file, from `-o`, `output=` or `Result.save`.

    Returns
    -------
    Result
        Of the class that was saved. A checkpoint has `partial` set. Snapshots stay on disk until they
        are used. A function in the model comes back as an interpolant, for r <= R or within the box.

    Raises
    ------
    ValueError
        If the file is damaged, disagrees with its own settings, is not linkfield's, or has a newer format.

    Warns
    -----
    ResolutionWarning
        If `external` was a function so rough that its interpolant is not exact to round-off.
    """
    result = read(path).result
    external = result.model.external
    if isinstance(external, functions.ExternalTable) and external.error > functions.FAITHFUL:
        message = (
            f"{path} holds the function `external` only to {external.error:.0e} of its size. The result is "
            "whole, but to compute with its model, give the function again: model.replace(external=W)"
        )
        warnings.warn(message, ResolutionWarning, stacklevel=2)
    return result


def read(path: storage.PathLike) -> Saved:
    source = storage.resolve(path)
    with open(os.path.expanduser(path), "rb") as file:
        is_netcdf = file.read(len(netcdf.SIGNATURE)) == netcdf.SIGNATURE
    try:
        attributes, found = (netcdf.read_netcdf if is_netcdf else csv_reading.read_csv)(source, _vet)
        if "linkfield_format" in attributes:
            state = json.loads(attributes.get("checkpoint", "null"))
            result = _rebuild(_kind(attributes), attributes, found | _apart(source, attributes))
            return Saved(result, None if state is None else state | _under("checkpoint/", found))
        cause = "is not a linkfield result, or has lost its parameters: give a file written by -o or save()"
    except _Newer:
        cause = f"was written by a newer linkfield than this {linkfield.__version__}: upgrade to read it"
    except MemoryError as error:
        cause = f"is too large: {error}"
    except KeyError as error:
        cause = f"is damaged: {error} is missing"
    except Exception as error:  # HDF5 and the parsers fail in many ways
        cause = f"is damaged: {error}"
    raise ValueError(f"{path} {cause}")


def _kind(attributes: Attributes) -> type[Result]:
    if attributes["linkfield_format"] > NEWEST or attributes["result_type"] not in dir(linkfield):
        raise _Newer
    kind = getattr(linkfield, attributes["result_type"])
    if not (isinstance(kind, type) and issubclass(kind, Result)):
        raise ValueError(f"{attributes['result_type']} is no kind of result")
    return kind


def _declared_apart(attributes: Attributes) -> dict[str, Declared]:
    listed = json.loads(attributes.get("parts", "{}"))
    if not all(name.startswith("snapshot_") and min(shape) >= 0 for name, (_, shape) in listed.items()):
        raise ValueError("its attribute `parts` lists what is no snapshot")
    return {name: Declared((), tuple(shape), np.dtype(dtype)) for name, (dtype, shape) in listed.items()}


def _vet(attributes: Attributes, declared: Mapping[str, Declared]) -> None:
    shapes.vet(_kind(attributes), attributes, {**declared, **_declared_apart(attributes)})


def _apart(path: Path, attributes: Attributes) -> dict[str, Raw]:
    """The snapshots that a checkpoint left beside its file, or none if any of them is gone."""
    found = {}
    for name, (_, shape, dtype) in _declared_apart(attributes).items():
        raw = Raw(storage.parts(path) / Path(f"{attributes['run_id']}.{name}").name, dtype, shape)
        if not raw.path.is_file() or raw.path.stat().st_size < arrays.size(raw):
            return {}
        found[name] = raw
    return found


def _under(prefix: str, found: dict[str, Any]) -> dict[str, Any]:
    return {name.removeprefix(prefix): array for name, array in found.items() if name.startswith(prefix)}


def _rebuild(kind: type[Result], attributes: Attributes, found: dict[str, Any]) -> Result:
    model = _model(attributes, found)
    settings = json.loads(attributes["settings"])
    values: dict[str, Any] = dict.fromkeys(json.loads(attributes["absent"]))
    if "vary" in settings:
        values["values"] = _sweep_values(settings["vary"], found)
    for axis in found.keys() & set(layout.GRID_AXES):
        _require_centres(model, axis, found[axis])
    if series := _under("snapshot_", found):
        values["snapshots"] = _snapshots(series)
    if columns := _under("history_", found):
        values["history"] = History(**columns)
    declared = layout.field_axes(kind)
    for item in kind._own_fields():
        if item.name in found:
            values[item.name] = found[item.name] if item.name in declared else _single(found[item.name])
        elif item.name not in values and item.default is MISSING and item.default_factory is MISSING:
            raise KeyError(item.name)
    stats = json.loads(attributes["stats"])
    return kind(model=model, settings=settings, stats=stats, partial=bool(attributes["partial"]), **values)


def _single(array: NDArray[Any]) -> object:
    """A number or a text; or a tuple, such as a mode in 2D."""
    return tuple(array.tolist()) if array.ndim else array.item()


def _require_centres(model: Model, axis: str, points: NDArray[Any]) -> None:
    width = 2 * model.L / len(points)
    if not (abs(points - grid.centres(model, len(points))) <= _OF_A_CELL * width).all():
        raise ValueError(f"its {axis} is not the centres of {len(points)} cells in the box of L = {model.L}")


def _model(attributes: Attributes, found: dict[str, Any]) -> Model:
    """The model, whose tables are taken out of `found`."""
    given: dict[str, Any] = {"potential": None, **EXTENSIONS, **attributes}
    given |= functions.take_tables(found, periodic=given["boundary"] == "periodic")
    return Model(**{item.name: given[item.name] for item in fields(Model)})


def _snapshots(series: dict[str, Any]) -> Snapshots:
    if "links" in series and series["link_count"][:].sum() != series["links"].shape[0]:
        raise ValueError("snapshot_link_count does not add up to the length of snapshot_links")
    return Snapshots(series)


def _sweep_values(vary: dict[str, list[Any]], found: dict[str, Any]) -> dict[str, Any]:
    """A sweep's arrays, with the varied parameters as its settings have them, to the last digit."""
    for name in ("Q", "status", "reason", "warning"):
        if name not in found:
            raise KeyError(name)
    status = np.char.lower(np.char.strip(found["status"]))
    if unknown := set(status.ravel().tolist()) - {"done", "failed", "pending"}:
        raise ValueError(f"its status has the value {min(unknown)!r}, and should be done, failed or pending")
    exact = {name: np.array(points) for name, points in vary.items()}
    for name, points in exact.items():
        if points.dtype.kind == "U":
            same = np.array_equal(np.char.strip(found[name]), np.char.strip(points))
        else:
            ordered = found[name][np.argsort(points)]
            close = np.allclose(found[name], points, rtol=_ROUNDING, atol=0, equal_nan=True)
            same = close and not (ordered[1:] < ordered[:-1]).any()
            exact[name] = points.astype(found[name].dtype)
        if not same:
            raise ValueError(f"its {name} has been sorted or changed: it should be {vary[name]!s:.80}")
    return found | exact | {"status": status}
