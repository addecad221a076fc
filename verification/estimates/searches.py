"""The searches of the group, and the checks that each one makes."""

from collections.abc import Callable
from functools import partial
from math import inf
from typing import Any, NamedTuple

from hypothesis import strategies as st, target

from linkfield.verification.estimates import plain, stated
from linkfield.verification.estimates.families import LINES, STEADY, UNITS, posed, springs
from linkfield.verification.estimates.problem import Case
from linkfield.verification.estimates.shapes import RESOLVED, between
from linkfield.verification.estimates.stated import GOAL, Outcome
from linkfield.verification.suite.falsify import for_all_of
from linkfield.verification.suite.runner import Task
from linkfield.verification.suite.verdicts import Check, at_least

_SHRINK_CALLS = 30  # a call may take seconds


class Search(NamedTuple):
    """A way to get an `Outcome`, and the strategies for its arguments."""

    outcome: Callable[..., Outcome]
    arguments: dict[str, st.SearchStrategy[Any]]


def _lines(*names: str, **options: Any) -> st.SearchStrategy[Case]:
    return posed(*[LINES[name] for name in names or LINES], **options)


_ACCURACIES = st.sampled_from([GOAL, 1e-2, GOAL, 1e-4, GOAL, 1e-8])
_PRODUCTS = _lines("heat", "drift", "barriers", "Gibbs", dim=2)
# A rough W in the periodic square takes the largest grid, and minutes.
_WALLED = posed(STEADY["Gibbs"], dim=2).filter(lambda case: case[0].boundary == "walls")
_GRADED = _lines("barriers", "Gibbs", "heat") | posed(STEADY["Gibbs"], STEADY["wells"])
_GRIDS: dict[str, st.SearchStrategy[Any]] = {
    "values": st.sampled_from(["averages", "points"]),
    "cells": st.integers(8, 200),
}
SEARCHES = {
    **{
        f"evolve, {name}": Search(stated.of_evolve, {"case": _lines(name), "accuracy": _ACCURACIES})
        for name in LINES
    },
    # At the default effort, a refusal in 2D would take a minute.
    "evolve in 2D": Search(
        partial(stated.of_evolve, effort=0.03), {"case": _PRODUCTS, "accuracy": st.sampled_from([1e-2, 1e-4])}
    ),
    "mirror and shift": Search(
        stated.of_mirror_image, {"problem": springs(), "shift": between(-1, 1), "accuracy": _ACCURACIES}
    ),
    **{
        f"steady_state, {name}": Search(stated.of_steady_state, {"case": posed(STEADY[name])})
        for name in STEADY
    },
    "steady_state in 2D": Search(stated.of_steady_state, {"case": _WALLED}),
    "reference": Search(stated.of_reference, {"case": _GRADED, **_GRIDS}),
    "check": Search(stated.of_check, {"case": _GRADED}),
}
# The problems, and whether they are plainly resolved.
_PLAIN = {
    "plain runs are right or warn": (_lines(), False),
    "resolved runs are right and silent": (_lines("heat", "Gibbs", "porous", finest=RESOLVED), True),
    "pulses are not stepped over": (_lines("sources", finest=RESOLVED), True),
}
# The number of problems in `verify`, and in the study. Those that are quick to solve get more.
EXAMPLES = {
    "evolve, heat": (6, 150),
    "evolve, sources": (4, 120),
    "evolve, drift": (1, 25),
    "evolve, barriers": (3, 110),
    "evolve, Barenblatt": (1, 15),
    "evolve, Gibbs": (2, 50),
    "evolve, porous": (1, 30),
    "evolve, wells": (1, 20),
    "evolve, Kuramoto": (3, 70),
    "evolve, kernels": (1, 20),
    "evolve in 2D": (1, 20),
    "mirror and shift": (2, 20),
    "steady_state, Gibbs": (1, 25),
    "steady_state, porous": (1, 10),
    "steady_state, wells": (3, 20),
    "steady_state, Kuramoto": (3, 45),
    "steady_state, kernels": (1, 25),
    "steady_state in 2D": (0, 3),
    "reference": (3, 32),
    "check": (1, 20),
    "plain runs are right or warn": (12, 80),
    "resolved runs are right and silent": (6, 25),
    "pulses are not stepped over": (2, 15),
    "units, t_end": (4, 20),
    "units, steady": (4, 20),
    "units, accuracy": (2, 10),
}


def _steered(defect: float) -> float:
    target(defect if defect < 1e9 else 1e9)  # it takes finite numbers only
    return defect


def hunt(
    name: str, examples: int, bound: float = 1.0
) -> tuple[list[Check], list[tuple[dict[str, Any], Outcome]]]:
    """Steer towards a true error above `bound` times the stated one. Also returns all that was tried."""
    search, tried, title = SEARCHES[name], [], f"{name}: true over stated error"

    def excess(**drawn: Any) -> dict[str, float]:
        outcome = search.outcome(**drawn)
        tried.append((drawn, outcome))
        # Refusals are judged too, but they are slow, and a search that is drawn to one repeats it.
        _steered(outcome.excess if outcome.stated <= drawn.get("accuracy", inf) else 0.0)
        return {title: outcome.excess}

    limits = {title: (bound, "`error` is an estimate from above, to which the answer's own error is added")}
    return for_all_of(excess, limits, examples, shrink_calls=_SHRINK_CALLS, **search.arguments), tried


def _stated_error(name: str, examples: int) -> list[Check]:
    found, tried = hunt(name, examples)
    judged = sum(outcome.stated < 1 for _, outcome in tried)
    return [*found, at_least(f"{name}: results judged", judged, 1, note="refusals alone would show nothing")]


def _right_or_warns(name: str, examples: int) -> list[Check]:
    cases, resolved = _PLAIN[name]

    def error(case: Case) -> dict[str, float]:
        return {name: _steered(plain.silent_error(case, resolved))}

    limits = {name: (0.05, "a run that gives no warning is right to a few percent of its peak")}
    return for_all_of(error, limits, examples, shrink_calls=_SHRINK_CALLS, case=cases)


def _in_other_units(name: str, examples: int) -> list[Check]:
    stop = name.removeprefix("units, ")
    limits = {
        "density": (2e-4, "twice the accuracy, or twice the 100 rtol that a run's steps add up to"),
        "time": (0.01, "a steady stop is located to 0.1% of its tolerance"),
        "steps": (0.25, "round-off may change which steps are rejected; relative to their number plus 20"),
        "verdicts": (0.0, "the stop, the stability, the warnings and a refusal are the same"),
    }

    def effects(**drawn: Any) -> dict[str, float]:
        return {f"{name}: {key}": size for key, size in plain.effect_of_units(stop=stop, **drawn).items()}

    titled = {f"{name}: {key}": limit for key, limit in limits.items()}
    problems = _lines().map(lambda case: case[0]) | springs()
    return for_all_of(effects, titled, examples, shrink_calls=_SHRINK_CALLS, problem=problems, units=UNITS)


def checks(name: str, examples: int) -> list[Check]:
    search = _stated_error if name in SEARCHES else _right_or_warns if name in _PLAIN else _in_other_units
    return search(name, examples)


def tasks() -> dict[str, Task]:
    return {name: partial(checks, name, quick) for name, (quick, _) in EXAMPLES.items() if quick}
