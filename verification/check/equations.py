"""Mistakes in the equation that was solved: the reference makes each in turn."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.check import coarseness
from linkfield.verification.check.answers import Answer, estimate
from linkfield.verification.check.comparison import Submission
from linkfield.verification.check.densities import Waves
from linkfield.verification.check.fitting import fit_factor
from linkfield.verification.check.mistakes import EXPLAINED, REMAINDER, Mistake, Trial, figure
from linkfield.verification.check.problem import Problem
from linkfield.verification.check.variants import SCALINGS, scalable, swaps, with_mass

_REMAINDER_LIKE_UPWINDING = 0.01  # for an error that is like upwinding's, in size and direction
_MARGIN = 1.5  # on the estimates of a sound scheme's error
_SAME_MASS = 1e-3  # a smaller change only scales the solution
_NEARLY = 0.1  # a fitted factor this near to -1 or to 1/m is taken for it


class Equations(Trial):
    """A trial that can solve the problem again."""

    def __init__(self, problem: Problem, answer: Answer, given: Submission) -> None:
        super().__init__(answer, given)
        self.problem = problem
        self.scaled = cache(self._scaled)

    def mistakes(self, persists: bool) -> Iterator[Mistake]:
        """`persists`: a finer grid did not lower the error."""
        yield from self._other_mass()
        if abs(self.mass - 1) > self.relative_error / 2:  # nothing below changes the mass
            return
        own, allowed = (0.0, REMAINDER) if persists else self._allowance()
        if self.error < own:
            return
        for kind, changes, text in swaps(self.problem.model):
            if (left := self.left(self._solve_with(changes))) < allowed:
                yield Mistake(kind, None, left, text)
                if left < EXPLAINED:
                    return
        for kind in scalable(self.problem):
            if mistake := self._fit(kind, allowed, own):
                yield mistake

    def _other_mass(self) -> Iterator[Mistake]:
        if self.mass <= 0 or abs(self.mass - 1) < _SAME_MASS:
            return
        if (left := self.left(self._solve(with_mass(self.problem, self.mass)))) < REMAINDER:
            right = self.problem.model.mass
            text = f"matches the solution of mass {figure(self.mass * right)}, where it should be {right:g}"
            yield Mistake("mass", self.mass, left, f"wrong mass: {text}")

    def _allowance(self) -> tuple[float, float]:
        """The error of a sound second-order scheme on these points, and the remainder that is allowed."""
        model, density, points = self.problem.model, self.answer.density, self.points
        if isinstance(density, Waves) and model.external is None and not model.degenerate:
            slack = _MARGIN * coarseness.second_order(model, density.series, points.cells)
            own = max(points.size(self._effect(slack)), points.size(self._effect(-slack)))
            if self.error < own or (self.given.steady and coarseness.rules_out_upwinding(self.given)):
                return own, REMAINDER
            smeared = self._effect(
                slack + _MARGIN * coarseness.upwinding(model, density.series, points.cells)
            )
        else:
            own = coarseness.any_second_order(self.density, points)
            smeared = coarseness.any_upwinding(self.density, points)
        is_alike = (
            self.error < points.size(smeared)
            and points.integral(smeared * (self.given.f - self.expected)) > 0
        )
        return own, _REMAINDER_LIKE_UPWINDING if is_alike else REMAINDER

    def _effect(self, slack: float) -> Array:
        """How the solution moves if D is off by this much."""
        moved = self.scaled("D", math.exp(min(max(slack, -1), 2)))
        return np.zeros_like(self.expected) if moved is None else moved - self.expected

    def _solve(self, problem: Problem) -> Array | None:
        """The values to be expected from a code that solves this problem."""
        accuracy = min(max(self.relative_error / 300, 1e-7), 1e-3)
        density = estimate(problem, accuracy, self.answer.smooth)
        return None if density is None else self.given.expected(density)

    def _solve_with(self, changes: dict[str, object]) -> Array | None:
        try:
            return self._solve(self.problem.altered(**changes))
        except ValueError:  # no such model exists, as with a potential that is not finite so far out
            return None

    def _scaled(self, kind: str, factor: float) -> Array | None:
        scaling = SCALINGS[kind]
        if scaling.flipped:
            return self._solve(scaling.vary(self.problem, -factor))
        return self.expected if factor == 1 else self._solve(scaling.vary(self.problem, factor))

    def _fit(self, kind: str, allowed: float, own: float) -> Mistake | None:
        """The mistake of this kind with the best factor. `own` bounds the code's discretisation error."""
        scaling, model = SCALINGS[kind], self.problem.model
        scale = np.sqrt(self.points.weights / self.points.weights.mean())

        def residual(factor: float) -> Array | None:
            expected = self.scaled(kind, factor)
            return None if expected is None else (scale * (self.given.f - expected)).ravel()

        if scaling.flipped and (left := self.left(self.scaled(kind, 1.0))) < min(allowed, 0.02):
            return Mistake(kind, -1.0, left, scaling.flipped)
        error = (scale * (self.given.f - self.expected)).ravel()
        factor, rest, side = fit_factor(residual, error, allowed * self.error)
        left = rest / self.error
        if not left < allowed:
            return None
        if scaling.flipped and abs(factor - 1) < _NEARLY:
            return Mistake(kind, -1.0, left, scaling.flipped)
        if kind == "D" and model.m > 1 and abs(factor * model.m - 1) < _NEARLY * min(model.m - 1, 1):
            text = f"matches the reference with {figure(factor)} × D, as if m were missing from m D f^(m-1)"
            return Mistake("mD", factor, left, f"D for mD: {text}")
        text = scaling.text.format(figure(factor))
        nearest = 2.0 ** round(math.log2(factor))
        if side:
            text += f", or with any {'larger' if side > 0 else 'smaller'} factor"
            if kind == "interaction" and side < 0:
                text += " (for no interaction, give --nu-f 0)"
        elif (
            nearest in (0.5, 2)
            and 0.003 < abs(factor / nearest - 1) < 0.15
            and self.left(self.scaled(kind, nearest)) * self.error < own * max(1, factor)
        ):
            text += f", which on this grid may well be {nearest:#.3g}"
        return Mistake(kind, -factor if scaling.flipped else factor, left, text)
