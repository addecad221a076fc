"""One run of a scheme: its steps, its history, and its stop."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from linkfield.errors import ConvergenceError, StepLimitError
from linkfield.macro.breakdown import Watch
from linkfield.macro.equation import discretise, set_potential
from linkfield.macro.evolution import Evolution
from linkfield.macro.implicit import Implicit
from linkfield.macro.measures import COLUMNS, ENERGY, MASS, XI_STAR, Q, describe
from linkfield.macro.scheme import Problem, Proposal, Scheme
from linkfield.macro.spectral import Spectral
from linkfield.macro.stops import STEADY_TOL, default_tolerance
from linkfield.macro.trace import Trace
from linkfield.macro.upwind import Upwind
from linkfield.model import grid
from linkfield.model.inputs import Inputs
from linkfield.model.potential import Array
from linkfield.runs.results import Recorder
from linkfield.steady.stability import Spectrum, examine_density

SCHEMES: dict[str, type[Scheme]] = {"implicit": Implicit, "upwind": Upwind, "spectral": Spectral}

_WINDOW = 1e-3  # a steady stop has ξ* within this fraction below steady_tol
_SHORTENINGS = 12  # of the last step, to get there
_BATCH = 32  # proposals before control returns to the caller,
_BATCH_CELLS = 10_000  # or fewer, so that a large grid still answers Ctrl-C at once
_ROUNDING = 1e-15  # of ξ, relative to its terms
_NEAR_NOISE = 100  # within this factor of its round-off, ξ* no longer falls reliably
_FOREVER = 1e14  # times the time to cross the box: any rate slower than this is round-off


class _Line(NamedTuple):
    """A 2D problem that varies along one axis only."""

    axis: int
    problem: Problem
    density: Array


def _as_line(problem: Problem, density: Array) -> _Line | None:
    """Data that vary along one axis stay so. Solving on a line is faster, and keeps that symmetry."""
    if density.ndim == 1 or problem.source or problem.dt or problem.stepwise or problem.model.walls:
        return None
    fields = [density] if problem.external is None else [density, problem.external]
    for axis in range(2):
        rows = [field.T if axis == 0 else field for field in fields]
        if all((row == row[0]).all() for row in rows):
            external = None if problem.external is None else rows[1][0].copy()
            return _Line(
                axis, replace(problem, symbol=problem.symbol[0], external=external), rows[0][0].copy()
            )
    return None


class MacroRun:
    """Takes a scheme's steps, records them, and locates the stop."""

    def __init__(
        self,
        inputs: Inputs,
        density: Array,
        settings: dict[str, Any],
        max_steps: int | None = None,
        callback: Callable[[float, Array], object] | None = None,
        *,
        scaled_stop: bool = False,
        averaged_source: bool = False,
    ) -> None:
        """The `settings` are those of the result, and have been checked.

        With `scaled_stop`, their `steady_tol` is the default one, which follows the scale of energy.
        """
        model, cells, dt = inputs.model, settings["cells"], settings["dt"]
        source = inputs.on_grid(cells, settings["rtol"], dt, averaged_source)
        self.scaled_stop = scaled_stop
        steady_tol = default_tolerance(model, density) if scaled_stop else settings["steady_tol"]
        problem = Problem(
            model=model,
            cells=cells,
            symbol=grid.symbol(model, cells, settings["kernel"]),
            source=source,
            rtol=settings["rtol"],
            dt=dt,
            stepwise=callback is not None,
            external=None if model.external is None else grid.external(model, cells),
            steady_tol=steady_tol if steady_tol and source is None else 0.0,
        )
        self.settings = settings
        self.method = method = SCHEMES[settings["scheme"]]
        required = math.ceil(min(inputs.t_end / (dt or math.inf), 1e9)) + (len(source.marks) if source else 0)
        self.max_steps = max_steps or method.max_steps + required
        self.callback = callback
        self.t_end: float = math.inf if settings["t_end"] is None else settings["t_end"]
        self.tol = problem.steady_tol
        self.shape = density.shape
        self.whole_symbol = problem.symbol
        self.along: int | None = None
        if line := _as_line(problem, density):
            self.along, problem, density = line
        self.problem = problem
        self.scheme = method(problem, density)
        self.equation = discretise(problem)
        self.watch = Watch(problem, density)
        self.trace = Trace(self.equation, density, fitted=method is Implicit)
        self.recorder = Recorder("t", *COLUMNS)
        self._spectrum: tuple[Array, Spectrum] | None = None
        self.t = 0.0
        self.steps = 0
        self._record(density, self._measures(Proposal(0.0, density)))
        self.first_xi_star = self.measures[XI_STAR]

    def _measures(self, proposal: Proposal) -> list[float]:
        measures = proposal.measures
        if measures is None:
            f = proposal.density.ravel()
            potential, xi = np.empty((2, len(f)))
            set_potential(self.equation, f, potential)
            measures = describe(self.equation, f, potential, xi)
        values = measures[: len(COLUMNS)]
        if self.along == 1:
            values[Q] = 0.0
        return values

    def _record(self, density: Array, measures: list[float]) -> None:
        self.density = density
        self.measures = measures
        self.recorder.add(self.t, *measures)
        if self.scaled_stop and self.equation.degenerate:
            self.tol = default_tolerance(self.problem.model, density)
        self.done: bool = self.t >= self.t_end or measures[XI_STAR] < self.tol

    def advance(self, until: float) -> None:
        end = min(until, self.t_end)
        if source := self.problem.source:
            end = min(end, source.next_mark(self.t))
        for _ in range(min(_BATCH, 1 + _BATCH_CELLS // self.density.size)):
            limit = end - self.t
            try:
                proposal, measures = self._propose(limit)
            except ConvergenceError as error:
                self.watch.explain(self.t, self.density, error)
                raise
            t = end if proposal.dt == limit else self.t + proposal.dt
            if self.watch.needed:
                self.watch.check(t, self.density, proposal.density)
            self.scheme.accept()
            self.t = t
            self.steps += proposal.steps
            self.trace.add(t, proposal.dt, self.density, proposal.density)
            self._record(proposal.density, measures)
            if self.done:
                self.trace.look(t)
            if source and not self.done and source.enter(t):
                self._restart()
            if self.callback:
                self.callback(self.t, proposal.density.copy())
            if self.done or self.t >= end:
                return

    def follow(self, earlier: Evolution) -> None:
        """This run goes on from a finished one, whose errors it inherits."""
        self.trace.smear = earlier.stats.get("smear", 0.0)

    def _restart(self) -> None:
        """After a break in the source, the past says nothing of the next step."""
        counts = self.scheme.stats
        self.scheme = self.method(self.problem, self.density)
        self.scheme.stats.update(counts)

    def _propose(self, limit: float) -> tuple[Proposal, list[float]]:
        if self._lost_in_round_off():
            raise ConvergenceError(self._unfinished())
        if self.steps >= self.max_steps:
            raise StepLimitError(self._unfinished())
        proposal = self.scheme.propose(self.t, limit)
        measures = self._measures(proposal)
        if measures[XI_STAR] < self.tol:
            return self._locate_stop(proposal, measures)
        return proposal, measures

    def _locate_stop(self, proposal: Proposal, measures: list[float]) -> tuple[Proposal, list[float]]:
        """Shorten a step that went past the steady stop, taking log ξ* as linear in time."""
        aim = self.tol * (1 - _WINDOW / 2)
        for _ in range(_SHORTENINGS):
            before, after = self.measures[XI_STAR], measures[XI_STAR]
            if not after < self.tol * (1 - _WINDOW):
                break
            share = math.log(before / aim) / math.log(before / after) if after and before < math.inf else 0.5
            proposal = self.scheme.propose(self.t, share * proposal.dt)
            measures = self._measures(proposal)
        return proposal, measures

    def _lost_in_round_off(self) -> bool:
        """Whether a run without an end time waits for a rate, or for a ξ*, that round-off hides."""
        if self.t_end < math.inf:
            return False
        model = self.problem.model
        energy_scale = self.first_xi_star if self.equation.degenerate else model.D
        noise = _ROUNDING * (energy_scale + abs(self.measures[ENERGY]) / model.mass)
        hidden = self.tol < noise and self.measures[XI_STAR] < _NEAR_NOISE * noise
        return hidden or self.t * energy_scale > _FOREVER * model.L**2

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
        start, now = min(self.first_xi_star, 1.0), self.measures[XI_STAR]
        settled = math.log(start / now) / math.log(start / self.tol) if 0 < self.tol < now < start else 0.0
        return 1.0 if self.done else max(self.t / self.t_end, settled)

    def whole(self, values: Array) -> Array:
        """On the whole grid, also where the run is on a line."""
        return np.broadcast_to(values[:, None] if self.along == 0 else values, self.shape).copy()

    def snapshot(self) -> dict[str, Any]:
        return {"density": self.whole(self.density), "Q": self.measures[Q]}

    def state(self) -> dict[str, Any]:
        own = {"t": self.t, "steps": self.steps, "density": self.density, "measures": self.measures}
        own |= self.trace.state()
        return own | self.recorder.state() | {f"scheme_{k}": v for k, v in self.scheme.state().items()}

    def restore(self, state: dict[str, Any]) -> None:
        self.t = float(state["t"])
        self.steps = int(state["steps"])
        self._record(np.array(state["density"]), np.asarray(state["measures"]).tolist())
        self.recorder.restore(state)
        self.trace.restore(self.density, self.t, state)
        if self.problem.source:
            self.problem.source.enter(self.t)
        self.scheme.restore(
            {k.removeprefix("scheme_"): v for k, v in state.items() if k.startswith("scheme_")}
        )

    def spectrum(self) -> Spectrum:
        """Of the present density, which must be nearly steady."""
        if self._spectrum is None or self._spectrum[0] is not self.density:
            model = self.problem.model
            if self.problem.source:
                model = model.replace(mass=self.measures[MASS])
            found = examine_density(model, self.whole(self.density), self.whole_symbol)
            self._spectrum = self.density, found
        return self._spectrum[1]

    def result(self) -> Evolution:
        model = self.problem.model
        snapshot = self.snapshot()
        stopped_by = "t_end" if self.done else None
        stable = None
        if self.measures[XI_STAR] < self.tol:
            stopped_by = "steady_tol"
            stable = None if model.degenerate else self.spectrum().stable  # it may have a free boundary
        remarks = {"steady_tol": self.tol} if self.scaled_stop and self.tol != STEADY_TOL else {}
        remarks |= {"smear": self.trace.smear} if self.trace.smear else {}
        return Evolution(
            model=model,
            settings=self.settings,
            stats={"steps": self.steps, **self.scheme.stats, **remarks},
            t=self.t,
            energy=self.measures[ENERGY],
            xi_star=self.measures[XI_STAR],
            stopped_by=stopped_by,
            x=grid.centres(model, self.problem.cells),
            history=self.recorder.history(),
            stable=stable,
            **snapshot,
        )
