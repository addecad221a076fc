"""The numbers that describe a density: Q, mass, minimum, free energy and ξ*."""

import math

import numpy as np

from linkfield.jit import kernel
from linkfield.macro.equation import Equation, set_pressure
from linkfield.macro.periodic import BLOCK, dot, extremes, total
from linkfield.macro.primitives import greater
from linkfield.model.potential import Array

COLUMNS = ("Q", "mass", "min", "energy", "xi_star")
MEASURES = 6
Q, MASS, MIN, ENERGY, XI_STAR, ENERGY_NOISE = range(MEASURES)

_ROUNDING = 4e-15  # of the energy, relative to its terms
_DEEP = 1e-200  # densities under this fraction of the mean are too near underflow to have a logarithm


def describe(equation: Equation, f: Array, potential: Array, xi: Array) -> list[float]:
    """The values of COLUMNS and the rounding error of the energy, for f and its potential. Fills `xi`."""
    n, D, volume = equation.n, equation.D, equation.volume
    values = np.empty(MEASURES)
    if equation.degenerate:
        measure_degenerate(f, potential, n, D, equation.m, volume, equation.walls, xi, values)
    else:
        measure_linear(f, potential, n, D, volume, xi, values)
        confined = equation.walls or len(equation.external)
        if confined and values[MIN] < (deep := _DEEP * values[MASS] / volume):
            values[XI_STAR] = _xi_star_above(deep, f, potential, D, xi)
    if len(equation.external):
        complete_energy(f, equation.external, volume, values)
    measures: list[float] = values.tolist()
    return measures


def measure(f: Array, potential: Array, n: int, D: float, volume: float, xi: Array) -> Array:
    """As `describe`, for the paper's equation, where the potential is V*f."""
    values = np.empty(MEASURES)
    measure_linear(f, potential, n, D, volume, xi, values)
    return values


def _xi_star_above(deep: float, f: Array, potential: Array, D: float, xi: Array) -> float:
    """ξ* without the cells that are nearly empty, and should be: far up the sides of a deep well."""
    settled = xi[f.argmax()] - potential  # D log f, were ξ constant
    counted = (f > deep) | (settled > D * math.log(deep))
    if f[counted].min() <= 0:
        return math.inf
    return float(abs(xi[counted] - xi[counted].mean()).max())


@kernel()
def measure_linear(
    f: Array, potential: Array, n: int, D: float, volume: float, xi: Array, out: Array
) -> None:
    """The measures for m = 1 and D > 0. Where f <= 0, ξ* is infinite and f log f counts as 0.

    The energy has half of the potential's term, which is right for V*f. See `complete_energy` for W.
    """
    terms = np.empty(len(f))
    for i in range(len(f)):
        pressure = D * math.log(f[i]) if f[i] > 0 else 0.0
        terms[i] = f[i] * (pressure + potential[i] / 2)
        xi[i] = pressure + potential[i]
    mean = total(f) / len(f)
    least, most = extremes(f)
    low, high = extremes(xi)
    middle = total(xi) / len(f)
    out[Q] = _order_parameter(f, n, mean)
    out[MASS] = mean * volume
    out[MIN] = least
    out[ENERGY] = total(terms) / len(f) * volume
    out[XI_STAR] = max(high - middle, middle - low) if least > 0 else math.inf
    per_mass = D * (1 + abs(math.log(most)) + abs(math.log(volume))) + abs(potential[0])
    out[ENERGY_NOISE] = _ROUNDING * (abs(out[ENERGY]) + out[MASS] * per_mass)


@kernel()
def measure_degenerate(
    f: Array, potential: Array, n: int, D: float, m: float, volume: float, walls: bool, xi: Array, out: Array
) -> None:
    """The same for m > 1 or D = 0, where ξ* = L max(f |grad ξ|) / max f."""
    terms = np.empty(len(f))
    set_pressure(f, D, m, xi)
    share = 1 / m  # H = f H'/m
    for i in range(len(f)):
        terms[i] = f[i] * (share * xi[i] + potential[i] / 2)
        xi[i] += potential[i]
    mean = total(f) / len(f)
    least, most = extremes(f)
    low, high = extremes(potential)
    out[Q] = _order_parameter(f, n, mean)
    out[MASS] = mean * volume
    out[MIN] = least
    out[ENERGY] = total(terms) / len(f) * volume
    out[XI_STAR] = n / 2 * _greatest_flux(f, xi, n, walls) / most
    out[ENERGY_NOISE] = _ROUNDING * (m * abs(out[ENERGY]) + out[MASS] * max(high, -low))


@kernel()
def complete_energy(f: Array, external: Array, volume: float, measures: Array) -> None:
    """Add the half of ∫ f W that the measures leave out."""
    half = 0.0
    for start in range(0, len(f), BLOCK):
        half += dot(f[start : start + BLOCK], external[start:]) * volume / (2 * len(f))
    measures[ENERGY] += half
    measures[ENERGY_NOISE] += 2 * _ROUNDING * abs(half)


@kernel()
def _greatest_flux(f: Array, xi: Array, n: int, walls: bool) -> float:
    """The greatest drop of ξ over a face, times the density on its higher side."""
    greatest = 0.0
    for direction in range(1 if len(f) == n else 2):
        stride, period = (n, len(f)) if direction else (1, n)
        for start in range(0, len(f), period):
            greatest = max(greatest, _greatest_between(f, xi, start, start + stride, period - stride))
            if not walls:
                greatest = max(greatest, _greatest_between(f, xi, start + period - stride, start, stride))
    return greatest


@kernel()
def _greatest_between(f: Array, xi: Array, first: int, second: int, count: int) -> float:
    """The same, for the faces between two runs of cells."""
    greatest = 0.0
    for k in range(count):
        i, j = np.uintp(first + k), np.uintp(second + k)
        greatest = greater(greatest, greater((xi[i] - xi[j]) * f[i], (xi[j] - xi[i]) * f[j]))
    return greatest


@kernel()
def _order_parameter(f: Array, n: int, mean: float) -> float:
    """The amplitude of the first x mode, with its cosine and sine by recurrence."""
    turn_cos, turn_sin = math.cos(2 * math.pi / n), math.sin(2 * math.pi / n)
    cos, sin = 1.0, 0.0
    real = imaginary = 0.0
    for j in range(n):
        value = (f[j] if len(f) == n else total(f[j * n : (j + 1) * n]) / n) - mean
        real += cos * value
        imaginary += sin * value
        cos, sin = cos * turn_cos - sin * turn_sin, cos * turn_sin + sin * turn_cos
    return 2 * math.hypot(real, imaginary) / n
