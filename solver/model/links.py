"""The links of a macro density. In that limit their density is h(x, y) = (nu_f/nu_d) f(x) f(y) χ."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, special

from linkfield.errors import require_memory
from linkfield.model.parameters import Model
from linkfield.model.potential import Array

_CUT = 1.5  # cells: the circle cuts no pair whose distance is further than √2 from R
_SLICES = 64  # of the midpoint rule across a cut cell. Along it the integral is exact


def within_range(model: Model, cells: int) -> Array:
    """χ averaged over two cells: the chance that their points lie within R, by the offset between them."""
    offset = np.abs(np.rint(fft.fftfreq(cells) * cells))
    reach = model.R * cells / (2 * model.L)  # in cells

    def below(z: Array) -> Array:  # the difference of two points of a cell has a triangular law
        return np.asarray(np.where(z < 0, np.maximum(1 + z, 0) ** 2 / 2, 1 - np.maximum(1 - z, 0) ** 2 / 2))

    def along(near: Array, width: Array | float) -> Array:
        return np.asarray(sum(below(width - d) - below(-width - d) for d in (near, cells - near)))

    if model.dim == 1:
        return along(offset, reach)
    distance = np.hypot.outer(offset, offset)
    share = np.where(distance < reach, 1.0, 0.0)
    i, j = np.nonzero(np.abs(distance - reach) < _CUT)
    s = (np.arange(-_SLICES, _SLICES)[:, None] + 0.5) / _SLICES
    across = np.minimum(np.abs(offset[i] + s), cells - offset[i] - s)
    share[i, j] = (
        (1 - np.abs(s[:, 0])) / _SLICES @ along(offset[j], np.sqrt(np.maximum(reach**2 - across**2, 0)))
    )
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
        model, f = self.model, self.density
        cells = len(f)
        box, padded = _periodic(model, f)
        weight = model.nu_f / model.nu_d * within_range(box, len(padded))
        if at is not None:
            point = np.atleast_1d(np.asarray(at, dtype=float))
            if point.shape != (model.dim,) or not np.isfinite(point).all():
                raise ValueError(f"at = {at!r}: give a point with {model.dim} finite coordinate(s)")
            cell = _cell_of(model, cells, point)
            around = np.roll(weight, cell, tuple(range(model.dim)))
            return np.asarray(f[cell] * f * around[(slice(cells),) * model.dim])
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
        """The links per particle, K/N = ½ ∬ h / mass."""
        model = self.model
        return model.nu_f / model.nu_d / 2 * _pairs(*_periodic(model, self.density)).in_range / model.mass

    def link_lengths(self, r: ArrayLike) -> Array:
        """The probability density of a link's length, at the lengths r. It is 0 beyond R."""
        r = np.asarray(r, dtype=float)
        q, power, in_range = _pairs(*_periodic(self.model, self.density))
        wave, shell = (np.cos, 2.0) if self.model.dim == 1 else (special.j0, 2 * np.pi * r)
        pairs = shell * np.reshape([power @ wave(q * length) for length in r.ravel()], r.shape)
        return np.where((r < 0) | (r > self.model.reach), 0.0, pairs / in_range)


def _periodic(model: Model, f: Array) -> tuple[Model, Array]:
    """A periodic box and a density with the same pairs. Walls become an empty margin wider than any link."""
    if not model.walls:
        return model, f
    return Model(dim=model.dim, L=3 * model.L, R=model.reach), np.pad(f, (0, 2 * len(f)))


def _cell_of(model: Model, cells: int, point: Array) -> tuple[int, ...]:
    if not model.walls:
        return tuple(int((x / model.L + 1) % 2 * cells / 2) % cells for x in point)
    if abs(point).max() > model.L:
        raise ValueError(
            f"at = {point.tolist()} is beyond the walls at ±{model.L}: give a point between them"
        )
    return tuple(min(int((x / model.L + 1) * cells / 2), cells - 1) for x in point)


class _Pairs(NamedTuple):
    """The autocorrelation of a density."""

    q: Array  # its distinct wavenumbers
    power: Array  # at each of them
    in_range: float  # ∬ f f χ


def _pairs(model: Model, f: Array) -> _Pairs:
    k2 = np.rint(fft.fftfreq(len(f)) * len(f)).astype(int) ** 2
    distinct, index = np.unique(k2 if f.ndim == 1 else np.add.outer(k2, k2), return_inverse=True)
    spectrum = model.volume * np.abs(fft.fftn(f, norm="forward")) ** 2
    power = np.bincount(index.ravel(), spectrum.ravel()).astype(float)
    q = np.pi / model.L * np.sqrt(distinct)
    R = model.R
    if model.dim == 1:
        return _Pairs(q, power, float(2 * R * power @ np.sinc(q * R / np.pi)))
    return _Pairs(q, power, float(np.pi * R**2 * power @ (special.j0(q * R) + special.jv(2, q * R))))
