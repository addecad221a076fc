"""The paper's scheme: Carrillo, Chertock and Huang (arXiv:1402.4252, section 2), with SSP-RK3 in time."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from linkfield.errors import ConvergenceError
from linkfield.jit import kernel
from linkfield.macro.measures import ENERGY, ENERGY_NOISE, MIN, measure
from linkfield.macro.periodic import ahead, behind, directions, laplacian, multiply, packed
from linkfield.macro.scheme import Problem, Proposal
from linkfield.potential import Array

_THETA = 2.0


class _Point(NamedTuple):
    """A density with its rate of change, its measures and the longest step that it allows."""

    f: Array
    rate: Array
    measures: Array
    longest: float


@kernel()
def _evaluate(
    f: Array, symbol: Array, n: int, D: float, dx: float, volume: float, pull: float
) -> tuple[Array, Array, float]:
    """The rest of the `_Point` at f. `pull` bounds the stiffness of the interaction."""
    size, dim = len(f), directions(f, n)
    rate, work = np.zeros(size), np.empty((7, size))
    potential, xi, before, after = work[0], work[1], work[2], work[3]
    east, west, flux = work[4], work[5], work[6]
    multiply(symbol, f, n, potential)
    measures = measure(f, potential, n, D, volume, xi)
    speed = ratio = most = 0.0
    for direction in range(dim):
        # Face values from centred slopes, or from minmod slopes in a cell where one would be negative.
        behind(f, n, direction, before)
        ahead(f, n, direction, after)
        for i in range(size):
            slope = (after[i] - before[i]) / 2
            if abs(slope) / 2 > f[i]:
                left, right = _THETA * (f[i] - before[i]), _THETA * (after[i] - f[i])
                slope = max(min(left, slope, right), 0.0) + min(max(left, slope, right), 0.0)
            east[i], flux[i] = f[i] + slope / 2, f[i] - slope / 2
        ahead(flux, n, direction, west)
        ahead(xi, n, direction, before)
        for i in range(size):
            # u = -(xi[i+1] - xi[i])/dx, and flux = u⁺ east[i] + u⁻ west[i+1]
            u = -(before[i] - xi[i]) / dx
            flux[i] = max(u, 0.0) * east[i] + min(u, 0.0) * west[i]
            speed, most = max(speed, abs(u)), max(most, f[i])
            ratio = max(ratio, max(east[i], west[i]) * (1 / f[i] + 1 / after[i]) / 2)
        behind(flux, n, direction, before)
        for i in range(size):
            rate[i] -= (flux[i] - before[i]) / dx
    # Positivity needs dt <= dx/(2 dim max|u|). Near equilibrium u -> 0, and stability sets the step.
    stiffness = 2 * dim * D * ratio + pull * most
    return rate, measures, 0.9 / max(2 * dim * speed / dx, stiffness / dx**2)


@kernel()
def _stage(keep: float, start: Array, now: Array, rate: Array, dt: float, source: Array) -> Array:
    """keep start + (1 - keep) (one Euler step from `now`), written so that no rounding bias adds up."""
    f = np.empty(len(start))
    for i in range(len(f)):
        euler = now[i] + dt * (rate[i] + (source[i] if len(source) else 0.0))
        f[i] = euler + keep * (start[i] - euler)
    return f


class Upwind:
    """Explicit upwind finite volumes. A step that would break a promise is halved."""

    space_order: ClassVar[float] = 2
    time_order: ClassVar[int] = 3
    promises: ClassVar[tuple[str, ...]] = ("mass", "positivity", "energy", "well-balanced")
    max_steps: ClassVar[int] = 20_000_000
    arrays: ClassVar[int] = 24

    def __init__(self, problem: Problem, density: Array) -> None:
        if not density.min() > 1e-300:
            raise ValueError('initial has empty cells, where scheme = "upwind" has no log f: use "implicit"')
        model, n = problem.model, problem.cells
        symbol = packed(problem.symbol, n)
        pull = max(float(np.max(laplacian(n, density.ndim) * symbol)) * density.size, 0.0) / 2
        self.problem, self.shape = problem, density.shape
        self.constants = symbol, n, model.D, 2 * model.L / n, model.volume, pull
        self.stats = {"rejected": 0}
        self.restore({"density": density, "rejected": 0})

    def _step(self, start: _Point, t: float, dt: float) -> _Point | None:
        point, source = start, self.problem.source
        for keep, time in (0.0, t), (3 / 4, t + dt), (1 / 3, t + dt / 2):
            f = _stage(
                keep, start.f, point.f, point.rate, dt, source(time).ravel() if source else start.f[:0]
            )
            point = _Point(f, *_evaluate(f, *self.constants))
            if not point.measures[MIN] > 1e-300:
                return None
        allowed = math.inf if source else start.measures[ENERGY] + point.measures[ENERGY_NOISE]
        return point if point.measures[ENERGY] <= allowed else None

    def propose(self, t: float, limit: float) -> Proposal:
        point, left, elapsed, steps = self.point, limit, 0.0, 0
        batch = 1 if self.problem.stepwise else 1 + min(31, 200_000 // len(point.f))
        while left and steps < batch:
            dt = min(self.problem.dt or math.inf, point.longest)
            dt = left if left < dt * (1 + 1e-9) else dt
            for _ in range(50):
                if new := self._step(point, t + elapsed, dt):
                    break
                dt, self.stats["rejected"] = dt / 2, self.stats["rejected"] + 1
            else:
                raise ConvergenceError(f'at t = {t:.6g}, the density reaches 0: use scheme = "implicit"')
            point, left, elapsed, steps = new, left - dt, elapsed + dt, steps + 1
        self.proposed = point
        return Proposal(
            elapsed if left else limit, point.f.reshape(self.shape), steps, point.measures.tolist()
        )

    def accept(self) -> None:
        self.point = self.proposed

    def state(self) -> dict[str, Any]:
        return {"density": self.point.f, **self.stats}

    def restore(self, state: dict[str, Any]) -> None:
        f = np.array(state["density"]).ravel()
        self.point = _Point(f, *_evaluate(f, *self.constants))
        self.stats["rejected"] = int(state["rejected"])
