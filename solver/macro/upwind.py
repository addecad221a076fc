"""The paper's scheme: Carrillo, Chertock and Huang (arXiv:1402.4252, section 2), with SSP-RK3 in time."""

import math
from typing import Any, ClassVar, NamedTuple

import numpy as np

from linkfield.errors import ConvergenceError
from linkfield.jit import kernel
from linkfield.macro.degenerate import LEAST_FACE
from linkfield.macro.equation import Equation, convolve, discretise
from linkfield.macro.measures import (
    ENERGY,
    ENERGY_NOISE,
    MASS,
    MEASURES,
    MIN,
    complete_energy,
    measure_degenerate,
    measure_linear,
)
from linkfield.macro.periodic import NEXT, laplacian, shift
from linkfield.macro.scheme import Problem, Proposal
from linkfield.model import grid
from linkfield.model.potential import Array

_THETA = 2.0  # of the minmod limiter, as in the paper
_EMPTY = 1e-300  # below this, 1/f overflows
_VACUUM = 1e-20  # of the mean. Where cells may be empty, less counts as 0: even 1e6 steps lose no mass by it
_COURANT = 0.9  # the share of the limit on the step that is taken
_HALVINGS = 50  # of one step, before it is given up
_BATCH = 32  # steps in one proposal,
_BATCH_CELLS = 200_000  # or fewer, so that a large grid still answers Ctrl-C at once
_KEEP = (0.0, 3 / 4, 1 / 3)  # the share of the step's start in each stage
_STAGE_TIMES = (0, 1, 1 / 2)
_NO_SOURCES = np.empty((0, 0))


class _Point(NamedTuple):
    """A density, and what follows from it."""

    f: Array
    rate: Array  # of change, without the source
    measures: Array
    longest_step: float


@kernel()
def _evaluate(f: Array, equation: Equation, pull: float) -> _Point:
    """`pull` bounds the stiffness of the interaction, per unit of density."""
    n, dx, D, m = equation.n, equation.dx, equation.D, equation.m
    size = len(f)
    dim = 1 if len(f) == n else 2
    rate = np.zeros(size)
    work = np.empty((7, size))
    xi, flux = work[0], work[1]
    before, after = work[2], work[3]
    east, west = work[4], work[5]  # the density on the two sides of the face after each cell
    measures = _measure(f, equation, equation.padded, work[6], xi)
    least_face = LEAST_FACE if equation.degenerate else 0.0
    speed = ratio = most = 0.0
    for direction in range(dim):
        shift(f, n, direction, n - 1, before)
        shift(f, n, direction, NEXT, after)
        if equation.walls:
            _extrapolate(f, n, direction, before, after)
        # Face values from centred slopes, or from minmod slopes in a cell where one would be negative.
        for i in range(size):
            slope = (after[i] - before[i]) / 2
            if abs(slope) / 2 > f[i]:
                left, right = _THETA * (f[i] - before[i]), _THETA * (after[i] - f[i])
                slope = max(min(left, slope, right), 0.0) + min(max(left, slope, right), 0.0)
            east[i] = max(f[i] + slope / 2, least_face * f[i])
            flux[i] = max(f[i] - slope / 2, least_face * f[i])
        shift(flux, n, direction, NEXT, west)
        shift(xi, n, direction, NEXT, before)
        if equation.walls:
            for line in range(size // n):
                last = size - 1 - (line if direction else line * n)
                east[last] = west[last] = 0.0
            shift(f, n, direction, NEXT, after)
        for i in range(size):
            # u = -(xi[i+1] - xi[i])/dx, and flux = u⁺ east[i] + u⁻ west[i+1]
            u = -(before[i] - xi[i]) / dx
            flux[i] = max(u, 0.0) * east[i] + min(u, 0.0) * west[i]
            face = max(east[i], west[i])
            if equation.degenerate:  # nothing moves out of an empty cell, however steep ξ is
                speed = max(speed, abs(u) if flux[i] else 0.0)
                most = max(most, face)
            else:
                speed = max(speed, abs(u) if face else 0.0)
                most = max(most, f[i])
                ratio = max(ratio, face * (1 / f[i] + 1 / after[i]) / 2)
        shift(flux, n, direction, n - 1, before)
        for i in range(size):
            rate[i] -= (flux[i] - before[i]) / dx
    # Positivity needs dt <= dx/(2 dim max|u|). Near equilibrium u -> 0, and stability sets the step.
    diffusivity = m * D * most ** (m - 1) if equation.degenerate else D * ratio
    stiffness = 2 * dim * diffusivity + pull * most
    return _Point(f, rate, measures, _COURANT / max(2 * dim * speed / dx, stiffness / dx**2, 1e-300))


@kernel()
def _measure(f: Array, equation: Equation, padded: Array | None, potential: Array, xi: Array) -> Array:
    """`measures.describe`, compiled. Numba sees that `padded` is None only in an argument of its own."""
    n, D, volume, external = equation.n, equation.D, equation.volume, equation.external
    if len(equation.symbol):
        convolve(equation.symbol, padded, f, n, potential)
    else:
        potential.fill(0.0)
    for i in range(len(external)):
        potential[i] += external[i]
    measures = np.empty(MEASURES)
    if equation.degenerate:
        measure_degenerate(f, potential, n, D, equation.m, volume, equation.walls, xi, measures)
    else:
        measure_linear(f, potential, n, D, volume, xi, measures)
    if len(external):
        complete_energy(f, external, volume, measures)
    return measures


@kernel()
def _extrapolate(f: Array, n: int, direction: int, before: Array, after: Array) -> None:
    """Continue the density through the walls along a straight line, but not below zero."""
    along, across = (n, 1) if direction else (1, n)
    for line in range(len(f) // n):
        first = line * across
        last = first + (n - 1) * along
        before[first] = max(2 * f[first] - f[first + along], 0.0)
        after[last] = max(2 * f[last] - f[last - along], 0.0)


@kernel()
def _stage(
    start: Array, now: Array, rate: Array, source: Array, dt: float, keep: float, vacuum: float
) -> Array:
    """An Euler step from `now`, mixed with the share `keep` of the step's start."""
    f = np.empty(len(start))
    for i in range(len(f)):
        euler = now[i] + dt * (rate[i] + (source[i] if len(source) else 0.0))
        mixed = euler + keep * (start[i] - euler)  # weights that were rounded apart would leak mass
        f[i] = 0.0 if abs(mixed) < vacuum else mixed
    return f


@kernel()
def _step(
    f: Array, rate: Array, measures: Array, dt: float, sources: Array, equation: Equation, pull: float
) -> tuple[bool, _Point]:
    """One SSP-RK3 step, and whether it keeps the promises. `sources` has a row for each stage, or none."""
    forced = len(sources) > 0
    vacuum = _VACUUM * measures[MASS] / equation.volume if equation.degenerate else 0.0
    least = 0.0 if equation.degenerate else _EMPTY
    point = _Point(f, rate, measures, dt)
    for stage, keep in enumerate(_KEEP):
        source = sources[stage] if forced else f[:0]
        point = _evaluate(_stage(f, point.f, point.rate, source, dt, keep, vacuum), equation, pull)
        if not point.measures[MIN] >= least:
            return False, point
    if forced:  # it may have filled empty cells, which had set no limit on the step
        return not equation.degenerate or dt <= 2 * point.longest_step, point
    return point.measures[ENERGY] <= measures[ENERGY] + point.measures[ENERGY_NOISE], point


class Upwind:
    """Explicit upwind finite volumes. A step that would break a promise is halved."""

    space_order: ClassVar[float] = 2
    time_order: ClassVar[int] = 3
    promises: ClassVar[tuple[str, ...]] = ("mass", "positivity", "energy", "well-balanced")
    max_steps: ClassVar[int] = 2_000_000
    arrays: ClassVar[int] = 32

    def __init__(self, problem: Problem, density: Array) -> None:
        if not (problem.model.degenerate or density.min() > _EMPTY):
            raise ValueError('initial has empty cells, where scheme = "upwind" has no log f: use "implicit"')
        self.problem = problem
        self.shape = density.shape
        self.equation = discretise(problem)
        self.pull = self._pull()
        self.stats = {"rejected": 0}
        self.restore({"density": density, "rejected": 0})

    def _pull(self) -> float:
        """Half the greatest eigenvalue of the second difference of V*, with a sign that stiffens."""
        symbol = self.equation.symbol
        if not len(symbol):
            return 0.0
        length = grid.padded_cells(self.problem.model, self.equation.n)
        eigenvalues = laplacian(length, len(self.shape)) * symbol * len(symbol)
        if self.equation.degenerate:  # no diffusion may be there to keep a step short of the time of growth
            eigenvalues = abs(eigenvalues)
        return max(float(eigenvalues.max()), 0.0) / 2

    def propose(self, t: float, limit: float) -> Proposal:
        point = self.point
        batch = 1 if self.problem.stepwise else min(_BATCH, 1 + _BATCH_CELLS // len(point.f))
        left = limit
        elapsed = 0.0
        steps = 0
        while left and steps < batch:
            dt = min(self.problem.dt or math.inf, point.longest_step)
            try:
                dt, point = self._advance(point, t + elapsed, left if left < dt * (1 + 1e-9) else dt)
            except ConvergenceError:
                if not steps:
                    raise
                break  # the driver names the cause from the last density that it has seen
            left -= dt
            elapsed += dt
            steps += 1
        self.proposed = point
        return Proposal(
            elapsed if left else limit, point.f.reshape(self.shape), steps, point.measures.tolist()
        )

    def _advance(self, point: _Point, t: float, dt: float) -> tuple[float, _Point]:
        """The step dt, halved until it keeps the promises."""
        source, sources = self.problem.source, _NO_SOURCES
        for _ in range(_HALVINGS):
            if source:
                sources = np.array([source(t + part * dt).ravel() for part in _STAGE_TIMES])
            kept, new = _step(point.f, point.rate, point.measures, dt, sources, self.equation, self.pull)
            if kept:
                return dt, new
            dt /= 2
            self.stats["rejected"] += 1
        raise ConvergenceError(f'at t = {t:.6g}, the density reaches 0: use scheme = "implicit"')

    def accept(self) -> None:
        self.point: _Point = self.proposed

    def state(self) -> dict[str, Any]:
        return {"density": self.point.f, **self.stats}

    def restore(self, state: dict[str, Any]) -> None:
        self.point = _evaluate(np.array(state["density"]).ravel(), self.equation, self.pull)
        self.stats["rejected"] = int(state["rejected"])
