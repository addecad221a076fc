"""The kinetic model in 1D: the density f(x) of particles and the density h(x, y) of links.

Particles and the ends of links hop between cells at the same Scharfetter-Gummel rates, the matrix A:

    df/dt = A f,    dh/dt = A h + h Aᵀ + (nu_f f fᵀ χ - nu_d h)/ε².

A step is BDF3, linearly implicit: the drift in A is predicted, and then f and h each solve a linear system.
Nothing is split, so a step far longer than ε² keeps the departure of order ε² from the macro equation.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from linkfield.errors import ConvergenceError, count, number, require_memory
from linkfield.kinetic.hopping import add_formed, distance, limit, relax, resolve
from linkfield.macro import bdf
from linkfield.macro.flux import set_rates
from linkfield.macro.measures import COLUMNS, measure
from linkfield.macro.periodic import total
from linkfield.model import Model, grid
from linkfield.model.links import within_range
from linkfield.model.potential import Array
from linkfield.runs.control import Control, drive
from linkfield.runs.results import History, Recorder, Result, axes

ORDER = 3
GROWTH = 1.5  # of the step; BDF3 is stable only up to 1.618


@dataclass(frozen=True, eq=False, kw_only=True)
class KineticEvolution(Result):
    """The outcome of `evolve_kinetic`.

    Attributes
    ----------
    x, density
        The cell centres, and the density of particles there.
    link_density
        h[i, j], the mean density of links between the cells i and j.
    t, Q, link_count
        The final time, the order parameter, and the links per particle, K/N = ½ ∬ h.
    history
        `t`, `Q`, `mass`, `min` and `link_count` on the way, and the macro model's `energy` and `xi_star`.
    stats
        `steps`, `rejected`, and `limited`: the share of all links that the limiter moved, summed over steps.
    """

    t: float
    Q: float
    link_count: float
    x: Array = axes("x")
    density: Array = axes("x")
    link_density: Array = axes("x", "x2")
    history: History

    def link_lengths(self, r: ArrayLike) -> Array:
        """The probability density of a link's length, at the lengths r. Links may stretch beyond R."""
        index, L, r = np.arange(len(self.x)), self.model.L, np.asarray(r, dtype=float)
        if not self.link_count:
            raise ValueError("link_count = 0: there are no links whose lengths could be measured")
        links = np.bincount(((index[:, None] - index) % len(index)).ravel(), self.link_density.ravel())
        values = np.interp(r, index * 2 * L / len(index), links / links.mean() / L, period=2 * L)
        return np.where((r < 0) | (r > L), 0.0, values)


def evolve_kinetic(
    model: Model,
    epsilon: float = 0.1,
    cells: int | None = None,
    initial: grid.Density = None,
    t_end: float = 20.0,
    *,
    links: grid.Density = None,
    rtol: float = 1e-6,
    source: Callable[..., Any] | str | None = None,
    link_source: Callable[..., Any] | str | None = None,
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
    if model.dim != 1:
        raise ValueError("dim = 2: the kinetic model is solved in 1D only; use dim = 1, or `simulate`")
    if model.D == 0:
        raise ValueError("D = 0: the kinetic model needs D > 0; only `simulate` runs without noise")
    if not 1e-50 <= (epsilon := number("epsilon", epsilon, zero=True)) <= 1e50:
        raise ValueError(f"epsilon = {epsilon}: give a value from 1e-50 to 1e50, or use `evolve` for 0")
    if not 1e-12 <= (rtol := number("rtol", rtol)) <= 0.01:
        raise ValueError(f"rtol = {rtol}: give a value from 1e-12 to 0.01")
    t_end, cells = number("t_end", t_end, zero=True), grid.cell_count(cells, initial)
    require_memory("cells", cells, 24 * cells**2)
    f = grid.density(model, cells, initial)
    h = None if links is None else _given_links(model, f, links)
    settings = {"epsilon": epsilon, "cells": cells, "t_end": t_end, "rtol": rtol}
    sources: list[Callable[[float], Array] | None] = [None, None]
    if source is not None:
        sources[0] = grid.source(model, cells, source)
    if link_source is not None:
        function, x = (
            grid.as_function("link_source", link_source, model, "y", "t"),
            grid.centres(model, cells),
        )
        sources[1] = lambda t: _symmetric("link_source", function(x[:, None], x, t))
    found = f, h, *(term and term(t_end / 3) for term in sources)
    given = {"initial": initial, "links": links, "source": source, "link_source": link_source}
    described = {
        name: value if value is None or isinstance(value, str) else grid.digest(np.asarray(values))
        for (name, value), values in zip(given.items(), found, strict=True)
    }
    result = drive(_Run(model, settings | described, f, h, sources, count("max_steps", max_steps)), **control)
    grid.warn_if_coarse(result.density)
    return result


def _symmetric(name: str, h: Array) -> Array:
    if np.abs(h - h.T).max() > 1e-9 * np.abs(h).max():
        raise ValueError(f"{name} is not symmetric in x and y: a link has no direction, so average the two")
    return (h + h.T) / 2


def _given_links(model: Model, f: Array, links: Any) -> Array:
    x, shape = grid.centres(model, len(f)), (len(f), len(f))
    if isinstance(links, str) or callable(links):
        links = grid.as_function("links", links, model, "y")(x[:, None], x)
    h = np.asarray(links)
    if h.dtype.kind not in "iuf" or h.shape not in ((), shape):
        raise ValueError(f"links has shape {h.shape} and type {h.dtype}: give real numbers of shape {shape}")
    if not (np.isfinite(h).all() and h.min() >= 0):
        raise ValueError(f"links has values from {h.min():.3g} to {h.max():.3g}: give finite values >= 0")
    h = _symmetric("links", h + np.zeros(shape))
    if (h[f == 0] > 1e-100).any():
        raise ValueError("links is positive where the density is 0: a link needs a particle at each end")
    return h


class _Run:
    """Takes the steps. One vector holds f, the jump of the drift's potential across each face, and h."""

    def __init__(
        self,
        model: Model,
        settings: dict[str, Any],
        f: Array,
        h: Array | None,
        sources: list[Callable[[float], Array] | None],
        max_steps: int,
    ) -> None:
        self.model, self.settings, self.sources, self.max_steps = model, settings, sources, max_steps
        n, dx, ratio = len(f), 2 * model.L / len(f), model.nu_f / model.nu_d
        self.n, self.dx, self.symbol = n, dx, grid.symbol(model, n)
        self.breaking = model.nu_d / settings["epsilon"] ** 2
        self.equilibrium = linalg.circulant(ratio * within_range(model, n))
        # The integral of dU/dx over a cell, by offset: exact for springs, and right at any kink.
        edges = (np.arange(n) + 0.5) * dx
        with np.errstate(all="ignore"):
            U = model.link.U(np.minimum(edges, edges[::-1]))
        if not np.isfinite(U).all():
            raise ValueError(
                f"potential = {model.potential!r}: links stretch, so give one finite up to r = L"
            )
        self.pull = linalg.circulant(U - np.roll(U, 1))
        self.resting_pull = self.pull * self.equilibrium
        h = self.equilibrium * np.outer(f, f) if h is None else h
        # The links of one particle never exceed their first or their equilibrium number.
        own = np.divide(h.sum(axis=1), f, out=np.zeros(n), where=f > 0).max()
        self.most_links = math.inf if any(sources) else 2 * max(own, ratio / dx) + 1e-300
        self.table, self.spare = np.zeros((2, ORDER + 1, n * (n + 2)))
        self.new, self.guess, self.known = np.empty((3, n * (n + 2)))
        self.work, potential = np.empty((2, n, n)), grid.convolve(self.symbol, np.eye(1, n)[0])
        self.response = linalg.circulant(np.roll(potential, -1) - potential)  # of the macro jumps to f
        self.table[0] = np.concatenate([f, self._jumps(f, h), h.ravel()])
        self.negligible = 1e-6 * h.sum() + 1e-300
        self.dt = settings["rtol"] / (model.D / dx**2 + (settings["links"] is not None) * self.breaking)
        self.ages = self.dt * np.arange(bdf.ROWS)
        self.t, self.done, self.stats = 0.0, False, {"steps": 0, "rejected": 0, "limited": 0.0}
        self.recorder = Recorder("t", *COLUMNS, "link_count")
        self._record()

    def _parts(self, y: Array) -> tuple[Array, Array, Array]:
        return y[: self.n], y[self.n : 2 * self.n], y[2 * self.n :].reshape(self.n, self.n)

    def _jumps(self, f: Array, h: Array) -> Array:
        """The integral of F/f from each cell centre to the next."""
        links = h.sum(axis=1)
        particles = np.maximum(f, links / self.most_links)  # which bounds F/f where f is lost in the error
        force = np.divide(np.vecdot(h, self.pull), particles, out=np.zeros(self.n), where=particles > 0)
        # Links at equilibrium should pull exactly as in the macro scheme. So take off the error of this
        # quadrature for such links, of order dx², in proportion to the links that there are.
        present, resting = links.sum(), f @ self.equilibrium @ f
        share = present / resting if present < resting else 1.0
        force -= share * (self.resting_pull @ f)
        potential = share * grid.convolve(self.symbol, f)
        return np.asarray(np.roll(self.dx / 2 * force + potential, -1) + self.dx / 2 * force - potential)

    def _rates(self, jumps: Array, f: Array) -> Array:
        """The rows FORTH, BACK and MOBILITY. The drift's potential need not close round the ring."""
        potential, rates, D = np.append(0, jumps.cumsum()), np.empty((1, 3, self.n + 1)), self.model.D
        set_rates(np.append(f, f[0]), potential, self.n + 1, D, D / self.dx**2, rates)
        return rates[0, :, :-1].copy()

    def _anticipate(self, f: Array, jumps: Array, gamma: float, known: Array) -> Array:
        """Correct extrapolated jumps by a Newton step for f, in which they respond as in the macro model."""
        forth, back, mobility = self._rates(jumps, f)
        i, after = np.arange(self.n), np.arange(1 - self.n, 1)
        flux, by_f = forth * f - back * f[after], -mobility[:, None] * self.response
        by_f[i, i] += forth
        by_f[i, after] -= back
        jacobian = by_f - by_f[i - 1]
        jacobian[i, i] += 1 / gamma
        change = np.linalg.solve(jacobian, known - f / gamma - flux + flux[i - 1])
        return np.asarray(jumps + self.response @ change)

    def _step(self, dt: float, order: int) -> tuple[float, float]:
        """Put the solution dt later in `new`. Returns its error over the tolerance, and the share limited."""
        gamma = bdf.predict(self.table, self.ages, order, dt, self.guess, self.known)
        (f, jumps, h), (f_guess, jumps_guess, h_guess) = self._parts(self.new), self._parts(self.guess)
        f_known, _, h_known = self._parts(self.known)
        limit(f_known)
        self.known /= gamma
        for known, source in zip((f_known, h_known), self.sources, strict=True):
            if source:
                known += source(self.t + dt)
        forth, back, _ = self._rates(self._anticipate(f_guess, jumps_guess, gamma, f_known), f_guess)
        f[:], h[:] = f_known, h_guess
        resolve(forth, back, 1 / gamma, f.reshape(-1, 1))
        add_formed(f * math.sqrt(self.breaking), self.equilibrium, h_known)
        sigma = 1 / gamma + self.breaking
        relax(forth, back, sigma, h_known, h, self.work)
        links = max(total(h.ravel()), f @ self.equilibrium @ f, self.negligible)
        weight = gamma / (dt + self.ages[order])
        h_error, limited = weight * distance(h.ravel(), h_guess.ravel()) / links, limit(h) / links
        jumps[:] = self._jumps(f, h)
        # The error of the formula and that of the extrapolated drift, against what is not uniform in f.
        forth, back, _ = self._rates(jumps, f)
        resolve(forth, back, 1 / gamma, f_known.reshape(-1, 1))
        f_error = weight * np.abs(f - f_guess).max() + np.abs(f_known - f).max()
        ripple = np.ptp(f) / 2 + 1e-14 * f.max() / self.settings["rtol"]
        return float(np.maximum(f_error / ripple, h_error + limited) / self.settings["rtol"]), float(limited)

    def advance(self, until: float) -> None:
        end, drained = min(until, self.settings["t_end"]), 100 * self.settings["rtol"]
        for _ in range(1 + 1_000_000 // (self.n + 50) ** 2):
            left, order = end - self.t, max(1, min(int(self.stats["steps"]), ORDER))
            dt = left if left <= self.dt else min(self.dt, left / 2)
            if self.stats["steps"] >= self.max_steps or self.t + self.dt == self.t:
                raise ConvergenceError(
                    f"t_end was not reached in {self.stats['steps']} steps (max_steps = {self.max_steps}): "
                    f"t = {self.t:.6g}, with steps of {dt:.3g}. Raise max_steps or rtol, or lower t_end"
                )
            error, limited = self._step(dt, order)
            self.dt = dt * min(max(0.2, 0.85 * (error + 1e-30) ** (-1 / (order + 1))), GROWTH)
            if not error <= 1:
                self.stats["rejected"] += 1
                continue
            bdf.extend(self.table, self.ages.copy(), ORDER + 1, dt, self.new, self.spare, self.ages)
            self.table, self.spare, self.t = self.spare, self.table, end if dt == left else self.t + dt
            self.stats["steps"] += 1
            self.stats["limited"] += limited
            if any(self.sources) and (self.new[: self.n].min() < 0 or self.stats["limited"] > drained):
                raise ValueError(f"the sources make a density negative at t = {self.t:.6g}: weaken them")
            self._record()
            if self.t == end:
                return

    def _record(self) -> None:
        f, _, h = self._parts(self.table[0])
        potential = grid.convolve(self.symbol, f)
        values = measure(f, potential, self.n, self.model.D, self.model.volume, np.empty(self.n))
        self.recorder.add(self.t, *values[: len(COLUMNS)], total(h.ravel()) * self.dx**2 / 2)
        self.done = self.t >= self.settings["t_end"]

    def fraction(self) -> float:
        return 1.0 if self.done else float(self.t / self.settings["t_end"])

    def snapshot(self) -> dict[str, Any]:
        (f, _, h), (_, Q, *_, links) = self._parts(self.table[0]), self.recorder.latest
        return {"density": f.copy(), "link_density": h.copy(), "Q": float(Q), "link_count": float(links)}

    def state(self) -> dict[str, Any]:
        own = {"t": self.t, "dt": self.dt, "table": self.table, "ages": self.ages}
        return own | self.stats | self.recorder.state()

    def restore(self, state: dict[str, Any]) -> None:
        self.t, self.dt = float(state["t"]), float(state["dt"])
        self.table[:], self.ages[:] = state["table"], state["ages"]
        self.stats = {name: type(value)(state[name]) for name, value in self.stats.items()}
        self.done = self.t >= self.settings["t_end"]
        self.recorder.restore(state)

    def result(self) -> KineticEvolution:
        return KineticEvolution(
            model=self.model,
            settings=self.settings,
            stats=dict(self.stats),
            t=self.t,
            x=grid.centres(self.model, self.n),
            history=self.recorder.history(),
            **self.snapshot(),
        )
