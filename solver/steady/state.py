"""`steady_state` and its result."""

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from linkfield.errors import ConvergenceError, count, require_memory
from linkfield.model import Model, grid, sampling
from linkfield.model.interpolation import Spline, checked_points
from linkfield.model.links import MacroLinks
from linkfield.model.potential import Array
from linkfield.runs.results import Result, axes
from linkfield.steady import report
from linkfield.steady.audit import Weighing, lacks_waves, weigh
from linkfield.steady.fourier import MAX_CELLS, Fourier
from linkfield.steady.gibbs import Gibbs
from linkfield.steady.guess import nearest, placed, sampled, start_from
from linkfield.steady.newton import TOLERANCE, Outcome, converge
from linkfield.steady.panels import Panels
from linkfield.steady.profiles import Profile
from linkfield.steady.search import lowest
from linkfield.steady.space import Space, bare, confined
from linkfield.steady.stability import examine
from linkfield.steady.undiffused import minimise

_AUDIT = 4  # times the error in L1: a larger error of the mass is a feature that the grid lacks
_AUDIT_FLOOR = {False: 1e-12, True: 1e-3}  # the audit's own error, without and with a free boundary
_NO_VOIDS = math.exp(-7)  # the least density, over the largest, at which a square lattice counts as squares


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
    mode: int | tuple[int, int] | None
    x: Array = axes("x")
    density: Array = axes("x", "y")
    log_density: Array = axes("x", "y")
    xi_local: Array | None = axes("local", optional=True)
    edges: Array | None = axes("edge", optional=True)

    def _profile(self) -> Profile:
        if self.xi_local is not None:
            nodes = len(self.xi_local) if self.model.dim == 1 else math.isqrt(len(self.xi_local))
            return Profile(self.model, self.xi_local.reshape((nodes,) * self.model.dim), self.edges)
        model = self.model if self.model.external is None else self.model.replace(external=None)  # a constant
        return Profile(model, self.log_density - math.log(model.mass / model.volume))

    def at(self, x: ArrayLike, y: ArrayLike | None = None) -> Array:
        """The density at any points, which must lie within any walls. In 2D, x and y broadcast."""
        profile = Spline(self.model, self.density, 1) if self.model.D == 0 else self._profile()
        density: Array = profile.at(checked_points(self.model, x, y))[()]
        return density

    def cell_averages(self, cells: int) -> Array:
        """The mean of the density over each cell of a grid with any number of `cells` per axis."""
        cells = count("cells", cells)
        require_memory("cells", cells, 6 * float(cells) ** self.model.dim)
        if self.model.D == 0:
            return Spline(self.model, self.density, 1).averages(cells)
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
    given = guess if f is None or isinstance(guess, str) else grid.digest(f)
    found = _undiffused(model, f, least) if model.D == 0 else _diffusing(model, f, least)
    return replace(found, settings={"guess": given, "cells": None if cells is None else least})


def _diffusing(model: Model, guess: Array | None, least: int) -> SteadyState:
    plain, offset = bare(model)
    work = Counter[str]()
    if guess is None:
        outcome, spectrum = lowest(plain, model.D, work)
    else:
        outcome = nearest(start_from(plain, model.D, guess), work)
        spectrum = examine(outcome.state, "gap")
    while True:
        state = outcome.state
        if not outcome.converged:
            raise ConvergenceError(
                f"Newton's method stalled at D = {model.D}, with xi varying by "
                f"{state.T * state.norm(state.defect):.2g}: give a closer guess, such as the end of evolve "
                "or the state at a nearby D"
            )
        errors = report.errors(outcome, spectrum.gap)
        weighing = weigh(state) if state.confined else None
        lost = abs(weighing.surplus) if weighing else 0.0
        if lost <= _AUDIT * errors.L1 + _AUDIT_FLOOR[state.vacuum]:
            if state.uniform or not lacks_waves(state):
                least_error = 2 * lost + (weighing.unseen if weighing else 0.0)
                errors = errors if state.vacuum else report.Errors(*(max(one, least_error) for one in errors))
                break
            weighing = None
        outcome = _refined(state, weighing, guess is None, work)
        spectrum = examine(outcome.state, "gap")
    state = placed(state, guess)
    values = report.values(model, state, offset, least)
    filled = bool(state.p.min() > _NO_VOIDS * state.p.max())
    pattern, mode = report.pattern(state.space, state.departure, state.leading, filled)
    stats: dict[str, float] = {"cells": len(values.density), **work}
    if model.m > 1:
        stats["error_L1"] = errors.L1
    return SteadyState(
        model=model,
        stats=stats,
        Q=state.Q,
        energy=state.energy + offset,
        stable=spectrum.stable,
        margin=state.T * spectrum.lowest,
        error=errors.worst,
        pattern=pattern,
        mode=mode,
        x=grid.centres(model, len(values.density)),
        **values._asdict(),
    )


def _refined(state: Gibbs, weighing: Weighing | None, downhill: bool, work: Counter[str]) -> Outcome:
    """Solved again on a finer grid, after an audit has found mass or waves that the state's own lacks."""
    whole = state.moved(state.space.unfolded())
    space = whole.space
    try:
        if isinstance(space, Panels) and state.model.dim == 1:
            edges = weighing.edges[0] if weighing else space.edges
            halves = np.union1d(edges, (edges[1:] + edges[:-1]) / 2)
            finer: Space = space.with_edges(edges if len(edges) > len(space.edges) else halves)
        else:
            finer = space.finer(whole.p, whole.felt / whole.unit, whole.relevance)
        return converge(whole.moved(finer), TOLERANCE, downhill, work)
    except ConvergenceError as error:
        if weighing is None:
            raise
        raise ConvergenceError(f"{error}. Its peak lies{sampling.place(weighing.place)}") from None


def _undiffused(model: Model, guess: Array | None, least: int) -> SteadyState:
    plain, offset = bare(model)
    work = Counter[str]()
    f, energy, error, stable = minimise(plain, guess, work)
    box = Fourier.box(plain, len(f))
    departure = f / f.mean() - 1
    patterned = not confined(plain) and np.mean(abs(departure)) > error
    pattern, mode = report.pattern(box, departure, box.leading(departure) if patterned else [], filled=False)
    shown = f if len(f) >= least else Spline(model, f, 1).averages(least)
    return SteadyState(
        model=model,
        stats={"cells": len(shown), **work, "error_L1": error},
        Q=grid.order_parameter(f),
        energy=energy + offset,
        stable=stable,
        margin=None,
        error=error,
        pattern=pattern,
        mode=mode,
        x=grid.centres(model, len(shown)),
        **report.of_density(shown)._asdict(),
    )
