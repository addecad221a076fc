"""m > 1 and D = 0: what `verify` leaves out."""

import numpy as np
import pytest

import linkfield as lf
from linkfield.steady import undiffused
from linkfield.verification.steady import vacuum


@pytest.mark.parametrize("cells", [(16, 128), pytest.param(None, marks=pytest.mark.study)])
def test_the_disc(cells, monkeypatch):
    if cells:  # half the solver's own grids, which take a tenth of the time
        monkeypatch.setitem(undiffused._CELLS, 2, cells)
    assert [check.name for check in vacuum.disc() if not check.passed] == []


@pytest.mark.study
def test_springs_without_diffusion_form_a_plateau():
    """V'' = 2 - 4 ell δ, so xi is constant where f = 1/(2 ell)."""
    state = lf.steady_state(lf.Model(D=0), "exp(-8*(x - 1)^2)")
    x = np.linspace(-3, 3, 30_001)
    centre = np.average(state.x, weights=state.density)
    assert centre == pytest.approx(1, abs=6 / 256)  # it is free to slide, and suits the first grid
    assert 6 * abs(state.at(x) - (abs(x - centre) < 0.3) / 0.6).mean() < state.error < 0.05
    assert (state.pattern, state.mode, state.stable, state.margin) == ("clusters", 1, True, None)


def test_without_diffusion_a_repulsion_spreads_evenly(tmp_path):
    state = lf.steady_state(lf.Model(D=0, ell=0.7, mass=3))
    state.save(tmp_path / "state.nc")
    assert lf.load(tmp_path / "state.nc").cell_averages(5) == pytest.approx(0.5, rel=1e-10)
    assert (state.pattern, state.stable) == ("uniform", True)


def test_without_diffusion_an_unstable_guess_is_called_so():
    state = lf.steady_state(lf.Model(D=0), "1")
    assert (state.pattern, state.stable) == ("uniform", False)


def test_without_diffusion_a_well_gathers_all_the_mass():
    with pytest.raises(lf.ConvergenceError, match="collapses"):
        lf.steady_state(lf.Model(D=0, nu_f=0, boundary="walls", external="x^2"))


@pytest.mark.heavy
def test_a_compact_cluster_does_not_feel_the_sides():
    periodic = lf.steady_state(lf.Model(m=2.5, D=0.05), "exp(-4*x^2)")
    walled = lf.steady_state(periodic.model.replace(boundary="walls", L=1.0))
    x = np.linspace(-1, 1, 201)
    assert (
        abs(periodic.at(x) - walled.at(x)).max() / walled.density.max() < periodic.error + walled.error < 1e-3
    )
    assert periodic.energy == pytest.approx(walled.energy, rel=1e-8)
    assert periodic.stable
    assert walled.stable
    assert periodic.at(2.0) == 0
    halves = periodic.cell_averages(6)[2:4]
    assert halves == pytest.approx(0.5, rel=periodic.stats["error_L1"])


def test_clusters_out_of_each_others_range_are_free_and_unstable():
    state = lf.steady_state(lf.Model(m=2, D=0.05), "exp(-8*(x - 1.2)^2) + exp(-8*(x + 1.2)^2)")
    half = lf.steady_state(lf.Model(m=2, D=0.05, mass=0.5))
    assert state.energy == pytest.approx(2 * half.energy, rel=1e-6)
    assert not state.stable  # mass would flow from one to the other, if it could


def test_without_diffusion_each_well_is_tried():
    """In W = (x - c)²/2 - depth, with V = r²/2 - log(r)/20, the state is a semicircle of variance 1/80."""
    wells = "min(x^2/2, (x - 2)^2/2 - 0.1)"
    model = lf.Model(boundary="walls", R=np.inf, D=0, potential="r^2/2 - log(r)/20", external=wells)
    state = lf.steady_state(model)
    exact = np.sqrt(np.maximum(1 / 20 - (state.x - 2) ** 2, 0)) * 40 / np.pi
    assert 6 * abs(state.density - exact).mean() < state.error < 1e-3


def test_without_diffusion_rows_are_tried(monkeypatch):
    """The energy of -cos(5 r) is least, at -|f_5|²/2, for any mass on the crests. The core shares it out."""
    model = lf.Model(L=np.pi, R=np.pi, D=0, potential="-cos(5*r) + 2*exp(-5*r)")
    monkeypatch.setitem(undiffused._CELLS, 1, (128, 1024))  # to save time
    monkeypatch.setattr(undiffused, "_SHAKES", 0)  # the starts alone must find it
    state = lf.steady_state(model)
    masses = state.cell_averages(5)
    assert state.mode == 5
    assert masses == pytest.approx(masses.mean(), rel=1e-2, abs=0)  # the grid has no fivefold symmetry
