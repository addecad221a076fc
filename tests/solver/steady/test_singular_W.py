import numpy as np
import pytest

import linkfield as lf

FREE = lf.Model(L=1, D=1, nu_f=0, boundary="walls")


def test_cell_averages_between_walls_at_which_W_is_infinite():
    """The density is 3(1 - x²)/4."""
    state = lf.steady_state(FREE.replace(external="-log(1 - x^2)"))
    np.testing.assert_allclose(state.cell_averages(4), np.array([5, 11, 11, 5]) / 16, rtol=1e-11)


@pytest.mark.parametrize("power", [0.3, 0.7, 0.85, 0.9])
def test_the_error_counts_the_mass_beside_a_logarithmic_well(power):
    state = lf.steady_state(FREE.replace(external=f"{power}*log(abs(x))"))
    assert abs(state.at(0.5) / ((1 - power) / 2 * 0.5**-power) - 1) <= state.error
    assert state.error < 1e-5 or power > 0.3
