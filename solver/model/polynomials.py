"""Piecewise polynomials, held by their values at the Gauss nodes of each panel."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

Array = NDArray[np.float64]

_CHUNK = 2**21  # the entries of the largest table that is held at once


@lru_cache(maxsize=32)
def gauss(n: int) -> tuple[Array, Array]:
    """The Gauss-Legendre rule. NumPy's own weights are several times less accurate."""
    x = legendre.leggauss(n)[0]
    below, at = legendre.legvander(x, n).T[-2:]
    return x, 2 * (1 - x) * (1 + x) / (n * (below - x * at)) ** 2


def rule(low: Array | float, high: Array | float, order: int) -> tuple[Array, Array]:
    """The Gauss nodes and weights of intervals, along a last axis."""
    nodes, weights = gauss(order)
    half = np.subtract(high, low)[..., None] / 2
    return np.add(low, high)[..., None] / 2 + half * nodes, half * weights


def lagrange(t: Array, order: int) -> Array:
    """The Lagrange basis of the Gauss nodes at the points t of [-1, 1], along a last axis."""
    nodes, weights = gauss(order)
    apart = t[..., None] - nodes
    apart[apart == 0] = 1e-100  # the barycentric formula then gives that node's value
    terms = np.divide((-1.0) ** np.arange(order) * np.sqrt((1 - nodes**2) * weights), apart, out=apart)
    terms /= terms.sum(axis=-1, keepdims=True)
    return np.asarray(terms)


def local(x: Array, low: Array | float, high: Array | float) -> Array:
    """x in the coordinate that runs from -1 to 1 over an interval."""
    return np.asarray(((x - low) - (high - x)) / (high - low))


def evaluate(edges: Array, values: Array, x: Array) -> Array:
    """Interpolate along the first axis of `values`, to a line of points."""
    order = len(values) // (len(edges) - 1)
    panel, basis = _basis(edges, order, x)
    if len(edges) == 2:
        return basis @ values
    panels = values.reshape(-1, order, *values.shape[1:])
    parts = np.array_split(np.arange(len(x)), 1 + len(x) * panels[0].size // _CHUNK)
    return np.concatenate([np.einsum("ij,ij...->i...", basis[part], panels[panel[part]]) for part in parts])


def _basis(edges: Array, order: int, x: Array) -> tuple[NDArray[np.intp], Array]:
    """The panel of each point, and the Lagrange basis there."""
    panel = np.searchsorted(edges[1:-1], x)
    return panel, lagrange(local(x, edges[panel], edges[panel + 1]), order)


def project(edges: Array, values: Array, new_edges: Array, new_order: int) -> Array:
    """The nearest polynomials in L2 on other panels, along the first axis. Order 1 gives their means."""
    order = len(values) // (len(edges) - 1)
    panels = values.reshape(len(edges) - 1, order, -1)
    nodes, weights = gauss((order + new_order + 1) // 2)
    cuts = np.union1d(edges, new_edges)

    def on_parts(
        edges: Array, order: int, start: Array, width: Array
    ) -> tuple[NDArray[np.intp], Array, Array]:
        panel = np.searchsorted(edges[1:-1], start, side="right")
        own = np.diff(edges)[panel]
        # Distances from the panel's edge keep their digits, however narrow it is.
        t = ((start - edges[panel])[:, None] + np.outer(width, nodes + 1) / 2) / own[:, None]
        return panel, lagrange(2 * t - 1, order), width / own

    result = np.zeros((len(new_edges) - 1, new_order, panels.shape[2]))
    size = order * max(len(nodes), panels.shape[2])
    for part in np.array_split(np.arange(len(cuts) - 1), 1 + len(cuts) * size // _CHUNK):
        start, width = cuts[part], cuts[part + 1] - cuts[part]
        old, trial, _ = on_parts(edges, order, start, width)
        new, test, share = on_parts(new_edges, new_order, start, width)
        test *= np.multiply.outer(share, np.outer(weights, 1 / gauss(new_order)[1]))
        first = np.flatnonzero(np.diff(new, prepend=-1))
        result[new[first]] += np.add.reduceat(test.swapaxes(1, 2) @ trial @ panels[old], first)
    return result.reshape(-1, *values.shape[1:])


@lru_cache(maxsize=32)
def to_series(order: int) -> Array:
    """The matrix from values to their coefficients, in Legendre polynomials of mean square 1."""
    nodes, weights = gauss(order)
    scales = np.sqrt(2 * np.arange(order) + 1)
    return np.asarray(legendre.legvander(nodes, order - 1) * scales * weights[:, None] / 2)


def to_last_terms(order: int) -> Array:
    """Its columns for the last coefficients: several, since a symmetry empties every other one."""
    return to_series(order)[:, -max(3, order // 16) :]


@lru_cache(maxsize=32)
def to_slopes(order: int) -> Array:
    """The matrix from values to their slopes, on [-1, 1]."""
    nodes, weights = gauss(order)
    barycentric = (-1.0) ** np.arange(order) * np.sqrt((1 - nodes**2) * weights)
    matrix = barycentric / barycentric[:, None] / (nodes[:, None] - nodes + np.eye(order))
    return np.asarray(matrix - np.diag(matrix.sum(axis=1)))


class Piecewise(NamedTuple):
    """A function of any number of variables, as products of polynomials on the panels of each axis."""

    edges: tuple[Array, ...]
    values: Array

    @property
    def order(self) -> int:
        return len(self.values) // (len(self.edges[0]) - 1)

    def on_grid(self, *axes: Array) -> Array:
        """Its values at all combinations of the coordinates."""
        values = self.values
        for edges, x in zip(self.edges, axes, strict=True):
            values = np.moveaxis(evaluate(edges, values, x), 0, -1)
        return values

    def at(self, points: Array) -> Array:
        """Its values at points on a line or in a plane, whose coordinates lie along the first axis."""
        flat, order = points.reshape(len(points), -1), self.order
        parts = []
        for x, *y in np.array_split(flat, 1 + flat.shape[1] * order ** len(flat) // _CHUNK, axis=1):
            if not y:
                parts.append(evaluate(self.edges[0], self.values, x))
                continue
            (i, along), (j, across) = _basis(self.edges[0], order, x), _basis(self.edges[1], order, y[0])
            blocks = self.values.reshape(-1, order, len(self.edges[1]) - 1, order)
            inner = (
                along @ self.values if blocks.size == order**2 else (along[:, None] @ blocks[i, :, j])[:, 0]
            )
            parts.append((inner * across).sum(axis=1))
        return np.concatenate(parts).reshape(points.shape[1:])

    def projected(self, edges: Sequence[Array], order: int) -> "Piecewise":
        """The nearest function in L2 on other panels."""
        values = self.values
        for old, new in zip(self.edges, edges, strict=True):
            values = np.moveaxis(project(old, values, new, order), 0, -1)
        return Piecewise(tuple(edges), values)

    def averages(self, cells: int) -> Array:
        """Its means over an even grid of cells."""
        return self.projected([np.linspace(edges[0], edges[-1], cells + 1) for edges in self.edges], 1).values

    def mean(self) -> float:
        values = self.values
        for edges in self.edges:
            values = np.tensordot(rule(edges[:-1], edges[1:], self.order)[1].ravel(), values, 1) / np.ptp(
                edges
            )
        return float(values)
