"""Take ever better answers until one is good enough."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from linkfield.errors import ConvergenceError, choice, number
from linkfield.macro.accuracy import smooth, volumes
from linkfield.macro.accuracy.goal import Answer, Budget, Goal, OutOfEffortError
from linkfield.macro.evolution import Evolution
from linkfield.macro.interpolant import spline
from linkfield.model import Model, grid
from linkfield.model.given import Function
from linkfield.model.interpolation import Series
from linkfield.model.potential import Array
from linkfield.runs import storage
from linkfield.runs.control import Control

NORMS = ("max", "l1")

_WORK = {1: 10.0, 2: 30.0}  # by dimension, what each method may spend at effort = 1
_VOLUMES = 1e-6  # once the spectral scheme has got this far, finite volumes would do no better
_NEGATIVE = 1e-12  # of the peak. An array whose series dips further below 0 is not resolved by it


class AccuracyError(ConvergenceError):
    """The accuracy is out of reach. `best` is the best run, with its `error`, or None if there is none."""

    best: Evolution | None = None


class Wish(NamedTuple):
    """The arguments of `evolve` that ask for digits."""

    accuracy: float | None
    norm: str = "max"
    effort: float = 1.0


class Choices(NamedTuple):
    """The arguments of `evolve` that a search makes for itself, or cannot serve, at their defaults."""

    cells: int | None = None
    steady_tol: float | None = None
    scheme: str = "implicit"
    kernel: str = "exact"
    rtol: float = 1e-6
    dt: float | None = None
    max_steps: int | None = None
    callback: object = None


_INSTEAD = {
    "cells": "it chooses the grid. Use .at or .cell_averages for the result on yours",
    "steady_tol": "it needs t_end. For a steady state with an error estimate, use steady_state",
    "kernel": "it solves the equation itself, with the exact kernel",
    "max_steps": "`effort` bounds its work",
    **dict.fromkeys(("scheme", "rtol", "dt"), "it chooses the scheme and its steps"),
    **dict.fromkeys(
        ("callback", "resume", "save_every"),
        "it makes several runs. Run again with the cells, scheme and rtol in the result's settings",
    ),
}


def to_accuracy(
    evolve: Callable[..., Evolution],
    model: Model,
    initial: grid.Density,
    t_end: float | None,
    source: Function | str | None,
    wish: Wish,
    choices: Choices,
    control: Control,
) -> Evolution:
    """What `evolve` returns when it is asked for digits. It is called back for each run."""
    accuracy, norm, effort = _checked(wish, choices, control)
    if t_end is None:
        raise ValueError(f"t_end = None with accuracy = {accuracy:g}: {_INSTEAD['steady_tol']}")
    goal = Goal(
        evolve, model, _as_function(model, initial), number("t_end", t_end, zero=True), source, accuracy
    )
    output, progress = control.get("output"), control.get("progress")
    if output is not None:
        storage.check_writable(output)
    best: Answer | None = None
    obstacles: list[ConvergenceError] = []
    for answer in _answers(goal, norm, effort, obstacles):
        if best is None or answer.errors[norm] < best.errors[norm]:
            best = answer
        if progress:
            progress(min(max(math.log(best.errors[norm]) / math.log(accuracy), 0.0), 1.0))
        if best.errors[norm] <= accuracy:
            result = _result(best, initial, accuracy, norm)
            if output is not None:
                result.save(output)
            return result
    error = AccuracyError(_shortfall(goal, norm, best, obstacles))
    error.best = None if best is None else _result(best, initial, accuracy, norm)
    raise error


def _checked(wish: Wish, choices: Choices, control: Control) -> tuple[float, str, float]:
    if wish.accuracy is None:
        raise ValueError(
            f"norm = {wish.norm!r} and effort = {wish.effort!r} are for `accuracy`: give that too"
        )
    if not (accuracy := number("accuracy", wish.accuracy)) < 1:
        raise ValueError(f"accuracy = {accuracy}: it is relative, so give a value below 1, such as 1e-6")
    if unknown := control.keys() - Control.__annotations__.keys():
        raise TypeError(f"evolve() got an unexpected keyword argument {min(unknown)!r}")
    given = {
        name: value for name, value in choices._asdict().items() if value != Choices._field_defaults[name]
    }
    given |= {name: value for name in ("resume", "save_every") if (value := control.get(name))}
    for name, value in given.items():
        raise ValueError(f"{name} = {value!r} does not go with accuracy = {accuracy:g}: {_INSTEAD[name]}")
    return accuracy, choice("norm", wish.norm, NORMS), number("effort", wish.effort)


def _as_function(model: Model, initial: grid.Density) -> Callable[..., Array]:
    """An array stands for its Fourier series if that is a density, and otherwise for its spline."""
    if initial is None:
        return grid.as_function("initial", grid.paper_start(model), model)
    if isinstance(initial, str) or callable(initial):
        return grid.as_function("initial", initial, model)
    f = grid.density(model, grid.cell_count(None, initial), initial)
    series = Series(model, f)
    periodic = (
        not model.walls and series.at(np.array(grid.mesh(model, 3 * len(f)))).min() > -_NEGATIVE * f.max()
    )
    curve = series if periodic else spline(model, f)
    return lambda *x: np.maximum(curve.at(np.array(x)), 0)


def _answers(goal: Goal, norm: str, effort: float, obstacles: list[ConvergenceError]) -> Iterator[Answer]:
    """From the spectral scheme, then from finite volumes. What ends each is added to `obstacles`."""
    work, reached = effort * _WORK[goal.model.dim], math.inf
    for method in (smooth.answers(goal, Budget(work)), volumes.answers(goal, norm, Budget(work))):
        try:
            for answer in method:
                reached = min(reached, answer.errors[norm])
                yield answer
        except ConvergenceError as error:
            obstacles.append(error)
        if reached < _VOLUMES:
            return


def _result(answer: Answer, initial: grid.Density, accuracy: float, norm: str) -> Evolution:
    run = answer.run
    settings = run.settings | {"accuracy": accuracy, "norm": norm}
    if initial is None or isinstance(initial, str):
        settings["initial"] = initial
    stats = run.stats | {"method": answer.method, "scheme": settings["scheme"]}
    stats |= {f"error_{name}": error for name, error in answer.errors.items()}
    return replace(run, error=answer.errors[norm], settings=settings, stats=stats)


def _shortfall(goal: Goal, norm: str, best: Answer | None, obstacles: list[ConvergenceError]) -> str:
    reached = "no run got far enough to estimate its error"
    remedies = []
    if best is not None:
        reached = f"the least error reached is {best.errors[norm]:.2g}, by {best.method}"
        remedies.append("take that run from this error's `best`")
        if best.errors[norm] < 0.5:
            remedies.append(f"ask for accuracy = {2 * best.errors[norm]:.1g}")
        if norm == "max" and goal.model.degenerate:
            remedies.append(f'give norm = "l1", which suits a free boundary (it is {best.errors["l1"]:.2g})')
    if any(isinstance(obstacle, OutOfEffortError) for obstacle in obstacles):
        remedies.append("raise effort")
    advice = f". You can {', or '.join(remedies)}" if remedies else ""
    why = "; ".join(map(str, obstacles))
    return f"accuracy = {goal.accuracy:g} is out of reach: {reached}. It stopped because {why}{advice}"
