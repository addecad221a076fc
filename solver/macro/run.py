"""`evolve`: the aggregation-diffusion equation in time, to a given time or to a steady state."""

import math
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from linkfield.errors import ConvergenceError, StabilityWarning, choice, count, number, require_memory
from linkfield.macro.evolution import Evolution
from linkfield.macro.implicit import Implicit
from linkfield.macro.measures import COLUMNS, ENERGY, XI_STAR, Q, measure
from linkfield.macro.scheme import Problem, Proposal, Scheme
from linkfield.macro.spectral import Spectral
from linkfield.macro.upwind import Upwind
from linkfield.model import Model, grid
from linkfield.model.potential import Array
from linkfield.runs.control import Control, drive
from linkfield.runs.results import Recorder
from linkfield.steady.stability import examine_density

SCHEMES: dict[str, type[Scheme]] = {"implicit": Implicit, "upwind": Upwind, "spectral": Spectral}

STEADY_TOL = 1e-7
_UNSTABLE = (
    "the run stopped on an unstable steady state, such as one held by a symmetry of the initial data. To go "
    "on, start again from result.density + 0.01 * lf.stability(model, result.density).perturbation, or give "
    "initial data without that symmetry (in 2D, add a term in y). steady_state finds a stable state directly"
)
_WINDOW = 1e-3  # a steady stop has ξ* within this fraction below steady_tol


def evolve(
    model: Model,
    cells: int | None = None,
    initial: grid.Density = None,
    t_end: float | None = None,
    steady_tol: float | None = None,
    scheme: str = "implicit",
    kernel: str = "exact",
    rtol: float = 1e-6,
    *,
    dt: float | None = None,
    source: Callable[..., Any] | str | None = None,
    max_steps: int | None = None,
    callback: Callable[[float, Array], Any] | None = None,
    **control: Unpack[Control],
) -> Evolution:
    """Solve df/dt = D Δf + div(f grad V*f) + source.

    Parameters
    ----------
    cells
        Cells along each axis. The default is 100, or the size of an initial array.
    initial
        An array of mass 1, or a function or formula in x (and y), which is scaled to mass 1. The default is
        the uniform density plus 0.01 cos(pi x/L).
    t_end, steady_tol
        Stop at this time, or when ξ* falls below this, whichever is first. With neither, steady_tol = 1e-7.
    scheme
        "implicit", "upwind" (the paper's) or "spectral".
    kernel
        "exact", or the paper's "corners".
    rtol
        The relative error allowed in time. "upwind" has no use for it.
    dt
        A fixed step, in place of error control. A scheme takes shorter ones where its promises need them.
    source
        A function or formula in x (and y) and t.
    max_steps
        The limit on steps. The default is `SCHEMES[scheme].max_steps`, beyond those that `dt` asks for.
    callback
        Called with the time and the density after every step.
    **control
        `output`, `resume`, `save_every` and `progress`; see docs/studies.md.

    Raises
    ------
    ConvergenceError
        If the run reaches its step limit before its stop.

    Warns
    -----
    ResolutionWarning
        If the grid is too coarse for the final density.
    StabilityWarning
        If the run stopped on an unstable steady state.
    """
    method, cells = SCHEMES[choice("scheme", scheme, SCHEMES)], grid.cell_count(cells, initial)
    if model.D == 0:
        raise ValueError("D = 0: the macro equation needs D > 0; only `simulate` runs without noise")
    if not 1e-14 <= (rtol := number("rtol", rtol)) <= 0.1:
        raise ValueError(f"rtol = {rtol}: give a value from 1e-14 to 0.1")
    if source is not None and t_end is None and steady_tol is None:
        raise ValueError("t_end = None: a run with a source needs an end time")
    if steady_tol is not None or t_end is None:
        steady_tol = number("steady_tol", STEADY_TOL if steady_tol is None else steady_tol)
    t_end = None if t_end is None else number("t_end", t_end, zero=True)
    dt = None if dt is None else number("dt", dt)
    if max_steps is None:
        max_steps = method.max_steps + (math.ceil(min(t_end / dt, 1e9)) if t_end and dt else 0)
    max_steps = count("max_steps", max_steps)
    require_memory("cells", cells, method.arrays * cells**model.dim)
    density, symbol = grid.density(model, cells, initial), grid.symbol(model, cells, kernel)
    forcing = None if source is None else grid.source(model, cells, source)
    settings = {
        "cells": cells,
        "initial": initial if initial is None or isinstance(initial, str) else grid.digest(density),
        "t_end": t_end,
        "steady_tol": steady_tol,
        "scheme": scheme,
        "kernel": kernel,
        "rtol": rtol,
        "dt": dt,
        "source": source
        if not forcing or isinstance(source, str)
        else grid.digest(forcing((t_end or 1) / 3)),
    }
    problem = Problem(model, cells, symbol, forcing, rtol, dt, stepwise=callback is not None)
    result = drive(_Run(method, problem, density, settings, max_steps, callback), **control)
    if scheme != "spectral":  # which refuses a coarse grid by itself
        grid.warn_if_coarse(result.density)
    if result.stable is False:
        warnings.warn(_UNSTABLE, StabilityWarning, stacklevel=2)
    return result


class _Run:
    """Takes a scheme's steps, records them, and locates the stop."""

    def __init__(
        self,
        method: type[Scheme],
        problem: Problem,
        density: Array,
        settings: dict[str, Any],
        max_steps: int,
        callback: Callable[[float, Array], Any] | None,
    ) -> None:
        self.settings, self.max_steps, self.callback = settings, max_steps, callback
        self.t_end: float = math.inf if settings["t_end"] is None else settings["t_end"]
        self.tol: float = settings["steady_tol"] or 0.0
        self.shape, self.along = density.shape, None
        if density.ndim == 2 and not (problem.source or problem.dt or problem.stepwise):
            # Data that vary along one axis stay so. Solving on a line is faster, and keeps that symmetry.
            for axis, rows in enumerate((density.T, density)):
                if self.along is None and (rows == rows[0]).all():
                    self.along, line = axis, rows[0].copy()
            if self.along is not None:
                problem, density = replace(problem, symbol=problem.symbol[0]), line
        self.problem, self.scheme = problem, method(problem, density)
        self.t, self.steps, self.done, self.recorder = 0.0, 0, False, Recorder("t", *COLUMNS)
        self._record(density, self._measures(Proposal(0.0, density)))
        self.start = self.measures[XI_STAR]

    def _measures(self, proposal: Proposal) -> list[float]:
        _, f, _, measures = proposal
        if measures is None:
            model, potential = self.problem.model, grid.convolve(self.problem.symbol, f).ravel()
            measures = measure(f.ravel(), potential, len(f), model.D, model.volume, np.empty(f.size)).tolist()
        values = measures[: len(COLUMNS)]
        if self.along == 1:
            values[Q] = 0.0
        return values

    def _record(self, density: Array, measures: list[float]) -> None:
        self.density, self.measures = density, measures
        self.recorder.add(self.t, *measures)
        self.done = self.t >= self.t_end or measures[XI_STAR] < self.tol

    def advance(self, until: float) -> None:
        end = min(until, self.t_end)
        for _ in range(1 + min(31, 10_000 // self.density.size)):
            if self.steps >= self.max_steps or self._lost_in_round_off():
                raise ConvergenceError(self._unfinished())
            limit = end - self.t
            proposal = self.scheme.propose(self.t, limit)
            measures = self._measures(proposal)
            for _ in range(
                12
            ):  # a step went past the steady stop: shorten it, taking log ξ* as linear in time
                before, after, aim = self.measures[XI_STAR], measures[XI_STAR], self.tol * (1 - _WINDOW / 2)
                if not after < self.tol * (1 - _WINDOW):
                    break
                share = (
                    math.log(before / aim) / math.log(before / after) if after and before < math.inf else 0.5
                )
                proposal = self.scheme.propose(self.t, share * proposal.dt)
                measures = self._measures(proposal)
            self.scheme.accept()
            self.t = end if proposal.dt == limit else self.t + proposal.dt
            self.steps += proposal.steps
            self._record(proposal.density, measures)
            if self.callback:
                self.callback(self.t, proposal.density.copy())
            if self.done or self.t >= end:
                return

    def _lost_in_round_off(self) -> bool:
        """Whether a run without an end time waits for a rate, or for a ξ*, that round-off hides."""
        model = self.problem.model
        if self.t_end < math.inf:
            return False
        noise = 1e-15 * (model.D + abs(self.measures[ENERGY]))
        return self.t > 1e14 * model.L**2 / model.D or (
            self.tol < noise and self.measures[XI_STAR] < 100 * noise
        )

    def _unfinished(self) -> str:
        goal = f"steady_tol = {self.tol:g}" if self.tol else f"t_end = {self.t_end:g}"
        remedy = "Raise max_steps, or ask for an earlier stop"
        if self._lost_in_round_off():
            remedy = "Round-off hides what is left: raise steady_tol, give t_end, or use steady_state"
        elif self.settings["scheme"] == "upwind":
            remedy += ', or use scheme = "implicit"'
        return (
            f"{goal} was not reached in {self.steps} steps (max_steps = {self.max_steps}): "
            f"t = {self.t:.6g} and ξ* = {self.measures[XI_STAR]:.3g}. {remedy}"
        )

    def fraction(self) -> float:
        start, now = min(self.start, 1.0), self.measures[XI_STAR]
        settled = math.log(start / now) / math.log(start / self.tol) if 0 < self.tol < now < start else 0.0
        return 1.0 if self.done else max(self.t / self.t_end, settled)

    def snapshot(self) -> dict[str, Any]:
        f = self.density[:, None] if self.along == 0 else self.density
        return {"density": np.broadcast_to(f, self.shape).copy(), "Q": self.measures[Q]}

    def state(self) -> dict[str, Any]:
        own = {name: getattr(self, name) for name in ("t", "steps", "density", "measures")}
        return own | self.recorder.state() | {f"scheme_{k}": v for k, v in self.scheme.state().items()}

    def restore(self, state: dict[str, Any]) -> None:
        self.t, self.steps = float(state["t"]), int(state["steps"])
        self._record(np.array(state["density"]), np.asarray(state["measures"]).tolist())
        self.recorder.restore(state)
        self.scheme.restore(
            {k.removeprefix("scheme_"): v for k, v in state.items() if k.startswith("scheme_")}
        )

    def result(self) -> Evolution:
        last, model = dict(zip(COLUMNS, self.measures, strict=True)), self.problem.model
        snapshot, stable = self.snapshot(), None
        if last["xi_star"] < self.tol and not self.problem.source:
            symbol = grid.symbol(model, self.problem.cells, self.settings["kernel"])
            stable = examine_density(model, snapshot["density"], symbol).stable
        return Evolution(
            model=model,
            settings=self.settings,
            stats={"steps": self.steps, **self.scheme.stats},
            t=self.t,
            energy=last["energy"],
            xi_star=last["xi_star"],
            stopped_by="steady_tol" if last["xi_star"] < self.tol else "t_end" if self.done else None,
            x=grid.centres(model, self.problem.cells),
            history=self.recorder.history(),
            stable=stable,
            **snapshot,
        )
