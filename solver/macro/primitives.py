"""Operations that kernels need and Numba lacks. Each has a plain body, which runs when the JIT is off."""

# mypy: disable-error-code="no-untyped-def, no-untyped-call, untyped-decorator"

import numpy as np
import rocket_fft
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, overload
from numpy.typing import NDArray
from scipy import fftpack

from linkfield.model.potential import Array


def transform(source: Array, target: Array, axes: NDArray[np.intp], forward: bool) -> None:
    """The unscaled real FFT of a matrix along some axes."""
    for axis in axes:
        length = source.shape[axis]
        source = fftpack.rfft(source, axis=axis) if forward else fftpack.irfft(source, axis=axis) * length
    target[:] = source


@overload(transform)
def _compiled_transform(source, target, axes, forward):
    def run(source, target, axes, forward):
        rocket_fft.r2r_fftpack(source, target, axes, forward, forward, 1.0, 1)

    return run


def move(v: Array, start: int, out: Array, to: int, count: int) -> None:
    """Copy a run of values. Compiled, it is one call of memmove, where a loop is slow to compile."""
    out[to : to + count] = v[start : start + count]


@intrinsic
def _memmove(_, v, start, out, to, count):
    def generate(context, builder, signature, arguments):
        def address(which):  # of an array argument, at the index that follows it
            array = context.make_array(signature.args[which])(context, builder, arguments[which])
            return builder.gep(array.data, [arguments[which + 1]])

        cgutils.raw_memmove(builder, address(2), address(0), arguments[4], itemsize=8)

    if v.layout == out.layout == "C" and v.dtype == out.dtype == types.float64:
        return types.void(v, types.intp, out, types.intp, types.intp), generate
    return None


@overload(move)
def _compiled_move(v, start, out, to, count):
    return lambda v, start, out, to, count: _memmove(v, start, out, to, count)


def greater(a: float, b: float) -> float:
    """max(a, b) for numbers that are not NaN. Unlike `max`, it lets a search for the greatest use SIMD."""
    return a if a > b else b


@intrinsic
def _select_greater(_, a, b):
    def generate(context, builder, signature, arguments):
        flags = ("nnan", "nsz")
        return builder.select(builder.fcmp_ordered(">", *arguments, flags=flags), *arguments, flags=flags)

    return types.float64(types.float64, types.float64), generate


@overload(greater, inline="always")
def _compiled_greater(a, b):
    return lambda a, b: _select_greater(a, b)
