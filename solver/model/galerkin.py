"""V between the nodes of piecewise polynomials, on a line or between the walls of a square.

Where V is smooth, that is V(x_i - x_j). Across a kink, a jump or a singularity it is Galerkin's
∬ φ_i(x) V(x - y) φ_j(y) / (w_i w_j), for the Lagrange basis φ and the Gauss weights w. In the distance
s = y - x this is ∫ V(s) C_ij(s), whose correlation C_ij is a piecewise polynomial, so it can be integrated
to round-off. Both are symmetric, as the second variation of the energy must be.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkfield.model import Model
from linkfield.model.polynomials import gauss, lagrange, local, rule
from linkfield.model.potential import Array, resolved

ORDER = 16  # the nodes of a panel on a line, by default
_EXACT = 2 * ORDER  # the nodes that hold a correlation of that order, and one smooth piece of V
_NEGLIGIBLE = 1e-15  # a term of V that is this much smaller than the largest is round-off
_GRADING = 8.0 ** -np.arange(1, 17)  # panels that close in on a singular point, until 4e-15 is left
_DEGREE_PER_PANEL = 12  # of a correlation, which leaves most of a panel's nodes to V
_ECHOES = 4
_NARROW = 0.01  # of the reach: a narrower piece of V holds a break or a narrow feature
_MOST_NARROW = 12
_SAME = 1e-9  # of the reach: edges this near are those of one break
_ROWS = 256  # are integrated at once, to bound the memory


@lru_cache(maxsize=16)
def kernel_of(model: Model) -> Model:
    """The model without what V does not depend on, so that its matrices are shared."""
    return model.replace(D=0.0, external=None, m=1.0, mass=1.0)


@lru_cache(maxsize=16)
def pieces(model: Model) -> Array:
    """The distances, from 0 to the reach, between which V is one polynomial."""
    return resolved(model.link, 0.0, model.reach, model.dim).edges


def echoes(model: Model) -> Array:
    """The distances at which V repeats a break of the density, as at a wall.

    Each multiple of R is two orders weaker than the last. A narrow feature of V leaves one of its own.
    """
    edges = pieces(kernel_of(model))
    narrow = np.diff(edges) < _NARROW * model.reach
    own = edges[(np.append(narrow, False) | np.append(False, narrow)) & (edges > _NARROW * model.reach)]
    own = own[np.diff(own, prepend=0) > _SAME * model.reach]
    return np.append(model.reach * np.arange(1.0, _ECHOES + 1), own[:: 1 + len(own) // _MOST_NARROW])


def _weighted(model: Model, edges: Array, across: Array, breaks: Array, nodes: int = _EXACT) -> Array:
    """Weights at the Gauss nodes of some panels that integrate a polynomial in t times V(hypot(t, across)).

    There is a row for each value of `across`.
    """
    crossing = np.sqrt(np.maximum(breaks**2 - across[:, None] ** 2, 0))
    cuts = np.hstack([np.tile(edges, (len(across), 1)), crossing, -crossing])
    cuts = np.sort(cuts.clip(edges[0], edges[-1]))
    row, column = np.nonzero(np.diff(cuts))
    low, high = cuts[row, column], cuts[row, column + 1]
    panel = np.searchsorted(edges, low, side="right") - 1
    t, weights = rule(low, high, nodes)
    weights *= model.V(np.hypot(t, across[row, None]))
    part = (low > edges[panel]) | (high < edges[panel + 1])
    basis = lagrange(local(t[part], edges[panel[part], None], edges[panel[part] + 1, None]), nodes)
    weights[part] = np.einsum("ij,ijk->ik", weights[part], basis)
    total = np.zeros((len(across), len(edges) - 1, nodes))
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
def _block(model: Model, left: float, gap: float, right: float, order: int) -> Array:
    """V between two panels of these widths, the second of which starts `gap` after the end of the first."""
    if left > right:
        return _block(model, right, gap, left, order)[::-1, ::-1].T
    corners = np.array([0, left, right, left + right])  # where the correlation changes its polynomial
    nodes = max(2 * order, _EXACT)
    weights = _weighted(model, gap + corners, np.zeros(1), pieces(model), nodes)[0]
    return np.tensordot(weights, _line_correlations(left / right, nodes, order), 1) / right


@lru_cache(maxsize=128)
def _line_correlations(ratio: float, nodes: int, order: int) -> Array:
    corners = np.array([0, ratio, 1, 1 + ratio])
    return _correlations(ratio, 1.0, rule(corners[:-1], corners[1:], nodes)[0].ravel(), order)


def _is_polynomial(model: Model, low: Array, high: Array, order: int) -> NDArray[np.bool_]:
    """Whether a panel's nodes hold V over these ranges: most breaks only close in on a singularity."""
    edges = pieces(model)
    middles = ((edges[:-1] + edges[1:]) / 2)[:: 1 + len(edges) // 64]  # so that no narrow feature is missed
    even = (low + high)[:, None] / 2 + np.outer(high - low, np.cos(np.linspace(0, np.pi, 2 * order + 1))) / 2
    r = np.hstack([even, middles.clip(low[:, None], high[:, None])])
    wanted = model.V(r)
    basis = lagrange(local(r, low[:, None], high[:, None]), order)
    found = (basis @ model.V(rule(low, high, order)[0])[..., None])[..., 0]
    return np.asarray(abs(found - wanted).max(axis=1) <= 4 * _NEGLIGIBLE * abs(wanted).max(axis=1))


def line(model: Model, edges: Array, order: int = ORDER) -> Array:
    """V between all the nodes of these panels. In a periodic box, that of the nearest image."""
    matrix = _shifted(model, edges, order, 0.0)
    if not model.walls:
        image = _shifted(model, edges, order, 2 * model.L)
        matrix += image + image.T
    return matrix


def _shifted(model: Model, edges: Array, order: int, shift: float) -> Array:
    """V between the nodes, and the same nodes moved to the right."""
    low, high = edges[:-1], edges[1:]
    x = rule(low, high, order)[0].ravel()
    matrix = model.V(x + shift - x[:, None])
    blocks = matrix.reshape(len(low), order, len(low), order)
    breaks = pieces(model)
    nearest, farthest = low + shift - high[:, None], high + shift - low[:, None]
    rough = np.searchsorted(breaks, nearest, side="right") < np.searchsorted(breaks, farthest, side="left")
    if (apart := rough & (nearest > 0)).any():
        rough[apart] = ~_is_polynomial(model, nearest[apart], farthest[apart], order)
    for i, j in zip(*np.nonzero(rough if shift else np.triu(rough)), strict=True):
        blocks[i, :, j] = _block(model, high[i] - low[i], nearest[i, j], high[j] - low[j], order)
        if not shift:
            blocks[j, :, i] = blocks[i, :, j].T
    return matrix


class Separated(NamedTuple):
    """V between the nodes (i, j) and (k, l) of a square, as Σ_a left[i, k, a] right[l, a, j]."""

    left: Array
    right: Array

    def times(self, masses: Array) -> Array:
        """V*f, for the masses at the nodes. They may have more axes in front."""
        *stack, rows, columns = masses.shape
        inner = (masses @ self.right.reshape(columns, -1)).reshape(*stack, -1, columns)
        return np.asarray(self.left.reshape(rows, -1) @ inner)


@lru_cache(maxsize=6)
def plane(model: Model, order: int) -> Separated:
    """V between the nodes of the box as one panel, from V(s, t) = Σ σ_a g_a(s) g_a(t)."""
    if (samples := smooth_samples(model)) is not None:
        return smooth_plane(samples, [gauss(order)[0]] * 2)
    sizes, factors = _rough_factors(model, order)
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


def _terms(matrix: Array, most: int, negligible: float = _NEGLIGIBLE) -> tuple[Array, Array]:
    """The eigenvalues of a symmetric matrix that matter, the largest first, and their vectors."""
    sizes, vectors = np.linalg.eigh(matrix)
    ranked = np.argsort(-abs(sizes))[:most]
    kept = ranked[abs(sizes[ranked]) > negligible * abs(sizes).max()]
    return sizes[kept], vectors[:, kept]


def smooth_plane(samples: Array, nodes: Sequence[Array], negligible: float = _NEGLIGIBLE) -> Separated:
    """V between any nodes along each axis, given in units of L, from its `smooth_samples`."""
    sizes, vectors = _terms(samples, len(samples), negligible)
    left, right = (np.array([lagrange((s - node) / 2, len(samples)) @ vectors for node in s]) for s in nodes)
    return Separated(left * sizes, np.ascontiguousarray(right.swapaxes(1, 2)))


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
    breaks = pieces(model)[1:]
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
