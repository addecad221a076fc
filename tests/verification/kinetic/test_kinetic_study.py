"""Where the paper's closure describes the particles. `tox -e kinetic` prints the table in docs/kinetic.md."""

from functools import cache

import numba
import numpy as np
import pytest

import linkfield as lf
from linkfield.verification.kinetic.measuring import quantiles
from linkfield.verification.kinetic.studies import Cluster, with_ratio

pytestmark = pytest.mark.study

MODEL, DURATION = lf.Model(D=0.05), 6.0
SHAPE = Cluster(MODEL, 2.0, 0.0, (DURATION,)).shape


@cache
def continuum(epsilon):
    """The final Q in the macro model and with the paper's closure. Only kappa nu_f/nu_d enters either."""
    problem = {"cells": 160, "initial": SHAPE, "t_end": DURATION}
    return lf.evolve(MODEL, **problem).Q, lf.evolve_kinetic(MODEL, epsilon, **problem, rtol=1e-4).Q


@numba.njit(fastmath=True, error_model="numpy")
def with_countless_links(x, epsilon, dt, noise, L, R, ell):
    """The limit of many weak links, without a closure: each pair is linked with a probability of its own."""
    linked = np.zeros((len(x), len(x)))
    for step in range(len(noise)):
        renewed, force = 1.0 if step == 0 else dt / (epsilon**2 + dt), np.empty(len(x))
        for i in range(len(x)):
            total = 0.0
            for j in range(len(x)):
                r = x[i] - x[j]
                r -= 2 * L * np.rint(r * (0.5 / L))
                linked[i, j] += renewed * ((abs(r) < R) - linked[i, j])
                total += linked[i, j] * 2 * (r - ell * np.sign(r))
            force[i] = total / len(x)
        x = x - dt * force + noise[step]
    return abs(np.exp(1j * np.pi / L * x).mean()) / L


def test_the_closure_is_exact_to_leading_order_in_epsilon():
    """Runs with and without memory share their noise, so their difference is precise."""
    epsilons, n, dt, rng, Q = (0.25, 0.5, 1.0), 700, 0.04, np.random.default_rng(0), []
    for _ in range(8):
        noise = rng.normal(0, np.sqrt(2 * MODEL.D * dt), (round(DURATION / dt), n))
        box = MODEL.L, MODEL.R, MODEL.ell
        Q.append(
            [
                with_countless_links(quantiles(MODEL, SHAPE, n), epsilon, dt, noise, *box)
                for epsilon in (0.0, *epsilons)
            ]
        )
    gaps = [np.diff(continuum(epsilon))[0] for epsilon in epsilons]
    shares = (np.array(Q)[:, 1:] - np.array(Q)[:, :1]) / gaps
    share, error = shares.mean(axis=0), shares.std(axis=0, ddof=1) / np.sqrt(len(Q))
    print(f"\ncountless links, epsilon = {epsilons}: share = {share.round(2)} ± {error.round(2)}")
    assert share[0] == pytest.approx(1, abs=0.1)  # three standard errors, and ε² = 0.06
    assert 1 > share[0] > share[1] > share[2] > 0.5


@pytest.mark.parametrize("epsilon", [0.25, 0.5, 1.0])
def test_agreement_needs_many_weak_links(epsilon):
    macro, kinetic = continuum(epsilon)
    start = {"initial": quantiles(MODEL, SHAPE, 20_000)[:, None], "link_fraction": "equilibrium"}
    dt = min(0.05, epsilon**2 / 10)
    shares = []
    for ratio, runs in ((1, 8), (10, 8), (100, 4)):
        found = lf.ensemble(
            with_ratio(MODEL, ratio), runs, DURATION, n=20_000, epsilon=epsilon, dt=dt, **start
        )
        shares.append((found.Q[0] - macro) / (kinetic - macro))
        error = found.Q_error[0] / (kinetic - macro)
        print(f"\nepsilon = {epsilon}, nu_f/nu_d = {ratio}: share = {shares[-1]:.2f} ± {error:.2f}")
    assert shares[0] < 0 < shares[1] < shares[2]
    assert shares[2] == pytest.approx(1, abs=0.35)  # the closure takes up to 0.24, and the rest is noise
