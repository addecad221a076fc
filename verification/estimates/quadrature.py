"""Gauss quadrature on panels, for functions whose difficult places are known."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial import legendre

from linkfield.model.potential import Array
from linkfield.verification.estimates.problem import Function

_NODES, _WEIGHTS = legendre.leggauss(16)
_LAST_TERMS = legendre.legvander(_NODES, 15)[:, -2:] * _WEIGHTS[:, None] * 15


def gauss(low: Array, high: Array) -> tuple[Array, Array]:
    """The nodes and weights, in one row for each panel."""
    half = (high - low)[:, None] / 2
    return low[:, None] + half * (_NODES + 1), half * _WEIGHTS


def tabulate(f: Function, places: Sequence[float], cells: int = 37) -> tuple[Array, Array, Array]:
    """Sorted nodes in [-1, 1], their weights, and f there. No panel crosses a place or the edge of a cell."""
    offsets = np.outer([-1, 1], np.r_[0, 1e-6 * 8.0 ** np.arange(6)])
    edges = np.unique(np.r_[np.linspace(-1, 1, cells + 1), np.add.outer(places, offsets).ravel()].clip(-1, 1))
    edges = edges[np.diff(edges, prepend=-2) > 1e-14]  # edges that differ by round-off are one
    low, high = edges[:-1], edges[1:]
    done, total = [], 0.0
    while low.size:
        x, weights = gauss(low, high)
        values = f(x.ravel()).reshape(x.shape)
        total = total or float((weights * abs(values)).sum())
        # The rule has twice the degree of these terms, so its error is far below them.
        rough = abs(values @ _LAST_TERMS).sum(1) * (high - low) > 1e-12 * total
        done.append(np.reshape([x[~rough], weights[~rough], values[~rough]], (3, -1)))
        middle = (low + high)[rough] / 2
        low, high = np.r_[low[rough], middle], np.r_[middle, high[rough]]
    table = np.hstack(done)
    x, weights, values = table[:, table[0].argsort()]
    return x, weights, values


def integral(f: Function, places: Sequence[float]) -> float:
    _, weights, values = tabulate(f, places)
    return float(weights @ values)
