"""Interacting particles against what theory says of many particles, and of short-lived links."""

from typing import Any

import numpy as np
from scipy import integrate

import linkfield as lf
from linkfield.verification.particles.forces import nearest
from linkfield.verification.particles.processes import agrees
from linkfield.verification.suite.verdicts import Check


def _spectrum(model: lf.Model, k: Any, n: int, dt: float) -> tuple[Any, Any]:
    """D/(D + V_hat) for 1D springs, and the factor by which Euler steps and the weight 1/(n - 1) alter it."""
    r, q = np.linspace(0, model.R, 201), np.pi / model.L * np.asarray(k)
    V = model.nu_f / model.nu_d * model.kappa / 2 * ((r - model.ell) ** 2 - (model.R - model.ell) ** 2)
    V_hat = integrate.simpson(V * np.cos(np.multiply.outer(q, r)), x=r) / model.L
    # A step multiplies a mode by 1 - dt q² V_hat; noise then keeps a share of its power, and renews the rest.
    kept, limit = np.exp(-2 * model.D * q**2 * dt), model.D / (model.D + V_hat)
    return limit, (1 - kept) / (1 - kept * (1 - dt * q**2 * V_hat * n / (n - 1)) ** 2) / limit


def structure_factor() -> list[Check]:
    """The mean of |sum exp(i pi k X/L)|²/n above threshold, with the known effect of the step divided out."""
    # Repulsive springs make the first mode quick to sample, and nearly inversely proportional to V.
    model, n, dt = lf.Model(R=2, ell=2.5, D=0.03, kappa=1, nu_f=1.5, nu_d=2), 150, 0.2
    limit, factor = _spectrum(model, 1, n, dt)
    runs = [lf.simulate(model, n, t_end=10_000 * dt, dt=dt, seed=seed).history.Q[10:] for seed in range(60)]
    means = np.mean((np.array(runs) * model.L) ** 2, axis=1) * n / factor
    checks = [
        agrees("structure factor, repulsive springs, k = 1", means.mean(), limit, means.std(ddof=1) / 60**0.5)
    ]
    # The paper's springs in a long box, which has many modes in each band.
    model, n, dt, x = lf.Model(L=300, D=0.06, nu_f=100), 40_000, 0.1, None
    k, powers = np.arange(200, 1000), []
    limit, factor = _spectrum(model, k, n, dt)
    for seed in range(8):
        x = lf.simulate(model, n, t_end=6, dt=dt, seed=seed, initial="1" if x is None else x).positions
        counts = np.histogram(x, 2**16, (-300, 300))[0]
        powers.append(abs(np.fft.rfft(counts)[k]) ** 2 / n / factor)
    for band in np.split(np.arange(len(k)), [150, 400]):
        sample, name = (
            np.array(powers)[2:, band],
            f"structure factor, k = {k[band[0]]} to {k[band[-1]]} in a long box",
        )
        checks.append(
            agrees(name, sample.mean(), limit[band].mean(), sample.mean(axis=0).std() / len(band) ** 0.5)
        )
    return checks


def _order(
    name: str, h: Any, distances: Any, errors: Any, expected: float, bias: float = 0.0, why: str = ""
) -> Check:
    """The slope of log(distance) against log(h), between the ends."""
    span, relative = np.log(h[0] / h[-1]), np.divide(errors, distances)
    slope, error = np.log(distances[0] / distances[-1]) / span, np.hypot(relative[0], relative[-1]) / span
    check = agrees(name, slope, expected, error, bias, why)
    check.data.update(h=[float(value) for value in h], error=[float(value) for value in distances])
    return check


def many_particles() -> list[Check]:
    """A cluster that tightens. Its Q grows by an amount that is nearly proportional to the interaction."""
    model, initial = lf.Model(R=2, ell=0.4, D=0.005, kappa=1.5, nu_f=2, nu_d=3), "1 + 0.5*cos(pi*x/L)"
    macro = lf.evolve(model, cells=600, initial=initial, t_end=2)
    averages, sizes, runs = macro.density.reshape(100, -1).mean(axis=1), (1000, 10_000, 100_000), 4
    distances, errors = [], []
    for n in sizes:
        found = [lf.simulate(model, n, t_end=2, dt=0.02, seed=n + i, initial=initial) for i in range(runs)]
        gaps = np.array([abs(lf.histogram(model, run.positions, 100) - averages) for run in found]) * 6
        distances.append(gaps.mean())
        errors.append(np.sqrt(gaps.var(axis=0, ddof=1).mean() / gaps.size))
    # Start from the quantiles, so that the only noise in Q is the Brownian motion's, amplified at most twice.
    edges, n = np.linspace(-3, 3, 4001), sizes[-1]
    start = np.interp(
        (np.arange(n) + 0.5) / n, (edges + 3 + 1.5 / np.pi * np.sin(np.pi * edges / 3)) / 6, edges
    )
    Q = lf.simulate(model, t_end=2, dt=0.01, initial=start[:, None]).Q
    noise = 2 / model.L * np.pi / model.L * np.sqrt(model.D * 2 / n)
    return [
        _order(
            "L1 distance to the macro solution: order in 1/N", 1 / np.array(sizes), distances, errors, 0.5
        ),
        agrees("Q against the macro solution, as it doubles", Q, macro.Q, noise, 2e-4, "Euler steps"),
    ]


def short_links(dim: int) -> list[Check]:
    """Runs with and without links from the same positions. At D = 0 the links are the only noise."""
    model = lf.Model(dim=dim, R=2.5, ell=0.3, D=0, kappa=0.6, nu_f=1.5, nu_d=1.5)
    start = np.random.default_rng(dim).normal(0, 0.6, (16_000, dim))

    def motion(**options: Any) -> Any:
        return nearest(model, lf.simulate(model, initial=start, t_end=1, **options).positions - start)

    limit = motion(dt=0.004) if dim == 1 else motion(dt=0.004, forces="mesh", cells=96)
    epsilons, apart, lag = (0.4, 0.28, 0.14), [], []
    for seed, epsilon in enumerate(epsilons):
        gap = limit - motion(epsilon=epsilon, seed=seed)
        apart.append(_mean(np.sum(gap**2, axis=1)))
        lag.append(_mean(np.sum(gap * limit, axis=1) / np.mean(np.sum(limit**2, axis=1))))
    (squares, square_errors), (lags, errors) = np.transpose(apart), np.transpose(lag)
    rms, name, later = np.sqrt(squares), f"against epsilon = 0, {dim}D", "terms of higher order"
    ratio, error = 1 - (4 * lags[2] - lags[1]) / 3, np.hypot(4 * errors[2], errors[1]) / 3
    return [
        _order(f"paths {name}: order", epsilons, rms, square_errors / (2 * rms), 1, 0.15, later),
        _order(f"mean motion {name}: order", epsilons, lags, errors, 2, 0.15, later),
        agrees(f"mean motion {name}: ratio, extrapolated in epsilon²", ratio, 1, error),
    ]


def _mean(values: Any) -> tuple[float, float]:
    """The mean over particles and its standard error, doubled in variance as each link has two ends."""
    return float(values.mean()), float(values.std() * np.sqrt(2 / len(values)))
