"""Which method takes the next step, and on which grid.

A run starts with the Adams formulas, whose substeps are cheap but bounded by stability. Now and then Radau's
method gets a trial, and it stays for as long as its steps save more work than they cost. Work is counted
in evaluations of the drift, never by the clock.

The grid grows with the solution: a step that outgrows its grid is taken again on a finer one.
"""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from linkfield.macro.spectral import adams, radau, resolution
from linkfield.macro.spectral.fourier import Equation, Modes, make_real, regrid, to_values
from linkfield.model.potential import Array
from linkfield.model.source import Source

STATS = ("rejected", "sweeps", "slow_steps", "substeps", "transforms", "transformed")
LOOSEST = 1e-4  # a larger rtol saves next to nothing, since stability then sets the step
SETTLED = 1e200  # a step this long says that only round-off still moves the density

_CORRECTION = 20.0  # what Adams may correct by, in units of rtol: the corrected value is that much better
_HEADROOM = 0.25  # the share of rtol, relative to f - mean, that a grid on the way may miss
_WARNING = 4.0  # the grid grows when it comes within this factor of that
_STILL = 1e-12  # a block that moves f - mean by less than this share has nothing to follow
_PATIENCE = 1500.0  # the evaluations before the first trial: three of Radau's steps at their slowest
_SLOW_STEP = 450.0  # the evaluations that one such step is worth
_TRIAL_STEP = 64  # substeps, in the first step of a trial
_WORTH_A_TRIAL = 200  # substeps to the limit. One step of Radau's costs about as much
_DENSE = 1024  # cells in all, up to which the true Jacobian may be factorised


class Grid(NamedTuple):
    """The problem on one grid."""

    equation: Equation
    source: Source | None = None


class Position(NamedTuple):
    """A density, and all that decides the course from there."""

    cells: int
    modes: Modes
    dt: float  # Radau's next step
    past: adams.Past | None  # None while Radau's method steps
    substep: float = 0.0  # where the Adams formulas left off; 0 if they are not to come back
    patience: float = _PATIENCE
    credit: float = _PATIENCE  # the work that the present method may lose before the other takes over


class Move(NamedTuple):
    """A step."""

    dt: float
    to: Position
    density: Array  # on the grid that the step was taken on
    missing: float  # what the finest grid cannot hold of it, relative to the peak; 0 on the way there


class Course:
    """Takes steps on the grids that `grid_of` makes, of up to `most` cells."""

    def __init__(self, grid_of: Callable[[int], Grid], most: int, rtol: float, dt: float | None) -> None:
        self.grid = lru_cache(maxsize=1)(grid_of)
        self.probe = lru_cache(maxsize=1)(lambda cells: resolution.probe(self.grid(cells).equation))
        self.most = most
        self.rtol = min(rtol, LOOSEST)
        self.fixed_dt = dt
        self.stats = dict.fromkeys(STATS, 0)

    def start(self, u: Modes, cells: int) -> Position:
        equation, source = self.grid(cells)
        pull = np.abs(equation.k2 * equation.external).sum()
        speed = equation.speed(u)[1:3].max() + pull
        dt = 0.1 / float(speed)  # a tenth of the time in which the longest waves change
        if source or self.fixed_dt:
            return Position(cells, u, dt, None)
        return Position(cells, u, dt, self._fresh_past(equation, u, 10 * dt))

    def step(self, at: Position, t: float, limit: float) -> Move:
        """Go on from time t by at most `limit`."""
        while True:
            dt, to = self._radau(at, t, limit) if at.past is None else self._adams(at, at.past, t, limit)
            shape = self.grid(at.cells).equation.shape
            make_real(to.modes, shape)
            f = to_values(to.modes, shape)
            if at.cells >= self.most:
                peak = float(f.max())
                return Move(dt, to, f, self._missing(to, t + dt, self.rtol * peak) / peak)
            allowed = self.allowed(f)
            missing = self._missing(to, t + dt, allowed / _WARNING)
            if missing <= allowed:
                return Move(dt, to if missing <= allowed / _WARNING else self._on_finer_grid(to), f, 0.0)
            at = self._on_finer_grid(at)

    def allowed(self, f: Array) -> float:
        """What a grid may miss of f, while there is a finer one."""
        low, high = float(f.min()), float(f.max())
        return max(_HEADROOM * self.rtol * (high - low), resolution.FINEST * high)

    def _missing(self, at: Position, t: float, small: float) -> float:
        """The largest value of the waves that are too short for the grid, or a bound on it below `small`."""
        equation, source = self.grid(at.cells)
        band = resolution.last_band(at.modes, equation.shape)
        if source:  # it raises short waves that the drift does not show
            return band.beyond
        if band.size <= small:
            return band.size
        wide = self.probe(at.cells)
        self._count(wide, 1)
        return min(band.size, resolution.missing(at.modes, at.cells, wide, t))

    def _on_finer_grid(self, at: Position) -> Position:
        cells = min(resolution.finer(at.cells), self.most)
        equation = self.grid(cells).equation
        u = regrid(at.modes, equation.dim, at.cells, cells)
        if at.past is None:
            return at._replace(cells=cells, modes=u)
        self._count(equation, 1)
        return at._replace(cells=cells, modes=u, past=adams.moved_to(equation, u, at.past, at.cells))

    def _fresh_past(self, equation: Equation, u: Modes, time_scale: float) -> adams.Past:
        self._count(equation, 1)
        return adams.start(equation, u, _CORRECTION * self.rtol * time_scale)

    def _adams(self, at: Position, past: adams.Past, t: float, limit: float) -> tuple[float, Position]:
        equation = self.grid(at.cells).equation
        block = adams.advance(equation, at.modes, past, _CORRECTION * self.rtol, limit)
        self._count(equation, block.evaluations)
        self.stats["substeps"] += block.substeps
        self.stats["rejected"] += block.rejected
        if t + block.dt == t and block.dt < limit:
            return self._radau(at._replace(past=None, substep=0.0), t, limit)
        substep = block.past.dt
        to = at._replace(modes=block.modes, past=block.past, credit=at.credit - block.evaluations)
        if (to.credit > 0 and block.moved > _STILL) or limit - block.dt < _WORTH_A_TRIAL * substep:
            return block.dt, to
        # The true Jacobian would have saved this work too.
        self.stats["slow_steps"] += int((at.patience - to.credit) / _SLOW_STEP)
        trial = to._replace(dt=_TRIAL_STEP * substep, past=None, substep=substep, credit=at.patience / 2)
        return block.dt, trial

    def _radau(self, at: Position, t: float, limit: float) -> tuple[float, Position]:
        equation, source = self.grid(at.cells)
        if at.dt > SETTLED:
            return min(self.fixed_dt or limit, limit), at
        # Take the true Jacobian once slow steps have cost about as much as a dozen factorisations.
        n = math.prod(equation.shape)
        jacobian = n <= _DENSE and self.stats["slow_steps"] >= (n / 64) ** 2
        task = radau.Task(equation, source, self.rtol, self.fixed_dt is not None, jacobian)
        step = radau.step(task, at.modes, t, min(self.fixed_dt or at.dt, limit))
        self._count(equation, step.evaluations)
        self.stats["sweeps"] += step.sweeps
        self.stats["rejected"] += step.rejected
        self.stats["slow_steps"] += 1 if step.slow else 0
        to = at._replace(modes=step.modes, dt=max(step.dt * step.factor, at.dt if step.dt == limit else 0))
        if not at.substep or to.dt > SETTLED:
            return step.dt, to
        saved = 2 * step.dt / at.substep - _cost(step, n, jacobian)
        if at.credit + saved > 0:
            patience = max(at.patience / 2, _PATIENCE) if saved > 2 * at.patience else at.patience
            return step.dt, to._replace(patience=patience, credit=min(at.credit + saved, at.patience))
        past = self._fresh_past(equation, step.modes, _TRIAL_STEP * at.substep)
        return step.dt, to._replace(past=past, patience=2 * at.patience, credit=2 * at.patience)

    def _count(self, equation: Equation, evaluations: int) -> None:
        transforms = (1 + 2 * equation.dim) * evaluations
        self.stats["transforms"] += transforms
        self.stats["transformed"] += transforms * equation.flux.size


def _cost(step: radau.Step, n: int, jacobian: bool) -> float:
    """The work of a step on n cells in all, in evaluations. The numbers are ratios of measured times."""
    sweep = 10 + 2000 / (n + 50)  # seven evaluations, the algebra on them, and Python's own time
    factorisation = 3 * n + n**2 / 110 if jacobian else 0
    return step.sweeps * sweep + (1 + step.rejected) * factorisation
