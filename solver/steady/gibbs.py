"""A density written as exp(u), and the equation u + V*f/D = constant that makes it steady.

Inside this package a density p has mean 1, and V is in units of D. A 2D shape (n, 1) holds stripes.
"""

import math
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from linkfield.errors import ConvergenceError
from linkfield.model import Model
from linkfield.model.grid import order_parameter
from linkfield.model.potential import Array

EPS = float(np.finfo(float).eps)
MAX_CELLS = 2**22  # in all, over both axes
_TOO_SHARP = "the steady state is too sharp for the largest grid, or it collapses to a point: raise D or R/L"

Shape = tuple[int, ...]


def forward(values: Array) -> NDArray[Any]:
    return np.asarray(np.fft.rfft(values) if values.ndim == 1 else fft.rfft2(values))


def backward(spectrum: NDArray[Any], shape: Shape) -> Array:
    return np.asarray(np.fft.irfft(spectrum, shape[0]) if len(shape) == 1 else fft.irfft2(spectrum, shape))


@lru_cache(maxsize=32)
def modes(shape: Shape) -> tuple[Array, ...]:
    """The wave vectors in the layout of `forward`."""
    axes = [np.rint(np.fft.fftfreq(n) * n) for n in shape[:-1]] + [np.arange(shape[-1] // 2 + 1.0)]
    return tuple(np.meshgrid(*axes, indexing="ij", sparse=True))


@lru_cache(maxsize=16)
def coefficients(model: Model, shape: Shape) -> Array:
    """V_hat without its mean, which acts on nothing. Pass the model with D = 0, to share the result."""
    values = model.V_hat(*modes(shape))
    values.flat[0] = 0
    return values


def resample(values: Array, shape: Shape) -> Array:
    """Trigonometric interpolation from one grid of cell centres to another."""
    for axis, (old, new) in enumerate(zip(values.shape, shape, strict=True)):
        if old != new:
            k = np.arange((min(old, new) + 1) // 2)
            spectrum = np.fft.rfft(values.swapaxes(axis, -1), norm="forward")[..., : len(k)]
            spectrum *= np.exp(1j * np.pi * (1 / new - 1 / old) * k)
            values = np.fft.irfft(spectrum, new, norm="forward").swapaxes(axis, -1)
    return np.ascontiguousarray(values)


def _phase(shape: Shape, k: ArrayLike) -> Array:
    angles = np.meshgrid(*[np.pi * (2 * np.arange(n) + 1 - n) / n for n in shape], indexing="ij", sparse=True)
    return np.asarray(sum(a * b for a, b in zip(angles, np.ravel(k), strict=True)))


def wave(shape: Shape, k: ArrayLike) -> Array:
    """cos(pi k.x/L) at the cell centres."""
    return np.cos(_phase(shape, k))


def component(values: Array, k: ArrayLike) -> complex:
    """The mean of values exp(-i pi k.x/L)."""
    return complex(np.mean(values * np.exp(-1j * _phase(values.shape, k))))


def grid_shape(cells: float, like: Shape) -> Shape:
    """The smallest grid of 2^j or 3 2^j cells per axis that has this many, for stripes if `like` is."""
    n = min(base * 2 ** max(0, math.ceil(math.log2(cells / base))) for base in (2, 3))
    shape = tuple(n if size > 1 else 1 for size in like)
    if math.prod(shape) > MAX_CELLS:
        raise ConvergenceError(_TOO_SHARP)
    return shape


class Gibbs:
    """The density p = exp(u)/Z, for a model whose own D is set to 0.

    A pattern that `repeats` in the box feels only its own harmonics, so round-off cannot break its period.
    """

    def __init__(self, model: Model, D: float, u: Array, repeats: int = 1) -> None:
        self.model, self.D, self.repeats = model, D, repeats
        self.u: Array = u - u.max()
        self.V = coefficients(model, u.shape) / D
        if repeats > 1:
            self.V *= sum(k % repeats for k in modes(u.shape)) == 0
        self.range = -float(self.u.min())
        self.amplitude = min(self.range, 1.0)
        if self.range < 1:  # near onset, keep the digits of p - 1
            bump = np.expm1(self.u)
            mean = float(bump.sum()) / u.size
            self.log_Z, self.departure = math.log1p(mean), (bump - mean) / (1 + mean)
            self.p: Array = 1 + self.departure
        else:
            bump = np.exp(self.u)
            mean = float(bump.sum()) / u.size
            self.log_Z, self.p = math.log(mean), bump / mean
            self.departure = self.p - 1
        self.felt = backward(self.V * forward(self.departure), u.shape)  # V*f/D

    def at(self, u: Array, D: float | None = None) -> "Gibbs":
        return Gibbs(self.model, D or self.D, u, self.repeats)

    def refine(self) -> tuple["Gibbs", float]:
        """The same state on the next grid, and how much of V*f/D this grid misses."""
        growth = 2 if self.u.size == len(self.u) else 1.3
        if self.p.max() > 0.1 * self.p.size and len(self.u) * self.model.R > 2000 * self.model.L:
            raise ConvergenceError(_TOO_SHARP)  # a thousand cells within R, and one holds a tenth of the mass
        finer = self.at(resample(self.u, grid_shape(growth * len(self.u), self.u.shape)))
        return finer, finer.norm(finer.felt - resample(self.felt, finer.u.shape))

    def resolves(self, truncation: float, tolerance: float) -> bool:
        """Whether a truncation error is within the tolerance, or lost in the round-off of interpolating u."""
        return truncation <= tolerance * self.amplitude + self.noise * (1 + self.range / 8)

    def mean(self, values: Array) -> float:
        """The mean with weight p."""
        return float((self.p * values).sum()) / self.p.size  # pairwise, where a dot product loses digits

    def norm(self, values: Array) -> float:
        """The root mean square with weight p."""
        return math.sqrt(self.mean(values**2))

    @cached_property
    def defect(self) -> Array:
        """xi/D less its mean, which vanishes in a steady state."""
        xi = self.u + self.felt
        return xi - self.mean(xi)

    @cached_property
    def excess(self) -> float:
        """The free energy above that of the uniform state, over D."""
        terms = self.p * (self.u - self.log_Z) + self.departure * (self.felt / 2 - 1)
        return float(terms.sum()) / self.p.size

    @cached_property
    def noise(self) -> float:
        """The round-off in `norm(defect)`."""
        spread = math.sqrt(float(np.vdot(self.departure, self.departure)) / self.p.size)
        return 2 * EPS * (self.amplitude + float(abs(self.V).max()) * spread)

    @property
    def energy(self) -> float:
        uniform = float(self.model.V_hat(0)) / 2 - self.D * math.log(self.model.volume)
        return uniform + self.D * self.excess

    @property
    def Q(self) -> float:
        return order_parameter(self.departure) / self.model.volume

    @cached_property
    def leading(self) -> list[tuple[int, ...]]:
        """The strongest wave vector and, if there is one, the strongest at an angle to it."""
        size, found = abs(forward(self.departure)), list[tuple[int, ...]]()
        k = np.broadcast_arrays(*modes(self.u.shape))
        least = 1e-6 * size.max()
        while len(found) < size.ndim and size.max() > least:
            found.append(tuple(int(axis.flat[size.argmax()]) for axis in k))
            size = size * (k[0] * found[0][-1] != k[-1] * found[0][0])
        return found

    def turned(self, angles: list[float]) -> "Gibbs":
        """The state, translated so that the phases of its leading components grow by these angles."""
        shift = np.linalg.lstsq(np.array(self.leading, dtype=float), angles)[0]
        phase = sum(a * k for a, k in zip(shift, modes(self.u.shape), strict=True))
        return self.at(backward(forward(self.u) * np.exp(1j * phase), self.u.shape))
