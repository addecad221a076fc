"""Radau IIA collocation, for what the Adams formulas cannot do: very long steps, fixed steps and sources."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy import linalg

from linkfield.errors import ConvergenceError
from linkfield.macro.collocation import SWEEPS, Tableau, affordable_growth, anderson, radau_tableau
from linkfield.macro.spectral.fourier import Equation, Modes, to_modes, to_values
from linkfield.model.potential import Array

STAGES = 7
FIXED_STAGES = 3  # with a fixed step: order 5, as the implicit scheme has
ROUND_OFF = 4e-16

_FIXED_RTOL = 1e-13  # with a fixed step, the stages are solved nearly to round-off
_SOLVE = 0.03  # the share of the tolerance left to the iteration
_SAFE = 0.8  # the share of the longest accurate step that the next one takes
_SHRINK, _GROWTH = 0.3, 4.0  # the bounds on the factor from one step to the next
_SLOW = 1.3  # a step is slow if the sweeps hold it this far below what accuracy, or doubling, would allow
_MILD_SHARE = 0.01  # a mode that is not stiff ends a step at least this much better than its defect says


class Task(NamedTuple):
    """What stays the same while a step is tried at several lengths."""

    equation: Equation
    source: Callable[[float], Array] | None
    rtol: float
    fixed: bool  # the step has no error control
    jacobian: bool  # precondition with the true Jacobian


class Step(NamedTuple):
    """An accepted step, and what it cost."""

    dt: float
    modes: Modes
    factor: float  # for the next step; infinite if only round-off still moves the density
    slow: bool
    sweeps: int
    rejected: int
    evaluations: int


def step(task: Task, u: Modes, t: float, dt: float) -> Step:
    """A step of length dt, or shorter if need be. Its error is below rtol times the change that it makes."""
    rate = task.equation.rate(u)
    total = rejected = 0
    while True:
        with np.errstate(all="ignore"):  # a step that diverges is rejected
            change, error, sweeps = _attempt(task, u, rate, t, dt)
        total += sweeps
        accurate = _SAFE * max(error, 1e-30) ** (-1 / STAGES)
        affordable = affordable_growth(sweeps)
        factor = max(_SHRINK, min(accurate, affordable, _GROWTH))
        if error <= 1:
            break
        rejected += 1
        dt *= factor
        if t + dt == t:
            raise ConvergenceError(f"the step fell to 0 at t = {t:.6g}: use the implicit scheme")
    if not task.source and norm(change) <= 4 * ROUND_OFF * dt * _cancelling(task.equation, u + change):
        factor = math.inf
    evaluations = 1 + (total - 1 - rejected) * (FIXED_STAGES if task.fixed else STAGES)
    if task.jacobian:
        evaluations += 2 * (1 + rejected) * math.prod(task.equation.shape)
    return Step(dt, u + change, factor, _SLOW * affordable < min(accurate, 2), total, rejected, evaluations)


def _cancelling(equation: Equation, u: Modes) -> float:
    """The size of the terms that cancel in a steady state."""
    return float(norm(equation.speed(u) * u) + abs(u[0]) * norm(equation.k2 * equation.external))


def _attempt(task: Task, u: Modes, rate: Modes, t: float, dt: float) -> tuple[Modes, float, int]:
    """Solve Z = dt A rate(u + Z). Returns the change, its error over the tolerance, and the sweeps."""
    equation, source = task.equation, task.source
    tableau = radau_tableau(FIXED_STAGES if task.fixed else STAGES)
    rtol = _FIXED_RTOL if task.fixed else task.rtol
    stages = len(tableau.nodes)
    forcing: Modes = np.zeros((stages + 1, 1), complex)
    if source:
        forcing = to_modes(np.array([source(t + dt * node) for node in (0, *tableau.nodes)]), equation.dim)
    decay = np.maximum(-equation.growth(u), 0)
    noise = ROUND_OFF * float(norm(u) + dt * (_cancelling(equation, u) + norm(forcing[-1])))
    solve = _true_inverse(equation, u, tableau, dt) if task.jacobian else _uniform_inverse(decay, tableau, dt)

    def update(Z: Modes) -> Modes:
        return solve(dt * tableau.A @ (forcing[1:] + (equation.rate(u + Z) if Z.any() else rate)) - Z)

    Z, sweeps = anderson(update, np.zeros((stages, len(u)), complex), _SOLVE * rtol, 3 * noise)
    if sweeps == SWEEPS:
        return Z[-1], math.inf, sweeps
    if task.fixed:
        return Z[-1], 0.0, sweeps
    # The defect at the start of the step measures the error of a stiff mode. In the others the end of
    # the step has nearly twice the order of the stages, and is far better.
    reach = np.abs(tableau.eigenvalues).min()
    stiff = 1 - 1 / (1 + reach * dt * decay)
    defect = dt * (rate + forcing[0]) - tableau.slope @ Z
    error = reach * defect * (1 - stiff) * np.maximum(stiff ** (STAGES - 1), _MILD_SHARE)
    return Z[-1], float(norm(error) / (rtol * norm(Z[-1]) + 10 * noise)), sweeps


def _uniform_inverse(decay: Array, tableau: Tableau, dt: float) -> Callable[[Modes], Modes]:
    """The inverse of I - dt A ⊗ J for the uniform state's diagonal J. Among sharp clusters it is poor."""
    damping = 1 / (1 + dt * np.outer(tableau.eigenvalues, decay))
    return lambda residual: tableau.T @ (damping * (tableau.T_inverse @ residual))


def _true_inverse(equation: Equation, u: Modes, tableau: Tableau, dt: float) -> Callable[[Modes], Modes]:
    """The inverse of I - dt A ⊗ J for the Jacobian J at u, as a dense matrix."""
    shape, dim = equation.shape, equation.dim
    n, mean = math.prod(shape), u[0].real
    probes = mean * to_modes(np.eye(n).reshape(n, *shape), dim)
    difference = equation.rate(u + probes) - equation.rate(u - probes)  # exact: the rate is quadratic
    jacobian = to_values(difference, shape).reshape(n, n).T / (2 * mean)
    factors = [linalg.lu_factor(np.eye(n) - dt * value * jacobian) for value in tableau.shifts]

    def solve(residual: Modes) -> Modes:
        sides = tableau.split @ to_values(residual, shape).reshape(-1, n)
        parts = [linalg.lu_solve(*pair, check_finite=False) for pair in zip(factors, sides, strict=True)]
        update = to_modes((tableau.combine @ parts).real.reshape(-1, *shape), dim)
        update[:, 0] = residual[:, 0]  # the mass gets none of the solve's round-off
        return update

    return solve
