"""Reference densities. Each gives its values, or its cell averages, wherever a file has its own."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Protocol

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy import special

from linkfield.errors import ConvergenceError
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.check.points import Points
from linkfield.verification.reading.series import Series

# By dimension, the fewest pieces into which quadrature cuts an axis, and the most Gauss points along it.
_PIECES = {1: 2048, 2: 64}
_NODES = {1: 2**22, 2: 2048}
_FINEST = {1: 2**15, 2: 2**10}  # the most cells on which a series is sampled


class Density(Protocol):
    def on(self, points: Points) -> Array:
        """The values at the points, or the averages over their cells if that is what they hold."""


@dataclass(frozen=True, eq=False)
class Pointwise:
    """A function of x (and y). Its averages come from Gauss's rule."""

    function: Callable[..., Array]

    @classmethod
    def within(cls, model: Model, function: Callable[..., Array]) -> "Pointwise":
        """A function that holds in the box alone. It repeats, or keeps its value beyond a wall."""
        L = model.L

        def inside(x: Array) -> Array:
            return np.clip(x, -L, L) if model.walls else x - 2 * L * np.floor((x + L) / (2 * L))

        return cls(lambda *x: function(*map(inside, x)))

    def on(self, points: Points) -> Array:
        if not points.averages:
            return self.function(*points.x)
        rules = [_gauss(bounds, points.model) for bounds in points.bounds]
        values = self.function(*np.meshgrid(*[nodes.ravel() for nodes, _ in rules], indexing="ij"))
        for nodes, shares in rules:
            values = np.moveaxis(values, 0, -1)
            values = values.reshape(*values.shape[:-1], *nodes.shape) @ shares
        return values


def _gauss(bounds: Array, model: Model) -> tuple[Array, Array]:
    """Gauss points in each cell, a row for each, and their shares in its average."""
    widths = np.diff(bounds)
    pieces = math.ceil(_PIECES[model.dim] / len(bounds))
    nodes, weights = leggauss(min(max(_NODES[model.dim] // (pieces * len(bounds)), 3), 8))
    within = (np.arange(pieces)[:, None] + (nodes + 1) / 2).ravel() / pieces
    return bounds[:, :1] + widths * within, np.tile(weights / (2 * pieces), pieces)


@dataclass(frozen=True, eq=False)
class Waves:
    """A smooth periodic density, as a Fourier series: one transform gives it on a uniform grid."""

    series: Series

    @classmethod
    def through(cls, function: Callable[..., Array], model: Model) -> "Waves":
        """The series of a function, on the first grid that resolves it."""
        cells = 32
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
