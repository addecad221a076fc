"""Where the kinetic model describes the particles. `tox -e kinetic` prints the table in docs/kinetic.md."""

import numba
import numpy as np
import pytest

from linkfield.verification.kinetic.checks import (
    CLUSTER,
    DURATION,
    cluster,
    compare_with_particles,
    continuum,
)

pytestmark = pytest.mark.study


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
        noise = rng.normal(0, np.sqrt(2 * CLUSTER.D * dt), (round(DURATION / dt), n))
        box = CLUSTER.L, CLUSTER.R, CLUSTER.ell
        Q.append([with_countless_links(cluster(n), epsilon, dt, noise, *box) for epsilon in (0.0, *epsilons)])
    gaps = [np.diff(continuum(epsilon))[0] for epsilon in epsilons]
    shares = (np.array(Q)[:, 1:] - np.array(Q)[:, :1]) / gaps
    share, error = shares.mean(axis=0), shares.std(axis=0, ddof=1) / np.sqrt(len(Q))
    print(f"\ncountless links, epsilon = {epsilons}: share = {share.round(2)} ± {error.round(2)}")
    assert share[0] == pytest.approx(1, abs=0.1)  # three standard errors, and ε² = 0.06
    assert 1 > share[0] > share[1] > share[2] > 0.5


@pytest.mark.parametrize("epsilon", [0.25, 0.5, 1.0])
def test_agreement_needs_many_weak_links(epsilon):
    shares = []
    for ratio, n, runs in ((1, 20_000, 8), (10, 20_000, 8), (100, 20_000, 4)):
        found = compare_with_particles(epsilon, ratio, n, runs)
        shares.append(found.explained)
        print(
            f"\nepsilon = {epsilon}, nu_f/nu_d = {ratio}: Q = {found.macro:.4f} (macro), {found.kinetic:.4f} "
            f"(kinetic), {found.particles:.4f} ± {found.error:.4f} (particles); share = {found.explained:.2f}"
        )
    assert shares[0] < 0 < shares[1] < shares[2]
    assert shares[2] == pytest.approx(1, abs=0.35)  # as in `linkfield verify`
