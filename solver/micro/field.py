"""What the external potential W asks of the particles: that it be continuous, and a short enough step."""

from typing import NamedTuple

import numpy as np

from linkfield.model import Model, grid
from linkfield.model.potential import Array

_CELLS = {1: 4096, 2: 256}  # on which W is examined, in each dimension
_JUMP = 1e-4  # a change of W that its slopes do not explain, relative to its range


class Field(NamedTuple):
    """The largest force in the box, and the mean rate at which the force changes along an axis."""

    pull: float
    stiffness: float


def examine(model: Model) -> Field:
    """The scales of W. Refuses one that jumps, since particles feel only its gradient."""
    if model.external is None:
        return Field(0.0, 0.0)
    cells = _CELLS[model.dim]
    dx = 2 * model.L / cells
    points = grid.mesh(model, cells)
    W = model.W(*points)
    gradient = model.grad_W(*points)
    stiffness = 0.0
    for axis in range(model.dim):
        slope = gradient[axis].swapaxes(0, axis)
        _refuse_jumps(W.swapaxes(0, axis), slope, points[0], "xy"[axis])
        stiffness = max(stiffness, float(abs(np.diff(slope, axis=0)).mean()) / dx)
    return Field(float(np.linalg.norm(gradient, axis=0).max()), stiffness)


def _refuse_jumps(W: Array, slope: Array, x: Array, name: str) -> None:
    """Over two cells, W must rise as Simpson's rule says, give or take what a kink could change."""
    width = x[2:] - x[:-2]
    left, middle, right = slope[:-2], slope[1:-1], slope[2:]
    unexplained = abs(W[2:] - W[:-2] - width * (left + 4 * middle + right) / 6)
    excess = unexplained - width * np.ptp([left, middle, right], axis=0)
    if excess.max() > _JUMP * np.ptp(W) + 1e-12 * abs(W).max():
        raise ValueError(
            f"external jumps near {name} = {x[1:-1].flat[excess.argmax()]:.3g}, where a particle feels no "
            "finite force: smooth the jump, or use `evolve`"
        )
