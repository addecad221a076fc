"""With walls or W: the steady state that comes down from large D, and the D at which it loses stability."""

import math
from collections import Counter
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from scipy import optimize

from linkfield.errors import ConvergenceError
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.steady import tangent
from linkfield.steady.arclength import LONGEST, follow
from linkfield.steady.gibbs import Gibbs
from linkfield.steady.newton import TOLERANCE, converge, newton
from linkfield.steady.space import EPS, is_even
from linkfield.steady.stability import examine
from linkfield.steady.starts import first_space, symmetric
from linkfield.steady.tangent import Tangent

_HOT = 4  # D over the size of V at which the state is unique and far from any instability
_SPAN = 1e-9  # the least D that is searched, relative to that
_ENGAGED = 0.5  # the lowest eigenvalue at which the attraction matters; on the periodic box, at D = 2 D_c
_FURTHER = 1e-4  # the share of that D down to which the search goes by default, unless the grid is large
_FALLING = 0.02  # what a step takes off the lowest eigenvalue, relative to its distance from 0 or 1
_NEUTRAL = 1e-8  # an eigenvalue that only creeps to 0, as for a cluster that no longer feels the walls
_FAINT = 1e-5  # a share of a mode or of a state that only its error explains
_SHORT = 1e-6  # a step in log D within which a branch point is as good as found
_DEEPEST = 1e4  # without any attraction, the search ends at this range of u


class Descent(NamedTuple):
    """The points on the way down, the D at which the attraction came to matter, and the critical state."""

    points: list[Tangent]
    D_engaged: float | None
    critical: Gibbs | None


class _CarefulTangent(Tangent):
    """One that loses its stability only at a fold, or in a very short step.

    Where W breaks a symmetry a little, the curve turns sharply, and an unstable one lies straight ahead.
    """

    @cached_property
    def stable(self) -> bool:
        return examine(self.state, "lowest").stable

    def alignment(self, there: Self) -> float:
        long = self.dlog * there.dlog > 0 and abs(math.log(there.D / self.D)) > _SHORT
        return -1.0 if long and self.stable and not there.stable else super().alignment(there)


def descend(model: Model, D_min: float | None) -> Descent:
    """Follow the symmetric state from large D, in long steps, until it turns unstable or the search ends."""
    found = _descend(model, D_min, Tangent)
    if found.critical is None:
        last = found.points[-1]
        jumped = last.dlog < 0 and not examine(last.state, "lowest").stable
    else:
        jumped = not _is_branch_point(found.critical)
    return _descend(model, D_min, _CarefulTangent) if jumped else found


def _is_branch_point(state: Gibbs) -> bool:
    """There a mode is neutral, and a change of D does not push along it, as it does at a fold."""
    found = examine(state, "digits")
    mode = found.direction() - state.mean(found.direction())
    return abs(found.lowest) < _SHORT and abs(state.mean(mode * state.potential)) < _FAINT * state.norm(mode)


def _descend(model: Model, D_min: float | None, kind: type[Tangent]) -> Descent:
    space = first_space(model)
    D_top = max(_HOT * space.strength, 0 if space.W is None else float(np.ptp(space.W)), 2 * (D_min or 0))
    if not model.interacts and space.W is None:
        raise ValueError("model has no branch: the uniform state is stable for every D. Give it V or W")
    top = _solved(symmetric(space, D_top, np.zeros(space.shape)))
    points: list[Tangent] = []
    D_engaged = None
    last_stable = None
    before = 1.0
    try:
        for point, mark in follow(kind(top, 0 * top.u, -1.0), _SPAN * D_top, LONGEST, first=0):
            points.append(point)
            found = examine(point.state, "lowest")
            if mark == "fold" or point.dlog > 0:  # its own folds change the stability too
                last_stable = None
                continue
            if found.lowest > found.slack:
                last_stable = point
            elif not found.stable and last_stable is not None:
                return Descent(points, D_engaged, _critical(last_stable, point))
            if found.lowest < _ENGAGED:
                D_engaged = D_engaged or point.D
            falling = _NEUTRAL < found.lowest < before - _FALLING * min(before, 1 - before) - _NEUTRAL
            if D_engaged is None:
                past = point.state.range > _DEEPEST
            else:  # an eigenvalue may rest for decades of D, and fall again when finer detail of W matters
                further = D_min is None and found.lowest > _NEUTRAL and not point.state.space.large
                past = D_engaged * (_FURTHER if further else 1 / 4) > point.D
            if past and not falling and (D_min or math.inf) > point.D:
                break
            before = min(found.lowest, 1)
    except ConvergenceError:  # too sharp to go on: the last point tells how far the search came
        if not points:
            raise
    return Descent(points, D_engaged, None)


def _solved(start: Gibbs) -> Gibbs:
    state, converged, _ = converge(start, tangent.TOLERANCE, False, Counter())
    if not converged:
        raise ConvergenceError(
            f"the symmetric state was lost at D = {start.D:.10g}: give steady_state a guess"
        )
    return state


def _critical(stable: Tangent, unstable: Tangent) -> Gibbs:
    """The state between two points at which the lowest eigenvalue is 0."""
    finer = unstable.refinement.finer  # the branch's own grid is good to eleven digits only
    point = unstable if finer.space.large else unstable.moved(finer.space)
    base = point.state
    slope = point.du / point.dlog

    def solved(D: float) -> Gibbs:
        predicted = base.at(base.u + (1 - base.D / D) * slope, D)  # linear in 1/D, as W/D is
        return newton(predicted, TOLERANCE, False, 40, Counter()).state

    def lowest(D: float) -> float:
        return examine(solved(D), "digits").lowest

    return solved(optimize.brentq(lowest, unstable.D, stable.D, xtol=1e-300, rtol=16 * EPS))


def critical_mode(state: Gibbs, pattern: str | None) -> tuple[Array, str | None]:
    """The change of u that is neutral at a critical state, with variance 1, and in 2D its pattern.

    Where several are, a branch is sure to leave along one that keeps the most mirrors. "squares" adds its
    image in the diagonal.
    """
    W = np.zeros(state.u.shape) if state.space.W is None else state.space.W
    mode = examine(state, "digits").direction()
    for axis in reversed(range(mode.ndim)):
        if is_even(W, axis) and is_even(state.p, axis, _FAINT):
            even = (mode + np.flip(mode, axis)) / 2
            mode = even if state.norm(even) > _FAINT * state.norm(mode) else (mode - np.flip(mode, axis)) / 2
    mode = mode / state.norm(mode)
    # Of a pitchfork's two arms take that towards x > 0. A skewed mode has a side that lowers the energy.
    skew = state.mean(mode**3)
    if (skew if abs(skew) > _FAINT else state.mean(mode * sum(state.space.points()))) < 0:
        mode = -mode
    if mode.ndim == 1:
        return mode, None
    paired = np.allclose(W, W.T, rtol=1e-13, atol=0) and abs(state.mean(mode * mode.T)) < 0.5
    if pattern == "squares" and not paired:
        raise ValueError(
            "pattern = 'squares' needs two critical modes at right angles, and this model has one"
        )
    if pattern == "stripes" or not paired:
        return mode, "stripes"
    return (mode + mode.T) / state.norm(mode + mode.T), "squares"


def rival_excess(critical: Gibbs, state: Gibbs) -> float:
    """The energy of a state above that of the symmetric one, over D. It counts only where that is stable."""
    if state.D <= critical.D:
        return -1.0
    return state.excess - _solved(critical.at(critical.u, state.D)).excess
