"""An approximate solve of (1 + outflow) z = r in 2D, in time and memory linear in the cells.

Each level merges blocks of 2 x 2 cells, and shares a block's mass among them as in local equilibrium.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkfield.jit import kernel
from linkfield.macro.flux import BACK, FORTH
from linkfield.macro.periodic import PADDING
from linkfield.macro.primitives import move
from linkfield.model.potential import Array

# The levels lie side by side in the columns of one array, finest first. Its rows hold, for each cell: the
# weights of its four neighbours, over the diagonal; the diagonal's inverse; its share of its block; r; and z.
_WEST, _EAST, _NORTH, _SOUTH, _INVERSE, _SHARE, _R, _Z = range(8)


class _Level(NamedTuple):
    """A level above the coarsest, which is one cell."""

    n: int
    start: int  # its first column
    block: NDArray[np.intp]  # of each cell
    share: Array
    next_rates: Array

    def normalise(self) -> Array:
        """Divide the shares by their sum over each block, and return those sums."""
        sums = np.zeros(self.next_rates.shape[-1])
        _normalise(self.share, self.block, sums)
        return sums


class Multigrid:
    """Builds the array that `solve_multigrid` takes."""

    def __init__(self, n: int) -> None:
        sides = [n]
        while sides[-1] > 1:
            sides.append((sides[-1] + 1) // 2)
        self.factors = np.zeros((8, sum(side**2 for side in sides) + PADDING))
        self.levels = []
        start = 0
        for side, blocks in pairwise(sides):
            half = np.arange(side) // 2
            block = np.add.outer(half * blocks, half).ravel()
            share = self.factors[_SHARE, start : start + side**2]
            self.levels.append(_Level(side, start, block, share, np.empty((2, 2, blocks**2))))
            start += side**2

    def share_by_energy(self, energy: Array) -> None:
        """Take the equilibrium as exp(-energy), which may be far beyond the range of a float."""
        for level in self.levels:
            lowest = np.full(level.next_rates.shape[-1], math.inf)
            _boltzmann(energy, level.block, lowest, level.share)
            energy = lowest - np.log(level.normalise())

    def share_by_weight(self, weight: Array) -> None:
        """Take the equilibrium as proportional to a positive weight."""
        for level in self.levels:
            level.share[:] = weight
            weight = level.normalise()

    def factor(self, rates: Array) -> None:
        for level in self.levels:
            level.next_rates.fill(0.0)
            _coarsen(rates, level.n, level.start, self.factors, level.next_rates)
            rates = level.next_rates


@kernel()
def _boltzmann(energy: Array, block: NDArray[np.intp], lowest: Array, weight: Array) -> None:
    """Find the lowest energy in each block, and each cell's weight relative to it."""
    for cell in range(len(block)):
        if energy[cell] < lowest[block[cell]]:
            lowest[block[cell]] = energy[cell]
    for cell in range(len(block)):
        weight[cell] = math.exp(lowest[block[cell]] - energy[cell])


@kernel()
def _normalise(weight: Array, block: NDArray[np.intp], sums: Array) -> None:
    for cell in range(len(block)):
        sums[block[cell]] += weight[cell]
    for cell in range(len(block)):
        weight[cell] /= sums[block[cell]]


@kernel()
def _coarsen(rates: Array, n: int, start: int, factors: Array, next_rates: Array) -> None:
    """Fill in one level from its rates, and add up the rates between its blocks."""
    share = factors[_SHARE][start:]
    for i in range(n):
        to_north, to_south = _beside(i, n, n)
        for j in range(n):
            to_west, to_east = _beside(j, n, 1)
            cell = i * n + j
            west, north = cell + to_west, cell + to_north
            leaving = (
                rates[0, FORTH, cell] + rates[0, BACK, west] + rates[1, FORTH, cell] + rates[1, BACK, north]
            )
            factors[_INVERSE, start + cell] = inverse = 1 / (1 + leaving)
            factors[_WEST, start + cell] = rates[0, FORTH, west] * inverse
            factors[_EAST, start + cell] = rates[0, BACK, cell] * inverse
            factors[_NORTH, start + cell] = rates[1, FORTH, north] * inverse
            factors[_SOUTH, start + cell] = rates[1, BACK, cell] * inverse
            # Blocks are twice as far apart as cells, which halves the summed rates.
            block = i // 2 * ((n + 1) // 2) + j // 2
            if j % 2 or j == n - 1:
                next_rates[0, FORTH, block] += rates[0, FORTH, cell] * share[cell] / 2
                next_rates[0, BACK, block] += rates[0, BACK, cell] * share[cell + to_east] / 2
            if i % 2 or i == n - 1:
                next_rates[1, FORTH, block] += rates[1, FORTH, cell] * share[cell] / 2
                next_rates[1, BACK, block] += rates[1, BACK, cell] * share[cell + to_south] / 2


@kernel(inline="always")
def _beside(i: int, n: int, stride: int) -> tuple[int, int]:
    """The offsets to the cells before and after the i-th of a ring."""
    return stride * (-1 if i else n - 1), stride * (1 if i < n - 1 else 1 - n)


@kernel(fastmath={"contract"})
def _smooth(factors: Array, start: int, n: int) -> None:
    """A Gauss-Seidel sweep forwards, and one backwards."""
    r, z, inverse = factors[_R], factors[_Z], factors[_INVERSE]
    north, south = factors[_NORTH], factors[_SOUTH]
    for backwards in range(2):
        step = -1 if backwards else 1
        swept, unswept = factors[_EAST if backwards else _WEST], factors[_WEST if backwards else _EAST]
        for a in range(n):
            i = n - 1 - a if backwards else a
            to_north, to_south = _beside(i, n, n)
            first = start + i * n + (n - 1 if backwards else 0)
            latest = z[first + step * (n - 1)]
            for b in range(n):
                at = first + step * b
                cell = np.uintp(at)  # unsigned indices are not tested for counting from the end
                value = (
                    r[cell] * inverse[cell] + unswept[cell] * z[np.uintp(at + step if b < n - 1 else first)]
                )
                value += north[cell] * z[np.uintp(at + to_north)] + south[cell] * z[np.uintp(at + to_south)]
                z[cell] = latest = value + swept[cell] * latest


@kernel(fastmath={"contract"})
def _restrict(factors: Array, start: int, n: int) -> None:
    """Sum the residual over each block, into the next level's r."""
    r, z = factors[_R], factors[_Z]
    for i in range(n):
        to_north, to_south = _beside(i, n, n)
        blocks = start + n * n + i // 2 * ((n + 1) // 2)
        for j in range(n):
            to_west, to_east = _beside(j, n, 1)
            at = start + i * n + j
            cell = np.uintp(at)
            excess = factors[_WEST, cell] * z[np.uintp(at + to_west)] - z[cell]
            excess += factors[_EAST, cell] * z[np.uintp(at + to_east)]
            excess += factors[_NORTH, cell] * z[np.uintp(at + to_north)]
            excess += factors[_SOUTH, cell] * z[np.uintp(at + to_south)]
            r[np.uintp(blocks + j // 2)] += r[cell] + excess / factors[_INVERSE, cell]


@kernel(fastmath={"contract"})
def solve_multigrid(factors: Array, r: Array, n: int, out: Array) -> None:
    """One V-cycle."""
    z, share = factors[_Z], factors[_SHARE]
    for column in range(len(z)):
        factors[_R, column] = z[column] = 0.0
    move(r, 0, factors[_R], 0, len(r))
    depth = 0
    start = n - n  # for a plain 0, Numba would compile the sweeps once more
    side = n
    while side > 1:
        _smooth(factors, start, side)
        _restrict(factors, start, side)
        start += side * side
        side = (side + 1) // 2
        depth += 1
    for level in range(depth - 1, -1, -1):
        side = ((n - 1) >> level) + 1
        coarse = start
        start -= side * side
        for i in range(side):
            blocks = coarse + i // 2 * ((side + 1) // 2)
            for j in range(side):
                cell = np.uintp(start + i * side + j)
                z[cell] += share[cell] * z[np.uintp(blocks + j // 2)]
        _smooth(factors, start, side)
    move(z, 0, out, 0, len(out))
