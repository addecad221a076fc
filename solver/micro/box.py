"""The box as the kernels see it.

Forces are always found on a torus. A box with walls lies inside a torus so wide that no image is in
range, so that the same kernels serve both, and only a move has to know of the walls.
"""

import math
from typing import NamedTuple

from linkfield.jit import kernel
from linkfield.model import Model

_MARGIN = 1.01  # keeps round-off from deciding whether two particles on opposite walls are in range


class Box(NamedTuple):
    """Particles stay within L of the centre. They interact within R, on the torus [-torus, torus)^dim."""

    L: float
    walls: bool
    R: float
    torus: float


def box_of(model: Model) -> Box:
    """The box for forces between all pairs within R."""
    if not model.walls:
        return Box(model.L, False, model.R, model.L)
    R = min(model.R, _MARGIN * 2 * model.L * math.sqrt(model.dim))
    return Box(model.L, True, R, _MARGIN * max(model.L + R / 2, R))


@kernel()
def confine(x: float, L: float, walls: bool) -> float:
    """x reflected into [-L, L], or its image in [-L, L). What is not finite gives -L, safe to index by."""
    if walls:
        x = L - abs((x + L) % (4 * L) - 2 * L)
        return x if x <= L else -L
    x = (x + L) % (2 * L) - L
    return x if x < L else -L
