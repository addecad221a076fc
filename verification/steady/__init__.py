"""Steady states, their stability and their branches, for the springs and for other potentials."""

from functools import partial

from linkfield.verification.suite.runner import Task


def tasks() -> dict[str, Task]:
    # Not at the top, or `python -m` would import regenerate.py twice.
    from linkfield.verification.steady import branches, potentials, states, stored

    return {
        **{f"30 digits: {name}": partial(states.digits, name) for name in states.CASES},
        "lowest energy": states.lowest_energy,
        "stability": states.stability,
        "unstable stripes": states.stripes,
        **{f"properties, {dim}D": partial(states.properties, dim) for dim in (1, 2)},
        "fold and equal energy": branches.landmarks,
        "fold in 2D": branches.fold_of_squares,
        "slope at onset": branches.slopes,
        "Kuramoto": potentials.kuramoto,
        "Doi-Onsager": potentials.onsager,
        "noisy transformer": potentials.transformer,
        "Hegselmann-Krause": potentials.opinions,
        "transforms": potentials.transforms,
        "degenerate onset": potentials.degenerate,
        "stored data": stored.checks,
    }
