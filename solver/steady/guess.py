"""The steady state near a guess."""

import cmath
import math
from collections import Counter
from typing import Any

import numpy as np

from linkfield.model import Model, grid
from linkfield.model.potential import Array
from linkfield.runs.results import Result
from linkfield.steady.gibbs import EPS, Gibbs, component, forward, grid_shape, modes, resample
from linkfield.steady.newton import TOLERANCE, Outcome, converge, newton


def guessed(model: Model, guess: Any, coarsest: int) -> tuple[Array, int]:
    """A guess on the coarsest grid that holds it, and how often it repeats in the box."""
    if isinstance(guess, Result):
        if (f := getattr(guess, "density", None)) is None:
            raise ValueError(f"guess has no density: give a result that has one, not {type(guess).__name__}")
        guess = f / (f.mean() * model.volume)
    is_shape = isinstance(guess, str) or callable(guess)
    n = max(4 * coarsest, 4096 if model.dim == 1 else 256) if is_shape else grid.cell_count(None, guess)
    f = grid.density(model, n, guess, "guess")
    if model.dim == 2 and np.ptp(f, axis=1).max() <= 1e-13 * f.max():
        f = f[:, :1]
    present = abs(forward(f)) > 1e-9 * f.sum()
    repeats = math.gcd(*(int(j) for k in np.broadcast_arrays(*modes(f.shape)) for j in np.unique(k[present])))
    shape = grid_shape(max(coarsest, 6 * repeats), f.shape)
    while shape[0] < min(n, 8 * coarsest):
        if np.std(resample(resample(f, shape), f.shape) - f) <= 1e-2 * f.std():
            break
        shape = grid_shape(1.3 * shape[0], shape)
    return resample(f, shape), repeats or 1


def nearest(model: Model, D: float, f: Array, repeats: int, cells: int, work: Counter[str]) -> Outcome:
    """Newton's method from f. If that goes far, go downhill instead, unless that goes much farther."""
    floor = max(-2 * f.min(), 1e-12 * f.max())  # it covers the ripples of interpolation
    start = Gibbs(model, D, np.log(np.maximum(f, floor)), repeats)

    def distance(outcome: Outcome) -> float:
        state = outcome.state
        unasked = state.range == 0 and state.V.min() < -1 and start.range > 0.02  # uniform and unstable
        if unasked or not outcome.converged:
            return math.inf
        return float(np.std(resample(state.p, f.shape) - start.p))

    # First find the shape that is steady at this amplitude for some D, or Newton's method may lose it.
    shaped, converged, _ = newton(start, 1e-2, False, 8, work, hold=True)
    best = converge(shaped if converged else start, 1e-3, False, work, steps=40)
    if distance(best) > 0.3 * start.p.std():
        relaxed = converge(start, 1e-3, True, work)
        strayed = len({math.hypot(*k) for state in (start, best.state) for k in state.leading[:1]}) > 1
        if strayed or distance(best) >= 0.7 * distance(relaxed):
            best = relaxed
    outcome = converge(best.state, TOLERANCE, False, work, cells)
    return outcome if outcome.converged else converge(best.state, TOLERANCE, True, work, cells)


def placed(state: Gibbs, guess: Array | None) -> Gibbs:
    """Undo the iterations' drift: give the leading modes the guess's phases, or else put a peak at 0."""
    angles = []
    for k in state.leading:
        own = component(state.departure, k)
        if guess is None:
            angles.append(-cmath.phase(own))
        else:  # up to a sign, and only if the guess has this mode
            wanted = component(guess - guess.mean(), k)
            angles.append(cmath.phase((wanted / own) ** 2) / 2 * (abs(wanted) > 1e-3 * guess.std()))
    return state.turned(angles) if max(map(abs, angles), default=0) > 8 * EPS else state
