"""Steps of weak order 2, for one evaluation of the force F each: the method of Adams and Bashforth,

X += F dt + (F - the last step's F) dt/2 + sqrt(2 D dt) N(0, 1).

The middle term is what the trapezoidal rule would have added to the last step. Its size, the gap, also
tells how long a step may be (step_control.py). Walls reflect as in Lépingle (1995), which is exact for a
constant force.
"""

import math
from typing import Any

import numpy as np

from linkfield.jit import kernel
from linkfield.micro.box import confine
from linkfield.micro.engine import Engine
from linkfield.micro.noise import Indices, Words, diffuse, uniform
from linkfield.micro.options import Options
from linkfield.micro.step_control import Forces, Step, StepControl
from linkfield.model.potential import Array

_NO_TOUCH = 18.0  # times sigma²: with a larger product of its distances from a wall, the odds are e^-36
_FAST = {"contract", "reassoc", "nsz"}


@kernel(fastmath=_FAST)
def _sizes(force: Array, last: Array) -> tuple[float, float, float]:
    """The root mean squares of the force and of its change, and the largest change."""
    forces = changes = 0.0
    bits = np.int64(0)  # positive floats have the order of their bits, whose maximum vectorises
    for axis in range(len(force)):
        for i in range(force.shape[1]):
            change = (force[axis, i] - last[axis, i]) ** 2
            forces += force[axis, i] ** 2
            changes += change
            bits = max(bits, np.float64(change).view(np.int64))
    largest = np.int64(bits).view(np.float64)
    return math.sqrt(forces / force.shape[1]), math.sqrt(changes / force.shape[1]), math.sqrt(largest)


@kernel(fastmath=_FAST)
def _any_beyond(x: Array, limit: float) -> bool:
    count = 0
    for i in range(len(x)):
        count += abs(x[i]) >= limit
    return count > 0


@kernel()
def _reflected(start: float, end: float, sigma: float, L: float, words: Words) -> float:
    """The end of a path, pushed back by as much as the Brownian bridge to it has passed the nearer wall."""
    side = 1.0 if start + end > 0 else -1.0
    before, after = L - side * start, L - side * end
    deepest = before + after - math.sqrt((before - after) ** 2 - 2 * sigma**2 * math.log(uniform(words)))
    return end + side * min(deepest / 2, 0.0)


@kernel(fastmath=_FAST)
def _move(
    x: Array,
    force: Array,
    last: Array,
    dt: float,
    lag: float,
    sigma: float,
    L: float,
    walls: bool,
    words: Words,
) -> tuple[float, int]:
    """One step, for the coordinates in a row. `last` is overwritten.

    Returns the sum of the moves' squares, and how many of them a wall has shortened.
    """
    ends = last
    reflections = 0
    for i in range(len(x)):
        ends[i] = x[i] + dt * force[i] + lag * (force[i] - last[i])
    diffuse(ends, sigma, math.inf, False, words)
    clear = L - math.sqrt(_NO_TOUCH) * sigma
    if walls and (_any_beyond(x, clear) or _any_beyond(ends, clear)):
        for i in range(len(x)):
            near = (L - abs(x[i])) * (L - abs(ends[i])) < _NO_TOUCH * sigma**2 or abs(ends[i]) >= L
            if near and force[i]:  # without a force a mirror is exact, at both walls
                end = _reflected(x[i], ends[i], sigma, L, words)
                reflections += end != ends[i]
                ends[i] = end
    squares = 0.0
    for i in range(len(x)):
        squares += (ends[i] - x[i]) ** 2
        x[i] = ends[i]
    for i in range(len(x) if _any_beyond(x, L) else 0):
        if abs(x[i]) >= L:
            x[i] = confine(x[i], L, walls)
    return squares, reflections


class Adams:
    """The steps of any model. They are `options.dt` long if that is given, and else follow the forces."""

    def __init__(self, engine: Engine, options: Options, delta: float) -> None:
        self.engine = engine
        self.control = StepControl(engine, options, delta)
        self.force = np.zeros_like(engine.x)  # now, once `prepare` has succeeded, and else at the last step
        self.last = self.force  # at the last step, in the present order of the particles
        self.ids: Indices = engine.ids.copy()  # the order of `force`
        self.step = Step()

    @property
    def dt(self) -> float:
        return self.control.dt

    @property
    def stride(self) -> int:
        return self.control.stride

    def prepare(self, t: float) -> bool:
        """Do a piece of the work on the forces. Once they are known, choose `dt`, and return True."""
        engine = self.engine
        engine.soften(self.dt)
        if (force := engine.some_drift()) is None:
            return False
        self.last, self.force = self.force, force
        if engine.sorts:
            by_particle = np.empty_like(force)
            by_particle[0, self.ids] = self.last[0]
            self.last, self.ids = by_particle.take(engine.ids, axis=1), engine.ids.copy()
        self.control.review(t, Forces(force, *_sizes(force, self.last)), self.step)
        return True

    def steps(self, count: int, dt: float, words: Words) -> int:
        """Take one step, after `prepare`."""
        engine, box = self.engine, self.engine.box
        lag = min(self.step.dt / 2, self.dt)  # a force that cuts the step short must not act for long
        rows = engine.x.reshape(-1), self.force.reshape(-1), self.last.reshape(-1)
        squares, reflections = _move(*rows, dt, lag, engine.sigma(dt), box.L, box.walls, words)
        self.step = Step(dt, math.sqrt(squares / engine.n), reflections / engine.n)
        engine.after_move(dt, self.force, words)
        return 1

    def complaint(self) -> str | None:
        return self.control.complaint()

    def state(self) -> dict[str, Any]:
        last = {"force": self.force.copy(), "force_ids": self.ids.copy()}
        return last | {"last_step": np.array(self.step)} | self.control.state()

    def restore(self, state: dict[str, Any]) -> None:
        """A checkpoint of Euler steps has none of this, so these steps begin afresh at its time."""
        if "force" in state:
            self.force, self.ids = np.array(state["force"], order="C"), np.array(state["force_ids"])
            self.step = Step(*state["last_step"].tolist())
            self.control.restore(state)
