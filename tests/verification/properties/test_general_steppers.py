"""`property_tests` with walls and the terms beyond the paper's: a sound stepper passes, and mistakes fail."""

import numpy as np
import pytest
from scipy.special import exprel

from linkfield.verification import property_tests
from linkfield.verification.exact import interaction
from linkfield.verification.suite import falsify

OPTIONS = {"dims": 1, "boundary": "walls", "kernel": "points", "terms": ("external", "m", "mass", "D=0")}


def donor(model, f, dt, sign=1, factor=None, leak=False):
    """A first-order upwind step, with room for this equation's usual mistakes."""
    dx = 2 * model.L / len(f)
    x = (np.arange(len(f)) + 0.5) * dx - model.L
    potential = sign * model.W(x) + interaction.V(model, abs(x[:, None] - x)) @ f * dx
    if model.degenerate:
        pressure = (factor or model.m) * model.D / (model.m - 1) * f ** (model.m - 1) if model.D else 0
        drop = -np.diff(potential + pressure)
        flux = drop * np.where(drop > 0, f[:-1], f[1:])
    else:
        rise = np.diff(potential) / model.D
        flux = model.D * (f[:-1] / exprel(rise) - f[1:] / exprel(-rise))
    return f - dt / dx**2 * np.diff(np.pad(flux, 1, "edge" if leak else "constant"))


TestDonor = property_tests(donor, examples=15, **OPTIONS)


@pytest.mark.parametrize(
    ("name", "mistake"),
    [
        ("mass", {"leak": True}),
        ("energy", {"sign": -30}),
        ("well_balanced", {"sign": 1.001}),
        ("well_balanced", {"factor": 1}),
    ],
)
def test_mistakes_in_the_new_terms_fail(name, mistake, monkeypatch):
    monkeypatch.setattr(falsify, "SHRINK_CALLS", 0)
    tests = property_tests(lambda model, f, dt: donor(model, f, dt, **mistake), **OPTIONS)()
    with pytest.raises(AssertionError, match="exceeds"):
        getattr(tests, f"test_{name}_1d")()


def test_a_law_that_walls_break_is_refused():
    assert not hasattr(TestDonor, "test_shift_1d")
    with pytest.raises(ValueError, match="shift cannot be tested with walls"):
        property_tests(donor, properties="shift", **OPTIONS)
