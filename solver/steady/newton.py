"""Newton's method for a steady state, on grids that grow until it is resolved."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from linkfield.steady.gibbs import Gibbs
from linkfield.steady.hessian import Hessian

TOLERANCE = 1e-13
FLAT = 3e-7  # below this range of log f, round-off cannot tell a state from the uniform one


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
    radius, before = 0.5, np.inf
    for _ in range(steps):
        if state.range < FLAT:
            return Outcome(state.at(0 * state.u), True)
        hessian = Hessian(state.V, state.p, state.u, hold)
        force = hessian.project(-state.defect)
        residual = state.norm(force)
        if residual <= state.noise or before / 2 < residual < 30 * state.noise:
            return Outcome(state, True)
        forcing = min(0.03 * residual / state.amplitude, 0.03)
        components, values, rotation, basis = hessian.expand(force, max(forcing * residual, state.noise / 4))
        work.update(newton_steps=1, lanczos_steps=len(basis))
        sizes = np.maximum(abs(values), 1e-16)
        moves = components / (sizes if downhill else np.copysign(sizes, values))
        moves[(abs(components) < state.noise / 4) & (sizes < 1e-3)] = 0  # round-off must not move a soft mode
        longest = float(abs(moves).max())
        limit = radius * min(1.0, 2 * state.range)
        change = hessian.lift(rotation @ moves.clip(-limit, limit) @ basis, force)
        change = np.minimum(change, np.maximum(-7 - state.u, 0) + 2)  # mass enters a void gradually
        for halvings in range(20):
            trial = state.at(state.u + change / 2**halvings)
            if not downhill or trial.excess <= state.excess + 10 * state.noise:
                break
        else:
            return Outcome(state, False)
        radius = max(radius / 2**halvings, 1e-3) if halvings else min(2 * radius, 0.5)
        state, before = trial, residual
        if max(longest, residual) < tolerance * state.amplitude:
            return Outcome(state, True)
    return Outcome(state, False)


def converge(
    state: Gibbs, tolerance: float, downhill: bool, work: Counter[str], cells: int = 0, steps: int = 100
) -> Outcome:
    """Solve roughly and refine until a finer grid changes V*f by less than `tolerance`; finish there."""
    goal = max(tolerance, 1e-3)
    while True:
        state, converged, _ = newton(state, goal, downhill, steps, work)
        if state.range == 0:
            return Outcome(state, True)
        finer, truncation = state.refine()
        if not converged and truncation < state.norm(state.defect) / 10:  # the grid is not to blame
            return Outcome(state, False)
        if finer.resolves(truncation, tolerance) and len(finer.u) >= cells:
            if goal == tolerance > 1e-6:
                return Outcome(state, converged)
            return newton(finer, tolerance, downhill, steps, work)._replace(truncation=truncation)
        state, goal = finer, max(tolerance, min(goal, 10 * truncation / state.amplitude))
