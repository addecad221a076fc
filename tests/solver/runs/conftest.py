import dataclasses
import functools
import itertools
import os
import signal

import numpy as np
import pytest

import linkfield as lf

LINE, PLANE = lf.Model(D=0.03, ell=0.25), lf.Model(dim=2, D=0.005, ell=0.2)
MAKERS = {
    "evolution": lambda: lf.evolve(LINE, cells=16, t_end=0.5),
    "evolution 2D": lambda: lf.evolve(PLANE, cells=8, t_end=0.1, initial="3 + cos(pi*x/L) + sin(pi*y/L)/2"),
    "onset": lambda: lf.onset(LINE.replace(potential="max(r, 0.2)^2 − 1")),
    "onset 2D": lambda: lf.onset(PLANE),
    "no onset": lambda: lf.onset(LINE.replace(kappa=0)),
    "steady state": lambda: lf.steady_state(LINE),
    "branch": lambda: lf.branch(lf.Model(), D_min=0.033),
    "particles": lambda: lf.simulate(LINE, n=5, t_end=0.1, seed=2**70),
    "links": lambda: lf.simulate(PLANE, n=200, t_end=0.1, epsilon=0.2),
    "kinetic": lambda: lf.evolve_kinetic(LINE, cells=40, t_end=0.1),
}


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture(scope="session")
def example():
    """A small result by its name in MAKERS, made once."""
    return functools.cache(lambda name: MAKERS[name]())


@pytest.fixture(params=MAKERS)
def result(request, example):
    """Each kind of result in turn."""
    return example(request.param)


def _assert_same(found, expected):
    if dataclasses.is_dataclass(expected):
        assert type(found) is type(expected)
        for item in dataclasses.fields(expected):
            _assert_same(getattr(found, item.name), getattr(expected, item.name))
    elif isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(found, expected, strict=True)
    else:
        assert found == expected
        assert isinstance(found, bool) == isinstance(expected, bool | np.bool_)


@pytest.fixture(scope="session")
def assert_same():
    return _assert_same


@pytest.fixture(scope="session")
def ctrl_c():
    """Makes a progress function that sends Ctrl-C at its call of this number."""

    def make(at):
        calls = itertools.count(1)
        return lambda *_: signal.raise_signal(signal.SIGINT) if next(calls) == at else None

    return make


@pytest.fixture(scope="session")
def names():
    """Lists the test's folder."""
    return lambda: sorted(os.listdir())
