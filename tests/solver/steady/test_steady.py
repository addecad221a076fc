"""What `verify` leaves out: guesses of every kind, extremes, and the interface."""

import itertools
import tracemalloc

import numpy as np
import pytest

import linkfield as lf
from linkfield.model import grid
from linkfield.verification.exact import interaction
from linkfield.verification.steady import precise

M1 = lf.Model()
SQUARES = lf.Model(dim=2, R=3.0, ell=0.9, D=0.7514)


@pytest.fixture(scope="module")
def exact():
    return precise.solve(M1, lf.steady_state(M1), 90)


def gibbs_defect(state):
    """How far the density is from exp(-V*f/D)/Z on a grid of the test's own, relative to its maximum."""
    model, n = state.model, len(state.x) + 7
    f = state.at(*grid.mesh(model, n))
    felt = np.fft.ifftn(np.fft.fftn(interaction.stencil(model, n, "exact")) * np.fft.fftn(f)).real
    gibbs = np.exp((felt.min() - felt) / model.D)
    return abs(gibbs / gibbs.mean() / model.volume - f).max() / f.max()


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


@pytest.mark.parametrize(
    "model",
    [
        lf.Model(ell=0.4725, D=0.0003),
        lf.Model(D=0.0034),
        lf.Model(R=3.0, ell=1.0, D=0.5),
        lf.Model(L=30.0, D=0.015),
        lf.Model(L=1e-3, R=4e-4, ell=1e-4, kappa=1e9, D=5.0),
        lf.Model(dim=2, R=3.0, ell=0.9, D=0.1),
        lf.Model(dim=2, R=1.5, ell=0.6, D=0.05),
    ],
    ids=itertools.count(),
)
def test_far_from_the_paper(model):
    state = lf.steady_state(model)
    assert (state.stable, state.pattern) == (True, "clusters")
    assert state.error < 1e-12
    assert gibbs_defect(state) < 1e-10  # the map multiplies round-off by up to V/D


@pytest.mark.parametrize("model", [lf.Model(ell=0.4725), SQUARES, SQUARES.replace(ell=1.86)])
@pytest.mark.parametrize("distance", [1e-5, 1e-9])
def test_both_sides_of_onset(model, distance):
    start = lf.onset(model)
    below = lf.steady_state(model.replace(D=start.D_c * (1 - distance)))
    theory = lf.amplitude(below.model)
    A = theory.A_squares if start.pattern == "squares" else theory.A
    along = max(below.Q, grid.order_parameter(below.density.T))
    assert along == pytest.approx(2 * A, rel=20 * distance + below.error)  # the next order, and round-off
    assert (below.stable, below.pattern) == (True, start.pattern or "clusters")
    above = lf.steady_state(model.replace(D=start.D_c * (1 + distance)))
    assert (above.stable, above.Q) == (True, 0)


@pytest.mark.parametrize("model", [lf.Model(ell=0.7, D=1e-6), lf.Model(dim=2, kappa=0.0)])
def test_without_an_instability(model):
    assert lf.steady_state(model).pattern == "uniform"
    assert lf.steady_state(model.replace(D=0.01), "2 + cos(pi*x/L)").pattern == "uniform"
    with pytest.raises(ValueError, match="no branch"):
        lf.branch(model)


def test_the_best_lattice_is_not_that_of_the_first_unstable_mode():
    model = lf.Model(potential="r < R", D=0.008)
    state = lf.steady_state(model)
    rivals = [lf.steady_state(model, f"exp(4*cos({k}*pi*x/L))").energy for k in (6, 7, 8)]
    assert (lf.onset(model).mode, state.mode) == (6, 7)
    assert state.energy == pytest.approx(min(rivals), rel=1e-12)


def test_collapse_raises():
    with pytest.raises(lf.ConvergenceError, match="collapses"):
        lf.steady_state(lf.Model(potential="log(r)", D=0.1))  # Keller-Segel, above the critical mass


@pytest.mark.parametrize(("along", "mode"), [("x", (1, 0)), ("y", (1, 0)), ("(x - y)", (1, 1))])
def test_stripes_in_every_direction(along, mode):
    state = lf.steady_state(SQUARES.replace(D=0.1), f"exp(2*cos(pi*{along}/L))")
    assert (state.pattern, state.mode, state.stable) == ("stripes", mode, False)
    assert gibbs_defect(state) < 1e-12


def test_points_and_averages_in_2D():
    state = lf.steady_state(SQUARES, "exp(0.4*cos(pi*(x - 1)/L) + 0.4*cos(pi*y/L))")
    assert state.at(state.x[:, None], state.x) == pytest.approx(state.density, rel=1e-13)
    assert state.at(1 + 600, -6) == pytest.approx(state.at(1, 0), rel=1e-12)
    assert state.at(1, 0) > state.at(0, 1)
    assert state.at([], []).shape == (0,)
    nodes, weights = np.polynomial.legendre.leggauss(20)
    x = (grid.centres(SQUARES, 3)[:, None] + nodes).ravel()
    means = np.einsum("iajb,a,b->ij", state.at(x[:, None], x).reshape(3, 20, 3, 20), weights, weights) / 4
    assert state.cell_averages(3) == pytest.approx(means, rel=1e-13)
    assert state.cell_averages(1) == pytest.approx(1 / 36, rel=1e-14)


def test_a_large_grid_needs_no_matrix():
    tracemalloc.start()
    state = lf.steady_state(SQUARES, cells=256)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert state.density.shape == (256, 256)
    assert peak < 300e6  # this counts the Lanczos basis as reserved, of which little is ever touched
    assert abs(state.Q / lf.steady_state(SQUARES).Q - 1) < state.error < 1e-12


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lf.steady_state(M1, "cos(x)"), "guess is negative"),
        (lambda: lf.steady_state(M1, np.ones(9)), "guess has mass 6"),
        (lambda: lf.steady_state(M1, 0.3), "guess has shape"),
        (lambda: lf.steady_state(SQUARES, bump(9)), "guess has shape"),
        (lambda: lf.steady_state(M1, cells=2.5), "cells = 2.5"),
        (lambda: lf.steady_state(SQUARES, cells=10**5), "cells = 100000"),
        (lambda: lf.steady_state(M1).at(0, 0), r"call at\(x\)"),
        (lambda: lf.steady_state(M1).at(np.nan), "NaN"),
        (lambda: lf.steady_state(M1).cell_averages(0), "cells = 0"),
        (lambda: lf.stability(M1, np.ones(9)), "density has mass"),
        (lambda: lf.stability(M1, bump(50)), "density is not steady"),
        (lambda: lf.stability(M1, bump(9), "nearest"), "kernel = 'nearest'"),
        (lambda: lf.branch(M1, D_min=-1), "D_min = -1"),
        (lambda: lf.branch(SQUARES, D_min=1), "D_min = 1"),
        (lambda: lf.branch(M1, pattern="stripes"), "pattern = 'stripes'"),
        (lambda: lf.branch(SQUARES, pattern="hexagons"), "pattern = 'hexagons'"),
        (lambda: lf.branch(M1, step=2), "step = 2"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.heavy
@pytest.mark.filterwarnings(
    "error::linkfield.errors.StabilityWarning", "ignore::linkfield.errors.ResolutionWarning"
)
@pytest.mark.parametrize(
    "options",
    [{}, {"kernel": "corners"}, {"cells": 25}, {"steady_tol": 1e-4}, {"scheme": "spectral", "cells": 256}],
)
def test_translation_raises_no_false_alarm(options):
    assert lf.evolve(M1, initial="exp(-3*(x - 0.123)^2)", **options).stable is True


@pytest.mark.heavy
def test_evolve_judges_only_steady_stops():
    assert lf.evolve(M1, t_end=1).stable is None
    with pytest.warns(lf.StabilityWarning, match="perturbation"):
        assert lf.evolve(M1.replace(D=0.025), initial="2 + cos(2*pi*x/L)").stable is False


def test_a_branch_does_not_depend_on_its_step():
    fine, coarse = (lf.branch(M1, D_min=0.038, step=step) for step in (0.04, 0.5))
    assert coarse.folds == pytest.approx(fine.folds, rel=1e-10)
    assert coarse.D_equal_energy == pytest.approx(fine.D_equal_energy, rel=1e-10)
    assert coarse.D[-1] == fine.D[-1] == 0.038
    assert fine.folds[0] == fine.D.max()


@pytest.mark.parametrize(("ell", "folds"), [(0.453, 1), (0.453028446835, 0), (0.4531, 0)])
def test_branches_around_the_tricritical_point(ell, folds):
    found = lf.branch(lf.Model(ell=ell), D_min=0.007, step=0.2)
    assert len(found.folds) == folds
    assert (found.D_equal_energy is not None) == bool(folds)


def test_a_branch_of_a_higher_mode(tmp_path):
    seen = []
    found = lf.branch(lf.Model(potential="r < R"), D_min=0.04, step=0.2, progress=seen.append)
    state = lf.steady_state(found.model.replace(D=0.04))
    assert found.Q.max() < 1e-14
    assert found.amplitude[-1] == pytest.approx(
        2 * np.mean(state.density * np.cos(2 * np.pi * state.x)), rel=1e-10
    )
    assert seen[-1] == 1
    found.save(tmp_path / "branch.csv")
    assert (lf.load(tmp_path / "branch.csv").D == found.D).all()


def test_resonant_modes_have_no_branch_of_their_own():
    with pytest.raises(lf.ConvergenceError, match="resonant"):
        lf.branch(lf.Model(L=np.pi, R=np.pi, potential="-cos(r) - cos(2*r)"))
