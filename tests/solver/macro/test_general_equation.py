"""`evolve` with walls, W, m > 1, D = 0 and mass, against closed forms."""

import math

import numpy as np
import pytest
from scipy import optimize

import linkfield as lf
from linkfield.model import grid

heavy = pytest.mark.heavy
both = pytest.mark.parametrize("scheme", ["implicit", "upwind"])
LOG = "r**2/2 - log(r)"


def box(**fields):
    return lf.Model(**{"boundary": "walls", "R": math.inf, "kappa": 0, **fields})


def l1(run, formula):
    exact = grid.as_function("exact", formula, run.model)(*grid.mesh(run.model, len(run.x)))
    return abs(run.density - exact).sum() / exact.sum()


def assert_promises(run):
    history = run.history
    assert abs(history.mass / run.model.mass - 1).max() < 1e-13
    assert history.min.min() >= 0
    assert np.diff(history.energy).max() < 1e-13 * abs(history.energy).max()


# The bounds: 1e-6 where the grid is spectrally accurate and the stop leaves 1e-7/D, and else about dx^order.
@heavy
@pytest.mark.parametrize(
    ("model", "cells", "exact", "bound"),
    [
        (box(L=6, D=0.5, external="x**2/2", mass=3), 60, "3*exp(-x**2)/sqrt(pi)", 1e-6),
        (box(L=10, D=0.02, external="x**2/2"), 300, "exp(-25*x**2)*5/sqrt(pi)", 1e-6),
        (box(dim=2, L=5, D=0.5, external="(x**2 + y**2)/2"), 40, "exp(-x**2 - y**2)/pi", 1e-6),
        (box(L=4, D=0.25, potential="r**2/2"), 80, "exp(-2*x**2)*sqrt(2/pi)", 1e-6),
        (box(D=1, m=2, external="x**2/2"), 100, "max(3**(2/3) - x**2, 0)/4", 1e-3),
        (box(dim=2, D=1, m=2, external="(x**2 + y**2)/2"), 40, "max(sqrt(8/pi) - x**2 - y**2, 0)/4", 1e-2),
        (box(L=2, D=0, potential=LOG), 100, "sqrt(max(2 - x**2, 0))/pi", 8e-3),
        (box(dim=2, L=1.5, D=0, potential=LOG), 32, "(x**2 + y**2 < 1)/pi", 0.09),
    ],
)
def test_the_default_call_reaches_the_known_steady_state(model, cells, exact, bound):
    run = lf.evolve(model, cells)
    assert run.stopped_by == "steady_tol"
    assert l1(run, exact) < bound
    assert_promises(run)


@heavy
@both
def test_energy_of_a_clipped_parabola(scheme):
    # f = (a² - x²)/4 with a³ = 3 has the energy a⁵ (1/15 + 1/30).
    run = lf.evolve(box(L=2, D=1, m=2, external="x**2/2"), 64, "abs(x - 0.5) < 0.3", scheme=scheme)
    assert run.energy == pytest.approx(3 ** (5 / 3) / 10, rel=1e-4)
    assert run.density[0] < 1e-15
    assert run.stable is None


@heavy
def test_desai_zwanzig_leaves_the_symmetric_state():
    model = box(L=2.5, D=0.3, potential="r**2/2", external="x**4/4 - x**2/2")
    with pytest.warns(lf.StabilityWarning):
        x = lf.evolve(model, 64, steady_tol=1e-5).x
    run = lf.evolve(model, 64, "exp(-(x - 0.3)**2)")
    mean = optimize.brentq(lambda a: np.average(x, weights=np.exp((a * x - x**4 / 4) / 0.3)) - a, 0.1, 2)
    assert np.average(x, weights=run.density) == pytest.approx(mean, abs=1e-6)
    assert run.stable


@heavy
def test_two_wells_settle_at_their_own_levels():
    # The right well spills until it is full to the saddle, where W = 0: then 2Df = -W there.
    model = box(L=2, D=0.3, m=2, mass=0.6, external="x**4/4 - x**2/2")
    run = lf.evolve(model, 100, "abs(x - 1) < 0.3")
    assert run.density[50:].sum() * 0.04 == pytest.approx(2 * math.sqrt(2) / 15 / 0.6, abs=2e-3)
    assert run.stats["steps"] < 1500
    assert_promises(run)


def test_a_flat_block_is_not_steady():
    # ξ is constant on its support, but lower outside: it drops by 2 D f over one cell.
    run = lf.evolve(box(L=1, D=1, m=2), 20, "abs(x) < 0.5", t_end=0)
    assert run.xi_star == pytest.approx(2 / 0.1)


@heavy
@pytest.mark.parametrize("external", ["cos(pi*x/L)", "cos(pi*y/L)"])
def test_the_line_shortcut_heeds_the_external_potential(external):
    model = lf.Model(dim=2, R=2.5, D=2, m=2, mass=20, kappa=0.02, external=external)
    line, full = (lf.evolve(model, 24, t_end=1, callback=callback) for callback in (None, lambda t, f: None))
    np.testing.assert_allclose(line.density, full.density, rtol=0, atol=1e-5)
    assert line.energy == pytest.approx(full.energy, rel=1e-6)


@heavy
@both
@pytest.mark.parametrize("fields", [{"m": 2, "D": 0.3}, {"D": 0.5}])
def test_a_checkpoint_resumes_bit_for_bit(scheme, fields, tmp_path):
    arguments = box(kappa=1, external="x/4", mass=2, **fields), 200, "exp(-x**2/4)", 2, None, scheme
    seen = []

    def interrupt(fraction):
        seen.append(fraction)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lf.evolve(*arguments, output=tmp_path / "run.nc", progress=interrupt)
    assert 0 < seen[0] < 1
    resumed = lf.evolve(*arguments, output=tmp_path / "run.nc", resume=True)
    np.testing.assert_array_equal(resumed.density, lf.evolve(*arguments).density)


@pytest.mark.parametrize("fields", [{"boundary": "walls"}, {"m": 2}, {"D": 0}])
def test_the_spectral_scheme_refuses_what_is_not_smooth_and_periodic(fields):
    with pytest.raises(ValueError, match=f'does not support {next(iter(fields))} = .*"implicit"'):
        lf.evolve(lf.Model(**fields), scheme="spectral")


def test_a_slope_at_a_wall_is_no_sign_of_a_coarse_grid():
    model = box(L=1, D=1, external="3*x")
    run = lf.evolve(model, 64, "exp(-3*x)")  # a warning would be an error
    assert run.stats["steps"] == 0
    with pytest.warns(lf.ResolutionWarning, match="cells wide"):
        lf.evolve(model.replace(m=2), 64, "abs(x) < 0.04", t_end=0)


def test_links_do_not_reach_through_a_wall():
    # For a uniform density on a length 2, two points are within R = 1 with the chance 3/4.
    run = lf.evolve(box(L=1, R=1, mass=2), 64, "1", t_end=0)
    assert run.link_count == pytest.approx(2 * 0.75 / 2, rel=1e-4)
    assert run.link_density()[0, -1] == run.link_density(at=-1)[-1] == 0
    assert run.link_density().mean() * 4 == pytest.approx(4 * 0.75)


@both
def test_heat_does_not_cross_a_wall(scheme):
    run = lf.evolve(box(L=1, D=1, mass=2), 32, "1 + sin(pi*x/2)/2", t_end=0.1, scheme=scheme)
    assert l1(run, "1 + exp(-0.1*pi**2/4)*sin(pi*x/2)/2") < 1e-4  # (pi dx/2)²/12 of the decay
