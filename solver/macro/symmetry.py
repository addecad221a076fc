"""The symmetries of a problem, which its solution keeps for ever. A run need not, where one is unstable."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from linkfield.macro.evolution import Evolution
from linkfield.model import Model
from linkfield.model.inputs import Inputs
from linkfield.model.polynomials import gauss, rule
from linkfield.model.potential import Array
from linkfield.model.survey import Survey

Move = Callable[[Array], Array]  # of points, whose coordinates lie along a first axis

_EXACT = 2e-14  # of a function's size: the round-off of a formula
_PERIODS = (2, 3, 4, 5, 7)  # in the box, that are looked for
_PROBES = gauss(5)[0] * 0.9 + 0.07  # in units of L: they rule out most symmetries at once
_DETAIL = 1e-13  # of the panels on whose nodes the others are confirmed
_MOST_NODES = {1: 2**16, 2: 2**9}
_COMPARED = {1: 2**12, 2: 2**7}  # cells along an axis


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


def _kept(survey: Survey, moves: list[Move], axes: list[Array]) -> list[Move]:
    points = _points(axes)
    values, *moved = survey.function.at(*np.stack([points, *(move(points) for move in moves)], axis=1))
    allowed = _EXACT * abs(values).max()
    return [move for move, other in zip(moves, moved, strict=True) if abs(other - values).max() <= allowed]


def _nodes(survey: Survey, axis: int, dim: int) -> Array:
    edges = survey.fit(axis, _DETAIL * survey.typical).edges
    nodes = rule(edges[:-1], edges[1:], 8)[0].ravel()
    return nodes[:: 1 + len(nodes) // _MOST_NODES[dim]]


def _broken_by(result: Evolution, move: Move) -> float:
    """Interpolation is costly, and not needed if the move takes cells to cells."""
    f, model = result.density, result.model
    stride = 1 + (len(f) - 1) // _COMPARED[model.dim]
    moved = move(_points([result.x[::stride]] * model.dim))
    places = (moved / model.L + 1) * len(f) / 2 - 0.5
    cells = places.round().astype(int)
    there = f[tuple(cells)] if abs(places - cells).max() < 1e-6 else result.at(*moved)
    return float(abs(there - f[(slice(None, None, stride),) * model.dim].ravel()).max() / f.max() / 2)


def asymmetry(inputs: Inputs, result: Evolution, least: float) -> float:
    """Half the most by which the result breaks a symmetry of its data, over its peak; 0 if under `least`.

    Its error is at least that.
    """
    model = inputs.model
    if not model.interacts or inputs.source:
        return 0.0
    surveys = list(filter(None, (inputs.initial, model.W_survey)))
    moves = list(_moves(model))
    for survey in surveys:
        moves = moves and _kept(survey, moves, [model.L * _PROBES] * model.dim)
    sizes = {move: _broken_by(result, move) for move in moves}
    moves = [move for move in moves if sizes[move] >= least]
    for survey in surveys:
        moves = moves and _kept(survey, moves, [_nodes(survey, axis, model.dim) for axis in range(model.dim)])
    return max((sizes[move] for move in moves), default=0.0)
