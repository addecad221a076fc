"""The force U' of one link at any length that it may stretch to, and the lengths that a mesh must mind."""

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import optimize

from linkfield.model import Model
from linkfield.model.potential import Array, resolved

_SLIVER = 1e-9  # the relative width across which a change of U counts as a jump
_JUMP = 1e-6  # if it is more than this share of U's range
_CORE = 1e-4  # of R. Within it a singular U is as steep as a jump.


class Force(NamedTuple):
    """U', the lengths at which it is not smooth, and the minima of U at which lasting links gather."""

    at: Callable[[Array], Array]
    breaks: Array
    rests: list[float]


def link_force(model: Model) -> Force:
    """Beyond the longest link of the box, the force of a custom potential stays as it is."""
    if model.potential is None:
        return Force(model.link.dU, np.empty(0), [model.ell])
    return _fitted(model.replace(D=0.0))


@lru_cache(maxsize=4)
def _fitted(model: Model) -> Force:
    longest = model.L * math.sqrt(model.dim)
    try:
        pieces = resolved(model.link, 0.0, longest, model.dim)
    except ArithmeticError as error:
        raise ValueError(
            f"potential = {model.potential!r} {error}. Links stretch, so it must be finite up to "
            f"r = {longest:.6g}"
        ) from None
    breaks = pieces.edges[1:-1]
    _refuse_jumps(model, breaks[breaks > _CORE * model.R], longest)
    widths = np.diff(pieces.edges)
    slopes = np.zeros((max(map(len, pieces.series)), len(widths)))  # of all pieces, to evaluate them at once
    for i, series in enumerate(pieces.series):
        derived = legendre.legder(series) * 2 / widths[i]
        slopes[: len(derived), i] = derived

    def at(r: Array) -> Array:
        r = np.minimum(r, longest)
        piece = np.searchsorted(breaks, r)
        within = 2 * (r - pieces.edges[piece]) / widths[piece] - 1
        return np.asarray(legendre.legval(within, slopes[:, piece], tensor=False))

    return Force(at, breaks, _rests(at, model.R, longest))


def _refuse_jumps(model: Model, breaks: Array, longest: float) -> None:
    U = model.link.U
    size = np.ptp(U(np.linspace(model.R / 10, longest, 100))) + np.abs(U(breaks))
    steps = np.abs(U(breaks * (1 + _SLIVER)) - U(breaks * (1 - _SLIVER)))
    if (steps > _JUMP * size).any():
        raise ValueError(
            f"potential = {model.potential!r} jumps at r = {breaks[steps.argmax()]:.6g}, so a link has no "
            "finite force there: smooth the jump, or give epsilon = 0"
        )


def _rests(force: Callable[[Array], Array], R: float, longest: float) -> list[float]:
    """The minima that a new link can slide to: those within R, and the next one."""
    r = np.append(np.linspace(0, R, 200)[1:-1], np.geomspace(R, longest, 200))
    pull = force(r)
    rising = np.flatnonzero((pull[:-1] < 0) & (pull[1:] >= 0))
    reached = rising[: np.count_nonzero(r[rising] < R) + 1]
    return [
        optimize.brentq(lambda s: force(np.array([s]))[0], r[i], r[i + 1], xtol=1e-12 * R) for i in reached
    ]
