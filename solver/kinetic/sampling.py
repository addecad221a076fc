"""A steady state of the kinetic model on a grid of cells, from which a run or the particles can start."""

from dataclasses import dataclass, field

import numpy as np

from linkfield.kinetic.stationary import Balance
from linkfield.model import grid
from linkfield.model.potential import Array

_LENGTHS = 64  # at which w is sampled across a pair of cells, since its layers may be thinner than one


@dataclass(frozen=True, eq=False)
class KineticState:
    """A steady state of the kinetic model at D, with a cluster at x = 0.

    Attributes
    ----------
    Q
        The order parameter. It does not depend on the grid.
    x, density, link_density
        As in `KineticEvolution`, and ready for `evolve_kinetic(initial=..., links=...)`.
    """

    D: float
    Q: float
    x: Array = field(repr=False)
    density: Array = field(repr=False)
    link_density: Array = field(repr=False)


def on_grid(state: Balance, cells: int) -> KineticState:
    model = state.model
    x = grid.centres(model, cells)
    dx = model.volume / cells
    q = state.q * np.arange(len(state.phi) + 1)
    log_f = 2 * np.cos(np.outer(x, q[1:])) @ state.phi
    f = np.exp(log_f - log_f.max())
    f /= f.sum() * dx

    # The distance between the points of two cells has a triangular law about that of their centres.
    spread = (np.arange(_LENGTHS) + 0.5) * 2 / _LENGTHS - 1
    law = (1 - np.abs(spread)) * 2 / _LENGTHS
    cell = np.arange(cells)
    h = np.empty((cells, cells))
    for offset in range(cells // 2 + 1):
        lengths = np.minimum(np.abs(offset + spread) * dx, model.L)
        w = law @ state.mesh.at(state.solution.w, lengths)
        w_by_middle = np.cos(np.outer(x - offset * dx / 2, q)) @ (np.where(q == 0, 1, 2) * w)
        h[cell, cell - offset] = h[cell - offset, cell] = np.maximum(w_by_middle, 0)
    h = model.nu_f / model.nu_d * np.outer(f, f) * (h + h.T) / 2
    return KineticState(state.D, 2 * float(state.f[1]) if state.clusters == 1 else 0.0, x, f, h)
