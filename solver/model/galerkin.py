"""V between the nodes of piecewise polynomials, for a box with walls.

Where V is smooth, that is V(x_i - x_j). Across a kink, a jump or a singularity it is Galerkin's
∬ φ_i(x) V(x - y) φ_j(y) / (w_i w_j), for the Lagrange basis φ and the Gauss weights w. In the distance
s = y - x this is ∫ V(s) C_ij(s), whose correlation C_ij is a piecewise polynomial, so it can be integrated
to round-off. Both are symmetric, as the second variation of the energy must be.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkfield.model import Model, piecewise
from linkfield.model.polynomials import gauss, lagrange, local, rule
from linkfield.model.potential import Array

ORDER = 16  # the nodes of a panel on a line
_EXACT = 2 * ORDER  # the nodes that hold a correlation, and one smooth piece of V
_NEGLIGIBLE = 1e-15  # a term of V that is this much smaller than the largest is round-off
_GRADING = 8.0 ** -np.arange(1, 17)  # panels that close in on a singular point, until 4e-15 is left
_DEGREE_PER_PANEL = 12  # of a correlation, which leaves most of a panel's nodes to V
_ROWS = 256  # are integrated at once, to bound the memory


@lru_cache(maxsize=16)
def _breaks(model: Model) -> Array:
    """The distances, from 0 to the reach, between which V is one polynomial."""
    return piecewise.fit(model.link.U, 0.0, model.reach, model.dim).edges


def _weighted(model: Model, edges: Array, across: Array, breaks: Array) -> Array:
    """Weights at the Gauss nodes of some panels that integrate a polynomial in t times V(hypot(t, across)).

    There is a row for each value of `across`.
    """
    crossing = np.sqrt(np.maximum(breaks**2 - across[:, None] ** 2, 0))
    cuts = np.hstack([np.tile(edges, (len(across), 1)), crossing, -crossing])
    cuts = np.sort(cuts.clip(edges[0], edges[-1]))
    row, column = np.nonzero(np.diff(cuts))
    low, high = cuts[row, column], cuts[row, column + 1]
    panel = np.searchsorted(edges, low, side="right") - 1
    t, weights = rule(low, high, _EXACT)
    weights *= model.V(np.hypot(t, across[row, None]))
    part = (low > edges[panel]) | (high < edges[panel + 1])
    basis = lagrange(local(t[part], edges[panel[part], None], edges[panel[part] + 1, None]), _EXACT)
    weights[part] = np.einsum("ij,ijk->ik", weights[part], basis)
    total = np.zeros((len(across), len(edges) - 1, _EXACT))
    np.add.at(total, (row, panel), weights)
    return total.reshape(len(across), -1)


def _correlations(short: float, long: float, s: Array, order: int) -> Array:
    """∫ φ_i(x) φ_j(x + s) dx / (w_i w_j) for each s, between the panels [-short, 0] and [0, long]."""
    x, weights = rule(np.maximum(-short, -s), np.minimum(0, long - s), order)
    first = lagrange(local(x, -short, 0.0), order) * weights[..., None]
    second = lagrange(local(x + s[:, None], 0.0, long), order)
    own = gauss(order)[1] / 2
    return np.asarray(first.swapaxes(1, 2) @ second / np.outer(short * own, long * own))


@lru_cache(maxsize=2**13)
def _block(model: Model, left: float, gap: float, right: float) -> Array:
    """V between two panels of these widths, the second of which starts `gap` after the end of the first."""
    if left > right:
        return _block(model, right, gap, left)[::-1, ::-1].T
    corners = np.array([0, left, right, left + right])  # where the correlation changes its polynomial
    weights = _weighted(model, gap + corners, np.zeros(1), _breaks(model))[0]
    s = rule(corners[:-1], corners[1:], _EXACT)[0].ravel()
    return np.tensordot(weights, _correlations(left, right, s, ORDER), 1)


def _is_polynomial(model: Model, low: Array, high: Array) -> NDArray[np.bool_]:
    """Whether a panel's nodes hold V over these ranges: most breaks only close in on a singularity."""
    t = np.cos(np.linspace(0, np.pi, _EXACT + 1))
    wanted = model.V((low + high)[:, None] / 2 + np.outer(high - low, t) / 2)
    found = model.V(rule(low, high, ORDER)[0]) @ lagrange(t, ORDER).T
    return np.asarray(abs(found - wanted).max(axis=1) <= 2 * _NEGLIGIBLE * abs(wanted).max(axis=1))


def line(model: Model, edges: Array) -> Array:
    """V between all the nodes of these panels."""
    low, high = edges[:-1], edges[1:]
    x = rule(low, high, ORDER)[0].ravel()
    matrix = model.V(x[:, None] - x)
    blocks = matrix.reshape(len(low), ORDER, len(low), ORDER)
    breaks = _breaks(model)
    nearest, farthest = low - high[:, None], high - low[:, None]
    rough = np.searchsorted(breaks, nearest, side="right") < np.searchsorted(breaks, farthest, side="left")
    apart = rough & (nearest > 0)
    rough[apart] = ~_is_polynomial(model, nearest[apart], farthest[apart])
    for i, j in zip(*np.nonzero(np.triu(rough)), strict=True):
        blocks[i, :, j] = _block(model, high[i] - low[i], nearest[i, j], high[j] - low[j])
        blocks[j, :, i] = blocks[i, :, j].T
    return matrix


class Separated(NamedTuple):
    """V between the nodes (i, j) and (k, l) of a square, as Σ_a left[i, k, a] right[l, a, j]."""

    left: Array
    right: Array

    def times(self, masses: Array) -> Array:
        n = len(masses)
        return self.left.reshape(n, -1) @ (masses @ self.right.reshape(n, -1)).reshape(-1, n)


@lru_cache(maxsize=6)
def plane(model: Model, order: int) -> Separated:
    """V between the nodes of the box as one panel, from V(s, t) = Σ σ_a g_a(s) g_a(t)."""
    samples = smooth_samples(model)
    sizes, factors = _rough_factors(model, order) if samples is None else _smooth_factors(samples, order)
    return Separated(np.ascontiguousarray(factors * sizes), np.ascontiguousarray(factors.swapaxes(1, 2)))


@lru_cache(maxsize=16)
def smooth_samples(model: Model) -> Array | None:
    """V at the Gauss nodes of all differences of points, if one polynomial through them is V to round-off."""
    t = np.linspace(0, 1, 1025)
    wanted = model.V(2 * model.L * np.array([t, math.sqrt(2) * t * (1 - _NEGLIGIBLE)]))
    for order in (16, 32, 64, 128, 256):
        s = 2 * model.L * gauss(order)[0]
        samples = model.V(np.hypot.outer(s, s))
        basis = lagrange(t, order)
        found = [basis @ samples @ basis[0], ((basis @ samples) * basis).sum(axis=1)]  # an axis, a diagonal
        if abs(found - wanted).max() <= 20 * _NEGLIGIBLE * abs(samples).max():
            return samples
    return None


def _terms(matrix: Array, most: int) -> tuple[Array, Array]:
    """The eigenvalues of a symmetric matrix that matter, the largest first, and their vectors."""
    sizes, vectors = np.linalg.eigh(matrix)
    ranked = np.argsort(-abs(sizes))[:most]
    kept = ranked[abs(sizes[ranked]) > _NEGLIGIBLE * abs(sizes).max()]
    return sizes[kept], vectors[:, kept]


def _smooth_factors(samples: Array, order: int) -> tuple[Array, Array]:
    sizes, vectors = _terms(samples, len(samples))
    nodes = gauss(order)[0]
    return sizes, np.array([lagrange((nodes - node) / 2, len(samples)) @ vectors for node in nodes])


def _rough_factors(model: Model, order: int) -> tuple[Array, Array]:
    side = 2 * model.L
    span = min(model.reach, side)
    s, weights = rule(0.0, span, 2 * order)
    root = np.sqrt(weights)
    # A cut-off has terms without end. Those beyond these oscillate too fast for the nodes to feel them.
    most = int(2 * order * span / side) + _EXACT
    sizes, vectors = _terms(_moments(model, span, 2 * order) / np.outer(root, root), most)
    factors = np.zeros((order, order, len(sizes)))
    for part in np.array_split(np.arange(len(s)), 1 + order // 32):
        ahead = _correlations(side, side, side + s[part], order)
        factors += np.tensordot(ahead, root[part, None] * vectors[part], (0, 0))
    return sizes, factors + factors.swapaxes(0, 1)  # s of either sign


def _moments(model: Model, span: float, order: int) -> Array:
    """∬ V(s, t) φ_a(s) φ_b(t) over [0, span]², for the Lagrange basis of this order."""
    breaks = _breaks(model)[1:]
    if breaks[0] < 1e-6 * model.reach:  # they close in on a singularity, as the panels below do anyway
        breaks = breaks[breaks > model.reach / 32]
    angles = np.linspace(0, np.pi / 2, 3 + order // _DEGREE_PER_PANEL)
    inner = np.union1d(span * np.sin(angles) ** 2, span * _GRADING)
    # The integral over t has a root singularity at each s where a circle of `breaks` leaves the square.
    leaving = np.outer(breaks, 1 - np.append(_GRADING[:4], 0)).ravel()
    entering = np.sqrt(breaks[breaks > span] ** 2 - span**2)
    outer = np.union1d(inner, np.concatenate([leaving, entering]).clip(max=span))
    s, weights = (part.ravel() for part in rule(outer[:-1], outer[1:], _EXACT))
    t = rule(inner[:-1], inner[1:], _EXACT)[0].ravel()
    rows = [_weighted(model, inner, part, breaks) for part in np.array_split(s, 1 + len(s) // _ROWS)]
    along_s, along_t = (lagrange(local(points, 0.0, span), order) for points in (s, t))
    moments = (weights[:, None] * along_s).T @ (np.vstack(rows) @ along_t)
    return np.asarray((moments + moments.T) / 2)
