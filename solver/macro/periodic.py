"""Compiled operations on a periodic grid. A box with walls is such a grid with no flux through its seam.

Kernels see a field as a flat vector of rows, each `n` long. A 1D field is a single row, so one kernel
serves both dimensions. Direction 0 runs along the rows, and direction 1 across them.
"""

from typing import cast

import numpy as np
from numpy.typing import NDArray

from linkfield.jit import kernel
from linkfield.macro.primitives import greater, move, transform
from linkfield.model.potential import Array

PADDING = 24  # spare columns, so that the rows of a work array do not compete for the same cache lines
REORDER = {"reassoc", "contract"}  # lets sums use SIMD, and keeps NaN and infinity
BLOCK = 512  # of a sum: long enough for SIMD, and short enough that its rounding error stays small

NEXT = cast(int, np.intp(1))  # Numba would compile `shift` once more for a plain 1

_BOTH_AXES = np.array([0, 1])
_COLUMNS = np.array([0])
_ROWS = np.array([1])


def packed(symbol: Array, n: int) -> Array:
    """Rearrange a multiplier, even in each axis, from the layout of `rfftn` to the one `multiply` takes."""
    index = (np.arange(n) + 1) // 2
    values = symbol[index] if symbol.ndim == 1 else symbol[index][:, index]
    return np.asarray(values.ravel() / n**symbol.ndim)


def laplacian(n: int, dim: int) -> Array:
    """The packed multiplier of minus the second difference."""
    line = 4 * np.sin(np.pi / n * ((np.arange(n) + 1) // 2)) ** 2
    return np.asarray(line if dim == 1 else np.add.outer(line, line).ravel())


@kernel()
def multiply(multiplier: Array, v: Array, n: int, out: Array) -> None:
    """Apply a packed Fourier multiplier: with the symbol of V, out = V*v."""
    rows = len(v) // n
    axes = _BOTH_AXES if rows > 1 else _ROWS
    matrix = out.reshape(rows, n)
    transform(v.reshape(rows, n), matrix, axes, True)
    for i in range(len(v)):
        out[i] *= multiplier[i]
    transform(matrix, matrix, axes, False)


@kernel()
def multiply_padded(multiplier: Array, v: Array, n: int, padded: Array, out: Array) -> None:
    """Like `multiply`, on the larger grid of the scratch matrix `padded`, with zeros around v."""
    rows = len(v) // n
    width = padded.shape[1]
    flat = padded.reshape(padded.size)
    for i in range(len(flat)):
        flat[i] = 0.0
    for row in range(rows):
        move(v, row * n, flat, row * width, n)
    filled = padded[:rows]  # the other rows are zero before, and of no use after
    transform(filled, filled, _ROWS, True)
    if rows > 1:
        transform(padded, padded, _COLUMNS, True)
    for i in range(len(flat)):
        flat[i] *= multiplier[i]
    if rows > 1:
        transform(padded, padded, _COLUMNS, False)
    transform(filled, filled, _ROWS, False)
    for row in range(rows):
        move(flat, row * width, out, row * n, n)


@kernel()
def shift(v: Array, n: int, direction: int, by: int, out: Array) -> None:
    """Give each cell the value `by` cells further along a direction: NEXT, or n - 1 for the previous cell."""
    period = len(v) if direction else n
    offset = by * n if direction else by
    for run in range(len(v) // period):
        start = run * period
        move(v, start + offset, out, start, period - offset)
        move(v, start, out, start + period - offset, offset)


def seam(size: int, n: int) -> NDArray[np.intp]:
    """For each direction, its last cells: the faces after them are the walls of a box that has walls."""
    last_in_row = np.arange(n - 1, size, n)
    return np.array([last_in_row] if size == n else [last_in_row, np.arange(size - n, size)])


@kernel(fastmath=REORDER)
def dot(u: Array, v: Array) -> float:
    result = 0.0
    for i in range(len(u)):
        result += u[i] * v[i]
    return result


@kernel(fastmath=REORDER)
def total(v: Array) -> float:
    """The sum, in blocks, so that its rounding error hardly grows with the length."""
    result = 0.0
    for start in range(0, len(v), BLOCK):
        block = v[start : start + BLOCK]
        part = 0.0
        for i in range(len(block)):
            part += block[i]
        result += part
    return result


@kernel()
def extremes(v: Array) -> tuple[float, float]:
    """The least and the greatest of values that are not NaN."""
    high = depth = -np.inf
    for i in range(len(v)):
        high = greater(high, v[i])
        depth = greater(depth, -v[i])
    return -depth, high
