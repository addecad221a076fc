"""Guesses of every kind."""

import itertools

import numpy as np
import pytest

import linkfield as lf
from linkfield.model import grid
from linkfield.verification.steady import precise

M1 = lf.Model()
SQUARES = lf.Model(dim=2, R=3.0, ell=0.9, D=0.7514)


@pytest.fixture(scope="module")
def exact():
    return precise.solve(M1, lf.steady_state(M1), 90)


def bump(n):
    f = np.exp(3 * np.cos(np.pi * grid.centres(M1, n) / 3))
    return f / f.mean() / 6


@pytest.mark.parametrize(
    "guess",
    [
        "1/6 + 0.01*cos(pi*x/L)",  # Newton's method alone would fall on the unstable uniform state
        "abs(x - 1) < 0.4",
        "exp(-400*(x + 2)^2)",
        "x + 3",
        lambda x: np.exp(-(x**2)) + 0.3 * np.exp(-((x - 1) ** 2)),
        bump(7),
        bump(1001),
        bump(50).tolist(),
        np.eye(40)[3] * 40 / 6,
    ],
    ids=itertools.count(),
)
def test_rough_guesses_reach_the_cluster(guess, exact):
    state = lf.steady_state(M1, guess)
    assert abs(state.Q / exact.Q - 1) <= state.error < 1e-12
    assert (state.stable, state.pattern, state.mode) == (True, "clusters", 1)


def test_a_shifted_guess_keeps_its_place(exact):
    state = lf.steady_state(M1, "exp(3*cos(pi*(x - 1.234)/L))")
    x = np.array([-0.4, 0.1, 0.3])
    assert state.at(x + 1.234) == pytest.approx([exact.at(point) for point in x], rel=1e-12)


def test_results_as_guesses(exact, tmp_path):
    lf.steady_state(M1.replace(D=0.02)).save(tmp_path / "other.nc")
    assert abs(lf.steady_state(M1, lf.load(tmp_path / "other.nc")).Q / exact.Q - 1) < 1e-12
    with pytest.raises(ValueError, match="guess has no density"):
        lf.steady_state(M1, lf.onset(M1))


def test_all_three_states_of_the_hysteresis_window():
    model = M1.replace(D=0.037)
    flat, middle, upper = (
        lf.steady_state(model, guess)
        for guess in ("1 + 0.1*cos(pi*x/L)", "1 + 0.6*cos(pi*x/L)", "exp(-4*x^2)")
    )
    assert [state.stable for state in (flat, middle, upper)] == [True, False, True]
    assert flat.Q == 0 < middle.Q < upper.Q
    assert upper.energy < flat.energy < middle.energy


def test_a_guess_keeps_its_period():
    state = lf.steady_state(M1.replace(D=0.0034), "exp(3*cos(2*pi*x/L))")  # far apart, and free to slide
    half = lf.steady_state(lf.Model(L=1.5, D=0.0034, nu_f=0.5))  # one of the two, in half the box
    assert (state.mode, state.stable) == (2, False)
    assert abs(state.at(half.x + 3) - half.density / 2).max() / state.density.max() < state.error < 1e-12


def test_a_mild_guess_does_not_stray_to_another_mode():
    assert lf.steady_state(lf.Model(dim=2, D=0.003), "2 + cos(pi*x/L)").mode == (1, 0)


def test_the_uniform_state_when_asked_for():
    state = lf.steady_state(M1, "1")
    assert (state.Q, state.stable, state.pattern, state.mode) == (0, False, "uniform", None)
    assert state.margin == pytest.approx(M1.D - lf.onset(M1).D_c, rel=1e-12)
    assert state.at(0.3) == pytest.approx(1 / 6, rel=1e-15)


@pytest.mark.parametrize(("along", "mode"), [("x", (1, 0)), ("y", (1, 0)), ("(x - y)", (1, 1))])
def test_stripes_in_every_direction(along, mode, gibbs_defect):
    state = lf.steady_state(SQUARES.replace(D=0.1), f"exp(2*cos(pi*{along}/L))")
    assert (state.pattern, state.mode, state.stable) == ("stripes", mode, False)
    assert gibbs_defect(state) < 1e-12
