"""What can go wrong, and the checks that refuse bad input before any computing."""

import math
import os
from collections.abc import Collection
from numbers import Integral, Real
from pathlib import Path
from typing import Any


class ConvergenceError(RuntimeError):
    """A solve did not reach its goal. No partial answer is returned in its place."""


class ResolutionWarning(UserWarning):
    """The grid is too coarse for the solution."""


class StabilityWarning(UserWarning):
    """A run stopped on a steady state that is unstable."""


def number(name: str, value: Any, *, zero: bool = False) -> float:
    """Return `value` as a float if it is finite and positive, or zero where that is allowed."""
    real = isinstance(value, Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and (float(value) > 0 or (zero and value == 0))):
        shown = value if real else repr(value)
        raise ValueError(f"{name} = {shown}: give a finite number {'>=' if zero else '>'} 0")
    return float(value)


def count(name: str, value: Any, least: int = 1) -> int:
    """Return `value` as an int if it is a whole number of at least `least`."""
    whole = isinstance(value, Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole or value < least:
        raise ValueError(f"{name} = {value!r}: give a whole number >= {least}")
    return int(value)


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """Return `value` if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} = {value!r}: choose from {', '.join(options)}")
    return value


def require_memory(name: str, value: int, doubles: float) -> None:
    """Refuse a size whose working arrays, `doubles` numbers in all, cannot fit in memory."""
    have = float(2**40)  # where the system does not tell
    if hasattr(os, "sysconf"):
        have = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    container = Path("/sys/fs/cgroup/memory.max")
    if doubles > 1e7 and container.exists() and (limit := container.read_text().strip()).isdigit():
        have = min(have, int(limit))
    if 8 * doubles > have:
        raise ValueError(
            f"{name} = {value} needs about {8 * doubles / 2**30:.3g} GiB of memory, "
            f"and there are {have / 2**30:.3g} GiB: lower {name}"
        )
