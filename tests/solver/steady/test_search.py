"""The search without a guess, at extremes."""

import itertools

import numpy as np
import pytest

import linkfield as lf
from linkfield.model import grid
from linkfield.steady import search, starts
from linkfield.verification.exact import interaction
from linkfield.verification.steady.lattices import relaxed_energy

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


def test_the_best_count_may_be_far_from_every_start():
    model = lf.Model(L=9.0, potential="r < R", D=0.003)
    state = lf.steady_state(model)
    assert state.mode >= lf.onset(model).mode + 3
    for k in (state.mode - 1, state.mode + 1):
        assert lf.steady_state(model, f"exp(4*cos({k}*pi*x/L))").energy > state.energy


def test_collapse_raises():
    with pytest.raises(lf.ConvergenceError, match="collapses"):
        lf.steady_state(lf.Model(potential="log(r)", D=0.1))  # Keller-Segel, above the critical mass


@pytest.mark.parametrize(
    ("model", "saddle", "minimum"),
    [
        (lf.Model(D=0.025), [[2]], [(1,)]),  # two clusters, which merge
        (SQUARES, [[1, 0]], [(1, 0), (0, 1)]),  # stripes, which break along their length
    ],
)
def test_a_saddle_is_left_by_a_change_of_its_period(model, saddle, minimum, monkeypatch):
    monkeypatch.setattr(search, "free_starts", lambda flat, _: [starts.waves(flat.model, flat.D, *saddle)])
    monkeypatch.setattr(search, "_patterns", search._descended)  # or it would try one cluster next
    energy = relaxed_energy(model, 128 // model.dim**2, minimum)
    assert lf.steady_state(model).energy == pytest.approx(energy, abs=1e-9)  # the grid of that minimisation


def test_a_crystal_of_many_clusters_is_solved_on_one_cell():
    model = lf.Model(dim=2, L=7.0, R=1.0, potential="1 - r**8")
    model = model.replace(D=0.98 * lf.onset(model).D_c)
    state = lf.steady_state(model)
    assert (state.stable, state.pattern) == (True, "clusters")
    assert np.hypot(*state.mode) == pytest.approx(np.hypot(*lf.onset(model).mode), rel=0.05)
    assert state.error < 1e-12
    assert state.density.mean() * model.volume == pytest.approx(1, rel=1e-13)
    # V*f is a sum over the few modes that the state has.
    spectrum = np.fft.fft2(state.density, norm="forward")
    k = np.argwhere(abs(spectrum) > 1e-14 * spectrum[0, 0].real)
    sizes = np.hypot(*np.minimum(k, len(spectrum) - k).T)
    waves = np.exp(2j * np.pi * k @ np.array([[0, 5, 77], [0, 9, 3]]) / len(spectrum))
    felt = (interaction.transform(model, np.pi / model.L * sizes) * spectrum[tuple(k.T)]) @ waves
    assert np.ptp(state.log_density[[0, 5, 77], [0, 9, 3]] + felt.real / model.D) < 1e-11


def test_mass_only_scales_the_attraction():
    heavy, strong = lf.steady_state(lf.Model(mass=2.5, D=0.08)), lf.steady_state(lf.Model(nu_f=2.5, D=0.08))
    assert heavy.at(strong.x) == pytest.approx(2.5 * strong.density, rel=1e-11)
    assert heavy.cell_averages(3) == pytest.approx(2.5 * strong.cell_averages(3), rel=1e-11)
    assert heavy.energy == pytest.approx(2.5 * (strong.energy + 0.08 * np.log(2.5)), rel=1e-13)
    assert lf.stability(heavy.model, heavy.density).margin == pytest.approx(strong.margin, rel=1e-4)
    ends = [lf.branch(state.model, D_min=0.08, step=0.5) for state in (heavy, strong)]
    assert (ends[0].Q[-1], ends[0].folds[0]) == pytest.approx((2.5 * strong.Q, ends[1].folds[0]), rel=1e-10)


def test_a_constant_external_potential_only_adds_energy():
    plain, raised = lf.steady_state(lf.Model()), lf.steady_state(lf.Model(external="2 + 0*x"))
    assert (raised.pattern, raised.energy) == (plain.pattern, pytest.approx(plain.energy + 2, rel=1e-14))
    assert raised.at(0.1) == pytest.approx(plain.at(0.1), rel=1e-13)
