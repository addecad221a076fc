"""The mass of a steady state, by a quadrature that owes nothing to the grid on which it was solved.

A well that lies between the nodes has no mass on that grid, nor perhaps on the next, so no change shows it.
The chemical potential u is as smooth as W and V*f, however sharp the density is. So it tells where to look.
"""

import math
from typing import NamedTuple

import numpy as np

from linkfield.model.growth import NODES_PER_RADIAN, shortest_growing
from linkfield.model.intervals import Mask
from linkfield.model.polynomials import Piecewise, rule
from linkfield.model.potential import Array
from linkfield.model.survey import FEW_NODES
from linkfield.steady.gibbs import Gibbs, log_density
from linkfield.steady.panels import NARROWEST, Panels
from linkfield.steady.profiles import Profile, shortest_series

_ORDER = 16
_TOLERANCE = 1e-12  # of the panels that hold W, in units of T
_RANGE = 3.0  # of u on a panel that holds mass: Gauss's rule then integrates exp(u) to round-off
_EMPTY = -36.0  # the logarithm of a share of the peak that does not count
_TAIL = 20.0  # times the mass in the narrowest panels: so much may hide beside a singularity like |x|^-0.99
_MOST_NODES = 2**22


class Weighing(NamedTuple):
    surplus: float  # of the mass, relative to the model's
    edges: tuple[Array, ...]  # of the panels that it took
    place: list[float]  # of the highest density that it found
    unseen: float  # the share of the mass that may lie closer to a singularity than any node


def weigh(state: Gibbs) -> Weighing:
    """For a state with walls or W."""
    model, space = state.model.replace(D=state.D), state.space
    own = space.edges if isinstance(space, Panels) else None
    local = state.local if own is not None else shortest_series(state.local)
    profile = Profile(model, local, own)
    held = np.linspace(-model.L, model.L, 2 + len(local) // 4) if own is None or model.dim == 2 else own
    edges, order = [held] * model.dim, _ORDER
    if W := state.model.W_survey:
        fits = [W.fit(axis, _TOLERANCE * state.T, narrowest=NARROWEST * model.L) for axis in range(model.dim)]
        edges = [np.union1d(held, fit.edges) for fit in fits]
        if model.dim == 2 and max(map(len, edges)) * _ORDER > math.isqrt(_MOST_NODES) / 2:
            order = FEW_NODES + 1
    most = _RANGE * state.unit * (order / _ORDER) ** 2 / model.m**3
    while True:
        nodes = [rule(along[:-1], along[1:], order)[0].ravel() for along in edges]
        u = profile.chemical_potential(*nodes)
        steep = _steep(u.reshape(sum(((len(x) // order, order) for x in nodes), ())), model.m, most)
        steep = [
            wide & (np.diff(along) > NARROWEST * model.L) for along, wide in zip(edges, steep, strict=True)
        ]
        if not any(map(np.any, steep)) or u.size > _MOST_NODES:
            break
        edges = [np.union1d(e, (e[:-1] + e[1:])[wide] / 2) for e, wide in zip(edges, steep, strict=True)]
    p = np.exp(np.minimum(log_density(u, model.m), 600))
    peak = np.unravel_index(p.argmax(), p.shape)
    place = [float(x[i]) for x, i in zip(nodes, peak, strict=True)]
    density = Piecewise(tuple(edges), p)
    narrowest = np.meshgrid(
        *(np.repeat(np.diff(e) < 4 * NARROWEST * model.L, order) for e in edges), indexing="ij"
    )
    unseen = _TAIL * density._replace(values=p * np.any(narrowest, axis=0)).mean()
    return Weighing(density.mean() - 1, tuple(edges), place, unseen)


def _steep(u: Array, m: float, most: float) -> list[Mask]:
    """For each axis, the panels on which u varies too much and may be high. Its axes are (panel, node)."""
    within = tuple(range(1, u.ndim, 2))
    highest = u.max(axis=within) + np.ptp(u, axis=within) / 2  # between the nodes too
    holds_mass = log_density(highest, m) > log_density(np.asarray(u.max()), m) + _EMPTY
    found = []
    for axis, nodes in enumerate(within):
        wide = holds_mass & (np.ptp(u, axis=nodes, keepdims=True).max(axis=within) > most)
        found.append(np.moveaxis(wide, axis, 0).reshape(wide.shape[axis], -1).any(axis=1))
    return found


def lacks_waves(state: Gibbs) -> bool:
    """Whether V could make a wave grow on this state that its grid does not hold, and so cannot judge."""
    model, space = state.model.replace(D=state.D), state.space
    if not model.interacts or state.vacuum:
        return False
    f = model.mass / model.volume * state.p
    if isinstance(space, Panels) and model.dim == 1:
        widths, f = np.diff(space.edges), f.reshape(-1, space.order).max(axis=1)
        return bool((widths * shortest_growing(model, f) > 2 * space.order / NODES_PER_RADIAN).any())
    return bool(2 * model.L * shortest_growing(model, f.max()) > np.pi * space.resolution)
