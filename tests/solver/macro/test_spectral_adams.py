import numpy as np
import pytest
from scipy import integrate

import linkfield as lf
from linkfield.macro.spectral import adams, fourier
from linkfield.model import grid


@pytest.mark.parametrize("z", [0.0, 1e-9, 1.9, -1.9, 2.1, -2.1, -30.0, -1e4, 7.0])
def test_weights_are_their_integrals(z):
    h, ages = 0.5, np.cumsum([0, 0.4, 0.7, 0.3, 0.5, 0.5, 0.6, 0.2, 0.5, 0.4])
    decay, weights = np.empty(1), np.empty((24, 1))
    with np.errstate(all="ignore"):
        adams._weights(np.array([z / h]), h, ages, len(ages), decay, weights)
    for j in range(len(ages) + 1):

        def integrand(s, j=j):
            return np.exp(s * z) * np.prod(1 - s * h / (h + ages[:j]))

        exact = integrate.quad(integrand, 0, 1, points=[1e-3, 1e-2], epsabs=0, epsrel=1e-13)[0]
        assert weights[j, 0] == pytest.approx(exact, rel=1e-12, abs=0)


@pytest.mark.parametrize(("old", "new"), [(9, 16), (16, 9), (12, 20)])
def test_another_grid_holds_the_same_function(old, new):
    def modes(cells):
        x, y = grid.mesh(lf.Model(dim=2, L=np.pi), cells)
        return fourier.to_modes(2 + np.sin(x - 3 * y) + np.cos(4 * x + y + 1), 2)

    np.testing.assert_allclose(fourier.regrid(modes(old), 2, old, new), modes(new), rtol=0, atol=1e-14)
