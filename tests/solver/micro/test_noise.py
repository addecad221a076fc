import numpy as np
import pytest
from scipy import special, stats

from linkfield.micro import box, noise


def words(seed):
    return np.random.SFC64(seed).state["state"]["state"]


@np.errstate(over="ignore")
def test_the_bits_are_numpys():
    state = words(5)
    ours = [1 - noise.uniform(state) for _ in range(100)]
    assert ours == np.random.Generator(np.random.SFC64(5)).random(100).tolist()


def test_the_layers_have_equal_areas():
    areas = noise._WIDTH[1:-1] * np.diff(noise._HEIGHT[1:])
    np.testing.assert_allclose(areas, noise._WIDTH[0] * noise._HEIGHT[1], rtol=1e-9)


@pytest.mark.heavy
def test_normal_variates_out_to_the_tails():
    state, tail, moments = words(0), [], []
    for _ in range(20):
        z = np.zeros(10**6)
        noise.diffuse(z, 1.0, 100.0, False, state)
        tail.extend(z[abs(z) > 3.8])
        moments.append([z.mean(), np.mean(z * z) - 1, np.mean((z * z) ** 2) - 3])
    assert np.all(abs(np.mean(moments, axis=0)) < 4 * np.sqrt(np.array([1, 2, 96]) / 2e7))
    expected = 4e7 * special.ndtr(-3.8)
    assert abs(len(tail) - expected) < 4 * expected**0.5
    assert stats.kstest(np.abs(tail), stats.truncnorm(3.8, np.inf).cdf).pvalue > 1e-4


@pytest.mark.parametrize("x", [3.0, -3.0, np.nextafter(-3, -4), np.nextafter(3, 4), 1e30, -17.5])
def test_confining_never_leaves_the_box(x):
    assert -3 <= box.confine(x, 3.0, False) < 3
    assert -3 <= box.confine(x, 3.0, True) <= 3
