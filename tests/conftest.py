from contextlib import nullcontext

import numpy as np
import pytest

import linkfield as lf
from linkfield.cli import main

_approx, _assert_allclose = pytest.approx, np.testing.assert_allclose


def approx(expected, rel=None, abs=None, **options):
    """`pytest.approx` without its default abs = 1e-12, which would override a tight `rel`."""
    if abs is None:
        rel, abs = 1e-6 if rel is None else rel, 0
    return _approx(expected, rel=rel, abs=abs, **options)


def assert_allclose(actual, desired, rtol=None, atol=None, **options):
    """NumPy's, but a stated `atol` is not overridden by the default rtol = 1e-7."""
    __tracebackhide__ = True
    if rtol is None:
        rtol = 1e-7 if atol is None else 0
    _assert_allclose(actual, desired, rtol=rtol, atol=atol or 0, **options)


pytest.approx, np.testing.assert_allclose = approx, assert_allclose


@pytest.fixture
def cli(capsys):
    """Run the linkfield command in this process. Returns (status, stdout, stderr)."""

    def run(*words):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture
def same_files():
    """Whether files hold exactly the same results. Their bytes may differ: older h5py stamps the time."""

    def same(first, *others):
        return all(lf.load(path).to_xarray().identical(lf.load(first).to_xarray()) for path in others)

    return same


@pytest.fixture(params=[0.98, 1.02], ids=["below", "above"])
def side(request):
    """A factor that puts a value just below a threshold, and then just above it."""
    return request.param


@pytest.fixture
def refused_if():
    """A context that must raise this error if the condition holds, and must raise nothing otherwise."""

    def expect(condition, match, error=ValueError):
        return pytest.raises(error, match=match) if condition else nullcontext()

    return expect
