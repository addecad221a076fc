from decimal import Decimal

import numpy as np
import pytest
from flint import arb

import linkfield as lf
from linkfield.verification.proofs import constants, stored
from linkfield.verification.proofs.against_bounds import rounds_to


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("changes", [{"R": 1.7, "ell": 0.2}, {"R": 2.0, "potential": "cos(7*r) - r^2/9"}])
def test_the_first_mode_is_the_least_of_a_large_table(dim, changes):
    model = lf.Model(dim=dim, **changes)
    k = np.reshape(np.meshgrid(*[np.arange(60)] * dim), (dim, -1))[:, 1:]
    V = model.V_hat(*k)
    found = constants.threshold(model)
    assert stored.gap(-V.min(), found.D_c) < 1e-14
    assert np.dot(found.mode, found.mode) == np.sum(k[:, V.argmin()] ** 2)


def test_the_shells_hold_every_mode_once():
    found = [k for size in range(1, 30) for k in constants._shell(size, 2)]
    assert sorted(found) == [(i, j) for i in range(1, 30) for j in range(i + 1) if i * i + j * j < 900]


def test_a_tie_and_a_potential_without_a_threshold_are_refused():
    with pytest.raises(lf.ConvergenceError, match="first mode < any other"):
        constants.threshold(lf.Model(R=3.0, potential="-cos(pi*r/L) - cos(2*pi*r/L)"))
    with pytest.raises(lf.ConvergenceError, match="tail < D_c"):
        constants.threshold(lf.Model(ell=0.6))


def test_a_mode_that_outlasts_the_first_is_found():
    with pytest.raises(lf.ConvergenceError, match=r"V_hat\(2\)"):
        constants._require_stable_beyond(lf.Model(), constants.Springs(lf.Model()), arb(0.4))


@pytest.mark.parametrize(
    ("printed", "right"),
    [("0.12", True), ("0.123", True), ("0.1230", False), ("1.3e-1", False), ("0.1235", None)],
)
def test_a_printed_number_is_judged_by_its_rounding(printed, right):
    assert rounds_to((Decimal("0.12344"), Decimal("0.12346")), printed) is right
