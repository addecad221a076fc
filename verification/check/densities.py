"""Reference densities. Each gives its values, or its cell averages, wherever a file has its own."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Protocol

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import sparse, special

from linkfield.errors import ConvergenceError
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.check.points import Points
from linkfield.verification.reading.series import Series

# By dimension, the fewest pieces into which quadrature cuts an axis, and the most Gauss points along it.
_PIECES = {1: 2048, 2: 64}
_NODES = {1: 2**22, 2: 2048}
_PARTS = {1: 4, 2: 2}  # of each of a function's own panels, on which it is a polynomial of a high degree
_FINEST = {1: 2**15, 2: 2**10}  # the most cells on which a series is sampled


class Density(Protocol):
    def on(self, points: Points) -> Array:
        """The values at the points, or the averages over their cells if that is what they hold."""


@dataclass(frozen=True, eq=False)
class Pointwise:
    """A function of x (and y). Its averages come from Gauss's rule, between any `edges` of its own panels."""

    function: Callable[..., Array]
    edges: Sequence[Array] = ()

    @classmethod
    def within(cls, model: Model, function: Callable[..., Array], edges: Sequence[Array] = ()) -> "Pointwise":
        """A function that holds in the box alone. It repeats, or keeps its value beyond a wall."""
        L = model.L

        def inside(x: Array) -> Array:
            return np.clip(x, -L, L) if model.walls else x - 2 * L * np.floor((x + L) / (2 * L))

        images = [0] if model.walls else [-2 * L, 0, 2 * L]
        return cls(lambda *x: function(*map(inside, x)), [np.add.outer(images, e).ravel() for e in edges])

    def on(self, points: Points) -> Array:
        if not points.averages:
            return self.function(*points.x)
        edges = self.edges or [np.empty(0)] * len(points.bounds)
        rules = [_gauss(bounds, own, points.model) for bounds, own in zip(points.bounds, edges, strict=True)]
        values = self.function(*np.meshgrid(*[nodes for nodes, _ in rules], indexing="ij"))
        for _, shares in rules:
            values = (shares @ values).T
        return values


def _gauss(bounds: Array, edges: Array, model: Model) -> tuple[Array, sparse.csr_array]:
    """Gauss points along an axis, and the matrix from the values there to each cell's average."""
    pieces = math.ceil(_PIECES[model.dim] / len(bounds))
    nodes, weights = leggauss(min(max(_NODES[model.dim] // (pieces * len(bounds)), 3), 8))
    own = np.linspace(edges[:-1], edges[1:], 1 + _PARTS[model.dim])
    cuts = np.union1d(
        np.linspace(bounds[:, 0], bounds[:, 1], 1 + pieces), own.clip(bounds.min(), bounds.max())
    )
    first, last = np.searchsorted(cuts, bounds.T)
    cell = np.repeat(np.arange(len(bounds)), last - first)
    part = np.arange(len(cell)) - np.repeat(np.cumsum(last - first) - last, last - first)
    widths = np.diff(cuts)[part, None]
    shares = (widths * weights / 2 / np.diff(bounds)[cell]).ravel()
    matrix = sparse.csr_array((shares, (cell.repeat(len(nodes)), np.arange(len(shares)))))
    return (cuts[part, None] + widths * (nodes + 1) / 2).ravel(), matrix


@dataclass(frozen=True, eq=False)
class Waves:
    """A smooth periodic density, as a Fourier series: one transform gives it on a uniform grid."""

    series: Series

    @classmethod
    def through(cls, function: Callable[..., Array], model: Model, least: int = 0) -> "Waves":
        """The series of a function, on the first grid of at `least` so many cells that resolves it."""
        cells = min(max(32, least), _FINEST[model.dim])
        while cells <= _FINEST[model.dim]:
            series = Series.through(function(*Points.on_grid(model, cells).x))
            if series.bandwidth(1e-13) < 0.8 * cells:
                return cls(series)
            cells *= 2
        raise ConvergenceError(f"the answer is too sharp for {cells // 2} cells: check a larger D")

    def on(self, points: Points) -> Array:
        if points.axes:
            return self.series.on(points.axes, points.averages)
        L = points.model.L
        return Pointwise(lambda *x: self.series.at(*((along + L) / (2 * L) for along in x))).on(points)


@dataclass(frozen=True)
class Cap:
    """height (1 - |x|²/radius²)^power within the radius, and 0 beyond: a density with a free boundary.

    No fixed rule of quadrature is accurate across that boundary, so the averages are differences of the
    integral from the centre.
    """

    height: float
    radius: float
    power: float

    def on(self, points: Points) -> Array:
        if not points.averages:
            inside = 1 - sum(along**2 for along in points.x) / self.radius**2
            return np.where(inside > 0, self.height * np.abs(inside) ** self.power, 0.0)
        bounds = [along / self.radius for along in points.bounds]
        ends = [along.ravel() for along in bounds]
        masses = _from_centre(ends[0], self.power) if len(ends) == 1 else self._from_centre_2d(*ends)
        for _ in ends:
            masses = (masses[1::2] - masses[::2]).T
        areas = reduce(np.multiply.outer, [np.diff(along)[:, 0] for along in bounds])
        nearest = reduce(np.add.outer, [np.clip(0, *along.T) ** 2 for along in bounds])
        return np.where(nearest < 1, self.height * np.maximum(masses, 0) / areas, 0.0)

    def _from_centre_2d(self, x: Array, y: Array) -> Array:
        """The integral of the unit cap over the rectangle from the centre to each corner (x, y)."""
        (u, row), (v, column) = (
            np.unique(np.minimum(abs(z), 1).round(15), return_inverse=True) for z in (x, y)
        )
        p = self.power
        rim = np.sqrt(1 - v**2)  # where the side y = v leaves the support
        end = np.minimum(u[:, None], rim)
        total = _from_centre(np.ones(1), p) * (_from_centre(u[:, None], p + 0.5) - _from_centre(end, p + 0.5))
        # Up to there, x = rim sin(angle) takes the root out of the integrand.
        widest = np.arctan2(end, np.sqrt(rim**2 - end**2))
        for node, weight in zip(*leggauss(48), strict=True):
            angle = widest * (node + 1) / 2
            stride = rim * np.cos(angle)
            chord = np.hypot(v, stride)
            total += weight * widest / 2 * stride * chord ** (2 * p + 1) * _from_centre(v / chord, p)
        return np.asarray(np.outer(np.sign(x), np.sign(y)) * total[np.ix_(row, column)])


def _from_centre(x: Array, power: float) -> Array:
    """The integral of max(1 - s², 0)^power from 0 to x."""
    half = special.beta(0.5, power + 1) / 2
    return np.asarray(np.sign(x) * half * special.betainc(0.5, power + 1, np.minimum(x**2, 1)))


@dataclass(frozen=True, eq=False)
class Moved:
    """A density that is moved to the right, along each axis."""

    density: Density
    by: Array

    def on(self, points: Points) -> Array:
        return self.density.on(points.moved(-self.by))


@dataclass(frozen=True, eq=False)
class Swapped:
    """A density with x and y exchanged."""

    density: Density

    def on(self, points: Points) -> Array:
        return self.density.on(points.swapped()).T


def at_the_walls(density: Density, model: Model) -> float:
    """The largest value on the sides of the box, relative to the peak; inf if the box is empty."""
    peak = float(density.on(Points.on_grid(model, 64)).max())
    return float(np.abs(density.on(Points.on_walls(model))).max()) / peak if peak > 0 else math.inf
