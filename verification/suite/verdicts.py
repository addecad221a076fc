"""One checked number, and the ways to judge it."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Check:
    """A computed `value` beside the `expected` one.

    `relation` is "=" (within the absolute `tolerance`), "<=" or ">=" (beyond `expected` by at most that).
    `note` gives the reason for the tolerance. For a known erratum, `printed` is what the paper says, and
    `expected` is the corrected value. `data` holds plain lists for the report's plots.
    """

    name: str
    value: float
    expected: float
    tolerance: float
    passed: bool
    relation: str = "="
    note: str = ""
    printed: float | str | None = None
    group: str = ""
    data: dict[str, Any] = field(default_factory=dict, repr=False)

    @property
    def verdict(self) -> str:
        return "FAIL" if not self.passed else "pass" if self.printed is None else "known erratum"

    def columns(self) -> tuple[str, str, str]:
        """The value, the reference and the tolerance, as text for a table."""
        if self.relation == "=":
            return f"{self.value:.10g}", f"{self.expected:.10g}", f"{self.tolerance:.2g}"
        return f"{self.value:.10g}", f"{self.relation} {self.expected:.10g}", ""


class Tally(NamedTuple):
    """How many checks passed, how many of those are known errata, and how many failed."""

    passed: int
    errata: int
    failed: int

    def __str__(self) -> str:
        known = f" ({self.errata} of them known errata)" if self.errata else ""
        return f"{self.passed} checks passed{known}, {self.failed} failed"


def tally(checks: Sequence[Check]) -> Tally:
    passed = [check for check in checks if check.passed]
    errata = [check for check in passed if check.printed is not None]
    return Tally(len(passed), len(errata), len(checks) - len(passed))


def by_group(checks: Iterable[Check]) -> dict[str, list[Check]]:
    """The checks of each group, in their order."""
    groups: dict[str, list[Check]] = {}
    for check in checks:
        groups.setdefault(check.group, []).append(check)
    return groups


def known(value: T | None) -> T:
    """A field of a result that may be None, where a check needs it. None fails the task."""
    if value is None:
        raise ValueError("the result lacks a value that this check needs")
    return value


def close(
    name: str, value: Any, expected: Any, *, atol: float = 0.0, rtol: float = 0.0, note: str, **data: Any
) -> Check:
    """Passes when |value - expected| <= atol + rtol |expected|. NaN fails."""
    value, expected = float(value), float(expected)
    tolerance = float(atol + rtol * abs(expected))
    return Check(name, value, expected, tolerance, abs(value - expected) <= tolerance, "=", note, data=data)


def at_most(name: str, value: Any, bound: float, *, note: str, **data: Any) -> Check:
    """Passes when value <= bound. NaN fails."""
    return Check(name, float(value), float(bound), 0.0, bool(value <= bound), "<=", note, data=data)


def at_least(name: str, value: Any, bound: float, *, note: str, **data: Any) -> Check:
    """Passes when value >= bound. NaN fails."""
    return Check(name, float(value), float(bound), 0.0, bool(value >= bound), ">=", note, data=data)


def holds(name: str, truth: Any, *, note: str) -> Check:
    """A statement that is true (1) or false (0)."""
    return close(name, bool(truth), 1, note=note)


def erratum(check: Check, printed: float | str) -> Check:
    """Mark a check against a corrected value. It fails if the printed number turns out to be right."""
    refuted = isinstance(printed, str) or abs(check.value - printed) > check.tolerance
    return replace(check, printed=printed, passed=check.passed and refuted)


def crashed(name: str, error: BaseException) -> Check:
    """The failure of a task that raised instead of returning its checks."""
    return Check(name, math.nan, math.nan, 0.0, False, note=f"{type(error).__name__}: {error}")
