"""The curvature of W on the scale of a move, where particles are or may come.

The forces that they feel cannot tell of a barrier or a trap that every step passes over.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from scipy import ndimage

from linkfield.micro.field import nodes
from linkfield.model import Model
from linkfield.model.potential import Array

_STEPS = 16  # whose moves count as within reach
_DEVIATIONS = 5  # of the noise in them
_CLIMB = 8.0  # times D: the height, above most particles, up to which a barrier is crossed
_MOST = 0.9  # the share that is meant by that
_COUNTED = 256  # particles whose height is looked at
_WELL = 1.0  # the curvature times the step, beyond which the steps are unstable
_BARRIER = 0.3  # the same where W bends down, beyond which the rate of crossing is wrong
_FAINTEST = 0.01  # of D. A spread of W between this and D is a ripple, whose mean needs shorter steps
_LONG_MOVE = 4  # in usual ones: it must not leap a barrier either


class Curvature:
    """Of W, at nodes that show all its features."""

    def __init__(self, model: Model) -> None:
        assert model.W_survey
        self.model, self.function = model, model.W_survey.function
        self.axes = nodes(model)
        self.W = self.function.on_grid(*self.axes)
        self.foot = ndimage.minimum_filter(self.W, 3, mode="nearest")  # a steep rise may hold no node
        self.slopes = []
        for axis, x in enumerate(self.axes):
            step = np.maximum(1e-3 * np.gradient(x), 1e-9 * model.L)
            (ahead, right), (behind, left) = self._moved(axis, step), self._moved(axis, -step)
            self.slopes.append((ahead - behind) / (right - left))
        self.bends = lru_cache(maxsize=8)(self._bends)

    def _moved(self, axis: int, move: Array | float) -> tuple[Array, Array]:
        """W at the nodes after a move along one axis, and that move as the walls leave it."""
        L, x = self.model.L, self.axes[axis]
        end = np.clip(x + move, -L, L) if self.model.walls else x + move
        inside = end if self.model.walls else (end + L) % (2 * L) - L
        W = self.function.on_grid(*self.axes[:axis], inside, *self.axes[axis + 1 :])
        return W, (end - x).reshape([-1] + [1] * (W.ndim - 1 - axis))

    def _bends(self, move: float) -> tuple[Array, Array]:
        """How much W bends up from its tangent within a move, and how much down, as second derivatives."""
        up, down = np.zeros((2, *self.W.shape))
        for axis, slope in enumerate(self.slopes):
            for length in move, -move, _LONG_MOVE * move, -_LONG_MOVE * move:
                W, moved = self._moved(axis, length)
                bend = W - self.W - slope * moved
                bend = np.sign(bend) * np.maximum(abs(bend) - 1e-14 * abs(W), 0) * 2 / length**2
                np.maximum(down, -bend, out=down)
                if abs(length) == move:
                    np.maximum(up, bend, out=up)
        return up, down

    def around(self, x: Array, speed: float, fastest: float) -> Callable[[float], bool]:
        """Whether a step suits the places within reach of x, at this usual and this greatest speed."""
        model, L = self.model, self.model.L
        low, high = x.min(axis=1), x.max(axis=1)
        heights = np.sort(model.W(*x[:, :: 1 + x.shape[1] // _COUNTED]))
        height = heights[int(_MOST * len(heights))]

        def suits(dt: float) -> bool:
            sigma = math.sqrt(2 * model.D * dt)
            margin = _STEPS * dt * fastest + _DEVIATIONS * math.sqrt(_STEPS) * sigma
            near = []
            for along, a, b in zip(self.axes, low - margin, high + margin, strict=True):
                offset = along - a if model.walls else (along - a) % (2 * L)
                near.append((offset >= 0) & (offset <= b - a))
            within = np.ix_(*near)
            move = max(sigma, dt * speed, 1e-12 * L)
            up, down = self.bends(L * 2 ** (round(2 * math.log2(move / L)) / 2))
            foot = self.foot[within]
            if (dt * up[within][foot <= height] > _WELL).any():
                return False
            climbed = foot <= height + _CLIMB * model.D
            spread = np.ptp(self.W[within][climbed]) / 3 if climbed.any() else 0.0
            share = (spread / model.D) ** (2 / 3) if _FAINTEST * model.D < spread < model.D else 1.0
            return not (dt * down[within][climbed] > share * _BARRIER).any()

        return suits
