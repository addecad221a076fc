import tracemalloc

import numpy as np
import pytest
from scipy import integrate

import linkfield as lf
from linkfield.kinetic import hopping

MODEL = lf.Model(L=2.0, R=0.9, ell=0.2, D=0.15, nu_f=1.5, nu_d=0.5)
SHAPE = "2 + cos(pi*x/L) + sin(2*pi*x/L)/3"


def solve(model=MODEL, epsilon=0.5, **options):
    defaults = {"cells": 16, "initial": SHAPE, "t_end": 0.5, "rtol": 1e-4}
    return lf.evolve_kinetic(model, epsilon, **defaults | options)


@pytest.mark.parametrize("n", [2, 3, 9])
def test_hopping_solves_match_dense_ones(n):
    rng = np.random.default_rng(n)
    (forth, back), b, step = rng.uniform(20, 30, (2, n)), rng.random((n, n)), np.roll(np.eye(n), 1, 0)
    A = (step - np.eye(n)) @ (np.diag(forth) - back[:, None] * step.T)
    x = b.copy()
    factors = np.empty((hopping.FACTORS, n))
    hopping.factor(forth, back, 0.3, factors)
    hopping.substitute(factors, x)
    np.testing.assert_allclose(x, np.linalg.solve(0.3 * np.eye(n) - A, b), rtol=1e-12)
    h = np.zeros((n, n))
    for _ in range(10):
        hopping.relax(forth, back, 0.3, b + b.T, h, np.empty((2, n, n)), factors)
    np.testing.assert_allclose(0.3 * h - A @ h - h @ A.T, b + b.T, atol=1e-10)


def test_limiter_keeps_the_total():
    v = np.array([3.0, -1.0, 1.0])
    assert hopping.limit(v) == 1
    assert v.tolist() == [2.25, 0, 0.75]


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
def test_memory_is_proportional_to_cells_squared():
    solve()
    for cells in (150, 300):
        tracemalloc.start()
        solve(cells=cells, t_end=0.01)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 24 * 8 * cells**2


def test_an_interrupted_run_resumes_bit_for_bit(tmp_path):
    def interrupt(fraction):
        if fraction > 0.3:
            raise KeyboardInterrupt

    whole = solve(output=tmp_path / "whole.nc", save_every=0.2)
    options = {"output": tmp_path / "parts.nc", "save_every": 0.2}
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
