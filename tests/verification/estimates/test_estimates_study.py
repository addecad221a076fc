"""The searches of the `estimates` group, on a thousand problems. `pytest -m study -s` prints their table."""

from functools import cache
from math import inf

import numpy as np
import pytest

from linkfield.verification.estimates.searches import EXAMPLES, GOAL, SEARCHES, checks, hunt

pytestmark = pytest.mark.study


@cache
def searched(name):
    """Without a bound, so that the search goes on after a false error."""
    return hunt(name, EXAMPLES[name][1], bound=inf)


def unsteered(name):
    """Hypothesis steers the second half of a search, which then repeats its hardest problem."""
    return searched(name)[1][: EXAMPLES[name][1] // 2]


@pytest.fixture(scope="module")
def heading():
    print("\n| Search | Problems | Reached | Least stated/true | Median |\n|---|---|---|---|---|")


@pytest.mark.parametrize("name", SEARCHES)
def test_no_stated_error_is_false(name, heading):
    (finished,), tried = searched(name)
    assert finished.passed, finished.note
    # A solver that takes no accuracy is counted against GOAL.
    reached = np.mean([outcome.stated <= drawn.get("accuracy", GOAL) for drawn, outcome in unsteered(name)])
    ratios = [1 / max(outcome.excess, 1e-16) for _, outcome in tried if outcome.stated < inf]
    print(f"\n| {name} | {len(tried)} | {reached:.0%} | {min(ratios):.3g} | {np.median(ratios):.3g} |")
    false = [f"{outcome} for {drawn}" for drawn, outcome in tried if outcome.excess > 1]
    assert not false, "\n".join(false)


def test_nine_in_ten_lines_reach_the_goal():
    tried = [each for name in SEARCHES if name.startswith("evolve, ") for each in unsteered(name)]
    reached = [outcome.stated <= GOAL for drawn, outcome in tried if drawn["accuracy"] == GOAL]
    print(f"\n{sum(reached)} of {len(reached)} problems in 1D reached {GOAL:g}")
    assert np.mean(reached) >= 0.9


@pytest.mark.parametrize("name", [name for name in EXAMPLES if name not in SEARCHES])
def test_plain_runs_and_units(name):
    assert [check for check in checks(name, EXAMPLES[name][1]) if not check.passed] == []
