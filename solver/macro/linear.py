"""The implicit step for linear diffusion (m = 1, D > 0), with Scharfetter-Gummel fluxes.

The density is positive everywhere, and ξ holds its logarithm. So errors are weighed cell by cell, and thin
tails keep a relative accuracy.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from linkfield.jit import kernel
from linkfield.macro.equation import NEGLIGIBLE, NOTHING, Equation
from linkfield.macro.flux import BACK, FORTH, MOBILITY, add_outflow, set_rates
from linkfield.macro.newton import Newton
from linkfield.macro.periodic import dot, extremes, laplacian, seam, total
from linkfield.macro.precondition import factor_fourier
from linkfield.macro.primitives import greater
from linkfield.model.potential import Array

SHALLOW = 1e-14  # densities below this fraction of the mean do not set the step
_TAIL_ERROR = 0.02  # the relative error that a step may make in a thin tail, well short of a negative value
_LOOSEST_TAIL = 1e4  # but no more than this many times rtol, so that tails converge too
_FILLING = 0.3  # a cell that gains this share of its density in a step cannot go negative
_TRUSTED = 0.1  # a prediction under this share of the old density is a worse guess than that density
_SHORT_OF_ZERO = 1e-3  # where an iterate lands, as a share of the one before, instead of just below zero
_ROUNDING = 2e-15  # in a flux, relative to its terms
# The FFT preconditions while the potential spans less than this many D, and the density less than this ratio.
_EVEN_POTENTIAL = 7
_EVEN_DENSITY = 1e-5


@dataclass(slots=True)
class _Terms:
    """What stays the same throughout one solve. A cell's residual is weighed against

    tolerance (min(f + mean, tail f) + floor) + rounding (1 + max |potential|/D) f.
    """

    scale: float = 1.0  # gamma D/dx²
    mean: float = 0.0
    tolerance: float = 1.0
    tail: float = 0.0
    floor: float = 1.0
    rounding: float = 0.0


class Linear(Newton):
    """Newton's method with the exact Jacobian."""

    iterations = 7

    def __init__(self, equation: Equation, size: int, rtol: float) -> None:
        super().__init__(equation, size, rtol)
        self.stiffness = equation.D / equation.dx**2
        self.tail = min(_LOOSEST_TAIL, max(_TAIL_ERROR / rtol, 1.0))
        self.seam = seam(size, equation.n) if equation.walls else None
        self.terms = _Terms()
        if not self.line:
            self._laplacian = laplacian(equation.n, 2)
            self._fourier = np.empty((3, self.rates.shape[-1]))

    def rate_of_change(self, f: Array) -> Array:
        self.terms = _Terms()
        self.update(f, NOTHING, f)  # with weights of 1, the residual is minus the outflow
        return self.residual * self.stiffness

    def admit(self, f: Array, target: Array, old: Array, added: Array, mean: float, tolerance: float) -> bool:
        if len(added):
            target += added
        self.mass = total(target) if len(added) else mean * len(f)
        return _admit(f, target, old, self.mass, NEGLIGIBLE * mean) or len(added) > 0

    def begin(self, f: Array, gamma: float, tolerance: float, floor: float) -> None:
        terms = self.terms  # changed in place, since a small 1D step feels every new object
        terms.scale = gamma * self.stiffness
        terms.mean = self.mass / len(f)
        terms.tolerance = tolerance
        terms.tail = self.tail
        terms.floor = floor
        terms.rounding = _ROUNDING * terms.scale

    def update(self, f: Array, change: Array, target: Array) -> tuple[bool, float]:
        terms = self.terms
        return _update(
            f,
            change,
            self.potential,
            target,
            self.seam,
            self.rates,
            self.weight,
            self.residual,
            self.equation.n,
            self.equation.D,
            terms.scale,
            terms.mean,
            terms.tolerance,
            terms.tail,
            terms.floor,
            terms.rounding,
        )

    def factor_plane(self, f: Array, iteration: int) -> None:
        if iteration > 1:
            return
        D = self.equation.D
        least, most = extremes(f)
        low, high = extremes(self.potential)
        if high - low < _EVEN_POTENTIAL * D and least > _EVEN_DENSITY * most and not self.equation.walls:
            self.fourier = self._fourier
            self.levels = None
            factor_fourier(self.potential, D, self.terms.scale, self._laplacian, self.fourier)
        else:
            multigrid = self.use_multigrid()
            multigrid.share_by_energy(self.potential / D)
            multigrid.factor(self.rates)

    def sizes(self, table: Array, rows: range, f: Array, mean: float) -> Sequence[float]:
        return _sizes(table, rows.start, rows.stop, f, mean, self.tail, self.weight)


@kernel()
def _admit(f: Array, target: Array, old: Array, mass: float, negligible: float) -> bool:
    """Returns whether the target is non-negative."""
    positive = True
    for i in range(len(f)):
        f[i] = f[i] if f[i] > _TRUSTED * old[i] else old[i]
        # A cell too empty for the mass to feel drops its past, if that would take it below zero.
        target[i] = old[i] if old[i] - negligible < target[i] < 0 else target[i]
        positive &= target[i] >= 0
    factor = mass / total(f)  # the first guess gets the mass that the solution must have
    for i in range(len(f)):
        f[i] *= factor
    return positive


@kernel()
def _update(
    f: Array,
    change: Array,
    potential: Array,
    target: Array,
    walls: NDArray[np.intp] | None,
    rates: Array,
    weight: Array,
    residual: Array,
    n: int,
    D: float,
    scale: float,
    mean: float,
    tolerance: float,
    tail: float,
    floor: float,
    rounding: float,
) -> tuple[bool, float]:
    """`Linear.update`. The numbers are those of `_Terms`."""
    positive = True
    for i in range(len(change)):
        new = f[i] + change[i]
        positive &= new > -NEGLIGIBLE * mean
        f[i] = _SHORT_OF_ZERO * abs(f[i]) if -NEGLIGIBLE * mean < new < 0 else new
    set_rates(f, potential, n, D, scale, rates)
    if walls is not None:
        for direction in range(len(walls)):
            for cell in walls[direction]:
                for kind in (FORTH, BACK, MOBILITY):
                    rates[direction, kind, cell] = 0.0
    add_outflow(rates, f, change[:0], n, residual)
    low, high = extremes(potential)
    noise = rounding * (1 + max(high, -low) / D)
    for i in range(len(f)):
        value = abs(f[i])
        weight[i] = tolerance * (min(value + mean, tail * value) + floor) + noise * value
        residual[i] = (target[i] - residual[i]) / weight[i]
    return positive, math.sqrt(dot(residual, residual) / len(f))


@kernel()
def _sizes(
    table: Array, first: int, stop: int, f: Array, mean: float, tail: float, weight: Array
) -> tuple[float, float, float, float]:
    """`Linear.sizes`, for at most three rows. Those from `stop` on count as 0."""
    for i in range(len(f)):  # thin tails are followed closely, except where they fill
        value = f[i]
        thin = tail * (value + SHALLOW * mean) if table[1, i] < _FILLING * value else math.inf
        weight[i] = 1 / min(value + mean, thin)
    sizes = np.empty(4)
    for k in range(len(sizes)):
        row = first + k - 1 if k else 1
        size = 0.0
        for i in range(len(f) if row < stop else 0):
            size = greater(size, abs(table[row, i]) * weight[i])
        sizes[k] = size
    return sizes[0], sizes[1], sizes[2], sizes[3]
