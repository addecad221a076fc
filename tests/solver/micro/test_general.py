"""Walls, an external potential and a mass. `verify` holds their forces and their limit."""

import math
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr

import linkfield as lf

WALLS = lf.Model(L=2, R=math.inf, boundary="walls")


@pytest.mark.parametrize("options", [{}, {"epsilon": 1}, {"forces": "mesh"}])
def test_a_wall_stops_a_particle_however_far_the_move(options):
    model = WALLS.replace(D=0, kappa=0, external="-10*x")
    run = lf.simulate(model, initial=[[1.5], [-2], [2]], dt=0.1, t_end=0.1, **options)
    np.testing.assert_allclose(run.positions[:, 0], [2, -1, 2], atol=1e-14)
    run = lf.simulate(model, initial=[[1.5], [-2], [2]], dt=0.7, t_end=0.7, **options)
    np.testing.assert_allclose(run.positions[:, 0], 2, atol=1e-14)


def test_a_link_from_wall_to_wall_pulls_inwards():
    model = WALLS.replace(R=0.1, D=0, ell=0, kappa=1)
    run = lf.simulate(model, epsilon=1, initial=[[-2], [2]], links=[[0, 1]], dt=0.01, t_end=0.01)
    np.testing.assert_allclose(run.positions[:, 0], [-1.96, 1.96], atol=1e-14)


@pytest.mark.parametrize("options", [{}, {"epsilon": 0.3, "link_fraction": "equilibrium"}])
def test_a_mass_acts_as_the_rate_of_linking_and_scales_the_density(options):
    heavy = lf.simulate(lf.Model(mass=4), 200, t_end=0.2, initial="2 + sin(x)", **options)
    eager = lf.simulate(lf.Model(nu_f=4), 200, t_end=0.2, initial="2 + sin(x)", **options)
    np.testing.assert_allclose(heavy.positions, eager.positions, atol=1e-12)
    np.testing.assert_allclose(heavy.history.Q, 4 * eager.history.Q)
    assert lf.histogram(heavy.model, heavy.positions, 7).mean() * 6 == pytest.approx(4)


@pytest.mark.heavy
def test_the_default_step_resolves_a_stiff_well():
    model = WALLS.replace(kappa=0, D=1, external="50*x**2")
    x = lf.simulate(model, 4000, t_end=0.06, initial=np.zeros((4000, 1))).positions
    assert x.var() == pytest.approx(0.01, rel=0.1)  # four standard errors, and 1% for the steps
    with pytest.warns(lf.ResolutionWarning, match="unstable"):
        lf.simulate(model, 5, t_end=0, dt=0.03)


def test_an_ensemble_is_recentred_only_where_place_does_not_matter():
    options = {"runs": 2, "times": 0, "bins": 2, "initial": [[1.0], [1.5]]}
    np.testing.assert_array_equal(lf.ensemble(WALLS, **options).density, [[0, 0.5]])
    np.testing.assert_array_equal(lf.ensemble(lf.Model(L=2), **options).density, [[0.25, 0.25]])
    with pytest.raises(ValueError, match="recentred = True does not support external"):
        lf.ensemble(lf.Model(external="cos(pi*x/L)"), recentred=True, **options)


def test_the_centre_between_walls_is_the_mean():
    assert lf.centre_of_mass(WALLS, [[-1.9], [1.5]]) == pytest.approx([-0.2])
    with pytest.raises(ValueError, match="through a wall"):
        lf.recentre(WALLS, [[-1.9], [1.5]])


@pytest.mark.parametrize(
    "external",
    [
        "abs(x)",
        "max(x, 0.3)**2",
        "sin(40*x)",
        "exp(-1e8*x*x)",
        "sqrt(abs(x))",
        "-log(x + 2)",
        lambda x: np.cosh(x),
    ],
)
def test_a_continuous_external_potential_is_taken(external):
    assert lf.simulate(WALLS.replace(external=external), 5, t_end=0).stats["dt"] > 0


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (WALLS.replace(m=2), {}, "m = 2.*use `evolve`"),
        (WALLS, {"initial": [[0.0], [2.5]]}, "2.5, beyond the walls"),
        (WALLS.replace(external="x**2 + 0.1*(x > 0.7)"), {}, r"jumps near x = 0\.(7|69)"),
        (WALLS.replace(external=lambda x: 50 * x + 1e-3 * (x > 0.7)), {}, r"jumps near x = 0\.(7|69)"),
        (WALLS.replace(dim=2, external="x*y + 0.1*(x*x + y*y < 1)"), {}, "jumps near"),
        (WALLS.replace(dim=2, external="x + (y > 1)"), {}, r"jumps near y = (1|0\.99)"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(ValueError, match=message):
        lf.simulate(model, **options)


def test_named_axes_are_honoured():
    model = lf.Model(dim=2)
    x = np.array([[0.1, 0.2], [0.3, 0.4]])
    named = xr.DataArray(x.T, dims=("axis", "particle"))
    np.testing.assert_array_equal(lf.simulate(model, initial=named, t_end=0).positions, x)
    right_half = xr.DataArray(np.array([[0, 1 / 18]] * 2), dims=("y", "x"))
    assert lf.simulate(model, 50, initial=right_half, t_end=0).positions[:, 0].min() >= 0


@pytest.mark.heavy
def test_a_run_starts_no_thread_pool_of_numba_and_fixes_no_start_method():
    code = """if True:
        import multiprocessing, numba, pytest, linkfield as lf
        lf.simulate(lf.Model(dim=2), 2500, t_end=0.01)
        multiprocessing.set_start_method("spawn")
        pytest.raises(ValueError, numba.threading_layer)
    """
    subprocess.run([sys.executable, "-c", code], check=True)
