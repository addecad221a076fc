"""One step of the kinetic model in 1D, for the density f(x) of particles and h(x, y) of links.

Particles hop between cells at the Scharfetter-Gummel rates A, and the ends of links at the rates B:

    df/dt = A f,    dh/dt = B h + (B h)ᵀ + (nu_f f fᵀ χ - nu_d h)/ε².

In the paper's closure B = A. In the pair closure B includes the link's own pull.

A step is BDF3, linearly implicit: the drift is predicted, and then f and h each solve a linear system.
Nothing is split, so a step far longer than ε² keeps the departure of order ε² from the macro equation.
"""

import math
from typing import NamedTuple

import numpy as np

from linkfield.kinetic.closures import Closure
from linkfield.kinetic.drift import Drift
from linkfield.kinetic.hopping import FACTORS, add_formed, distance, limit, relax, resolve
from linkfield.macro import bdf
from linkfield.macro.periodic import total
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.model.source import Source

ORDER = 3
_FEW_LINKS = 1e-6  # errors in h are relative to its sum, or to this share of its first sum if that is more
_FORCED = 1e-4  # of f: the least ripple that errors are held against, since a source may jump on a flat f
_ROUND_OFF = 1e-14  # of f, below which a ripple cannot be followed


class Sources(NamedTuple):
    """What is added to df/dt and to dh/dt, as functions of time."""

    density: Source | None
    links: Source | None


class Fields(NamedTuple):
    """Views of one vector of the table: f, the drift's jump across each face, and h."""

    f: Array
    jumps: Array
    h: Array


class Attempt(NamedTuple):
    """A step's error over the tolerance, and the share of the links that the limiter moved."""

    error: float
    limited: float


class Stepper:
    """Holds the past as a table of `macro.bdf`. `attempt` computes a step, and `accept` takes it."""

    def __init__(
        self, model: Model, closure: Closure, f: Array, h: Array | None, sources: Sources, rtol: float
    ) -> None:
        n = self.cells = len(f)
        self.breaking = 1 / closure.life
        self.sources = sources
        self.rtol = rtol
        self.drift = Drift(model, n, closure.own_pull)
        if h is None:
            h = self.drift.equilibrium * np.outer(f, f)
        if not any(sources):
            self.drift.bound_links(f, h)
        self.few_links = _FEW_LINKS * h.sum() + np.finfo(float).tiny

        self.table, self.spare = np.zeros((2, ORDER + 1, n * (n + 2)))
        self.table[0] = np.concatenate([f, self.drift.jumps(f, h), h.ravel()])
        self.ages = np.zeros(bdf.ROWS)
        self.new, self.guess, self.known = np.empty((3, n * (n + 2)))
        self.work = np.empty((2, n, n))
        self.factors = np.empty((FACTORS, n, n) if closure.own_pull else (FACTORS, n))

    def _fields(self, vector: Array) -> Fields:
        n = self.cells
        return Fields(vector[:n], vector[n : 2 * n], vector[2 * n :].reshape(n, n))

    @property
    def latest(self) -> Fields:
        return self._fields(self.table[0])

    def attempt(self, t: float, dt: float, order: int) -> Attempt:
        """Put the solution at t + dt in `new`."""
        gamma = bdf.predict(self.table, self.ages, order, dt, self.guess, self.known)
        new, guess, known = map(self._fields, (self.new, self.guess, self.known))
        limit(known.f)
        self.known /= gamma
        for part, source in zip((known.f, known.h), self.sources, strict=True):
            if source:
                part += source(t + dt)
        self._solve(gamma, guess, known, new)

        # The formula's own error is this share of the distance from the extrapolation.
        share = gamma / (dt + self.ages[order])
        links = max(total(new.h.ravel()), new.f @ self.drift.equilibrium @ new.f, self.few_links)
        h_error = share * distance(new.h.ravel(), guess.h.ravel()) / links
        limited = limit(new.h) / links
        new.jumps[:] = self.drift.jumps(new.f, new.h)
        f_error = share * np.abs(new.f - guess.f).max() + self._drift_error(gamma, known.f, new)
        ripple = np.ptp(new.f) / 2 + _ROUND_OFF * new.f.max() / self.rtol  # what is not uniform in f
        if self.sources.density:
            ripple += _FORCED * new.f.max()
        return Attempt(float(np.maximum(f_error / ripple, h_error + limited) / self.rtol), float(limited))

    def _solve(self, gamma: float, guess: Fields, known: Fields, new: Fields) -> None:
        """f/gamma - df/dt = known.f and the like for h, at the predicted drift."""
        jumps = self.drift.anticipate(guess.f, guess.jumps, gamma, known.f)
        rates = self.drift.rates(jumps, guess.f)
        new.f[:] = known.f
        resolve(rates.forth, rates.back, 1 / gamma, new.f)
        add_formed(new.f * math.sqrt(self.breaking), self.drift.equilibrium, known.h)
        new.h[:] = guess.h
        forth, back = self.drift.link_rates(jumps, rates)
        relax(forth, back, 1 / gamma + self.breaking, known.h, new.h, self.work, self.factors)

    def _drift_error(self, gamma: float, known: Array, new: Fields) -> float:
        """How far f would move if the step were repeated with the drift that it ended on."""
        rates = self.drift.rates(new.jumps, new.f)
        repeated = known.copy()
        resolve(rates.forth, rates.back, 1 / gamma, repeated)
        return float(np.abs(repeated - new.f).max())

    def accept(self, dt: float) -> None:
        bdf.extend(self.table, self.ages.copy(), ORDER + 1, dt, self.new, self.spare, self.ages)
        self.table, self.spare = self.spare, self.table
