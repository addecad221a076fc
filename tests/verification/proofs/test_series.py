"""The exponential and the residual, against Bessel functions and much finer grids."""

from itertools import product

import mpmath as mp
import numpy as np
import pytest
from flint import acb, arb

import linkfield as lf
from linkfield.verification.proofs import polish
from linkfield.verification.proofs.series import exponential, modes


def bessel(b, phase, k):
    """Coefficient k of exp(b cos(θ + phase))."""
    with mp.workdps(45):
        return arb(mp.nstr(mp.besseli(abs(k), b), 45)) * acb(0, phase * k).exp()


@pytest.mark.parametrize(("n", "b"), [(4, 1), (8, 3), (16, 3), (32, 3), (32, 30), (64, 30)])
@pytest.mark.parametrize("dim", [1, 2])
def test_aliasing_and_truncation(series, dim, n, b):
    phase = arb(3) / n  # nearly half a cell, so that the grid misses the peak
    first = b * acb(0, phase).exp() / 2
    q = exponential(series(n, {(1,): first} if dim == 1 else {(1, 0): first, (0, 1): first}))
    line = {k: bessel(b, phase, k) for k in range(-n // 2 - 12, n // 2 + 13)}
    missed = arb(0)
    for k in product(line, repeat=dim):
        truth = line[k[0]] * (line[k[1]] if dim == 2 else 1)
        missed += abs(truth - (q.series[k] if 2 * max(map(abs, k)) < n else 0))
        assert q.coefficient(k).overlaps(truth)
    assert missed < q.error < 1e4**dim * missed
    assert q.peak > arb(dim * b).exp()


def test_dividing_keeps_the_width_of_the_divisor(series):
    q = exponential(series(48, {(1,): 0.5})).over(arb(2, 0.01))
    for divisor in (1.991, 2.009):
        assert q.coefficient((1,)).overlaps(bessel(1, arb(0), 1) / divisor)
        assert q.peak > arb(1).exp() / divisor


@pytest.mark.parametrize("n", [24, 48])
def test_the_residual_counts_the_modes_beyond_the_grid(series, trial, n):
    """A polynomial that solves the equation on its own grid, evaluated on a grid of 2048 points."""
    model = lf.Model(ell=0.4725, D=0.003)
    coarse = polish._newton(trial(model, series(n, {(1,): 0.9, (2,): -0.2})), 1e-25, False)
    u = np.zeros(2048, complex)
    u[modes(n, 1)[0]] = coarse.u.astype(complex)
    p = np.exp(np.fft.ifft(u, norm="forward").real)
    G = u + model.V_hat(modes(2048, 1)[0]) / model.D * np.fft.fft(p / p.mean() - 1, norm="forward")
    assert 1e-13 < abs(np.fft.ifft(G, norm="forward")).max() < coarse.residual


def test_a_trial_is_real_pinned_and_of_mean_zero(trial):
    u = trial(lf.Model(), np.array([acb(1 + k, k * k) / 100 for k in range(8)])).u
    assert u[0] == u[4] == u[1].imag == 0
    assert all(u[k].overlaps(u[-k].conjugate()) for k in range(8))


def test_a_pin_must_be_a_mode_of_the_series(series, trial):
    with pytest.raises(lf.ConvergenceError, match="pinned mode < n/2"):
        trial(lf.Model(), series(16, {(6,): 0.1}), ((10,),))
