"""Ever better answers from finite volumes, on ever finer grids and with ever tighter tolerances."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from linkfield.errors import ConvergenceError
from linkfield.macro.accuracy.averaging import averages
from linkfield.macro.accuracy.goal import Answer, Budget, Goal
from linkfield.macro.accuracy.table import Table
from linkfield.macro.evolution import Evolution
from linkfield.model import grid
from linkfield.model.interpolation import Spline
from linkfield.model.potential import Array

# By dimension:
_LEAST = {1: 32, 2: 16}
_MOST = {1: 2**17, 2: 1024}
_FAMILIES = {1: (2,), 2: (2, 3)}  # grids are these times a power of two. In 2D, doubling alone is too dear
_SURVEY = {1: 4096, 2: 256}  # the grid on which W and the source are examined
_QUADRATURE = {1: 4096, 2: 64}  # the least on which the initial density is integrated
_CELL_STEP = {1: 4e-7, 2: 2e-6}  # the work of a step for each cell, in the budget's units
_STEP = 1e-4  # and for the step itself

_FAILURES = 2  # grids that may fail, as when a narrow peak looks like a collapse
_LEAST_STEPS = 3000  # that any run may take
_SEEN = 0.1  # the first grid follows W and the source to this share of their range
_IN_STEPS = 100.0  # the error of a run, in units of the rtol of its steps
_FIRST_RTOL = 1e-6
_LEAST_RTOL = 1e-13
_TIGHTER = (
    2.5  # rtol falls by this with each doubling, at least, so that the error in time shows in the changes too
)


def answers(goal: Goal, norm: str, budget: Budget) -> Iterator[Answer]:
    """One for each grid, once a column is long enough. Raises ConvergenceError when it can go no further."""
    model, dim = goal.model, goal.model.dim
    per_doubling = len(_FAMILIES[dim])
    rtol = max(_FIRST_RTOL, min(goal.accuracy, 1e-2) / _IN_STEPS)
    table = Table(model, per_doubling)
    failures, work = 0, 0.0
    for cells, start in _starts(goal):
        if table.judged():  # a first estimate is made whatever the effort
            dearer = (cells / table.grids[-1]) ** (dim + 0.5)  # a finer grid also takes more steps
            budget.require(dearer * work, f"finite volumes on {cells} cells")
        step = _STEP + _CELL_STEP[dim] * cells**dim
        initial, misplaced = start()
        try:
            run = goal.run(initial, rtol=rtol, max_steps=max(int(budget.left / step), _LEAST_STEPS))
        except ConvergenceError as error:
            if "max_steps" in str(error):
                budget.require(math.inf, f"finite volumes on {cells} cells")
            if (failures := failures + 1) > _FAILURES:
                raise
            table = Table(model, per_doubling)
            continue
        work = step * (run.stats["steps"] + run.stats["rejected"])
        budget.left -= work
        table.add(run)
        if table.judged():
            yield _answer(goal, norm, run, table, misplaced)
        change = min((entry.changes[0][norm] for entry in table.row if entry.changes), default=math.inf)
        aim = max(goal.accuracy / 3, change / 100) / _IN_STEPS  # the error in time stays well below both
        rtol = max(min(rtol / _TIGHTER ** (1 / per_doubling), aim), _LEAST_RTOL)
    raise ConvergenceError(f"finite volumes take at most {_MOST[dim]} cells")


def _starts(goal: Goal) -> Iterator[tuple[int, Callable[[], tuple[Array, float]]]]:
    """Each grid, and the means to get its initial density with the share of the mass that may be misplaced."""
    dim, tolerance = goal.model.dim, max(goal.accuracy / 100, _LEAST_RTOL)
    integrated = lru_cache(len(_FAMILIES[dim]))(partial(averages, goal.model, goal.initial, tolerance))

    def start(cells: int) -> tuple[Array, float]:
        fine = integrated(cells * 2 ** max(math.ceil(math.log2(_QUADRATURE[dim] / cells)), 0))
        return fine.on(cells), fine.misplaced

    power = _first_grid(goal) // 2
    while 2 * power <= _MOST[dim]:
        for cells in (family * power for family in _FAMILIES[dim] if family * power <= _MOST[dim]):
            yield cells, partial(start, cells)
        power *= 2


def _first_grid(goal: Goal) -> int:
    """One that sees the links, W and the source. Coarser ones could agree with each other in missing them."""
    model, fine = goal.model, _SURVEY[goal.model.dim]
    cells = _LEAST[model.dim]
    while model.interacts and cells < min(2 * model.L / model.reach, _MOST[model.dim] / 4):
        cells *= 2
    x, fields = grid.centres(model, fine), goal.forcings(fine)
    while cells < fine // 8 and any(
        np.abs(Spline(model, coarse - field.min(), 1).on_grid(x) + field.min() - field).max()
        > _SEEN * np.ptp(field) + 1e-12 * np.abs(field).max()
        for coarse, field in zip(goal.forcings(4 * cells), fields, strict=True)
    ):
        cells *= 2
    return cells


def _answer(goal: Goal, norm: str, run: Evolution, table: Table, misplaced: float) -> Answer:
    model, f = goal.model, run.density
    noise = _IN_STEPS * run.settings["rtol"]
    column = min(table.judged(), key=lambda column: table.error(column, norm, noise))
    # Mass that is misplaced along a jump spreads across it by diffusion.
    narrowness = model.L / math.sqrt(math.pi * model.D * goal.t_end) if model.D * goal.t_end else 1.0
    floor = max(_IN_STEPS * _LEAST_RTOL, 10 * model.link.accuracy)
    errors = {
        "max": table.error(column, "max", noise)
        + floor
        + misplaced * max(1.0, narrowness * float(f.mean() / f.max())),
        "l1": table.error(column, "l1", noise) + floor + 2 * misplaced,
    }
    density, Q, energy, _ = table.row[column]
    method = f"finite volumes{', extrapolated from up to' if column else ' on'} {len(f)} cells"
    return Answer(replace(run, density=density, Q=Q, energy=energy), errors, method)
