"""Fourier series with balls for coefficients, and the exponential of one ("The exponential").

A series is an array of acb with n entries along each axis, n even, in the order of an FFT.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from flint import acb, arb
from numpy.typing import NDArray

from linkfield.verification.proofs.balls import Balls, largest, total, within

Integers: TypeAlias = NDArray[np.int64]

# Half-widths of strips. The best one balances exp(-σ n/2) against the growth of the series in the strip.
_STRIPS = np.geomspace(1e-3, 200, 400)

exact = np.frompyfunc(acb, 1, 1)
midpoints = np.frompyfunc(acb.mid, 1, 1)


def modes(n: int, dim: int) -> Integers:
    """The wave vector of each entry, along the first axis."""
    k = (np.arange(n) + n // 2) % n - n // 2
    return np.array(np.meshgrid(*[k] * dim, indexing="ij"))


def transform(values: Balls) -> Balls:
    """The sums of values[j] exp(-2 pi i j.k/n)."""
    for _ in range(values.ndim):
        rows = [acb.dft(row) for row in values.reshape(-1, len(values)).tolist()]
        values = np.array(rows, dtype=object).reshape(values.shape).T
    return values


def mirrored(series: Balls) -> Balls:
    """The entries of -k in the places of k."""
    return np.roll(np.flip(series), 1, range(series.ndim))


def resized(series: Balls, n: int) -> Balls:
    """The modes with every |k_a| below half of both sizes, in an array of size n."""
    half = min(n, len(series)) // 2
    kept = np.ix_(*[np.arange(1 - half, half)] * series.ndim)
    found = np.full((n,) * series.ndim, acb(0))
    found[kept] = series[kept]
    return found


class Exponential(NamedTuple):
    """A positive function q, known by a polynomial.

    The coefficients of q differ from `series`, continued by zeros, by at most `error` in all. q <= `peak`.
    """

    series: Balls
    error: arb
    peak: arb

    def coefficient(self, k: tuple[int, ...]) -> acb:
        """A ball that holds the coefficient of any mode."""
        held = self.series[k] if 2 * max(map(abs, k)) < len(self.series) else acb(0)
        return held + acb(within(self.error), within(self.error))

    def over(self, divisor: arb) -> "Exponential":
        """q/divisor. The width of the divisor goes into `error`, which keeps the coefficients sharp."""
        scale = (1 / divisor.mid()).mid()
        error = (self.error + total(self.series) * abs(1 - divisor * scale)) / divisor
        return Exponential(self.series * scale, error.upper(), (self.peak / divisor).upper())


def exponential(u: Balls) -> Exponential:
    """exp(u), for a real polynomial u whose modes have every |k_a| < n/2."""
    n, k = len(u), abs(modes(len(u), u.ndim))
    values = [value.real for value in transform(mirrored(u)).flat]
    sizes = np.abs(u)
    # At its maximum u has no slope, and a grid point is within pi/n of it along each axis.
    between = (sizes * k.sum(axis=0) ** 2).sum() * (arb.pi() / n) ** 2 / 2
    peak = (largest(values) + between).exp().upper()
    shells = [arb(0)] * (n // 2 + 1)
    for size, shell in zip(sizes.flat, k.max(axis=0).flat, strict=True):
        shells[shell] += size
    samples = np.array([acb(value.exp() / u.size) for value in values]).reshape(u.shape)
    return Exponential(resized(transform(samples), n), (2 * peak * beyond(shells, u.ndim)).upper(), peak)


def beyond(shells: list[arb], dim: int) -> arb:
    """A bound of Σ |q_k|/max q over the modes that the grid does not hold, for q = exp(u).

    shells[m] is the sum of |u_k| over max |k_a| = m, for m up to n/2.
    """
    half = len(shells) - 1
    strip = arb(_best_strip(np.array(shells, dtype=float)))
    growth = sum((size * ((strip * m).cosh() - 1) for m, size in enumerate(shells)), arb(0)).exp()
    ratio = (-strip).exp()
    # There are 2 modes with max |k_a| = m in 1D, and 8 m in 2D.
    count = 2 if dim == 1 else 8 * (half + ratio / (1 - ratio))
    return growth * count * ratio**half / (1 - ratio)


def _best_strip(shells: NDArray[np.float64]) -> float:
    (m,) = np.nonzero(shells)
    with np.errstate(over="ignore"):
        exponent = (np.cosh(np.outer(_STRIPS, m)) - 1) @ shells[m] - _STRIPS * (len(shells) - 1)
    return float(_STRIPS[exponent.argmin()])
