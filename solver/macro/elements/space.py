"""Continuous piecewise polynomials, and the weak form on them.

The unknowns are the values at the Lobatto nodes, of which neighbouring panels share one. Everything else
happens at the Gauss nodes, which never lie on an edge, where the data may jump. Arrays may have more axes in
front of those of space.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache, reduce
from typing import Any

import numpy as np
from scipy import special
from scipy.linalg import get_lapack_funcs

from linkfield.model.polynomials import Piecewise, gauss, lagrange, rule, to_last_terms, to_slopes
from linkfield.model.potential import Array

Solve = Callable[[Any], Any]


@lru_cache(maxsize=32)
def _lobatto_to_gauss(order: int) -> Array:
    nodes = np.concatenate([[-1], special.roots_jacobi(order - 2, 1, 1)[0], [1]])
    matrix = np.linalg.inv(lagrange(nodes, order))
    return np.asarray(matrix / matrix.sum(axis=1, keepdims=True))  # so that the test functions sum to 1


class Axis:
    """The functions along one axis. Its methods act on the last axis of an array.

    A trial function is a test function times `factors` at the two ends of each panel, so that it can jump.
    """

    def __init__(self, edges: Array, order: int, periodic: bool, factors: Array | None = None) -> None:
        self.edges, self.order, self.periodic = edges, order, periodic
        panels = len(edges) - 1
        self.size = panels * (order - 1) + (not periodic)
        self.index = ((order - 1) * np.arange(panels)[:, None] + np.arange(order)) % self.size
        self.nodes, self.weights = (part.ravel() for part in rule(edges[:-1], edges[1:], order))
        self.basis = _lobatto_to_gauss(order)
        self.stretch = 2 / np.diff(edges)[:, None]
        self.factors = np.ones(self.index.shape)
        if factors is not None:
            self.factors[:, [0, -1]] = factors
        own = gauss(order)[1]
        self.to_slopes = to_slopes(order)
        self.to_divergence = -self.to_slopes.T * own / own[:, None]

    def _by_panel(self, values: Array, matrix: Array) -> Array:
        product = values.reshape(-1, self.order) @ matrix.T
        return product.reshape(*values.shape[:-1], -1, len(matrix))

    def values(self, unknowns: Array) -> Array:
        """At the Gauss nodes."""
        local = (unknowns.take(self.index, -1) * self.factors).reshape(*unknowns.shape[:-1], -1)
        return self._by_panel(local, self.basis).reshape(local.shape)

    def slopes(self, values: Array) -> Array:
        """Within each panel, whatever jumps lie between them."""
        return (self._by_panel(values, self.to_slopes) * self.stretch).reshape(values.shape)

    def divergence(self, flux: Array) -> Array:
        """Values whose `load` is -∫ flux φ', so that nothing passes through a wall."""
        return (self._by_panel(flux, self.to_divergence) * self.stretch).reshape(flux.shape)

    def load(self, values: Array) -> Array:
        """∫ values φ, for each test function φ."""
        local = self._by_panel(values * self.weights, self.basis.T)
        total = np.empty((*values.shape[:-1], self.size))
        total[..., : local.shape[-2] * (self.order - 1)] = local[..., :-1].reshape(*values.shape[:-1], -1)
        if not self.periodic:
            total[..., -1] = 0
        total[..., self.index[:, -1]] += local[..., -1]
        return total

    def tails(self, values: Array) -> Array:
        """The size of the last terms of each panel's series, at each of its nodes."""
        return np.asarray(abs(self._by_panel(values, to_last_terms(self.order).T)).max(axis=-1))

    @cached_property
    def _trial(self) -> Array:
        return np.asarray(self.basis * self.factors[:, None])

    @cached_property
    def mass(self) -> Array:
        """The matrix of `load` after `values`, as a block for each panel."""
        return np.asarray(self.basis.T @ (self.weights.reshape(-1, self.order, 1) * self._trial))

    def transport(self, diffusivity: Array, force: Array) -> Array:
        """The same for the divergence of (diffusivity g)' + force g, as an operator on g."""
        diffusivity, force = (values.reshape(-1, self.order, 1) for values in (diffusivity, force))
        flux = self.stretch[..., None] * (self.to_slopes @ (diffusivity * self._trial)) + force * self._trial
        return np.asarray((self.basis.T * gauss(self.order)[1]) @ self.to_divergence @ flux)

    def dense(self, blocks: Array) -> Array:
        places = self.size * self.index[:, :, None] + self.index[:, None]
        return np.asarray(np.bincount(places.ravel(), blocks.ravel(), self.size**2), float).reshape(
            self.size, -1
        )

    @cached_property
    def _band(self) -> tuple[int, Any, Any]:
        """Its half width, the row of each unknown, and the places of the blocks in LAPACK's storage."""
        row = np.arange(self.size)
        if self.periodic:  # folded, so that the two ends are neighbours
            row = np.minimum(2 * row, 2 * (self.size - row) - 1)
        i, j = row[self.index][:, :, None], row[self.index][:, None]
        width = int((i - j).max())
        return width, row, ((3 * width + 1) * j + 2 * width + i - j).ravel()

    def banded(self, blocks: Array) -> Array:
        width, _, places = self._band
        entries = np.bincount(places, blocks.ravel(), (3 * width + 1) * self.size)
        return np.asarray(entries, float).reshape(self.size, -1).T

    def inverse(self, band: Any) -> Solve:
        """For a sum of `banded` matrices, real or complex. It acts on the first axis."""
        width, row, _ = self._band
        factor, solve = get_lapack_funcs(("gbtrf", "gbtrs"), (band,))
        factors, pivots, _ = factor(band, width, width, overwrite_ab=True)
        unknown = row.argsort()
        return lambda loads: solve(factors, width, width, loads[unknown], pivots)[0][row]

    def nearest(self, values: Array) -> Array:
        """The unknowns that have the same load as these values, and so the same mass."""
        loads = self.load(values)
        return np.asarray(self.inverse(self.banded(self.mass))(loads.T).T)


class Space:
    """Products of the functions along each axis. An element is a product of panels."""

    def __init__(self, axes: Sequence[Axis]) -> None:
        self.axes = axes
        self.dim = len(axes)
        self.order = axes[0].order
        self.edges = tuple(axis.edges for axis in axes)
        self.shape = tuple(axis.size for axis in axes)
        self.points = np.meshgrid(*(axis.nodes for axis in axes), indexing="ij")
        self.weights: Array = reduce(np.multiply.outer, [axis.weights for axis in axes])

    def along(self, index: int, method: Callable[[Axis, Array], Array], values: Array) -> Array:
        """Apply a method of `Axis` along one axis."""
        if index == self.dim - 1:
            return method(self.axes[index], values)
        return method(self.axes[index], values.swapaxes(-1, -2)).swapaxes(-1, -2)

    def along_all(self, method: Callable[[Axis, Array], Array], values: Array) -> Array:
        for index in range(self.dim):
            values = self.along(index, method, values)
        return values

    def gradient(self, values: Array) -> list[Array]:
        return [self.along(index, Axis.slopes, values) for index in range(self.dim)]

    def divergence(self, flux: Sequence[Array]) -> Array:
        return reduce(np.add, (self.along(index, Axis.divergence, part) for index, part in enumerate(flux)))

    def largest(self, values: Array, skip: int | None = None) -> Array:
        """The largest size on each element. Along the axis `skip`, the values are by panel already."""
        values = abs(values)
        for index in range(self.dim):
            if index != skip:
                values = np.maximum.reduceat(values, np.arange(0, values.shape[index], self.order), index)
        return values

    def tails(self, values: Array) -> list[Array]:
        """For each axis, the size of the last terms along it on each element."""
        return [self.largest(self.along(index, Axis.tails, values), index) for index in range(self.dim)]

    def by_unknown(self, by_element: Array) -> Array:
        for index, axis in enumerate(self.axes):
            panel = np.minimum(np.arange(axis.size) // (self.order - 1), len(axis.index) - 1)
            by_element = by_element.take(panel, index)
        return by_element

    def nearest(self, function: Piecewise) -> Array:
        """The unknowns for a function on any other panels."""
        return self.along_all(Axis.nearest, function.projected(self.edges, self.order).values)
