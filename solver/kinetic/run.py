"""`evolve_kinetic`: the kinetic model in time, in 1D."""

from dataclasses import asdict, dataclass
from typing import Any, Unpack

import numpy as np

from linkfield.errors import ConvergenceError, count, number, require_memory
from linkfield.kinetic.closures import checked_epsilon, closure_of, require_links
from linkfield.kinetic.result import KineticEvolution
from linkfield.kinetic.step import ORDER, Sources, Stepper
from linkfield.macro import bdf, symmetry
from linkfield.macro.measures import COLUMNS, measure
from linkfield.macro.periodic import total
from linkfield.macro.stepping import StepControl
from linkfield.model import Model, grid, sampling
from linkfield.model.given import Function, in_axis_order, is_function
from linkfield.model.inputs import Inputs
from linkfield.model.potential import Array
from linkfield.model.source import Source
from linkfield.runs.control import Control, drive
from linkfield.runs.results import Recorder

CONTROL = StepControl(shrink=0.2, grow=1.5, safety=0.85)  # BDF3 is stable only up to a growth of 1.618
_ARRAYS = {"mean": 24, "pair": 31}  # of cells² numbers each, that a run holds at its peak
_ASYMMETRY = 1e-9  # relative; more than this is no round-off
_NO_LINKS = 1e-100  # of its peak: what h may hold in an empty cell, after underflow in an earlier run
_DRAINED = 100  # times rtol: the limiter moves less than this share of the links unless a source drains them
_WORK = 1_000_000  # the cells² that one call of `advance` steps through, in about 0.1 s
_OVERHEAD = 50  # Python's share of a step, in cells


def evolve_kinetic(
    model: Model,
    epsilon: float = 0.1,
    cells: int | None = None,
    initial: grid.Density = None,
    t_end: float = 20.0,
    *,
    closure: str = "mean",
    links: grid.Density = None,
    rtol: float = 1e-6,
    source: Function | str | None = None,
    link_source: Function | str | None = None,
    max_steps: int = 1_000_000,
    **control: Unpack[Control],
) -> KineticEvolution:
    """Solve the kinetic model for the densities of particles and links, in 1D.

    Parameters
    ----------
    epsilon
        A link lives for epsilon²/nu_d on average. The limit of 0 is `evolve`.
    cells, initial, t_end
        As for `evolve`.
    closure
        "mean" is the paper's: the mean force alone moves the end of a link. "pair" adds the link's own pull,
        and is the one that agrees with the particles.
    links
        The initial link density: a symmetric array of shape (cells, cells), a function or formula in x and
        y, or a number, such as 0. It is not scaled. The default is the local equilibrium of `initial`.
    rtol
        The relative error allowed in one step.
    source, link_source
        Added to df/dt and to dh/dt: functions or formulas in (x, t), and symmetric in (x, y, t).
    max_steps
        The limit on steps, beyond which the run raises ConvergenceError.
    **control
        `output`, `resume`, `save_every` and `progress`; see docs/studies.md.
    """
    require_links(model, "evolve_kinetic", "`evolve`")
    if model.dim != 1:
        raise ValueError("dim = 2: the kinetic model is solved in 1D only; use dim = 1, or `simulate`")
    if model.D == 0:
        raise ValueError("D = 0: the kinetic model needs D > 0; only `simulate` runs without noise")
    if not (epsilon := checked_epsilon(epsilon)):
        raise ValueError("epsilon = 0.0: give a value from 1e-50 to 1e50, or use `evolve` for 0")
    if not 1e-12 <= (rtol := number("rtol", rtol)) <= 0.01:
        raise ValueError(f"rtol = {rtol}: give a value from 1e-12 to 0.01")
    link_model = closure_of(model, epsilon, closure)
    t_end = number("t_end", t_end, zero=True)
    max_steps = count("max_steps", max_steps)
    cells = grid.cell_count(cells, initial)
    require_memory("cells", cells, _ARRAYS[closure] * cells**2)

    f = grid.density(model, cells, initial)
    h = None if links is None else _given_links(model, f, links)
    inputs = Inputs(model, initial if is_function(initial) else None, source, t_end)
    plane = model.replace(dim=2, potential=None)  # of the two ends of a link
    pairs = Inputs(plane, links if is_function(links) else None, link_source, t_end, ("links", "link_source"))
    sources = Sources(inputs.on_grid(cells, rtol), _link_source(pairs, cells, rtol))
    settings = {
        "epsilon": epsilon,
        "cells": cells,
        "t_end": t_end,
        "rtol": rtol,
        "initial": _described(initial, f),
        "links": _described(links, h),
        "source": inputs.name_of_source(cells),
        "link_source": _described(link_source, sources.links.values(t_end / 3) if sources.links else None),
    }
    if closure != "mean":  # a run with the paper's closure stays in format 1
        settings["closure"] = closure
    stepper = Stepper(model, link_model, f, h, sources, rtol)
    result = drive(_Run(model, settings, stepper, max_steps), **control)
    sampling.warn(
        cells,
        lambda: grid.coarseness(model, result.density),
        lambda: sampling.of_initial(inputs, cells, t_end) if is_function(initial) else None,
        lambda: sampling.of_source(inputs, cells) or sampling.of_mass(inputs, cells, result.density),
        lambda: sampling.of_initial(pairs, cells, t_end, scaled=False) if is_function(links) else None,
        lambda: sampling.of_source(pairs, cells),
    )
    if t_end:
        stepper.drift.warn_if_smeared(result.link_density, link_model.life)
    if links is None and link_source is None:
        symmetry.warn_if_broken(inputs, result.density, f, is_function(initial))
    return result


def _described(given: object, values: Array | None) -> str | None:
    """An input as the settings hold it: a formula itself, and anything else by a digest of its values."""
    if given is None or values is None:
        return None
    return given if isinstance(given, str) else grid.digest(values)


def _symmetric(name: str, h: Array) -> Array:
    if np.abs(h - h.T).max() > _ASYMMETRY * np.abs(h).max():
        raise ValueError(f"{name} is not symmetric in x and y: a link has no direction, so average the two")
    return (h + h.T) / 2


def _link_source(pairs: Inputs, cells: int, rtol: float) -> Source | None:
    if source := pairs.on_grid(cells, rtol):
        values = source.values
        source.values = lambda t: _symmetric("link_source", values(t))
    return source


def _given_links(model: Model, f: Array, links: grid.Density) -> Array:
    shape = len(f), len(f)
    if isinstance(links, str) or callable(links):
        x = grid.centres(model, len(f))
        links = grid.as_function("links", links, model, "y")(x[:, None], x)
    h = np.asarray(in_axis_order(links))
    if h.dtype.kind not in "iuf" or h.shape not in ((), shape):
        raise ValueError(f"links has shape {h.shape} and type {h.dtype}: give real numbers of shape {shape}")
    if not (np.isfinite(h).all() and h.min() >= 0):
        raise ValueError(f"links has values from {h.min():.3g} to {h.max():.3g}: give finite values >= 0")
    h = _symmetric("links", h + np.zeros(shape))
    if (h[f == 0] > _NO_LINKS * h.max()).any():
        raise ValueError("links is positive where the density is 0: a link needs a particle at each end")
    return h


@dataclass
class _Counts:
    steps: int = 0
    rejected: int = 0
    limited: float = 0.0


class _Run:
    """A `control.Run` that chooses the steps, and records them."""

    def __init__(self, model: Model, settings: dict[str, Any], stepper: Stepper, max_steps: int) -> None:
        self.model = model
        self.settings = settings
        self.stepper = stepper
        self.max_steps = max_steps
        self.t_end: float = settings["t_end"]
        self.t = 0.0
        self.done = self.t_end == 0
        fastest = model.D / stepper.drift.dx**2
        if settings["links"] is not None:  # they may be far from equilibrium
            fastest += stepper.breaking
        self.dt = stepper.rtol / fastest
        stepper.ages[:] = self.dt * np.arange(bdf.ROWS)
        self.counts = _Counts()
        self.recorder = Recorder("t", *COLUMNS, "link_count")
        self._record()

    def advance(self, until: float) -> None:
        end = min(until, self.t_end)
        for _ in range(1 + _WORK // (self.stepper.cells + _OVERHEAD) ** 2):
            self._try_step(end)
            if self.t == end:
                break
        self.done = self.t >= self.t_end

    def _try_step(self, end: float) -> None:
        for source in filter(None, self.stepper.sources):
            source.enter(self.t)
            end = min(end, source.next_mark(self.t))
        left = end - self.t
        dt = CONTROL.towards(self.dt, left)
        if self.counts.steps >= self.max_steps or self.t + self.dt == self.t:
            raise ConvergenceError(
                f"t_end was not reached in {self.counts.steps} steps (max_steps = {self.max_steps}): "
                f"t = {self.t:.6g}, with steps of {dt:.3g}. Raise max_steps or rtol, or lower t_end"
            )
        order = max(1, min(self.counts.steps, ORDER))
        error, limited = self.stepper.attempt(self.t, dt, order)
        self.dt = dt * CONTROL.factor(error, order)
        if not error <= 1:
            self.counts.rejected += 1
            return
        self.stepper.accept(dt)
        self.t = end if dt == left else self.t + dt
        self.counts.steps += 1
        self.counts.limited += limited
        if any(self.stepper.sources):
            self._refuse_if_drained()
        self._record()

    def _refuse_if_drained(self) -> None:
        if self.stepper.latest.f.min() < 0 or self.counts.limited > _DRAINED * self.stepper.rtol:
            raise ValueError(f"the sources make a density negative at t = {self.t:.6g}: weaken them")

    def _record(self) -> None:
        f, _, h = self.stepper.latest
        drift = self.stepper.drift
        potential = grid.convolve(drift.symbol, f)
        values = measure(f, potential, len(f), self.model.D, self.model.volume, np.empty(len(f)))
        self.recorder.add(self.t, *values[: len(COLUMNS)], total(h.ravel()) * drift.dx**2 / 2)

    def fraction(self) -> float:
        return 1.0 if self.done else self.t / self.t_end

    def snapshot(self) -> dict[str, Any]:
        f, _, h = self.stepper.latest
        _, Q, *_, links = self.recorder.latest
        return {"density": f.copy(), "link_density": h.copy(), "Q": float(Q), "link_count": float(links)}

    def state(self) -> dict[str, Any]:
        own = {"t": self.t, "dt": self.dt, "table": self.stepper.table, "ages": self.stepper.ages}
        return own | asdict(self.counts) | self.recorder.state()

    def restore(self, state: dict[str, Any]) -> None:
        self.t = float(state["t"])
        self.dt = float(state["dt"])
        self.done = self.t >= self.t_end
        self.stepper.table[:] = state["table"]
        self.stepper.ages[:] = state["ages"]
        self.counts = _Counts(int(state["steps"]), int(state["rejected"]), float(state["limited"]))
        self.recorder.restore(state)

    def result(self) -> KineticEvolution:
        return KineticEvolution(
            model=self.model,
            settings=self.settings,
            stats=asdict(self.counts),
            t=self.t,
            x=grid.centres(self.model, self.stepper.cells),
            history=self.recorder.history(),
            **self.snapshot(),
        )
