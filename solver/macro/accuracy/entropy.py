"""The free energy to the accuracy of the density. Where f comes near 0, f log f needs a far finer grid."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from linkfield.macro.accuracy.goal import Answer
from linkfield.model.potential import Array

_MOST_POINTS = 2**20  # beyond which the grid is not refined again


def refined(answer: Answer, quadrature: Callable[[int], tuple[Array, Array | None]]) -> Answer:
    """`quadrature` gives the density and its weights, on the run's own grid refined by some factor."""
    run, model = answer.run, answer.run.model
    if model.m > 1:
        return answer

    def entropy(f: Array, weights: Array | None) -> float:
        share = np.maximum(f * (model.volume / model.mass), 0)
        return float(np.average(special.xlogy(share, share), weights=weights))

    first = latest = entropy(*quadrature(1))
    factor, change = 1, 0.0
    while True:
        factor *= 2
        f, weights = quadrature(factor)
        before, latest = latest, entropy(f, weights)
        change = max(abs(latest - before), change / 8)  # one that falls faster than h³ was lucky
        if change <= answer.errors["l1"] or f.size >= _MOST_POINTS:
            break
    energy = run.energy + model.D * model.mass * (latest - first)
    left = change / 4 * (change > answer.errors["l1"])
    return answer._replace(run=replace(run, energy=energy)).doubted(left, left, "f log f is too rough")
