"""The spectral scheme as `evolve` sees it: densities on the grid that was asked for, or a refusal."""

import math
from typing import Any, ClassVar

import numpy as np

from linkfield.errors import ConvergenceError
from linkfield.macro.collocation import SWEEPS
from linkfield.macro.scheme import Problem, Proposal
from linkfield.macro.spectral import adams, fourier, radau, resolution
from linkfield.macro.spectral.course import SETTLED, Course, Grid, Position
from linkfield.macro.spectral.fourier import Modes, regrid, to_modes, to_values
from linkfield.model.potential import Array

_COARSEST = {1: 128, 2: 32}  # cells, by dimension. A coarser grid saves less than changing grids costs


class Spectral:
    """Reference accuracy on smooth data.

    The error of a step is held below rtol times the change that the step makes, so a small disturbance
    keeps its relative accuracy while it grows or decays, and a stop is reached at the right time.
    """

    space_order: ClassVar[float] = math.inf
    time_order: ClassVar[int] = 2 * radau.FIXED_STAGES - 1
    promises: ClassVar[tuple[str, ...]] = ("mass",)
    max_steps: ClassVar[int] = 1_000_000
    arrays: ClassVar[int] = (2 * SWEEPS + 16) * radau.STAGES

    def __init__(self, problem: Problem, density: Array) -> None:
        self.problem = problem
        self.shape = density.shape
        self.course = Course(self._grid, problem.cells, problem.rtol, problem.dt)
        self.stats = self.course.stats
        u = to_modes(density, density.ndim)
        missing = resolution.lost(density) / density.max()
        if problem.external is not None:  # short waves of f come to follow exp(-W/D)
            missing += resolution.lost(problem.external) / problem.model.D
        self._require_resolved(0.0, missing)
        cells = self._first_grid(u, density)
        self.position = self.course.start(regrid(u, density.ndim, problem.cells, cells), cells)

    def _grid(self, cells: int) -> Grid:
        problem = self.problem
        return Grid(fourier.equation(problem.model, cells, problem.symbol, problem.external), problem.source)

    def _first_grid(self, u: Modes, density: Array) -> int:
        """The coarsest grid worth starting on. W, a source, a fixed step and ξ* need the whole one."""
        problem, least = self.problem, _COARSEST[density.ndim]
        needs_whole = problem.external is not None or problem.source or problem.dt or problem.steady_tol
        if needs_whole or resolution.finer(least) >= problem.cells:
            return problem.cells
        least = max(least, resolution.growing(problem.model, problem.symbol))
        cells = resolution.holding(u, self.shape, self.course.allowed(density), least)
        return min(cells, problem.cells)

    def propose(self, t: float, limit: float) -> Proposal:
        if self.position.dt > SETTLED and limit == math.inf:
            f = to_values(self._whole(self.position), self.shape)
            raise ConvergenceError(
                f"the density stopped changing by t = {t:.6g} with xi* above steady_tol: log f is "
                f"too inexact where f is small (min f / max f = {f.min() / f.max():.1e}). Give t_end, "
                "raise cells or steady_tol, or use the implicit scheme"
            )
        dt, self.proposed, density, missing = self.course.step(self.position, t, limit)
        self._require_resolved(t + dt, missing)
        if density.shape != self.shape:
            density = to_values(self._whole(self.proposed), self.shape)
        return Proposal(dt, density)

    def accept(self) -> None:
        self.position = self.proposed

    def _whole(self, position: Position) -> Modes:
        return regrid(position.modes, len(self.shape), position.cells, self.problem.cells)

    def _require_resolved(self, t: float, missing: float) -> None:
        rtol = self.problem.rtol
        if not missing <= rtol:
            raise resolution.refusal(self.problem.model, self.problem.cells, t, missing, rtol)

    def state(self) -> dict[str, Any]:
        at = self.position
        state = {"modes": self._whole(at).view(float), "dt": at.dt, **self.stats}
        state |= {"substep": at.substep, "patience": at.patience, "credit": at.credit}
        if at.cells < self.problem.cells:
            state |= {"cells": at.cells, "own_modes": at.modes.view(float)}
        if at.past is not None:
            table, ages, dt, order = at.past
            state |= {"table": table.view(float), "ages": ages, "next_substep": dt, "order": order}
        return state

    def restore(self, state: dict[str, Any]) -> None:
        cells = int(state.get("cells", self.problem.cells))
        u = _complex(state.get("own_modes", state["modes"]))
        if "patience" in state:
            past = None
            if "table" in state:
                pace = float(state["next_substep"]), int(state["order"])
                past = adams.Past(_complex(state["table"]), np.array(state["ages"]), *pace)
            account = (float(state[name]) for name in ("substep", "patience", "credit"))
            self.position = Position(cells, u, float(state["dt"]), past, *account)
        else:  # the modes alone are enough to start afresh from
            self.position = self.course.start(u, cells)
        self.stats.update({name: int(state.get(name, 0)) for name in self.stats})


def _complex(pairs: Array) -> Modes:
    return np.array(pairs, order="C").view(complex)
