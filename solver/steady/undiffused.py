"""Steady states without diffusion: minima of ∫ f (W + V*f/2) over the densities f >= 0 of a given mass.

At D = 0 no formula gives f from its potential, so Newton's method has no unknown. The energy is quadratic,
though, and accelerated projected gradient steps minimise it on the cells of `evolve` (Beck and Teboulle's
FISTA, restarted whenever it turns uphill). The cells are halved until the cost is about a second.
"""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from linkfield.errors import ConvergenceError
from linkfield.model import Model, grid
from linkfield.model.growth import strongest_wave
from linkfield.model.interpolation import Spline
from linkfield.model.potential import Array
from linkfield.model.sampling import cells_to_see_W
from linkfield.steady.fourier import Sampled
from linkfield.steady.space import EPS, confined, is_even, round_size, scatter
from linkfield.steady.starts import confined_fields, free_fields, wave_field

_CELLS = {1: (256, 2**13), 2: (32, 256)}  # the coarsest and the finest grid
_CELLS_PER_WAVE = 3  # of the shortest that V attracts strongly
_FIRST_STEPS = 50
_COARSE_STEPS = 1000
_MOST_STEPS = 1600  # in one round, on one grid
_BUDGET = 6000  # the steps beyond the coarsest grid after which no finer grid is begun
_EVEN = 1e-9  # what the steps leave of a mirror symmetry
_SETTLED = 0.1  # the change in a round, relative to that on this grid, at which the grid is the larger error
_SHAKE = 0.3  # the relative size of the perturbation that tests a minimum
_LOWER = 1e-3  # the gain, relative to that over the uniform state, beyond what sliding on the grid gives
_SHAKES = 5
_STALLED = 0.9  # a ratio of successive errors at which there is no density to converge to
_UNRESOLVED = 0.2  # the share of the mass in one cell, or moved by the last grid, that leaves no digit
_CONCENTRATES = (
    "at D = 0 the mass collapses onto points or curves, or onto a set too small for the largest grid, so no "
    "steady density was found: give D > 0, a potential that repels more strongly at r = 0, or a smaller box"
)


class Minimum(NamedTuple):
    density: Array
    energy: float
    error: float  # in L1, over the mass
    stable: bool


class _Energy:
    """The energy on one grid. It keeps the `mirrors` of W, or a state would slide to suit the grid."""

    def __init__(self, model: Model, cells: int, work: Counter[str], mirrors: Sequence[int] = ()) -> None:
        self.model = model
        self.work = work
        self.symbol = grid.symbol(model, cells)
        self.W = grid.external(model, cells)
        self.mean = model.mass / model.volume
        self.mirrors = [axis for axis in mirrors if is_even(self.W, axis)]

    def _xi(self, f: Array) -> Array:
        xi = self.W + grid.convolve(self.symbol, f)
        for axis in self.mirrors:
            xi = (xi + np.flip(xi, axis)) / 2
        return xi

    def __call__(self, f: Array) -> float:
        return float(np.mean(f * (self.W + grid.convolve(self.symbol, f) / 2))) * self.model.volume

    def _nearest(self, values: Array) -> Array:
        """The nearest density: values less a level, cut off at 0. Each pass drops what lies below."""
        above = values.ravel()
        total = self.mean * values.size
        while True:
            level = (above.sum() - total) / above.size
            if (kept := above[above > level]).size in (0, above.size):
                return np.asarray(np.maximum(values - level, 0))
            above = kept

    def descend(self, f: Array, steps: int) -> Array:
        xi = self._xi(f)
        ahead, xi_ahead = f, xi
        gentlest = float(np.ptp(xi)) / self.mean / f.size or 1.0  # one step may then gather all the mass
        curvature = gentlest  # of the energy: the largest that a step has met
        streak = 0
        for _ in range(steps):
            self.work.update(gradient_steps=1)
            new = self._nearest(ahead - (xi_ahead - xi_ahead.min()) / curvature)
            xi_new = self._xi(new)
            move = new - ahead
            if abs(move).max() <= 100 * EPS * new.max():
                return new
            if (met := abs(np.vdot(move, xi_new - xi_ahead)) / np.vdot(move, move)) > curvature:
                curvature = 1.2 * float(met)
                continue
            streak = 0 if np.vdot(move, new - f) < 0 else streak + 1
            momentum = streak / (streak + 3)
            ahead, xi_ahead = new + momentum * (new - f), xi_new + momentum * (xi_new - xi)
            f, xi = new, xi_new
        return f

    def settle(self, start: Array) -> tuple[Array, float]:
        """Descend in rounds of doubling length. Returns the end, and what the last round changed."""
        f = self.descend(start, _FIRST_STEPS)
        steps = _FIRST_STEPS
        while True:
            before = f
            f = self.descend(f, steps)
            steps *= 2
            change = _distance(f, before)
            if change <= _SETTLED * _distance(f, start) + 100 * EPS or steps > _MOST_STEPS:
                return f, change


def _distance(f: Array, other: Array) -> float:
    return float(abs(f - other).sum() / f.sum())


def _mirrors(f: Array) -> list[int]:
    return [axis for axis in range(f.ndim) if is_even(f, axis, _EVEN)]


def minimise(model: Model, guess: Array | None, work: Counter[str]) -> Minimum:
    """Go downhill from a guess, or from each start of the search for D > 0."""
    cells, finest = _CELLS[model.dim]
    waves = _CELLS_PER_WAVE * strongest_wave(model) * model.L / math.pi
    cells = cells_to_see_W(model, max(cells, round_size(waves or 1)), finest)
    if 8 * cells > finest:
        raise ConvergenceError(f"W or V has detail that needs {cells} cells, which is too fine at D = 0")
    f, stable = _coarse(model, cells, guess, work)
    budget = work["gradient_steps"] + _BUDGET
    differences: list[float] = []
    unsettled = 0.0
    while cells < finest and (len(differences) < 3 or work["gradient_steps"] < budget):
        cells *= 2
        energy = _Energy(model, cells, work, _mirrors(f))
        start = Spline(model, f, 1).on_grid(grid.centres(model, cells))
        f, unsettled = energy.settle(start)
        differences.append(_distance(f, start) + 100 * EPS)
        if len(differences) > 1 and f.max() > _UNRESOLVED * f.sum():
            raise ConvergenceError(_CONCENTRATES)
    ratio = math.sqrt(differences[-1] / differences[-3])
    if (ratio > _STALLED and differences[-1] > _LOWER) or differences[-1] > _UNRESOLVED:
        raise ConvergenceError(_CONCENTRATES)
    # Twice the sum of the differences still to come, which fall by half at most where f has a jump.
    ratio = min(max(ratio, 0.5), _STALLED)
    error = 2 * (max(differences[-1], ratio * differences[-2]) * ratio / (1 - ratio) + unsettled)
    return Minimum(f, energy(f), error, stable)


def _descended(energy: _Energy, f: Array) -> Array:
    """The end of a descent from a density of any mass, within its mirror symmetries."""
    symmetric = _Energy(energy.model, len(f), energy.work, _mirrors(f))
    return symmetric.descend(f * (energy.mean / f.mean()), _COARSE_STEPS)


def _lowest(energy: _Energy) -> Array:
    """The lowest end of all starts, and the first of equal ones. On a free line, neighbouring rows follow."""
    model = energy.model
    box = Sampled(model, len(energy.W), energy.symbol)
    if confined(model):
        fields = confined_fields(box)
    else:
        fields = [np.zeros(box.shape), *(space.carry(u, box) for space, u in free_fields(box, 0.0))]
    round_off = 100 * EPS * model.mass * box.strength
    ends: list[Array] = []
    counts = {1}
    while fields:
        energy.work.update(starts=len(fields))
        ends += [_descended(energy, np.exp(u)) for u in fields]
        least = min(map(energy, ends))
        best = next(f for f in ends if energy(f) <= least + round_off + 100 * EPS * abs(least))
        fields = []
        if model.dim == 1 and not confined(model) and best is not ends[0]:
            k = box.leading(best - energy.mean)[0][0]
            untried = sorted({k - 1, k + 1} - counts) if k > 1 else []
            counts |= {k, *untried}
            fields = [space.carry(u, box) for space, u in (wave_field(model, [[j]]) for j in untried)]
    return best


def _coarse(model: Model, cells: int, guess: Array | None, work: Counter[str]) -> tuple[Array, bool]:
    """The minimum on the coarsest grid, and whether a shake leaves it the lowest. A guess is not left."""
    energy = _Energy(model, cells, work)
    f = _lowest(energy) if guess is None else _descended(energy, Spline(model, guess, 1).averages(cells))
    uniform = energy(np.full(f.shape, energy.mean))
    for _ in range(_SHAKES):
        shaken = f * np.exp(_SHAKE * scatter(f.shape))
        other = energy.descend(shaken * (energy.mean / shaken.mean()), _COARSE_STEPS)
        least = _LOWER * abs(energy(f) - uniform) + 100 * EPS * abs(uniform)
        if energy(other) >= energy(f) - least:
            return f, True
        if guess is not None:
            break
        f = other
    return f, False
