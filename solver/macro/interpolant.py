"""A run's density between its cell centres."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from linkfield.errors import count, require_memory
from linkfield.model import Model
from linkfield.model.fitting import INSIDE
from linkfield.model.interpolation import Series, Spline, checked_points
from linkfield.model.polynomials import Piecewise
from linkfield.model.potential import Array

DEGREE = 7  # high enough for twice extrapolated finite volumes, which have order 6

_VACUUM = 1e-3  # of the peak. Below it, a density with m > 1 or D = 0 may have a free boundary
_ROUGH = 0.5  # a fourth difference of this share of the peak is a jump, or a peak two cells wide


def has_vacuum(model: Model, f: Array) -> bool:
    return model.degenerate and bool(f.min() < _VACUUM * f.max())


def spline(model: Model, f: Array) -> Spline:
    """The interpolant of finite volumes. At a free boundary or a jump, all but straight lines overshoot."""
    fourth = max(np.abs(np.diff(f, 4, axis)).max(initial=0) for axis in range(f.ndim))
    return Spline(model, f, 1 if has_vacuum(model, f) or fourth > _ROUGH * f.max() else DEGREE)


class Elements(NamedTuple):
    """The density of spectral elements. What falls below 0 counts as 0."""

    model: Model
    polynomials: Piecewise

    def at(self, points: Array) -> Array:
        model, L = self.model, self.model.L
        flat = points.reshape(len(points), -1).copy()
        if not model.walls:
            flat = np.where(abs(flat) <= L, flat, (flat + L) % (2 * L) - L)
        for axis, edges in enumerate(self.polynomials.edges if model.external is not None else ()):
            self._choose_sides(flat, axis, edges[1:-1])
        return np.maximum(self.polynomials.at(flat), 0).reshape(points.shape[1:])

    def _choose_sides(self, points: Array, axis: int, edges: Array) -> None:
        """The density jumps with W. Move each point on an edge to the side whose W it has."""
        margin = INSIDE * np.maximum(abs(points[axis]), 1e-15 * self.model.L)
        on_edge = edges.searchsorted(points[axis] - margin) < edges.searchsorted(points[axis] + margin)
        if on_edge.any():
            step = np.outer(np.arange(len(points)) == axis, 2 * margin[on_edge])
            own, before, after = (self.model.W(*points[:, on_edge] + k * step) for k in (0, -1, 1))
            points[:, on_edge] += np.where(abs(after - own) < abs(before - own), step, -step)

    def averages(self, cells: int) -> Array:
        return np.maximum(self.polynomials.averages(cells), 0)


class Interpolated:
    """Gives a run's density anywhere, from its values at the cell centres."""

    model: Model
    density: Array
    settings: dict[str, Any]
    edges: Array | None
    edges_y: Array | None
    node_values: Array | None

    def at(self, x: ArrayLike, y: ArrayLike | None = None) -> Array:
        """The density at any points, which must lie within any walls. In 2D, x and y broadcast."""
        density: Array = self._interpolant().at(checked_points(self.model, x, y))[()]
        return density

    def cell_averages(self, cells: int) -> Array:
        """The mean of the density over each cell of a grid with any number of `cells` per axis."""
        cells = count("cells", cells)
        require_memory("cells", cells, 6 * float(cells) ** self.model.dim)
        averages = self._interpolant().averages(cells)
        if "accuracy" in self.settings:  # these are true point values, and their sum is not the mass
            return averages
        return np.asarray(averages * (self.density.mean() / averages.mean()))

    def _elements(self) -> Elements | None:
        """Raises ValueError if its parts do not belong together, as in a damaged file."""
        model, values = self.model, self.node_values
        edges = tuple(along for along in (self.edges, self.edges_y) if along is not None)
        if values is None and not edges:
            return None
        spanning = [e for e in edges if len(e) and e[0] == -model.L == -e[-1] and (np.diff(e) > 0).all()]
        if values is not None and len(spanning) == len(edges) == model.dim:
            panels = np.array([len(along) - 1 for along in edges])
            shape = panels * round((values.size / panels.prod()) ** (1 / model.dim))
            if 0 < values.size == shape.prod():
                return Elements(model, Piecewise(edges, values.reshape(shape)))
        raise ValueError("node_values and edges do not make spectral elements that fill the box")

    def _interpolant(self) -> Series | Spline | Elements:
        if elements := self._elements():
            return elements
        if self.settings.get("scheme") == "spectral":
            return Series(self.model, self.density)
        return spline(self.model, self.density)
