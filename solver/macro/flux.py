"""The Scharfetter-Gummel flux (doi:10.1109/T-ED.1969.16566).

Across the face after cell i, with p = (potential[i+1] - potential[i])/D and B(p) = p/(exp(p) - 1),

    flux = D/dx² (B(p) f[i] - B(-p) f[i+1]).

It vanishes exactly when f is proportional to exp(-potential/D). The two factors are the rates at which mass
hops `FORTH` and `BACK` over the face. `MOBILITY` is minus the derivative of the flux by the potential's jump.
"""

import math

import numpy as np

from linkfield.jit import kernel
from linkfield.macro.periodic import NEXT, shift
from linkfield.macro.primitives import move
from linkfield.model.potential import Array

FORTH, BACK, MOBILITY = range(3)
_GENTLE = 0.5  # up to this |p|, the series of B(p) + p/2 is exact to round-off


@kernel(fastmath={"contract"})
def set_rates(f: Array, potential: Array, n: int, D: float, scale: float, rates: Array) -> None:
    """Fill rates[direction, FORTH | BACK | MOBILITY, cell], with `scale` in the place of D/dx²."""
    p = np.empty(len(f))
    f_next = np.empty(len(f))
    inverse = 1 / D
    for direction in range(len(rates)):
        forth, back, mobility = rates[direction, FORTH], rates[direction, BACK], rates[direction, MOBILITY]
        shift(potential, n, direction, NEXT, p)
        shift(f, n, direction, NEXT, f_next)
        steep = 0
        for i in range(len(f)):
            p[i] = (p[i] - potential[i]) * inverse
            steep += 1 if abs(p[i]) > _GENTLE else 0
        for i in range(len(f)):
            rise = p[i]
            s = rise * rise
            even = 1 / 47900160 + s * (-691 / 1307674368000 + s * (1 / 74724249600))
            even = 1 + s * (1 / 12 + s * (-1 / 720 + s * (1 / 30240 + s * (-1 / 1209600 + s * even))))
            odd = rise * (1 / 6 + s * (-1 / 180 + s * (1 / 5040)))
            forth[i], back[i] = scale * (even - rise / 2), scale * (even + rise / 2)
            mobility[i] = scale * inverse * ((0.5 - odd) * f[i] + (0.5 + odd) * f_next[i])
        if not steep:
            continue
        for i in range(len(f)):
            size = abs(p[i])
            if size > _GENTLE:
                decay = math.exp(-size)
                down = size / (1 - decay)
                up = down * decay
                share = up * (down - 1) / size  # -B'(size)
                if p[i] > 0:
                    forth[i], back[i] = scale * up, scale * down
                else:
                    forth[i], back[i] = scale * down, scale * up
                    share = 1 - share
                mobility[i] = scale * inverse * (share * f[i] + (1 - share) * f_next[i])


@kernel()
def add_outflow(rates: Array, v: Array, push: Array, n: int, out: Array) -> None:
    """out = v + the net outflow of v at these rates.

    If `push` is not empty, it is a small change of the potential, and its flux is included.
    """
    flux = np.empty(len(v))
    other = np.empty(len(v))
    move(v, 0, out, 0, len(v))
    for direction in range(len(rates)):
        forth, back, mobility = rates[direction, FORTH], rates[direction, BACK], rates[direction, MOBILITY]
        shift(v, n, direction, NEXT, other)
        for i in range(len(v)):
            flux[i] = forth[i] * v[i] - back[i] * other[i]
        if len(push):
            shift(push, n, direction, NEXT, other)
            for i in range(len(v)):
                flux[i] -= mobility[i] * (other[i] - push[i])
        shift(flux, n, direction, n - 1, other)
        for i in range(len(v)):
            out[i] += flux[i] - other[i]
