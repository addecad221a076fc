"""Each measure of the true error sees a result that is wrong by a known amount."""

from types import SimpleNamespace

import numpy as np
import pytest

from linkfield.verification.estimates.problem import Answer, Problem, Units
from linkfield.verification.estimates.truth import Truth

UNIFORM = Answer(lambda x: np.full_like(x, 0.5), [0.3], 0.0)


@pytest.mark.parametrize("dim", [1, 2])
def test_an_error_beside_one_place_is_found(dim):
    problem = Problem("walls", 1.0, "1", 1.0, dim=dim, units=Units(1e-9, 1e3, 1e6))
    truth, f = Truth(problem, UNIFORM), 0.5**dim * problem.density_unit
    spiked = SimpleNamespace(at=lambda x, *y: f * (1 + 0.01 * (abs(x / 1e-9 - 0.3) < 2e-9)))
    assert truth.of_at(spiked) == pytest.approx(0.01)
    assert truth.of_averages(np.full([37] * dim, 1.02 * f)) == pytest.approx(0.02)
    assert truth.of_points(np.array([-5e-10, 5e-10]), np.full([2] * dim, 0.97 * f)) == pytest.approx(0.03)


def test_the_integrals_are_held_to_the_error():
    truth, energy = Truth(Problem("walls", 1.0, "1", 1.0), UNIFORM), np.log(0.5)
    assert truth.of_integrals(SimpleNamespace(Q=0.0, energy=energy), 1e-6) < 1e-14  # round-off
    assert truth.of_integrals(SimpleNamespace(Q=1e-5, energy=energy), 1e-6) == pytest.approx(1e-5)
    assert truth.of_integrals(SimpleNamespace(Q=0.0, energy=energy + 1e-4), 1e-6) > 1e-6
