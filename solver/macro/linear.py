"""The implicit step for linear diffusion (m = 1, D > 0), with Scharfetter-Gummel fluxes.

The density is positive everywhere, and ξ holds its logarithm. So errors are weighed cell by cell, and thin
tails keep a relative accuracy.
"""

import math

import numpy as np

from linkfield.jit import kernel
from linkfield.macro.equation import NEGLIGIBLE, NOTHING, Equation
from linkfield.macro.flux import add_outflow, close_walls, set_rates
from linkfield.macro.newton import Newton
from linkfield.macro.periodic import dot, extremes, laplacian, total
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


class Linear(Newton):
    """Newton's method with the exact Jacobian."""

    iterations = 7

    def __init__(self, equation: Equation, size: int, rtol: float) -> None:
        super().__init__(equation, size, rtol)
        self.rate = equation.D / equation.dx**2
        self.tail = min(_LOOSEST_TAIL, max(_TAIL_ERROR / rtol, 1.0))
        self._sizes = np.empty(4)
        if not self.line:
            self._laplacian = laplacian(equation.n, 2)
            self._fourier = np.empty((3, self.rates.shape[-1]))

    def _apply(self, f: Array, scale: float) -> None:
        """residual = f + its outflow, with `scale` in the place of D/dx²."""
        n = self.equation.n
        set_rates(f, self.potential, n, self.equation.D, scale, self.rates)
        if self.equation.walls:
            close_walls(self.rates, len(f), n)
        add_outflow(self.rates, f, NOTHING, n, self.residual)

    def rate_of_change(self, f: Array) -> Array:
        self._apply(f, 1.0)
        return (f - self.residual) * self.rate

    def stiffness(self) -> float:
        return self.rate

    def admit(self, f: Array, target: Array, old: Array, added: Array, mean: float, tolerance: float) -> bool:
        return _admit(f, target, old, added, mean)

    def begin(self, f: Array, gamma: float, tolerance: float, floor: float) -> None:
        low, high = extremes(self.potential)
        self.spread = high - low
        self.scale = gamma * self.rate
        self.mean = total(f) / len(f)
        self.tolerance = tolerance
        self.floor = floor
        self.noise = _ROUNDING * self.scale * (1 + max(high, -low) / self.equation.D)

    def linearise(self, f: Array, target: Array) -> float:
        self._apply(f, self.scale)
        return _weigh(
            f,
            target,
            self.mean,
            self.tolerance,
            self.tail,
            self.floor,
            self.noise,
            self.weight,
            self.residual,
        )

    def factor_plane(self, f: Array, iteration: int) -> None:
        if iteration > 1:
            return
        D = self.equation.D
        least, most = extremes(f)
        if self.spread < _EVEN_POTENTIAL * D and least > _EVEN_DENSITY * most and not self.equation.walls:
            self.fourier = self._fourier
            self.levels = None
            factor_fourier(self.potential, D, self.scale, self._laplacian, self.fourier)
        else:
            multigrid = self.use_multigrid()
            multigrid.share_by_energy(self.potential / D)
            multigrid.factor(self.rates)

    def update(self, f: Array) -> bool:
        return _update(f, self.change, NEGLIGIBLE * self.mean)

    def sizes(self, table: Array, rows: range, f: Array, mean: float) -> list[float]:
        _sizes(table, rows.start, rows.stop, f, mean, self.tail, self.weight, self._sizes)
        found: list[float] = self._sizes.tolist()
        return found[: 1 + len(rows)]


@kernel()
def _admit(f: Array, target: Array, old: Array, added: Array, mean: float) -> bool:
    for i in range(len(added)):
        target[i] += added[i]
    negative = False
    for i in range(len(f)):
        f[i] = f[i] if f[i] > _TRUSTED * old[i] else old[i]
        # A cell too empty for the mass to feel drops its past, if that would take it below zero.
        target[i] = old[i] if old[i] - NEGLIGIBLE * mean < target[i] < 0 else target[i]
        negative |= target[i] < 0
    if negative and len(added) == 0:
        return False
    mass = total(target) if len(added) else mean * len(f)
    factor = mass / total(f)  # the first guess gets the mass that the solution must have
    for i in range(len(f)):
        f[i] *= factor
    return True


@kernel()
def _weigh(
    f: Array,
    target: Array,
    mean: float,
    tolerance: float,
    tail: float,
    floor: float,
    noise: float,
    weight: Array,
    residual: Array,
) -> float:
    """Turn the left side of the step's equation, in `residual`, into the weighted residual and its norm."""
    for i in range(len(f)):
        value = abs(f[i])
        weight[i] = tolerance * (min(value + mean, tail * value) + floor) + noise * value
        residual[i] = (target[i] - residual[i]) / weight[i]
    return math.sqrt(dot(residual, residual) / len(f))


@kernel()
def _update(f: Array, change: Array, negligible: float) -> bool:
    negative = False
    for i in range(len(f)):
        new = f[i] + change[i]
        negative |= new <= -negligible
        f[i] = _SHORT_OF_ZERO * abs(f[i]) if -negligible < new < 0 else new
    return not negative


@kernel()
def _sizes(
    table: Array, first: int, stop: int, f: Array, mean: float, tail: float, weight: Array, out: Array
) -> None:
    for i in range(len(f)):  # thin tails are followed closely, except where they fill
        value = f[i]
        thin = tail * (value + SHALLOW * mean) if table[1, i] < _FILLING * value else math.inf
        weight[i] = 1 / min(value + mean, thin)
    for k in range(1 + stop - first):
        row = first + k - 1 if k else 1
        size = 0.0
        for i in range(len(f)):
            size = greater(size, abs(table[row, i]) * weight[i])
        out[k] = size
