"""Initial data for finite volumes, with an error that is regular in Δx even where they jump.

Values at the centres misplace a jump by up to half a cell, and cell averages still misplace its centre of
mass. Averages under the quadratic B-spline about each centre keep the moments up to the second.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkfield.model import Model
from linkfield.model.inputs import Inputs
from linkfield.model.polynomials import Piecewise, gauss
from linkfield.model.potential import Array
from linkfield.model.survey import FEW_NODES

# Lobatto's rule on [0, 1]. Its ends see every jump. They lie just inside, so a jump on a face is exact.
_NODES = 0.5 + np.array([-1 + 1e-13, -(5**-0.5), 5**-0.5, 1 - 1e-13]) / 2
_WEIGHTS = np.array([1, 5, 5, 1]) / 12
_LEVELS = 42  # halvings, which take a panel to round-off
_PANELS = 60_000  # the most that one level may halve. A curved jump doubles them at each level
_CHUNK = 20_000  # panels at a time
_CURVED = 0.01  # the error of the mass that the survey finds for data with a break along a curve
_EVEN = 128  # panels along an axis, which are added to the survey's for that
_DOUBT = 3.0  # at a jump, the error of the halves is up to this multiple of their change from the whole


class Averages(NamedTuple):
    """Averages about each centre, scaled to the model's mass."""

    model: Model
    values: Array
    misplaced: float  # the share of the mass that the quadrature may have wrong

    def on(self, cells: int) -> Array:
        """The same on a grid that is coarser by a power of two. A B-spline is a sum of narrower ones."""
        f = self.values
        shares = [0, 1 / 2, 1 / 2, 0] if self.model.degenerate else [1 / 8, 3 / 8, 3 / 8, 1 / 8]
        while len(f) > cells:
            for _ in range(f.ndim):
                wide = f.take(np.arange(-1, len(f) + 1), 0, mode="clip" if self.model.walls else "wrap")
                f = np.sum([share * wide[i : i + len(f) : 2] for i, share in enumerate(shares)], axis=0).T
        return np.ascontiguousarray(f)


def averages(inputs: Inputs, tolerance: float, cells: int) -> Averages:
    """Under the B-spline, which a wall reflects. With m > 1 or D = 0 over the cell, to keep a front sharp."""
    model = inputs.model
    data = inputs.initial_density(tolerance)
    if data.order == FEW_NODES:  # it has a break along a curve
        parts, misplaced = _integrals(model, inputs.initial_function, cells, tolerance)
        edges = [np.union1d(along, np.linspace(-model.L, model.L, _EVEN + 1)) for along in data.edges]
        found = float(parts.sum()) / cells**model.dim / inputs.initial.sampled(edges, FEW_NODES).mean()
        misplaced = max(misplaced, abs(found - 1) - _CURVED)  # a feature that the halving never saw
    else:
        parts, misplaced = _moments(data, cells), 0.0
    f = parts.reshape((cells,) * model.dim + (3,) * model.dim)
    for axis in range(model.dim):
        left, middle, right = np.moveaxis(f, (model.dim, axis), (0, 1))
        if model.degenerate:
            line = left + middle + right
        elif model.walls:
            line = middle + np.concatenate([left[1:], right[-1:]]) + np.concatenate([left[:1], right[:-1]])
        else:
            line = middle + np.roll(left, -1, 0) + np.roll(right, 1, 0)
        f = np.moveaxis(line, 0, axis)
    return Averages(model, f * (model.mass / model.volume / f.mean()), misplaced)


def _splines(s: Array) -> Array:
    """The three B-splines that reach into a cell, at the places s from 0 to 1 within it."""
    return np.stack([(1 - s) ** 2 / 2, 0.5 + s * (1 - s), s**2 / 2], axis=-1)


def _moments(data: Piecewise, cells: int) -> Array:
    """As `_integrals`, exactly, for data that panels hold."""
    nodes, weights = gauss(3)
    f = data.projected([np.linspace(edges[0], edges[-1], cells + 1) for edges in data.edges], 3).values
    f = f.reshape((cells, 3) * f.ndim)
    for axis in range(len(data.edges)):
        f = np.tensordot(f, _splines((nodes + 1) / 2) * weights[:, None] / 2, (axis + 1, 0))
    return np.maximum(f, 0)


def _integrals(
    model: Model, function: Callable[..., Array], cells: int, tolerance: float
) -> tuple[Array, float]:
    """Over each cell, of the function times each B-spline there. Panels are halved where it is rough."""
    dim = model.dim
    owner = np.arange(cells**dim)
    corner = np.zeros((len(owner), dim))  # within the owner, in cells
    halves = np.array(list(product((0.0, 1.0), repeat=dim)))
    size = 1.0
    whole = _panels(model, function, cells, owner, corner, size)
    totals = whole.copy()
    for _ in range(_LEVELS):
        size /= 2
        corner = (corner[:, None] + size * halves).reshape(-1, dim)
        parts = _panels(model, function, cells, owner.repeat(len(halves)), corner, size)
        change = parts.reshape(len(owner), len(halves), -1).sum(axis=1) - whole
        np.add.at(totals, owner, change)
        if not (mass := totals.sum()) > 0:
            raise ValueError("initial is 0 wherever it was sampled, so it has no mass: widen it")
        misplaced = _DOUBT * float(np.abs(np.bincount(owner, change.sum(axis=1))).sum() / mass)
        rough = np.abs(change).sum(axis=1) > tolerance * mass * (2 * size / cells) ** dim
        if misplaced <= tolerance or not 0 < rough.sum() <= _PANELS:
            break
        again = rough.repeat(len(halves))
        owner, corner, whole = owner.repeat(len(halves))[again], corner[again], parts[again]
    return totals, misplaced


def _panels(
    model: Model,
    function: Callable[..., Array],
    cells: int,
    owner: NDArray[np.intp],
    corner: Array,
    size: float,
) -> Array:
    """For each square panel, those integrals by Lobatto's rule."""
    dim, found = model.dim, []
    for start in range(0, len(owner), _CHUNK):
        cell = np.transpose(np.unravel_index(owner[start : start + _CHUNK], (cells,) * dim))
        s = corner[start : start + _CHUNK, :, None] + size * _NODES
        x = (cell[..., None] + s) * (2 * model.L / cells) - model.L
        x = x.clip(-model.L, model.L)
        f = function(x[:, 0]) if dim == 1 else function(*np.broadcast_arrays(x[:, 0, :, None], x[:, 1, None]))
        if f.min() < 0:
            raise ValueError(f"initial is negative in places (down to {f.min():.3g}): give a density >= 0")
        splines = _splines(s) * (size * _WEIGHTS[:, None])
        integrals = splines[:, 0].transpose(0, 2, 1) @ (f[..., None] if dim == 1 else f @ splines[:, 1])
        found.append(integrals.reshape(len(s), -1))
    return np.concatenate(found)
