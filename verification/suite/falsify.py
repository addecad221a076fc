"""Searching with Hypothesis for a case that breaks a property, and reporting the search as checks.

The search is seeded and short. LINKFIELD_EFFORT multiplies the number of examples, and LINKFIELD_SEED
chooses other ones.
"""

import math
import os
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

import hypothesis
from hypothesis import HealthCheck, Phase, Verbosity, configuration, strategies
from hypothesis.errors import UnsatisfiedAssumption
from hypothesis.strategies import SearchStrategy

from linkfield.verification.suite.verdicts import Check, at_most, crashed

SHRINK_CALLS = 300  # evaluations spent on making a failing example smaller


class _Enough(BaseException):
    """Ends the search from within. Hypothesis would treat an Exception as one more failure."""


def for_all(
    name: str,
    defect: Callable[..., float],
    bound: float,
    *,
    note: str,
    examples: int = 25,
    **arguments: SearchStrategy[Any],
) -> Check:
    """Check that `defect(**drawn) <= bound`, for arguments drawn from the given strategies.

    The check's value is the largest defect found. If it fails, its note shows a minimal example.
    `defect` may call `hypothesis.assume`. NaN and exceptions fail.
    """
    limits = {name: (bound, note)}
    return for_all_of(lambda **drawn: {name: defect(**drawn)}, limits, examples, SHRINK_CALLS, **arguments)[0]


def for_all_of(
    defects: Callable[..., Mapping[str, float]],
    limits: Mapping[str, tuple[float, str]],
    examples: int = 25,
    shrink_calls: int = SHRINK_CALLS,
    **arguments: SearchStrategy[Any],
) -> list[Check]:
    """Like `for_all`, for several defects from one computation. `limits` gives each one's bound and note."""
    worst = dict.fromkeys(limits, -math.inf)
    failures: dict[str, Check] = {}
    calls = shrinks = 0

    @hypothesis.seed(int(_environment("LINKFIELD_SEED", 0)))
    @settings(examples)
    @hypothesis.given(strategies.fixed_dictionaries(arguments))
    def search(drawn: dict[str, Any]) -> None:
        nonlocal calls, shrinks
        shrinks += bool(failures)
        if shrinks > shrink_calls:
            raise _Enough
        try:
            found = defects(**drawn)
        except UnsatisfiedAssumption:
            raise
        except Exception as error:
            for check in (crashed(name, error) for name in limits):
                failures[check.name] = replace(check, note=f"{check.note}; raised by {_show(drawn)}")
            raise AssertionError from None
        calls += 1
        broken = [name for name, (bound, _) in limits.items() if not found[name] <= bound]
        for name, (bound, note) in limits.items():
            worst[name] = max(worst[name], found[name])
            if name in broken:
                failures[name] = at_most(name, found[name], bound, note=f"{note}; broken by {_show(drawn)}")
        assert not broken

    with _scratch_folder(), suppress(_Enough):
        try:
            search()
        except Exception:
            if not failures:  # the search itself is at fault, as when no example meets the assumptions
                raise
    return [
        failures.get(name) or at_most(name, worst[name], bound, note=f"{note}; worst of {calls} examples")
        for name, (bound, note) in limits.items()
    ]


def settings(examples: int) -> hypothesis.settings:
    """Hypothesis settings for this many examples, times LINKFIELD_EFFORT. They never look at the clock."""
    return hypothesis.settings(
        max_examples=max(1, round(examples * _environment("LINKFIELD_EFFORT", 1))),
        deadline=None,
        database=None,
        phases=[Phase.explicit, Phase.generate, Phase.target, Phase.shrink],
        report_multiple_bugs=False,
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.normal,
    )


def _environment(name: str, default: float) -> float:
    text = os.environ.get(name, "").strip()
    with suppress(ValueError):
        if 0 <= (value := float(text or default)) < math.inf:
            return value
    raise ValueError(f"{name} = {text!r}: set this environment variable to a number >= 0, or unset it")


def _show(drawn: Mapping[str, Any]) -> str:
    return ", ".join(f"{name}={value!r}" for name, value in drawn.items())


@contextmanager
def _scratch_folder() -> Iterator[None]:
    """Keep Hypothesis from leaving a .hypothesis folder wherever the user happens to be."""
    with tempfile.TemporaryDirectory() as folder:
        configuration.set_hypothesis_home_dir(folder)
        try:
            yield
        finally:
            configuration.set_hypothesis_home_dir(None)
