"""The numbers that describe a density: Q, mass, minimum, free energy and ξ*."""

import math

import numpy as np

from linkfield.jit import kernel
from linkfield.macro.periodic import extremes, total
from linkfield.model.potential import Array

COLUMNS = ("Q", "mass", "min", "energy", "xi_star")
Q, MASS, MIN, ENERGY, XI_STAR, ENERGY_NOISE = range(6)


@kernel()
def measure(f: Array, potential: Array, n: int, D: float, volume: float, xi: Array) -> Array:
    """The values of COLUMNS and the rounding error of the energy, for flat f and potential = V*f.

    Also fills `xi`. Where f <= 0, ξ* is infinite and f log f counts as 0.
    """
    terms = np.empty(len(f))
    for i in range(len(f)):
        xi[i] = D * math.log(f[i]) if f[i] > 0 else 0.0
    for i in range(len(f)):
        terms[i] = f[i] * (xi[i] + potential[i] / 2)
        xi[i] += potential[i]
    # The first x mode, with exp(2 pi i j/n) by recurrence.
    rows, mode, phase = len(f) // n, 0j, 1 + 0j
    turn = complex(math.cos(2 * math.pi / n), math.sin(2 * math.pi / n))
    mean = total(f) / len(f)
    for j in range(n):
        mode += phase * ((f[j] if rows == 1 else total(f[j * n : (j + 1) * n]) / n) - mean)
        phase *= turn
    (least, most), (low, high), middle = extremes(f), extremes(xi), total(xi) / len(f)
    out = np.empty(6)
    out[Q], out[MASS], out[MIN] = 2 * abs(mode) / n, mean * volume, least
    out[ENERGY] = total(terms) / len(f) * volume
    out[XI_STAR] = max(high - middle, middle - low) if least > 0 else math.inf
    size = abs(out[ENERGY]) + D * (1 + abs(math.log(most)) + abs(math.log(volume))) + abs(potential[0])
    out[ENERGY_NOISE] = 4e-15 * size
    return out
