"""Why a solution is wrong: make each usual mistake, and name it if that removes most of the error."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.check import coarseness
from linkfield.verification.check.answers import Answer, Problem, Start, estimate
from linkfield.verification.check.comparison import Submission, size
from linkfield.verification.check.fitting import fit_factor
from linkfield.verification.reading.initial import from_samples
from linkfield.verification.reading.series import Series

# The share of the L2 error that a mistake may leave: less, the more it resembles a sound scheme's error.
REMAINDER = 1 / 3
REMAINDER_OF_HALF_CELL = 0.7  # half of the squared error; no scheme's own error is such a shift
REMAINDER_OF_AVERAGES = 0.25  # this is of second order, like most schemes
REMAINDER_LIKE_UPWINDING = 0.01  # in size and direction
MARGIN = 1.5  # on the estimates of a sound scheme's error

_TEXTS = {
    "time": "time scaled: matches the reference at t = {} × the stated time",
    "D": "D scaled: matches the reference with a diffusion coefficient of {} × the stated D",
    "interaction": "interaction scaled: matches the reference with {} × the stated V",
    "sign": "interaction of the wrong sign, and scaled: matches the reference with {} × -V",
}


@dataclass(frozen=True)
class Mistake:
    """A mistake that would explain a wrong solution.

    Attributes
    ----------
    kind
        "time", "D", "interaction", "sign", "mass", "shift", "averages", "points" or "axes".
    factor
        The fitted factor; for a shift, its length in cells.
    remainder
        The share of the L2 error that is left once the reference makes the same mistake.
    text
        In plain words.
    """

    kind: str
    factor: float | None
    remainder: float
    text: str


def diagnose(
    problem: Problem, answer: Answer, given: Sequence[Submission], order: float | None
) -> list[Mistake]:
    """The best explanation of the last and finest of `given`, and those that the data cannot tell from it."""
    if given[-1].steady:  # the guess decides which state is found: the user's own, unless that is featureless
        f, axes = np.maximum(given[-1].f, 0), given[-1].axes
        shape = from_samples(f, axes) if np.ptp(f) > 0.01 * f.max() else answer.series.on
        problem = replace(problem, start=Start(shape, f.ndim))
    trial = _Trial(problem, answer, given[-1])
    if not 10 * answer.error < trial.error / size(trial.expected) < 1e6:
        return []
    found = list(trial.layouts())
    # An error that falls with Δx does not come from the equation; nor does one that is all explained.
    if (order is None or order < 0.7) and not any(mistake.remainder < 0.01 for mistake in found):
        persists = order is not None and abs(order) < 0.3
        found += _Trial(problem, answer, coarseness.extrapolated(given)).equations(persists)
    found.sort(key=lambda mistake: mistake.remainder)
    best_of_kind = {mistake.kind: mistake for mistake in reversed(found)}.values()
    found = [m for m in found if m in best_of_kind and m.remainder <= 3 * found[0].remainder + 0.003]
    if any(_is_a_long_step(mistake, alone=len(found) == 1) for mistake in found):
        return [mistake for mistake in found if mistake.kind not in _TEXTS]
    return found


def _is_a_long_step(mistake: Mistake, alone: bool) -> bool:
    """Whether a first-order method with some ten steps could give this factor, and fit as well."""
    if mistake.kind not in _TEXTS or mistake.factor is None:
        return False
    off, close = abs(mistake.factor - 1), alone and mistake.remainder < 0.005
    return off < (0.015 if close else 0.08 if mistake.kind == "time" else 0.03)


def in_words(mistakes: list[Mistake]) -> str | None:
    texts = "; or ".join(mistake.text for mistake in mistakes)
    return texts + " (these data cannot tell which)" * (len(mistakes) > 1) or None


class _Trial:
    def __init__(self, problem: Problem, answer: Answer, given: Submission) -> None:
        self.problem, self.model, self.given, self.answer = problem, problem.model, given, answer
        self.expected = given.expected(answer.series)
        self.error = given.distance(self.expected)
        self.mass = float(given.f.mean() / self.expected.mean())
        self.solve = cache(self._solve)

    def left(self, expected: Array | None) -> float:
        return math.inf if expected is None else self.given.distance(expected) / self.error

    def layouts(self) -> Iterator[Mistake]:
        """Mistakes in what the numbers of a file stand for."""
        given, series = self.given, self.answer.series
        if (left := self.left(self.mass * self.expected)) < REMAINDER:
            text = f"wrong mass: matches the reference × {_figure(self.mass)}, where the mass should be 1"
            yield Mistake("mass", self.mass, left, text)
        if (
            left := self.left(replace(given, averages=not given.averages).expected(series))
        ) < REMAINDER_OF_AVERAGES:
            held = "points" if given.averages else "averages"
            words = " taken for ".join(["cell averages", "point values"][:: -1 if given.averages else 1])
            yield Mistake(held, None, left, f"{words}: matches the reference with --values {held}")
        if given.f.ndim == 2 and (left := self.left(given.expected(Series(series.c.T)))) < REMAINDER:
            text = (
                "swapped axes: matches the reference with x and y exchanged (for a matrix, see --transpose)"
            )
            yield Mistake("axes", None, left, text)
        if not given.steady:
            yield from self._shift(series.shifted(given.placement(series)))

    def _shift(self, series: Series) -> Iterator[Mistake]:
        given = self.given
        by = series.best_shift(given.f, given.axes, given.averages)
        left, cells = self.left(series.shifted(by).on(given.axes, given.averages)), by * given.f.shape
        longest = float(np.abs(cells).max())
        moves = (f"{n:+.2f} cells in {x}" for n, x in zip(cells, "xy", strict=False) if abs(n) > 0.2)
        text = f"matches the reference moved by {' and '.join(moves)}"
        if abs(longest - 0.5) < 0.12 and left < REMAINDER_OF_HALF_CELL:
            text += ", as when nodes are taken for centres (for a file without coordinates, see --grid)"
            yield Mistake("shift", longest, left, f"a half-cell shift: {text}")
        elif longest > 0.5 and left < REMAINDER:
            yield Mistake("shift", longest, left, f"a shift: {text}")

    def equations(self, persists: bool) -> Iterator[Mistake]:
        """Mistakes in the equation that was solved. `persists`: a finer grid did not lower the error."""
        if (
            abs(self.mass - 1) > 1e-3
            and self.mass > 0
            and (left := self.left(self.solve("mass", self.mass))) < REMAINDER
        ):
            text = f"wrong mass: matches the solution of mass {_figure(self.mass)}, where it should be 1"
            yield Mistake("mass", self.mass, left, text)
        if abs(self.mass - 1) * size(self.expected) > self.error / 2:  # nothing below changes the mass
            return
        allowed, grid = REMAINDER, (self.model, self.answer.series, min(self.given.f.shape))
        slack = MARGIN * coarseness.second_order(*grid)
        own = 0.0 if persists else max(size(self._effect(slack)), size(self._effect(-slack)))
        if self.error < own:
            return
        if not (persists or (self.given.steady and coarseness.rules_out_upwinding(self.model, self.given))):
            upwind = self._effect(slack + MARGIN * coarseness.upwinding(*grid))
            if self.error < size(upwind) and (upwind * (self.given.f - self.expected)).sum() > 0:
                allowed = REMAINDER_LIKE_UPWINDING
        interacts = bool(self.model.V(np.linspace(0, self.model.R, 17)[1:]).any())
        for kind in ["time"] * (not self.given.steady) + ["D"] + ["interaction", "sign"] * interacts:
            if mistake := self._fit(kind, allowed, own):
                yield mistake

    def _effect(self, slack: float) -> Array:
        """How the solution moves if D is off by this much."""
        moved = self.solve("D", math.exp(min(max(slack, -1), 2)))
        return np.zeros_like(self.expected) if moved is None else moved - self.expected

    def _solve(self, kind: str, factor: float) -> Array | None:
        """The values to be expected from a code that makes this mistake."""
        problem, model, source = self.problem, self.model, self.problem.source
        if factor == 1 and kind != "sign":
            return self.expected
        if kind == "time":
            problem = replace(problem, t_end=factor * (problem.t_end or 0.0))
        elif kind == "D":
            problem = replace(problem, model=model.replace(D=factor * model.D), exact=None)
        else:  # with mass m, f/m solves the equation with m times the interaction
            model = _repelling(model) if kind == "sign" else model
            problem = replace(problem, model=model.replace(nu_f=factor * model.nu_f), exact=None)
            if kind == "mass" and source:
                problem = replace(problem, source=lambda *at: source(*at) / factor)
        rtol = min(max(self.error / size(self.expected) / 300, 1e-7), 1e-3)
        series = estimate(problem, rtol, self.answer.rough)
        if series is None:
            return None
        return self.given.expected(Series(series.c * (factor if kind == "mass" else 1)))

    def _fit(self, kind: str, allowed: float, own: float) -> Mistake | None:
        """The mistake of this kind with the best factor. `own` bounds the code's discretisation error."""

        def residual(factor: float) -> Array | None:
            expected = self.solve(kind, factor)
            return None if expected is None else (self.given.f - expected).ravel()

        if kind == "sign" and (left := self.left(self.solve(kind, 1.0))) < min(allowed, 0.02):
            return _wrong_sign(left)
        factor, rest, side = fit_factor(
            residual, (self.given.f - self.expected).ravel(), allowed * self.error
        )
        if not rest < allowed * self.error:
            return None
        text, nearest = _TEXTS[kind].format(_figure(factor)), 2.0 ** round(math.log2(factor))
        if kind == "sign" and abs(factor - 1) < 0.1:
            return _wrong_sign(rest / self.error)
        if side:
            text += f", or with any {'larger' if side > 0 else 'smaller'} factor"
        elif (
            nearest in (0.5, 2)
            and 0.003 < abs(factor / nearest - 1) < 0.15
            and self.left(self.solve(kind, nearest)) * self.error < own * max(1, factor)
        ):
            text += f", which on this grid may well be {nearest:#.3g}"
        return Mistake(kind, -factor if kind == "sign" else factor, rest / self.error, text)


def _wrong_sign(left: float) -> Mistake:
    return Mistake("sign", -1.0, left, "interaction of the wrong sign: matches the reference with -V for V")


def _repelling(model: Model) -> Model:
    link = model.link
    return model.replace(potential=lambda r: -link.U(r))


def _figure(value: float) -> str:
    """Three digits, and more for a value near 1."""
    digits = 3 if abs(value - 1) > 0.02 else min(12, 2 - int(math.log10(abs(value - 1) + 1e-12) - 1))
    return f"{value:#.{digits}g}".rstrip(".")
