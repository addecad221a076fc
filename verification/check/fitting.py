"""Fitting one factor to a residual that takes a whole solve to evaluate."""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from linkfield.model.potential import Array

OCTAVES = 6  # factors from 1/64 to 64 are tried
_POLISHES = 4  # each gains a digit or more


def size(values: Array) -> float:
    return math.sqrt(np.mean(values**2))


class Fit(NamedTuple):
    factor: float
    residual: float
    open_side: int  # 1 if any larger factor does as well, -1 if any smaller one does, else 0


def fit_factor(residual: Callable[[float], Array | None], error: Array, good: float) -> Fit:
    """The factor with the least residual, which is None where the solve fails.

    `error` is what the factor should remove. Less effort is spent where the residual stays above `good`.
    """
    tried: dict[float, Array | None] = {}  # by log2 of the factor

    def at(s: float) -> Array | None:
        if s not in tried:
            tried[s] = residual(2**s)
        return tried[s]

    def norm(s: float) -> float:
        return math.inf if (found := at(s)) is None else size(found)

    def best() -> float:
        return min(sorted(tried, key=abs), key=lambda s: round(norm(s) / size(error), 5))

    def left_over(s: float) -> float:
        return -1.0 if (found := at(s)) is None else float(found @ error / (error @ error))

    for s in (0.0, 1.0, -1.0):
        at(s)
    while (edge := best()) in (min(tried), max(tried)) and abs(edge) < OCTAVES:
        at(edge + math.copysign(1, edge))
    # A narrow minimum beside a plateau is easy to step over, but the error changes sign there.
    crossings = [pair for pair in pairwise(sorted(tried)) if left_over(pair[0]) * left_over(pair[1]) < 0]
    for pair in crossings:
        if all(tried[s] is not None for s in pair) or min(map(abs, pair)) < 1:
            with suppress(RuntimeError):
                brentq(left_over, *pair, xtol=0.03, maxiter=8)
    for _ in range(_POLISHES):
        solved = {s: found for s, found in tried.items() if found is not None}
        guess = _vertex(solved, best(), good)
        if guess is None or min(abs(guess - s) for s in tried) < 1e-3 or abs(guess) > OCTAVES:
            break
        at(guess)
    here = best()
    side = int(np.sign(here))
    flat = norm(here) < good and norm(float(round(here) + side)) < 1.2 * norm(here) + 1e-3 * size(error)
    return Fit(2**here, norm(here), side if flat or abs(here) >= OCTAVES else 0)


def _vertex(solved: dict[float, Array], here: float, good: float) -> float | None:
    """Where the parabola through the three nearest residuals is least, if it falls below `good` there.

    The residual itself is much nearer to a parabola than its norm is.
    """
    near = sorted(solved, key=lambda s: abs(s - here))[:3]
    if len(near) < 3:
        return None
    parabola = np.polynomial.polynomial.polyfit(
        np.subtract(near, here), np.array([solved[s] for s in near]), 2
    )
    steps = np.linspace(-1, 1, 4001) * min(np.ptp(near), 1)
    powers = np.vander(steps, 3, increasing=True)
    squares = ((powers @ (parabola @ parabola.T)) * powers).sum(axis=1) / parabola.shape[1]
    return None if squares.min() > good**2 else here + float(steps[squares.argmin()])
