"""Pseudo-arclength continuation in log D, of any problem whose points can step along their own tangent."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

from scipy import optimize

from linkfield.errors import ConvergenceError, number

FIRST = 1e-4  # the relative amplitude of the first point, whose D is within about 1e-8 of D_c
LONGEST = 0.5  # the largest step that a caller may ask for
LEVEL = 1e-9  # a smaller d log D is round-off, as at a tricritical point
_SHORTEST = 1e-7  # a step that fails at this length is not failing for its length
_STRAIGHT = 0.97  # a sharper turn than this cosine may be a jump to another branch
_REACH = 200  # the length at which a curve that has not met D_min is taken to be a loop


class Point(Protocol):
    """A solution, with the unit tangent of its curve."""

    @property
    def D(self) -> float: ...

    @property
    def dlog(self) -> float:
        """The tangent's component along log D."""

    def ahead(self, length: float) -> Self:
        """The solution on the plane normal to the tangent, this far on. It may raise ConvergenceError."""

    def alignment(self, there: Self) -> float:
        """The cosine of the angle between the two tangents."""

    def refined(self, there: Self) -> Self | None:
        """This point on a finer grid, if `there` needs one."""


P = TypeVar("P", bound=Point)


class Event(NamedTuple, Generic[P]):
    """A place on the curve where `value` falls through 0 from above its `noise`, or crosses `either_way`."""

    name: str
    value: Callable[[P], float]
    noise: Callable[[P], float] = lambda _: 0.0
    either_way: bool = False


def checked_step(step: float) -> float:
    """The largest distance between points, if it is a usable one."""
    step = number("step", step)
    if not FIRST <= step <= LONGEST:
        raise ValueError(f"step = {step}: give a value from {FIRST} to {LONGEST}")
    return step


def follow(
    origin: P, D_min: float, step: float, events: Sequence[Event[P]] = (), first: float = FIRST
) -> Iterator[tuple[P, str]]:
    """The points after `origin`, the nearest `first` away, until D falls to `D_min`.

    Each comes with the name of what happens there: "fold", "end", that of one of the `events`, or "".
    """
    watched: list[Event[P]] = [
        Event("fold", lambda point: point.dlog, lambda _: LEVEL, either_way=True),
        *events,
        Event("end", lambda point: math.log(point.D / D_min)),
    ]
    here = origin.ahead(first)
    length = 2 * first or step
    mark = ""
    yield here, mark
    for _ in range(int(_REACH / step)):
        if here.dlog < -LEVEL and D_min >= here.D:
            return
        there = _attempt(here, length)
        if there is None:
            length /= 2
            if length < _SHORTEST:
                break
        elif (finer := here.refined(there)) is not None:
            here = finer
        else:
            here, mark = _first_event(here, there, length, [one for one in watched if one.name != mark])
            yield here, mark
            if mark == "end":
                return
            growth = 3 if length < step / 10 else 1.5  # quickly away from the start, and gently after
            length = min(step, growth * length)
    raise ConvergenceError(
        f"the branch could not be followed past D = {here.D:.10g}: raise D_min, or change step"
    )


def _attempt(here: P, length: float) -> P | None:
    """The next point, unless the step is too long to be trusted."""
    try:
        there = here.ahead(length)
    except ConvergenceError:
        return None
    return there if here.alignment(there) >= _STRAIGHT else None


def _first_event(here: P, there: P, length: float, events: list[Event[P]]) -> tuple[P, str]:
    """The first event on the way from `here` to `there`, which is `length` ahead; or else `there`."""
    mark = ""
    for event in events:
        before, after = event.value(here), event.value(there)
        if before * after < 0 and abs(before) > event.noise(here) and (event.either_way or before > 0):
            length = _locate(event, here, {0.0: before, length: after})
            there = here.ahead(length)
            mark = event.name
    return there, mark


def _locate(event: Event[P], here: P, ends: dict[float, float]) -> float:
    """The distance from `here` at which the event happens, between two at which its value is known."""
    return float(optimize.brentq(lambda s: ends.get(s) or event.value(here.ahead(s)), *ends, xtol=1e-13))
