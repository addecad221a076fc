"""Take ever better answers until one is good enough."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from linkfield.errors import BreakdownError, ConvergenceError, choice, number
from linkfield.macro import symmetry
from linkfield.macro.accuracy import elements, smooth, volumes
from linkfield.macro.accuracy.goal import SYMMETRY, Answer, Budget, Goal, OutOfEffortError
from linkfield.macro.evolution import Evolution
from linkfield.macro.interpolant import spline
from linkfield.model import Model, grid
from linkfield.model.given import Function, is_function
from linkfield.model.inputs import Inputs
from linkfield.model.interpolation import Series
from linkfield.runs import storage
from linkfield.runs.control import Control

NORMS = ("max", "l1")

_WORK = {1: 10.0, 2: 30.0}  # by dimension, what each method may spend at effort = 1
_GOOD_ENOUGH = 1e-6  # once a method has got this far, the next would do no better
_BROKEN = 1e-3  # of the peak. A smaller asymmetry is still growing, and so shows between runs
_NEGATIVE = 1e-12  # of the peak. An array whose series dips further below 0 is not resolved by it


class AccuracyError(ConvergenceError):
    """The accuracy is out of reach. `best` is the best run, with its `error`, or None if there is none."""

    best: Evolution | None = None


class Request(NamedTuple):
    """The arguments of `evolve` that ask for digits."""

    accuracy: float | None = None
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
    model: Model,
    initial: grid.Density,
    t_end: float | None,
    source: Function | str | None,
    request: Request,
    choices: Choices,
    control: Control,
) -> Evolution:
    """What `evolve` returns when it is asked for digits."""
    accuracy, norm, effort = _checked(request, choices, control)
    if t_end is None:
        raise ValueError(f"t_end = None with accuracy = {accuracy:g}: {_INSTEAD['steady_tol']}")
    goal = Goal(
        Inputs(model, _as_function(model, initial), source, number("t_end", t_end, zero=True)), accuracy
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


def _checked(request: Request, choices: Choices, control: Control) -> tuple[float, str, float]:
    if request.accuracy is None:
        raise ValueError(
            f"norm = {request.norm!r} and effort = {request.effort!r} are for `accuracy`: give that too"
        )
    if not (accuracy := number("accuracy", request.accuracy)) < 1:
        raise ValueError(f"accuracy = {accuracy}: it is relative, so give a value below 1, such as 1e-6")
    if unknown := control.keys() - Control.__annotations__.keys():
        raise TypeError(f"evolve() got an unexpected keyword argument {min(unknown)!r}")
    given = {
        name: value for name, value in choices._asdict().items() if value != Choices._field_defaults[name]
    }
    given |= {name: value for name in ("resume", "save_every") if (value := control.get(name))}
    for name, value in given.items():
        raise ValueError(f"{name} = {value!r} does not go with accuracy = {accuracy:g}: {_INSTEAD[name]}")
    return accuracy, choice("norm", request.norm, NORMS), number("effort", request.effort)


def _as_function(model: Model, initial: grid.Density) -> Function | str | None:
    """An array stands for its Fourier series if that is a density, and otherwise for its spline."""
    if initial is None or is_function(initial):
        return initial
    f = grid.density(model, grid.cell_count(None, initial), initial)
    series = Series(model, f)
    periodic = (
        not model.walls and series.at(np.array(grid.mesh(model, 3 * len(f)))).min() > -_NEGATIVE * f.max()
    )
    curve = series if periodic else spline(model, f)
    return lambda *x: np.maximum(curve.at(np.array(x)), 0)


def _answers(goal: Goal, norm: str, effort: float, obstacles: list[ConvergenceError]) -> Iterator[Answer]:
    """From Fourier series, spectral elements and finite volumes. `obstacles` gets what ends each."""
    work, reached, sensitive = effort * _WORK[goal.model.dim], math.inf, False
    methods = [smooth.answers(goal, Budget(work)), volumes.answers(goal, norm, Budget(work))]
    if goal.model.D:
        methods.insert(1, elements.answers(goal, Budget(work)))
    mass = cache(partial(goal.inputs.final_mass, goal.accuracy / 100))
    for method in methods:
        try:
            for answer in map(partial(_mirrored, goal), method):
                reached, sensitive = min(reached, answer.errors[norm]), answer.sensitive
                yield _weighed(answer, mass(), *goal.inputs.unseen_mass(goal.accuracy / 100))
        except ConvergenceError as error:
            obstacles.append(error)
        if reached < _GOOD_ENOUGH or sensitive or any(isinstance(one, BreakdownError) for one in obstacles):
            return


def _mirrored(goal: Goal, answer: Answer) -> Answer:
    """An audit by the symmetries of the data. All runs can break an unstable one in the same way."""
    run = replace(answer.run, settings=answer.run.settings | {"accuracy": 0})
    if not symmetry.is_broken(goal.inputs, run.density, max(2 * answer.errors["max"], _BROKEN), run.at):
        return answer
    return answer.doubted(2, 2, f"round-off has broken a symmetry. {SYMMETRY}")._replace(sensitive=True)


def _weighed(answer: Answer, mass: float, unseen: float, when: float) -> Answer:
    """An audit by something that did not produce the answer: its mass, against the integral of the source."""
    run = answer.run
    if run.settings["source"] is None and run.settings["scheme"] == "spectral":  # which keeps it exactly
        return answer
    own = (
        float(replace(run, settings=run.settings | {"accuracy": 0}).cell_averages(1).sum()) * run.model.volume
    )
    doubt = f"its mass is {own:.12g}, and should be {mass:.12g}"
    answer = answer.doubted(
        abs(own - mass) / run.model.volume / run.density.max(), abs(own / mass - 1), doubt
    )
    return answer.doubted(unseen / mass, unseen / mass, f"the source is too rough near t = {when:.6g}")


def _result(answer: Answer, initial: grid.Density, accuracy: float, norm: str) -> Evolution:
    run = answer.run
    settings = run.settings | {"accuracy": accuracy, "norm": norm}
    if initial is None or isinstance(initial, str):
        settings["initial"] = initial
    stats = run.stats | {"method": answer.method, "scheme": run.stats.get("scheme", settings["scheme"])}
    stats |= {f"error_{name}": error for name, error in answer.errors.items()}
    return replace(run, error=answer.errors[norm], settings=settings, stats=stats)


def _shortfall(goal: Goal, norm: str, best: Answer | None, obstacles: list[ConvergenceError]) -> str:
    reached = "no run got far enough to estimate its error"
    remedies = []
    if best is not None:
        reached = f"the least error reached is {best.errors[norm]:.2g}, by {best.method}"
        reached += f", because {best.doubt}" if best.doubt else ""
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
