import math

import pytest
from hypothesis import assume, strategies as st
from hypothesis.errors import Unsatisfiable

from linkfield.verification.suite.falsify import for_all, for_all_of

NUMBERS = st.integers(0, 1000)


@pytest.fixture(autouse=True)
def default_effort(monkeypatch):
    monkeypatch.delenv("LINKFIELD_EFFORT", raising=False)
    monkeypatch.delenv("LINKFIELD_SEED", raising=False)


def drawn(examples=10):
    seen = []
    check = for_all("n", lambda n: seen.append(n) or n, 1000, note="", examples=examples, n=NUMBERS)
    assert check.passed
    assert check.value == max(seen)
    return seen


def test_a_failure_is_shrunk_and_only_the_broken_defect_fails():
    limits = {"square": (100, "a"), "sign": (0, "b")}
    square, sign = for_all_of(lambda n: {"square": n * n, "sign": -n}, limits, n=NUMBERS)
    assert (square.passed, square.value, square.note) == (False, 121, "a; broken by n=11")
    assert sign.passed


def test_nan_and_exceptions_fail():
    assert not for_all("nan", lambda n: math.nan, 1, note="", n=NUMBERS).passed
    check = for_all("inverse", lambda n: 1 / n, 1, note="", n=NUMBERS)
    assert not check.passed
    assert check.note == "ZeroDivisionError: division by zero; raised by n=0"


def test_a_search_without_a_valid_example_does_not_pass():
    with pytest.raises(Unsatisfiable):
        for_all("never", lambda n: assume(False), 1, note="", n=st.integers(0, 5))


def test_seed_and_effort(monkeypatch):
    first = drawn()
    assert drawn() == first
    monkeypatch.setenv("LINKFIELD_SEED", "5")
    assert drawn() != first
    monkeypatch.setenv("LINKFIELD_EFFORT", "3")
    assert (len(first), len(drawn())) == (10, 30)
    monkeypatch.setenv("LINKFIELD_EFFORT", "lots")
    with pytest.raises(ValueError, match="LINKFIELD_EFFORT = 'lots'"):
        drawn()
