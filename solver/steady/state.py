"""Steady states to twelve digits: `steady_state` and its result."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from linkfield.errors import ConvergenceError, count, number, require_memory
from linkfield.model import Model, grid
from linkfield.model.links import MacroLinks
from linkfield.model.potential import Array
from linkfield.runs.results import Result, axes
from linkfield.steady.gibbs import EPS, MAX_CELLS, Gibbs, component, forward, modes, resample
from linkfield.steady.guess import guessed, nearest, placed
from linkfield.steady.newton import Outcome
from linkfield.steady.search import first_grid, lowest
from linkfield.steady.stability import Spectrum, examine


@dataclass(frozen=True, eq=False, kw_only=True)
class SteadyState(Result, MacroLinks):
    """A solution of f = exp(-V*f/D)/Z.

    Attributes
    ----------
    Q, energy
        The amplitude of the first x mode, and the free energy.
    stable, margin
        See `stability`.
    error
        An estimate, from above, of the relative error of Q, and of the density relative to its maximum.
    pattern
        "uniform" or "clusters", and in 2D also "stripes", or "squares" while the density has no voids.
    mode
        The strongest Fourier mode, written as in `Onset`. In 1D it counts equal clusters.
    x, density, log_density
        The state on the grid that the solver chose. `at` and `cell_averages` give it anywhere else.
    """

    Q: float
    energy: float
    stable: bool
    margin: float
    error: float
    pattern: str
    mode: int | tuple[int, int] | None
    x: Array = axes("x")
    density: Array = axes("x", "y")
    log_density: Array = axes("x", "y")

    def at(self, x: ArrayLike, y: ArrayLike | None = None) -> Array:
        """The density at any points. In 2D, x and y broadcast against each other."""
        if (y is None) != (self.model.dim == 1):
            raise ValueError(f"the state is {self.model.dim}D: call at({', '.join('xy'[: self.model.dim])})")
        points = np.broadcast_arrays(*[np.asarray(axis, dtype=float) for axis in (x, y)[: self.model.dim]])
        if not np.isfinite(points).all():
            raise ValueError("x or y holds NaN or infinite values: give finite points")
        u, L = self.log_density, self.model.L
        *rest, last = (k.ravel() for k in modes(u.shape))
        spectrum = forward(u) / u.size * np.where((last == 0) | (2 * last == len(u)), 1, 2)

        def waves(axis: Array, k: Array, series: Array | None = None) -> Array:
            distinct, index = np.unique(axis, return_inverse=True)
            table = np.exp(1j * np.pi / L * np.outer((distinct - self.x[0] + L) % (2 * L) - L, k))
            return np.asarray((table if series is None else table @ series)[index])

        values = []
        for part in np.array_split(
            np.reshape(points, (len(points), -1)), 1 + points[0].size * len(u) // 2**21, 1
        ):
            if rest:
                values.append(np.einsum("ij,ij->i", waves(part[0], rest[0], spectrum), waves(part[1], last)))
            else:
                values.append(waves(part[0], last, spectrum))
        density: Array = np.exp(np.concatenate(values).real).reshape(points[0].shape)[()]
        return density

    def cell_averages(self, cells: int) -> Array:
        """The mean of the density over each cell of a grid with any number of `cells` per axis."""
        cells, dim = count("cells", cells), self.model.dim
        require_memory("cells", cells, 6 * float(cells) ** dim)
        n = 2 * len(self.x)  # f has finer detail than log f
        f, k = np.exp(resample(self.log_density, (n,) * dim)), np.rint(np.fft.fftfreq(n) * n).astype(int)
        average = np.sinc(k / cells) * np.exp(1j * np.pi * (1 / cells - 1 / n) * k)
        for _ in range(dim):  # modes that the new grid cannot tell apart add up
            folded = np.zeros((cells, *f.shape[:-1]), complex)
            np.add.at(folded, k % cells, (np.fft.fft(f, norm="forward") * average).T)
            f = np.fft.ifft(folded, axis=0, norm="forward").real
        return np.maximum(f, 0)  # what falls below 0 is round-off in a void


def steady_state(
    model: Model, guess: grid.Density | Result = None, *, cells: int | None = None
) -> SteadyState:
    """Solve for a steady state by Newton's method, on a Fourier grid that it chooses itself.

    Parameters
    ----------
    guess
        None, for the stable state of lowest energy that a search finds. Otherwise the result is a steady
        state near the guess, stable or not. It may be a formula, a function, an array on any grid of cell
        centres, or an earlier result.
    cells
        Use at least this many cells per axis.

    Raises
    ------
    ConvergenceError
        If no steady state is found, or if it is too sharp for the largest grid.
    """
    D, bare, work = number("D", model.D), model.replace(D=0.0), Counter[str]()
    least = 0 if cells is None else count("cells", cells, least=2)
    if least**model.dim > MAX_CELLS:
        raise ValueError(f"cells = {least} is too many: give at most {MAX_CELLS ** (1 / model.dim):.0f}")
    if guess is None:
        f, (outcome, spectrum) = None, lowest(bare, D, least, work)
    else:
        f, repeats = guessed(model, guess, first_grid(bare)[0])
        outcome = nearest(bare, D, f, repeats, least, work)
        spectrum = examine(outcome.state, first_grid(bare)[0], "gap")
    given = guess if f is None or isinstance(guess, str) else grid.digest(f)
    state = outcome.state
    if not outcome.converged:
        raise ConvergenceError(
            f"Newton's method stalled at D = {D}, with xi varying by {D * state.norm(state.defect):.2g}: "
            "give a closer guess, such as the end of evolve or the state at a nearby D"
        )
    n, state = max(len(state.u), least), placed(state, f)
    u = resample(state.u, (n,) * model.dim) - state.log_Z - np.log(model.volume)
    pattern, mode = _describe(state)
    return SteadyState(
        model=model, settings={"guess": given, "cells": cells}, stats={"cells": n, **work},
        Q=state.Q, energy=state.energy, stable=spectrum.stable, margin=D * spectrum.lowest,
        error=_error(outcome, spectrum), pattern=pattern, mode=mode,
        x=grid.centres(model, n), density=np.exp(u), log_density=u,
    )  # fmt: skip


def _error(outcome: Outcome, spectrum: Spectrum) -> float:
    """The defect, with the uncertainty of V_hat, over the eigenvalue nearest to 0; plus the truncation."""
    state = outcome.state
    if state.range == 0:
        return 16 * EPS
    kernel = state.model.link.accuracy * float(abs(state.V).max() * state.p.std())
    defect = state.norm(state.defect) + state.noise + kernel
    absolute = defect / max(min(spectrum.gap, 1), EPS) + outcome.truncation + 4 * EPS * state.range
    return min(2 * absolute / min(float(state.p.std()), 1) + 16 * EPS, 1.0)


def _describe(state: Gibbs) -> tuple[str, int | tuple[int, int] | None]:
    """The name of the pattern, and its strongest mode."""
    if state.range == 0:
        return "uniform", None
    first, *others = state.leading
    if len(first) == 1:
        return "clusters", first[0]
    mode = max(map(abs, first)), min(map(abs, first))
    if not others:
        return "stripes", mode
    along, across = (abs(component(state.departure, k)) for k in (first, (-first[1], first[0])))
    return "squares" if across > 0.999 * along and state.range < 7 else "clusters", mode
