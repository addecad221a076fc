"""Values at the cell centres as a function on the box: at any points, and averaged over any cells."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import interpolate

from linkfield.model.parameters import Model
from linkfield.model.potential import Array

_CHUNK = 2**21  # the entries of the largest table of waves
_BLOCK = 128  # a long series on a line is summed as a table of so many columns, which needs few exponentials
_WRAP = 60  # cells of a periodic image, over which a spline of degree 7 forgets its end to round-off
_ROUNDING = 2e-15  # a point this far beyond a wall, relative to L, lies on it


def checked_points(model: Model, x: ArrayLike, y: ArrayLike | None) -> Array:
    """The arguments of a result's `at`, broadcast and stacked along a first axis."""
    if (y is None) != (model.dim == 1):
        raise ValueError(f"the state is {model.dim}D: call at({', '.join('xy'[: model.dim])})")
    points = np.array(np.broadcast_arrays(*[np.asarray(axis, dtype=float) for axis in (x, y)[: model.dim]]))
    if not np.isfinite(points).all():
        raise ValueError("x or y holds NaN or infinite values: give finite points")
    if not model.walls:
        return points
    if (farthest := np.abs(points).max(initial=0)) > model.L * (1 + _ROUNDING):
        raise ValueError(f"x or y reaches {farthest:g}, beyond the walls: give at most L = {model.L}")
    return points.clip(-model.L, model.L)


class Series(NamedTuple):
    """The trigonometric interpolant on the periodic box."""

    model: Model
    values: Array

    def _table(self) -> tuple[Array, NDArray[np.complex128], Array]:
        """The coefficients, between the wavenumbers of their rows and columns. On a line those add up."""
        cells = len(self.values)
        last = np.arange(cells // 2 + 1.0)
        table = np.fft.rfftn(self.values, norm="forward") * np.where((last == 0) | (2 * last == cells), 1, 2)
        if self.values.ndim == 2:
            return np.rint(np.fft.fftfreq(cells) * cells), table, last
        columns = last[:_BLOCK]
        table = np.pad(table, (0, -len(last) % len(columns))).reshape(-1, len(columns))
        return _BLOCK * np.arange(float(len(table))), table, columns

    def on_grid(self, *axes: Array) -> Array:
        """Its values at all combinations of the coordinates."""
        if len(axes) == 1:
            return self.at(np.array(axes))
        rows, table, columns = self._table()
        return np.asarray((self._waves(axes[0], rows) @ table @ self._waves(axes[1], columns).T).real)

    def at(self, points: Array) -> Array:
        """Its values at points whose coordinates lie along the first axis."""
        flat, (rows, table, columns) = points.reshape(len(points), -1), self._table()
        parts = []
        for part in np.array_split(flat, 1 + flat.shape[1] * max(table.shape) // _CHUNK, axis=1):
            x, of_x = np.unique(part[0], return_inverse=True)
            y, of_y = np.unique(part[-1], return_inverse=True)
            along, across = self._waves(x, rows) @ table, self._waves(y, columns)
            if len(x) * len(y) <= 2 * part.shape[1]:  # nearly a grid
                parts.append((along @ across.T).real[of_x, of_y])
            else:
                parts.append(np.einsum("ij,ij->i", along[of_x], across[of_y]).real)
        return np.concatenate(parts).reshape(points.shape[1:])

    def _waves(self, x: Array, k: Array) -> NDArray[np.complex128]:
        """exp(i pi k x/L), with x measured from the first centre. The shortest wave is a cosine."""
        cells = len(self.values)
        apart = (x / self.model.L - 1 / cells + 2) % 2 - 1  # in half boxes, and at most one
        waves = np.exp(1j * np.pi * np.outer(apart, k))
        return np.asarray(np.where(2 * k == -cells, waves.real, waves))

    def averages(self, cells: int) -> Array:
        """Its means over a grid of cells. Modes that those cells cannot tell apart add up."""
        f, n = self.values, len(self.values)
        k = np.rint(np.fft.fftfreq(n) * n).astype(int)
        average = np.sinc(k / cells) * np.exp(1j * np.pi * (1 / cells - 1 / n) * k)
        for _ in range(f.ndim):
            folded = np.zeros((cells, *f.shape[:-1]), complex)
            np.add.at(folded, k % cells, (np.fft.fft(f, norm="forward") * average).T)
            f = np.fft.ifft(folded, axis=0, norm="forward").real
        return f


class Spline(NamedTuple):
    """The interpolating spline of an odd degree, for a density: what falls below 0 counts as 0.

    Beside a wall it is extrapolated. Degree 1 holds the nearest value there instead, which keeps the mass.
    """

    model: Model
    values: Array
    degree: int

    def at(self, points: Array) -> Array:
        """Its values at points whose coordinates lie along the first axis."""
        L, c = self.model.L, self.values
        inside = points if self.model.walls else (points + L) % (2 * L) - L
        for _ in range(c.ndim):
            line = self._along(c)
            c = line.c.T
        spline = interpolate.NdBSpline((line.t,) * c.ndim, np.ascontiguousarray(c), line.k)
        values = spline(inside.reshape(c.ndim, -1).T) if inside.size else np.empty(0)
        return np.maximum(values, 0).reshape(points.shape[1:])

    def on_grid(self, x: Array) -> Array:
        """Its values at every x in the box, or in 2D at every pair of them."""
        f = self.values
        for _ in range(f.ndim):
            f = self._along(f)(x).T
        return np.maximum(f, 0)

    def averages(self, cells: int) -> Array:
        """Its means over a grid of cells."""
        L, f = self.model.L, self.values
        # Gauss's rule between all knots and faces is exact, and has none of an antiderivative's cancellation.
        nodes, weights = np.polynomial.legendre.leggauss(math.ceil((self.degree + 1) / 2))
        faces = np.linspace(-L, L, cells + 1)
        cuts = np.union1d(faces, (2 * np.arange(len(f)) + 1 - len(f)) * (L / len(f)))
        widths = np.diff(cuts)
        x = cuts[:-1, None] + widths[:, None] * (nodes + 1) / 2
        for _ in range(f.ndim):
            pieces = np.tensordot(weights / 2, self._along(f)(x), (0, 1)).T * widths
            f = np.add.reduceat(pieces, np.searchsorted(cuts, faces[:-1]), axis=-1) / np.diff(faces)
        return np.maximum(f, 0)

    def _along(self, f: Array) -> interpolate.BSpline:
        """The spline along the first axis."""
        cells, walls = len(f), self.model.walls
        degree = min(self.degree, cells - 1 - cells % 2) if walls else self.degree
        margin = 1 if degree == 1 else 0 if walls else _WRAP
        index = np.arange(-margin, cells + margin)
        x = (2 * index + 1 - cells) * (self.model.L / cells)
        return interpolate.make_interp_spline(x, f.take(index, 0, mode="clip" if walls else "wrap"), degree)
