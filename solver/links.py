"""The links of a macro density. In that limit their density is h(x, y) = (nu_f/nu_d) f(x) f(y) χ."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from linkfield.errors import require_memory
from linkfield.model import Model
from linkfield.potential import Array


def within_range(model: Model, cells: int) -> Array:
    """χ averaged over two cells: the chance that their points lie within R, by the offset between them."""
    offset, reach = np.arange(cells), model.R * cells / (2 * model.L)

    def below(z: Array) -> Array:  # the difference of two points of a cell has a triangular law
        return np.where(z < 0, np.maximum(1 + z, 0) ** 2 / 2, 1 - np.maximum(1 - z, 0) ** 2 / 2)

    def along(half_width: Array) -> Array:
        near = np.minimum(offset, cells - offset)
        return np.asarray(sum(below(half_width - d) - below(-half_width - d) for d in (near, cells - near)))

    if model.dim == 1:
        return along(np.asarray(reach))
    share = np.zeros((cells, cells))
    for s in (np.arange(-64, 64) + 0.5) / 64:  # the midpoint rule across, and exact along
        across = np.minimum(np.abs(offset + s), np.abs(cells - offset - s))[:, None]
        share += (1 - abs(s)) / 64 * along(np.sqrt(np.maximum(reach**2 - across**2, 0)))
    return (share + share.T) / 2


def density(model: Model, f: Array, at: ArrayLike | None = None) -> Array:
    """h for every pair of cells, or only for the pairs whose first cell holds the point `at`."""
    cells = len(f)
    weight, index = model.nu_f / model.nu_d * within_range(model, cells), np.arange(cells)
    if at is not None:
        point = np.atleast_1d(np.asarray(at, dtype=float))
        if point.shape != (model.dim,) or not np.isfinite(point).all():
            raise ValueError(f"at = {at!r}: give a point with {model.dim} finite coordinate(s)")
        cell = tuple(int((x / model.L + 1) % 2 * cells / 2) % cells for x in point)
        return np.asarray(f[cell] * f * np.roll(weight, cell, tuple(range(model.dim))))
    require_memory("cells", cells, 2 * f.size**2)
    apart = index[:, None] - index
    pairs = weight[apart] if model.dim == 1 else weight[apart[:, None, :, None], apart[None, :, None, :]]
    pairs *= np.multiply.outer(f, f)
    return np.asarray(pairs)


def _power(model: Model, f: Array) -> tuple[Array, Array]:
    """The distinct wavenumbers q, and the weight of each in the autocorrelation of f."""
    k2 = np.rint(fft.fftfreq(len(f)) * len(f)).astype(int) ** 2
    power = np.abs(fft.fftn(f, norm="forward")) ** 2 * model.volume
    totals = np.bincount((k2 if f.ndim == 1 else np.add.outer(k2, k2)).ravel(), power.ravel())
    return np.pi / model.L * np.sqrt(np.flatnonzero(totals)), totals[totals > 0]


def _pairs_in_range(model: Model, q: Array, power: Array) -> float:
    """∬ f f χ, from the transform of χ."""
    z, R = q * model.R, model.R
    shape = (
        2 * R * np.sinc(z / np.pi) if model.dim == 1 else np.pi * R**2 * (special.j0(z) + special.jv(2, z))
    )
    return float(power @ shape)


def count(model: Model, f: Array) -> float:
    """Links per particle, K/N = ½ ∬ h."""
    return model.nu_f / model.nu_d / 2 * _pairs_in_range(model, *_power(model, f))


def lengths(model: Model, f: Array, r: ArrayLike) -> Array:
    """The probability density of a link's length, at the lengths r."""
    r, (q, power) = np.asarray(r, dtype=float), _power(model, f)
    wave, shell = (np.cos, 2.0) if model.dim == 1 else (special.j0, 2 * np.pi * r)
    pairs = shell * np.reshape([power @ wave(q * length) for length in r.ravel()], r.shape)
    return np.where((r < 0) | (r > model.R), 0.0, pairs / _pairs_in_range(model, q, power))
