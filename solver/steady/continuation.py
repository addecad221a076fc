"""`branch`: steady states followed in D from onset, by pseudo-arclength continuation."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from linkfield.errors import ConvergenceError, choice, number
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.model.theory import threshold
from linkfield.runs.results import Result, axes
from linkfield.steady.gibbs import Gibbs, resample, wave
from linkfield.steady.hessian import Hessian
from linkfield.steady.search import first_grid
from linkfield.steady.stability import examine

_FIRST = 1e-4  # the relative amplitude of the first point, whose D is within about 1e-8 of D_c
_TOLERANCE = 1e-11


@dataclass(frozen=True, eq=False, kw_only=True)
class Branch(Result):
    """A curve of steady states, in the order in which it leaves the uniform state.

    Attributes
    ----------
    D, Q, energy, stable
        At each point. The folds, which count as unstable, and the point of equal energy are among them.
    amplitude
        That of the first unstable mode. It is Q unless that mode is a higher one.
    folds
        The values of D at which the branch turns back.
    D_equal_energy
        Where its energy first falls below that of the uniform state at the same D, or None.
    D_c, mode, pattern
        Where it starts, with which mode, and in 2D as "stripes" or "squares".
    """

    D_c: float
    mode: int | tuple[int, int]
    pattern: str | None
    D_equal_energy: float | None
    folds: Array = axes("fold")
    D: Array = axes("point")
    Q: Array = axes("point")
    amplitude: Array = axes("point")
    energy: Array = axes("point")
    stable: Array = axes("point")


class _Point(NamedTuple):
    """A steady state, with the unit tangent (du, d log D) of the branch there."""

    state: Gibbs
    du: Array
    dlog: float


def branch(
    model: Model,
    D_min: float | None = None,
    pattern: str | None = None,
    step: float = 0.05,
    *,
    progress: Callable[[float], None] | None = None,
) -> Branch:
    """Follow the steady states that leave the uniform one at onset. `model.D` plays no part.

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
    start = threshold(model)
    if start.D_c is None or start.mode is None:
        raise ValueError(f"model has no branch: {start.note}. Choose a potential that attracts")
    D_min = start.D_c / 2 if D_min is None else number("D_min", D_min)
    if D_min >= start.D_c and start.kind == "supercritical":
        raise ValueError(f"D_min = {D_min}: the branch runs down from D_c = {start.D_c:.10g}, so give less")
    if not 1e-4 <= (step := number("step", step)) <= 0.5:
        raise ValueError(f"step = {step}: give a value from 0.0001 to 0.5")
    if model.dim == 2:
        pattern = choice("pattern", pattern or start.pattern or "squares", ("stripes", "squares"))
    elif pattern is not None:
        raise ValueError(f"pattern = {pattern!r} is for dim = 2: leave it out")

    bare, k = model.replace(D=0.0), np.ravel(start.mode)
    shape = first_grid(bare)
    seed = wave((shape[0], 1) if pattern == "stripes" and not k[1] else shape, k)
    if pattern == "squares":
        seed = seed + wave(shape, [-k[1], k[0]])
    rows, marked, end = [], defaultdict[str, list[float]](list), "D_min"
    for state, mark in _follow(Gibbs(bare, start.D_c, 0 * seed), seed, D_min, step):
        amplitude = 2 * float(np.mean(state.departure * wave(state.u.shape, k))) / model.volume
        if amplitude <= 0:  # it has met another branch, and would come back as its own mirror image
            end = "another branch"
            break
        holds = mark != "fold" and examine(state, shape[0], "verdict").stable
        rows.append((state.D, state.Q, amplitude, state.energy, holds))
        marked[mark].append(state.D)
        if progress and state.D < start.D_c and D_min < start.D_c:
            progress(min(1.0, math.log(start.D_c / state.D) / math.log(start.D_c / D_min)))
    D, Q, amplitudes, energy, stable = map(np.array, zip(*rows, strict=True))
    return Branch(
        model=model, settings={"D_min": D_min, "pattern": pattern, "step": step},
        stats={"points": len(D), "cells": len(state.u), "ended_at": end},
        D_c=start.D_c, mode=start.mode, pattern=pattern, D_equal_energy=next(iter(marked["equal"]), None),
        folds=np.array(marked["fold"]), D=D, Q=Q, amplitude=amplitudes, energy=energy, stable=stable,
    )  # fmt: skip


def _follow(flat: Gibbs, seed: Array, D_min: float, step: float) -> Iterator[tuple[Gibbs, str]]:
    """The states along the branch, each with the name of what happens there, if anything does."""
    here, length, mark = _advance(_Point(flat, seed / flat.norm(seed), 0.0), _FIRST), 2 * _FIRST, ""
    yield here.state, mark
    events: dict[str, Callable[[_Point], float]] = {
        "fold": lambda point: point.dlog,
        "equal": lambda point: point.state.excess,
        "end": lambda point: math.log(point.state.D / D_min),
    }
    for _ in range(int(200 / step)):
        if here.dlog < -1e-9 and here.state.D <= D_min:
            return
        try:
            there = _advance(here, length)
            turn = here.state.mean(here.du * there.du) + here.dlog * there.dlog
        except ConvergenceError:
            turn = 0.0
        if turn < 0.97:  # or it may have jumped to another branch
            if (length := length / 2) < 1e-7:
                break
            continue
        finer, truncation = there.state.refine()
        if not finer.resolves(truncation, _TOLERANCE):
            shape = finer.u.shape
            here = _Point(here.state.at(resample(here.state.u, shape)), resample(here.du, shape), here.dlog)
            continue
        # Stop at the first event. A change of sign in round-off, as at a tricritical point, is none.
        last, mark, reach = mark, "", length
        for name, noise in (("fold", 1e-9), ("equal", here.state.noise), ("end", 0.0)):
            before, after = events[name](here), events[name](there)
            if name != last and before * after < 0 and abs(before) > noise and (name == "fold" or before > 0):
                reach = _locate(events[name], here, reach, before, after)
                there, mark = _advance(here, reach), name
        if mark == "end":
            yield there.state.at(there.state.u, D_min), mark
            return
        yield there.state, mark
        here, length = there, min(step, (3 if length < step / 10 else 1.5) * length)
    raise ConvergenceError(
        f"the branch could not be followed past D = {here.state.D:.10g}: raise D_min, or change step"
    )


def _locate(
    event: Callable[[_Point], float], here: _Point, reach: float, before: float, after: float
) -> float:
    """The distance from `here` at which a function of the point vanishes."""
    known = {0.0: before, reach: after}
    return float(optimize.brentq(lambda s: known.get(s) or event(_advance(here, s)), 0, reach, xtol=1e-13))


def _advance(origin: _Point, length: float) -> _Point:
    """The steady state on the plane that is normal to the tangent, `length` ahead."""
    base, du, dlog = origin
    state = base.at(base.u + length * du, base.D * math.exp(length * dlog))
    for _ in range(10):
        hessian = Hessian(state.V, state.p, state.u)
        residual = state.norm(hessian.project(state.defect))
        done = residual <= 10 * state.noise + 1e-13 * state.amplitude**3
        along = hessian.solve(state.felt, (1e-10 if done else 1e-5) * state.amplitude)  # du/d(log D)
        along -= state.mean(along)
        slope = base.mean(du * along) + dlog
        if done:
            scale = math.copysign(math.hypot(state.norm(along), 1), slope)
            return _Point(state, along / scale, 1 / scale)
        across = hessian.solve(-state.defect, max(1e-5 * residual, state.noise))
        shift = -base.mean(du * across) / slope
        change = across + shift * along
        if not state.norm(change) + abs(shift) < 1e-6 + 2 * max(length, _FIRST):
            break
        state = state.at(state.u + change, state.D * math.exp(shift))
    raise ConvergenceError(
        f"the branch could not be followed past D = {base.D:.10g}, where resonant modes may be at their "
        "threshold together: change the model a little, or give steady_state a guess"
    )
