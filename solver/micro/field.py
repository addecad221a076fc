"""The external potential W as particles feel it: through its gradient, so that it must be continuous."""

import math
from functools import lru_cache

import numpy as np
from scipy import ndimage

from linkfield.micro.slopes import Table, subtract_slopes, tabulate
from linkfield.model import Model
from linkfield.model.polynomials import rule
from linkfield.model.potential import Array

_EVEN_NODES = {1: 2048, 2: 96}  # along an axis, beside those that crowd at the features
_MOST_NODES = {1: 2**16, 2: 2**9}
_ORDER = 8  # nodes on each panel of the survey
_DETAIL = 0.01  # of D: the misfit of those panels
_TABLE_ACCURACY = 1e-8
_SUSPECTS = 64  # intervals along each axis that are searched for a jump
_JUMP = 1e-4  # of W's range, or of D if that is less
_AT_A_WALL = 1e-9  # of L
_DIFFERENCE = 1 / 8  # of the noise in a step: the spacing of a Python function's differences


def _edges(model: Model, axis: int) -> Array:
    survey = model.W_survey
    assert survey
    return survey.fit(axis, max(_DETAIL * model.D, 1e-11 * survey.typical), _ORDER).edges


def nodes(model: Model) -> list[Array]:
    """Along each axis, coordinates that show all the features of W."""
    axes = []
    for axis in range(model.dim):
        edges = _edges(model, axis)
        crowded = np.union1d(edges[1:-1], rule(edges[:-1], edges[1:], _ORDER)[0])
        even = model.L * (np.arange(0.5, count := _EVEN_NODES[model.dim]) * 2 / count - 1)
        axes.append(np.union1d(crowded[:: 1 + len(crowded) // _MOST_NODES[model.dim]], even))
    return axes


class Field:
    """The force -grad W. On a line, a formula's comes from a table, which is several times as fast."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.table: Table | None = None
        if isinstance(model.external, str):
            self.table = _examined(model)
        else:  # what a function reads may have changed since its last use
            _refuse_jumps(model)

    def add_to(self, force: Array, x: Array, dt: float) -> None:
        """Add the force at x, as accurately as steps of dt need it."""
        if self.table and dt:
            subtract_slopes(force, x, *self.table)
        else:
            force -= self.model.grad_W(*x, spacing=_DIFFERENCE * math.sqrt(2 * self.model.D * dt) or None)


@lru_cache(maxsize=8)
def _examined(model: Model) -> Table | None:
    """The table of a formula, if it has one."""
    _refuse_jumps(model)
    if model.dim == 2:
        return None
    return tabulate(lambda x: model.grad_W(x)[0], _edges(model, 0), _TABLE_ACCURACY)[0]


def _refuse_jumps(model: Model) -> None:
    """Close in on the intervals whose rise stands out from their neighbours', and see what remains of it."""
    assert model.W_survey
    axes = nodes(model)
    values = model.W_survey.function.on_grid(*axes)
    least = _JUMP * min(np.ptp(values), model.D or np.inf)
    for axis, x in enumerate(axes):
        widths = np.diff(x).reshape([-1] + [1] * (model.dim - 1 - axis))
        slopes = np.diff(values, axis=axis) / widths
        size = [3 if other == axis else 1 for other in range(model.dim)]
        odd = abs(slopes - ndimage.median_filter(slopes, size, mode="mirror")) * widths
        index = np.unravel_index(np.argsort(odd, axis=None)[-_SUSPECTS:], odd.shape)
        points = [along[i, None] for along, i in zip(axes, index, strict=True)]
        low, width, rows = points[axis], np.diff(x)[index[axis], None], np.arange(_SUSPECTS)
        while width.max() > 1e-14 * model.L:
            width = np.maximum(width / 5, 1e-15 * model.L)
            points[axis] = np.clip(low + width * np.arange(-1, 7), x[0], x[-1])  # wider, for round-off
            W = model.W_survey.function.at(*points)
            rises = np.diff(W)
            rises = abs(rises - np.median(rises, axis=1, keepdims=True))
            low = points[axis][rows, rises.argmax(axis=1), None]
        jumps = rises.max(axis=1) - 1e-12 * abs(W).max(axis=1)
        if model.walls:  # at which W may be infinite
            jumps[abs(low[:, 0]) > (1 - _AT_A_WALL) * model.L] = 0
        if jumps.max() > least:
            raise ValueError(
                f"external jumps near {'xy'[axis]} = {low[jumps.argmax(), 0]:.3g}, or is infinite there, so "
                "that a particle feels no finite force: smooth it, or use `evolve`"
            )
