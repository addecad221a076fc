"""Steady states, their stability and their branches, for the springs and for other potentials."""

from functools import partial

from linkfield.verification.suite.runner import Task


def tasks() -> dict[str, Task]:
    # Not at the top, or `python -m` would import regenerate.py twice.
    from linkfield.verification.steady import branches, confined, lattices, potentials, states, stored, vacuum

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
        "hexagons": lattices.hexagons,
        "own cells": lattices.own_cells,
        "diagonal mode": lattices.diagonal_mode,
        "meeting branches": lattices.meeting_branches,
        "Desai-Zwanzig, 1D": confined.desai_zwanzig,
        "Desai-Zwanzig, 2D": confined.desai_zwanzig_2d,
        "oscillators in a field": confined.oscillators,
        "closed forms between walls": confined.closed_forms,
        "springs at a wall": confined.springs,
        "clipped parabola, m = 1.5": partial(vacuum.parabola, 1, 1.5, bound=1e-12, bound_L1=1e-12),
        "clipped parabola, m = 3": partial(vacuum.parabola, 1, 3.0, bound=1e-5, bound_L1=1e-10),
        "clipped parabola, m = 8": partial(vacuum.parabola, 1, 8.0, bound=0.1, bound_L1=1e-7),
        "clipped parabola, 2D": partial(vacuum.parabola, 2, 2.0, bound=2e-3, bound_L1=3e-3),
        "clipped cosine": vacuum.clipped_cosine,
        "semicircle": vacuum.semicircle,
        "stored data": stored.checks,
    }
