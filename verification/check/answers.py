"""The answer to a problem, with an estimate of its own error: known, or from linkfield's solvers."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

import linkfield as lf
from linkfield.errors import ConvergenceError, ResolutionWarning, StabilityWarning, ignoring
from linkfield.macro.stops import energy_scale
from linkfield.model import Model, grid
from linkfield.model.potential import Array
from linkfield.verification.check.densities import Cap, Density, Moved, Pointwise, Waves, at_the_walls
from linkfield.verification.check.known import ROUND_OFF, Known
from linkfield.verification.check.points import Points
from linkfield.verification.check.problem import Problem, outside_its_box
from linkfield.verification.proofs import stored
from linkfield.verification.reading.series import Series

FINEST = 1e-12  # the accuracy beyond which round-off decides
# A wall sends back what crosses it, and so changes the density by about the value there. Tenfold is safe.
_WALL_MARGIN = 10
_WALLS_MATTER = 1e-8  # from this error on, a whole-space answer is no reference
_EMPTY = 1e-3  # of the peak. Where degenerate diffusion thins the density so far, it forms a front
_TRIAL_CELLS = {1: 512, 2: 64}  # by dimension: for a quick solve by finite volumes
_TRIAL_STEPS = 3000  # a quick solve that needs more is given up
_TRIAL_STEADY_TOL = 1e-5  # of the scale of energy
_GUESS_CELLS = {1: 512, 2: 64}


class Answer(NamedTuple):
    """A density, its relative error, and how it was found.

    The error is in the L1 norm at a free boundary, and else in the maximum norm.
    """

    density: Density
    error: float
    method: str
    free_boundary: bool = False
    counts: bool = True  # an unstable uniform state is no answer
    smooth: bool = False  # so that the spectral scheme serves
    proved: bool = False


def known_answers(problem: Problem) -> list[Answer]:
    """The known answer and its mirror image, unless the walls are felt."""
    found = []
    known = problem.known
    while known:
        density, error = _in_the_box(known, problem, problem.t_end or 0.0)
        if known.whole_space:
            times = [share * problem.t_end for share in (0, 1 / 4, 1 / 2)] if problem.t_end else []
            on_the_way = [density, *(_in_the_box(known, problem, t)[0] for t in times)]
            felt = _WALL_MARGIN * max(at_the_walls(one, problem.model) for one in on_the_way)
            if felt > _WALLS_MATTER:
                _require_the_cases_own_box(problem)
                return []
            error += felt
        free_boundary = isinstance(known.at_time(problem.t_end or 0.0).density, Cap)
        found.append(Answer(density, error, known.name, free_boundary, smooth=not problem.model.walls))
        known = known.mirror
    return found


def _in_the_box(known: Known, problem: Problem, t: float) -> tuple[Density, float]:
    density, error = known.at_time(t)
    if problem.centre == 0:
        return density, error
    by = np.full(problem.model.dim, -problem.centre)
    if isinstance(density, Waves):
        return Waves(density.series.shifted(by / (2 * problem.model.L))), error
    return Moved(density, by), error


def _require_the_cases_own_box(problem: Problem) -> None:
    case, box = problem.case, problem.box
    if case and box and not (box.centre == 0 and box.has_half_side(case.model.L)):
        raise outside_its_box(case, box)


def transient(problem: Problem, accuracy: float, in_l1: bool = False, effort: float = 1.0) -> Answer:
    """The solution to this accuracy, or else the best that `evolve` reaches with this effort."""
    model = problem.model
    try:
        run = lf.evolve(
            model,
            initial=problem.start,
            t_end=problem.t_end,
            source=problem.source,
            accuracy=accuracy,
            norm="l1" if in_l1 else "max",
            effort=effort,
        )
    except lf.AccuracyError as error:
        if error.best is None:
            raise
        run = error.best
    free_boundary = _has_a_front(model, run.density)
    smooth = run.settings["scheme"] == "spectral"
    own = run.stats["error_l1" if free_boundary else "error_max"]
    edges = [along for along in (run.edges, run.edges_y) if along is not None]
    density = Waves(Series.through(run.density)) if smooth else Pointwise.within(model, run.at, edges)
    return Answer(density, float(own), str(run.stats["method"]), free_boundary, smooth=smooth)


def steady(problem: Problem, cells: int = 0) -> Answer:
    """The steady state near the problem's start, or without one the stable state of lowest energy."""
    model = problem.model
    state = lf.steady_state(model, guess=problem.start and _guess(problem.start, model, cells))
    free_boundary = model.D == 0 or _has_a_front(model, state.density)  # with D = 0, only L1 is estimated
    smooth = not (model.walls or model.degenerate)
    edges = [state.edges] if model.dim == 1 and state.edges is not None else []
    least = 0 if model.external is None else len(state.x)  # a coarser grid could miss a detail of W
    density = Waves.through(state.at, model, least) if smooth else Pointwise.within(model, state.at, edges)
    verdict = {True: "a stable state", False: "an UNSTABLE state", None: "a state"}[state.stable]
    solver = "the steady solver" if model.degenerate else "Newton's method"
    method = f"{solver}, {verdict} with Q = {state.Q:.7g}"
    counts = state.stable is not False or state.pattern != "uniform"
    error = float(state.stats["error_L1"]) if free_boundary else state.error
    proved = any(_is_enclosed(state, row) for row in stored.lookup(model))
    if proved:
        method += ", which is proved to exist: its Q and energy agree with the stored bounds"
    return Answer(density, max(error, ROUND_OFF), method, free_boundary, counts, smooth, proved)


def _is_enclosed(state: "lf.SteadyState", row: stored.ProvedState) -> bool:
    """A model may have several states, so a stored proof counts only if it is of this one."""
    error = max(state.error, ROUND_OFF)
    return (
        stored.gap(state.Q, row.Q) <= error * max(state.Q, 1 / state.model.volume)
        and stored.gap(state.energy, row.energy) <= error * abs(state.energy)
        and state.stable == row.stable
    )


def _guess(start: Callable[..., Array], model: Model, cells: int) -> Array:
    points = Points.on_grid(model, max(cells, _GUESS_CELLS[model.dim]))
    f = start(*points.x)
    if not model.degenerate:  # then Newton's method works on log f
        f = np.maximum(f, 1e-12 * f.max())
    return f * (model.mass / points.integral(f))


def _has_a_front(model: Model, f: Array) -> bool:
    return model.degenerate and bool(f.min() < _EMPTY * f.max())


def estimate(problem: Problem, accuracy: float, smooth: bool) -> Density | None:
    """One quick solution, or None if even that is out of reach."""
    model = problem.model
    # A mistaken model may be refused.
    with suppress(ConvergenceError, ValueError), ignoring(ResolutionWarning), ignoring(StabilityWarning):
        if known := known_answers(problem):
            return known[0].density
        if problem.steady and not model.degenerate:
            return steady(problem).density
        if smooth and not (model.walls or model.degenerate):
            return transient(problem, accuracy, effort=0.05).density
        return _on_a_grid(problem, accuracy)
    return None


def at_rest(problem: Problem) -> Density | None:
    """Where finite volumes come to rest from the problem's start, or None if they do not."""
    with suppress(ConvergenceError, ValueError), ignoring(ResolutionWarning), ignoring(StabilityWarning):
        return _on_a_grid(problem, 1e-4)
    return None


def _on_a_grid(problem: Problem, accuracy: float) -> Density:
    model = problem.model
    scale = energy_scale(model, float(grid.density(model, _TRIAL_CELLS[model.dim], problem.start).max()))
    run = lf.evolve(
        model,
        _TRIAL_CELLS[model.dim],
        problem.start,
        problem.t_end,
        _TRIAL_STEADY_TOL * (scale or 1) if problem.steady else None,
        rtol=max(accuracy, 1e-6),
        source=problem.source,
        max_steps=_TRIAL_STEPS,
    )
    return Pointwise.within(model, run.at)
