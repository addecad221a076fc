"""Ever better answers from the spectral scheme.

A scout solves the problem loosely, on a grid that grows for as long as it must. Each run after it has a finer
grid and a tighter tolerance than the one before, so their difference is about the earlier one's error.
"""

import math
from collections.abc import Iterator
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from linkfield.errors import ConvergenceError
from linkfield.macro import doubts
from linkfield.macro.accuracy import entropy
from linkfield.macro.accuracy.goal import Answer, Budget, Goal, finish
from linkfield.macro.driver import MacroRun
from linkfield.macro.evolution import Evolution
from linkfield.macro.spectral import fourier, resolution
from linkfield.macro.spectral.course import LOOSEST, Course, Grid
from linkfield.macro.spectral.fourier import regrid, to_modes, to_values
from linkfield.macro.transitions import Transitions
from linkfield.model import grid
from linkfield.model.growth import shortest_growing
from linkfield.model.polynomials import rule
from linkfield.model.potential import Array

TIGHTER = 12.0  # each tolerance than the last
SHARE = 0.5  # of the change from the scout counts as error: enough if the scout is three times worse
LATER_SHARE = 2.0  # more runs are needed where errors grow, and there round-off may make two equally bad
ROUND_OFF = 2e-13  # the least error that is claimed, and the least tolerance

# By dimension:
_GRIDS = {1: (4096, 16384, 65536), 2: (96, 192, 512, 1024)}  # on which data are examined, until resolved
_TIMES = {1: 16, 2: 5}  # at which a source is, in each of its panels in time
_LEAST = {1: 48, 2: 16}  # the scout's first grid
_MOST = {1: 16384, 2: 512}

_LOCAL = 1e-3  # of L: detail of a formula that is cheaper by elements
_MOST_PULSES = 8  # panels in time: a source that needs more is left to the elements
_RESOLVED = 1e-12  # what samples may miss of data, relative to their size, for the rounding in a formula
_TAIL = 0.01  # or this share of rtol, on the finest of them
_ROUGH_ENOUGH = 1e-6  # down to this accuracy, data that none resolves are cheaper by other methods
_SYMBOL_CELLS = 64  # the scout takes its symbols from grids in steps of this, so that it needs few
_JITTER = 1e-14  # in the scout's start, so that what amplifies round-off shows a hundredfold in the change
_EPSILON = 2e-16
_RISE = 3.0  # in the speed of the density, which is a disturbance that obeys the linearised equation
_REGROWN = 1e3  # a rise in that speed after which the scout's error is no longer taken to be the larger
_DEARER = 2.0  # each run than the last


class Samples(NamedTuple):
    """The data on a fine grid, or on a line if none of them varies across it."""

    initial: Array
    forcings: list[Array]  # W, and the source at some times
    axis: int | None  # of that line in 2D


def answers(goal: Goal, budget: Budget) -> Iterator[Answer]:
    """There are none if the problem is not smooth. Raises ConvergenceError if it can go no further."""
    rtol = max(min(goal.accuracy, LOOSEST / TIGHTER), ROUND_OFF)
    if (samples := _samples(goal, rtol)) is None:
        return
    allowance = budget.left
    transitions = Transitions(_distance, _RISE)
    before, steps = _scout(goal, samples, TIGHTER * rtol, budget, transitions)
    work = allowance - budget.left
    share = SHARE if transitions.growth < _REGROWN else LATER_SHARE
    least = max(rtol / 2, ROUND_OFF, goal.unseen)  # unless errors grow, a run is ten times better than rtol
    while True:
        cells = resolution.finer(len(before))
        course, on_the_way = _run(goal, cells, rtol, steps, _DEARER * work, budget, transitions.times)
        run = course.result()
        steps = run.stats["steps"]
        work = _work(run.stats)
        budget.left -= work
        answer = Answer(run, _errors(run, before, share, least), f"the spectral scheme on {len(run.x)} cells")
        answer = entropy.refined(answer, partial(_finer, run.density))
        for transition in transitions.found:  # round-off in a faint seed moves the pattern that grows from it
            answer = answer.amplified(_EPSILON, math.log(transition.rise))
        suppressed = doubts.suppressed_growth(course)
        yield answer.amplified(_JITTER, suppressed).astray(transitions.missed_by(on_the_way))
        if rtol < 2 * ROUND_OFF:
            raise ConvergenceError("round-off hides the rest")
        before = run.density
        rtol /= TIGHTER
        share = LATER_SHARE


def _samples(goal: Goal, rtol: float) -> Samples | None:
    """Look until the data are resolved to round-off, on grids that show all that the survey has found."""
    model, inputs = goal.model, goal.inputs
    if model.walls or model.degenerate or (model.interacts and inputs.source):
        return None  # steps that a source allows could damp a mode that it makes unstable
    surveys = list(filter(None, (inputs.initial, inputs.source, model.W_survey)))
    if any(survey.function.formula and not survey.is_smooth for survey in surveys):
        return None
    pulses = inputs.source_fit(model.dim, rtol).edges
    if len(pulses) > _MOST_PULSES + 1 or (inputs.source and len(inputs.source.pieces(model.dim)) > 2):
        return None
    spacing = min(min(survey.features.spacing[: model.dim]) for survey in surveys)
    if model.dim == 1 and not model.interacts and inputs.initial.is_smooth and spacing < _LOCAL * model.L:
        return None
    lost = math.inf
    for cells in (cells for cells in _GRIDS[model.dim] if 2 * model.L / cells <= spacing * (1 + 1e-9)):
        x = [grid.centres(model, cells)] * model.dim
        shape = inputs.initial_function(*grid.mesh(model, cells))
        if shape.min() < 0 or not shape.any():  # the other methods look closer, and refuse what is no density
            return None
        fields = [shape * (model.mass / model.volume / shape.mean())]
        if model.external is not None:
            fields.append(grid.external(model, cells))
        if inputs.source:
            times = rule(pulses[:-1], pulses[1:], _TIMES[model.dim])[0].ravel()
            fields += [inputs.source.function.on_grid(*x, t)[..., 0] for t in times[:, None]]
        lost = max(resolution.lost(field) / (np.abs(field).max() or 1) for field in fields)
        if lost <= _RESOLVED:
            break
    if lost > _RESOLVED and (lost > _TAIL * rtol or goal.accuracy >= _ROUGH_ENOUGH):
        return None
    for axis in range(model.dim):
        on_a_line = model.dim == 2 and all((field == field.take([0], 1 - axis)).all() for field in fields)
        if on_a_line and inputs.source is None:
            initial, *forcings = (field[0] if axis else field[:, 0] for field in fields)
            return Samples(initial, forcings, axis)
    return Samples(fields[0], fields[1:], None)


def _scout(
    goal: Goal, samples: Samples, rtol: float, budget: Budget, transitions: Transitions[Array]
) -> tuple[Array, int]:
    """The final density, on the grid that it came to need, and the steps to it."""
    model, dim = goal.model, samples.initial.ndim

    @cache
    def symbol(cells: int) -> Array:
        whole = grid.symbol(model, cells)
        return whole if samples.axis is None else whole[0]

    def grid_of(cells: int) -> Grid:
        W = None if model.external is None else _resampled(samples.forcings[0], cells)
        return Grid(
            fourier.equation(model, cells, symbol(_rounded(cells)), W), goal.inputs.on_grid(cells, rtol)
        )

    def whole(f: Array) -> Array:
        return (
            f if samples.axis is None else np.broadcast_to(np.expand_dims(f, 1 - samples.axis), (len(f),) * 2)
        )

    course = Course(grid_of, _MOST[model.dim], rtol, None)
    cells = _LEAST[dim]
    for field in (samples.initial, *samples.forcings):
        cells = resolution.holding(to_modes(field, dim), field.shape, course.allowed(np.abs(field)), cells)
    if model.interacts:  # the grid holds every wave that can grow, and its harmonic
        waves = float(shortest_growing(model, samples.initial.max())) * model.L / math.pi
        cells = max(cells, resolution.finer(math.ceil(3 * waves)))
    if cells > course.most:
        raise ConvergenceError(f"the data are too fine for {course.most} cells")
    f = _resampled(samples.initial, cells)
    f *= 1 + _JITTER * np.random.default_rng(0).standard_normal(f.shape)
    at = course.start(to_modes(f, dim), cells)
    source = course.grid(cells).source
    t = 0.0
    steps = 0
    while t < goal.t_end:
        budget.require(_work(course.stats), f"going beyond t = {t:.6g} on {at.cells} cells")
        end, before = min(source.next_mark(t), goal.t_end) if source else goal.t_end, f
        dt, at, f, missing = course.step(at, t, end - t)
        t = end if dt == end - t else t + dt
        steps += 1
        if not missing <= rtol:
            raise ConvergenceError(f"at t = {t:.6g} the density is too sharp for {at.cells} cells")
        if model.interacts and f.shape == before.shape:
            transitions.add(t, float(abs(f - before).max()) / dt, whole(f))
    budget.left -= _work(course.stats)
    return whole(f), steps


def _rounded(cells: float) -> int:
    return _SYMBOL_CELLS * math.ceil(cells / _SYMBOL_CELLS)


def _run(
    goal: Goal, cells: int, rtol: float, steps: int, work: float, budget: Budget, times: list[float]
) -> tuple[MacroRun, dict[float, Array]]:
    """A run on the first grid from `cells` on that holds it. It should take about `steps` and `work`."""
    while cells <= _MOST[goal.model.dim]:
        budget.require(work, f"the spectral scheme on {cells} cells")
        initial = grid.density(goal.model, cells, goal.inputs.initial_function)
        try:
            run = MacroRun(goal.inputs, initial, goal.settings(initial, "spectral", rtol), 1000 + 10 * steps)
            return run, finish(run, times)
        except resolution.TooCoarseError:
            budget.left -= work / 2
            cells = resolution.finer(resolution.finer(cells))
            work *= 1.25**goal.model.dim
    raise ConvergenceError(f"the density is too sharp for {_MOST[goal.model.dim]} cells")


def _distance(f: Array, other: Array) -> float:
    return float(np.abs(f - _resampled(other, len(f))).max() / f.max())


def _errors(run: Evolution, before: Array, share: float, least: float) -> dict[str, float]:
    """A share of the change, between the centres too, on top of the `least` that is claimed."""
    f = run.density
    rtol = run.settings["rtol"]
    change = np.abs(_resampled(f, 2 * len(f)) - _resampled(before, 2 * len(f)))
    return {
        "max": float(share * change.max() / f.max() + least),
        "l1": float(share * change.mean() / f.mean() + max(least, rtol / 2 * f.max() / f.mean())),
    }


def _finer(f: Array, factor: int) -> tuple[Array, None]:
    return (f if factor == 1 else _resampled(f, factor * len(f))), None


def _resampled(f: Array, cells: int) -> Array:
    return to_values(regrid(to_modes(f, f.ndim), f.ndim, len(f), cells), (cells,) * f.ndim)


def _work(stats: dict[str, int]) -> float:
    """In the budget's units, from measured times: for each point, for each transform, and Radau's own."""
    return 2e-8 * stats["transformed"] + 3e-6 * stats["transforms"] + 3e-4 * stats["sweeps"]
