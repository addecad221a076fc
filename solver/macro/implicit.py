"""The default scheme: finite volumes, and BDF steps of variable order and length.

A step is accepted only if its density is non-negative, its free energy has not risen and its error is small.
The fluxes are in linear.py for m = 1 and D > 0, and in degenerate.py where regions can be empty.
"""

import math
from collections.abc import Callable
from dataclasses import asdict, dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from linkfield.errors import ConvergenceError
from linkfield.macro.bdf import MAX_ORDER, ROWS, extend, predict
from linkfield.macro.degenerate import Degenerate
from linkfield.macro.equation import NOTHING, discretise, set_potential
from linkfield.macro.gmres import KRYLOV
from linkfield.macro.linear import SHALLOW, Linear
from linkfield.macro.measures import ENERGY, ENERGY_NOISE, describe
from linkfield.macro.periodic import PADDING, total
from linkfield.macro.scheme import Problem, Proposal
from linkfield.macro.stepping import StepControl
from linkfield.model.potential import Array

# Steps aim at half the tolerance. Estimates far below that may be round-off, which must not choose the order.
_CONTROL = StepControl(shrink=0.1, grow=4.0, aim=0.5, noise=1e-3, damping=0.6, stretch=1.05)
_HIGH_ORDERS = replace(_CONTROL, grow=2.0)  # from order 3 on, faster growth makes the formulas unstable
_RETREAT = 0.3  # the factor on a step whose solve failed, or that broke a promise
_ATTEMPTS = 60  # at one step, which shrinks it by 1e-31
_FIRST_CHANGE = 0.1  # times √rtol: the relative change in the first step, whose error is about its square

_TIMING = 3e3  # the error stays under _TIMING * rtol of the step's own change, so that decay keeps its rate,
_FINEST = 1e-10  # but that rule asks for no more than this,
_ROUNDING = 1e-15  # or than this times dt times the stiffness, since a long step magnifies round-off
_NEWTON = 0.15  # the share of the tolerance that is left to the solve
_FIXED_TOLERANCE = 1e-14  # of the solve, where no error estimate says what is needed

# After a solve of at most _EASY iterations, the next reaches for densities _DEEPER times as small.
_EASY = 2
_DEEPER = 1e-3
_DEEPEST = 1e-250


@dataclass(slots=True)
class _State:
    """What one step hands to the next, besides the BDF table."""

    energy: float
    mean: float
    tolerance: float  # of the latest step
    floor: float = SHALLOW  # the fraction of the mean down to which solves are accurate
    dt: float = 0.0  # the next step, as planned
    order: int = 1
    since: int = 0  # steps since the order changed, or a step failed
    rows: int = 1  # of the table that are filled


@dataclass(slots=True)
class _Staged:
    """What the latest proposal would change in the state, were it accepted."""

    rows: int = 1
    floor: float = SHALLOW
    tolerance: float = 0.0
    growth: list[float] = field(default_factory=list)  # the ideal factor on the step, by order


class Implicit:
    """Implicit finite volumes with error-controlled steps."""

    space_order: ClassVar[float] = 2
    time_order: ClassVar[int] = MAX_ORDER
    promises: ClassVar[tuple[str, ...]] = ("mass", "positivity", "energy", "well-balanced")
    max_steps: ClassVar[int] = 50_000
    arrays: ClassVar[int] = 3 * KRYLOV + 70  # the basis; and the tables, rates, multigrid and padded FFT

    def __init__(self, problem: Problem, density: Array) -> None:
        self.problem = problem
        self.shape = density.shape
        self.equation = discretise(problem)
        method = Degenerate if self.equation.degenerate else Linear
        self.newton = method(self.equation, density.size, problem.rtol)
        self.table, self.next_table = np.zeros((2, ROWS, density.size + PADDING))
        self.ages, self.next_ages = np.zeros((2, ROWS))
        self.target = np.empty(density.size)
        self.xi = np.empty(density.size)
        self.stats = {"rejected": 0}
        self.staged = _Staged()
        f = self.table[0, :-PADDING]
        f[:] = density.ravel()
        set_potential(self.equation, f, self.newton.potential)
        energy = describe(self.equation, f, self.newton.potential, self.xi)[ENERGY]
        self.now = _State(energy, mean=total(f) / len(f), tolerance=problem.rtol)

    def propose(self, t: float, limit: float) -> Proposal:
        fixed = self.problem.dt
        if fixed is None:
            self.step = self._controlled(t, limit)
        else:
            self.step = self._fixed(t, limit if limit < fixed * (1 + 1e-9) else fixed)
        return self.step

    def accept(self) -> None:
        now, step = self.now, self.step
        self.table, self.next_table = self.next_table, self.table
        self.ages, self.next_ages = self.next_ages, self.ages
        now.rows = self.staged.rows
        now.floor = self.staged.floor
        assert step.measures is not None
        now.energy = step.measures[ENERGY]
        now.since += 1
        if self.problem.source:
            now.mean = float(step.density.mean())
        if self.problem.dt is None:
            now.tolerance = self.staged.tolerance
            growth = self.staged.growth
            if now.since > now.order and (best := growth.index(max(growth))) != now.order:
                now.order = best
                now.since = 0
            control = _CONTROL if now.order < 3 else _HIGH_ORDERS
            now.dt = step.dt * control.limited(growth[now.order])

    def _controlled(self, t: float, limit: float) -> Proposal:
        """The first step, from the planned one downwards, whose error passes."""
        now = self.now
        if now.rows == 1:
            self._start(t, limit)
        for failures in range(_ATTEMPTS):
            dt = _CONTROL.towards(now.dt, limit)
            factor = _RETREAT
            if step := self._try(t, dt, now.order, _NEWTON * now.tolerance):
                self._stage(step, now.order + 3)
                if self._estimate(step) <= 1:
                    return step
                factor = _CONTROL.limited(self.staged.growth[now.order])
            self.stats["rejected"] += 1
            now.dt = dt * factor
            now.since = 0
            if failures:
                now.order = max(now.order - 1, 1)
        raise ConvergenceError(
            f"at t = {t:.6g}, no step keeps the scheme's promises and tolerance: try a larger rtol"
        )

    def _start(self, t: float, limit: float) -> None:
        """Choose the first step, and invent a past that has the right slope."""
        now, source = self.now, self.problem.source
        f = self.table[0, :-PADDING]
        slope = self.newton.rate_of_change(f)
        if source:
            slope += source(t).ravel()
        # Where nothing moves at first, the time to even out the box sets the pace, or else the time allowed.
        slowest = self.newton.stiffness / self.equation.n**2 or max(1 / limit, 1e-100)
        speed = float(np.max(abs(slope) / (f + now.mean))) + slowest
        now.dt = _FIRST_CHANGE * math.sqrt(self.problem.rtol) / speed
        if source:
            now.dt = self._following(source, t, now.dt, limit)
        self.table[1, :-PADDING] = slope * now.dt
        self.ages[:] = now.dt * np.arange(ROWS)
        now.rows = 2

    def _following(self, source: Callable[[float], Array], t: float, dt: float, limit: float) -> float:
        """The first step, shortened until the source changes little in it, which the slope cannot show."""
        first = source(t)
        for _ in range(_ATTEMPTS):
            span = min(dt, limit)
            if span * abs(source(t + span) - first).max() <= self.problem.rtol * self.now.mean:
                break
            dt = _RETREAT * span
        return dt

    def _try(self, t: float, dt: float, order: int, tolerance: float) -> Proposal | None:
        """One step, or None if its solve fails or it breaks a promise."""
        now, newton, source = self.now, self.newton, self.problem.source
        density = np.empty(self.shape)
        f = density.ravel()
        forcing = source(t + dt).ravel() if source else None
        floor = now.floor
        while True:
            gamma = predict(self.table, self.ages, order, dt, f, self.target)
            added = NOTHING if forcing is None else gamma * forcing
            if not newton.admit(f, self.target, self.table[0], added, now.mean, tolerance):
                return None
            if iterations := newton.solve(f, gamma, self.target, tolerance, floor * now.mean):
                break
            if floor == SHALLOW:
                return None
            floor = SHALLOW
        if iterations <= _EASY and floor > _DEEPEST and not self.equation.degenerate:
            floor *= _DEEPER
        self.staged.floor = floor
        measures = describe(self.equation, f, newton.potential, self.xi)
        if not (source or measures[ENERGY] <= now.energy + measures[ENERGY_NOISE]):
            return None
        return Proposal(dt, density, 1, measures)

    def _stage(self, step: Proposal, rows: int) -> None:
        """Build the table that `accept` will adopt."""
        self.staged.rows = min(rows, self.now.rows + 1, ROWS)
        f = step.density.ravel()
        extend(self.table, self.ages, self.staged.rows, step.dt, f, self.next_table, self.next_ages)

    def _estimate(self, step: Proposal) -> float:
        """The staged step's error over its tolerance. Sets `growth`, the ideal factor at each order near."""
        now, rtol = self.now, self.problem.rtol
        rows = range(max(now.order, 2), min(now.order + 3, self.staged.rows))  # row k + 1 judges order k
        if now.since < now.order:  # too soon to change the order, so only its own row matters
            rows = range(now.order + 1, now.order + 2)
        sizes = self.newton.sizes(self.next_table, rows, step.density.ravel(), now.mean)
        change = sizes[0]
        noise = _ROUNDING * step.dt * self.newton.stiffness
        self.staged.tolerance = tolerance = min(rtol, max(_TIMING * rtol * change, _FINEST, noise))
        ages: list[float] = self.next_ages.tolist()
        self.staged.growth = growth = [0.0] * ROWS
        for place, row in enumerate(rows, 1):
            error = sizes[place] * ages[1] / ages[row] / tolerance
            growth[row - 1] = _CONTROL.ideal(error, row - 1)
            if row - 1 == now.order:
                own = error
        return own

    def _fixed(self, t: float, dt: float) -> Proposal:
        """A step of the highest order. Until it has a past, or if it fails, shorter steps fill in."""
        regular = self.now.rows == 1 or dt < 2 * self.ages[1]
        step = None
        if regular and self.now.rows > MAX_ORDER:
            step = self._try(t, dt, MAX_ORDER, _FIXED_TOLERANCE)
        step = step or self._divided(t, dt)
        self._stage(step, MAX_ORDER + 1 if regular else 2)
        return step

    def _divided(self, t: float, dt: float) -> Proposal:
        inner = Implicit(replace(self.problem, dt=None), self.table[0, :-PADDING].reshape(self.shape))
        left = dt
        for _ in range(self.max_steps):
            left -= inner.propose(t + dt - left, left).dt
            inner.accept()
            if not left:
                self.staged.floor = SHALLOW
                return inner.step._replace(dt=dt)
        raise ConvergenceError(f"dt = {dt} took more than {self.max_steps} shorter steps: lower it")

    def state(self) -> dict[str, Any]:
        return {"table": self.table[:, :-PADDING], "ages": self.ages, **asdict(self.now), **self.stats}

    def restore(self, state: dict[str, Any]) -> None:
        self.table[:, :-PADDING] = state["table"]
        self.ages[:] = state["ages"]
        self.stats["rejected"] = int(state["rejected"])
        self.now = _State(
            energy=float(state["energy"]),
            mean=float(state["mean"]),
            tolerance=float(state["tolerance"]),
            floor=float(state["floor"]),
            dt=float(state["dt"]),
            order=int(state["order"]),
            since=int(state["since"]),
            rows=int(state["rows"]),
        )
