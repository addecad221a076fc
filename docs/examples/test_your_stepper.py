"""Two explicit schemes under linkfield's property tests. Run this file with pytest.

They differ only in the flux. The exponential one passes every test. The centred one is marked as expected
to fail positivity: add `--runxfail` to see its minimal counterexample.
"""

import numpy as np
import pytest
from scipy.special import exprel

from linkfield.verification import property_tests


def euler_step(model, f, dt, flux):
    cells = len(f)
    dx = 2 * model.L / cells
    k = np.meshgrid(*[np.fft.fftfreq(cells, 1 / cells)] * model.dim, indexing="ij")
    potential = np.fft.ifftn(model.volume * model.V_hat(*k) * np.fft.fftn(f)).real
    change = np.zeros_like(f)
    for axis in range(model.dim):
        rise = (np.roll(potential, -1, axis) - potential) / model.D
        through = model.D / dx * flux(f, np.roll(f, -1, axis), rise)
        change -= (through - np.roll(through, 1, axis)) / dx
    return f + dt * change


def exponential(model, density, dt):
    """The flux of Scharfetter and Gummel."""
    return euler_step(model, density, dt, lambda left, right, p: left / exprel(p) - right / exprel(-p))


def centred(model, density, dt):
    """The drift carries the mean of two cells, so it can take mass from an empty one."""
    return euler_step(model, density, dt, lambda left, right, p: left - right - p * (left + right) / 2)


TestExponential = property_tests(exponential)

TestCentred = property_tests(centred, dims=1, properties="positivity")
TestCentred.pytestmark = pytest.mark.xfail(strict=True, raises=AssertionError, reason="it goes negative")
