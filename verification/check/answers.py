"""Ever better answers to a problem, each with an estimate of its own error."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

import linkfield as lf
from linkfield.errors import ConvergenceError, ResolutionWarning, StabilityWarning
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.check.catalogue import Case
from linkfield.verification.reading.initial import Shape, from_function, smoothed
from linkfield.verification.reading.series import Series, centred

ROUND_OFF = 1e-14
# By dimension: the cells per axis on which initial data are examined, and those that each method may use.
_SURVEY = {1: 2**15, 2: 512}
_SPECTRAL_CELLS = {1: 1024, 2: 200}
_VOLUME_CELLS = {1: [256, 512, 1024, 2048, 4096, 8192], 2: [32, 64, 128, 256]}


class Answer(NamedTuple):
    """A density, its largest error relative to its peak, and how it was found."""

    series: Series
    error: float
    method: str
    stable: bool = True
    rough: bool = False  # beyond the spectral scheme


@dataclass(frozen=True, eq=False)
class Start:
    """Initial data, surveyed on a fine grid for what a coarse one would miss."""

    shape: Shape
    dim: int

    @cached_property
    def series(self) -> Series:
        return Series.through(self._survey)

    @cached_property
    def jumps(self) -> float:
        """The mass that moves if its jumps move by the whole box, or nearly 0 if it has none."""
        f = self._survey
        bends = (np.roll(f, 1, axis) - 2 * f + np.roll(f, -1, axis) for axis in range(self.dim))
        return max(float(np.abs(bend).mean()) for bend in bends) * len(f) / 2

    @cached_property
    def _survey(self) -> Array:
        f = self.shape(centred(_SURVEY[self.dim], self.dim))
        if f.min() < 0 or not f.any():
            raise ValueError(
                f"initial goes from {f.min():.3g} to {f.max():.3g}: give a density >= 0 with mass"
            )
        return np.asarray(f / f.mean())


@dataclass(frozen=True, eq=False)
class Problem:
    """A transient, or with `t_end` None a steady state, for which `start` is a guess."""

    model: Model
    start: Start | None
    t_end: float | None
    source: Callable[..., Array] | None = None
    exact: Callable[..., Array] | None = None

    @classmethod
    def of(cls, case: Case) -> "Problem":
        start, exact = Start(from_function(case.initial, case.model), case.model.dim), case.manufactured
        return cls(case.model, start, case.t_end, *((exact.source_at, exact.solution_at) if exact else ()))


def answers(problem: Problem) -> Iterator[Answer]:
    """Answers whose errors fall, for as long as they are affordable. There is at least one."""
    model, exact = problem.model, problem.exact
    if problem.t_end is None:
        yield steady(problem)
    elif exact:
        series = _sampled(lambda *x: exact(*x, problem.t_end), model)
        yield Answer(series, ROUND_OFF, "the exact solution")
    else:
        best = np.inf
        for method in (_spectral_answers, _volume_answers):
            for answer in method(problem):
                if answer.error < best:
                    best = answer.error
                    yield answer
            if best < 1e-6:  # finite volumes would do no better
                return


def estimate(problem: Problem, rtol: float, rough: bool) -> Series | None:
    """One quick solution without an error estimate, or None if even that is out of reach."""
    try:
        if problem.t_end is None or problem.exact:
            return next(answers(problem)).series
        if rough:
            return next(_extrapolations(problem, rtol))[0]
        return Series.through(next(_spectral(problem, [rtol], _SPECTRAL_CELLS[problem.model.dim] // 2)))
    except (ConvergenceError, StopIteration):
        return None


def steady(problem: Problem, cells: int = 64) -> Answer:
    """The steady state near the problem's start, or without one the stable state of lowest energy."""
    model, guess = problem.model, None
    if problem.start:
        guess = problem.start.shape(centred(max(cells, 512 // model.dim**3), model.dim))
        guess = np.maximum(guess, 1e-12 * guess.max())
        guess /= guess.mean() * model.volume
    state = lf.steady_state(model, guess=guess)
    method = f"Newton's method, {'a stable' if state.stable else 'an UNSTABLE'} state with Q = {state.Q:.7g}"
    return Answer(_sampled(state.at, model), max(state.error, 10 * ROUND_OFF), method, bool(state.stable))


def _sampled(function: Callable[..., Array], model: Model) -> Series:
    """The series of a smooth function, on the first grid that resolves it."""
    shape = from_function(function, model)
    for cells in 2 ** np.arange(5, 16 if model.dim == 1 else 11):
        series = Series.through(shape(centred(int(cells), model.dim)))
        if series.bandwidth(1e-13) < 0.8 * cells:
            return series
    raise ConvergenceError(f"the answer is too sharp for {cells} cells: check a larger D")


def _evolve(problem: Problem, shape: Array, scheme: str, rtol: float) -> Array:
    model, options = problem.model, dict[str, Any](scheme=scheme, rtol=rtol, source=problem.source)
    with warnings.catch_warnings():  # the error is measured instead
        warnings.simplefilter("ignore", ResolutionWarning)
        warnings.simplefilter("ignore", StabilityWarning)
        initial = shape / (shape.mean() * model.volume)
        steps = 3000 if scheme == "spectral" else None
        return np.asarray(lf.evolve(model, None, initial, problem.t_end, max_steps=steps, **options).density)


def _spectral(problem: Problem, tolerances: list[float], limit: int) -> Iterator[Array]:
    """A spectral solution for each tolerance, each on a finer grid than the last."""
    assert problem.start
    cells = 48 // problem.model.dim
    for rtol in tolerances:
        cells = max(cells, int(1.2 * problem.start.series.bandwidth(rtol / 3)))
        while True:
            if (cells := 8 * -(-cells // 8)) > limit:
                return
            try:
                yield _evolve(
                    problem, problem.start.shape(centred(cells, problem.model.dim)), "spectral", rtol
                )
                break
            except ConvergenceError as error:
                if "too coarse" not in str(error):
                    return
                cells = 3 * cells // 2
        cells = 5 * cells // 4


def _spectral_answers(problem: Problem) -> Iterator[Answer]:
    tolerances = [1e-5, 1e-7, 1e-9, 1e-11, 1e-12]
    solutions = map(Series.through, _spectral(problem, tolerances, _SPECTRAL_CELLS[problem.model.dim]))
    for (coarse, fine), rtol in zip(pairwise(solutions), tolerances[1:], strict=False):
        # The change is the error of the solution before, unless both took the same steps in time.
        error = max(fine.distance(coarse), rtol / 10, 1e-12)
        yield Answer(fine, error, f"the spectral scheme on {len(fine.c) - 1} cells")


def _extrapolations(problem: Problem, rtol: float) -> Iterator[tuple[Series, float]]:
    """Richardson's extrapolation of finite volumes, with the error that the place of a jump may cause."""
    assert problem.start
    coarse, dim = None, problem.model.dim
    for cells in _VOLUME_CELLS[dim]:
        shape, blur = smoothed(problem.start.shape, cells, dim)
        f = _evolve(problem, shape, "implicit", rtol)
        if coarse:
            misplaced = blur * problem.start.jumps
            yield Series.through((4 * f - coarse.on(centred(cells, dim))) / 3), misplaced
            rtol /= 8
        coarse = Series.through(f)


def _volume_answers(problem: Problem) -> Iterator[Answer]:
    rtol = 1e-7 if problem.model.dim == 1 else 1e-5
    for (coarse, _), (fine, misplaced) in pairwise(_extrapolations(problem, rtol)):
        method = f"finite volumes, extrapolated from up to {len(fine.c) - 1} cells"
        change = 2 * fine.distance(coarse)
        yield Answer(fine, change + misplaced, method, rough=True)
        if change < misplaced / 2 and problem.model.dim == 1:  # a finer grid finds the jumps no better
            return
