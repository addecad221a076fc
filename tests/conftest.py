import re
from contextlib import nullcontext
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Units:
    """The factors by which lengths, times, masses and the energy U of a link are multiplied.

    The mobility is 1, so W and V*f are in units of length²/time. U has a factor `energy` beyond that, which
    nu_f takes back. The kinetic model, in which U moves a link's ends, has no such freedom and has mass 1.
    """

    length: float = 1.0
    time: float = 1.0
    energy: float = 1.0
    mass: float = 1.0

    def __str__(self):
        return ",".join(f"{name}={factor:g}" for name, factor in vars(self).items() if factor != 1)

    @property
    def potential(self):
        return self.length**2 / self.time

    def density(self, model):
        return self.mass / self.length**model.dim

    def D(self, model):
        return self.potential * self.density(model) ** (1 - model.m)

    def function(self, given, factor=1.0):
        """A formula or a function of lengths, times a factor."""
        if callable(given):
            return lambda *x: factor * given(*(along / self.length for along in x))
        if given is None:
            return None
        restated = re.sub(r"\b(r|x|y|L|R|ell)\b", rf"(\1/{self.length!r})", given)
        return f"{factor!r}*({restated})"

    def model(self, model):
        return model.replace(
            L=model.L * self.length,
            R=model.R * self.length,
            ell=model.ell * self.length,
            D=model.D * self.D(model),
            kappa=model.kappa * self.energy / self.time,
            nu_f=model.nu_f / (self.time * self.energy * self.mass),
            nu_d=model.nu_d / self.time,
            potential=self.function(model.potential, self.energy * self.potential),
            external=self.function(model.external, self.potential),
            mass=model.mass * self.mass,
        )


LENGTHS_AND_TIMES = [Units(length=1e-12), Units(length=1e12, time=1e-12)]
MIXED = [Units(energy=1e12, mass=1e-12), Units(1e-12, 1e12, 1e-12, 1e12)]


@pytest.fixture(params=LENGTHS_AND_TIMES + MIXED, ids=str)
def units(request):
    """Each of some extreme units. `units.model(model)` is the same problem in them."""
    return request.param


@pytest.fixture(params=LENGTHS_AND_TIMES, ids=str)
def kinetic_units(request):
    return request.param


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
