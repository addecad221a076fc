"""A steady state between its nodes: its values at points, and its means over cells."""

from typing import NamedTuple

import numpy as np

from linkfield.model import Model, grid, polynomials
from linkfield.model.interpolation import Series
from linkfield.model.polynomials import Piecewise
from linkfield.model.potential import Array
from linkfield.steady.gibbs import log_density
from linkfield.steady.space import EPS
from linkfield.steady.transforms import resample

_CHUNK = 2**21  # the entries of the largest table that is held at once
_LINE_ORDER = 16  # of the Gauss rule on a part of a cell
_PLANE_ORDER = 8
_LEAST_PARTS = 256  # across a plane: a free boundary cuts them, and is then placed to 1e-3 of the box
_LEVELS = 45  # the halvings that take a part of a line's cell to round-off


def shortest_series(values: Array) -> Array:
    """The same Fourier series on a coarser grid, since V*f is often far smoother than f."""
    while len(values) > _LINE_ORDER:
        coarser = resample(values, (len(values) // 2,) * values.ndim)
        if abs(resample(coarser, values.shape) - values).max() > 16 * EPS * abs(values).max():
            break
        values = coarser
    return values


class Profile(NamedTuple):
    """The density for which u + W/T is a polynomial between `edges`, or without them a Fourier series."""

    model: Model
    local: Array
    edges: Array | None = None

    def _less_W(self, local: Array, *points: Array) -> Array:
        model = self.model
        if model.external is None:
            return local
        inside = [
            x if model.walls else np.where(abs(x) <= model.L, x, (x + model.L) % (2 * model.L) - model.L)
            for x in points
        ]
        return local - model.W(*inside) / model.diffusivity(model.D)

    def _from_potential(self, u: Array) -> Array:
        return np.asarray(self.model.mass / self.model.volume * np.exp(log_density(u, self.model.m)))

    def _density(self, local: Array, *points: Array) -> Array:
        return self._from_potential(self._less_W(local, *points))

    def at(self, points: Array) -> Array:
        """The density at points, whose coordinates lie along the first axis."""
        if self.edges is None:
            return self._density(Series(self.model, shortest_series(self.local)).at(points), *points)
        return self._density(Piecewise((self.edges,) * len(points), self.local).at(points), *points)

    def on_centres(self, cells: int) -> Array:
        """The density at the cell centres of a grid, which is no coarser than that of a series."""
        if self.edges is not None:
            return self._on_grid(*[grid.centres(self.model, cells)] * self.model.dim)
        return self._density(resample(self.local, (cells,) * self.model.dim), *grid.mesh(self.model, cells))

    def chemical_potential(self, *axes: Array) -> Array:
        """u at all combinations of the coordinates."""
        points = np.meshgrid(*axes, indexing="ij")
        if self.edges is None:
            return self._less_W(Series(self.model, shortest_series(self.local)).on_grid(*axes), *points)
        return self._less_W(Piecewise((self.edges,) * len(axes), self.local).on_grid(*axes), *points)

    def _on_grid(self, *axes: Array) -> Array:
        return self._from_potential(self.chemical_potential(*axes))

    def averages(self, cells: int, tolerance: float) -> Array:
        """The means over a grid of cells. On a line they are integrated to `tolerance` times the peak."""
        model = self.model
        if self.edges is None and model.external is None and model.m == 1:
            f = self.on_centres(2 * len(self.local))  # it has finer detail than log f
            return np.maximum(Series(model, f).averages(cells), 0)  # what falls below is round-off in a void
        return self._line_averages(cells, tolerance) if model.dim == 1 else self._plane_averages(cells)

    def _plane_averages(self, cells: int) -> Array:
        parts = -(-max(len(self.local), _LEAST_PARTS) // cells)
        cuts = np.linspace(-self.model.L, self.model.L, cells * parts + 1)
        x, weights = (a.reshape(cells, -1) for a in polynomials.rule(cuts[:-1], cuts[1:], _PLANE_ORDER))
        shares = weights[0] / weights[0].sum()
        found = []
        for rows in np.array_split(x, min(cells, 1 + x.size**2 // _CHUNK)):
            f = self._on_grid(rows.ravel(), x.ravel()).reshape(*rows.shape, *x.shape)
            found.append(shares @ (f @ shares))
        return np.concatenate(found)

    def _line_averages(self, cells: int, tolerance: float) -> Array:
        """Halve each part of a cell until the polynomial through its Gauss nodes meets f at its ends."""
        L = self.model.L
        faces = np.linspace(-L, L, cells + 1)
        own = np.linspace(-L, L, len(self.local) // 4 + 1) if self.edges is None else self.edges
        cuts = np.union1d(faces, own)
        low, high = cuts[:-1], cuts[1:]
        width = 2 * L / cells
        to_ends = polynomials.lagrange(np.array([-1.0, 1.0]), _LINE_ORDER).T
        masses = np.zeros(cells)
        peak = 0.0
        for level in range(_LEVELS):
            x, weights = polynomials.rule(low, high, _LINE_ORDER)
            margin = np.minimum(4 * EPS * L, (high - low) / 4)  # W may be infinite at an end
            f = self.at(np.column_stack([x, low + margin, high - margin])[None])
            inner, ends = f[:, :-2], f[:, -2:]
            peak = max(peak, inner.max())
            misfit = abs(inner @ to_ends - ends).max(axis=1)
            done = (misfit * (high - low) <= tolerance * peak * width) | (level == _LEVELS - 1)
            cell = np.searchsorted(faces[1:-1], low[done], side="right")
            np.add.at(masses, cell, (inner * weights).sum(axis=1)[done])
            if done.all():
                break
            low, high = low[~done], high[~done]
            middle = (low + high) / 2
            low, high = np.append(low, middle), np.append(middle, high)
        return np.asarray(masses / np.diff(faces))
