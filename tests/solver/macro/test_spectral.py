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
def test_long_run_ends_on_the_steady_state(dim):
    model = lf.Model(dim=dim, R=2.7, ell=0.81, D=0.5 if dim == 2 else 0.55)
    initial = "3 + cos(pi*x/L)" + " + cos(pi*y/L)" * (dim - 1)
    run = spectral(model, 32, initial=initial, t_end=1e5, rtol=1e-8)
    assert run.Q == pytest.approx(lf.steady_state(model, initial).Q, rel=1e-8)
    assert run.Q > 0.01
    assert run.stats["steps"] < 200
    assert abs(run.history.mass - 1).max() < 2e-15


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


def test_voids_below_round_off():
    """One cluster of springs without a rest length is a Gaussian, but its ξ* is out of reach."""
    model, start = lf.Model(L=1.0, R=1.0, ell=0.0, D=0.01), "exp(9*cos(pi*x))"
    run = spectral(model, 96, initial=start, t_end=1e4, rtol=1e-10)
    gaussian = np.exp(-(run.x**2) / model.D) / np.sqrt(np.pi * model.D)
    assert abs(run.density - gaussian).max() < 1e-10 * gaussian.max()
    assert np.isfinite(run.history.energy).all()
    with pytest.raises(lf.ConvergenceError, match=r"stopped changing.*Give t_end"):
        spectral(model, 96, initial=start)


def test_a_fixed_step_too_long_to_solve_is_shortened():
    model, options = lf.Model(D=0.02), {"initial": "exp(cos(pi*x/L))", "t_end": 400.0}
    run = spectral(model, 128, dt=400.0, **options)
    assert run.stats["rejected"] > 0
    assert run.Q == pytest.approx(spectral(model, 128, **options).Q, rel=1e-3)
