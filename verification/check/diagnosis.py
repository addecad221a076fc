"""Why a solution is wrong: make each usual mistake, and name it if that removes most of the error."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from linkfield.verification.check import coarseness
from linkfield.verification.check.answers import Answer
from linkfield.verification.check.comparison import Submission
from linkfield.verification.check.equations import Equations
from linkfield.verification.check.layouts import layouts, seam
from linkfield.verification.check.measures import FileGrade
from linkfield.verification.check.mistakes import EXPLAINED, Mistake, Trial
from linkfield.verification.check.problem import Problem
from linkfield.verification.check.variants import SCALINGS

_CONVERGES = 0.7  # an error that falls at this order does not come from the equation
_PERSISTS = 0.3  # and one that changes by less does not come from the grid
_UNSTABLE = 100  # an error of so many times the peak comes from an instability
_BLOWN_UP = 1e6  # a relative error that no usual mistake explains


def diagnose(
    problem: Problem, answer: Answer, given: Sequence[Submission], order: float | None
) -> list[Mistake]:
    """The best explanation of the last and finest of `given`, and those that the data cannot tell from it."""
    trial = Trial(answer, given[-1])
    if not 10 * answer.error < trial.relative_error < _BLOWN_UP:
        return []
    found = list(layouts(trial))
    if (order is None or order < _CONVERGES) and not any(mistake.remainder < EXPLAINED for mistake in found):
        equations = Equations(_guided(problem, trial), answer, coarseness.extrapolated(given))
        found += equations.mistakes(persists=order is not None and abs(order) < _PERSISTS)
        if not found and (joined := seam(trial)):
            return [joined]
    found = _best(found)
    if any(_is_a_long_step(mistake, alone=len(found) == 1) for mistake in found):
        return [mistake for mistake in found if mistake.kind not in SCALINGS]
    return found


def advice(files: Sequence[FileGrade], order: float | None) -> str | None:
    """What the errors suggest, where no mistake explains them."""
    if max(file.linf for file in files) > _UNSTABLE:
        return "A run has blown up: try a shorter time step"
    if not all(file.density.any() for file in files):
        return "A file holds only zeros"
    if order is None:
        return "The grid or time step may be too coarse: add a file at another resolution"
    return f"The error does fall, at order {order:.2f}" if order > _CONVERGES else None


def untried(given: Submission) -> list[str]:
    """A note on the diagnoses that these points do not allow."""
    if given.points.axes:
        return []
    mistakes = "a half-cell shift" if given.points.bounds else "a half-cell shift, or for cell averages,"
    return [f"The diagnosis for {mistakes} needs a uniform grid of cells, and was not tried"]


def _guided(problem: Problem, trial: Trial) -> Problem:
    """The guess decides which steady state is found: the user's own, unless that is featureless."""
    if not problem.steady:
        return problem
    f = trial.given.f
    has_features = f.max() > 0 and np.ptp(np.maximum(f, 0)) > 0.01 * f.max()
    guide = trial.given if has_features else replace(trial.given, f=trial.expected)
    return replace(problem, start=guide.as_function())


def _best(found: list[Mistake]) -> list[Mistake]:
    """Those that leave at most thrice what the best one does, and each kind once."""
    ranked = sorted(found, key=lambda mistake: mistake.remainder)
    by_kind: dict[str, Mistake] = {}
    for mistake in ranked:
        if mistake.remainder <= 3 * ranked[0].remainder + 0.003:
            by_kind.setdefault(mistake.kind, mistake)
    return list(by_kind.values())


def _is_a_long_step(mistake: Mistake, alone: bool) -> bool:
    """Whether a first-order method with some ten steps could give this factor, and fit as well."""
    if mistake.kind not in SCALINGS or mistake.factor is None:
        return False
    off = abs(mistake.factor - 1)
    if alone and mistake.remainder < 0.005:
        return off < 0.015
    return off < (0.08 if mistake.kind == "time" else 0.03)
