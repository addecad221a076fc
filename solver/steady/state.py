"""`steady_state` and its result."""

import math
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from linkfield.errors import ConvergenceError, count, require_memory
from linkfield.model import Model, grid
from linkfield.model.links import MacroLinks
from linkfield.model.potential import Array
from linkfield.runs.results import Result, axes
from linkfield.steady.fourier import MAX_CELLS, Fourier
from linkfield.steady.gibbs import Gibbs
from linkfield.steady.guess import nearest, placed, sampled, start_from
from linkfield.steady.newton import FLAT, Outcome
from linkfield.steady.panels import Panels
from linkfield.steady.profiles import Smooth, linear_at, linear_averages
from linkfield.steady.search import lowest
from linkfield.steady.space import EPS, TOO_SHARP, Space, bare, confined, round_size
from linkfield.steady.stability import Spectrum, examine
from linkfield.steady.undiffused import minimise

_MOST_STORED = 2**24  # the cells of the whole box, for a pattern that was solved on its own cell
_SHOWN = {1: (256, 2**16), 2: (64, 1024)}  # the least and the most cells on which a state with walls is given
_SHOWN_MASS = 1e-6  # the error of the midpoint rule there, well within what `evolve` accepts of an array
_NO_VOIDS = 7  # the range of log f within which a square lattice counts as squares

Mode = int | tuple[int, int] | None


@dataclass(frozen=True, eq=False, kw_only=True)
class SteadyState(Result, MacroLinks):
    """A density on whose support H'(f) + W + V*f is constant. For m = 1 it is exp(-(W + V*f)/D)/Z.

    Attributes
    ----------
    Q, energy
        The amplitude of the first x mode, and the free energy.
    stable, margin
        See `stability`. There is no margin at D = 0.
    error
        An estimate, from above, of the error of the density relative to its maximum, and of the relative
        error of Q if that is the leading mode. At D = 0 it is the error in L1, relative to the mass.
    pattern
        "uniform" or "clusters", and in 2D also "stripes", or "squares" while the density has no voids.
        With walls or W it is "confined".
    mode
        The strongest Fourier mode of a free pattern, written as in `Onset`. In 1D it counts equal clusters.
    x, density, log_density
        The state at the cell centres of a grid that the solver chose. `at` and `cell_averages` give it
        anywhere else.
    xi_local, edges
        What those two interpolate if the model has walls, W or m > 1. See docs/steady-states.md.
    """

    Q: float
    energy: float
    stable: bool
    margin: float | None
    error: float
    pattern: str
    mode: Mode
    x: Array = axes("x")
    density: Array = axes("x", "y")
    log_density: Array = axes("x", "y")
    xi_local: Array | None = axes("node_x", "node_y", optional=True)
    edges: Array | None = axes("edge", optional=True)

    def _profile(self) -> Smooth:
        if self.xi_local is not None:
            return Smooth(self.model, self.xi_local, self.edges)
        model = self.model.replace(external=None)  # it is constant, if there is one
        return Smooth(model, self.log_density - math.log(model.mass / model.volume))

    def at(self, x: ArrayLike, y: ArrayLike | None = None) -> Array:
        """The density at any points, which must lie within any walls. In 2D, x and y broadcast."""
        model = self.model
        if (y is None) != (model.dim == 1):
            raise ValueError(f"the state is {model.dim}D: call at({', '.join('xy'[: model.dim])})")
        given = np.broadcast_arrays(*[np.asarray(axis, dtype=float) for axis in (x, y)[: model.dim]])
        points = np.reshape(given, (model.dim, -1))
        if not np.isfinite(points).all():
            raise ValueError("x or y holds NaN or infinite values: give finite points")
        if model.walls:
            if (farthest := abs(points).max(initial=0)) > model.L * (1 + 8 * EPS):
                raise ValueError(f"x or y reaches {farthest:g}, beyond the walls: give at most L = {model.L}")
            points = points.clip(-model.L, model.L)
        values = linear_at(model, self.density, points) if model.D == 0 else self._profile().at(points)
        density: Array = values.reshape(given[0].shape)[()]
        return density

    def cell_averages(self, cells: int) -> Array:
        """The mean of the density over each cell of a grid with any number of `cells` per axis."""
        model, cells = self.model, count("cells", cells)
        require_memory("cells", cells, 6 * float(cells) ** model.dim)
        if model.D == 0:
            return linear_averages(model, self.density, np.linspace(-model.L, model.L, cells + 1))
        return self._profile().averages(cells, self.stats.get("error_L1", self.error))


def steady_state(
    model: Model, guess: grid.Density | Result = None, *, cells: int | None = None
) -> SteadyState:
    """Solve for a steady state, on a grid that it chooses itself.

    Parameters
    ----------
    guess
        None, for the stable state of lowest energy that a search finds. Otherwise the result is a steady
        state near the guess, stable or not. It may be a formula, a function, an array on any grid of cell
        centres, or an earlier result.
    cells
        Return the state on at least this many cells per axis.

    Raises
    ------
    ConvergenceError
        If no steady state is found, or if it is too sharp for the largest grid.
    """
    least = 2 if cells is None else count("cells", cells, least=2)
    if least**model.dim > MAX_CELLS:
        raise ValueError(f"cells = {least} is too many: give at most {MAX_CELLS ** (1 / model.dim):.0f}")
    f = None if guess is None else sampled(bare(model).model, guess)
    settings = {"guess": guess if f is None or isinstance(guess, str) else grid.digest(f), "cells": cells}
    work = Counter[str]()
    found = _undiffused(model, f, least, work) if model.D == 0 else _diffusing(model, f, least, work)
    n = len(found.density)
    stats: dict[str, float] = {"cells": n, **work}
    if model.degenerate:
        stats["error_L1"] = found.error_L1
    fields = found._asdict()
    del fields["error_L1"]
    return SteadyState(model=model, settings=settings, stats=stats, x=grid.centres(model, n), **fields)


class _Found(NamedTuple):
    """The fields of a SteadyState that a solve gives."""

    Q: float
    energy: float
    stable: bool
    margin: float | None
    error: float
    error_L1: float
    pattern: str
    mode: Mode
    density: Array
    log_density: Array
    xi_local: Array | None = None
    edges: Array | None = None


def _diffusing(model: Model, f: Array | None, least: int, work: Counter[str]) -> _Found:
    plain, offset = bare(model)
    start = None if f is None else start_from(plain, model.D, f)
    if start is None:
        outcome, spectrum = lowest(plain, model.D, work)
    else:
        outcome = nearest(start, work)
        spectrum = examine(outcome.state, "gap")
    state = outcome.state
    if not outcome.converged:
        raise ConvergenceError(
            f"Newton's method stalled at D = {model.D}, with xi varying by "
            f"{state.T * state.norm(state.defect):.2g}: give a closer guess, such as the end of evolve or "
            "the state at a nearby D"
        )
    state = placed(state, start)
    stored = _stored(model, state, offset, least)
    error, error_L1 = _errors(outcome, spectrum)
    pattern, mode = _describe(
        state.space, state.departure, state.leading, state.range < _NO_VOIDS * state.unit
    )
    return _Found(
        Q=state.Q,
        energy=state.energy + offset,
        stable=spectrum.stable,
        margin=state.T * spectrum.lowest,
        error=error,
        error_L1=error_L1,
        pattern=pattern,
        mode=mode,
        **stored._asdict(),
    )


class _Stored(NamedTuple):
    density: Array
    log_density: Array
    xi_local: Array | None = None
    edges: Array | None = None


def _stored(model: Model, state: Gibbs, offset: float, least: int) -> _Stored:
    """The state on the cell centres of the whole box, and what `at` needs beside them."""
    space = state.space
    local = state.local + offset / model.mass / state.T
    if isinstance(space, Panels):
        profile = Smooth(model, local, space.edges)
        cells, most = _SHOWN[model.dim]
        cells = max(cells, least)
        f = profile.on_grid(grid.centres(model, cells))
        while abs(f.mean() * model.volume / model.mass - 1) > _SHOWN_MASS and cells < most:
            cells *= 2
            f = profile.on_grid(grid.centres(model, cells))
        return _Stored(f, _logarithm(f), local, space.edges)
    assert isinstance(space, Fourier)
    box = Fourier.box(state.model, max(_box_cells(space, state), least))
    if state.analytic:
        u = space.carry(state.u, box) - state.level + math.log(model.mass / model.volume)
        return _Stored(np.exp(u), u)
    local = space.carry(local, box)
    f = Smooth(model, local).on_nodes()
    return _Stored(f, _logarithm(f), local)


def _logarithm(f: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log(f)


def _box_cells(space: Fourier, state: Gibbs) -> int:
    """The cells across the whole box that are as fine as the state's own, and hold all its modes."""
    cells = space.resolution
    if space.lattice != Fourier.box(state.model, 1).lattice and not state.uniform:
        present = abs(space.series(state.felt)) > EPS * state.range
        k = np.broadcast_arrays(*space.wave_vectors)
        cells = max(cells, 2 * np.abs(k)[:, present].max(initial=0) + 1)
    if (cells := round_size(cells)) ** state.model.dim > _MOST_STORED:
        raise ConvergenceError(TOO_SHARP)
    return cells


def _errors(outcome: Outcome, spectrum: Spectrum) -> tuple[float, float]:
    """The relative error of the density at its worst, and in L1.

    That of u is the defect, with the uncertainty of V, over the eigenvalue nearest to 0, plus the truncation.
    """
    state = outcome.state
    if state.uniform:
        return 16 * EPS, 16 * EPS
    defect = state.norm(state.defect) + state.noise + state.space.accuracy * state.terms
    if not state.analytic:
        defect += state.tail
    in_u = defect / max(min(spectrum.gap, 1), EPS) + outcome.truncation + 4 * EPS * state.depth
    relative = 2 * in_u / state.unit / (1 if state.confined else min(state.spread, 1)) + 16 * EPS
    in_L1 = relative * state.unit * state.space.mean(state.response)
    m = state.model.m
    if m > 2:  # the density is a root of u, which is steep where it is small
        thinnest = (state.p.min() / state.p.max()) ** (m - 1)
        relative = max(relative, (thinnest + (m - 1) * relative) ** (1 / (m - 1)) - thinnest ** (1 / (m - 1)))
    return min(relative, 1.0), min(in_L1, 2.0)


def _describe(
    space: Space, departure: Array, leading: list[tuple[int, ...]], filled: bool
) -> tuple[str, Mode]:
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
    return "squares" if across > 0.999 * along and filled else "clusters", mode


def _undiffused(model: Model, guess: Array | None, least: int, work: Counter[str]) -> _Found:
    plain, offset = bare(model)
    f, energy, error, stable = minimise(plain, guess, work)
    box = Fourier.box(plain, len(f))
    departure = f / f.mean() - 1
    patterned = not confined(plain) and abs(departure).mean() > max(error, FLAT)
    pattern, mode = _describe(box, departure, box.leading(departure) if patterned else [], filled=False)
    Q = grid.order_parameter(f)
    if least > len(f):
        f = linear_averages(model, f, np.linspace(-model.L, model.L, least + 1))
    return _Found(Q, energy + offset, stable, None, error, error, pattern, mode, f, _logarithm(f))
