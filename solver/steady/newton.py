"""Newton's method for a steady state, on grids that grow until it is resolved."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from linkfield.errors import ConvergenceError
from linkfield.model.potential import Array
from linkfield.steady.gibbs import Gibbs
from linkfield.steady.hessian import TINY, Hessian

TOLERANCE = 1e-13
FLAT = 3e-7  # below this range of u, round-off cannot tell a state from the uniform one
LOOSE = 1e-3  # a state this accurate has its shape, and its energy to six digits
_USABLE = 3e-2  # the largest truncation error with which a state that is not smooth is still returned
_FAST = 10  # a smooth state's error falls by more than this from one grid to the next
_RADII = (1e-3, 0.5)  # the least and the largest trusted move of u along one Ritz vector
_FORCING = 0.03  # the largest share of the residual that a linear solve may leave
_SOFT = 1e-3  # an eigenvalue so small that it would turn round-off into a move
_VOID = 7  # so far below its peak, u holds too little mass for the linear model to see
_HALVINGS = 20


class Outcome(NamedTuple):
    state: Gibbs
    converged: bool
    truncation: float = 0.0  # that of the last grid but one


def newton(
    state: Gibbs, tolerance: float, downhill: bool, steps: int, work: Counter[str], hold: bool = False
) -> Outcome:
    """Iterate on one grid, until the step is below `tolerance` times the amplitude or the defect is noise.

    Going `downhill` takes the size of each eigenvalue and never raises the energy, so it ends in a minimum.
    """
    least, largest = _RADII
    radius = largest
    before = math.inf
    for _ in range(steps):
        if state.range < FLAT and not state.confined:
            return Outcome(state.at(0 * state.u), True)
        hessian = state.hessian(hold)
        force = hessian.project(-state.defect)
        residual = state.norm(force)
        stagnant = before / 2 < residual < 30 * state.noise + _pinning(state)  # `noise` is only an estimate
        if residual <= state.noise or stagnant:
            return Outcome(state, True)
        change, longest = _step(state, hessian, force, radius, downhill, work)
        for halvings in range(_HALVINGS):
            trial = state.at(state.u + change / 2**halvings)
            if not downhill or trial.excess <= state.excess + 10 * state.noise:
                break
        else:
            return Outcome(state, False)
        radius = max(radius / 2**halvings, least) if halvings else min(2 * radius, largest)
        state = trial
        before = residual
        if max(longest, residual) < tolerance * state.amplitude:
            return Outcome(state, True)
    return Outcome(state, False)


def _pinning(state: Gibbs) -> float:
    """The force with which the nodes pull on a free boundary. No soft mode should obey it."""
    return state.tail if state.vacuum else 0.0


def _step(
    state: Gibbs, hessian: Hessian, force: Array, radius: float, downhill: bool, work: Counter[str]
) -> tuple[Array, float]:
    """The change of u within the trusted radius, and the longest move that Newton's method asked for."""
    residual = state.norm(force)
    forcing = _FORCING * min(residual / state.amplitude, 1)
    found = hessian.expand(force, max(forcing * residual, state.noise / 4))
    work.update(newton_steps=1, lanczos_steps=len(found.basis))
    sizes = np.maximum(abs(found.values), TINY)
    moves = found.components / (sizes if downhill else np.copysign(sizes, found.values))
    moves[(abs(found.components) < state.noise / 4 + _pinning(state)) & (sizes < _SOFT)] = 0
    limit = radius * min(state.unit, 2 * state.amplitude)
    change = hessian.lift(found.combined(moves.clip(-limit, limit)), force)
    # Mass enters a void gradually.
    m = state.model.m
    void = state.unit / max(1 / _VOID, m - 1)
    rise = np.maximum(-void - state.u, 0) + 2 * state.unit / m**2
    return np.minimum(change, rise), float(abs(moves).max())


def converge(state: Gibbs, tolerance: float, downhill: bool, work: Counter[str], steps: int = 100) -> Outcome:
    """Solve roughly and refine until a finer grid changes V*f by less than `tolerance`; finish there.

    A state that is not smooth may never get so far. It is finished on a large grid, with its truncation.
    """
    goal = max(tolerance, LOOSE)
    before = math.inf
    while True:
        state, converged, _ = newton(state, goal, downhill, steps, work)
        if state.uniform:
            return Outcome(state, True)
        try:
            finer, truncation = state.refine()
        except ConvergenceError:
            if state.analytic or before > _USABLE * state.unit:
                raise
            return newton(state, tolerance, downhill, steps, work)._replace(truncation=before)
        if not converged and truncation < state.norm(state.defect) / 10:  # the grid is not to blame
            return Outcome(state, False)
        if finer.resolves(truncation, tolerance) and tolerance >= LOOSE:
            return Outcome(state, converged)
        if finer.resolves(truncation, tolerance) or (
            truncation > before / _FAST and enough(finer, truncation)
        ):
            return newton(finer, tolerance, downhill, steps, work)._replace(truncation=truncation)
        goal = max(tolerance, min(goal, 10 * truncation / state.amplitude))
        state = finer
        before = truncation


def enough(finer: Gibbs, truncation: float) -> bool:
    """Whether a state that may not be smooth has reached a large grid, and is of use as it is."""
    return not finer.analytic and finer.space.large and truncation < LOOSE * finer.unit
