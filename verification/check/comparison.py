"""One density from another code, and its distance from a reference."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.check.densities import Density, Moved, at_the_walls
from linkfield.verification.check.placing import best_shift, invariant_axes
from linkfield.verification.check.points import Points
from linkfield.verification.check.problem import Problem
from linkfield.verification.reading.interpolation import interpolant
from linkfield.verification.reading.solution import Solution

_CLEAR_OF_WALLS = 1e-8  # of the peak: a steady state with less at the walls is steady in any position
_ROUNDED_TIME = 0.01  # a label may be rounded so far
_EXACT_TIME = 1e-6  # in single precision


class Errors(NamedTuple):
    """Each is relative to the same norm of the reference."""

    l1: float
    l2: float
    linf: float


@dataclass(frozen=True, eq=False)
class Submission:
    """The values to be graded, and what is left free in comparing them."""

    f: Array
    points: Points
    solution: Solution  # the whole file
    steady: bool  # so a translation may be as good
    either_origin: bool  # x in [0, 2L) may stand for x modulo 2L, or for x + L
    seam: float  # the gap between the two ends of a closed periodic grid, of which `f` holds one
    notes: tuple[str, ...]

    @classmethod
    def of(cls, solution: Solution, problem: Problem, averages: bool) -> "Submission":
        model = problem.model
        if solution.from_zero and model.walls and problem.case is None:
            raise ValueError(
                f"its box is [0, {2 * model.L:g}], and the stated one is [{-model.L:g}, {model.L:g}]: give "
                f"--box 0:{2 * model.L:.13g}, with the formulas in your own x"
            )
        # Without W and walls, the two readings are one problem with its origin in two places.
        either_origin = solution.from_zero and not (model.walls or problem.steady) and model.external is None
        points = Points.of(solution, model, averages)
        frame, notes = _frame(solution.times, problem.t_end)
        seam = 0.0 if solution.seam is None else float(solution.seam[frame])
        return cls(solution.f[frame], points, solution, problem.steady, either_origin, seam, notes)

    def placement(self, density: Density) -> Array:
        """The allowed shift that brings `density` nearest."""
        model = self.points.model
        shifts = [np.zeros(model.dim)]
        if self.either_origin:
            shifts.append(np.full(model.dim, model.L))
        elif self.steady and not (model.walls and at_the_walls(density, model) > _CLEAR_OF_WALLS):
            by = best_shift(self.f, self.points, density, invariant_axes(model))
            if not (model.walls and at_the_walls(Moved(density, by), model) > _CLEAR_OF_WALLS):
                shifts.append(by)
        if len(shifts) == 1:
            return shifts[0]
        return min(shifts, key=lambda by: self.distance(Moved(density, by).on(self.points)))

    def placed(self, density: Density) -> Density:
        return Moved(density, self.placement(density))

    def expected(self, density: Density) -> Array:
        """What these values would be if the density were `density`."""
        return self.placed(density).on(self.points)

    def distance(self, expected: Array) -> float:
        return self.points.size(self.f - expected)

    def errors(self, expected: Array) -> Errors:
        """The norms weigh each point by the area around it."""
        error, exact, points = np.abs(self.f - expected), np.abs(expected), self.points
        if not points.integral(exact) > 0:
            raise ValueError("the reference is 0 at every point of the file: use a finer grid")
        return Errors(
            l1=points.integral(error) / points.integral(exact),
            l2=points.size(error) / points.size(exact),
            linf=max(float(error.max()), self.seam / 2) / float(exact.max()),  # one end is off by that
        )

    def as_function(self) -> Callable[..., Array]:
        """The positive part of the density, with a peak of 1, between the points too."""
        f = np.maximum(self.f, 0) / self.f.max()
        return interpolant(replace(self.solution, f=f[None]), self.points.model)


def _frame(times: Array | None, t_end: float | None) -> tuple[int, tuple[str, ...]]:
    """The index of the time that is graded, and a note if it is not just that time."""
    if times is None or t_end is None:
        return -1, ()
    gaps = np.abs(times / t_end - 1)
    nearest = len(gaps) - 1 - int(gaps[::-1].argmin())
    if gaps[nearest] > _ROUNDED_TIME:
        raise ValueError(
            f"it has no density at t = {t_end:g}; its times go from {times[0]:g} to {times[-1]:g}. "
            "Choose one with --t-end, or correct them with --times"
        )
    if gaps[nearest] > _EXACT_TIME:
        return nearest, (f"its time {times[nearest]:.8g} is taken for {t_end:.8g}",)
    return nearest, ()
