"""Step control: how long the next step is, given the error of the last one and the time that is left.

A method of order p makes an error of C dt^(p + 1) in a step (Hairer, Nørsett and Wanner, Solving Ordinary
Differential Equations I, II.4). Errors are given here in units of the tolerance, so a step passes at 1.
"""

import math
from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class StepControl:
    """The numbers that tune the choice of steps for one method."""

    shrink: float  # the least factor from one step to the next
    grow: float  # and the greatest
    aim: float = 1.0  # the error that the next step aims at
    safety: float = 1.0  # a margin on the step itself
    noise: float = 1e-30  # errors below this share of the aim may be round-off, and count as equal
    damping: float = 1.0  # growth is raised to this power, so that steps do not follow every wobble
    stretch: float = 1.0  # a step may be this much longer than planned, if it then reaches the end

    def towards(self, dt: float, left: float) -> float:
        """The step to take where `dt` is planned. It lands on the end, and leaves no sliver before it."""
        return left if left <= self.stretch * dt else min(dt, left / 2)

    def ideal(self, error: float, order: int) -> float:
        """The factor on the step that would have met the aim."""
        excess = error / self.aim
        return self.safety * math.pow(self.noise if excess < self.noise else excess, -1 / (order + 1))

    def limited(self, ideal: float) -> float:
        """The factor to apply. An error that is NaN shrinks the step as far as is allowed."""
        if not ideal > self.shrink:
            return self.shrink
        return min(ideal, math.pow(ideal, self.damping), self.grow)

    def factor(self, error: float, order: int) -> float:
        """The next step over the last one, whether that passed or not."""
        return self.limited(self.ideal(error, order))
