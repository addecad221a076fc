"""A stored steady state between its nodes: its values at points, and its means over cells."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import interpolate, ndimage

from linkfield.model import Model, grid
from linkfield.model.potential import Array
from linkfield.model.theory import diffusivity
from linkfield.steady import polynomials
from linkfield.steady.fourier import forward, modes, resample
from linkfield.steady.gibbs import log_density
from linkfield.steady.space import Complex

_CHUNK = 2**21  # the entries of the largest table of basis functions
_BLOCK = 128  # a long series is summed as a table of so many columns, which needs few exponentials
_ORDER = 8  # of the Gauss rule on a part of a cell
_LEVELS = 45  # the halvings that take a part of a cell to round-off


def _waves(model: Model, cells: int, x: Array, k: Array) -> Complex:
    """exp(i pi k x/L), with x measured from the first cell centre. Each distinct x is computed once."""
    L = model.L
    distinct, index = np.unique(x, return_inverse=True)
    apart = (distinct - grid.centres(model, cells)[0] + L) % (2 * L) - L
    return np.asarray(np.exp(1j * np.pi / L * np.outer(apart, k))[index])


class Smooth(NamedTuple):
    """The density for which u + W/T is a polynomial between `edges`, or without them a Fourier series."""

    model: Model
    local: Array
    edges: Array | None = None

    def _density(self, local: Array, *points: Array) -> Array:
        model = self.model
        if model.external is not None:
            inside = [x if model.walls else (x + model.L) % (2 * model.L) - model.L for x in points]
            local = local - model.W(*inside) / diffusivity(model, model.D)
        return np.asarray(model.mass / model.volume * np.exp(log_density(local, model.m)))

    def at(self, points: Array) -> Array:
        """The density at points, whose coordinates lie along the first axis."""
        parts = np.array_split(points, 1 + points.shape[1] * min(len(self.local), 1024) // _CHUNK, axis=1)
        interpolant = self._series() if self.edges is None else self._polynomial
        return np.concatenate([self._density(interpolant(*part), *part) for part in parts])

    def _polynomial(self, x: Array, y: Array | None = None) -> Array:
        assert self.edges is not None
        along = polynomials.evaluate(self.edges, self.local, x)
        if y is None:
            return along
        return np.asarray((along * polynomials.lagrange(y / self.model.L, len(self.local))).sum(axis=1))

    def _series(self) -> Callable[..., Array]:
        cells = len(self.local)
        *first, last = (k.ravel() for k in modes(self.local.shape))
        table = forward(self.local) / self.local.size * np.where((last == 0) | (2 * last == cells), 1, 2)
        if first:
            rows, columns = first[0], last
        else:
            columns = last[:_BLOCK]
            table = np.pad(table, (0, -len(last) % len(columns))).reshape(-1, len(columns))
            rows = _BLOCK * np.arange(float(len(table)))

        def total(x: Array, y: Array | None = None) -> Array:
            distinct, index = np.unique(x, return_inverse=True)
            along = (_waves(self.model, cells, distinct, rows) @ table)[index]
            across = _waves(self.model, cells, x if y is None else y, columns)
            return np.asarray(np.einsum("ij,ij->i", along, across).real)

        return total

    def on_nodes(self) -> Array:
        """The density at the cell centres on which a Fourier series is given."""
        return self._density(self.local, *grid.mesh(self.model, len(self.local)))

    def on_grid(self, x: Array, y: Array | None = None) -> Array:
        """The density at every x, or in 2D at every pair of x and y, which is x by default."""
        if self.model.dim == 1:
            return self.at(x[None])
        y = x if y is None else y
        local = self.local
        for points in (x, y):
            if self.edges is None:
                table = _waves(self.model, len(local), points, modes(self.local.shape)[0].ravel())
                local = (table @ np.fft.fft(local, axis=0, norm="forward")).real.T
            else:
                local = polynomials.evaluate(self.edges, local, points).T
        return self._density(local, x[:, None], y)

    def averages(self, cells: int, tolerance: float) -> Array:
        """The means over a grid of cells. On a line they are integrated to `tolerance` times the peak."""
        model = self.model
        if self.edges is None and model.external is None and model.m == 1:
            n = 2 * len(self.local)  # f has finer detail than log f
            return _folded(self._density(resample(self.local, (n,) * model.dim)), cells)
        bounds = np.linspace(-model.L, model.L, cells + 1)
        if model.dim == 1:
            return self._line_averages(bounds, tolerance)
        parts = -(-max(len(self.local), 256) // cells)
        cuts = np.linspace(-model.L, model.L, cells * parts + 1)
        x, weights = (a.reshape(cells, -1) for a in polynomials.rule(cuts[:-1], cuts[1:], _ORDER))
        shares = weights[0] / weights[0].sum()
        found = []
        for rows in np.array_split(x, min(cells, 1 + x.size**2 // _CHUNK)):
            f = self.on_grid(rows.ravel(), x.ravel()).reshape(*rows.shape, *x.shape)
            found.append(shares @ (f @ shares))
        return np.concatenate(found)

    def _line_averages(self, bounds: Array, tolerance: float) -> Array:
        """Halve each part of a cell until Gauss's rule and the ends of the part agree with its halves."""
        own = (
            np.linspace(bounds[0], bounds[-1], len(self.local) // 4 + 1) if self.edges is None else self.edges
        )
        cuts = np.union1d(bounds, own)
        low, high = cuts[:-1], cuts[1:]
        totals, width = np.zeros(len(bounds) - 1), bounds[1] - bounds[0]
        to_ends = polynomials.lagrange(np.array([-1.0, 1.0]), 2 * _ORDER).T
        peak = 0.0
        for level in range(_LEVELS):
            x, weights = polynomials.rule(low, high, 2 * _ORDER)
            f = self.at(np.column_stack([x, low, high]).reshape(1, -1)).reshape(len(x), -1)
            inner, ends = f[:, :-2], f[:, -2:]
            peak = max(peak, inner.max())
            misfit = abs(inner @ to_ends - ends).max(axis=1)
            done = (misfit * (high - low) <= tolerance * peak * width) | (level == _LEVELS - 1)
            cell = np.searchsorted(bounds[1:-1], low[done], side="right")
            np.add.at(totals, cell, (inner * weights).sum(axis=1)[done])
            if done.all():
                break
            low, high = low[~done], high[~done]
            middle = (low + high) / 2
            low, high = np.append(low, middle), np.append(middle, high)
        return np.asarray(totals / width)


def _folded(f: Array, cells: int) -> Array:
    """The cell averages of a trigonometric polynomial. Modes that the cells cannot tell apart add up."""
    n = len(f)
    k = np.rint(np.fft.fftfreq(n) * n).astype(int)
    average = np.sinc(k / cells) * np.exp(1j * np.pi * (1 / cells - 1 / n) * k)
    for _ in range(f.ndim):
        folded = np.zeros((cells, *f.shape[:-1]), complex)
        np.add.at(folded, k % cells, (np.fft.fft(f, norm="forward") * average).T)
        f = np.fft.ifft(folded, axis=0, norm="forward").real
    return np.maximum(f, 0)  # what falls below 0 is round-off in a void


def linear_at(model: Model, f: Array, points: Array) -> Array:
    """Interpolate linearly between the cell centres. Beside a wall the nearest value holds."""
    index = (points / model.L + 1) * len(f) / 2 - 0.5
    return np.asarray(
        ndimage.map_coordinates(f, index, order=1, mode="nearest" if model.walls else "grid-wrap")
    )


def linear_averages(model: Model, f: Array, bounds: Array) -> Array:
    """The means of that interpolant between `bounds`, along every axis. It has the mass of f."""
    x = (np.arange(-1, len(f) + 1) + 0.5) * (2 * model.L / len(f)) - model.L
    for _ in range(f.ndim):
        padded = np.pad(f, [(1, 1), (0, 0)][: f.ndim], mode="edge" if model.walls else "wrap")
        integral = interpolate.make_interp_spline(x, padded, k=1).antiderivative()(bounds)
        f = np.diff(integral, axis=0).T / np.diff(bounds)
    return np.maximum(f, 0)  # what falls below 0 is round-off in a void
