"""The default scheme: Scharfetter-Gummel fluxes, and BDF steps of variable order and length.

A step is accepted only if its density is non-negative, its free energy has not risen and its error is small.
"""

import math
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from linkfield.errors import ConvergenceError
from linkfield.jit import kernel
from linkfield.macro.bdf import MAX_ORDER, ROWS, extend, predict
from linkfield.macro.flux import add_outflow, set_rates
from linkfield.macro.measures import ENERGY, ENERGY_NOISE, measure
from linkfield.macro.newton import KRYLOV, NEGLIGIBLE, Workspace, solve, workspace
from linkfield.macro.periodic import PADDING, extremes, multiply, packed, total
from linkfield.macro.scheme import Problem, Proposal
from linkfield.model.potential import Array

_SHALLOW = 1e-14  # densities below this fraction of the mean do not set the step
_TIMING = 3e3  # the error stays under _TIMING * rtol of the step's own change, so that decay keeps its rate,
_FINEST = 1e-10  # but that rule asks for no more than this
_NEWTON = 0.15  # the share of the tolerance left to the solve
_SAFE = 0.5  # the share of the tolerance that the next step aims at


@kernel()
def _attempt(
    work: Workspace, table: Array, ages: Array, order: int, dt: float, source: Array, mean: float,
    accuracy: tuple[float, float, float], f: Array, potential: Array,
) -> int:  # fmt: skip
    """Solve for the density f after one step. Returns as `newton.solve` does."""
    old, target = table[0], np.empty(len(f))
    gamma = predict(table, ages, order, dt, f, target)
    for i in range(len(source)):
        target[i] += gamma * source[i]
    negative = 0
    for i in range(len(f)):
        f[i] = f[i] if f[i] > 0.1 * old[i] else old[i]
        # A cell too empty for the mass to feel drops its past, if that would take it below zero.
        target[i] = old[i] if old[i] - NEGLIGIBLE * mean < target[i] < 0 else target[i]
        negative += target[i] < 0
    if negative and len(source) == 0:
        return 0
    mass = total(target) if len(source) else mean * len(f)
    factor = mass / total(f)  # the first guess gets the mass that the solution must have
    for i in range(len(f)):
        f[i] *= factor
    return solve(work, gamma, target, accuracy, f, potential)


@kernel()
def _errors(
    table: Array, ages: Array, order: int, rows: int, f: Array, mean: float, tail: float, out: Array
) -> None:
    """The relative change in the table's latest step, then its error at each order near the present one."""
    change, weight, sizes = table[1], np.empty(len(f)), np.empty(len(f))
    for i in range(len(f)):  # thin tails are followed closely, except where they fill and cannot go negative
        thin = tail * (f[i] + _SHALLOW * mean) if change[i] < 0.3 * f[i] else math.inf
        weight[i] = 1 / min(f[i] + mean, thin)
    for k in range(len(out)):
        out[k] = math.inf
        if k == 0 or (abs(k - order) <= 1 and k + 1 < rows):
            row = table[k + 1]
            for i in range(len(f)):
                sizes[i] = abs(row[i]) * weight[i]
            out[k] = extremes(sizes)[1] * ages[1] / ages[k + 1]


class Implicit:
    """Implicit finite volumes with error-controlled steps."""

    space_order: ClassVar[float] = 2
    time_order: ClassVar[int] = MAX_ORDER
    promises: ClassVar[tuple[str, ...]] = ("mass", "positivity", "energy", "well-balanced")
    max_steps: ClassVar[int] = 50_000
    arrays: ClassVar[int] = 3 * KRYLOV + 60

    def __init__(self, problem: Problem, density: Array) -> None:
        self.problem, self.shape, model, n = problem, density.shape, problem.model, problem.cells
        self.work = workspace(n, model.D, 2 * model.L / n, packed(problem.symbol, n))
        self.table, self.next_table = np.zeros((2, ROWS, density.size + PADDING))
        self.ages, self.next_ages = np.zeros((2, ROWS))
        self.potential, self.xi = np.empty((2, density.size))
        self.errors, self.no_source, self.constants = (
            np.empty(MAX_ORDER + 1),
            np.empty(0),
            (n, model.D, model.volume),
        )
        self.table[0, :-PADDING] = f = density.ravel()
        multiply(self.work.symbol, f, n, self.potential)
        self.energy = float(measure(f, self.potential, *self.constants, self.xi)[ENERGY])
        self.mean, self.tail = total(f) / len(f), min(1e4, max(0.02 / problem.rtol, 1.0))
        self.order, self.rows, self.since, self.floor = 1, 1, 0, _SHALLOW
        self.dt, self.tolerance, self.stats = 0.0, problem.rtol, {"rejected": 0}

    def _start(self, t: float) -> None:
        """Choose the first step, and invent a past that has the right slope."""
        work, f, slope = self.work, self.table[0, :-PADDING], self.table[1, :-PADDING]
        set_rates(f, self.potential, work.n, work.D, 1.0, work.rates)
        add_outflow(work.rates, f, f[:0], work.n, slope)
        slope[:] = (f - slope) * work.rate + (self.problem.source(t).ravel() if self.problem.source else 0)
        speed = float(np.max(abs(slope) / (f + self.mean))) + work.rate / work.n**2
        self.dt = 0.1 * math.sqrt(self.problem.rtol) / speed
        slope *= self.dt
        self.ages[:], self.rows = self.dt * np.arange(ROWS), 2

    def _try(self, t: float, dt: float, order: int, tolerance: float) -> Proposal | None:
        """One step, or None if its solve fails or it breaks a promise."""
        density, floor, forced = np.empty(self.shape), self.floor, self.problem.source
        f, source = density.ravel(), forced(t + dt).ravel() if forced else self.no_source
        step = self.work, self.table, self.ages, order, dt, source, self.mean
        while not (
            iterations := _attempt(*step, (tolerance, self.tail, floor * self.mean), f, self.potential)
        ):
            if floor == _SHALLOW:
                return None
            floor = _SHALLOW
        # While solves are easy, they reach for ever smaller densities.
        self.next_floor = floor * 1e-3 if iterations <= 2 and floor > 1e-250 else floor
        measures = measure(f, self.potential, *self.constants, self.xi).tolist()
        if not (forced or measures[ENERGY] <= self.energy + measures[ENERGY_NOISE]):
            return None
        return Proposal(dt, density, 1, measures)

    def _stage(self, proposal: Proposal, rows: int) -> Array:
        """Build the table that `accept` will adopt."""
        self.proposal, self.next_rows, f = proposal, min(rows, self.rows + 1, ROWS), proposal.density.ravel()
        extend(self.table, self.ages, self.next_rows, proposal.dt, f, self.next_table, self.next_ages)
        return f

    def propose(self, t: float, limit: float) -> Proposal:
        if self.problem.dt is not None:
            return self._fixed(t, limit if limit < self.problem.dt * (1 + 1e-9) else self.problem.dt)
        if self.rows == 1:
            self._start(t)
        rtol = self.problem.rtol
        for failures in range(60):
            dt, factor = limit if limit <= 1.05 * self.dt else min(self.dt, limit / 2), 0.3
            if proposal := self._try(t, dt, self.order, _NEWTON * self.tolerance):
                f, table = self._stage(proposal, self.order + 3), (self.next_table, self.next_ages)
                _errors(*table, self.order, self.next_rows, f, self.mean, self.tail, self.errors)
                change, *errors = self.errors.tolist()
                noise = 1e-15 * dt * self.work.rate  # a long step magnifies rounding in the neutral modes
                self.next_tolerance = min(rtol, max(_TIMING * rtol * change, _FINEST, noise))
                # growth[k - 1] is the factor on dt that meets the aim at order k. Estimates far below the
                # aim may be round-off, which must not choose the order.
                aim = _SAFE * self.next_tolerance
                self.growth = [max(error / aim, 1e-3) ** (-1 / k) for k, error in enumerate(errors, 2)]
                if errors[self.order - 1] <= self.next_tolerance:
                    return proposal
                factor = max(self.growth[self.order - 1], 0.1)
            self.stats["rejected"] += 1
            self.dt, self.since = dt * factor, 0
            if failures:
                self.order = max(self.order - 1, 1)
        cause = "the source may drive the density below 0" if self.problem.source else "try a larger rtol"
        raise ConvergenceError(f"at t = {t:.6g}, no step keeps the scheme's promises and tolerance: {cause}")

    def _fixed(self, t: float, dt: float) -> Proposal:
        """A step of the highest order. Until it has a past, or if it fails, shorter steps fill in."""
        regular = self.rows == 1 or dt < 2 * self.ages[1]
        self.next_floor, self.next_tolerance = _SHALLOW, self.tolerance
        proposal = self._try(t, dt, MAX_ORDER, 1e-14) if regular and self.rows > MAX_ORDER else None
        if proposal is None:
            start = self.table[0, :-PADDING].reshape(self.shape)
            inner, left = Implicit(replace(self.problem, dt=None), start), dt
            for _ in range(self.max_steps):
                proposal = inner.propose(t + dt - left, left)
                inner.accept()
                if not (left := left - proposal.dt):
                    break
            else:
                raise ConvergenceError(f"dt = {dt} took more than {self.max_steps} shorter steps: lower it")
        proposal = proposal._replace(dt=dt)
        self._stage(proposal, MAX_ORDER + 1 if regular else 2)
        return proposal

    def accept(self) -> None:
        self.table, self.next_table = self.next_table, self.table
        self.ages, self.next_ages = self.next_ages, self.ages
        self.rows, self.floor, self.tolerance = self.next_rows, self.next_floor, self.next_tolerance
        dt, density, _, measures = self.proposal
        assert measures is not None
        self.energy, self.since = measures[ENERGY], self.since + 1
        if self.problem.source:
            self.mean = float(density.mean())
        if self.problem.dt is None:
            if self.since > self.order and (best := self.growth.index(max(self.growth)) + 1) != self.order:
                self.order, self.since = best, 0
            # A step that follows every wobble of the estimate makes it wobble more.
            growth = self.growth[self.order - 1]
            self.dt = dt * min(growth, growth**0.6, 4.0 if self.order < 3 else 2.0)

    def state(self) -> dict[str, Any]:
        names = "ages", "energy", "mean", "order", "rows", "since", "floor", "dt", "tolerance"
        return {
            "table": self.table[:, :-PADDING],
            **{name: getattr(self, name) for name in names},
            **self.stats,
        }

    def restore(self, state: dict[str, Any]) -> None:
        for name, old in self.state().items():
            if isinstance(old, np.ndarray):
                old[:] = state[name]
            else:
                (self.stats if name in self.stats else vars(self))[name] = type(old)(state[name])
