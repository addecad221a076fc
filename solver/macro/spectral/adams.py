"""Exponential Adams formulas with variable steps, of orders 2 to 11: predict, evaluate, correct, evaluate.

    u(t + h) = exp(h growth) u(t) + h ∫₀¹ exp((1 - s) h growth) drift(t + s h) ds

is exact. The formulas put a polynomial through earlier values in place of the drift. As in bdf.py, the past
is a table of scaled divided differences: table[j] = ages[1] ... ages[j] drift[t_n, ..., t_n-j].
"""

import math
from typing import NamedTuple

import numpy as np

from linkfield.jit import kernel
from linkfield.macro.spectral.fourier import Equation, Modes, drift, regrid
from linkfield.model.potential import Array

MAX_ORDER = 10  # of the predictor. Beyond it, the region of stability is too small to be of use
ROWS = MAX_ORDER + 2
SUBSTEPS = 16  # in one compiled call, beside which the cost of Python is small
STRIDE = 0.5  # the call ends sooner once f - mean has moved by this share, so that a history shows the course
NOISE = 4e-15  # a correction below this share of f - mean may be round-off

_NEAR_ZERO = 2.0  # the |z| up to which the moments' recurrence is stable downwards, and beyond which upwards
_MOMENTS = 24  # downwards from here, a rough first value is forgotten to round-off
_SAFE = 0.5  # the share of the tolerance that the next substep aims at
_SMOOTHING = 0.6  # a step that follows every wobble of the estimate makes it wobble more
_GROWTH = 2.0  # the most that a substep grows by: faster growth makes the differences amplify their errors
_EARLY_GROWTH = 4.0  # but up to _LOW_ORDER there are few differences
_LOW_ORDER = 3
_AMPLE = 10.0  # errors that allow this factor may be round-off, which must not choose the order
_NOTCH = 0.04  # the logarithm of the least change of a substep
_RESPONSE = 4  # the past keeps its spacing, so a failed substep's error falls by this power of dt at most
_SHRINK = 0.3  # the least factor after a failure
_TINY = 1e-300  # keeps 0/0 from a uniform state
_FAILURES = 60  # in one call. By then the substep has fallen by 30 powers of ten


class Past(NamedTuple):
    """What the formulas remember, and the length and order of the next substep."""

    table: Modes
    ages: Array
    dt: float
    order: int


class Block(NamedTuple):
    """Some substeps."""

    dt: float  # the time covered; exactly the limit if it got there
    modes: Modes
    past: Past
    substeps: int
    rejected: int
    moved: float  # the sum of their changes, relative to f - mean

    @property
    def evaluations(self) -> int:
        return 2 * self.substeps + self.rejected


def start(equation: Equation, u: Modes, dt: float) -> Past:
    table = np.empty((1, len(u)), complex)
    drift(equation, u, table[0])
    return Past(table, np.zeros(1), dt, 1)


def moved_to(equation: Equation, u: Modes, past: Past, cells: int) -> Past:
    """The past from a grid of `cells`. Its differences stay, so the drift of the added modes has no jump."""
    table = regrid(past.table, equation.dim, cells, equation.cells)
    drift(equation, u, table[0])
    return past._replace(table=table)


def advance(equation: Equation, u: Modes, past: Past, tolerance: float, limit: float) -> Block:
    """Go on by at most `limit`. Each correction stays below `tolerance` times the change of its substep."""
    u, rows = u.copy(), len(past.ages)
    table = np.empty((ROWS, len(u)), complex)
    table[:rows] = past.table
    ages = np.zeros(ROWS)
    ages[:rows] = past.ages
    growth = equation.growth(u)[equation.leader]
    with np.errstate(all="ignore"):  # a substep that overflows is rejected
        elapsed, dt, order, rows, substeps, rejected, moved = _advance(
            equation, growth, u, table, ages, rows, past.dt, past.order, tolerance, limit
        )
    return Block(elapsed, u, Past(table[:rows], ages[:rows], dt, order), substeps, rejected, moved)


@kernel(fastmath={"contract"})
def _weights(growth: Array, h: float, ages: Array, rows: int, decay: Array, out: Array) -> None:
    """For each family, decay = exp(z) with z = h growth, and for j <= rows out[j] =

    ∫₀¹ exp(σz) (1 - σh/(h + ages[0])) ... (1 - σh/(h + ages[j-1])) dσ
    """
    families = len(growth)
    # The moments M_m = ∫₀¹ exp(σz) σ^m dσ obey z M_m + m M_m-1 = exp(z).
    for i in range(families):
        decay[i] = np.exp(h * growth[i])
        out[_MOMENTS - 1, i] = decay[i] / (_MOMENTS + h * growth[i])
    for m in range(_MOMENTS - 1, 0, -1):
        share = 1 / m
        for i in range(families):
            out[m - 1, i] = (decay[i] - h * growth[i] * out[m, i]) * share
    for i in range(families):
        if abs(h * growth[i]) > _NEAR_ZERO:
            inverse = 1 / (h * growth[i])
            out[0, i] = (decay[i] - 1) * inverse
            for m in range(1, rows + 1):
                out[m, i] = (decay[i] - m * out[m - 1, i]) * inverse
    # Bring in one factor at a time: out[m] then holds the first j + 1 of them, times σ^(m - j - 1).
    for j in range(rows):
        share = h / (h + ages[j])
        for m in range(rows, j, -1):
            for i in range(families):
                out[m, i] = out[m - 1, i] - share * out[m, i]


@kernel(fastmath={"contract"})
def _advance(
    equation: Equation,
    growth: Array,
    u: Modes,
    table: Modes,
    ages: Array,
    rows: int,
    dt: float,
    order: int,
    tolerance: float,
    limit: float,
) -> tuple[float, float, int, int, int, int, float]:
    """The loop of `advance`, which changes u, table and ages in place."""
    size, family, weight = len(u), equation.family, equation.weight
    decay = np.empty(len(growth))
    g = np.empty((_MOMENTS, len(growth)))
    stretch = np.empty(ROWS)
    errors = np.empty(ROWS)
    new = np.empty(size, np.complex128)
    expected = np.empty(size, np.complex128)
    found = np.empty(size, np.complex128)
    elapsed = moved = 0.0
    substeps = rejected = 0
    while elapsed < limit and substeps < SUBSTEPS and moved < STRIDE and rejected < _FAILURES:
        left = limit - elapsed
        h = left if left <= dt else min(dt, left / 2)
        rows = min(rows, order + 1)
        _weights(growth, h, ages, rows, decay, g)
        stretch[0] = 1.0
        for j in range(1, rows):
            stretch[j] = stretch[j - 1] * (h + ages[j - 1]) / ages[j]

        # Predict from the polynomial through the past.
        for i in range(size):
            integral = total = 0j
            for j in range(order):
                term = _times(stretch[j], table[j, i])
                total += term
                integral += _times(g[j, family[i]], term)
            new[i] = _times(decay[family[i]], u[i]) + _times(h, integral)
            expected[i] = total

        # Correct by what the polynomial missed of the drift there.
        drift(equation, new, found)
        error = change = ripple = 0.0
        for i in range(size):
            correction = _times(h * g[order, family[i]], found[i] - expected[i])
            new[i] += correction
            error += weight[i] * _square(correction)
            change += weight[i] * _square(new[i] - u[i])
            ripple += weight[i] * _square(new[i])
        allowed = tolerance * math.sqrt(change) + NOISE * math.sqrt(ripple) + _TINY
        error = math.sqrt(error) / allowed
        if not error <= 1:
            factor = (_SAFE / error) ** (1 / min(order, _RESPONSE))
            dt = h * _rounded(factor if factor > _SHRINK else _SHRINK)
            rejected += 1
            continue

        # Enter the corrected drift in the table. Its differences tell what other orders would have missed.
        drift(equation, new, found)
        for j in range(rows + 1):
            if j >= order - 1:
                error = 0.0
                for i in range(size):
                    error += weight[i] * _square(_times(g[j, family[i]], found[i]))
                errors[j] = h * math.sqrt(error) / allowed
            for i in range(size):
                table[j, i], found[i] = found[i], found[i] - _times(stretch[j], table[j, i])
        for j in range(rows, 0, -1):
            ages[j] = h + ages[j - 1]
        for i in range(size):
            u[i] = new[i]

        factor, order = _next(errors, order, rows)
        dt = h * factor
        rows += 1
        elapsed = limit if h == left else elapsed + h
        moved += math.sqrt(change / (ripple + _TINY))
        substeps += 1
    return elapsed, dt, order, rows, substeps, rejected, moved


@kernel()
def _times(x: float, z: complex) -> complex:
    """x z, without making x complex first."""
    return complex(x * z.real, x * z.imag)


@kernel()
def _square(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@kernel()
def _next(errors: Array, order: int, rows: int) -> tuple[float, int]:
    """The factor on the substep and the order, given each nearby order's error over the tolerance."""
    best, chosen = 0.0, order
    for k in range(max(order - 1, 1), min(rows, MAX_ORDER) + 1):
        factor = min((_SAFE / (errors[k] + _TINY)) ** (1 / k), _AMPLE)
        if factor > best:
            best, chosen = factor, k
    return _rounded(min(best, best**_SMOOTHING, _EARLY_GROWTH if chosen <= _LOW_ORDER else _GROWTH)), chosen


@kernel()
def _rounded(factor: float) -> float:
    """To a fixed scale, so that runs which differ by round-off take the same substeps and stay close."""
    return math.exp(math.floor(math.log(factor) / _NOTCH + 0.5) * _NOTCH)
