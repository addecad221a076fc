"""`simulate`: the particle model in time."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from linkfield.errors import ResolutionWarning, count, require_memory
from linkfield.micro import start, step
from linkfield.micro.adams import Adams
from linkfield.micro.drift import engine_for
from linkfield.micro.engine import PYTHON_COST, Ends, Engine
from linkfield.micro.links import Links
from linkfield.micro.options import Options, require_particles
from linkfield.micro.positions import first_mode
from linkfield.micro.step_control import MOST_STEPS
from linkfield.model import Model
from linkfield.model.grid import Density, digest
from linkfield.model.potential import Array
from linkfield.runs.control import Control, drive
from linkfield.runs.results import History, Recorder, Result, axes

_DEFAULT_PARTICLES = 1000
_MOST_PARTICLES = 1e9  # particles and buckets are numbered in 32 bits
_WORK_AT_ONCE = 2e6  # moves of one particle between two looks at the clock: well under a second


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation(Result):
    """The particles at the end of a run.

    Attributes
    ----------
    t
        The time reached.
    positions
        Shape (n, dim), in [-L, L), or with walls in [-L, L]. Row i stays particle i.
    links
        Shape (K, 2): the rows of the two ends, the lower first. Empty at epsilon = 0.
    Q
        The amplitude of the first x mode, 2 mass |mean of exp(i pi X/L)| / (2L)^dim.
    history
        `t` and `Q` at up to 1001 evenly spaced times, and with dynamic links `link_count`.
    stats
        `steps` and their mean length `dt`. With dynamic links also `moves` (a step has several where the
        paper's rule needs them), `links_formed` and `links_broken`. With mesh forces also `cells`.
    """

    t: float
    positions: Array = axes("particle", "axis")
    links: Ends = axes("link", "end")
    Q: float
    history: History


def _particle_count(model: Model, options: Options, positions: Array | None) -> int:
    n = options.n or _DEFAULT_PARTICLES
    if positions is not None:
        n = count("n", options.n or len(positions), least=2)
        if n != len(positions):
            raise ValueError(f"n = {n}, but initial holds {len(positions)} positions: leave n out")
    doubles = 15.0 * model.dim  # for each particle
    if options.epsilon:
        doubles += 3 * min(model.mass * model.nu_f / model.nu_d, n)
    require_memory("n", n, n * doubles)
    if n > _MOST_PARTICLES:
        raise ValueError(f"n = {n}: give at most 1e9")
    return n


class ParticleRun:
    """A `control.Run` whose steps end at the multiples of their length, and where it is told to stop."""

    @np.errstate(over="ignore")  # the generator wraps round, and NumPy says so if Numba is off
    def __init__(self, model: Model, options: Options) -> None:
        require_particles("simulate", model)
        positions = start.given_positions(model, options.initial)
        n = _particle_count(model, options, positions)
        delta = options.delta or step.default_delta(model, options.epsilon)
        self.model = model
        self.words = np.random.SFC64(options.seed).state["state"]["state"]
        if positions is None:
            positions = start.sample(model, n, options.initial, self.words)
        self.engine: Engine
        if options.epsilon == 0:
            self.engine = engine_for(model, positions, options.forces, options.cells, options.threads)
            self.recorder = Recorder("t", "Q")
        else:
            self.engine = Links(model, positions, options.epsilon)
            self.engine.links = start.first_links(
                self.engine, options.links, options.link_fraction, self.words
            )
            self.recorder = Recorder("t", "Q", "link_count")
        method = step.Euler if step.is_papers(model, options) else Adams
        self.method = method(self.engine, options, delta)
        self.adapts = method is Adams and options.dt is None
        if options.t_end > MOST_STEPS * (dt := self.method.dt):
            raise ValueError(f"t_end = {options.t_end} is over 1e13 steps of dt = {dt:.3g}: lower t_end")
        self.settings = {
            "n": n,
            "epsilon": options.epsilon,
            "t_end": options.t_end,
            "dt": options.dt,
            "seed": options.seed,
            "forces": options.forces,
            "initial": options.initial if isinstance(options.initial, str | None) else digest(positions),
            "cells": options.cells,
            "delta": delta,
            "link_fraction": options.link_fraction,
            "links": None if options.links is None else digest(self.engine.links),
        }

        self.t = 0.0
        self.t_end = options.t_end
        self.done = self.t == self.t_end
        self.steps = 0
        self._record()

    def positions(self) -> Array:
        return self.engine.by_particle(self.engine.x)

    def Q(self) -> float:
        return 2 * abs(first_mode(self.engine.x[0], self.model.L)) * self.model.mass / self.model.volume

    def _record(self) -> None:
        if isinstance(self.engine, Links):
            self.recorder.add(self.t, self.Q(), len(self.engine.links))
        else:
            self.recorder.add(self.t, self.Q())

    def _slack(self, t: float) -> float:
        """Times near t that are this close differ by round-off only."""
        return 1e-9 * min(self.method.dt, t) + 1e-15 * t

    def _whole_steps(self, t: float) -> int:
        return math.floor((t + self._slack(t)) / self.method.dt)

    @np.errstate(over="ignore")
    def advance(self, until: float) -> None:
        until = min(until, self.t_end)
        cost = self.engine.cost() + PYTHON_COST * isinstance(self.method, Adams)
        budget = 1 + int(_WORK_AT_ONCE / cost)
        while budget > 0 and self.t < until and self.method.prepare(self.t):
            if not (taken := self._step(budget, until)):
                return
            budget -= taken
            self.steps += taken

    def _step(self, most: int, until: float) -> int:
        """Take at most so many steps, and sample the history if that is due. Returns how many were taken."""
        dt, stride, slack = self.method.dt, self.method.stride, self._slack(until)
        step, last = self._whole_steps(self.t), self._whole_steps(until)
        reaches_multiple = step < last
        if reaches_multiple and abs(self.t - step * dt) <= slack:
            taken = self.method.steps(min(most, last - step, stride - step % stride), dt, self.words)
        else:  # part of a step
            taken = self.method.steps(1, min(until, (step + 1) * dt) - self.t, self.words)
        if not taken:
            return 0
        self.t = (step + taken) * dt
        if not reaches_multiple or until - self.t <= slack:
            self.t = until
        self.done = self.t == self.t_end
        if self.done or (reaches_multiple and (step + taken) % stride == 0):
            self._record()
        return taken

    def fraction(self) -> float:
        return self.t / self.t_end if self.t_end else 1.0

    def snapshot(self) -> dict[str, Any]:
        fields = {"positions": self.positions(), "Q": self.Q()}
        if isinstance(self.engine, Links):
            fields["links"] = self.engine.links.copy()
        return fields

    def state(self) -> dict[str, Any]:
        clock = {"t": self.t, "step": self.steps, "words": self.words.copy()}
        return {**clock, **self.engine.state(), **self.method.state(), **self.recorder.state()}

    def restore(self, state: dict[str, Any]) -> None:
        self.t = float(state["t"])
        self.steps = int(state["step"])
        self.words[:] = state["words"]
        self.done = self.t == self.t_end
        self.engine.restore(state)
        self.method.restore(state)
        self.recorder.restore(state)

    def result(self) -> Simulation:
        dt, steps = self.method.dt, self.steps
        if not self.adapts:  # a step counts once, even if a snapshot has split it
            steps = self._whole_steps(self.t)
            steps += self.t - steps * dt > self._slack(self.t)
        elif steps:
            dt = self.t / steps
        return Simulation(
            model=self.model,
            settings=self.settings,
            stats={"steps": steps, "dt": dt, **self.engine.counts},
            t=self.t,
            positions=self.positions(),
            links=self.engine.links.copy(),
            Q=self.Q(),
            history=self.recorder.history(),
        )


def simulate(
    model: Model,
    n: int | None = None,
    epsilon: float = 0.0,
    t_end: float = 20.0,
    dt: float | None = None,
    seed: int = 0,
    initial: Density = None,
    forces: str = "exact",
    *,
    cells: int | None = None,
    delta: float | None = None,
    link_fraction: float | str = 0.0,
    links: ArrayLike | None = None,
    threads: int | None = None,
    **control: Unpack[Control],
) -> Simulation:
    """Run the particle model, dX = -(grad W + sum over links of grad U) dt + sqrt(2D) dB.

    Parameters
    ----------
    model
        The box, the potentials, the rates and D. Walls reflect. It must have m = 1.
    n
        The number of particles, at least 2. By default 1000, or as many as `initial` places.
    epsilon
        Pairs within R link at rate mass nu_f/((n - 1) epsilon²), and links break at nu_d/epsilon².
        At 0 there are no links, and every pair within R interacts with weight mass (nu_f/nu_d)/(n - 1).
    t_end
        The time to stop at.
    dt
        A fixed step. By default it follows the forces where the particles are, so that a mean or a variance
        has a bias of under 2% of its spread; see docs/particles.md.
    seed
        One seed gives one result, bit for bit, on any number of threads.
    initial
        Positions, as an array of shape (n, dim); or a density to draw them from, as for `evolve`.
    forces
        At epsilon = 0: "exact", or "mesh" for particle-mesh forces.
    cells
        The mesh's nodes across the box. By default, enough for 1% rms on clustered states.
    delta
        The move that the forces may cause in a step. By default L/30, or R/7.5 if that is less.
    link_fraction
        Initial links per particle (the paper takes 0.1), drawn among the pairs within R; or
        "equilibrium", for the links' stationary law at the initial positions.
    links
        The initial links themselves, such as those of an earlier result.
    threads
        For exact forces in 2D or with another potential. By default, Numba's thread setting.
    **control
        `output`, `resume`, `save_every` and `progress`, as for `evolve`.

    Raises
    ------
    ConvergenceError
        If the particles collapse, so that no step is short enough.

    Warns
    -----
    ResolutionWarning
        If the steps were too long for the forces. It names a `dt`.

    Examples
    --------
    >>> run = simulate(Model(dim=2, D=0.003), n=10_000, epsilon=0.1, t_end=0.1)
    >>> run.positions.shape
    (10000, 2)
    """
    options = Options(
        n=n,
        epsilon=epsilon,
        t_end=t_end,
        dt=dt,
        seed=seed,
        initial=initial,
        forces=forces,
        cells=cells,
        delta=delta,
        link_fraction=link_fraction,
        links=links,
        threads=threads,
    )
    run = ParticleRun(model, options)
    result = drive(run, **control)
    if complaint := run.method.complaint():
        warnings.warn(complaint, ResolutionWarning, stacklevel=2)
    return result
