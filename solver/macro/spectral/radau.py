"""Radau IIA collocation, for what the Adams formulas cannot do: very long steps, fixed steps and sources."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.linalg import norm
from numpy.polynomial import legendre
from scipy import linalg

from linkfield.errors import ConvergenceError
from linkfield.macro.spectral.fourier import Equation, Modes, to_modes, to_values
from linkfield.model.potential import Array

STAGES = 7
FIXED_STAGES = 3  # with a fixed step: order 5, as the implicit scheme has
SWEEPS = 24  # of the iteration for the stages, before the step is shortened
ROUND_OFF = 4e-16

_FIXED_RTOL = 1e-13  # with a fixed step, the stages are solved nearly to round-off
_SOLVE = 0.03  # the share of the tolerance left to the iteration
_RIDGE = 1e-13  # keeps Anderson's least squares solvable when its changes become parallel
_SAFE = 0.8  # the share of the longest accurate step that the next one takes
_SHRINK, _GROWTH = 0.3, 4.0  # the bounds on the factor from one step to the next
_AIM = 0.75 * SWEEPS  # the next step aims at this many sweeps,
_SWEEP_POWER = 1.5  # whose number grows about as dt^(2/3)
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


class _Tableau(NamedTuple):
    nodes: Array
    A: Array  # = T diag(eigenvalues) T⁻¹
    eigenvalues: Modes
    T: Modes
    T_inverse: Modes
    slope: Array  # the weights that give the slope at 0


def step(task: Task, u: Modes, t: float, dt: float) -> Step:
    """A step of length dt, or shorter if need be. Its error is below rtol times the change that it makes."""
    rate = task.equation.rate(u)
    total = rejected = 0
    while True:
        with np.errstate(all="ignore"):  # a step that diverges is rejected
            change, error, sweeps = _attempt(task, u, rate, t, dt)
        total += sweeps
        accurate = _SAFE * max(error, 1e-30) ** (-1 / STAGES)
        affordable = (_AIM / sweeps) ** _SWEEP_POWER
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
    tableau = _tableau(FIXED_STAGES if task.fixed else STAGES)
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

    Z, sweeps = _anderson(update, np.zeros((stages, len(u)), complex), _SOLVE * rtol, 3 * noise)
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


@cache
def _tableau(stages: int) -> _Tableau:
    x = np.append(legendre.legroots([0] * (stages - 1) + [-1, 1]).real[:-1], 1.0)
    lagrange = np.linalg.inv(legendre.legvander(x, stages - 1))
    A = legendre.legval(x, legendre.legint(lagrange, lbnd=-1)).T / 2
    eigenvalues, T = (np.asarray(part, complex) for part in np.linalg.eig(A))
    slope = np.linalg.solve(A.T, legendre.legval(-1.0, lagrange))
    return _Tableau((x + 1) / 2, A, eigenvalues, T, np.asarray(np.linalg.inv(T), complex), slope)


def _uniform_inverse(decay: Array, tableau: _Tableau, dt: float) -> Callable[[Modes], Modes]:
    """The inverse of I - dt A ⊗ J for the uniform state's diagonal J. Among sharp clusters it is poor."""
    damping = 1 / (1 + dt * np.outer(tableau.eigenvalues, decay))
    return lambda residual: tableau.T @ (damping * (tableau.T_inverse @ residual))


def _true_inverse(equation: Equation, u: Modes, tableau: _Tableau, dt: float) -> Callable[[Modes], Modes]:
    """The inverse of I - dt A ⊗ J for the Jacobian J at u, as a dense matrix."""
    shape, dim = equation.shape, equation.dim
    n, mean = math.prod(shape), u[0].real
    probes = mean * to_modes(np.eye(n).reshape(n, *shape), dim)
    difference = equation.rate(u + probes) - equation.rate(u - probes)  # exact: the rate is quadratic
    jacobian = to_values(difference, shape).reshape(n, n).T / (2 * mean)
    half = tableau.eigenvalues.imag >= 0  # the others are their conjugates
    factors = [linalg.lu_factor(np.eye(n) - dt * value * jacobian) for value in tableau.eigenvalues[half]]
    combine = (tableau.T * np.where(tableau.eigenvalues.imag > 0, 2, 1))[:, half]

    def solve(residual: Modes) -> Modes:
        sides = tableau.T_inverse[half] @ to_values(residual, shape).reshape(-1, n)
        parts = [linalg.lu_solve(*pair, check_finite=False) for pair in zip(factors, sides, strict=True)]
        update = to_modes((combine @ parts).real.reshape(-1, *shape), dim)
        update[:, 0] = residual[:, 0]  # the mass gets none of the solve's round-off
        return update

    return solve


def _anderson(update: Callable[[Modes], Modes], Z: Modes, rtol: float, atol: float) -> tuple[Modes, int]:
    """Iterate Z += update(Z) with Anderson's acceleration. Returns Z and the sweeps, SWEEPS if it failed."""
    changes = np.empty((2, SWEEPS, 2 * Z.size))
    gram = _RIDGE * np.eye(SWEEPS)
    for m in range(SWEEPS - 1):
        correction = update(Z)
        Z = Z + correction
        if norm(correction) <= rtol * norm(Z) + atol < math.inf:
            return Z, m + 1
        changes[:, m] = correction.view(float).ravel(), Z.view(float).ravel()
        if m:
            changes[:, m - 1] -= changes[:, m]
            changes[:, m - 1] /= norm(changes[0, m - 1])
            gram[m - 1, :m] += changes[0, :m] @ changes[0, m - 1]
            gram[:m, m - 1] = gram[m - 1, :m]
            weights = np.linalg.solve(gram[:m, :m], changes[0, :m] @ changes[0, m])
            Z = Z - (weights @ changes[1, :m]).view(complex).reshape(Z.shape)
    return Z, SWEEPS
