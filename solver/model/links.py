"""The links of a macro density. In that limit their density is h(x, y) = (nu_f/nu_d) f(x) f(y) χ."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from linkfield.errors import require_memory
from linkfield.model.parameters import Model
from linkfield.model.potential import Array


def within_range(model: Model, cells: int) -> Array:
    """χ averaged over two cells: the chance that their points lie within R, by the offset between them."""
    offset, reach = np.abs(np.rint(fft.fftfreq(cells) * cells)), model.R * cells / (2 * model.L)

    def below(z: Array) -> Array:  # the difference of two points of a cell has a triangular law
        return np.where(z < 0, np.maximum(1 + z, 0) ** 2 / 2, 1 - np.maximum(1 - z, 0) ** 2 / 2)

    def along(near: Array, width: Array | float) -> Array:
        return np.asarray(sum(below(width - d) - below(-width - d) for d in (near, cells - near)))

    if model.dim == 1:
        return along(offset, reach)
    distance = np.hypot.outer(offset, offset)
    share, (i, j) = 1.0 * (distance < reach), np.nonzero(np.abs(distance - reach) < 1.5)
    s = (np.arange(-64, 64)[:, None] + 0.5) / 64  # in cut cells, the midpoint rule across and exact along
    across = np.minimum(np.abs(offset[i] + s), cells - offset[i] - s)
    share[i, j] = (1 - np.abs(s[:, 0])) / 64 @ along(offset[j], np.sqrt(np.maximum(reach**2 - across**2, 0)))
    return np.asarray((share + share.T) / 2)


class MacroLinks:
    """Gives a macro result the links that follow from its density."""

    model: Model
    density: Array

    def link_density(self, at: ArrayLike | None = None) -> Array:
        """h = (nu_f/nu_d) f(x) f(y) χ for every pair of cells, with χ averaged over the two.

        Parameters
        ----------
        at
            A point. Only the links with one end in its cell are returned, in the shape of `density`.
            Without it the shape is that of `density` twice over: cells⁴ numbers in 2D.
        """
        model, f, cells = self.model, self.density, len(self.density)
        weight = model.nu_f / model.nu_d * within_range(model, cells)
        if at is not None:
            point = np.atleast_1d(np.asarray(at, dtype=float))
            if point.shape != (model.dim,) or not np.isfinite(point).all():
                raise ValueError(f"at = {at!r}: give a point with {model.dim} finite coordinate(s)")
            cell = tuple(int((x / model.L + 1) % 2 * cells / 2) % cells for x in point)
            return np.asarray(f[cell] * f * np.roll(weight, cell, tuple(range(model.dim))))
        try:
            require_memory("cells", cells, 2 * f.size**2)
        except ValueError as error:
            raise ValueError(f"{error}, or give `at` for the links of one cell") from None
        apart = np.subtract.outer(*[np.arange(cells)] * 2)
        h = weight[apart] if model.dim == 1 else weight[apart[:, None, :, None], apart[None, :, None, :]]
        h *= np.multiply.outer(f, f)
        return np.asarray(h)

    @property
    def link_count(self) -> float:
        """The links per particle, K/N = ½ ∬ h."""
        return self.model.nu_f / self.model.nu_d / 2 * _pairs(self.model, self.density)[2]

    def link_lengths(self, r: ArrayLike) -> Array:
        """The probability density of a link's length, at the lengths r. It is 0 beyond R."""
        r, (q, power, in_range) = np.asarray(r, dtype=float), _pairs(self.model, self.density)
        wave, shell = (np.cos, 2.0) if self.model.dim == 1 else (special.j0, 2 * np.pi * r)
        pairs = shell * np.reshape([power @ wave(q * length) for length in r.ravel()], r.shape)
        return np.where((r < 0) | (r > self.model.R), 0.0, pairs / in_range)


def _pairs(model: Model, f: Array) -> tuple[Array, Array, float]:
    """The distinct wavenumbers of the autocorrelation of f, its power at each, and ∬ f f χ."""
    k2 = np.rint(fft.fftfreq(len(f)) * len(f)).astype(int) ** 2
    distinct, index = np.unique(k2 if f.ndim == 1 else np.add.outer(k2, k2), return_inverse=True)
    spectrum = model.volume * np.abs(fft.fftn(f, norm="forward")) ** 2
    power = np.bincount(index.ravel(), spectrum.ravel()).astype(float)
    q, R = np.pi / model.L * np.sqrt(distinct), model.R
    if model.dim == 1:
        return q, power, float(2 * R * power @ np.sinc(q * R / np.pi))
    return q, power, float(np.pi * R**2 * power @ (special.j0(q * R) + special.jv(2, q * R)))
