"""Ever better answers from the spectral scheme.

A scout solves the problem loosely, on a grid that grows for as long as it must. Each run after it has a finer
grid and a tighter tolerance than the one before, so their difference is about the earlier one's error.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from linkfield.errors import ConvergenceError
from linkfield.macro.accuracy.goal import Answer, Budget, Goal
from linkfield.macro.evolution import Evolution
from linkfield.macro.spectral import fourier, resolution
from linkfield.macro.spectral.course import LOOSEST, Course, Grid
from linkfield.macro.spectral.fourier import regrid, to_modes, to_values
from linkfield.model import grid
from linkfield.model.potential import Array

TIGHTER = 12.0  # each tolerance than the last
SHARE = 0.5  # of the change from the scout counts as error: enough if the scout is three times worse
LATER_SHARE = 2.0  # more runs are needed where errors grow, and there round-off may make two equally bad
ROUND_OFF = 2e-13  # the least error that is claimed, and the least tolerance

# By dimension:
_SURVEYS = {1: (4096, 16384), 2: (96, 192, 512)}  # the grids on which data are examined, until resolved
_LEAST = {1: 48, 2: 16}  # the scout's first grid
_MOST = {1: 16384, 2: 512}

_RESOLVED = 1e-12  # what a survey may miss of data, relative to their size, for the rounding in a formula
_TAIL = 0.01  # or this share of rtol, on the finest survey
_ROUGH_ENOUGH = 1e-6  # down to this accuracy, data that no survey resolves are cheaper by finite volumes
_SYMBOL_CELLS = 64  # the scout takes its symbols from grids in steps of this, so that it needs few
_WAVES = 12  # times L/R: the cells on which to look for unstable waves, down to a third of the links' range
_JITTER = 1e-14  # in the scout's start, so that what amplifies round-off shows a hundredfold in the change
_DEARER = 2.0  # each run than the last


class Survey(NamedTuple):
    """The data on a fine grid, or on a line if none of them varies across it."""

    initial: Array
    forcings: list[Array]
    axis: int | None  # of that line in 2D


def answers(goal: Goal, budget: Budget) -> Iterator[Answer]:
    """There are none if the problem is not smooth. Raises ConvergenceError if it can go no further."""
    rtol = max(min(goal.accuracy, LOOSEST / TIGHTER), ROUND_OFF)
    if (survey := _survey(goal, rtol)) is None:
        return
    allowance = budget.left
    before, steps = _scout(goal, survey, TIGHTER * rtol, budget)
    work = allowance - budget.left
    share = SHARE
    least = max(rtol / 2, ROUND_OFF, goal.unseen)  # unless errors grow, a run is ten times better than rtol
    while True:
        run = _run(goal, resolution.finer(len(before)), rtol, steps, _DEARER * work, budget)
        steps = run.stats["steps"]
        work = _work(run.stats)
        budget.left -= work
        yield Answer(run, _errors(run, before, share, least), f"the spectral scheme on {len(run.x)} cells")
        if rtol < 2 * ROUND_OFF:
            raise ConvergenceError("round-off hides the rest")
        before = run.density
        rtol /= TIGHTER
        share = LATER_SHARE


def _survey(goal: Goal, rtol: float) -> Survey | None:
    """Look until the data are resolved to round-off: a trace may be all that shows of a narrow feature."""
    model = goal.model
    if model.walls or model.degenerate:
        return None
    for cells in _SURVEYS[model.dim]:
        shape = goal.initial(*grid.mesh(model, cells))
        if shape.min() < 0 or not shape.any():  # finite volumes look closer, and refuse what is no density
            return None
        fields = [shape * (model.mass / model.volume / shape.mean()), *goal.forcings(cells)]
        lost = max(resolution.lost(field) / (np.abs(field).max() or 1) for field in fields)
        if lost <= _RESOLVED:
            break
    if lost > _RESOLVED and (lost > _TAIL * rtol or goal.accuracy >= _ROUGH_ENOUGH):
        return None
    for axis in range(model.dim):
        on_a_line = model.dim == 2 and all((field == field.take([0], 1 - axis)).all() for field in fields)
        if on_a_line and goal.source is None:
            initial, *forcings = (field[0] if axis else field[:, 0] for field in fields)
            return Survey(initial, forcings, axis)
    return Survey(fields[0], fields[1:], None)


def _scout(goal: Goal, survey: Survey, rtol: float, budget: Budget) -> tuple[Array, int]:
    """The final density, on the grid that it came to need, and the steps to it."""
    model, dim = goal.model, survey.initial.ndim

    @cache
    def symbol(cells: int) -> Array:
        whole = grid.symbol(model, cells)
        return whole if survey.axis is None else whole[0]

    def grid_of(cells: int) -> Grid:
        W = None if model.external is None else _resampled(survey.forcings[0], cells)
        source = None if goal.source is None else grid.source(model, cells, goal.source)
        return Grid(fourier.equation(model, cells, symbol(_rounded(cells)), W), source)

    course = Course(grid_of, _MOST[model.dim], rtol, None)
    cells = _LEAST[dim]
    for field in (survey.initial, *survey.forcings):
        cells = resolution.holding(to_modes(field, dim), field.shape, course.allowed(np.abs(field)), cells)
    searched = min(max(cells, _WAVES * model.L / model.R), course.most) if model.interacts else cells
    cells = min(max(cells, resolution.growing(model, symbol(_rounded(searched)))), course.most)
    f = _resampled(survey.initial, cells)
    f *= 1 + _JITTER * np.random.default_rng(0).standard_normal(f.shape)
    at = course.start(to_modes(f, dim), cells)
    t = 0.0
    steps = 0
    while t < goal.t_end:
        budget.require(_work(course.stats), f"going beyond t = {t:.6g} on {at.cells} cells")
        dt, at, f, missing = course.step(at, t, goal.t_end - t)
        t = goal.t_end if dt == goal.t_end - t else t + dt
        steps += 1
        if not missing <= rtol:
            raise ConvergenceError(f"at t = {t:.6g} the density is too sharp for {at.cells} cells")
    budget.left -= _work(course.stats)
    if survey.axis is not None:
        f = np.broadcast_to(np.expand_dims(f, 1 - survey.axis), (len(f),) * 2)
    return f, steps


def _rounded(cells: float) -> int:
    return _SYMBOL_CELLS * math.ceil(cells / _SYMBOL_CELLS)


def _run(goal: Goal, cells: int, rtol: float, steps: int, work: float, budget: Budget) -> Evolution:
    """A run on the first grid from `cells` on that holds it. It should take about `steps` and `work`."""
    while cells <= _MOST[goal.model.dim]:
        budget.require(work, f"the spectral scheme on {cells} cells")
        initial = grid.density(goal.model, cells, goal.initial)
        try:
            return goal.run(initial, scheme="spectral", rtol=rtol, max_steps=1000 + 10 * steps)
        except resolution.TooCoarseError:
            budget.left -= work / 2
            cells = resolution.finer(resolution.finer(cells))
            work *= 1.25**goal.model.dim
    raise ConvergenceError(f"the density is too sharp for {_MOST[goal.model.dim]} cells")


def _errors(run: Evolution, before: Array, share: float, least: float) -> dict[str, float]:
    """A share of the change, between the centres too, on top of the `least` that is claimed."""
    f = run.density
    rtol = run.settings["rtol"]
    change = np.abs(_resampled(f, 2 * len(f)) - _resampled(before, 2 * len(f)))
    return {
        "max": float(share * change.max() / f.max() + least),
        "l1": float(share * change.mean() / f.mean() + max(least, rtol / 2 * f.max() / f.mean())),
    }


def _resampled(f: Array, cells: int) -> Array:
    return to_values(regrid(to_modes(f, f.ndim), f.ndim, len(f), cells), (cells,) * f.ndim)


def _work(stats: dict[str, int]) -> float:
    """In the budget's units, from measured times: for each point, for each transform, and Radau's own."""
    return 2e-8 * stats["transformed"] + 3e-6 * stats["transforms"] + 3e-4 * stats["sweeps"]
