import numpy as np
import pytest
from scipy import special

import linkfield as lf
from linkfield.kinetic import hopping
from linkfield.kinetic.drift import Drift


def hop(forth, back, h):
    """A h, written out."""
    forth, back = forth.reshape(len(h), -1), back.reshape(len(h), -1)
    flux = forth * h - back * np.roll(h, -1, axis=0)
    return np.roll(flux, 1, axis=0) - flux


@pytest.mark.parametrize("n", [2, 3, 9])
@pytest.mark.parametrize("axes", [1, 2], ids=["shared rates", "rates by column"])
def test_the_solves_satisfy_their_equations(n, axes):
    rng = np.random.default_rng(n)
    forth, back = rng.uniform(20, 30, (2, *[n] * axes))
    b = rng.random((n, n))
    factors = np.empty((hopping.FACTORS, *forth.shape))
    x = b.copy()
    hopping.factor(forth, back, 0.3, factors)
    hopping.substitute(factors, x)
    np.testing.assert_allclose(0.3 * x - hop(forth, back, x), b, atol=1e-12)
    h = np.zeros((n, n))
    for _ in range(25):
        hopping.relax(forth, back, 3.0, b + b.T, h, np.empty((2, n, n)), factors)
    moved = hop(forth, back, h)
    np.testing.assert_allclose(3 * h - moved - moved.T, b + b.T, atol=1e-10)


@pytest.mark.parametrize("D", [30.0, 0.3, 1e-3], ids=["series", "products", "beyond overflow"])
def test_the_rates_of_a_link_are_those_of_its_whole_energy(D):
    model = lf.Model(L=2.0, ell=0.2, D=D)
    drift = Drift(model, 8, own_pull=1.0)
    jumps = np.random.default_rng(0).normal(0, 0.3, 8)
    x = np.arange(9) * 0.5
    length = np.abs((x[:, None] - x[:-1] + 2) % 4 - 2)
    U = (length - 0.2) ** 2
    p = (jumps[:, None] + np.diff(U, axis=0)) / D
    found = drift.link_rates(jumps, drift.rates(jumps, np.ones(8)))
    for rate, sign in zip(found, (1, -1), strict=True):
        np.testing.assert_allclose(rate, D / 0.25 / special.exprel(sign * p), rtol=1e-12, atol=1e-100)


def test_limiter_keeps_the_total():
    v = np.array([3.0, -1.0, 1.0])
    assert hopping.limit(v) == 1
    assert v.tolist() == [2.25, 0, 0.75]
