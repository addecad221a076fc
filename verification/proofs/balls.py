"""Ball arithmetic: decimals in, decimals out, and inequalities that must be certain.

A comparison of two balls is True only if it holds for all their points, so a NaN passes none.
"""

import math
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction
from functools import reduce
from typing import Any, TypeAlias

from flint import arb, ctx
from numpy.typing import NDArray

from linkfield.errors import ConvergenceError

Balls: TypeAlias = NDArray[Any]  # of arb or acb, which are Python objects
Interval: TypeAlias = tuple[Decimal, Decimal]

_SPARE_PLACES = 2  # decimal places beyond the radius, so that rounding outwards adds 1% to it at most


def decimal(value: float) -> arb:
    """A ball that holds the decimal which `repr(value)` shows."""
    return arb(repr(value))


def within(bound: arb) -> arb:
    """A ball that holds [-bound, bound]."""
    return arb(0, bound.abs_upper())


def largest(values: Iterable[arb]) -> arb:
    """An exact upper bound of some balls and of 0. Python's `max` would pass over overlaps and NaN."""
    return reduce(arb.max, (value.upper() for value in values), arb(0)).upper()


def total(values: Balls) -> arb:
    """The sum of the absolute values."""
    return sum((abs(value) for value in values.flat), arb(0))


def require(claim: str, left: arb, right: arb | float, remedy: str) -> None:
    """Raise `ConvergenceError` unless left < right is certain."""
    if not left < right:
        sides = f"{float(left.upper()):.3g} is not below {float(arb(right).lower()):.3g}"
        raise ConvergenceError(f"no proof, as the inequality {claim} fails: {sides}. {remedy}")


def decade(scale: float) -> int:
    """The powers of ten by which a scale lies below 0.001, as a number <= 0."""
    return min(round(math.log10(scale)) + 3, 0)


def interval(ball: arb, digits: int = 0, unit: int = 0) -> Interval:
    """Decimals (low, high) that hold a finite ball. With `digits`, they end a few places after those.

    The places are counted from 10^unit.
    """
    middle, radius = (_fraction(part) / Fraction(10) ** unit for part in (ball.mid(), ball.rad()))
    radius = max(radius, Fraction(1, 2**ctx.prec))  # or a 0 would get hundreds of places
    places = _SPARE_PLACES - math.floor(math.log10(radius.numerator) - math.log10(radius.denominator))
    if digits:
        places = min(places, digits + _SPARE_PLACES)
    scale = Fraction(10) ** places
    low, high = math.floor((middle - radius) * scale), math.ceil((middle + radius) * scale)
    return Decimal(f"{low}e{unit - places}"), Decimal(f"{high}e{unit - places}")


def above(ball: arb) -> float:
    """A float that is at least the ball."""
    return math.nextafter(float(ball.upper()), math.inf)


def below(ball: arb) -> float:
    """A float that is at most the ball."""
    return math.nextafter(float(ball.lower()), -math.inf)


def _fraction(exact: arb) -> Fraction:
    mantissa, exponent = exact.man_exp()
    return int(mantissa) * Fraction(2) ** int(exponent)
