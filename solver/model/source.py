"""A source on a grid, with the times that no step may pass over."""

import math
from collections.abc import Callable

import numpy as np

from linkfield.model.fitting import INSIDE
from linkfield.model.given import UnsurveyableError, UserFunction
from linkfield.model.potential import Array
from linkfield.model.survey import Survey

_PARTS = 8  # the least steps across a panel in time, so that they sample all that its polynomial can do
_LOOSEST = 1e-6  # tolerance of those panels


class Source:
    """Call it with a time. Beside a jump it has the value on the side of the piece that was last entered.

    `scale` is the size of a source that matters, if the function's own is less. Steps of a fixed length `dt`
    are left alone where they are short enough.
    """

    def __init__(
        self,
        values: Callable[[float], Array],
        survey: Survey | None,
        scale: float,
        rtol: float,
        dt: float | None,
    ) -> None:
        self.values = values
        self.breaks = self.marks = np.array([0, math.inf])
        self.piece = 0.0, math.inf
        if survey is not None:
            try:
                self._mark(survey, scale, rtol, dt)
            except UnsurveyableError:
                self._mark(_in_time_alone(values, survey.ranges[-1]), scale, rtol, dt)

    def _mark(self, survey: Survey, scale: float, rtol: float, dt: float | None) -> None:
        time = len(survey.ranges) - 1
        edges, _, complete = survey.fit(time, min(rtol, _LOOSEST) * max(scale, survey.typical))
        low, high = edges[:-1], edges[1:]
        marked = (high - low < 2 * _PARTS * (dt or math.inf)) & (len(low) > 1)
        marks = np.linspace(low[marked], high[marked], 1 + (_PARTS if complete else 1))
        self.breaks = np.append(survey.pieces(time)[:-1], math.inf)
        self.marks = np.union1d(self.breaks, marks)
        self.enter(0.0)

    def __call__(self, t: float) -> Array:
        return self.values(min(max(t, self.piece[0]), self.piece[1]))

    def enter(self, t: float) -> bool:
        """Go on to the piece that lasts beyond t. Returns whether that is another one."""
        after = int(self.breaks.searchsorted(t, side="right"))
        start, end = self.breaks[after - 1 : after + 1].tolist()
        before, self.piece = self.piece, (start * (1 + INSIDE) or _after_zero(self.marks), end * (1 - INSIDE))
        return self.piece != before

    def next_mark(self, t: float) -> float:
        return float(self.marks[self.marks.searchsorted(t, side="right")])


def _after_zero(marks: Array) -> float:
    """A source such as (t > 0) is on from the start."""
    return 1e-300 if math.isinf(marks[1]) else 1e-30 * float(marks[1])


def _in_time_alone(values: Callable[[float], Array], span: tuple[float, float]) -> Survey:
    weights = np.random.default_rng(0).random(values(0.0).shape)
    mean = UserFunction("source", lambda t: np.average(values(float(t)), weights=weights), "t", {})
    return Survey(mean, [span])
