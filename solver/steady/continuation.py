"""`branch`: steady states followed in D from the point where they split off."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from linkfield.errors import ResolutionWarning, choice, number
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.model.theory import threshold
from linkfield.runs.results import Result, axes
from linkfield.steady import bifurcation
from linkfield.steady.arclength import FIRST, Event, checked_step, follow
from linkfield.steady.gibbs import Gibbs
from linkfield.steady.space import bare, confined
from linkfield.steady.stability import is_stable
from linkfield.steady.starts import waves
from linkfield.steady.tangent import Tangent

_FIRST_CONFINED = 10 * FIRST  # round-off there scales with the whole state, not with its faint part
_WORTH_A_WARNING = 1e-8  # a truncation error that shows in the digits which are printed


@dataclass(frozen=True, eq=False, kw_only=True)
class Branch(Result):
    """A curve of steady states, in the order in which it leaves the uniform or the symmetric state.

    Attributes
    ----------
    D, Q, energy, stable
        At each point. The folds, which count as unstable, and the point of equal energy are among them.
    amplitude
        That of the first unstable mode. On the periodic box it is Q unless that mode is a higher one. With
        walls or W it is ∫ (f - f_c) φ, for the critical state f_c and its neutral mode φ of variance 1.
    centre
        With walls or W, the mean of x.
    folds
        The values of D at which the branch turns back.
    D_equal_energy
        Where its energy first falls below that of the state that it left, at the same D, or None.
    D_c, mode, pattern
        Where it starts, with which Fourier mode, and in 2D as "stripes" or "squares". With walls or W there
        is no such mode, and if no branch splits off, `D_c` is None and the curve is the one from large D.
        `stats["searched_down_to"]` is then the least D at which one was sought.
    """

    D_c: float | None
    mode: int | tuple[int, int] | None
    pattern: str | None
    D_equal_energy: float | None
    folds: Array = axes("fold")
    D: Array = axes("point")
    Q: Array = axes("point")
    amplitude: Array = axes("point")
    energy: Array = axes("point")
    stable: Array = axes("point")
    centre: Array | None = axes("point", optional=True)


class _Start(NamedTuple):
    """Where a curve begins, and how its points are measured."""

    origin: Tangent
    D_min: float
    amplitude: Callable[[Gibbs], float]
    events: list[Event[Tangent]]
    first: float = FIRST  # the distance to the first point
    D_c: float | None = None
    mode: int | tuple[int, int] | None = None
    pattern: str | None = None
    searched_down_to: float | None = None  # in vain, for D_c


class _Row(NamedTuple):
    """One point of a curve."""

    mark: str
    D: float
    Q: float
    amplitude: float
    energy: float
    stable: bool
    centre: float
    cells: int
    truncation: float


def branch(
    model: Model,
    D_min: float | None = None,
    pattern: str | None = None,
    step: float = 0.05,
    *,
    progress: Callable[[float], None] | None = None,
) -> Branch:
    """Follow the steady states that leave the uniform one at onset. `model.D` plays no part.

    With walls or W they leave the state that comes down from large D, where that loses stability.

    Parameters
    ----------
    D_min
        The branch ends where D, falling, reaches this. The default is half the threshold.
    pattern
        In 2D, "stripes" or "squares". The default is `onset(model).pattern`, or else squares.
    step
        The largest distance between points, in log f and log D together.
    progress
        Called with the fraction that is done.
    """
    model.require(
        "branch",
        takes=("boundary", "external", "mass"),
        instead="a branch is not smooth once a free boundary appears. Use onset for the threshold, and "
        "steady_state at each D with the last state as its guess",
    )
    D_min = None if D_min is None else number("D_min", D_min)
    step = checked_step(step)
    if pattern is not None and model.dim == 1:
        raise ValueError(f"pattern = {pattern!r} is for dim = 2: leave it out")
    if pattern is not None:
        choice("pattern", pattern, ("stripes", "squares"))
    plain, offset = bare(model)
    start = (_confined_start if confined(plain) else _free_start)(plain, D_min, pattern)

    rows = list(_rows(start, step, progress))
    if start.D_c is not None and start.D_min >= start.D_c and len(rows) == 1:
        raise _too_high(start.D_min, start.D_c)
    stats: dict[str, float | str] = {"points": len(rows), "cells": rows[-1].cells}
    stats["ended_at"] = "D_min" if start.D_min >= rows[-1].D else "another branch"
    if start.searched_down_to is not None:
        stats["searched_down_to"] = start.searched_down_to
    if confined(plain):
        stats["truncation"] = truncation = max(row.truncation for row in rows)
        if truncation > _WORTH_A_WARNING:
            message = f"the largest grid holds the states of this branch only to about {truncation:.0e}"
            warnings.warn(message, ResolutionWarning, stacklevel=2)
    return Branch(
        model=model,
        settings={"D_min": start.D_min, "pattern": start.pattern, "step": step},
        stats=stats,
        D_c=start.D_c,
        mode=start.mode,
        pattern=start.pattern,
        D_equal_energy=next((row.D for row in rows if row.mark == "equal"), None),
        folds=np.array([row.D for row in rows if row.mark == "fold"]),
        D=np.array([row.D for row in rows]),
        Q=np.array([row.Q for row in rows]),
        amplitude=np.array([row.amplitude for row in rows]),
        energy=np.array([row.energy for row in rows]) + offset,
        stable=np.array([row.stable for row in rows]),
        centre=np.array([row.centre for row in rows]) if confined(plain) else None,
    )


def _rows(start: _Start, step: float, progress: Callable[[float], None] | None) -> Iterator[_Row]:
    """Measure the points of a curve, until it ends or meets another."""
    D_top = start.origin.D
    for point, mark in follow(start.origin, start.D_min, step, start.events, start.first):
        state = point.state.at(point.state.u, start.D_min) if mark == "end" else point.state
        amplitude = start.amplitude(state)
        if start.D_c is not None and amplitude <= 0:  # it would come back as its own mirror image
            return
        broken = amplitude / state.model.mass if state.confined and amplitude else math.inf
        yield _Row(
            mark=mark,
            D=state.D,
            Q=state.Q,
            amplitude=amplitude,
            energy=state.energy,
            stable=mark != "fold" and is_stable(state, broken),
            centre=state.centre[0] if state.confined else math.nan,
            cells=round(state.space.resolution),
            truncation=point.refinement.truncation if state.confined else 0.0,
        )
        if progress and max(state.D, start.D_min) < D_top:
            progress(min(1.0, math.log(D_top / state.D) / math.log(D_top / start.D_min)))


def _too_high(D_min: float, D_c: float) -> ValueError:
    return ValueError(f"D_min = {D_min}: the branch runs down from D_c = {D_c:.10g}, so give less")


def _free_start(model: Model, D_min: float | None, pattern: str | None) -> _Start:
    """The uniform state at its threshold, on the cell of the pattern that leaves it."""
    onset = threshold(model)
    if onset.D_c is None or onset.mode is None:
        raise ValueError(f"model has no branch: {onset.note}. Choose a potential that attracts")
    if D_min is not None and D_min >= onset.D_c and onset.kind == "supercritical":
        raise _too_high(D_min, onset.D_c)
    k = tuple(np.ravel(onset.mode).tolist())
    if model.dim == 2:
        pattern = pattern or onset.pattern or "squares"
    seed = waves(model, onset.D_c, k, (-k[1], k[0])) if pattern == "squares" else waves(model, onset.D_c, k)
    seed = seed.moved(seed.space.coarsest())  # the grid grows with the pattern
    flat = seed.at(0 * seed.u)
    du = seed.u - flat.mean(seed.u)
    return _Start(
        origin=Tangent(flat, du / flat.norm(du), 0.0),
        D_min=D_min or onset.D_c / 2,
        amplitude=lambda state: state.amplitude_of(k).real,
        events=[Event("equal", lambda point: point.state.excess, lambda point: point.state.noise)],
        D_c=onset.D_c,
        mode=onset.mode,
        pattern=pattern,
    )


def _confined_start(model: Model, D_min: float | None, pattern: str | None) -> _Start:
    """The state at which the one from large D loses stability; or that one itself, if it does not."""
    points, D_engaged, critical = bifurcation.descend(model, D_min)
    if critical is None:
        searched = min(point.D for point in points)
        none = f"no branch splits off in this model down to D = {searched:.3g}"
        if pattern is not None:
            raise ValueError(f"pattern = {pattern!r}: {none}, so leave it out, or give a lower D_min")
        if D_min is None and D_engaged is None:
            raise ValueError(
                f"{none}, and no attraction sets a scale for D: give D_min, to follow its one steady state "
                "down to there"
            )
        D_min = D_min or (D_engaged or 0) / 4
        D_max = 2 * max(D_engaged or 0, 2 * D_min)
        origin = next((a for a, b in pairwise(points) if D_max > b.D), points[-1])
        return _Start(origin, D_min, lambda _: 0.0, [], first=0, searched_down_to=searched)

    mode, pattern = bifurcation.critical_mode(critical, pattern)

    def amplitude(state: Gibbs) -> float:
        return model.mass * (state.mean(critical.space.carry(mode, state.space)) - critical.mean(mode))

    def excess(point: Tangent) -> float:
        return bifurcation.rival_excess(critical, point.state)

    return _Start(
        origin=Tangent(critical.moved(critical.space.folded(mode)), mode, 0.0),
        D_min=D_min or critical.D / 2,
        amplitude=amplitude,
        events=[Event("equal", excess, lambda point: 100 * point.state.noise)],
        first=_FIRST_CONFINED,
        D_c=critical.D,
        pattern=pattern,
    )
