"""What `evolve_kinetic` returns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from linkfield.model.potential import Array
from linkfield.runs.results import History, Result, axes


@dataclass(frozen=True, eq=False, kw_only=True)
class KineticEvolution(Result):
    """The outcome of `evolve_kinetic`.

    Attributes
    ----------
    x, density
        The cell centres, and the density of particles there.
    link_density
        h[i, j], the mean density of links between the cells i and j.
    t, Q, link_count
        The final time, the order parameter, and the links per particle, K/N = ½ ∬ h.
    history
        `t`, `Q`, `mass`, `min` and `link_count` on the way, and the macro model's `energy` and `xi_star`.
    stats
        `steps`, `rejected`, and `limited`: the share of all links that the limiter moved, summed over steps.
    """

    t: float
    Q: float
    link_count: float
    x: Array = axes("x")
    density: Array = axes("x")
    link_density: Array = axes("x", "x2")
    history: History

    @property
    def epsilon(self) -> float:
        """A link lives for epsilon²/nu_d on average."""
        return float(self.settings["epsilon"])

    @property
    def closure(self) -> str:
        """The closure of the run: "mean", which is the paper's, or "pair"."""
        return str(self.settings.get("closure", "mean"))

    def link_lengths(self, r: ArrayLike) -> Array:
        """The probability density of a link's length, at the lengths r. Links may stretch beyond R."""
        if not self.link_count:
            raise ValueError("link_count = 0: there are no links whose lengths could be measured")
        r = np.asarray(r, dtype=float)
        L, cells = self.model.L, len(self.x)
        index = np.arange(cells)
        by_offset = np.bincount(((index[:, None] - index) % cells).ravel(), self.link_density.ravel())
        values = np.interp(r, index * 2 * L / cells, by_offset / by_offset.mean() / L, period=2 * L)
        return np.where((r < 0) | (r > L), 0.0, values)
