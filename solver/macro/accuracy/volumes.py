"""Ever better answers from finite volumes, on ever finer grids and with ever tighter tolerances."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from linkfield.errors import ConvergenceError, StepLimitError
from linkfield.macro.accuracy.averaging import averages
from linkfield.macro.accuracy.goal import Answer, Budget, Goal, OutOfEffortError
from linkfield.macro.accuracy.table import Table
from linkfield.macro.evolution import Evolution
from linkfield.model import Model, grid
from linkfield.model.interpolation import Spline
from linkfield.model.potential import Array

# By dimension:
_LEAST = {1: 32, 2: 16}
_MOST = {1: 2**17, 2: 1024}
_FREE = {1: 256, 2: 64}  # up to here, a first estimate is made whatever the effort
_FAMILIES = {1: (2,), 2: (2, 3)}  # grids are these times a power of two. In 2D, doubling alone is too dear
_SURVEY = {1: 4096, 2: 256}  # the grid on which W and the source are examined
_QUADRATURE = {1: 4096, 2: 64}  # the least on which the initial density is integrated
_CELL_STEP = {1: 4e-7, 2: 2e-6}  # the work of a step for each cell, in the budget's units
_STEP = 1e-4  # and for the step itself

_FAILURES = 2  # doublings over which runs may fail, as when a narrow peak looks like a collapse
_FREE_STEPS = 3000  # that each of the free grids may take
_QUADRATURE_SHARE = 0.03  # of the accuracy
_SEEN = 0.1  # the grid of the first estimate follows W and the source to this share of their range
_IN_STEPS = 100.0  # the error of a run, in units of the rtol of its steps
_FIRST_RTOL = 1e-6  # the coarsest grids err by more than this allows
_LEAST_RTOL = 1e-13  # below it, steps follow round-off
_TIGHTER = 2.5  # rtol falls by this or more with each doubling, so that its error shows in the changes too


def answers(goal: Goal, norm: str, budget: Budget) -> Iterator[Answer]:
    """One for each grid, once a column is long enough. Raises ConvergenceError when it can go no further."""
    model, dim = goal.model, goal.model.dim
    per_doubling = len(_FAMILIES[dim])
    rtol = max(_FIRST_RTOL, min(goal.accuracy, 1e-2) / _IN_STEPS)
    table = Table(model, per_doubling)
    failures = 0
    work = 0.0  # of the latest run, over cells^(dim + 1/2): a finer grid also takes more steps
    for cells, start in _starts(goal):
        step = _STEP + _CELL_STEP[dim] * cells**dim
        steps = max(int(budget.left / step), _FREE_STEPS if cells <= _FREE[dim] else 1)
        if table.judged() or cells > _FREE[dim]:
            budget.require(work * cells ** (dim + 0.5), f"finite volumes on {cells} cells")
        initial, misplaced = start()
        try:
            run = goal.run(initial, rtol=rtol, max_steps=steps)
        except ConvergenceError as error:
            if isinstance(error, StepLimitError):
                raise OutOfEffortError(f"finite volumes on {cells} cells") from error
            if (failures := failures + 1) > _FAILURES * per_doubling:
                raise
            table = Table(model, per_doubling)
            continue
        spent = step * (run.stats["steps"] + run.stats["rejected"])
        budget.left -= spent
        work = spent / cells ** (dim + 0.5)
        table.add(run)
        if table.judged():
            yield _answer(goal, norm, run, table, misplaced)
        change = min((entry.changes[0][norm] for entry in table.row if entry.changes), default=math.inf)
        aim = max(goal.accuracy / 3, change / 100) / _IN_STEPS  # the error in time stays well below both
        rtol = max(min(rtol / _TIGHTER ** (1 / per_doubling), aim), _LEAST_RTOL)
    raise ConvergenceError(f"finite volumes take at most {_MOST[dim]} cells")


def _starts(goal: Goal) -> Iterator[tuple[int, Callable[[], tuple[Array, float]]]]:
    """Each grid, with a function for its initial density and the share of the mass that may be misplaced."""
    dim = goal.model.dim
    tolerance = max(_QUADRATURE_SHARE * goal.accuracy, _LEAST_RTOL)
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
    """One from which the links, W and the source are seen. Coarser ones could agree in missing them."""
    model, fine = goal.model, _SURVEY[goal.model.dim]
    cells = _LEAST[model.dim]
    while model.interacts and cells < min(2 * model.L / model.reach, _MOST[model.dim] / 4):
        cells *= 2
    fields = goal.forcings(fine)
    while cells < fine // 8 and not all(map(partial(_follows, model), goal.forcings(4 * cells), fields)):
        cells *= 2
    return cells


def _follows(model: Model, coarse: Array, fine: Array) -> bool:
    """Whether straight lines between the coarse values come near the fine ones."""
    low, high = fine.min(), fine.max()
    lines = Spline(model, coarse - low, 1).on_grid(grid.centres(model, len(fine)))
    return bool(high == low or np.abs(lines + low - fine).max() <= _SEEN * (high - low))


def _answer(goal: Goal, norm: str, run: Evolution, table: Table, misplaced: float) -> Answer:
    model, f = goal.model, run.density
    noise = _IN_STEPS * run.settings["rtol"]
    column = min(table.judged(), key=lambda column: table.error(column, norm, noise))
    # Mass that is misplaced along a jump spreads across it by diffusion.
    narrowness = model.L / math.sqrt(math.pi * model.D * goal.t_end) if model.D * goal.t_end else 1.0
    floor = max(_IN_STEPS * _LEAST_RTOL, goal.unseen)
    ridge = misplaced * max(1.0, narrowness * float(f.mean() / f.max()))
    errors = {
        "max": table.error(column, "max", noise) + floor + ridge,
        "l1": table.error(column, "l1", noise) + floor + 2 * misplaced,
    }
    density, Q, energy, _ = table.row[column]
    method = f"finite volumes{', extrapolated from up to' if column else ' on'} {len(f)} cells"
    return Answer(replace(run, density=density, Q=Q, energy=energy), errors, method)
