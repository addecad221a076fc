"""How well a grid holds a density, and which grid would do."""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft

from linkfield.errors import ConvergenceError
from linkfield.macro.spectral.fourier import (
    Equation,
    Modes,
    drift,
    regrid,
    to_modes,
    to_values,
    waves,
    widened,
)
from linkfield.model import Model, grid
from linkfield.model.potential import Array

FINEST = 1e-14  # of the peak: shorter waves than this cannot be told from round-off

_ROUND_OFF = 3e-16  # of the largest, in each mode of a transform
_ALIASES = 2.0  # a missing mode errs twice: where it belongs, and in the mode that stands in for it
_LEAST_SHARE = 0.1  # of the last band, since a slower decay may hide beneath the one that shows
_GRID_RATIO = 1.1  # from one grid to the next: about a power of ten in the error, at six to nine digits


class TooCoarseError(ConvergenceError):
    """The grid cannot hold the density to rtol."""


class Band(NamedTuple):
    """The shortest waves on a grid, in a band that is wide enough to hold a harmonic."""

    size: float  # their largest value
    beyond: float  # that of the waves beyond them, if the decay goes on. With little decay it is `size`


def last_band(u: Modes, shape: tuple[int, ...]) -> Band:
    cells, ring = shape[0], waves(len(shape), shape[0]).ring
    power = np.bincount(ring, u.real**2 + u.imag**2)
    strongest = 1 + int(power[1:].argmax())
    width = min(max(cells // 16, 2 if cells >= 16 else 1, strongest), cells // 4)
    edge = cells // 2 - width
    last, before = math.sqrt(power[edge:].sum()), math.sqrt(power[max(edge - width, 1) : edge].sum())
    share = max(_ALIASES * last / (before - last), _LEAST_SHARE) if before > (1 + _ALIASES) * last else 1.0
    size = float(np.abs(to_values(np.where(ring >= edge, u, 0), shape)).max())
    return Band(size, share * size)


def lost(samples: Array) -> float:
    """What the samples of a function miss of it, as far as that stands out from their round-off."""
    beyond = last_band(to_modes(samples, samples.ndim), samples.shape).beyond
    return max(beyond - FINEST * float(np.abs(samples).max()), 0.0)


def probe(equation: Equation) -> Equation:
    """The finer grid on which `missing` looks."""
    return widened(equation, finer(finer(equation.cells + 2)))


def missing(u: Modes, cells: int, wide: Equation, t: float) -> float:
    """The error at time t from the modes that the drift would raise on a wider grid.

    Each is its drift times the time for which that acts: until diffusion balances it, or t if that is less.
    """
    rate = np.empty(len(wide.k2), complex)
    drift(wide, regrid(u, wide.dim, cells, wide.cells), rate)
    beyond = np.where(2 * waves(wide.dim, wide.cells).ring >= cells, rate * t / (1 + wide.D * wide.k2 * t), 0)
    return _ALIASES * float(np.abs(to_values(beyond, wide.shape)).max())


def finer(cells: int) -> int:
    """The next grid: even, and quick to transform."""
    return 2 * int(fft.next_fast_len(max(round(_GRID_RATIO * cells / 2), cells // 2 + 1)))


def growing(model: Model, symbol: Array) -> int:
    """The cells that hold every unstable mode of the uniform state, and its harmonic."""
    unstable = model.D + model.mass / model.volume * symbol.ravel() < 0
    cells = len(symbol) if symbol.ndim == 2 else 2 * len(symbol) - 2
    return finer(4 * int(waves(symbol.ndim, cells).ring[unstable].max(initial=0)))


def holding(u: Modes, shape: tuple[int, ...], allowed: float, least: int) -> int:
    """The first grid from `least` on that holds u to `allowed`."""
    _, ring, weight, _, _ = waves(len(shape), shape[0])
    sizes = np.abs(u)
    sizes[sizes < _ROUND_OFF * sizes.max()] = 0
    beyond = np.cumsum(np.bincount(ring, weight * sizes)[::-1])
    cells = least
    while cells < 2 * np.count_nonzero(beyond > allowed) + 2:
        cells = finer(cells)
    return cells


def refusal(model: Model, cells: int, t: float, error: float, rtol: float) -> TooCoarseError:
    """The error for a grid whose estimate is above rtol. The cells that it names should last for the run."""
    geometric = cells * math.log(rtol) / math.log(min(0.1, error))  # if the modes go on decaying as they do
    # The sharpest cluster that may follow is a Gaussian of variance D / max (mass V + W)''.
    k_max = math.sqrt(-2 * math.log(rtol) * _curvature(model) / model.D)
    needed = max(1.5 * cells, 1.25 * geometric, 2.5 * k_max * model.L / math.pi)  # each with room to spare
    return TooCoarseError(
        f"cells = {cells} is too coarse for the spectral scheme: at t = {t:.6g} the waves that it misses are "
        f"about {error:.1e} of the peak density, above rtol = {rtol:g}. Use cells = "
        f"{8 * math.ceil(needed / 8)}, or the implicit scheme if the density has kinks or jumps"
    )


def _curvature(model: Model, points: int = 64) -> float:
    links = np.diff(model.V(np.linspace(0, model.R, points + 1)), 2).max() * (points / model.R) ** 2
    W = grid.external(model, points)
    well = max(np.diff(W, 2, axis).max() for axis in range(model.dim)) * (points / (2 * model.L)) ** 2
    return float(model.mass * max(links, 0) + max(well, 0))
