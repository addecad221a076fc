"""Piecewise polynomials, held by their values at the Gauss nodes of each panel."""

from functools import lru_cache

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

Array = NDArray[np.float64]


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
    panel = np.searchsorted(edges[1:-1], x)
    basis = lagrange(local(x, edges[panel], edges[panel + 1]), order)
    if values.ndim > 1:  # a plane is one panel
        return basis @ values
    return np.asarray(np.einsum("ij,ij->i", basis, values.reshape(-1, order)[panel]))


@lru_cache(maxsize=8)
def to_series(order: int) -> Array:
    """The matrix from values to their coefficients, in Legendre polynomials of mean square 1."""
    nodes, weights = gauss(order)
    scales = np.sqrt(2 * np.arange(order) + 1)
    return np.asarray(legendre.legvander(nodes, order - 1) * scales * weights[:, None] / 2)


def to_last_terms(order: int) -> Array:
    """Its columns for the last coefficients: several, since a symmetry empties every other one."""
    return to_series(order)[:, -max(3, order // 16) :]
