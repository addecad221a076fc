"""Compiled operations on a periodic grid.

Kernels see a field as a flat vector of rows, each `n` long. A 1D field is a single row, so one kernel
serves both dimensions. Direction 0 runs along the rows, and direction 1 across them.
"""

from typing import Any

import numpy as np
import rocket_fft
from numba.extending import overload
from scipy import fftpack

from linkfield.jit import kernel
from linkfield.model.potential import Array

PADDING = 24  # spare columns, so that the rows of a work array do not compete for the same cache lines
REORDER = {"reassoc", "contract"}  # lets sums use SIMD, and keeps NaN and infinity


def packed(symbol: Array, n: int) -> Array:
    """Rearrange a multiplier, even in each axis, from the layout of `rfftn` to the one `multiply` takes."""
    index = (np.arange(n) + 1) // 2
    return np.asarray(symbol[np.ix_(*[index] * symbol.ndim)].ravel() / n**symbol.ndim)


def laplacian(n: int, dim: int) -> Array:
    """The packed multiplier of minus the second difference."""
    line = 4 * np.sin(np.pi / n * ((np.arange(n) + 1) // 2)) ** 2
    return np.asarray(line if dim == 1 else np.add.outer(line, line).ravel())


def _transform(source: Array, target: Array, forward: bool) -> None:
    """The unscaled real FFT of a matrix along both axes. This body runs only when the JIT is off."""
    transform = fftpack.rfft if forward else fftpack.irfft
    target[:] = transform(transform(source, axis=0), axis=1) * (1 if forward else source.size)


@overload(_transform)  # type: ignore[untyped-decorator]
def _compiled_transform(source, target, forward) -> Any:  # type: ignore[no-untyped-def]
    def transform(source, target, forward):  # type: ignore[no-untyped-def]
        axes = np.arange(0 if len(source) > 1 else 1, 2)
        rocket_fft.r2r_fftpack(source, target, axes, forward, forward, 1.0, 1)

    return transform


@kernel()
def multiply(multiplier: Array, v: Array, n: int, out: Array) -> None:
    """Apply a packed Fourier multiplier: with the symbol of V, out = V*v."""
    matrix = out.reshape(len(v) // n, n)
    _transform(v.reshape(len(v) // n, n), matrix, True)
    for i in range(len(v)):
        out[i] *= multiplier[i]
    _transform(matrix, matrix, False)


@kernel()
def directions(v: Array, n: int) -> int:
    """The number of directions in which a field varies."""
    return 1 if len(v) == n else 2


@kernel()
def copy(v: Array, out: Array) -> None:
    """out = v. Slice assignment is slower to compile and to run."""
    for i in range(len(v)):
        out[i] = v[i]


@kernel()
def ahead(v: Array, n: int, direction: int, out: Array) -> None:
    """Give each cell the value of the next cell."""
    stride, period = (n, len(v)) if direction else (1, n)
    copy(v[stride:], out)
    for start in range(0, len(v), period):
        for i in range(start, start + stride):
            out[i + period - stride] = v[i]


@kernel()
def behind(v: Array, n: int, direction: int, out: Array) -> None:
    """Give each cell the value of the previous cell."""
    stride, period = (n, len(v)) if direction else (1, n)
    copy(v[:-stride], out[stride:])
    for start in range(0, len(v), period):
        for i in range(start, start + stride):
            out[i] = v[i + period - stride]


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
    for start in range(0, len(v), 512):
        block, part = v[start : start + 512], 0.0
        for i in range(len(block)):
            part += block[i]
        result += part
    return result


@kernel()
def extremes(v: Array) -> tuple[float, float]:
    """The least and the greatest value. NaN may be passed over."""
    half = len(v) // 2
    low = low2 = high = high2 = v[-1]
    for i in range(half):  # two chains, because each comparison waits for the one before
        a, b = v[2 * i], v[2 * i + 1]
        low, high = a if a < low else low, a if a > high else high
        low2, high2 = b if b < low2 else low2, b if b > high2 else high2
    return min(low, low2), max(high, high2)
