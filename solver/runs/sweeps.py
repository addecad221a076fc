"""One solver over a grid of parameters and seeds."""

import inspect
import itertools
import math
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import Executor
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field, fields
from functools import partial
from os import PathLike
from typing import Any, cast

import numpy as np

import linkfield
from linkfield.errors import choice
from linkfield.model import Model
from linkfield.model.grid import digest
from linkfield.runs.checkpoints import Output
from linkfield.runs.interrupts import Interrupts
from linkfield.runs.parallel import run_tasks
from linkfield.runs.results import Result

SOLVERS = {"evolve": "evolve", "steady": "steady_state", "simulate": "simulate", "kinetic": "evolve_kinetic"}
MAX_POINTS = 10**6

_MODEL = [item.name for item in fields(Model)]
_TEXTS = ("status", "reason", "warning")
_NEUTRAL = ("threads", "callback")  # options that are no part of what a sweep is
_CERTAIN = ("ValueError", "ConvergenceError")  # failures that a second try would only repeat


@dataclass(frozen=True, eq=False, kw_only=True)
class Sweep(Result):
    """What a solver found at every point of a grid.

    Each varied parameter is an attribute with its values, such as `.D`. Each single value of the solver's
    result and its `stats` is an array with one axis for each varied parameter, such as `.Q`; it is NaN at a
    point that is not done. `values` holds them all by name. `model` is that of the first valid point.

    Attributes
    ----------
    status
        "done", "failed", or in a checkpoint "pending".
    reason, warning
        Why a point failed, and what the solver warned of there; else "".
    """

    values: dict[str, Any] = field(default_factory=dict)

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("values", ()):
            raise AttributeError(f"the sweep has no {name!r}: see its `values`")
        return self.values[name]

    def _contents(self) -> dict[str, Any]:
        return self.values

    def summary(self) -> dict[str, Any]:
        """How many points there are, and how many are done, have failed or are pending."""
        counts = {name: int((self.status == name).sum()) for name in ("done", "failed", "pending")}
        return {"solver": self.settings["solver"], "points": self.status.size, **counts, **super().summary()}


def sweep(
    solver: str | Callable[..., Result],
    model: Model | None = None,
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    output: str | PathLike[str] | None = None,
    resume: bool = False,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> Sweep:
    """Run a solver at every combination of some parameters. The numbers do not depend on where they run.

    Parameters
    ----------
    solver
        "evolve", "steady", "simulate" or "kinetic", or that function itself.
    model
        The parameters that stay fixed (default: `Model()`).
    vary
        Values for parameters of the model or the solver: `{"D": [0.03, 0.04], "seed": range(8)}`.
    workers
        The number of local processes. None means one for each core, and 1 this process alone.
    executor
        Any `concurrent.futures` executor, or a Dask client, to use in their place.
    output, resume
        A .nc or .csv file for checkpoints and the result, and whether to keep the points that it holds.
    progress
        Called with the fraction of the points that have ended.
    **options
        Passed to the solver at every point.

    Returns
    -------
    Sweep
        A point that fails is recorded with its reason. Only if the solver refuses every point as bad
        input is ValueError raised.
    """
    given = getattr(solver, "__name__", solver)
    name = choice("solver", {value: key for key, value in SOLVERS.items()}.get(given, given), SOLVERS)  # type: ignore[arg-type]
    axes = _axes(vary, options)
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    fixed = vars(model or Model()) | options
    settings = {"solver": name, "vary": axes}
    settings |= {key: _describe(options[key]) for key in sorted(options) if key not in (*_MODEL, *_NEUTRAL)}
    first = first_model(fixed, points)
    rows: dict[int, dict[str, Any]] = {}

    def result() -> Sweep:
        return Sweep(model=first, settings=settings, values=_gather(axes, rows))

    file = Output(output, result(), resume) if output is not None or resume else None
    if file and file.found:
        rows = _kept(cast(Sweep, file.found))
    todo = [index for index in range(len(points)) if index not in rows]
    saved = len(rows)

    def keep(now: bool = False) -> None:
        nonlocal saved
        if file and (len(rows) > saved or (now and not file.written)) and (now or file.due()):
            interrupts.force = False
            file.checkpoint(result(), {})
            saved, interrupts.force = len(rows), not now

    def idle() -> None:
        interrupts.check()
        keep()

    tasks = [partial(_solve, name, fixed | points[index]) for index in todo]
    outcomes = run_tasks(tasks, workers, executor, idle)
    with Interrupts() as interrupts, file or nullcontext(), closing(outcomes):
        try:
            with interrupts.impatient():
                for k, outcome in outcomes:
                    if isinstance(outcome, _Misnamed):
                        raise ValueError(str(outcome))
                    rows[todo[k]] = _failure(outcome) if isinstance(outcome, Exception) else outcome
                    if progress:
                        progress(len(rows) / len(points))
                    idle()
        except KeyboardInterrupt:
            keep(now=True)
            raise
        if all(row.get("reason", "").startswith("ValueError") for row in rows.values()):
            raise ValueError(rows[0]["reason"].removeprefix("ValueError: "))
        return file.finish(result(), interrupts.check) if file else result()


def _axes(vary: Any, options: dict[str, Any]) -> dict[str, list[Any]]:
    """The values of each varied parameter as plain numbers or strings."""
    if not isinstance(vary, Mapping) or not vary:
        raise ValueError(f"vary = {vary!r}: give the values of some parameters, as in {{'D': [0.03, 0.04]}}")
    axes = {}
    for name, given in vary.items():
        listed = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
        array = np.array(listed if all(map(np.isscalar, listed)) else [None])
        mixed = array.dtype.kind == "U" and not all(isinstance(value, str) for value in listed)
        if name in options:
            raise ValueError(f"{name} is both fixed and varied: give it once")
        if array.dtype.kind not in "iufU" or mixed or not 0 < len(set(listed)) == len(listed):
            raise ValueError(f"vary {name} = {given!r:.80}: give numbers or strings, each once")
        axes[name] = array.tolist()
    if (size := math.prod(map(len, axes.values()))) > MAX_POINTS:
        raise ValueError(f"vary gives {size} points: split the sweep into ones of at most {MAX_POINTS}")
    return axes


def first_model(fixed: Mapping[str, Any], points: Iterable[Mapping[str, Any]]) -> Model:
    """The model of the first point that has a valid one."""
    errors = []
    for point in points:
        try:
            return Model(**{name: value for name, value in {**fixed, **point}.items() if name in _MODEL})
        except ValueError as error:
            errors.append(error)
    raise errors[0]


def _describe(value: Any) -> Any:
    """An option as a plain value. An array is known by its digest, and a function by that of some values."""
    if callable(value):
        for arity in (1, 2, 3):
            with suppress(Exception), np.errstate(all="ignore"):
                places = np.sin(np.arange(64.0 * arity)).reshape(arity, 8, 8) * np.geomspace(0.1, 10, 8)
                return _describe(np.vectorize(value, otypes=[float])(*places))
        return getattr(value, "__name__", "function")
    value = getattr(value, "density", value)  # an earlier result, as a guess
    if value is None or np.isscalar(value):
        return value
    return f"values:{digest(np.asarray(value, dtype=float))}"


class _Warnings:
    """Collects each thread's warnings apart, which `warnings.catch_warnings` alone cannot do."""

    def __init__(self) -> None:
        self.lock, self.stack = threading.Lock(), ExitStack()
        self.lists: dict[int, list[str]] = {}

    @contextmanager
    def collect(self) -> Iterator[list[str]]:
        with self.lock:
            if not self.lists:
                self.stack.enter_context(warnings.catch_warnings(action="always", category=UserWarning))
                warnings.showwarning = self._note
            found = self.lists[threading.get_ident()] = []
        try:
            yield found
        finally:
            with self.lock:
                del self.lists[threading.get_ident()]
                if not self.lists:
                    self.stack.close()

    def _note(self, message: Any, category: type[Warning], *_: Any, **__: Any) -> None:
        if category.__module__.startswith("linkfield"):  # those of libraries differ from process to process
            self.lists.get(threading.get_ident(), []).append(str(message))


_WARNINGS = _Warnings()


class _Misnamed(ValueError):
    """No such parameter. Workers check that, or their start would wait for this process to import Numba."""


def _solve(solver: str, arguments: dict[str, Any]) -> dict[str, Any]:
    function = getattr(linkfield, SOLVERS[solver])
    own = [name for name in inspect.signature(function).parameters if name not in ("model", "control")]
    if unknown := [name for name in arguments if name not in (*_MODEL, *own)]:
        raise _Misnamed(f"{solver} has no parameter {unknown[0]!r}: choose from {', '.join(_MODEL + own)}")
    model = first_model(arguments, [{}])
    with _WARNINGS.collect() as warned:
        options = {name: value for name, value in arguments.items() if name not in _MODEL}
        result = function(model, **options)
    found = result.summary()
    found |= {name: value for name, value in result.stats.items() if name not in found}
    row = {k: v if isinstance(v, str) else float(cast(Any, v)) for k, v in found.items() if np.isscalar(v)}
    return {**row, "status": "done", "warning": " ".join("; ".join(dict.fromkeys(warned)).split())}


def _failure(error: Exception) -> dict[str, Any]:
    return {"status": "failed", "reason": " ".join(f"{type(error).__name__}: {error}".split())}


def _gather(axes: dict[str, list[Any]], rows: dict[int, dict[str, Any]]) -> dict[str, Any]:
    """Arrange the points' rows as arrays over the grid, in an order that does not depend on their timing."""
    shape = tuple(map(len, axes.values()))
    table = [rows.get(index, {"status": "pending"}) for index in range(math.prod(shape))]
    names = sorted({name for row in table for name in row} - {"Q", *_TEXTS, *axes})
    values = {name: np.array(points) for name, points in axes.items()}
    for name in ["Q", *names, *_TEXTS]:
        blank = "" if name in _TEXTS or any(isinstance(row.get(name), str) for row in table) else np.nan
        values[name] = np.reshape([row.get(name, blank) for row in table], shape)
    return values


def _kept(earlier: Sweep) -> dict[int, dict[str, Any]]:
    """The rows of an earlier sweep that need not run again."""
    found = {k: v.ravel().tolist() for k, v in earlier.values.items() if k not in earlier.settings["vary"]}
    rows = (dict(zip(found, row, strict=True)) for row in zip(*found.values(), strict=True))
    return {
        i: row for i, row in enumerate(rows) if row["status"] == "done" or row["reason"].startswith(_CERTAIN)
    }
