"""Which panels are too wide for a density, and which could be joined."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from linkfield.macro.elements.equation import Equation
from linkfield.macro.elements.mesh import Mesh
from linkfield.macro.elements.space import Axis
from linkfield.model.growth import NODES_PER_RADIAN, shortest_growing
from linkfield.model.intervals import Mask
from linkfield.model.polynomials import Piecewise, evaluate, project, rule, to_last_terms
from linkfield.model.potential import Array

_TAIL = 10.0  # times the tolerance: what the last terms may be, since those beyond them are smaller
_ROUND_OFF = 2e-14  # of the peak
_SMOOTHED = 4.0  # times the length over which diffusion will act: a narrower panel's errors are damped
_JOIN = 0.03  # the share of what is allowed, within which two panels are joined


class Resolution:
    """Judges the panels of an equation for the density f, when there is so much time left of `t_end`."""

    def __init__(
        self,
        equation: Equation,
        meshes: Sequence[Mesh],
        f: Array,
        tolerance: float,
        left: float,
        t_end: float,
    ) -> None:
        self.equation, self.meshes, self.f, self.tolerance, self.left = equation, meshes, f, tolerance, left
        model, space = equation.model, equation.space
        self.peaks = space.largest(f)
        # In a long run, a thin density on a barrier has the time to carry much of the mass across.
        crossings = max(1.0, model.diffusivity(model.D) * t_end / model.L**2)
        mean = abs(float((space.weights * f).sum())) / model.volume
        self.scale = np.maximum(self.peaks, max(mean / crossings, _ROUND_OFF / tolerance * self.peaks.max()))

    def _spread(self, values: Array, axis: int) -> Array:
        """Values by panel, as an array that broadcasts with values by element."""
        return values[:, None] if axis < self.equation.model.dim - 1 else values

    def _worst(self, values: Array, axis: int) -> Array:
        """The largest for each panel along an axis, of values by element."""
        return values if values.ndim == 1 else np.asarray(values.max(axis=1 - axis))

    @cached_property
    def _diffusivity(self) -> float:
        return float(self.equation.diffusivity(np.asarray(self.f.min())))

    @cached_property
    def _lengths(self) -> list[Array]:
        """For each axis and element, the length below which diffusion erases an error before it does harm."""
        space, diffusivity = self.equation.space, self._diffusivity
        found = []
        for axis, force in enumerate(self.equation.force(self.f)):
            against_drift = diffusivity / np.maximum(
                space.largest(force), diffusivity / self.equation.model.L
            )
            limit = np.minimum(self.meshes[axis].fixed_widths / _SMOOTHED, np.sqrt(diffusivity * self.left))
            found.append(np.minimum(against_drift, self._spread(limit, axis)))
        return found

    def _lasting(self, width: Array | float, length: Array) -> Array:
        """The share that lasts of an error of some width. Nonlinear terms pass part of it to longer waves."""
        model = self.equation.model
        power = 3 if model.m > 1 else 5 if model.interacts else 9
        return np.asarray((width / np.maximum(width, length)) ** power)

    def _weight(self, axis: int) -> Array:
        return self._lasting(self._spread(self.meshes[axis].widths, axis), _SMOOTHED * self._lengths[axis])

    @property
    def diffusion_time(self) -> float:
        """Across the shortest of those lengths."""
        return float(np.min(self._lengths)) ** 2 / self._diffusivity

    def step_weight(self, dt: float) -> Array:
        """On each element, the share that lasts of the error of a step from here."""
        later = np.sqrt(self._diffusivity * max(self.left - dt, 0))
        length = np.minimum(np.min(self._lengths, axis=0), later)
        return np.sqrt(self._lasting(np.sqrt(self._diffusivity * dt), length))

    def excess(self) -> list[Array]:
        """For each axis and panel, the last terms of f over what they may be."""
        found = []
        for axis, tails in enumerate(self.equation.space.tails(self.f)):
            excess = self._worst(tails * self._weight(axis) / self.scale, axis) / (_TAIL * self.tolerance)
            found.append(np.maximum(excess, self.meshes[axis].widths / self._widest(axis)))
        return found

    def _widest(self, axis: int) -> Array | float:
        """The panels that still hold every wave that could grow, however faint it is now."""
        model = self.equation.model
        if not model.interacts:
            return np.inf
        shortest = np.maximum(shortest_growing(model, self._worst(self.peaks, axis)), 1 / model.L)
        return np.asarray(self.equation.space.order / NODES_PER_RADIAN / shortest)

    def excess_of(self, data: Piecewise) -> list[Array]:
        """As `excess`, for what the panels miss of the data that f stands for."""
        found = []
        for axis, length in enumerate(self._lengths):
            widths = self._spread(self.meshes[axis].widths, axis)
            missed = self._spread(_missed(self.equation.space.axes[axis], data, axis), axis)
            # That much mass comes to lie within the panel, or within the length over which it spreads.
            error = missed / np.minimum(widths, np.maximum(length, 1e-300)) * self._weight(axis)
            found.append(self._worst(error / self.scale, axis) / (_TAIL * self.tolerance))
        return found

    def joinable(self, axis: int) -> Mask:
        """The edges that f does not need."""
        mesh, order = self.meshes[axis], self.equation.space.order
        removable = mesh.removable()
        joined = mesh.without(removable).edges
        f = np.moveaxis(self.f, axis, 0)
        coarse = project(mesh.edges, f, joined, order)
        tails = abs(to_last_terms(order).T @ coarse.reshape(len(joined) - 1, order, -1)).max(axis=(1, 2))
        misfit = abs(evaluate(joined, coarse, self.equation.space.axes[axis].nodes) - f)
        parent = np.cumsum(~removable[:-1]) - 1
        error = np.maximum(misfit.reshape(len(parent), -1).max(axis=1), tails[parent])
        allowed = _JOIN * _TAIL * self.tolerance * self._worst(self.scale, axis)
        fits = np.pad((error < allowed) & (4 * mesh.widths < self._widest(axis)), 1)
        return np.asarray(removable & fits[:-1] & fits[1:])


def _missed(line: Axis, data: Piecewise, axis: int) -> Array:
    """For each panel, the integral of the data's distance from their projection, on the worst line."""
    edges, order = data.edges[axis], line.order
    values = np.moveaxis(data.values, axis, 0)
    nearest = line.values(line.nearest(project(edges, values, line.edges, order).T)).T
    cuts = np.union1d(edges, line.edges)
    x, weights = rule(cuts[:-1], cuts[1:], order)
    apart = abs(evaluate(edges, values, x.ravel()) - evaluate(line.edges, nearest, x.ravel()))
    parts = np.einsum("ij,ijk->ik", weights, apart.reshape(*x.shape, -1))
    return np.asarray(np.add.reduceat(parts, np.searchsorted(cuts, line.edges[:-1])).max(axis=1))
