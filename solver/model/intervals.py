"""Bounds of a formula over boxes, by carrying an interval through its NumPy calls.

A sum or product of gentle functions is gentle. So a jump, a kink or a narrow feature can lie only in a box
where the argument of some call passes a special point, or sweeps through much of that call's range. Each call
reports such boxes. Bounds may be too wide, which costs a few more boxes and hides nothing.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from linkfield.model.polynomials import Array

Mask = NDArray[np.bool_]
Bounds = tuple[Array, Array]

_WAVE = 8.0  # radians: the most that a wave may turn within a box
_SWEEP = 2.0  # the most that the logarithm of an argument may change there
_SATURATED = 1e3  # beyond this argument exp, tanh and their kin are constant, or leave the range of a float
_POWER = 32.0  # the degree up to which a polynomial counts as gentle

_RISING = {np.positive, np.exp, np.expm1, np.sinh, np.tanh, np.arctan, np.sign, np.floor, np.heaviside}
_RISING |= {np.sqrt, np.log, np.log10, np.log1p, np.arcsin, np.minimum, np.maximum, np.add}
_RISING |= {special.erf, special.i1}
_FALLING = {np.negative, np.arccos, special.erfc}
_EVEN = {np.abs, np.cosh, np.hypot, special.i0}  # and rising from 0
_COMPARISONS = {np.less, np.less_equal, np.greater, np.greater_equal}
_JUMPING = _COMPARISONS | {np.sign, np.floor, np.heaviside, np.where}
_WAVES = {np.sin, np.cos, special.j0, special.j1}
_SATURATING = {np.exp, np.expm1, np.sinh, np.cosh, np.tanh, special.erf, special.erfc, special.i0, special.i1}
_DOMAINS = {np.sqrt: (0, None), np.log: (0, None), np.log10: (0, None), np.log1p: (-1, None)}
_DOMAINS |= dict.fromkeys((np.arcsin, np.arccos), (-1, 1))  # type: ignore[arg-type]


class Report(NamedTuple):
    """What one call says of each box."""

    axes: frozenset[int]  # on which its arguments depend
    broken: Mask  # it may jump, have a kink or be singular there
    steep: Mask  # it changes so much there that a few samples could miss a feature
    jumps: bool  # whether its breaks are jumps


@dataclass
class Log:
    """The reports of a formula's calls, in the order of evaluation."""

    muted: set[int] = field(default_factory=set)  # these calls report nothing, and pass on a single value
    reports: list[Report] = field(default_factory=list)


@dataclass(frozen=True)
class Interval:
    """The least and the greatest value on each box."""

    value: Array  # the least, under the name by which a formula finds the shape
    high: Array
    axes: frozenset[int]
    log: Log

    def __array_ufunc__(self, function: Any, _: Any, *arguments: Any) -> "Interval":
        if function is np.multiply and arguments[0] is arguments[1]:
            function, arguments = np.power, (self, 2.0)
        bounds = [_bounds(item) for item in arguments]
        axes = frozenset[int]().union(*(item.axes for item in arguments if isinstance(item, Interval)))
        with np.errstate(all="ignore"):
            low, high = _enclose(function, *bounds)
            broken, steep = _inspect(function, *bounds)
        if len(self.log.reports) in self.log.muted:
            high, broken, steep = low, np.False_, np.False_
        self.log.reports.append(Report(axes, broken, steep, function in _JUMPING))
        return Interval(low, high, axes, self.log)

    def __array_function__(self, function: Any, types: Any, arguments: Any, _: Any) -> "Interval":
        return self.__array_ufunc__(function, types, *arguments)


def _bounds(item: Any) -> Bounds:
    return (item.value, item.high) if isinstance(item, Interval) else (np.asarray(item, dtype=float),) * 2


def _hull(*values: Array) -> Bounds:
    return reduce(np.fmin, values), reduce(np.fmax, values)


def _size(low: Array, high: Array) -> Bounds:
    """The bounds of the absolute value."""
    return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)


def _holds(point: float, low: Array, high: Array) -> Mask:
    return np.asarray((low <= point) & (point <= high) & (low < high))


def _crosses(low: Array, high: Array) -> Mask:
    """As `_holds` at 0, but for one box only where round-off keeps the argument at 0 for a while."""
    return np.asarray((low < 0) & (high >= 0))


def _holds_phase(phase: float, period: float, low: Array, high: Array) -> Mask:
    return np.asarray((np.ceil((low - phase) / period) <= (high - phase) / period) & (low < high))


def _enclose(function: Callable[..., Any], *bounds: Bounds) -> Bounds:
    (low, high), (other_low, other_high) = bounds[0], bounds[-1]
    if function is np.multiply and (low is high or other_low is other_high):  # by a constant
        return _hull(low * other_low, high * other_high)
    if function in _DOMAINS:
        low, high = np.clip(bounds[0], *_DOMAINS[function])
        bounds = ((low, high),)
    if function in _EVEN:
        bounds = tuple(_size(*pair) for pair in bounds)
    if function in _RISING or function in _EVEN:
        return function(*(pair[0] for pair in bounds)), function(*(pair[1] for pair in bounds))
    if function in _FALLING:
        return function(high), function(low)
    if function is np.subtract or function in _COMPARISONS:
        return _hull(1.0 * function(low, other_high), 1.0 * function(high, other_low))
    if function is np.where:
        true, false = (low > 0) | (high < 0), (low == 0) & (high == 0)
        either = _hull(*bounds[1], *bounds[2])
        low, high = (np.select([true, false], [bounds[1][i], bounds[2][i]], either[i]) for i in (0, 1))
        return low, high
    if function in (special.j0, special.j1):  # whose slopes are under 0.6
        middle = function((low + high) / 2)
        return np.maximum(middle - 0.3 * (high - low), -1), np.minimum(middle + 0.3 * (high - low), 1)
    if function in (np.sin, np.cos):
        crest = np.pi / 2 if function is np.sin else 0.0
        least, most = _hull(function(low), function(high))
        top, bottom = (_holds_phase(phase, 2 * np.pi, low, high) for phase in (crest, crest + np.pi))
        return np.where(bottom, -1.0, least), np.where(top, 1.0, most)
    if function is np.tan:
        least, most, pole = np.tan(low), np.tan(high), _holds_phase(np.pi / 2, np.pi, low, high)
    elif function is np.power:
        nearest = np.clip(0, low, high)  # a root of what is negative is NaN, which the hull passes over
        least, most = _hull(*(base**power for base in (low, high, nearest) for power in bounds[1]))
        pole = _holds(0, low, high) & (other_low < 0)
    else:
        least, most = _hull(*(function(a, b) for a in bounds[0] for b in bounds[1]))
        pole = _holds(0, other_low, other_high) & (function is np.divide)
    return np.where(pole, -np.inf, least), np.where(pole, np.inf, most)


def _inspect(function: Callable[..., Any], *bounds: Bounds) -> tuple[Any, Any]:
    """The boxes on which a call may be broken, and those on which it is steep."""
    (low, high), (other_low, other_high) = bounds[0], bounds[-1]
    nowhere = np.False_
    if function in _COMPARISONS:
        return np.not_equal(*_enclose(function, *bounds)), nowhere
    if function in (np.minimum, np.maximum):
        return _crosses(low - other_high, high - other_low), nowhere
    if function is np.abs:
        return _crosses(low, high), nowhere
    if function in (np.sign, np.heaviside, np.where):
        return _holds(0, low, high), nowhere
    if function is np.floor:
        return _holds_phase(0, 1, low, high), nowhere
    if function in _WAVES:
        return nowhere, high - low > _WAVE
    if function in _SATURATING:
        return nowhere, _sweeps(*np.clip(bounds[0], -_SATURATED, _SATURATED))
    if function is np.arctan:
        return nowhere, _sweeps(low, high)
    if function in (np.sqrt, np.log, np.log10, np.divide):
        return _near_singularity(other_low, other_high)
    if function is np.log1p:
        return _near_singularity(1 + low, 1 + high)
    if function in (np.arcsin, np.arccos):
        least, most = _size(low, high)
        return _near_singularity(1 - most, 1 - least)
    if function is np.tan:
        return _near_singularity(*_enclose(np.cos, bounds[0]))
    if function is np.hypot:
        return _near_singularity(*_enclose(np.hypot, *bounds))
    return _inspect_power(*bounds) if function is np.power else (nowhere, nowhere)


def _sweeps(low: Array, high: Array) -> Mask:
    return np.asarray(np.arcsinh(high) - np.arcsinh(low) > _SWEEP)


def _near_singularity(low: Array, high: Array) -> tuple[Mask, Mask]:
    """For a function that is singular at 0."""
    least, most = _size(low, high)
    return _holds(0, low, high), np.asarray((least > 0) & (most > np.exp(_SWEEP) * least))


def _inspect_power(base: Bounds, power: Bounds) -> tuple[Any, Any]:
    """A high or a varying power is exp(power log|base|)."""
    whole = (power[0] == power[1]) & (power[0] >= 0) & (power[0] % 1 == 0)
    if whole.all() and power[1].max() <= _POWER:
        return np.False_, np.False_
    broken, steep = _near_singularity(*base)
    exponent = _enclose(np.multiply, power, _enclose(np.log, _size(*base)))
    fast = ~broken if power[0].ndim == 0 and abs(power[0]) <= _POWER else np.True_
    return broken & ~whole, (steep & ~whole) | (fast & _inspect(np.exp, exponent)[1])
