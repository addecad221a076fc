"""The default scheme: Scharfetter-Gummel fluxes, and BDF steps of variable order and length.

A step is accepted only if its density is non-negative, its free energy has not risen and its error is small.
"""

import math
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from linkfield.errors import ConvergenceError
from linkfield.jit import kernel
from linkfield.macro import bdf, newton
from linkfield.macro.bdf import MAX_ORDER, extend, largest, predict
from linkfield.macro.flux import add_outflow, set_rates
from linkfield.macro.measures import ENERGY, ENERGY_NOISE, measure
from linkfield.macro.newton import NEGLIGIBLE, Workspace, solve
from linkfield.macro.periodic import multiply, packed, total
from linkfield.macro.scheme import Problem, Proposal
from linkfield.potential import Array

_SHALLOW = 1e-14  # densities below this fraction of the mean do not set the step
_FINEST = 1e-10  # the tolerance never tightens itself beyond this
_TIMING = 1e3  # nor is the error more than _TIMING * rtol of the step's own change, so decay keeps its rate


@kernel()
def _attempt(
    work: Workspace, table: Array, ages: Array, order: int, dt: float, source: Array, mean: float,
    tolerance: float, tail: float, floor: float, f: Array, potential: Array,
) -> int:  # fmt: skip
    """Solve for one step, from densities whose mean is `mean`. Returns as `newton.solve` does."""
    old, target = table[0], np.empty(len(f))
    gamma = predict(table, ages, order, dt, f, target)
    for i in range(len(source)):
        target[i] += gamma * source[i]
    negative = 0
    for i in range(len(f)):
        f[i] = f[i] if f[i] > 0.1 * old[i] else old[i]
        # A cell too empty for the mass to feel takes a backward Euler step, if that keeps it positive.
        if target[i] < 0 and old[i] - target[i] < NEGLIGIBLE * mean:
            target[i] = old[i]
        negative += target[i] < 0
    if negative and not len(source):
        return 0
    factor = (total(target) if len(source) else mean * len(f)) / total(f)
    for i in range(len(f)):
        f[i] *= factor
    return solve(work, gamma, target, tolerance, tail, floor * mean, f, potential)


@kernel()
def _errors(table: Array, ages: Array, order: int, rows: int, mean: float, tail: float) -> Array:
    """The relative change in the latest step, then its error at each order near the present one."""
    f, change, weight = table[0], table[1], np.empty(table.shape[1])
    for i in range(len(f)):  # thin tails are followed closely as they empty, where they could go negative
        thin = tail * f[i] + _SHALLOW * mean if change[i] < 0.3 * f[i] else math.inf
        weight[i] = 1 / min(f[i] + mean, thin + tail * _SHALLOW * mean)
    errors = np.full(MAX_ORDER + 2, math.inf)
    errors[0] = largest(change, weight)
    for k in range(max(order - 1, 1), min(order + 2, rows - 1)):
        errors[k] = largest(table[k + 1], weight) * ages[1] / ages[k + 1]
    return errors


class Implicit:
    """Implicit finite volumes with error-controlled steps."""

    space_order: ClassVar[float] = 2
    time_order: ClassVar[int] = MAX_ORDER
    promises: ClassVar[tuple[str, ...]] = ("mass", "positivity", "energy", "well-balanced")
    max_steps: ClassVar[int] = 50_000
    arrays: ClassVar[int] = 2 * newton.KRYLOV + 60

    def __init__(self, problem: Problem, density: Array) -> None:
        self.problem, self.shape, model, n = problem, density.shape, problem.model, problem.cells
        self.work = newton.workspace(n, model.D, 2 * model.L / n, packed(problem.symbol, n))
        self.table, self.next_table = np.zeros((2, bdf.ROWS, density.size))
        self.ages, self.next_ages = np.zeros((2, bdf.ROWS))
        self.potential, self.xi = np.empty((2, density.size))
        self.tail = min(1e4, max(0.02 / problem.rtol, 1))
        self.stats = {"rejected": 0}
        f = self.table[0]
        f[:] = density.ravel()
        self.mean, self.measures = total(f) / len(f), self._measure(f, known=False)
        self.order, self.rows, self.since, self.floor = 1, 1, 0, _SHALLOW
        self.dt, self.tolerance = 0.0, problem.rtol

    def _measure(self, f: Array, known: bool = True) -> Array:
        if not known:
            multiply(self.work.symbol, f, self.work.n, self.potential)
        return measure(f, self.potential, self.work.n, self.work.D, self.problem.model.volume, self.xi)

    def _source(self, t: float) -> Array:
        return self.xi[:0] if self.problem.source is None else self.problem.source(t).ravel()

    def _start(self, t: float) -> None:
        """Choose the first step, and invent a past that has the right slope."""
        work, f, slope = self.work, self.table[0], self.table[1]
        set_rates(f, self.potential, work.n, work.D, work.rate, work.rates)
        add_outflow(work.rates / work.rate, f, f[:0], work.n, slope)
        slope[:] = (f - slope) * work.rate + (self._source(t) if self.problem.source else 0)
        speed = float(np.max(abs(slope) / (f + self.mean))) + work.rate / work.n**2
        self.dt = 0.1 * math.sqrt(self.problem.rtol) / speed
        slope *= self.dt
        self.ages[:], self.rows = self.dt * np.arange(bdf.ROWS), 2

    def _try(self, t: float, dt: float, order: int, tolerance: float) -> Proposal | None:
        """One step, or None if its solve fails or it breaks a promise."""
        f, source = np.empty(len(self.xi)), self._source(t + dt)
        for floor in dict.fromkeys((self.floor, _SHALLOW)):
            history = self.table, self.ages, order, dt, source, self.mean
            if iterations := _attempt(self.work, *history, tolerance, self.tail, floor, f, self.potential):
                break
        else:
            return None
        # While solves are easy, they reach for ever smaller densities.
        self.next_floor = max(floor * (1e-3 if iterations <= 2 else 1), 1e-280)
        measures = self._measure(f)
        if not len(source) and not measures[ENERGY] <= self.measures[ENERGY] + measures[ENERGY_NOISE]:
            return None
        return Proposal(dt, f.reshape(self.shape), 1, measures)

    def _stage(self, proposal: Proposal, rows: int) -> Proposal:
        self.proposal, self.next_rows = proposal, min(rows, self.rows + 1, bdf.ROWS)
        new = self.next_table, self.next_ages
        extend(self.table, self.ages, self.next_rows, proposal.dt, proposal.density.ravel(), *new)
        return proposal

    def propose(self, t: float, limit: float) -> Proposal:
        if self.problem.dt is not None:
            return self._fixed(t, limit if limit < self.problem.dt * (1 + 1e-9) else self.problem.dt)
        if self.rows == 1:
            self._start(t)
        rtol = self.problem.rtol
        for failures in range(60):
            dt = limit if limit <= 1.05 * self.dt else min(self.dt, limit / 2)
            factor = 0.3
            if proposal := self._try(t, dt, self.order, _NEWTON * self.tolerance):
                self._stage(proposal, self.order + 3)
                self.errors = _errors(
                    self.next_table, self.next_ages, self.order, self.next_rows, self.mean, self.tail
                ).tolist()
                noise = 1e-15 * dt * self.work.rate
                self.next_tolerance = min(rtol, max(_TIMING * rtol * self.errors[0], _FINEST, noise))
                if self.errors[self.order] <= self.next_tolerance:
                    return proposal
                factor = max(self._growth(self.order), 0.1)
            self.stats["rejected"] += 1
            self.dt, self.since = dt * factor, 0
            if failures:
                self.order = max(self.order - 1, 1)
        cause = "the source may drive the density below 0" if self.problem.source else "try a larger rtol"
        raise ConvergenceError(f"at t = {t:.6g}, no step keeps the scheme's promises and tolerance: {cause}")

    def _growth(self, order: int) -> float:
        """The factor on the step that would bring the error at this order to a safe size."""
        return float((_SAFE * self.next_tolerance / (self.errors[order] + 1e-300)) ** (1 / (order + 1)))

    def _fixed(self, t: float, dt: float) -> Proposal:
        """A step of the highest order. Until it has a past, or if it fails, shorter steps fill in."""
        regular = self.rows > MAX_ORDER and dt < 2 * self.ages[1]
        self.next_floor, self.next_tolerance = _SHALLOW, self.tolerance
        if not (regular and (proposal := self._try(t, dt, MAX_ORDER, 1e-14))):
            inner = Implicit(replace(self.problem, dt=None), self.table[0].reshape(self.shape))
            left = dt
            for _ in range(self.max_steps):
                proposal = inner.propose(t + dt - left, left)
                inner.accept()
                if not (left := left - proposal.dt):
                    break
            else:
                raise ConvergenceError(f"dt = {dt} took more than {self.max_steps} shorter steps: lower it")
            proposal = proposal._replace(dt=dt)
        self.ages[self.rows :] = dt  # never read as ages, but divided by
        return self._stage(proposal, MAX_ORDER + 1 if self.rows == 1 or dt < 2 * self.ages[1] else 2)

    def accept(self) -> None:
        self.table, self.next_table = self.next_table, self.table
        self.ages, self.next_ages = self.next_ages, self.ages
        self.rows, self.floor, self.tolerance = self.next_rows, self.next_floor, self.next_tolerance
        dt, density, _, measures = self.proposal
        assert measures is not None
        self.measures, self.since = measures, self.since + 1
        if self.problem.source:
            self.mean = float(density.mean())
        if self.problem.dt is None:
            order, growth = self.order, self._growth(self.order)
            for other in (order - 1, order + 1) if self.since > order else ():
                if 1 <= other <= MAX_ORDER and (better := self._growth(other)) > growth:
                    self.order, growth, self.since = other, better, 0
            self.dt = dt * min(growth, 4.0 if self.order < 3 else 2.0)

    def state(self) -> dict[str, Any]:
        names = "table", "ages", "measures", "mean", "order", "rows", "since", "floor", "dt", "tolerance"
        return {name: getattr(self, name) for name in names} | self.stats

    def restore(self, state: dict[str, Any]) -> None:
        for name, old in self.state().items():
            value = np.array(state[name]) if isinstance(old, np.ndarray) else type(old)(state[name])
            (self.stats if name in self.stats else vars(self))[name] = value


_NEWTON, _SAFE = 0.3, 0.35
