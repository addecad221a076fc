"""`simulate`: the particle model in time."""

import math
import warnings
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from linkfield.errors import ResolutionWarning, choice, count, number, require_memory
from linkfield.jit import kernel
from linkfield.micro import start
from linkfield.micro.engine import Engine
from linkfield.micro.line import Line
from linkfield.micro.links import Links
from linkfield.micro.mesh import Mesh, default_cells
from linkfield.micro.pairs import Pairs
from linkfield.model import Model
from linkfield.model.grid import Density, digest
from linkfield.model.potential import Array
from linkfield.runs.control import Control, drive
from linkfield.runs.results import History, Recorder, Result, axes

METHODS = ("exact", "mesh")
RATE_BOUND = 0.1  # the paper's: a rate of linking or breaking, times the step
_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))  # sin z, for |z| <= pi/2


@dataclass(frozen=True, eq=False, kw_only=True)
class Simulation(Result):
    """The particles at the end of a run.

    Attributes
    ----------
    t
        The time reached.
    positions
        Shape (n, dim), in [-L, L). Row i stays particle i.
    links
        Shape (K, 2): the rows of the two ends, the lower first. Empty at epsilon = 0.
    Q
        The amplitude of the first x mode, 2 |mean of exp(i pi X/L)| / (2L)^dim.
    history
        `t` and `Q` at up to 1001 evenly spaced times, and with dynamic links `link_count`.
    stats
        `steps` and their length `dt`. With dynamic links also `moves` (a step has several where the step
        rule needs them), `links_formed` and `links_broken`. With mesh forces also `cells`.
    """

    t: float
    positions: Array = axes("particle", "axis")
    links: NDArray[np.int64] = axes("link", "end")
    Q: float
    history: History


@kernel(fastmath={"contract", "reassoc"})
def first_mode(x: Array, L: float) -> complex:
    """The mean of exp(i pi x/L), for x in the box. A series vectorises, unlike the library's sine."""
    real = imag = 0.0
    for i in range(len(x)):
        angle = abs(x[i]) * (math.pi / L)
        z, w, c, s = math.pi / 2 - angle, min(angle, math.pi - angle), 0.0, 0.0
        for term in _SERIES:
            c, s = c * (z * z) + term, s * (w * w) + term
        real, imag = real + c * z, imag + math.copysign(s * w, x[i])
    return complex(real, imag) / len(x)


def _limit_engine(model: Model, positions: Array, method: str, cells: Any, threads: Any) -> Engine:
    """The engine for epsilon = 0."""
    threads = threads if threads is None else count("threads", threads)
    if method == "mesh":
        cells = default_cells(model, len(positions)) if cells is None else count("cells", cells, least=4)
        require_memory("cells", cells, 12 * cells**model.dim)
        return Mesh(model, positions, cells)
    if cells is not None:
        raise ValueError(f'cells = {cells!r}, but exact forces have no mesh: choose "mesh", or drop cells')
    if model.dim == 1 and model.potential is None:
        return Line(model, positions)
    return Pairs(model, positions, threads)


def forces(
    model: Model,
    positions: ArrayLike,
    method: str = "exact",
    *,
    cells: int | None = None,
    threads: int | None = None,
) -> Array:
    """The drift of each particle at epsilon = 0, as `simulate` finds it: -sum grad V(X_i - X_j)/(n - 1).

    Parameters
    ----------
    model
        The box and the potential.
    positions
        Shape (n, dim), as is the result. Coincident particles exert no force on each other.
    method
        "exact" or "mesh".
    cells, threads
        As in `simulate`.
    """
    x = start.as_positions(model, positions)
    count("the number of positions", len(x), least=2)
    engine = _limit_engine(model, x, choice("method", method, METHODS), cells, threads)
    return engine.by_particle(next(drift for drift in engine.drift() if drift is not None))


def _step_rule(model: Model, n: int, epsilon: float, dt: float | None, delta: float) -> tuple[float, float]:
    """The step, and the longest time for which a particle with one link may move at once."""
    pull, stiffness, ratio = model.kappa * max(model.R, model.ell), model.kappa, model.nu_f / model.nu_d
    if model.potential is not None:
        slopes = model.link.dU(np.linspace(0, model.R, 65)[1::2])
        pull, stiffness = float(abs(slopes).max()), float(abs(np.diff(slopes)).mean()) * 32 / model.R
    within = (model.R / model.L) ** model.dim  # about the share of pairs in range, without clusters
    if dt is not None:
        if (rate := stiffness * (2 if epsilon else ratio * within)) * dt > 2:
            message = f"dt = {dt:g} makes the Euler step unstable: lower it to well under {2 / rate:.3g}"
            warnings.warn(message, ResolutionWarning, stacklevel=5)
        return dt, math.inf
    longest = delta / pull if pull else math.inf
    if epsilon == 0:
        return 1 / max(ratio / longest, 50 * ratio * stiffness, 2 * model.D / delta**2, 10), longest
    # The link clock must not depend on the links, or it would stay longer in some states than in others.
    usual_links = max(1.0, min(ratio, n - 1) * within)
    fastest = max(model.nu_f / (n - 1), model.nu_d) / epsilon**2
    return min(RATE_BOUND / fastest, longest / usual_links), longest


def _moderate(name: str, value: Any, zero: bool = False) -> float:
    """A positive number in the range of the model's parameters, so that no product overflows."""
    if number(name, value, zero=zero) and not 1e-50 < value < 1e50:
        raise ValueError(f"{name} = {value}: give a value between 1e-50 and 1e50")
    return float(value)


class ParticleRun:
    """A `control.Run` whose steps end at the multiples of dt, and wherever else it is told to stop."""

    @np.errstate(over="ignore")  # the generator wraps round, and NumPy says so if Numba is off
    def __init__(
        self, model: Model, n: int | None = None, epsilon: float = 0.0, t_end: float = 20.0,
        dt: float | None = None, seed: int = 0, initial: Density = None, forces: str = "exact",
        cells: int | None = None, delta: float | None = None, link_fraction: float | str = 0.0,
        links: ArrayLike | None = None, threads: int | None = None,
    ) -> None:  # fmt: skip
        epsilon, t_end = _moderate("epsilon", epsilon, zero=True), number("t_end", t_end, zero=True)
        seed, forces = count("seed", seed, least=0), choice("forces", forces, METHODS)
        dt = dt if dt is None else _moderate("dt", dt)
        if isinstance(link_fraction, str):
            choice("link_fraction", link_fraction, ["equilibrium"])
        else:
            link_fraction = number("link_fraction", link_fraction, zero=True)
        positions = start.given_positions(model, initial)
        n = count("n", n if n is not None else 1000 if positions is None else len(positions), least=2)
        if positions is not None and len(positions) != n:
            raise ValueError(f"n = {n}, but initial holds {len(positions)} positions: leave n out")
        if dt is not None and delta is not None:
            raise ValueError(f"delta = {delta!r} chooses the step, and so does dt = {dt!r}: give one of them")
        if epsilon == 0 and (links is not None or link_fraction):
            raise ValueError("epsilon = 0 has no links: give epsilon > 0, or drop links and link_fraction")
        if epsilon and (forces == "mesh" or cells is not None):
            raise ValueError(f'epsilon = {epsilon} has no mesh: give 0, or drop forces="mesh" and cells')
        if links is not None and link_fraction:
            raise ValueError(f"link_fraction = {link_fraction!r} draws links, and links gives them: drop one")
        require_memory("n", n, n * (15.0 * model.dim + 3 * min(model.nu_f / model.nu_d, n) * (epsilon > 0)))
        if n > 1e9:
            raise ValueError(f"n = {n}: give at most 1e9")
        delta = min(0.1, model.R / 7.5) if delta is None else _moderate("delta", delta)
        self.dt, longest = _step_rule(model, n, epsilon, dt, delta)
        if t_end > 1e13 * self.dt:
            raise ValueError(f"t_end = {t_end} is over 1e13 steps of dt = {self.dt:.3g}: lower t_end")

        self.words = np.random.SFC64(seed).state["state"]["state"]
        if positions is None:
            positions = start.sample(model, n, initial, self.words)
        if epsilon == 0:
            self.engine = _limit_engine(model, positions, forces, cells, threads)
        else:
            self.engine = Links(model, positions, epsilon, longest)
            self.engine.links = start.first_links(self.engine, links, link_fraction, self.words)
        self.settings = {
            "n": n, "epsilon": epsilon, "t_end": t_end, "dt": dt, "seed": seed, "forces": forces,
            "initial": initial if isinstance(initial, str | None) else digest(positions),
            "cells": cells and int(cells), "delta": delta, "link_fraction": link_fraction,
            "links": None if links is None else digest(self.engine.links),
        }  # fmt: skip
        self.model, self.t, self.t_end, self.step, self.done = model, 0.0, t_end, 0, t_end == 0
        steps = math.ceil(self.t_end / self.dt - 1e-6)
        self.stride = max(1, -(-steps // 1000), min(10, steps // 50))  # steps between samples
        self.recorder = Recorder("t", "Q", *["link_count"] * (epsilon > 0))
        self._record()

    def _slack(self, t: float) -> float:
        """Times near t that are this close differ by round-off only."""
        return 1e-9 * min(self.dt, t) + 1e-15 * t

    def _Q(self) -> float:
        return 2 * abs(first_mode(self.engine.x[0], self.model.L)) / self.model.volume

    def _record(self) -> None:
        self.recorder.add(*(self.t, self._Q(), len(self.engine.links))[: len(self.recorder.columns)])

    @np.errstate(over="ignore")
    def advance(self, until: float) -> None:
        until, dt, engine = min(until, self.t_end), self.dt, self.engine
        slack = self._slack(until)
        last, budget = math.floor((until + slack) / dt), 1 + int(2e6 / engine.cost())
        while budget > 0 and self.t < until:
            if self.step < last and abs(self.t - self.step * dt) <= slack:
                wanted = min(budget, last - self.step, self.stride - self.step % self.stride)
                taken, end = engine.steps(wanted, dt, self.words), math.inf
            else:  # part of a step
                end = min(until, (self.step + 1) * dt)
                taken = engine.steps(1, end - self.t, self.words)
            if not taken:
                return
            whole = self.step < last
            self.step += taken * whole
            self.t = self.step * dt if whole else end
            self.t = until if until - self.t <= slack else self.t
            self.done = self.t == self.t_end
            if self.done or (whole and self.step % self.stride == 0):
                self._record()
            budget -= taken

    def fraction(self) -> float:
        return self.t / self.t_end if self.t_end else 1.0

    def snapshot(self) -> dict[str, Any]:
        links = {"links": self.engine.links.copy()} if isinstance(self.engine, Links) else {}
        return {"positions": self.engine.by_particle(self.engine.x), "Q": self._Q(), **links}

    def state(self) -> dict[str, Any]:
        clock = {"t": self.t, "step": self.step, "words": self.words.copy()}
        return {**clock, **self.engine.state(), **self.recorder.state()}

    def restore(self, state: dict[str, Any]) -> None:
        self.t, self.step, self.words[:] = float(state["t"]), int(state["step"]), state["words"]
        self.done = self.t == self.t_end
        self.engine.restore(state)
        self.recorder.restore(state)

    def result(self) -> Simulation:
        steps = self.step + (self.t - self.step * self.dt > self._slack(self.t))  # a short last one counts
        return Simulation(
            model=self.model,
            settings=self.settings,
            stats={"steps": steps, "dt": self.dt, **self.engine.counts},
            t=self.t,
            history=self.recorder.history(),
            **{"links": self.engine.links, **self.snapshot()},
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
    """Run the particle model, dX = -(sum over links of grad U) dt + sqrt(2D) dB, by Euler-Maruyama steps.

    Parameters
    ----------
    model
        The box, the potential, the rates and D.
    n
        The number of particles, at least 2. By default 1000, or as many as `initial` places.
    epsilon
        Pairs within R link at rate nu_f/((n - 1) epsilon²), and links break at rate nu_d/epsilon².
        At 0 there are no links, and every pair within R interacts with weight (nu_f/nu_d)/(n - 1).
    t_end
        The time to stop at.
    dt
        A fixed step. By default it follows from `delta` and the rates.
    seed
        One seed gives one result, bit for bit, on any number of threads.
    initial
        Positions, as an array of shape (n, dim); or a density to draw them from, as for `evolve`.
    forces
        At epsilon = 0: "exact", or "mesh" for particle-mesh forces.
    cells
        The mesh's nodes on each axis. By default, enough for 1% rms on clustered states.
    delta
        The largest move that the forces may cause in a step. By default 0.1, or R/7.5 if that is less.
    link_fraction
        Initial links per particle (the paper takes 0.1), drawn among the pairs within R; or
        "equilibrium", for the links' stationary law at the initial positions.
    links
        The initial links themselves, such as those of an earlier result.
    threads
        For exact forces in 2D or with another potential. By default, Numba's thread setting.
    **control
        `output`, `resume`, `save_every` and `progress`, as for `evolve`.

    Examples
    --------
    >>> run = simulate(Model(dim=2, D=0.003), n=10_000, epsilon=0.1, t_end=0.1)
    >>> run.positions.shape
    (10000, 2)
    """
    options = cells, delta, link_fraction, links, threads
    return drive(ParticleRun(model, n, epsilon, t_end, dt, seed, initial, forces, *options), **control)
