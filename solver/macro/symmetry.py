"""The symmetries of a problem, which its solution keeps for ever. A run need not, where one is unstable."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from linkfield.errors import StabilityWarning, is_ignored
from linkfield.macro.interpolant import spline
from linkfield.model import Model, grid
from linkfield.model.given import UnsurveyableError
from linkfield.model.inputs import Inputs
from linkfield.model.polynomials import gauss, rule
from linkfield.model.potential import Array
from linkfield.model.survey import Survey

Move = Callable[[Array], Array]  # of points, whose coordinates lie along a first axis

_EXACT = 2e-14  # of a function's size: the round-off of a formula
_PERIODS = (2, 3, 4, 5, 7)  # in the box, that are looked for
_PROBES = gauss(5)[0] * 0.45 + 0.53  # in each range: they rule out most symmetries at once
_DETAIL = 1e-13  # of the panels on whose nodes the others are confirmed
_MOST_NODES = {1: 2**16, 2: 2**9, 3: 2**6}  # along an axis, by the number of variables
_COMPARED = {1: 2**12, 2: 2**7}  # cells along an axis
_ALIASED = 0.02  # of the range: what the samples of a shorter period may have of the longest wave
_BROKEN = 0.02  # of the peak, for a warning


def _moves(model: Model) -> Iterator[Move]:
    """Reflections in the centre, the axes and the diagonals, and in a periodic box shifts along an axis."""
    yield np.negative
    if model.dim == 2:
        for matrix in [[-1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]], [[0, -1], [-1, 0]]:
            yield np.array(matrix, float).dot
    for step in () if model.walls else 2 * model.L * np.eye(model.dim)[..., None]:
        for periods in _PERIODS:
            yield partial(_shifted, model.L, step / periods)


def _shifted(L: float, shift: Array, x: Array) -> Array:
    return (x + shift + L) % (2 * L) - L


def _points(axes: list[Array]) -> Array:
    return np.reshape(np.meshgrid(*axes, indexing="ij"), (len(axes), -1))


def _kept(survey: Survey, moves: list[Move], axes: list[Array], dim: int) -> list[Move]:
    """Those that leave the function as it is on this grid, whose last axis may be time."""
    points = _points(axes)
    places = [points, *(np.vstack([move(points[:dim]), points[dim:]]) for move in moves)]
    values, *moved = survey.function.at(*np.stack(places, axis=1))
    allowed = _EXACT * abs(values).max()
    return [move for move, other in zip(moves, moved, strict=True) if abs(other - values).max() <= allowed]


def _nodes(survey: Survey) -> list[Array]:
    fits = (survey.fit(axis, _DETAIL * survey.typical).edges for axis in range(len(survey.ranges)))
    axes = [rule(edges[:-1], edges[1:], 8)[0].ravel() for edges in fits]
    return [nodes[:: 1 + len(nodes) // _MOST_NODES[len(axes)]] for nodes in axes]


def _change(model: Model, f: Array, move: Move, at: Callable[..., Array] | None = None) -> float:
    """Over the peak. Interpolation is costly, and not needed if the move takes cells to cells."""
    stride = 1 + (len(f) - 1) // _COMPARED[model.dim]
    moved = move(_points([grid.centres(model, len(f))[::stride]] * model.dim))
    places = (moved / model.L + 1) * len(f) / 2 - 0.5
    if abs(places - (cells := places.round().astype(int))).max() < 1e-6:
        there = f[tuple(cells)]
    else:
        there = at(*moved) if at else spline(model, f).at(moved)
    return float(abs(there - f[(slice(None, None, stride),) * model.dim].ravel()).max() / f.max())


def is_broken(
    inputs: Inputs, f: Array, error: float, at: Callable[..., Array] | None = None, start: Array | None = None
) -> bool:
    """Whether the density f is further than `error` from a symmetry of its data, relative to its peak.

    `at` interpolates it, and `start` stands in for an initial function.
    """
    model = inputs.model
    if not model.interacts:
        return False
    surveys = list(filter(None, (inputs.initial if start is None else None, model.W_survey, inputs.source)))
    moves = list(_moves(model))
    for survey in surveys:
        probes = [low + (high - low) * _PROBES for low, high in survey.ranges]
        moves = moves and _kept(survey, moves, probes, model.dim)
    if start is not None:
        moves = [move for move in moves if _change(model, start, move, lambda *x: np.inf + x[0]) <= _EXACT]
    moves = [move for move in moves if _change(model, f, move, at) > 2 * error]
    for survey in surveys:
        moves = moves and _kept(survey, moves, _nodes(survey), model.dim)
    return bool(moves)


def _may_be_broken(model: Model, start: Array, f: Array) -> bool:
    """From the cells alone, at a small share of the cost of `is_broken`."""
    views: list[Callable[[Array], Array]] = [np.flip]
    if model.dim == 2:
        views += [np.flipud, np.fliplr, np.transpose, lambda f: np.flip(f).T]
    for view in views:
        if abs(view(f) - f).max() > _BROKEN * f.max() and abs(view(start) - start).max() < 1e-9 * start.max():
            return True
    if model.walls:
        return False
    longest = np.exp(2j * np.pi * np.arange(len(f)) / len(f))  # a wave that no shorter period has
    return any(
        abs(longest @ first).max() <= _ALIASED * len(f) * np.ptp(first) and np.ptp(last, axis=0).any()
        for first, last in [(start, f), (start.T, f.T)][: model.dim]
    )


def warn_if_broken(inputs: Inputs, f: Array, start: Array, is_sampled: bool) -> bool:
    """For a run on a grid, whose `start` may be sampled from the initial function. True if it warned."""
    model = inputs.model
    if is_ignored(StabilityWarning) or not _may_be_broken(model, start, f):
        return False
    try:
        broken = is_broken(inputs, f, _BROKEN, start=None if is_sampled else start)
    except UnsurveyableError:
        return False
    if not broken or grid.coarseness(model, f):  # coarse cells pin a cluster, and have their own warning
        return False
    message = (
        "the data have a symmetry that the equation keeps, and that this result lacks: it is unstable, and "
        "errors of the run have grown. Break it in the initial density"
    )
    warnings.warn(message, StabilityWarning, stacklevel=3)
    return True
