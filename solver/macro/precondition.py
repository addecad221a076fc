"""Solves of (1 + outflow) z = r, the local part of an implicit step, in time and memory linear in cells.

1D is solved exactly. 2D is solved approximately: by FFT while the density is fairly even, else by multigrid.
"""

import math

import numpy as np

from linkfield.jit import kernel
from linkfield.macro.flux import BACK, FORTH
from linkfield.macro.periodic import copy, extremes, multiply
from linkfield.model.potential import Array


@kernel()
def factor_ring(forth: Array, back: Array, own: float, factors: Array) -> None:
    """Factor own + outflow, eliminating the cells of a ring in turn. `factors` has shape (5, cells).

    Each pivot is a sum of rates, as in Grassmann, Taksar and Heyman (doi:10.1287/opre.33.5.1107). Nothing is
    subtracted, so even the tiniest value keeps its relative accuracy, at any length of step.
    """
    last = len(forth) - 1
    leak, last_leak, to_last, from_last = own, own, back[last], forth[last]
    for i in range(last):
        inverse = 1 / (leak + forth[i] + to_last)
        factors[0, i], factors[1, i], factors[2, i] = inverse, forth[i] * inverse, to_last * inverse
        factors[3, i], factors[4, i] = back[i] * inverse, from_last * inverse
        last_leak += factors[4, i] * leak
        leak, to_last, from_last = (
            own + factors[3, i] * leak,
            factors[3, i] * to_last,
            from_last * factors[1, i],
        )
    factors[0, last] = 1 / (last_leak + leak - own)


@kernel(fastmath={"contract"})
def solve_ring(factors: Array, r: Array, z: Array) -> None:
    """Solve with the factors from `factor_ring`. `z` may be `r`."""
    last = len(r) - 1
    carried, end = 0.0, r[last]
    for i in range(last):
        z[i] = value = r[i] + carried
        carried = factors[1, i] * value
        end += factors[2, i] * value
    z[last] = value = end = (end + carried) * factors[0, last]
    for i in range(last - 1, -1, -1):
        z[i] = value = (factors[0, i] * z[i] + factors[4, i] * end) + factors[3, i] * value


@kernel()
def factor_fourier(potential: Array, D: float, scale: float, laplacian: Array, factors: Array) -> None:
    """Scaled by exp(-potential/2D), the operator is diffusion plus a bounded term, which is left out."""
    low, high = extremes(potential)
    root, inverse, multiplier = factors[0], factors[1], factors[2]
    for i in range(len(potential)):
        x = ((low + high) / 2 - potential[i]) * (1 / (32 * D))
        root[i] = (1 + x * (1 + x * (1 / 2 + x * (1 / 6)))) ** 16  # nearly exp(16 x), and it vectorises
        inverse[i] = 1 / root[i]
        multiplier[i] = 1 / (len(potential) * (1 + scale * laplacian[i]))
    multiplier[0] = multiplier[1]  # the null vector is no longer the constant, and the caller removes it


@kernel()
def solve_fourier(factors: Array, r: Array, n: int, z: Array) -> None:
    """Solve with the factors from `factor_fourier`."""
    root, inverse = factors[0], factors[1]
    for i in range(len(r)):
        z[i] = r[i] * inverse[i]
    multiply(factors[2], z, n, z)
    for i in range(len(r)):
        z[i] *= root[i]


# Multigrid merges blocks of 2 x 2 cells, with their mass in local equilibrium. Each level is a run of columns
# in one array, and has these rows. The first four are the rates FORTH and BACK in each direction.
_ENERGY, _SHARE, _INVERSE, _R, _Z = range(4, 9)
ROWS = 9


@kernel()
def factor_multigrid(rates: Array, potential: Array, n: int, D: float, levels: Array) -> None:
    for direction in range(2):
        copy(rates[direction, FORTH, : n * n], levels[2 * direction])
        copy(rates[direction, BACK, : n * n], levels[2 * direction + 1])
    for i in range(n * n):
        levels[_ENERGY, i] = potential[i] / D
    start = 0
    while n > 1:
        m, coarse = (n + 1) // 2, start + n * n
        for block in range(m * m):
            top, left = block // m * 2, block % m * 2
            bottom, right = min(top + 2, n), min(left + 2, n)
            lowest, weight = math.inf, 0.0
            for i in range(top, bottom):
                for j in range(left, right):
                    lowest = min(lowest, levels[_ENERGY, start + i * n + j])
            for i in range(top, bottom):
                for j in range(left, right):
                    cell = start + i * n + j
                    levels[_SHARE, cell] = math.exp(lowest - levels[_ENERGY, cell])
                    weight += levels[_SHARE, cell]
            levels[_ENERGY, coarse + block] = lowest - math.log(weight)
            for i in range(top, bottom):
                for j in range(left, right):
                    levels[_SHARE, start + i * n + j] /= weight
            for row in range(4):
                levels[row, coarse + block] = 0.0
        for i in range(n):
            for j in range(n):
                cell, block = start + i * n + j, coarse + i // 2 * m + j // 2
                east, west, south, north = _neighbours(cell, i, j, n)
                leaving = levels[0, cell] + levels[1, west] + levels[2, cell] + levels[3, north]
                levels[_INVERSE, cell] = 1 / (1 + leaving)
                # Blocks are twice as far apart as cells, which halves the summed rates.
                if j % 2 or j == n - 1:
                    levels[0, block] += levels[0, cell] * levels[_SHARE, cell] / 2
                    levels[1, block] += levels[1, cell] * levels[_SHARE, east] / 2
                if i % 2 or i == n - 1:
                    levels[2, block] += levels[2, cell] * levels[_SHARE, cell] / 2
                    levels[3, block] += levels[3, cell] * levels[_SHARE, south] / 2
        start, n = coarse, m


@kernel()
def _neighbours(cell: int, i: int, j: int, n: int) -> tuple[int, int, int, int]:
    east, west = cell + (1 if j < n - 1 else 1 - n), cell - (1 if j else 1 - n)
    return east, west, cell + (n if i < n - 1 else n - n * n), cell - (n if i else n - n * n)


@kernel(fastmath={"contract"})
def _sweep(levels: Array, start: int, n: int, step: int, restrict: bool) -> None:
    """A Gauss-Seidel sweep, forwards or backwards; or sum the residual over each block of the next level."""
    z, m = levels[_Z], (n + 1) // 2
    for a in range(n):
        for b in range(n):
            i, j = (a, b) if step > 0 else (n - 1 - a, n - 1 - b)
            cell = start + i * n + j
            east, west, south, north = _neighbours(cell, i, j, n)
            value = levels[_R, cell] + levels[3, cell] * z[south] + levels[2, north] * z[north]
            value += levels[1, cell] * z[east] + levels[0, west] * z[west]
            if restrict:
                levels[_R, start + n * n + i // 2 * m + j // 2] += value - z[cell] / levels[_INVERSE, cell]
            else:
                z[cell] = value * levels[_INVERSE, cell]


@kernel()
def solve_multigrid(levels: Array, r: Array, n: int, z: Array) -> None:
    """One V-cycle."""
    for i in range(levels.shape[1]):
        levels[_R, i], levels[_Z, i] = r[i] if i < len(r) else 0.0, 0.0
    sizes, depth, start = np.empty(32, np.int64), 0, 0
    while n > 1:
        for step in range(1, -2, -2):
            _sweep(levels, start, n, step, n < 0)
        _sweep(levels, start, n, n, n > 0)
        sizes[depth] = n
        depth, start, n = depth + 1, start + n * n, (n + 1) // 2
    for level in range(depth - 1, -1, -1):
        coarse, m, n = start, n, sizes[level]
        start -= n * n
        for i in range(n):
            for j in range(n):
                cell = start + i * n + j
                levels[_Z, cell] += levels[_SHARE, cell] * levels[_Z, coarse + i // 2 * m + j // 2]
        for step in range(1, -2, -2):
            _sweep(levels, start, n, step, n < 0)
    copy(levels[_Z, : len(z)], z)
