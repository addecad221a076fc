"""Results in files. Writing is atomic, and reading runs nothing that a file holds."""

import json
import os
import shutil
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import MISSING, fields
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

import linkfield
from linkfield.errors import ResolutionWarning
from linkfield.model import Model, grid
from linkfield.model.parameters import EXTENSIONS
from linkfield.runs import formats, functions, versions
from linkfield.runs.formats import Stored, Variables
from linkfield.runs.results import History, Result, Snapshots
from linkfield.runs.versions import NEWEST

PathLike: TypeAlias = str | os.PathLike[str]

SUFFIXES = (".nc", ".csv")


def resolve(path: PathLike) -> Path:
    """The absolute path, with links followed."""
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path = {path!r}: give the name of a file")
    return Path(os.path.realpath(os.path.expanduser(path)))


def parts(path: PathLike) -> Path:
    """The folder for what an unfinished run keeps beside its output."""
    return Path(f"{resolve(path)}.parts")


def _temporary(target: Path) -> Path:
    return target.with_name(f".{target.name[:60]}.{os.urandom(4).hex()}.tmp{target.suffix}")


def check_writable(path: PathLike, suffixes: Collection[str] | None = SUFFIXES) -> None:
    """Refuse a path that cannot be written, or that has none of the `suffixes` (None allows any)."""
    target, cause = resolve(path), None
    try:
        if target.exists() and not target.is_file():
            cause = f"it is {'a directory' if target.is_dir() else 'not a regular file'}: name a file"
        elif suffixes and Path(path).suffix.lower() not in suffixes:
            cause = f"unknown extension: end the name in {' or '.join(suffixes)}"
        elif not target.parent.is_dir():
            cause = f"there is no directory {target.parent}: create it first"
        elif target.exists() and not os.access(target, os.W_OK):
            cause = "the file is read-only: choose another name"
        else:
            (probe := _temporary(target)).touch()
            probe.unlink()
    except OSError as error:
        cause = f"cannot write there ({error.strerror}): choose another place"
    if cause:
        raise ValueError(f"output = {os.fspath(path)!r}: {cause}")


@contextmanager
def writing(path: PathLike) -> Iterator[None]:
    """Reword a failure to write, such as a full disk, in terms of the file that the user named."""
    try:
        yield
    except OSError as error:
        kept = "; the earlier file is unchanged" * os.path.isfile(path)
        raise OSError(error.errno, f"cannot write {path}: {error.strerror or error}{kept}") from error


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path with the same extension. It replaces `path` only if all went well."""
    target = resolve(path)
    temporary = _temporary(target)
    try:
        with writing(path):
            yield temporary
            sync(temporary)
            with suppress(OSError):
                shutil.copymode(target, temporary)
            temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


def sync(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())


def _json(value: Any) -> str:
    return json.dumps(value, default=lambda item: item.tolist())


def identity(result: Result) -> dict[str, Any]:
    """All that decides the outcome of a run, as plain values by name."""
    model = {item.name: getattr(result.model, item.name) for item in fields(Model)}
    for name, table in functions.tabulate(result.model).items():
        model[name] = f"function:{grid.digest(table.values)}"
    return dict(json.loads(_json({"result_type": type(result).__name__, **result.settings, **model})))


def run_id(result: Result) -> str:
    """A digest of the identity. Extensions that are not in use are no part of it, as in format 1."""
    idle = EXTENSIONS.keys() - result.model.extensions.keys()
    return grid.digest(_json({k: v for k, v in identity(result).items() if k not in idle}).encode())


def _idle_fields(result: Result) -> set[str]:
    """The fields that format 1 lacks and that are at their defaults. A file leaves them out."""
    kind = type(result).__name__
    common = {item.name for item in fields(Result)}
    idle = set()
    for item in fields(result):
        default = item.default if item.default_factory is MISSING else item.default_factory()
        if default is MISSING or item.name in common or versions.in_format_1(kind, item.name):
            continue
        if np.array_equal(getattr(result, item.name), default):
            idle.add(item.name)
    return idle


def _format(result: Result, contents: dict[str, Any]) -> int:
    history = vars(contents["history"]) if contents.get("history") else {}
    return versions.format_of(
        type(result).__name__,
        result.model.extensions,
        result.settings,
        fields=[item.name for item in fields(result) if item.name in contents],
        history=[name for name, column in history.items() if column is not None],
    )


def _flatten(result: Result) -> tuple[dict[str, Any], Variables]:
    """The attributes and variables of a result's file."""
    idle = _idle_fields(result)
    contents = {name: value for name, value in result._contents().items() if name not in idle}
    attributes: dict[str, Any] = {
        "linkfield_format": _format(result, contents),
        "linkfield_version": linkfield.__version__,
    }
    for name, value in identity(result).items():
        if value is not None:  # NetCDF has no booleans, nested values or integers beyond 64 bits
            fits = type(value) in (str, float) or (type(value) is int and abs(value) < 2**63)
            attributes[name] = value if fits else _json(value)
    attributes |= {"partial": int(result.partial), "run_id": run_id(result)}
    attributes |= {"settings": _json(result.settings), "stats": _json(result.stats)}
    attributes["absent"] = _json([name for name, value in contents.items() if value is None])
    declared = {item.name: item.metadata["axes"] for item in fields(result) if "axes" in item.metadata}
    if varied := tuple(result.settings.get("vary", ())):
        declared = {name: (name,) if name in varied else varied for name in contents}
    variables: Variables = {}
    for name, value in contents.items():
        if isinstance(value, History):
            columns = {key: column for key, column in vars(value).items() if column is not None}
            variables |= {f"history_{key}": (("history_t",), column) for key, column in columns.items()}
        elif value is not None:
            variables[name] = (declared.get(name, (f"{name}_index",))[: np.ndim(value)], np.asarray(value))
    for name, array in sorted(result.snapshots._stored.items()) if result.snapshots else ():
        own = declared.get(name, (f"{name}_index",))
        axes = ("snapshot_link", *own[1:]) if name == "links" else ("snapshot_t", *own)
        variables[f"snapshot_{name}"] = (axes[: len(array.shape)], array)
    for axes, array in list(variables.values()):
        for axis, size in zip(axes, array.shape, strict=True):
            if axis in ("x", "y", "x1", "x2") and axis not in variables:
                variables[axis] = ((axis,), grid.centres(result.model, size))
    for table in functions.tabulate(result.model).values():
        variables |= table.variables()
    return attributes, variables


def save(
    result: Result,
    path: PathLike,
    state: dict[str, Any] | None = None,
    apart: bool = False,
    poll: Callable[[], None] = lambda: None,
) -> None:
    """Write a result, with the `state` that its run goes on from. Snapshots may stay `apart`, in `parts`."""
    check_writable(path)
    attributes, variables = _flatten(result)
    is_csv = Path(path).suffix.lower() == ".csv"
    if apart or is_csv:
        left = {name: variables.pop(name)[1] for name in list(variables) if name.startswith("snapshot_")}
        if apart:
            attributes["parts"] = _json(
                {name: (array.dtype.str, array.shape) for name, array in left.items()}
            )
    if state is not None:
        arrays = {name: value for name, value in state.items() if isinstance(value, np.ndarray)}
        attributes["checkpoint"] = _json({name: state[name] for name in state if name not in arrays})
        for name, array in arrays.items():
            variables[f"checkpoint/{name}"] = (
                tuple(f"checkpoint_{name}_{i}" for i in range(array.ndim)),
                array,
            )
    with atomic(path) as temporary:
        if is_csv:
            formats.write_csv(temporary, attributes, variables)
        else:
            formats.write_netcdf(temporary, attributes, variables, poll)


def to_xarray(result: Result) -> Any:
    """The dataset that xarray would read from the result's NetCDF file, with any snapshots in memory."""
    import xarray

    attributes, variables = _flatten(result)
    loaded = {name: (axes, array[:] if axes else array) for name, (axes, array) in variables.items()}
    return xarray.Dataset(loaded, attrs=attributes)


def load(path: PathLike) -> Any:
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
        If the file is damaged, is not linkfield's, or has a newer format.

    Warns
    -----
    ResolutionWarning
        If `external` was a function so rough that its interpolant is not exact to round-off.
    """
    result = read(path)[0]
    external = result.model.external
    if isinstance(external, functions.ExternalTable) and external.error > functions.FAITHFUL:
        message = (
            f"{path} holds the function `external` only to {external.error:.0e} of its size. The result is "
            "whole, but to compute with its model, give the function again: model.replace(external=W)"
        )
        warnings.warn(message, ResolutionWarning, stacklevel=2)
    return result


def read(path: PathLike) -> tuple[Any, dict[str, Any] | None]:
    """A file's result, and the state that its run goes on from, if it has one."""
    source = resolve(path)
    with open(os.path.expanduser(path), "rb") as file:
        reader = formats.read_netcdf if file.read(4) == b"\x89HDF" else formats.read_csv
    try:
        attributes, arrays = reader(source)
        if "linkfield_format" not in attributes:
            cause = (
                "is not a linkfield result, or has lost its parameters: give a file written by -o or save()"
            )
        elif attributes["linkfield_format"] > NEWEST or attributes["result_type"] not in linkfield.__all__:
            cause = f"was written by a newer linkfield than this {linkfield.__version__}: upgrade to read it"
        else:
            state = json.loads(attributes.get("checkpoint", "null"))
            if state is not None:
                state |= _under("checkpoint/", arrays)
            return _rebuild(source, attributes, arrays), state
    except KeyError as error:
        cause = f"is damaged: {error} is missing"
    except Exception as error:  # HDF5 and the parsers fail in many ways
        cause = f"is damaged: {error}"
    raise ValueError(f"{path} {cause}")


def _under(prefix: str, arrays: dict[str, Any]) -> dict[str, Any]:
    return {name.removeprefix(prefix): array for name, array in arrays.items() if name.startswith(prefix)}


def _rebuild(path: Path, attributes: dict[str, Any], arrays: dict[str, Any]) -> Result:
    kind = getattr(linkfield, attributes["result_type"])
    if not (isinstance(kind, type) and issubclass(kind, Result)):
        raise ValueError(f"{attributes['result_type']} is no kind of result")
    optional: dict[str, Any] = {"potential": None, **EXTENSIONS}
    parameters = {item.name: (optional | attributes)[item.name] for item in fields(Model)}
    model = Model(**parameters | functions.take_tables(arrays))
    found: dict[str, Any] = dict.fromkeys(json.loads(attributes["absent"]))
    found |= {name: json.loads(attributes[name]) for name in ("settings", "stats")}
    found |= {"model": model, "partial": bool(attributes["partial"])}
    apart = {
        name: Stored(parts(path) / Path(f"{attributes['run_id']}.{name}").name, np.dtype(dtype), tuple(shape))
        for name, (dtype, shape) in json.loads(attributes.get("parts", "{}")).items()
    }
    if all(a.path.exists() and a.path.stat().st_size >= formats.size(a) for a in apart.values()):
        arrays |= apart
    if stored := _under("snapshot_", arrays):
        found["snapshots"] = Snapshots(stored)
    if columns := _under("history_", arrays):
        found["history"] = History(**columns)
    if "vary" in found["settings"]:
        found["values"] = arrays
    for item in fields(kind):
        if item.name in arrays:
            value = arrays[item.name]
            is_array = value.ndim and "axes" in item.metadata
            found[item.name] = value if is_array else tuple(value.tolist()) if value.ndim else value.item()
        elif item.name not in found and item.default is item.default_factory is MISSING:
            raise KeyError(item.name)
    return kind(**found)
