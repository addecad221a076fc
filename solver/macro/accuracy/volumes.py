"""Ever better answers from finite volumes, on ever finer grids and with ever tighter tolerances."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from linkfield.errors import ConvergenceError, StepLimitError
from linkfield.macro import doubts
from linkfield.macro.accuracy.averaging import averages
from linkfield.macro.accuracy.goal import SYMMETRY, Answer, Budget, Goal, OutOfEffortError, finish
from linkfield.macro.accuracy.table import SAFETY, Table
from linkfield.macro.driver import MacroRun
from linkfield.macro.evolution import Evolution
from linkfield.macro.stops import energy_scale
from linkfield.model import sampling
from linkfield.model.potential import Array

# By dimension:
_LEAST = {1: 32, 2: 16}
_MOST = {1: 2**17, 2: 1024}
_FREE = {1: 256, 2: 64}  # up to here, a first estimate is made whatever the effort
_FAMILIES = {1: (2,), 2: (2, 3)}  # grids are these times a power of two. In 2D, doubling alone is too dear
_QUADRATURE = {1: 4096, 2: 64}  # the least on which the initial density is integrated
_CELL_STEP = {1: 4e-7, 2: 2e-6}  # the work of a step for each cell, in the budget's units
_STEP = 1e-4  # and for the step itself

_FAILURES = 2  # doublings over which runs may fail, as when a narrow peak looks like a collapse
_FREE_STEPS = 3000  # that each of the free grids may take
_QUADRATURE_SHARE = 0.03  # of the accuracy
_IN_STEPS = 100.0  # the error of a run, in units of the rtol of its steps
_FIRST_RTOL = 1e-6  # the coarsest grids err by more than this allows
_LEAST_RTOL = 1e-13  # below it, steps follow round-off
_TIGHTER = 2.5  # rtol falls by this or more with each doubling, so that its error shows in the changes too
_STEPS_PER_GROWTH = 10  # by a factor e
_MORE_STOPS = 1.2  # with each grid, so that the error of those steps shows in the changes
_SMEARED = 0.01
_MOST_GROWTH = 1000
_RESTING = f"the runs end at rest on an unstable state, with a disturbance too faint to follow. {SYMMETRY}"


def answers(goal: Goal, norm: str, budget: Budget) -> Iterator[Answer]:
    """One for each grid, once a column is long enough. Raises ConvergenceError when it can go no further."""
    model, dim = goal.model, goal.model.dim
    per_doubling = len(_FAMILIES[dim])
    rtol = max(_FIRST_RTOL, min(goal.accuracy, 1e-2) / _IN_STEPS)
    table = Table(model, per_doubling)
    failures = 0
    stops = 0.0  # the even stops that keep the steps short, where a faint disturbance has to grow
    work = 0.0  # of the latest run, over cells^(dim + 1/2): a finer grid also takes more steps
    for cells, start in _starts(goal):
        step = _STEP + _CELL_STEP[dim] * cells**dim
        steps = max(int(budget.left / step), _FREE_STEPS if cells <= _FREE[dim] else 1)
        if table.judged() or cells > _FREE[dim]:
            budget.require(work * cells ** (dim + 0.5), f"finite volumes on {cells} cells")
        initial, misplaced = start()
        averaged = goal.inputs.source is not None and not goal.inputs.source.is_smooth
        try:
            course = MacroRun(
                goal.inputs,
                initial,
                goal.settings(initial, "implicit", rtol),
                steps,
                averaged_source=averaged,
            )
            finish(course, np.linspace(0, goal.t_end, int(stops)).tolist())
        except StepLimitError as error:
            raise OutOfEffortError(f"finite volumes on {cells} cells") from error
        except ConvergenceError:
            if (failures := failures + 1) > _FAILURES * per_doubling:
                raise
            table = Table(model, per_doubling)
            continue
        run = course.result()
        spent = step * (run.stats["steps"] + run.stats["rejected"])
        budget.left -= spent
        work = spent / cells ** (dim + 0.5)
        if growth := doubts.suppressed_growth(course):
            if stops or growth > _MOST_GROWTH:
                raise ConvergenceError(_RESTING)
            stops, table = _STEPS_PER_GROWTH * growth, Table(model, per_doubling)
            continue
        stops *= _MORE_STOPS
        table.add(run)
        if table.judged():
            yield _audited(goal, course, _answer(goal, norm, run, table, misplaced))
        change = min((entry.changes[0][norm] for entry in table.row if entry.changes), default=math.inf)
        aim = max(goal.accuracy / 3, change / 100) / _IN_STEPS  # the error in time stays well below both
        rtol = max(min(rtol / _TIGHTER ** (1 / per_doubling), aim), _LEAST_RTOL)
    raise ConvergenceError(f"finite volumes take at most {_MOST[dim]} cells")


def _starts(goal: Goal) -> Iterator[tuple[int, Callable[[], tuple[Array, float]]]]:
    """Each grid, with a function for its initial density and the share of the mass that may be misplaced."""
    dim = goal.model.dim
    tolerance = max(_QUADRATURE_SHARE * goal.accuracy, _LEAST_RTOL)
    integrated = lru_cache(len(_FAMILIES[dim]))(partial(averages, goal.inputs, tolerance))

    def start(cells: int) -> tuple[Array, float]:
        fine = integrated(cells * 2 ** max(math.ceil(math.log2(_QUADRATURE[dim] / cells)), 0))
        return fine.on(cells), fine.misplaced

    power = _first_grid(goal) // 2
    while 2 * power <= _MOST[dim]:
        for cells in (family * power for family in _FAMILIES[dim] if family * power <= _MOST[dim]):
            yield cells, partial(start, cells)
        power *= 2


def _first_grid(goal: Goal) -> int:
    """One from which the links are seen."""
    model = goal.model
    cells = _LEAST[model.dim]
    while model.interacts and cells < min(2 * model.L / model.reach, _MOST[model.dim] / 4):
        cells *= 2
    return cells


def _audited(goal: Goal, run: MacroRun, answer: Answer) -> Answer:
    """With the errors from what the finest grid misses, as the coarser ones did before it."""
    model, inputs, f = goal.model, goal.inputs, answer.run.density
    cells, tolerance = len(f), _QUADRATURE_SHARE * goal.accuracy
    # Diffusion erases detail: a shift by one cell hardly shows once the mass has spread over many.
    spread = np.sqrt(model.m * model.D * np.maximum(f, 1e-30 * f.max()) ** (model.m - 1) * goal.t_end)
    cell = 2 * model.L / cells
    lasting = cell / np.maximum(cell, spread)
    data = [("the initial density", inputs.initial_density(tolerance), lasting)]
    if inputs.source:
        data += [("the source", added, lasting) for added in inputs.source_moments(tolerance)]
    for name, detail, share in data:
        between = sampling.Between(model, detail, detail.averages(cells))
        hidden = between.hidden * between.at_nodes(share)
        doubt = f"{name} has detail{between.largest(hidden).place} that the cells do not hold"
        mean = detail._replace(values=hidden).mean()
        largest = min(hidden.max(), mean * f.size if model.D else math.inf)
        answer = answer.doubted(SAFETY * largest / f.max(), SAFETY * mean / f.mean(), doubt)
    if model.W_survey:
        energy = energy_scale(model, float(f.max()))
        found = [sampling.hidden_in_W(model, run.whole(run.trace.visited), energy, tolerance)]
        if model.D:
            found.append(sampling.blurred_in_W(model, f, energy, tolerance))
        size, place = max(found)
        doubt = f"W has detail{place} that the cells do not hold"
        answer = answer.doubted(SAFETY * size, SAFETY * size, doubt)
    if (smear := run.trace.smear) > _SMEARED:  # then every grid may have lost the same detail on the way
        error = min(SAFETY * smear, 1)
        answer = answer.doubted(
            error, error * model.degenerate, "the drift smears the density over the cells"
        )
    if (spike := sampling.spike(model, f)).size:
        answer = answer.doubted(1.0, 0.0, f"the density has a spike{spike.place} whose height no cell holds")
    if (step := sampling.beside_breaks(model, f)).size:
        answer = answer.doubted(SAFETY * step.size, 0.0, f"no cell holds the break in W{step.place}")
    if doubts.grew_from_a_lull(run, answer.run.history):
        answer = answer.doubted(1.0, 1.0, "a disturbance grows that was once too faint for the steps")
    unseen_waves = sampling.of_V(model, cells // 4, float(f.max()))  # the grids before it must hold them too
    for complaint in filter(None, (unseen_waves, doubts.shifted_threshold(run))):
        answer = answer.doubted(1.0, 1.0, complaint.symptom)
    return answer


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
