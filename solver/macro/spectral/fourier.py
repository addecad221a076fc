"""The equation for the Fourier modes u of a density that is given at the cell centres.

    du/dt = growth u + drift(u)

`growth` is the rate of each mode in the equation linearised about the mean density. `drift` is the rest:
∇·((f - mean) ∇(V*f + W)) + mean ΔW. With the mean split off, round-off is relative to what is left.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import rocket_fft
from numba.extending import overload
from numpy.typing import NDArray
from scipy import fft

from linkfield.jit import kernel
from linkfield.model import Model, grid
from linkfield.model.potential import Array

Modes: TypeAlias = NDArray[np.complex128]  # the layout of `rfftn`, flat along the last axis, the mean first
Indices: TypeAlias = NDArray[np.uint32]


class Waves(NamedTuple):
    """The modes of a grid, whatever the model. Modes that are images under a symmetry form a family."""

    k: Array  # the integer wave vectors, a row for each axis
    ring: NDArray[np.intp]  # the largest component
    weight: Array  # how often the mode counts in the norm of f - mean
    family: Indices
    leader: Indices  # one mode of each family


class Equation(NamedTuple):
    """The equation on one grid, with room to work in."""

    cells: int
    D: float
    slope: Array  # the wave vectors in a first derivative, a row for each axis
    k2: Array
    symbol: Array
    external: Modes
    weight: Array  # as in Waves, and so are the next two
    family: Indices
    leader: Indices
    ripple: Array  # a matrix for f - mean. In 1D it has one row
    flux: Array
    spectrum: Modes  # a matrix too

    @property
    def dim(self) -> int:
        return len(self.slope)

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.cells,) * self.dim

    def growth(self, u: Modes) -> Array:
        """The rate of each mode about the mean of u."""
        return np.asarray(-self.k2 * (self.D + u[..., :1].real * self.symbol))

    def speed(self, u: Modes) -> Array:
        """A bound on the terms that cancel in `growth`."""
        return np.asarray(self.k2 * (self.D + np.abs(u[0].real * self.symbol)))

    def rate(self, u: Modes) -> Modes:
        """du/dt, for each row of u."""
        out = np.empty_like(u)
        for row, result in zip(np.atleast_2d(u), np.atleast_2d(out), strict=True):
            drift(self, row, result)
        return np.asarray(out + self.growth(u) * u)


@lru_cache(maxsize=64)
def waves(dim: int, cells: int) -> Waves:
    k = np.array(np.broadcast_arrays(*grid.modes(dim, cells))).reshape(dim, -1)
    ring = np.abs(k).max(axis=0).astype(np.intp)
    weight = np.where((k[-1] == 0) | (2 * k[-1] == cells), 1.0, 2.0)
    weight[0] = 0.0
    _, leader, family = np.unique(ring * cells + np.abs(k).min(axis=0), True, True)
    return Waves(k, ring, weight, family.astype(np.uint32), leader.astype(np.uint32))


def equation(model: Model, cells: int, symbol: Array, external: Array | None) -> Equation:
    """The equation on `cells` cells, for a symbol on that grid or a finer one, and W at the centres."""
    dim = symbol.ndim
    k = waves(dim, cells).k
    W = np.zeros(k.shape[1], complex) if external is None else to_modes(external, dim)
    return _equation(dim, cells, np.pi / model.L, model.D, symbol[tuple(np.abs(k).astype(np.intp))], W)


def widened(narrow: Equation, cells: int) -> Equation:
    """The equation on a finer grid, with no V or W in the added modes."""
    source, target, _ = _shared_modes(narrow.dim, narrow.cells, cells)
    W = regrid(narrow.external, narrow.dim, narrow.cells, cells)
    symbol = np.zeros(len(W))
    symbol[target] = narrow.symbol[source]
    return _equation(narrow.dim, cells, math.sqrt(narrow.k2[1]), narrow.D, symbol, W)


def _equation(dim: int, cells: int, longest: float, D: float, symbol: Array, external: Modes) -> Equation:
    k, _, weight, family, leader = waves(dim, cells)
    rows = cells ** (dim - 1)
    return Equation(
        cells=cells,
        D=D,
        slope=np.where(2 * np.abs(k) < cells, longest * k, 0.0),
        k2=longest**2 * (k**2).sum(axis=0),
        symbol=symbol,
        external=external,
        weight=weight,
        family=family,
        leader=leader,
        ripple=np.empty((rows, cells)),
        flux=np.empty((rows, cells)),
        spectrum=np.empty((rows, cells // 2 + 1), complex),
    )


def to_modes(f: Array, dim: int) -> Modes:
    """The modes of a density, or of each in a stack."""
    cells = f.shape[-1]
    values = np.array(f, order="C").reshape(-1, cells ** (dim - 1), cells)
    spectra = np.empty((*values.shape[:2], cells // 2 + 1), complex)
    for i in range(len(values)):
        transform(values[i], spectra[i], True)
    return spectra.reshape(*f.shape[:-dim], -1)


def to_values(u: Modes, shape: tuple[int, ...]) -> Array:
    """The inverse of `to_modes`."""
    cells = shape[0]
    spectra = u.reshape(-1, cells ** (len(shape) - 1), cells // 2 + 1)
    values = np.empty((*spectra.shape[:2], cells))
    for i in range(len(spectra)):
        transform(values[i], spectra[i].copy(), False)
    return values.reshape(u.shape[:-1] + shape)


def make_real(u: Modes, shape: tuple[int, ...]) -> None:
    """Tie together the conjugate modes that a 2D layout holds twice.

    The drift cannot see their difference, so in an unstable mode it would grow from round-off without bound.
    """
    if len(shape) == 2:
        column, pairs = u[:: shape[0] // 2 + 1], (shape[0] - 1) // 2
        column[: -pairs - 1 : -1] = column[1 : pairs + 1].conj()


def regrid(u: Modes, dim: int, old: int, new: int) -> Modes:
    """The modes on another grid. Those that either grid cannot tell from their aliases are dropped."""
    if old == new:
        return u
    source, target, phase = _shared_modes(dim, old, new)
    out = np.zeros((*u.shape[:-1], len(waves(dim, new).ring)), complex)
    out[..., target] = u[..., source] * phase
    return out


@lru_cache(maxsize=64)
def _shared_modes(dim: int, old: int, new: int) -> tuple[NDArray[np.intp], NDArray[np.intp], Modes]:
    """Where they are on each grid, and the factor that moves their origin to the first centre of the new."""
    source, target = (np.flatnonzero(2 * waves(dim, n).ring < min(old, new)) for n in (old, new))
    k = waves(dim, old).k[:, source]
    return source, target, np.exp(1j * np.pi * (1 / new - 1 / old) * k.sum(axis=0))


def _fft(values: Array, spectrum: Modes, forward: bool) -> None:
    """This body runs only when the JIT is off."""
    if forward:
        spectrum[:] = fft.rfft2(values, norm="forward")
    else:
        values[:] = fft.irfft2(spectrum, values.shape, norm="forward")


@overload(_fft)  # type: ignore[untyped-decorator]
def _compiled_fft(values, spectrum, forward) -> Any:  # type: ignore[no-untyped-def]
    down, along = np.array([0]), np.array([1])

    def by_axes(values, spectrum, forward):  # type: ignore[no-untyped-def]
        if forward:
            rocket_fft.r2c(values, spectrum, along, True, 1 / values.size, 1)
        if len(values) > 1:
            rocket_fft.c2c(spectrum, spectrum, down, forward, 1.0, 1)
        if not forward:
            rocket_fft.c2r(spectrum, values, along, False, 1.0, 1)

    return by_axes


@kernel()
def transform(values: Array, spectrum: Modes, forward: bool) -> None:
    """The real FFT of a matrix, or its inverse, which overwrites `spectrum` too."""
    _fft(values, spectrum, forward)


@kernel(fastmath={"contract"})
def drift(equation: Equation, u: Modes, out: Modes) -> None:
    """out = drift(u), by 1 + 2 dim transforms."""
    size = len(u)
    spectrum = equation.spectrum.reshape(size)
    ripple = equation.ripple.reshape(equation.ripple.size)
    flux = equation.flux.reshape(len(ripple))
    for i in range(size):
        spectrum[i] = u[i]
        out[i] = -equation.k2[i] * u[0].real * equation.external[i]
    spectrum[0] = 0
    _fft(equation.ripple, equation.spectrum, False)
    for axis in range(len(equation.slope)):
        slope = equation.slope[axis]
        for i in range(size):
            potential = equation.symbol[i] * u[i] + equation.external[i]
            spectrum[i] = complex(-slope[i] * potential.imag, slope[i] * potential.real)
        _fft(equation.flux, equation.spectrum, False)
        for i in range(len(flux)):
            flux[i] *= ripple[i]
        _fft(equation.flux, equation.spectrum, True)
        for i in range(size):
            out[i] += complex(-slope[i] * spectrum[i].imag, slope[i] * spectrum[i].real)
