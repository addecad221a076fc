"""What is reported of a solved state: its values on the whole box, its error, and the name of its pattern."""

import math
from typing import NamedTuple

import numpy as np

from linkfield.errors import ConvergenceError
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.steady.fourier import Fourier
from linkfield.steady.gibbs import Gibbs
from linkfield.steady.lattice import Lattice
from linkfield.steady.newton import Outcome
from linkfield.steady.panels import Panels
from linkfield.steady.profiles import Profile
from linkfield.steady.space import EPS, TOO_SHARP, Space, confined, round_size

_MOST_STORED = 2**24  # the cells of the whole box, for a pattern that was solved on its own cell
_SHOWN = {1: (256, 2**15), 2: (64, 1024)}  # the least and the most cells on which a state with walls is given
_SHOWN_MASS = 1e-5  # the error of the midpoint rule there, well within what `evolve` accepts of an array
_EQUAL = 0.999  # the ratio from which two modes at right angles count as equally strong
_LEAST_ERROR = 16 * EPS  # that of a few operations

Mode = int | tuple[int, int] | None


class Values(NamedTuple):
    """A state at the cell centres of the whole box, and what its profile needs beside that."""

    density: Array
    log_density: Array
    xi_local: Array | None = None
    edges: Array | None = None


def of_density(f: Array, xi_local: Array | None = None, edges: Array | None = None) -> Values:
    with np.errstate(divide="ignore"):
        return Values(f, np.log(f), xi_local, edges)


def values(model: Model, state: Gibbs, offset: float, least: int) -> Values:
    """The values on at least so many cells. The state's own model lacks a constant W of energy `offset`."""
    space = state.space
    if isinstance(space, Fourier):
        box = Fourier.box(state.model, max(_box_cells(space, state), least))
        if state.analytic:
            u = space.carry(state.u, box) - state.level + math.log(model.mass / model.volume)
            return Values(np.exp(u), u)
        local = space.carry(state.local, box) + offset / model.mass / state.T
        return of_density(Profile(model, local).on_centres(len(local)), local.ravel())
    assert isinstance(space, Panels)
    profile = Profile(model, state.local + offset / model.mass / state.T, space.edges)
    cells, most = _SHOWN[model.dim]
    f = profile.on_centres(max(cells, least))
    while abs(f.mean() * model.volume / model.mass - 1) > _SHOWN_MASS and len(f) < most:
        f = profile.on_centres(2 * len(f))
    return of_density(f, profile.local.ravel(), profile.edges)


def _box_cells(space: Fourier, state: Gibbs) -> int:
    """The cells across the whole box that are as fine as the state's own, and hold all its modes."""
    cells = space.resolution
    if space.lattice != Lattice.whole(state.model.dim):
        present = abs(space.series(state.felt)) > EPS * state.range
        k = np.broadcast_arrays(*space.wave_vectors)
        cells = max(cells, 2 * np.abs(k)[:, present].max(initial=0) + 1)
    if (cells := round_size(cells)) ** state.model.dim > _MOST_STORED:
        raise ConvergenceError(TOO_SHARP)
    return cells


class Errors(NamedTuple):
    """The error of a density: its largest over the peak, and its integral over the mass."""

    worst: float
    L1: float


def errors(outcome: Outcome, gap: float) -> Errors:
    """That of u is the defect, with the uncertainty of V, over the eigenvalue `gap`, plus the truncation."""
    state = outcome.state
    if state.uniform:
        return Errors(_LEAST_ERROR, _LEAST_ERROR)
    defect = state.norm(state.defect) + state.noise + state.space.accuracy * state.terms
    if not state.analytic:
        defect += state.tail
    in_u = defect / max(min(gap, 1), EPS) + outcome.truncation + 4 * EPS * state.depth
    size = 1 if state.confined else min(state.spread, 1)  # of a faint pattern, and so of its Q
    relative = 2 * in_u / state.unit / size + _LEAST_ERROR
    in_L1 = relative * state.unit * state.space.mean(state.response)
    if (power := state.model.m - 1) > 1:  # the density is a root of u, which is steep where it is small
        thinnest = float(state.p.min() / state.p.max())
        relative = max(relative, (thinnest**power + power * relative) ** (1 / power) - thinnest)
    return Errors(min(relative, 1.0), min(in_L1, 2.0))


def pattern(space: Space, departure: Array, leading: list[tuple[int, ...]], filled: bool) -> tuple[str, Mode]:
    """The name of a pattern, and its strongest mode. It is `filled` if it has no voids."""
    if confined(space.model):
        return "confined", None
    if not leading:
        return "uniform", None
    first, *others = leading
    if len(first) == 1:
        return "clusters", first[0]
    mode = max(map(abs, first)), min(map(abs, first))
    if not others:
        return "stripes", mode
    along, across = (abs(space.component(departure, k)) for k in (first, (-first[1], first[0])))
    return "squares" if across > _EQUAL * along and filled else "clusters", mode
