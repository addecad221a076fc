"""The panels along one axis, and how they are halved and joined again."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkfield.model.intervals import Mask
from linkfield.model.potential import Array


class Mesh(NamedTuple):
    """Each edge has the number of halvings that made it. Those of level 0 belong to the problem, and stay."""

    edges: Array
    levels: NDArray[np.intp]

    @classmethod
    def fixed(cls, edges: Array) -> "Mesh":
        return cls(edges, np.zeros(len(edges), np.intp))

    @property
    def widths(self) -> Array:
        return np.diff(self.edges)

    @property
    def fixed_widths(self) -> Array:
        """For each panel, the width of the one of level 0 that it is a part of."""
        fixed = self.levels == 0
        return np.asarray(np.diff(self.edges[fixed])[np.cumsum(fixed[:-1]) - 1])

    def halved(self, panels: Mask) -> "Mesh":
        after = 1 + np.flatnonzero(panels)
        edges = np.insert(self.edges, after, (self.edges[after - 1] + self.edges[after]) / 2)
        levels = np.insert(self.levels, after, 1 + np.maximum(self.levels[after - 1], self.levels[after]))
        return Mesh(edges, levels)

    def removable(self) -> Mask:
        """The edges between the two halves of a panel."""
        inner = self.levels[1:-1] > np.maximum(self.levels[:-2], self.levels[2:])
        return np.pad(inner, 1)

    def without(self, edges: Mask) -> "Mesh":
        return Mesh(self.edges[~edges], self.levels[~edges])
