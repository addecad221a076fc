"""Spectral elements in the length r of a link, fitted to the layers of the links' distribution.

Among uniform particles the links rest at h = (nu_f/nu_d) f² w(r). With a life τ, and p = 1 for the pair
closure or 0 for the paper's,

    w - 2τ ∇·J = χ,    J = D ∇w + p w ∇U.

w has layers where χ or ∇U jumps: at r = 0, at r = R, and on a ring at r = L. Every solution that is sought
on this mesh has the same ones.
"""

import math
from functools import cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from linkfield.errors import ConvergenceError
from linkfield.kinetic.banded import Banded
from linkfield.kinetic.closures import Closure
from linkfield.kinetic.force import link_force
from linkfield.model import Model, polynomials
from linkfield.model.potential import Array

Indices: TypeAlias = NDArray[np.intp]

_GRADING = 4.0  # the ratio of neighbouring elements in a layer
_THINNEST = 1e-9  # of an element, over R. Thinner layers weigh less than that, and round-off would grow.
_WORST = 1e-3  # elements with less than this share of the worst misfit may only echo it
_PLANE = 3.0  # times L: where the plane ends. Links that get there have wrapped round the box long before.
_MOST_ELEMENTS = 2000
_SPARE_NODES = 3  # of the Gauss rule, for the factors that are no polynomials


class _Shapes(NamedTuple):
    """The Gauss rule on [-1, 1], and there the basis: the left hat, bubbles by degree, the right hat."""

    nodes: Array
    weights: Array
    values: Array
    slopes: Array


@cache
def _shapes(degree: int) -> _Shapes:
    nodes, weights = polynomials.gauss(degree + _SPARE_NODES)
    bubble_slopes = (2 * np.arange(2, degree + 1) - 1) * legendre.legvander(nodes, degree)[:, 1:-1]
    half = np.full(len(nodes), 0.5)
    return _Shapes(nodes, weights, _basis(nodes, degree), np.column_stack([-half, bubble_slopes, half]))


def _basis(s: Array, degree: int) -> Array:
    P = legendre.legvander(s, degree)
    return np.column_stack([(1 - s) / 2, P[:, 2:] - P[:, :-2], (1 + s) / 2])


class Mesh:
    """Continuous polynomials on elements in r. Values at the Gauss nodes have the axes (element, node)."""

    def __init__(self, model: Model, edges: Array, degree: int) -> None:
        self.model = model
        self.edges = edges
        self.degree = degree
        shapes = _shapes(degree)
        half = np.diff(edges)[:, None] / 2
        self.r = edges[:-1, None] + half * (shapes.nodes + 1)
        self.weights = half * shapes.weights * (2 if model.dim == 1 else 2 * np.pi * self.r)  # of all space
        self.values = np.broadcast_to(shapes.values, (len(half), *shapes.values.shape))
        self.slopes = shapes.slopes / half[..., None]
        self.force = link_force(model).at(self.r)
        self.unknowns = degree * np.arange(len(half))[:, None] + np.arange(degree + 1)  # of each element
        self.size = degree * len(half) + 1

    def fluxes(self, D: float, closure: Closure) -> Array:
        """J for each function of the basis."""
        return D * self.slopes + closure.own_pull * self.force[..., None] * self.values

    def at_nodes(self, basis: Array, series: Array) -> Array:
        """The values, slopes or fluxes of a series. Its further axes are kept."""
        return np.asarray(np.einsum("enb,eb...->en...", basis, series[self.unknowns]))

    def at(self, series: Array, r: Array) -> Array:
        """The values of a series at a vector of lengths."""
        element = np.searchsorted(self.edges[1:-1], r)
        low, high = self.edges[element], self.edges[element + 1]
        basis = _basis((2 * r - low - high) / (high - low), self.degree)
        return np.asarray(np.einsum("rb,rb...->r...", basis, series[self.unknowns[element]]))

    def load(self, values: Array, basis: Array | None = None) -> Array:
        """The integral of some values against each function of the basis. Further axes are kept."""
        tests = self.weights[..., None] * (self.values if basis is None else basis)
        parts = (tests.mT @ values.reshape(*self.r.shape, -1)).reshape(*self.unknowns.shape, -1)
        load = np.zeros((self.size, parts.shape[-1]))
        load[:-1] = parts[:, :-1].reshape(self.size - 1, -1)
        load[self.degree :: self.degree] += parts[:, -1]
        return load.reshape(self.size, *values.shape[2:])

    def products(self, tests: Array, trials: Array) -> Array:
        """For each element, the integrals of the products of two bases."""
        return np.asarray((self.weights[..., None] * tests).mT @ trials)

    def transport(self, D: float, closure: Closure) -> Array:
        """The element matrices of w - 2τ ∇·J, with no flux through the ends."""
        moving = self.products(self.slopes, self.fluxes(D, closure))
        return self.products(self.values, self.values) + 2 * closure.life * moving

    def resting(self, D: float, closure: Closure) -> Array:
        """The series of w."""
        return Banded.of(self.transport(D, closure)).solve(
            self.load(np.where(self.r < self.model.R, 1.0, 0.0))
        )

    def rough(self, series: Array, tolerance: float) -> Indices:
        """The elements on which the last terms of a series, times the width over R, exceed the tolerance."""
        last_terms = np.abs(series[self.unknowns[:, -3:-1]]).reshape(len(self.r), -1).max(axis=1)
        width = np.diff(self.edges) / self.model.R
        misfit = np.where(width > 2 * _THINNEST, last_terms * np.minimum(width, 1), 0.0)
        return np.flatnonzero(misfit > max(tolerance, _WORST * misfit.max()))

    def split(self, elements: Indices) -> "Mesh":
        """The mesh with these elements halved."""
        if len(self.r) + len(elements) > _MOST_ELEMENTS:
            raise ConvergenceError(
                f"the lengths of the links cannot be resolved near r = {self.edges[elements[0]]:.3g}: "
                "lower epsilon, or give a potential that is less steep there"
            )
        middles = (self.edges[elements] + self.edges[elements + 1]) / 2
        return Mesh(self.model, np.insert(self.edges, elements + 1, middles), self.degree)

    def no_wider_than(self, width: float) -> "Mesh":
        wide = np.flatnonzero(np.diff(self.edges) > width)
        return self.split(wide).no_wider_than(width) if len(wide) else self


class Fineness(NamedTuple):
    """The degree of a mesh, its tolerance for `Mesh.rough`, and the value of w at which it may end."""

    degree: int
    tolerance: float
    tail: float


def fitted_mesh(model: Model, closure: Closure, D: float, fineness: Fineness) -> Mesh:
    """A mesh that resolves w at this D, and ends where w has died away."""
    end = model.L if model.dim == 1 else _PLANE * model.L
    mesh = Mesh(model, _graded(model, closure, D, end), fineness.degree)
    while len(rough := mesh.rough(w := mesh.resting(D, closure), fineness.tolerance)):
        mesh = mesh.split(rough)
    at_edges = w[:: mesh.degree]
    gone = np.flatnonzero((at_edges < fineness.tail * min(at_edges.max(), 1)) & (mesh.edges > model.R))
    return Mesh(model, mesh.edges[: gone[0] + 1], mesh.degree) if len(gone) else mesh


def _graded(model: Model, closure: Closure, D: float, end: float) -> Array:
    """Edges that close in on each layer, down to its width."""
    R = model.R
    force = link_force(model)
    spread = math.sqrt(2 * D * closure.life)
    places = [R]
    if closure.own_pull:
        places += [0.0, *force.rests]
    edges = [0.0, end, *places, *force.breaks]
    distances = R / 2 * _GRADING ** np.arange(math.ceil(math.log(_THINNEST, _GRADING)), 0)
    for place in places:
        # A layer is as wide as diffusion reaches in a link's life, or against the link's own pull.
        pull = closure.own_pull * np.abs(force.at(place + distances))
        wide = distances[(distances > spread) | (distances * pull > 2 * D)]
        edges += [*(place - wide), *(place + wide)]
    edges += [*(R + R / 2 * _GRADING ** np.arange(math.log(2 * end / R, _GRADING)))]
    found = np.unique(np.clip(edges, 0, end))
    found = found[np.append(True, np.diff(found) > _THINNEST * R / 4)]
    found[np.abs(found - R).argmin()] = R
    found[-1] = end
    return np.asarray(found)
