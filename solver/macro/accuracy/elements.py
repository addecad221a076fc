"""Ever better answers from spectral elements.

Each run has a higher degree and a tighter tolerance than the one before, and its own panels and steps.
So their difference is about the earlier one's error.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial, reduce

import numpy as np

from linkfield.errors import ConvergenceError
from linkfield.macro.accuracy import entropy
from linkfield.macro.accuracy.goal import Answer, Budget, Goal, OutOfEffortError
from linkfield.macro.elements.layout import unresolved
from linkfield.macro.elements.run import ElementRun, Method, distance
from linkfield.macro.evolution import Evolution
from linkfield.model import grid
from linkfield.model.polynomials import Piecewise, rule
from linkfield.model.potential import Array

SAFETY = 2.0  # on the change from the run before: enough if that one is half as good again
TIGHTER = 30.0  # each tolerance than the last
LEAST = 1e-12  # tolerance

_LOOSEST = 1e-4
_ROUND_OFF = 1e-15
_LOST = 0.1  # of the tolerance: a disturbance that a run may lose, beside larger changes
_NOISE = 3e-13  # and one that round-off may change, whatever the tolerance
_LEAP = 100.0  # the most by which a tolerance is tighter than the last, on the way to the one that is needed
_LEAST_WORK = 0.5  # that is allowed for any answer at all, whatever the effort
_SHOWN = {1: (256, 2**14), 2: (64, 512)}  # the least and the most cells of `density`
_SHOWN_MASS = 1e-5  # the error of the midpoint rule there, well within what `evolve` accepts of an array


def answers(goal: Goal, budget: Budget) -> Iterator[Answer]:
    """Raises ConvergenceError when it can go no further.

    On a line the first run aims at the goal. In the plane, where that may well cost too much, looser ones
    come first.
    """
    aim = min(max(goal.accuracy, TIGHTER * _least(goal)), _LOOSEST)
    reserve, answered = Budget(max(budget.left / 3, _LEAST_WORK)), False
    try:
        for answer in _answers(goal, aim if goal.model.dim == 1 else _LOOSEST, aim, budget):
            answered = True
            yield answer
    except OutOfEffortError:
        if not answered and goal.model.dim == 1:
            with suppress(OutOfEffortError):
                yield from _answers(goal, _LOOSEST, aim, reserve)
        raise


def _least(goal: Goal) -> float:
    """The tolerance below which panels would follow round-off, also that of a constant in W or V."""
    model = goal.model
    constant = abs(model.W(*grid.mesh(model, 16))).min()
    constant += model.mass * abs(model.V(model.reach * np.linspace(0.01, 1))).min() if model.interacts else 0
    return float(min(max(LEAST, _ROUND_OFF * constant / model.diffusivity(model.D)), _LOOSEST / TIGHTER))


def _method(tolerance: float, least_order: int) -> Method:
    """About the cheapest."""
    order = round(8 - 1.3 * math.log10(tolerance))
    return Method(tolerance, max(order, least_order), stages=5 if tolerance > 1e-6 else 7)


def _answers(goal: Goal, tolerance: float, aim: float, budget: Budget) -> Iterator[Answer]:
    before = ElementRun(goal.inputs, _method(tolerance, 0), budget.spend)
    before.advance(goal.t_end)
    least = _least(goal)
    while tolerance > 2 * least:
        tolerance = max(min(tolerance / TIGHTER, max(tolerance / _LEAP, aim)), least)
        run = ElementRun(goal.inputs, _method(tolerance, before.method.order + 2), budget.spend)
        on_the_way = {t: run.advance(t) for t in (*before.transitions.times, goal.t_end)}
        # A random disturbance may happen to have little share in the wave that grows, so both runs count.
        answer = _answer(goal, run, before.density)
        answer = answer.amplified(_LOST * tolerance + _NOISE, max(run.grown, before.grown))
        yield answer.astray(missed := before.transitions.missed_by(on_the_way))
        if missed and missed.is_from_round_off:  # further runs could only agree by chance
            break
        before = run
    raise ConvergenceError("round-off hides the rest")


def _answer(goal: Goal, run: ElementRun, before: Piecewise) -> Answer:
    f, (tolerance, order, _) = run.density, run.method
    peak, mean = float(f.values.max()), f.mean()
    least = tolerance + goal.unseen
    largest, in_l1 = distance(f, before)
    errors = {"max": SAFETY * largest + least, "l1": SAFETY * in_l1 + least}
    panels = " by ".join(str(len(edges) - 1) for edges in f.edges)
    answer = Answer(_evolution(goal, run), errors, f"{panels} spectral elements of degree {order - 1}")
    answer = entropy.refined(answer, partial(_finer, f))
    if (negative := -float(f.values.min())) > 0:
        answer = answer.doubted(negative / peak, 0, "the density falls below 0")
    width = math.sqrt(goal.model.diffusivity(goal.model.D) * goal.t_end)
    for share, doubt in unresolved(goal.inputs, tolerance, f):
        spread = max(1.0, goal.model.L / width * mean / peak) if width else 1.0  # misplaced mass stays near
        answer = answer.doubted(min(share * spread, 1), share, doubt)
    return answer


def _finer(f: Piecewise, parts: int) -> tuple[Array, Array]:
    """Gauss's rule on so many parts of each panel."""
    cuts = [np.linspace(edges[:-1], edges[1:], parts + 1, axis=1) for edges in f.edges]
    nodes, weights = zip(*(rule(c[:, :-1].ravel(), c[:, 1:].ravel(), f.order) for c in cuts), strict=True)
    return f.on_grid(*map(np.ravel, nodes)), reduce(np.outer, map(np.ravel, weights))


def _evolution(goal: Goal, run: ElementRun) -> Evolution:
    model, f = goal.model, run.density
    cells, most = _SHOWN[model.dim]
    while True:
        x = grid.centres(model, cells)
        density = np.maximum(f.on_grid(*[x] * model.dim), 0)
        if cells >= most or abs(density.mean() / f.mean() - 1) < _SHOWN_MASS:
            break
        cells *= 2
    history = run.recorder.history()
    _, Q, _, _, energy, xi_star = map(float, run.recorder.latest)
    return Evolution(
        model=model,
        settings=goal.settings(density, "implicit", run.method.tolerance),
        stats={**run.stats, "scheme": "elements"},
        t=run.t,
        Q=Q,
        energy=energy,
        xi_star=xi_star,
        stopped_by="t_end",
        x=x,
        density=density,
        history=history,
        edges=f.edges[0],
        edges_y=f.edges[1] if model.dim == 2 else None,
        node_values=f.values.ravel(),
    )
