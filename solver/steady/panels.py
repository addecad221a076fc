"""The box with walls: polynomials on Gauss nodes.

A line has panels that are halved where the state needs it, so kinks and singularities cost no digits.
A square is one panel, whose degree grows.
"""

from functools import cached_property, lru_cache, reduce
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from linkfield.errors import ConvergenceError
from linkfield.model import Model, galerkin
from linkfield.model.features import distinct
from linkfield.model.growth import NODES_PER_RADIAN, shortest_growing, strongest_wave
from linkfield.model.polynomials import evaluate, lagrange, rule, to_last_terms, to_series
from linkfield.model.potential import Array
from linkfield.model.sampling import cells_to_see_W
from linkfield.model.survey import Survey
from linkfield.steady.space import TOO_SHARP, Space, is_even, round_size, scatter

_FIRST_PANELS = (4, 32)  # the least and the most on half a line, at the start
NARROWEST = 1e-13  # panel, relative to L: its nodes are still distinct numbers
_WORTH_HALVING = 1e-2  # the error of a panel, relative to the worst
_MARGIN = 0.01  # the share of a panel that lies outside its nodes
_W_TOLERANCES = (1e-12, 1e-8, 1e-4)  # of its size, tried in turn for the first panels
_FIRST_ORDERS = (32, 64)  # the least and the most in a square, at the start
# The nodes along an axis beyond which a grid is large, and half of those at which it ends. The costs are
# n² on a line, n³ in a square for a smooth V, and n⁴ for any other.
_LARGE_LINE = 2048
_LARGE_WITHOUT_V = 2**15
_LARGE_SMOOTH = 256
_LARGE_ROUGH = 96


@lru_cache(maxsize=3)
def _line(kernel: Model, edges: tuple[float, ...]) -> Array:
    return galerkin.line(kernel, np.array(edges))


def _largest_line(model: Model) -> int:
    return _LARGE_LINE if model.interacts else _LARGE_WITHOUT_V


def _holding(W: Survey, edges: Array, most: int) -> Array:
    """The edges on half a line, with those that W needs on either half: to round-off, if `most` will do."""
    L = edges[-1]
    for tolerance in _W_TOLERANCES:
        needed = W.fit(0, tolerance * W.typical, narrowest=NARROWEST * L).edges
        if len(needed) <= most:
            break
    if len(W.pieces(0)) <= most:
        edges = np.union1d([0, L], distinct(np.append(edges, abs(W.pieces(0))), 0.0, L))
    middles, widths = abs(needed[:-1] + needed[1:]) / 2, np.diff(needed)
    while len(edges) <= most:
        panels = np.searchsorted(edges[1:-1], middles)
        wide = np.unique(panels[np.diff(edges)[panels] > np.maximum(1.5 * widths, 2 * NARROWEST * L)])
        if not len(wide):
            break
        edges = np.union1d(edges, (edges[wide] + edges[wide + 1]) / 2)
    return edges


class Panels(Space):
    """Polynomials of `order` terms between `edges`, which are even along the axes `mirrors` if W is."""

    def __init__(self, model: Model, edges: Array, order: int, mirrors: tuple[int, ...] = ()) -> None:
        self.model = model
        self.edges = edges
        self.order = order
        nodes, widths = rule(edges[:-1], edges[1:], order)
        self.nodes = nodes.ravel()
        self.widths = widths.ravel()  # of the stretch that each node stands for
        self.shape = (len(self.nodes),) * model.dim
        self.weights = reduce(np.multiply.outer, [self.widths / (2 * model.L)] * model.dim)
        self.mirrors = tuple(axis for axis in mirrors if self.W is None or is_even(self.W, axis))

    @classmethod
    def first(cls, model: Model, D: float | None = None) -> Self:
        """A grid that holds the range of V, the detail of W, and the waves that grow first, or at D."""
        L = model.L
        ranges = L / model.reach if model.interacts else 0
        waves = strongest_wave(model)
        if waves and D:
            waves = min(
                waves, float(shortest_growing(model.replace(D=D), np.array(model.mass / model.volume)))
            )
        nodes = NODES_PER_RADIAN * 2 * L * waves
        if nodes > (_LARGE_LINE if model.dim == 1 else _LARGE_SMOOTH):
            raise ConvergenceError(f"V attracts waves that need {nodes:.0f} nodes between the walls: lower L")
        if model.dim == 2:
            order = round_size(max(np.clip(12 * ranges, *_FIRST_ORDERS), nodes))
            seen = cells_to_see_W(
                model, order // 2, _LARGE_ROUGH
            )  # the nodes are furthest apart in the middle
            return cls(model, np.array([-L, L]), max(order, 2 * seen))
        edges = np.linspace(
            0, L, 1 + int(max(np.clip(ranges / 2, *_FIRST_PANELS), nodes / 2 / galerkin.ORDER + 1))
        )
        if model.interacts:
            for kink in abs(L - galerkin.echoes(model)):
                if kink < L and abs(edges - kink).min() > 1e-9 * L:  # or it is that edge, to round-off
                    edges = np.union1d(edges, kink)
        if model.W_survey:
            edges = _holding(model.W_survey, edges, _largest_line(model) // galerkin.ORDER // 2)
        return cls(model, np.append(-edges[:0:-1], edges), galerkin.ORDER)

    @cached_property
    def _kernel(self) -> Model:
        return galerkin.kernel_of(self.model)

    @cached_property
    def _matrix(self) -> Array:
        return _line(self._kernel, tuple(self.edges))

    @cached_property
    def _square(self) -> galerkin.Separated:
        return galerkin.plane(self._kernel, self.order)

    @cached_property
    def strength(self) -> float:
        """The size of mass V, short of a singularity."""
        return self.model.mass * float(abs(self.model.V(np.linspace(0.01, 1) * self.model.reach)).max())

    @cached_property
    def _large_size(self) -> int:
        if self.model.dim == 1:
            return _largest_line(self.model)
        return _LARGE_ROUGH if galerkin.smooth_samples(self._kernel) is None else _LARGE_SMOOTH

    @property
    def accuracy(self) -> float:
        sampled = self.model.dim == 2 and self._large_size == _LARGE_SMOOTH  # then nothing is integrated
        return 0.0 if sampled else self.model.link.accuracy

    @property
    def large(self) -> bool:
        return len(self.nodes) >= self._large_size

    def points(self) -> list[Array]:
        return list(np.meshgrid(*[self.nodes] * self.model.dim, indexing="ij", sparse=True))

    def felt(self, p: Array) -> Array:
        if not self.model.interacts:
            return np.zeros(self.shape)
        masses = self.model.mass * self.weights * p
        felt = self._matrix @ masses if self.model.dim == 1 else self._square.times(masses)
        for axis in self.mirrors:
            felt = (felt + np.flip(felt, axis)) / 2
        return felt

    def terms(self, p: Array) -> float:
        if self.model.dim == 2 or not self.model.interacts:  # separating V spreads its round-off evenly
            return self.strength
        shares = self.weights * p
        return self.model.mass * float(shares @ abs(self._matrix) @ shares)

    def probe(self) -> Array:
        field = scatter(self.shape)
        return self.felt(field) + 1e-9 * (self.strength or 1) * field

    def component(self, values: Array, k: ArrayLike) -> complex:
        phase = sum(a * x for a, x in zip(np.ravel(k), self.points(), strict=True)) * np.pi / self.model.L
        return complex((self.weights * values * np.exp(-1j * phase)).sum())

    def carry(self, values: Array, target: Self) -> Array:
        if not np.array_equal(self.nodes, target.nodes):
            for _ in self.shape:
                values = evaluate(self.edges, values, target.nodes).T
        return np.ascontiguousarray(values)

    def tail(self, p: Array, felt: Array, relevance: Array) -> float:
        if self.model.dim == 1:
            return float(self._errors(p, felt, relevance).max())
        last = to_last_terms(self.order)
        every = to_series(self.order)
        return max(float(abs(last.T @ side @ every).max()) for side in (p, p.T))

    def _errors(self, p: Array, felt: Array, relevance: Array) -> Array:
        """For each panel of a line, the error in its mass and in V*f there."""
        p, felt, relevance = (values.reshape(-1, self.order) for values in (p, felt, relevance))
        in_p, in_felt = (abs((v - v[:, :1]) @ to_last_terms(self.order)).max(axis=1) for v in (p, felt))
        # A kink may hide between the last node and the edge. It then shows as a jump to the next panel.
        starts, ends = (p @ lagrange(np.array([-1.0, 1.0]), self.order).T).T
        jumps = np.pad(abs(starts[1:] - ends[:-1]), 1)
        hidden = _MARGIN * np.maximum(jumps[:-1], jumps[1:])
        shares = np.diff(self.edges) / (2 * self.model.L)
        return np.asarray((in_p + hidden) * shares + in_felt * relevance.max(axis=1))

    def finer(self, p: Array, felt: Array, relevance: Array) -> Self:
        edges = self.edges
        order = self.order
        if self.model.dim == 2:
            order = round_size(1.3 * order)
        else:
            errors = self._errors(p, felt, relevance)
            if self.W is None or is_even(self.W, 0):  # the panels keep the model's symmetry
                errors = np.maximum(errors, errors[::-1])
            if np.diff(edges)[errors.argmax()] < NARROWEST * self.model.L:
                raise ConvergenceError(TOO_SHARP)
            halved = (errors >= _WORTH_HALVING * errors.max()) & (np.diff(edges) >= NARROWEST * self.model.L)
            edges = np.union1d(edges, (edges[:-1] + edges[1:])[halved] / 2)
        return self.with_edges(edges, order)

    def with_edges(self, edges: Array, order: int = galerkin.ORDER) -> Self:
        if order * (len(edges) - 1) > 2 * self._large_size:
            raise ConvergenceError(TOO_SHARP)
        return type(self)(self.model, edges, order, self.mirrors)

    def folded(self, values: Array) -> Self:
        mirrors = tuple(axis for axis in range(self.model.dim) if is_even(values, axis))
        return type(self)(self.model, self.edges, self.order, mirrors)

    def unfolded(self) -> Self:
        return type(self)(self.model, self.edges, self.order) if self.mirrors else self
