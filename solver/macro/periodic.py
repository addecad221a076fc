"""Compiled operations on a periodic grid. A box with walls is such a grid with no flux through its seam.

Kernels see a field as a flat vector of rows, each `n` long. A 1D field is a single row, so one kernel
serves both dimensions. Direction 0 runs along the rows, and direction 1 across them.
"""

import numpy as np

from linkfield.jit import kernel
from linkfield.macro.primitives import greater, move, transform
from linkfield.model.potential import Array

PADDING = 24  # spare columns, so that the rows of a work array do not compete for the same cache lines
REORDER = {"reassoc", "contract"}  # lets sums use SIMD, and keeps NaN and infinity
_BLOCK = 512  # of a sum: long enough for SIMD, and short enough that its rounding error stays small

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


@kernel(inline="always")
def directions(v: Array, n: int) -> int:
    """The number of directions in which a field varies."""
    return 1 if len(v) == n else 2


@kernel(inline="always")
def copy(v: Array, out: Array) -> None:
    """out[: len(v)] = v."""
    move(v, 0, out, 0, len(v))


@kernel()
def ahead(v: Array, n: int, direction: int, out: Array) -> None:
    """Give each cell the value of the next cell."""
    stride, period = (n, len(v)) if direction else (1, n)
    for start in range(0, len(v), period):
        move(v, start + stride, out, start, period - stride)
        move(v, start, out, start + period - stride, stride)


@kernel()
def behind(v: Array, n: int, direction: int, out: Array) -> None:
    """Give each cell the value of the previous cell."""
    stride, period = (n, len(v)) if direction else (1, n)
    for start in range(0, len(v), period):
        move(v, start, out, start + stride, period - stride)
        move(v, start + period - stride, out, start, stride)


@kernel()
def close(v: Array, n: int, direction: int) -> None:
    """Zero a quantity on the faces of the seam, which follow the last cells along a direction."""
    rows = 1 if len(v) == n else n
    for k in range(rows):
        v[len(v) - 1 - (k if direction else k * n)] = 0.0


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
    for start in range(0, len(v), _BLOCK):
        block = v[start : start + _BLOCK]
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
