"""Solves of (1 + outflow) z = r, the local part of an implicit step, in time and memory linear in cells.

1D is solved exactly. 2D is solved approximately: by FFT while the density is even, else in multigrid.py.
"""

from linkfield.jit import kernel
from linkfield.macro.periodic import extremes, multiply
from linkfield.model.potential import Array

# The rows of a ring's factors: for each cell, the inverse of its pivot, and over that pivot its rates to and
# from the next cell, and to and from the last cell of the ring.
_INVERSE, _TO_NEXT, _TO_LAST, _FROM_NEXT, _FROM_LAST = range(5)


@kernel()
def factor_ring(forth: Array, back: Array, own: float, factors: Array) -> None:
    """Factor own + outflow, eliminating the cells of a ring in turn. `factors` has shape (5, cells).

    Each pivot is a sum of rates, as in Grassmann, Taksar and Heyman (doi:10.1287/opre.33.5.1107). Nothing is
    subtracted, so even the tiniest value keeps its relative accuracy, at any length of step.
    """
    last = len(forth) - 1
    leak = last_leak = own
    to_last, from_last = back[last], forth[last]
    for i in range(last):
        factors[_INVERSE, i] = inverse = 1 / (leak + forth[i] + to_last)
        factors[_TO_NEXT, i] = to_next = forth[i] * inverse
        factors[_FROM_NEXT, i] = from_next = back[i] * inverse
        factors[_TO_LAST, i] = to_last * inverse
        factors[_FROM_LAST, i] = from_last * inverse
        last_leak += factors[_FROM_LAST, i] * leak
        leak = own + from_next * leak
        to_last *= from_next
        from_last *= to_next
    factors[_INVERSE, last] = 1 / (last_leak + leak - own)


@kernel(fastmath={"contract"})
def solve_ring(factors: Array, r: Array, z: Array) -> None:
    """Solve with the factors from `factor_ring`. `z` may be `r`."""
    last = len(r) - 1
    carried = 0.0
    end = r[last]
    for i in range(last):
        z[i] = value = r[i] + carried
        carried = factors[_TO_NEXT, i] * value
        end += factors[_TO_LAST, i] * value
    z[last] = value = end = (end + carried) * factors[_INVERSE, last]
    for i in range(last - 1, -1, -1):
        known = factors[_INVERSE, i] * z[i] + factors[_FROM_LAST, i] * end
        z[i] = value = known + factors[_FROM_NEXT, i] * value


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
