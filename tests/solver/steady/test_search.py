"""The search without a guess, at extremes."""

import itertools

import pytest

import linkfield as lf
from linkfield.model import grid

SQUARES = lf.Model(dim=2, R=3.0, ell=0.9, D=0.7514)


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
def test_far_from_the_paper(model, gibbs_defect):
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
