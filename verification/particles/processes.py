"""The random processes, one at a time, against their closed forms."""

from typing import Any

import numpy as np
from scipy import special

import linkfield as lf
from linkfield.errors import ignoring
from linkfield.verification.particles.forces import nearest
from linkfield.verification.suite.verdicts import Check, close, holds, known


def agrees(
    name: str, value: Any, expected: Any, error: Any, bias: float = 0.0, why: str = "", **data: Any
) -> Check:
    """Within four standard errors, which chance exceeds once in 16,000 times, plus any known bias."""
    note = f"4 standard errors of {error:.2g}" + (f", and {bias:.2g} for {why}" if bias else "")
    return close(name, value, expected, atol=4 * error + bias, note=note, **data)


def fits(name: str, counts: Any, shares: Any) -> Check:
    """Pearson's statistic, in standard errors from its mean."""
    expected, free = np.sum(counts) * np.asarray(shares), np.size(counts) - 1
    return agrees(
        f"{name}: chi² per degree of freedom",
        np.sum((counts - expected) ** 2 / expected) / free,
        1,
        np.sqrt(2 / free),
    )


def sampling() -> list[Check]:
    n, edges, checks = 200_000, np.linspace(-1, 1, 17), []
    wave = np.diff(edges + 0.36 * np.sin(np.pi * edges) / np.pi) / 2  # the default, as 0.01 (2L)² = 0.36
    ramp, square = np.diff((2 + edges) ** 2) / 8, np.diff((2 + edges) ** 3) / 26
    for name, initial, shares in (
        ("the default", None, np.outer(wave, np.full(16, 1 / 16))),
        ("a formula", "(2*L + x)*(2*L + y)**2", np.outer(ramp, square)),
        ("an array", np.outer(square, wave) * (16 / 6) ** 2, np.outer(square, wave)),
    ):
        x = lf.simulate(lf.Model(dim=2), n, epsilon=1, t_end=0, initial=initial).positions
        checks.append(fits(f"positions from {name}", np.histogramdd(x, [3 * edges] * 2)[0], shares))
    x = lf.simulate(lf.Model(dim=2), 50_000, epsilon=1, t_end=0, initial="1 + sin(200*x*pi/L)").positions
    mean = np.sin(200 * np.pi / 3 * x[:, 0]).mean()
    return [*checks, agrees("positions from a fine ripple: its mean", mean, 0.5, 0.5 / np.sqrt(len(x)))]


def diffusion() -> list[Check]:
    checks, t, D, n = [], 0.37, 0.05, 100_000
    engines: list[tuple[str, int, dict[str, Any]]] = [
        ("1D", 1, {}),
        ("2D mesh", 2, {"forces": "mesh", "cells": 8}),
        ("2D links", 2, {"epsilon": 1}),
    ]
    for seed, (name, dim, options) in enumerate(engines):  # the last of four steps is a short one
        model, start = lf.Model(dim=dim, D=D, kappa=0), np.random.default_rng(0).uniform(-3, 3, (n, dim))
        run = lf.simulate(model, t_end=t, dt=0.1, seed=seed, initial=start, **options)
        z = nearest(model, run.positions - start) / np.sqrt(2 * D * t)
        checks.append(
            agrees(f"free diffusion, {name}: variance over 2Dt", np.mean(z**2), 1, np.sqrt(2 / z.size))
        )
    # A ring's links cannot move its centre, but they split each step into several moves.
    model, ring = lf.Model(L=1000, D=D, ell=0, R=10, kappa=1, nu_f=0, nu_d=1e-9), np.arange(n).reshape(-1, 20)
    links = np.column_stack([ring.ravel(), np.roll(ring, 1, axis=1).ravel()])
    with ignoring(lf.ResolutionWarning):  # of the rings' widths
        x = lf.simulate(
            model, epsilon=1, t_end=0.05, initial=np.zeros((n, 1)), links=links, delta=0.1
        ).positions
    centres = x.reshape(-1, 20).mean(axis=1) / np.sqrt(2 * D * 0.05 / 20)
    checks.append(agrees("diffusion of linked rings: variance", np.mean(centres**2), 1, np.sqrt(40 / n)))
    # One step, since sums of steps would be normal whatever the generator.
    z = lf.simulate(
        lf.Model(dim=2, L=50, D=0.5, kappa=0, nu_f=0), None, 1, 1, 1, initial=np.zeros((10**6, 2))
    ).positions
    edges = np.array([-50, *np.linspace(-4.2, 4.2, 211), 50])
    return [
        *checks,
        fits("normal variates", np.histogram(z, edges)[0], np.diff(special.ndtr(edges))),
        agrees("normal variates: correlation of x and y", np.mean(z[:, 0] * z[:, 1]), 0, len(z) ** -0.5),
        agrees("normal variates: correlation of neighbours", np.mean(z[1:] * z[:-1]), 0, z.size**-0.5),
    ]


def lifetimes() -> list[Check]:
    """The share of the first links that survive. Half of them are longer than R."""
    model, n, checks = lf.Model(R=1.5, kappa=0, nu_f=1e-3, nu_d=2.5), 100_000, []
    first = np.arange(n).reshape(-1, 2)
    for lives in (0.25, 1.0, 3.0):
        i, j = lf.simulate(model, n, 0.3, lives * 0.3**2 / 2.5, seed=int(lives), links=first).links.T
        share, p = np.sum((i % 2 == 0) & (j == i + 1)) / len(first), np.exp(-lives)
        checks.append(
            agrees(f"links alive after {lives:g} lifetimes", share, p, np.sqrt(p * (1 - p) / len(first)))
        )
    return checks


def link_counts() -> list[Check]:
    """Mean numbers of links at the default step. A pair within R has odds of nu_f/(n - 1) to nu_d."""
    checks = []
    for name, model, n, t_end in (
        ("1D", lf.Model(R=1.5, D=0, kappa=0), 10_000, 30),
        ("2D", lf.Model(dim=2, R=2, D=0, kappa=0, nu_f=6, nu_d=2), 5000, 12),
        ("crowded, moving", lf.Model(R=3, kappa=1, nu_f=12, nu_d=0.5), 40, 240),  # R = L: all are within R
    ):
        run = lf.simulate(model, n, 0.5, t_end, initial="1", link_fraction="equilibrium")
        forming, within = model.nu_f / (n - 1), model.R / 3 if model.dim == 1 else np.pi * model.R**2 / 36
        chance, rate = forming / (forming + model.nu_d), (forming + model.nu_d) / 0.5**2
        expected = n * (n - 1) / 2 * within * chance
        error = np.sqrt((1 - chance) / expected * 2 / (rate * t_end))
        note = f"the promise; the standard error is {error:.2g}"
        ratio = known(run.history.link_count).mean() / expected
        checks.append(close(f"mean link count over the chain's, {name}", ratio, 1, atol=0.01, note=note))
    simple = len(np.unique(run.links, axis=0)) == len(run.links) and np.all(run.links[:, 0] < run.links[:, 1])
    star = [[0, j] for j in range(1, 31)]
    moves = lf.simulate(lf.Model(nu_f=0, nu_d=1e-9), 40, 1, 2, links=star).stats["moves"]
    return [
        *checks,
        holds("no self-link or double link", simple, note="in the crowded run"),
        close("moves of a particle with 30 links", moves, 2 * 30 * 0.75 * 2 / 0.1, note="t m R kappa/delta"),
    ]
