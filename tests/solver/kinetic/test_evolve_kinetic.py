import tracemalloc

import numpy as np
import pytest
from scipy import integrate

import linkfield as lf

MODEL = lf.Model(L=2.0, R=0.9, ell=0.2, D=0.15, nu_f=1.5, nu_d=0.5)
SHAPE = "2 + cos(pi*x/L) + sin(2*pi*x/L)/3"


pytestmark = pytest.mark.filterwarnings("ignore:.*own pull")


def solve(model=MODEL, epsilon=0.5, **options):
    defaults = {"cells": 16, "initial": SHAPE, "t_end": 0.5, "rtol": 1e-4}
    return lf.evolve_kinetic(model, epsilon, **defaults | options)


def test_links_start_at_equilibrium_unless_given():
    macro = lf.evolve(MODEL, 16, SHAPE, t_end=0)
    np.testing.assert_allclose(solve(t_end=0).link_density, macro.link_density(), rtol=1e-14)
    product = np.outer(macro.x, macro.x) ** 2
    for links in ("(x*y)^2", lambda x, y: (x * y) ** 2, product, product.tolist()):
        np.testing.assert_allclose(solve(t_end=0, links=links).link_density, product, rtol=1e-14)


def test_without_links_there_is_no_force():
    run = solve(epsilon=1e6, links=0, rtol=1e-8)
    rate = MODEL.D * (2 / 0.25 * np.sin(np.pi / 16)) ** 2  # of the second difference
    assert run.Q == pytest.approx(np.exp(-0.5 * rate) / 8, rel=1e-7)


def test_links_that_are_not_renewed_decay_exponentially():
    run = solve(MODEL.replace(nu_f=0), links=0.05, rtol=1e-7)
    np.testing.assert_allclose(
        run.history.link_count, 0.4 * np.exp(-2 * run.history.t), rtol=1e-7 * run.stats["steps"]
    )


def test_link_lengths_are_a_probability_density_that_reaches_beyond_R():
    run, r = solve(), np.linspace(0, 2, 81)
    assert integrate.trapezoid(run.link_lengths(r), r) == pytest.approx(1, rel=1e-12)
    assert run.link_lengths(1.2) > 0.01
    with pytest.raises(ValueError, match="no links"):
        solve(t_end=0, links=0).link_lengths(r)


@pytest.mark.heavy
@pytest.mark.parametrize("links", [None, 0])
def test_steps_do_not_shrink_with_epsilon(links):
    runs = [lf.evolve_kinetic(lf.Model(), epsilon, 50, t_end=300.0, links=links) for epsilon in (0.1, 0.001)]
    slow, fast = (run.stats["steps"] + run.stats["rejected"] for run in runs)
    assert fast < 1.5 * slow < 600


@pytest.mark.heavy
def test_near_onset_the_limit_is_the_macro_run():
    """Here an error of order dx² in the force would change Q by a tenth."""
    kinetic, macro = lf.evolve_kinetic(lf.Model(), 1e-4, t_end=1000.0), lf.evolve(lf.Model(), t_end=1000.0)
    assert kinetic.Q == pytest.approx(macro.Q, rel=1e-4)  # a hundred steps, at 1e-6 each


@pytest.mark.heavy
@pytest.mark.parametrize("epsilon", [1e-3, 1.0])
def test_empty_cells_and_small_D(epsilon):
    model = lf.Model(L=1.0, R=1.0, ell=0.0, D=0.004)
    run = lf.evolve_kinetic(model, epsilon, 96, "abs(x) < 0.3", 20.0)
    assert run.history.min.min() >= 0
    assert run.link_density.min() >= 0
    assert abs(run.history.mass - 1).max() < 1e-13
    # All pairs are in range, so the kinetic and the macro model share a Gaussian steady state.
    gaussian = np.exp(-(run.x**2) / model.D) / np.sqrt(np.pi * model.D)
    assert abs(run.density - gaussian).max() < 1e-5 * gaussian.max()


@pytest.mark.heavy
@pytest.mark.parametrize(("closure", "arrays"), [("mean", 24), ("pair", 31)])
def test_memory_is_within_what_is_asked_for(closure, arrays):
    solve(closure=closure, t_end=1e-4)
    tracemalloc.start()
    solve(closure=closure, cells=200, t_end=1e-4)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < arrays * 8 * 200**2


@pytest.mark.parametrize("closure", ["mean", "pair"])
def test_an_interrupted_run_resumes_bit_for_bit(tmp_path, closure):
    def interrupt(fraction):
        if fraction > 0.3:
            raise KeyboardInterrupt

    whole = solve(output=tmp_path / "whole.nc", save_every=0.2, closure=closure)
    options = {"output": tmp_path / "parts.nc", "save_every": 0.2, "closure": closure}
    with pytest.raises(KeyboardInterrupt):
        solve(**options, progress=interrupt)
    assert lf.load(options["output"]).partial
    parts = solve(**options, resume=True)
    assert np.array_equal(parts.link_density, whole.link_density)
    assert np.array_equal(parts.history.link_count, whole.history.link_count)
    assert parts.stats == whole.stats
    assert parts.snapshots.t.tolist() == [0, 0.2, 0.4, 0.5]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": lf.Model(dim=2)}, "dim = 2"),
        ({"model": lf.Model(D=0)}, "D = 0"),
        ({"model": lf.Model(potential="sqrt(1 - r)")}, "potential = .* finite up to r = L"),
        ({"epsilon": 0}, "epsilon = 0.* use `evolve`"),
        ({"model": lf.Model(boundary="walls")}, "does not support boundary"),
        ({"model": lf.Model(external="cos(pi*x/L)")}, "does not support external"),
        ({"model": lf.Model(m=2)}, "does not support m = 2"),
        ({"model": lf.Model(mass=2)}, "does not support mass"),
        ({"closure": "triple"}, "closure = 'triple'"),
        ({"epsilon": -1}, "epsilon = -1"),
        ({"t_end": np.inf}, "t_end = inf"),
        ({"rtol": 1}, "rtol = 1"),
        ({"cells": 10**6}, "cells = 1000000 needs"),
        ({"links": np.ones((3, 3))}, r"links has shape \(3, 3\)"),
        ({"links": -1}, "links has values from -1"),
        ({"links": np.nan}, "links has values from nan"),
        ({"links": "x + 2"}, "links is not symmetric"),
        ({"links": 1, "initial": "x > 0"}, "links is positive where the density is 0"),
        ({"link_source": "x"}, "link_source is not symmetric"),
        ({"link_source": "-1"}, "sources make a density negative"),
        ({"source": "-5*cos(pi*x/L)"}, "sources make a density negative"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        solve(**options)


def test_step_limit():
    with pytest.raises(lf.ConvergenceError, match="max_steps = 5"):
        solve(max_steps=5)


def test_coarse_grid_warns():
    with pytest.warns(lf.ResolutionWarning):
        solve(initial="abs(x) < 0.3", t_end=0.01)


def test_a_grid_that_smears_the_links_own_pull_warns():
    with pytest.warns(lf.ResolutionWarning, match="own pull"):
        solve(MODEL.replace(D=0.01), closure="pair", initial="1", t_end=0.01)


def test_named_axes_of_the_links_are_honoured():
    xarray = pytest.importorskip("xarray")
    x = solve(t_end=0).x
    h = np.outer(3 + x, 3 + x)
    falling = xarray.DataArray(h[::-1], dims=("y", "x"), coords={"y": x[::-1], "x": x})
    np.testing.assert_allclose(solve(t_end=0, links=falling).link_density, h, rtol=1e-15)


@pytest.mark.parametrize("closure", ["mean", "pair"])
def test_a_file_records_the_closure(tmp_path, closure):
    solve(closure=closure, t_end=0.01, output=tmp_path / "run.nc")
    stored = lf.load(tmp_path / "run.nc")
    assert (stored.closure, stored.epsilon) == (closure, 0.5)
    other = "mean" if closure == "pair" else "pair"
    with pytest.raises(ValueError, match="closure"):
        solve(closure=other, t_end=0.01, output=tmp_path / "run.nc", resume=True)


@pytest.mark.heavy
def test_lasting_links_take_the_boltzmann_law_of_their_own_pull():
    """Among uniform particles, links that neither form nor break settle on exp(-U/D)."""
    model = MODEL.replace(D=0.5, kappa=1.0)
    run = solve(model, 1e6, closure="pair", cells=40, initial="1", links=0.01, t_end=30.0)
    r = np.arange(1, 20) * 0.1
    boltzmann = np.exp(-((r - 0.2) ** 2))
    np.testing.assert_allclose(run.link_lengths(r) / run.link_lengths(0.2), boltzmann, rtol=1e-4)


@pytest.mark.parametrize("potential", ["r**2 - log(r)/10", "r**2 + r**-0.5/100"])
@pytest.mark.filterwarnings("ignore::linkfield.errors.ResolutionWarning")
def test_a_singular_core_keeps_mass_and_sign(potential):
    run = solve(MODEL.replace(potential=potential), closure="pair", t_end=0.05)
    assert abs(run.history.mass - 1).max() < 1e-13
    assert run.link_density.min() >= 0
