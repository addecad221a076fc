"""One solver over a grid of parameters and seeds."""

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sized
from concurrent.futures import Executor
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, field
from functools import partial
from os import PathLike
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray

from linkfield.errors import choice, scalar
from linkfield.model import Model
from linkfield.model.given import in_axis_order
from linkfield.model.grid import digest
from linkfield.runs import points
from linkfield.runs.checkpoints import Output, open_output
from linkfield.runs.control import Progress
from linkfield.runs.interrupts import Interrupts
from linkfield.runs.parallel import run_tasks
from linkfield.runs.points import MODEL, SOLVERS, Row
from linkfield.runs.results import Result

Axes: TypeAlias = Mapping[str, list[float] | list[str]]  # the values of each varied parameter

MAX_POINTS = 10**6  # their rows take about a gigabyte

_TEXTS = ("status", "reason", "warning")
_NEUTRAL = ("threads", "callback")  # options that are no part of what a sweep is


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

    values: dict[str, NDArray[Any]] = field(default_factory=dict)

    def __getattr__(self, name: str) -> NDArray[Any]:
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
    vary: Mapping[str, Iterable[float] | Iterable[str]] | None = None,
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    output: str | PathLike[str] | None = None,
    resume: bool = False,
    progress: Progress | None = None,
    **options: object,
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
    given = str(getattr(solver, "__name__", solver))
    name = choice("solver", {value: key for key, value in SOLVERS.items()}.get(given, given), SOLVERS)
    axes = _axes(vary, options)
    fixed = vars(model or Model()) | options
    settings: dict[str, object] = {"solver": name, "vary": axes}
    settings |= {key: _describe(options[key]) for key in sorted(options) if key not in (*MODEL, *_NEUTRAL)}
    study = _Study(first_model(fixed, axes), settings, axes)
    keeping = open_output(output, study.result(), resume) if output is not None or resume else nullcontext()
    with Interrupts() as interrupts, keeping as file:
        if file and file.found:
            study.take_up(cast(Sweep, file.found))
        todo = {index: point for index, point in enumerate(_points(axes)) if index not in study.rows}
        tasks = [partial(points.solve, name, fixed, point) for point in todo.values()]
        indices = list(todo)

        def idle() -> None:
            interrupts.check()
            if file and study.unsaved and file.due():
                with interrupts.patient():
                    study.checkpoint(file)

        try:
            with closing(run_tasks(tasks, workers, executor, idle)) as outcomes, interrupts.impatient():
                for task, outcome in outcomes:
                    study.add(indices[task], outcome)
                    if progress:
                        progress(len(study.rows) / study.size)
                    idle()
        except KeyboardInterrupt:
            if file and (study.unsaved or not file.written):
                study.checkpoint(file)
            raise
        study.require_good_input()
        return file.finish(study.result(), dict, interrupts.check) if file else study.result()


class _Study:
    """The rows of the points that have ended, by their index in the flattened grid."""

    def __init__(self, model: Model, settings: dict[str, object], axes: Axes) -> None:
        self.model = model
        self.settings = settings
        self.axes = axes
        self.shape = tuple(map(len, axes.values()))
        self.size = math.prod(self.shape)
        self.rows: dict[int, Row] = {}
        self.unsaved = False

    def add(self, index: int, outcome: Row | Exception) -> None:
        if isinstance(outcome, points.Misnamed):
            raise ValueError(str(outcome))
        self.rows[index] = points.failure(outcome) if isinstance(outcome, Exception) else outcome
        self.unsaved = True

    def take_up(self, earlier: Sweep) -> None:
        """Keep the rows of an earlier sweep that need not run again."""
        names = [name for name in earlier.values if name not in self.axes]
        columns = [earlier.values[name].ravel().tolist() for name in names]
        for index, cells in enumerate(zip(*columns, strict=True)):
            row = dict(zip(names, cells, strict=True))
            if row["status"] == "done" or points.failed_with(row, *points.CERTAIN):
                self.rows[index] = row

    def checkpoint(self, file: Output) -> None:
        file.checkpoint(self.result(), {})
        self.unsaved = False

    def require_good_input(self) -> None:
        """Refuse a sweep of which every point was refused."""
        if all(points.failed_with(row, ValueError) for row in self.rows.values()):
            raise ValueError(str(self.rows[0]["reason"]).removeprefix("ValueError: "))

    def result(self) -> Sweep:
        """The rows as arrays over the grid, in an order that does not depend on their timing."""
        pending: Row = {"status": "pending"}
        table = [self.rows.get(index, pending) for index in range(self.size)]
        names = sorted({name for row in table for name in row} - {"Q", *_TEXTS, *self.axes})
        values = {name: np.array(along) for name, along in self.axes.items()}
        for name in ["Q", *names, *_TEXTS]:
            is_text = name in _TEXTS or any(isinstance(row.get(name), str) for row in table)
            blank = "" if is_text else np.nan
            values[name] = np.array([row.get(name, blank) for row in table]).reshape(self.shape)
        return Sweep(model=self.model, settings=self.settings, values=values)


def require_size(lengths: Iterable[int]) -> None:
    """Refuse a grid with these numbers of values, if it has too many points."""
    if (size := math.prod(lengths)) > MAX_POINTS:
        shown = size if size < 10**18 else "over 1e18"
        raise ValueError(f"vary gives {shown} points: split the sweep into ones of at most {MAX_POINTS}")


def _axes(vary: object, options: Collection[str]) -> Axes:
    """The values of each varied parameter as plain numbers or strings."""
    if not isinstance(vary, Mapping) or not vary:
        raise ValueError(f"vary = {vary!r}: give the values of some parameters, as in {{'D': [0.03, 0.04]}}")
    collections = {name: _collection(name, given) for name, given in vary.items()}
    require_size(map(_length, collections.values()))
    axes = {}
    for name, given in collections.items():
        if name in options:
            raise ValueError(f"{name} is both fixed and varied: give it once")
        listed = [scalar(value) for value in given]
        array = np.array(listed if all(map(np.isscalar, listed)) else [None])
        mixed = array.dtype.kind == "U" and not all(isinstance(value, str) for value in listed)
        if array.dtype.kind not in "iufU" or mixed or not 0 < len(set(listed)) == len(listed):
            raise ValueError(f"vary {name} = {vary[name]!r:.80}: give numbers or strings, each once")
        axes[name] = array.tolist()
    return axes


def _collection(name: str, given: object) -> Collection[object]:
    """The values as something that has a length. A generator may be endless."""
    given = scalar(given)
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [given]
    if isinstance(given, Sized):
        return cast(Collection[object], given)
    values = list(itertools.islice(given, MAX_POINTS + 1))
    if len(values) > MAX_POINTS:
        raise ValueError(f"vary {name} has over {MAX_POINTS} values: split the sweep")
    return values


def _length(values: Collection[object]) -> int:
    try:
        return len(values)
    except OverflowError:  # a range beyond 2^63
        return 2**63


def _points(axes: Axes) -> Iterator[dict[str, object]]:
    return (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))


def first_model(fixed: Mapping[str, object], axes: Axes) -> Model:
    """The model of the first point that has a valid one."""
    of_the_model = {name: values for name, values in axes.items() if name in MODEL}
    for point in _points(of_the_model):
        with suppress(ValueError):
            return points.model_of({**fixed, **point})
    return points.model_of({**fixed, **next(_points(of_the_model))})  # which raises


def _describe(value: Any) -> object:
    """An option as a plain value. An array is known by its digest, and a function by that of some values."""
    if callable(value):
        for arity in (1, 2, 3):
            with suppress(Exception), np.errstate(all="ignore"):
                places = np.sin(np.arange(64.0 * arity)).reshape(arity, 8, 8) * np.geomspace(0.1, 10, 8)
                return _describe(np.vectorize(value, otypes=[float])(*places))
        return getattr(value, "__name__", "function")
    value = scalar(getattr(value, "density", value))  # an earlier result, as a guess
    if value is None or np.isscalar(value):
        return value
    return f"values:{digest(np.asarray(in_axis_order(value), dtype=float))}"
