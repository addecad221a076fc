"""Each usual mistake is named, on top of a code's own error; a code that is merely coarse gets no name."""

from dataclasses import replace

import numpy as np
import pytest

import linkfield as lf
from linkfield.verification import cases, check

NEAR_ONSET = replace(cases("transient-1d"), initial="1/6 + 0.01*cos(pi*x/L)", t_end=50.0)


@pytest.mark.parametrize(
    ("planted", "kind", "factor", "words"),
    [
        ({"time": 2}, "time", 2, "× the stated time"),
        ({"D": 0.8}, "D", 0.8, "D scaled"),
        ({"V": 1.3}, "interaction", 1.3, "interaction scaled"),
        ({"V": -1}, "sign", -1, "wrong sign"),
        ({"shift": 0.5}, "shift", 0.5, "half-cell shift"),
        ({"mass": 1.1}, "mass", 1.1, "wrong mass"),
        ({"change": lambda f: 6 * f}, "mass", 6, "wrong mass"),
    ],
)
@pytest.mark.heavy
def test_a_planted_mistake_is_named_with_its_factor(client, planted, kind, factor, words):
    grade = check(client("transient-1d", 96, **planted), "transient-1d")
    assert words in grade.diagnosis
    found = {mistake.kind: mistake.factor for mistake in grade.mistakes}
    assert found[kind] == pytest.approx(factor, rel=0.03)  # the client's own error is about 1%
    assert len(found) == 1 or kind == "sign"  # which smooths, as a larger D does


def test_swapped_axes(client):
    path = client("transient-2d", 32, np.transpose)
    assert check(path, "transient-2d").diagnosis.startswith("swapped axes")
    assert check(path, "transient-2d", transpose=True, tol=0.01)


def test_all_that_fit_are_named(client):
    grade = check(client("heat-1d", 128, D=2), "heat-1d")
    assert {m.kind: m.factor for m in grade.mistakes} == pytest.approx({"time": 2, "D": 2}, rel=0.002)
    assert "t = 2.00 × the stated time" in grade.diagnosis
    assert "cannot tell" in grade.diagnosis


@pytest.mark.heavy
def test_a_second_resolution_takes_the_discretisation_error_out_of_the_factor(client):
    paths = [client(NEAR_ONSET, cells, time=2) for cells in (32, 64, 128)]
    assert (
        "t = 1.87 × the stated time, which on this grid may well be 2.00"
        in check(paths[1], NEAR_ONSET).diagnosis
    )
    assert "t = 2.00 ×" in check(paths[1:], NEAR_ONSET, order=2).diagnosis


@pytest.mark.heavy
def test_a_narrow_minimum_beside_a_plateau_is_found(client):
    late = replace(NEAR_ONSET, t_end=600.0)  # any D above 1.2 times the stated one leaves a uniform state
    found = {m.kind: m.factor for m in check(client(late, 96, D=1.1), late).mistakes}
    assert found["D"] == pytest.approx(1.1, rel=0.01)


@pytest.mark.heavy
def test_a_steady_state_tells_a_wrong_D_from_upwinding(client):
    wrong, coarse = (client("steady-1d", 64, t_end=600, **how) for how in ({"D": 1.1}, {"upwind": True}))
    assert {m.kind for m in check(wrong, "steady-1d").mistakes} == {"D", "interaction"}
    assert check(coarse, "steady-1d").diagnosis is None


@pytest.mark.parametrize("case", ["transient-1d", "transient-kuramoto", "heat-1d", NEAR_ONSET], ids=range(4))
@pytest.mark.parametrize(("cells", "upwind"), [(12, False), (40, False), (24, True)])
@pytest.mark.heavy
def test_a_coarse_code_fails_without_a_diagnosis(client, case, cells, upwind):
    grade = check(client(case, cells, upwind=upwind), case, tol=1e-5)
    assert (grade.passed, grade.diagnosis, grade.mistakes) == (False, None, [])


def test_long_time_steps_are_not_a_scaled_time(tmp_path):
    x = np.linspace(-3, 3, 200, endpoint=False)
    np.savetxt(tmp_path / "f", np.c_[x, 1 / 6 + 0.01 * np.cos(np.pi * x / 3) / (1 + np.pi**2 / 90) ** 10])
    grade = check(tmp_path / "f", model=lf.Model(D=0.1, kappa=0.0), t_end=10)  # ten backward Euler steps
    assert (grade.passed, grade.diagnosis) == (False, None)


@pytest.mark.parametrize("size", [0.01, 1e200])
@pytest.mark.heavy
def test_noise_has_no_diagnosis(client, size):
    noise = size * np.random.default_rng(0).normal(size=64)
    grade = check(client("transient-kuramoto", 64, lambda f: f + noise), "transient-kuramoto")
    assert (grade.passed, grade.diagnosis) == (False, None)
