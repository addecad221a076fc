"""The misprints in the paper's particle model. Each corrected form is one that its macro equation needs."""

import math

import numpy as np

import linkfield as lf
from linkfield.verification.suite.verdicts import Check, at_least, close, erratum, known

_FOUR = "four standard errors"


def misprints() -> list[Check]:
    n, free = 40_000, lf.Model(kappa=0, D=0.02)
    moved = lf.simulate(free, t_end=1, dt=0.01, initial=np.zeros((n, 1))).positions
    noise = close("particles: mean of a free move", moved.mean(), 0, atol=4 * 0.2 / n**0.5, note=_FOUR)

    # No new links form, and each of these starts longer than R.
    ends = np.tile([[-1.0], [1.0]], (n // 2, 1))
    pairs = np.arange(n).reshape(-1, 2)
    left = lf.simulate(free.replace(nu_f=0), epsilon=0.5, t_end=0.25, initial=ends, links=pairs).links
    error = math.sqrt(0.25 / len(pairs))
    lifetime = close(
        "particles: share of links left at t = ε²/ν_d",
        len(left) / len(pairs),
        1 / math.e,
        atol=4 * error,
        note=_FOUR,
    )

    # With R = L every pair is in range. Counts are Poisson, and forget their past in 10 steps.
    run = lf.simulate(free.replace(R=3), 2000, epsilon=1, t_end=400, link_fraction="equilibrium")
    error = math.sqrt(2 / 400 / 1000)
    count = close(
        "particles: links over their mean, at ν_d Δt = 0.1",
        known(run.history.link_count).mean() / 1000,
        1,
        atol=4 * error,
        note=_FOUR,
    )

    drift = lf.forces(lf.Model(nu_f=3, nu_d=4), [[0.0], [0.5], [2.0]])[0, 0]
    pull = 2 * (0.5 - 0.3)
    weight = close(
        "particles: weight of a pair at ε = 0, N = 3", drift / pull, 3 / 4 / 2, atol=1e-14, note="round-off"
    )

    mass = lf.histogram(free, moved, 50).sum() * 6 / 50
    growth_time = 1 / float(lf.Model().growth_rate(1))
    return [
        erratum(noise, 100 * math.sqrt(2 * 0.02 * 0.01)),
        erratum(lifetime, round(math.exp(-1 / (n - 1)), 6)),
        erratum(count, round(0.1 / -math.expm1(-0.1), 3)),
        erratum(weight, 2.0),
        erratum(close("particles: mass of a histogram", mass, 1, atol=1e-14, note="round-off"), 1 / 50),
        erratum(
            at_least("particles: growth time at 1d-sub sub-1", growth_time, 20, note="the paper's T_f"),
            "equilibrium by t = 20",
        ),
    ]
