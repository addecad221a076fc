"""A steady state with the tangent of its branch, and the Newton steps that lead to the next."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

from linkfield.errors import ConvergenceError
from linkfield.model.potential import Array
from linkfield.steady.arclength import FIRST
from linkfield.steady.gibbs import Gibbs, Refinement
from linkfield.steady.newton import enough
from linkfield.steady.space import Space

TOLERANCE = 1e-11  # of the grid
_STEPS = 10
_FORCING = 1e-5  # the share of its residual that a linear solve may leave
_TANGENT = 1e-10  # the error of a tangent, which locates the folds
_CLOSE = 1e-3  # after a step that leaves this share of the residual, du/d(log D) has hardly changed
_STEEP = 10  # unless it is this large, near a fold, where it must cancel what the same Hessian gives for u


@dataclass(frozen=True, eq=False)
class Tangent:
    """A state, with the unit tangent (du, dlog) in u and log D, and that tangent's rate of change."""

    state: Gibbs
    du: Array
    dlog: float
    bend_u: Array | float = 0.0
    bend_log: float = 0.0

    @property
    def D(self) -> float:
        return self.state.D

    def alignment(self, there: Self) -> float:
        return self.state.mean(self.du * there.du) + self.dlog * there.dlog

    @cached_property
    def refinement(self) -> Refinement:
        return self.state.refine()

    def refined(self, there: Self) -> Self | None:
        finer, truncation = there.refinement
        if finer.resolves(truncation, TOLERANCE) or enough(finer, truncation):
            return None
        return self.moved(finer.space)

    def moved(self, space: Space) -> Self:
        state = self.state.moved(space)
        du = self.state.space.carry(self.du - self.dlog * self.state.external, space)
        return type(self)(state, du + self.dlog * state.external, self.dlog)

    def _predicted(self, length: float) -> Gibbs:
        """The point of the parabola that lies on the plane `length` ahead."""
        base = self.state
        onward = base.mean(self.du * self.bend_u) + self.dlog * self.bend_log
        straight = length - onward * length**2 / 2
        bent = length**2 / 2
        log = straight * self.dlog + bent * self.bend_log
        return base.at(base.u + straight * self.du + bent * self.bend_u, base.D * math.exp(log))

    def ahead(self, length: float) -> Self:
        """The steady state on the plane that is normal to the tangent, `length` ahead."""
        state = self._predicted(length)
        # Beside a bifurcation, what decides D is only as large as the distance from it.
        scale = min(state.amplitude, 100 * max(length, FIRST))
        along = None  # du/d(log D)
        before = 0.0
        for _ in range(_STEPS):
            hessian = state.hessian()
            residual = state.norm(hessian.project(state.defect))
            done = residual <= 10 * state.noise + 1e-13 * scale**3
            if done or along is None or residual > _CLOSE * before or state.norm(along) > _STEEP:
                along = hessian.solve(state.potential, (_TANGENT if done else _FORCING) * scale)
                along -= state.mean(along)
            slope = self.state.mean(self.du * along) + self.dlog
            if done:
                size = math.copysign(math.hypot(state.norm(along), 1), slope)
                return self._next(state, along / size, 1 / size, length)
            across = hessian.solve(-state.defect, max(_FORCING * residual, state.noise))
            shift = -self.state.mean(self.du * across) / slope
            change = across + shift * along
            if not state.norm(change) + abs(shift) < 1e-6 + 2 * max(
                length, FIRST
            ):  # it is leaving the branch
                break
            state = state.at(state.u + change, state.D * math.exp(shift))
            before = residual
        raise ConvergenceError(
            f"the branch could not be followed past D = {self.D:.10g}, where resonant modes may be at their "
            "threshold together: change the model a little, or give steady_state a guess"
        )

    def _next(self, state: Gibbs, du: Array, dlog: float, length: float) -> Self:
        if length <= FIRST:  # too short to measure the bend
            return type(self)(state, du, dlog)
        return type(self)(state, du, dlog, (du - self.du) / length, (dlog - self.dlog) / length)
