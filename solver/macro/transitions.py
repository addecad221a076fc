"""The moments at which a disturbance has grown most, after a lull.

If errors seeded it, another run gets there at another time, even where both go on to the same end by chance.
So two runs must agree at these moments too.
"""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

State = TypeVar("State")

_MOST = 16  # transitions that are kept: the largest
_ROUND_OFF = 1e-13  # of the density: a disturbance that began as less may be round-off in every run
_AGREED = 0.05  # the distance between two runs, as a share of the way from the lull


class Transition(NamedTuple, Generic[State]):
    t: float
    state: State
    size: float  # its distance from the lull
    rise: float  # of the disturbance, since then

    @property
    def is_from_round_off(self) -> bool:
        return _AGREED < self.size < _ROUND_OFF * self.rise


class Transitions(Generic[State]):
    """Follows one run. `distance` is between two of its states, relative to the density.

    A transition is a peak of the disturbance, once that is `rise` times what it was in the lull.
    """

    def __init__(self, distance: Callable[[State, State], float], rise: float) -> None:
        self.distance, self.rise = distance, rise
        self.found: list[Transition[State]] = []
        self._lull: tuple[float, State] | None = None
        self._latest: tuple[float, float, State] | None = None

    def add(self, t: float, disturbance: float, state: State) -> None:
        if self._lull and self._latest:
            when, before, earlier = self._latest
            if before > max(disturbance, self.rise * self._lull[0]):
                size, rise = self.distance(earlier, self._lull[1]), before / (self._lull[0] or before)
                self.found.append(Transition(when, earlier, size, rise))
                self.found = sorted(self.found, key=lambda one: -one.size)[:_MOST]
                self._lull = None
        if disturbance <= (self._lull[0] if self._lull else math.inf):
            self._lull = disturbance, state
        self._latest = t, disturbance, state

    @property
    def growth(self) -> float:
        """Of the disturbance, since the latest lull."""
        return self._latest[1] / self._lull[0] if self._lull and self._latest and self._lull[0] else 1.0

    @property
    def times(self) -> list[float]:
        return sorted(one.t for one in self.found)

    def missed_by(self, states: dict[float, State]) -> Transition[State] | None:
        """The largest transition that another run, with these states by time, makes at another time.

        One that grew from round-off counts too, since two runs can share its time and its end by chance.
        """
        end = states[max(states)]
        for transition in self.found:
            t, state, size, _ = transition
            if transition.is_from_round_off:
                return transition
            if min(self.distance(state, states[t]), self.distance(end, states[t])) > _AGREED * size:
                return transition
        return None
