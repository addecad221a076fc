"""The paper's scheme: Carrillo, Chertock and Huang (arXiv:1402.4252, section 2), with SSP-RK3 in time."""

import math
from typing import Any, ClassVar, TypeAlias

import numpy as np

from linkfield.errors import ConvergenceError
from linkfield.jit import kernel
from linkfield.macro.measures import ENERGY, ENERGY_NOISE, MIN, measure
from linkfield.macro.periodic import ahead, behind, directions, laplacian, multiply, packed
from linkfield.macro.scheme import Problem, Proposal
from linkfield.model.potential import Array

_THETA = 2.0
_EMPTY = 1e-300  # below this, 1/f overflows


# A density, its rate of change, its measures, and the longest step that it allows.
_Point: TypeAlias = tuple[Array, Array, Array, float]
# The packed symbol, cells per axis, D, dx, the volume, and a bound on the stiffness of the interaction.
_Constants: TypeAlias = tuple[Array, int, float, float, float, float]


@kernel()
def _evaluate(f: Array, constants: _Constants) -> _Point:
    symbol, n, D, dx, volume, pull = constants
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
    return f, rate, measures, 0.9 / max(2 * dim * speed / dx, stiffness / dx**2)


@kernel()
def _step(start: _Point, dt: float, sources: Array, constants: _Constants) -> tuple[bool, _Point]:
    """One SSP-RK3 step, and whether it keeps the promises. `sources` has a row for each stage, or none."""
    point, forced = start, len(sources) > 0
    for stage, keep in enumerate((0.0, 3 / 4, 1 / 3)):
        now, rate, f = point[0], point[1], np.empty(len(start[0]))
        for i in range(len(f)):
            euler = now[i] + dt * (rate[i] + (sources[stage, i] if forced else 0.0))
            f[i] = euler + keep * (start[0][i] - euler)  # weights that were rounded apart would leak mass
        point = _evaluate(f, constants)
        if not point[2][MIN] > _EMPTY:
            return False, point
    return forced or point[2][ENERGY] <= start[2][ENERGY] + point[2][ENERGY_NOISE], point


class Upwind:
    """Explicit upwind finite volumes. A step that would break a promise is halved."""

    space_order: ClassVar[float] = 2
    time_order: ClassVar[int] = 3
    promises: ClassVar[tuple[str, ...]] = ("mass", "positivity", "energy", "well-balanced")
    max_steps: ClassVar[int] = 2_000_000
    arrays: ClassVar[int] = 24

    def __init__(self, problem: Problem, density: Array) -> None:
        if not density.min() > _EMPTY:
            raise ValueError('initial has empty cells, where scheme = "upwind" has no log f: use "implicit"')
        model, n = problem.model, problem.cells
        symbol = packed(problem.symbol, n)
        pull = max(float(np.max(laplacian(n, density.ndim) * symbol)) * density.size, 0.0) / 2
        self.problem, self.shape = problem, density.shape
        self.constants = symbol, n, model.D, 2 * model.L / n, model.volume, pull
        self.stats = {"rejected": 0}
        self.restore({"density": density, "rejected": 0})

    def propose(self, t: float, limit: float) -> Proposal:
        point, source, sources = self.point, self.problem.source, np.empty((0, 0))
        batch = 1 if self.problem.stepwise else 1 + min(31, 200_000 // len(point[0]))
        left, elapsed, steps = limit, 0.0, 0
        while left and steps < batch:
            dt = min(self.problem.dt or math.inf, point[3])
            dt = left if left < dt * (1 + 1e-9) else dt
            for _ in range(50):
                if source:
                    sources = np.array([source(t + elapsed + part * dt).ravel() for part in (0, 1, 1 / 2)])
                kept, new = _step(point, dt, sources, self.constants)
                if kept:
                    break
                dt, self.stats["rejected"] = dt / 2, self.stats["rejected"] + 1
            else:
                raise ConvergenceError(f'at t = {t:.6g}, the density reaches 0: use scheme = "implicit"')
            point, left, elapsed, steps = new, left - dt, elapsed + dt, steps + 1
        self.proposed = point
        return Proposal(elapsed if left else limit, point[0].reshape(self.shape), steps, point[2].tolist())

    def accept(self) -> None:
        self.point: _Point = self.proposed

    def state(self) -> dict[str, Any]:
        return {"density": self.point[0], **self.stats}

    def restore(self, state: dict[str, Any]) -> None:
        self.point = _evaluate(np.array(state["density"]).ravel(), self.constants)
        self.stats["rejected"] = int(state["rejected"])
