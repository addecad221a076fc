"""What can go wrong, and the checks that refuse bad input before any computing."""

import sys
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

from linkfield import machine

_LARGEST_COUNT = 10**80  # above any seed of 256 bits, and its cube is still a float
_ALWAYS_FITS = 1e6  # doubles; for so few, asking the system would take longer than the work


class ConvergenceError(RuntimeError):
    """A solve did not reach its goal. No partial answer is returned in its place."""


class StepLimitError(ConvergenceError):
    """A run has taken `max_steps` steps."""


class BreakdownError(ConvergenceError):
    """The solution itself comes to an end, so no other method would get further."""


class CollapseError(BreakdownError):
    """The density of a run gathers on a point."""


class ResolutionWarning(UserWarning):
    """The grid is too coarse for the solution."""


class StabilityWarning(UserWarning):
    """A run stopped on a steady state that is unstable."""


@contextmanager
def ignoring(category: type[Warning]) -> Iterator[None]:
    """Silence some warnings. Two threads in `catch_warnings` can leave them silenced for good."""
    filters: Any = warnings.filters
    entry = ("ignore", None, category, None, 0)
    filters.insert(0, entry)
    try:
        yield
    finally:
        with suppress(ValueError):  # the filters have been reset meanwhile
            filters.remove(entry)


def is_ignored(category: type[Warning]) -> bool:
    """Whether the filters drop every warning of this kind, so that none need be looked for."""
    for action, message, kind, module, line in warnings.filters:
        if issubclass(category, kind) and (action != "ignore" or not (message or module or line)):
            return action == "ignore"
    return False


def scalar(value: object) -> object:
    """The Python value in a NumPy scalar or in an array without axes, such as xarray gives. Else `value`."""
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        return value.item()
    return value


def _shown(value: object) -> str:
    if isinstance(value, int) and abs(value) > 10**20:
        return f"{Decimal(value):.3g}"
    return str(value) if isinstance(value, Real) else repr(value)


def number(name: str, value: object, *, zero: bool = False) -> float:
    """Return `value` as a float if it is finite and positive, or zero where that is allowed."""
    value = scalar(value)
    if isinstance(value, Real) and not isinstance(value, bool):
        finite = value <= sys.float_info.max and not value < 0  # compared as it is, for float() can overflow
        if finite and (zero or float(value) > 0):
            return float(value)
    raise ValueError(f"{name} = {_shown(value)}: give a finite number {'>=' if zero else '>'} 0")


def count(name: str, value: object, least: int = 1) -> int:
    """Return `value` as an int if it is a whole number of at least `least`."""
    value = scalar(value)
    whole = None
    if isinstance(value, Integral) or (isinstance(value, float) and value.is_integer()):
        whole = int(value)
    if whole is None or whole < least or isinstance(value, bool):
        raise ValueError(f"{name} = {_shown(value)}: give a whole number >= {least}")
    if whole > _LARGEST_COUNT:
        raise ValueError(f"{name} = {_shown(value)} is too large for any machine: lower {name}")
    return whole


def choice(name: str, value: object, options: Collection[str]) -> str:
    """Return `value` if it is one of `options`."""
    value = scalar(value)
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} = {value!r}: choose from {', '.join(options)}")
    return value


def require_memory(name: str, value: object, doubles: float) -> None:
    """Refuse a size whose working arrays, `doubles` numbers in all, cannot fit in memory."""
    if doubles > _ALWAYS_FITS and 8 * doubles > (have := machine.usable_memory()):
        need = 8 * min(doubles, sys.float_info.max / 8)
        raise ValueError(
            f"{name} = {_shown(value)} needs about {need / 2**30:.3g} GiB of memory, "
            f"and there are {have / 2**30:.3g} GiB: lower {name}"
        )
