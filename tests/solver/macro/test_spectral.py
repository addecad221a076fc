from functools import partial

import numpy as np
import pytest
from scipy import integrate

import linkfield as lf


def spectral(model, cells, **options):
    return lf.evolve(model, cells, scheme="spectral", **options)


@pytest.mark.heavy
def test_default_model_to_ten_digits_through_growth_and_saturation():
    """The judge is LSODA on the Galerkin equations for the cosine series."""
    model, k, times = lf.Model(), np.arange(-48, 49), [500.0, 2000.0]
    q, V = np.pi / model.L * k, model.volume * model.V_hat(k)

    def rate(t, half):
        c = half[abs(k)]
        return (-model.D * q**2 * c - q * np.convolve(c, q * V * c, "same"))[48:]

    start = np.r_[1 / 6, 0.005, np.zeros(47)]
    judge = integrate.solve_ivp(rate, (0, 2000), start, "LSODA", times, rtol=3e-14, atol=1e-17)
    for t, half in zip(times, judge.y.T, strict=True):
        run = spectral(model, 111, t_end=t, rtol=1e-10)
        assert abs(run.density - np.cos(np.outer(run.x, q)) @ half[abs(k)]).max() < 1e-10 * run.density.max()
    assert run.Q > 0.29


def test_a_small_disturbance_keeps_its_own_digits_beside_a_large_one():
    model = lf.Model(kappa=0.0, D=0.5)
    run = spectral(model, 24, initial="1 + 1e-5*cos(pi*x/L) + 0.5*cos(2*pi*x/L)", t_end=1.0, rtol=1e-10)
    assert run.Q == pytest.approx(1e-5 / 6 * np.exp(-0.5 * (np.pi / 3) ** 2), rel=1e-10, abs=0)


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.heavy
def test_long_run_ends_on_the_steady_state(dim):
    model = lf.Model(dim=dim, R=2.7, ell=0.81, D=0.5 if dim == 2 else 0.55)
    initial = "3 + cos(pi*x/L)" + " + cos(pi*y/L)" * (dim - 1)
    run = spectral(model, 32, initial=initial, t_end=1e5, rtol=1e-8)
    assert run.Q == pytest.approx(lf.steady_state(model, initial).Q, rel=1e-8)
    assert run.Q > 0.01
    assert run.stats["steps"] < 200
    assert abs(run.history.mass - 1).max() < 2e-15


@pytest.mark.heavy
def test_stopping_time_agrees_with_the_implicit_scheme():
    run = spectral(lf.Model(), 96)
    assert run.stopped_by == "steady_tol"
    assert run.t == pytest.approx(lf.evolve(lf.Model(), 512).t, rel=1e-3)  # its error in space


@pytest.mark.parametrize("initial", ["abs(x) < 1", "abs(x)", "1 + cos(20*pi*x/L)/2"])
def test_rough_data_are_refused_at_once(initial):
    with pytest.raises(lf.ConvergenceError, match=r"cells = 48 is too coarse .* t = 0 .* Use cells = \d+"):
        spectral(lf.Model(), 48, initial=initial, t_end=1.0)


def test_harmonics_that_skip_the_last_modes_are_noticed():
    with pytest.raises(lf.ConvergenceError, match="too coarse"):
        spectral(lf.Model(R=0.3, ell=0, D=0.001), 100, initial="2 + cos(10*pi*x/L)", t_end=50.0)


@pytest.mark.heavy
def test_voids_below_round_off():
    """One cluster of springs without a rest length is a Gaussian, but its ξ* is out of reach."""
    model, start = lf.Model(L=1.0, R=1.0, ell=0.0, D=0.01), "exp(9*cos(pi*x))"
    run = spectral(model, 96, initial=start, t_end=1e4, rtol=1e-10)
    gaussian = np.exp(-(run.x**2) / model.D) / np.sqrt(np.pi * model.D)
    assert abs(run.density - gaussian).max() < 1e-10 * gaussian.max()
    assert np.isfinite(run.history.energy).all()
    with pytest.raises(lf.ConvergenceError, match=r"stopped changing.*Give t_end"):
        spectral(model, 96, initial=start)


@pytest.mark.heavy
def test_a_fixed_step_too_long_to_solve_is_shortened():
    model, options = lf.Model(D=0.02), {"initial": "exp(cos(pi*x/L))", "t_end": 400.0}
    run = spectral(model, 128, dt=400.0, **options)
    assert run.stats["rejected"] > 0
    assert run.Q == pytest.approx(spectral(model, 128, **options).Q, rel=1e-3)


@pytest.mark.heavy
def test_a_free_particle_settles_in_its_well():
    model = lf.Model(dim=2, kappa=0.0, D=0.5, mass=2.5, external="cos(pi*x/L) + sin(pi*y/L)/2")
    run = spectral(model, 32, t_end=1e4, rtol=1e-10)
    gibbs = np.exp(-model.W(run.x[:, None], run.x) / model.D)
    assert abs(run.density - gibbs * (2.5 / 36 / gibbs.mean())).max() < 1e-10 * run.density.max()


def test_mass_is_the_strength_of_the_links():
    heavy = spectral(lf.Model(mass=3.0, D=0.09), 64, t_end=40.0, rtol=1e-9)
    strong = spectral(lf.Model(nu_f=3.0, D=0.09), 64, t_end=40.0, rtol=1e-9)
    assert abs(heavy.density / 3 - strong.density).max() < 1e-9 * strong.density.max()
    assert strong.Q > 0.015  # the cosine has grown from 0.01


@pytest.mark.parametrize(
    ("change", "name"), [({"boundary": "walls"}, "walls"), ({"m": 2}, "m = 2"), ({"D": 0}, "D = 0")]
)
def test_models_without_smooth_periodic_densities_are_refused(change, name):
    with pytest.raises(ValueError, match=f"{name}.*implicit"):
        spectral(lf.Model(**change), 32, t_end=1.0)


def test_a_well_with_a_kink_is_refused_at_once():
    with pytest.raises(lf.ConvergenceError, match=r"too coarse .* t = 0 "):
        spectral(lf.Model(external="abs(x)"), 64, t_end=1.0)


@pytest.mark.heavy
@pytest.mark.parametrize("cells", [56, 64])
def test_a_grid_is_refused_when_its_true_error_reaches_rtol(cells):
    """The judge is a grid three times as fine, which shares the centres."""
    solve = partial(spectral, lf.Model(D=0.03), initial="2 + cos(pi*x/L) + 0.6*sin(2*pi*x/L)", t_end=200.0)
    exact = solve(3 * cells, rtol=1e-11).density[1::3]
    error = abs(solve(cells, rtol=1e-4, dt=2.0).density - exact).max() / exact.max()
    solve(cells, rtol=3 * error)
    with pytest.raises(lf.ConvergenceError, match="too coarse"):
        solve(cells, rtol=error / 10)


@pytest.mark.heavy
def test_a_growing_grid_saves_work_and_keeps_the_answer_and_its_checkpoints(tmp_path):
    """With a steady_tol, a run stays on the whole grid."""
    model, start = lf.Model(dim=2, R=1.5, ell=0.3, D=0.08), "3 + cos(pi*x/L + 1) + sin(pi*(x + y)/L)"
    solve = partial(spectral, model, 64, initial=start, t_end=22.0, rtol=1e-8)
    grown, whole = solve(), solve(steady_tol=1e-12)
    assert abs(grown.density - whole.density).max() < 1e-8 * whole.density.max()
    assert 32**2 < grown.stats["transformed"] / grown.stats["transforms"] < 56**2

    def interrupt(fraction):
        if fraction > 0.3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(output=tmp_path / "run.nc", progress=interrupt)
    resumed = solve(output=tmp_path / "run.nc", resume=True)
    assert (resumed.density == grown.density).all()
    assert resumed.stats == grown.stats


@pytest.mark.heavy
def test_round_off_does_not_grow_in_the_unstable_modes_of_a_settled_pattern():
    """The two copies of each conjugate mode would drift apart like exp(0.14 t)."""
    model, start = lf.Model(dim=2, R=2.7, ell=0.81, D=0.5), "3 + cos(pi*x/L + 1) + cos(pi*y/L)"
    run = spectral(model, 33, initial=start, t_end=500.0, rtol=1e-7)
    assert run.Q == pytest.approx(lf.steady_state(model, start).Q, rel=1e-7)


@pytest.mark.heavy
def test_long_steps_take_over_when_the_density_hardly_moves():
    """Four clusters trade mass for 1e5 in time, which would be 1e5 explicit substeps."""
    model, start = lf.Model(D=0.008, ell=0.1, R=0.5), "2 + cos(4*pi*x/L) + 0.3*sin(pi*x/L)"
    run = spectral(model, 256, initial=start, t_end=1e5)
    assert run.stats["sweeps"] > 0
    assert run.stats["substeps"] < 10_000
    assert run.Q == pytest.approx(0.0039154529, rel=1e-5)  # by Radau's method alone, on 384 cells
