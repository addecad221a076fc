"""What an array's values show it to be. None of these tests asks whether it is a good density."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.reading import grids
from linkfield.verification.reading.samples import MIN_CELLS, Hints

IS_2D = "it looks two-dimensional: give --dim 2"
IS_1D = "it has one coordinate, and --dim 2 needs two: give --dim 1, or --columns"
ARE_POSITIONS = (
    "it appears to hold particle positions, which are not a density: save their histogram, scaled to the "
    "mass, with its coordinates"
)
NO_DENSITY = (
    "it has coordinates but no density beside them. They appear to be particle positions, or a grid alone: "
    "save the density too, or a histogram of the particles"
)
ARE_COEFFICIENTS = (
    "appears to hold complex or Fourier coefficients, which are not a density: transform them back, and "
    "save the real values at the grid points"
)

_MODERATE = 100  # times the uniform density: a larger field may be a density that blew up
_STILL = 1e-4  # of the density: a step between two times that is no more than the rounding of a file
_STEPS_EXAMINED = 5  # at the end of a history, where other columns would have been added


def is_index(values: Array) -> bool:
    """Whether these count from 0 or 1, in any order and with any repeats."""
    if values.min() not in (0, 1) or values.max() < MIN_CELLS - 1:
        return False
    return bool(len(unique := np.unique(values)) >= MIN_CELLS and (np.diff(unique) == 1).all())


def is_coordinate(values: Array, hints: Hints) -> bool:
    """Whether these are a uniform grid on the box, the time, or any other even progression."""
    if hints.t_end is not None and (values == hints.t_end).all():
        return True
    steps = np.diff(np.sort(values, axis=None))
    if values.ndim == 1 and np.ptp(steps) < 1e-6 * steps[0]:
        return True
    return grids.is_uniform(values.ravel(), hints.region)


def is_signed_field(values: Array, hints: Hints) -> bool:
    """Whether this is a smooth field of moderate size that is well below zero, as a velocity may be."""
    size = np.abs(values).max()
    if not (size < _MODERATE * hints.level and values.min() < -0.1 * size):
        return False
    # Noise moves by 1.1 of its own size from point to point, and a sine on eight points by 0.7.
    return bool(np.abs(np.diff(values)).mean() <= 0.75 * values.std())


def is_flux(values: Array, hints: Hints) -> bool:
    """Whether this is such a field about a zero mean, which no attempt at the density is."""
    return is_signed_field(values, hints) and bool(abs(values.mean()) < 0.1 * min(values.std(), hints.level))


def could_be_an_attempt(values: Array, hints: Hints) -> bool:
    """Whether a solver, however wrong, could have given this for the density."""
    return values.size < MIN_CELLS or not (
        is_index(values) or is_coordinate(values, hints) or is_flux(values, hints)
    )


def is_history(frames: Sequence[Array]) -> bool:
    """Whether the last few of these distinct densities each go on as those before them went."""
    last = frames[-1]
    if not np.isfinite(last).all() or last.min() <= -0.1 * last.max():
        return True  # a run that broke down: the last is what must be reported
    steps = [after - before for before, after in pairwise(frames[-_STEPS_EXAMINED - 1 :])]
    growth = 5.0  # nothing tells how the first two intervals compare
    for before, after in pairwise(steps):
        old, new = np.linalg.norm(before), np.linalg.norm(after)
        goes_on = np.vdot(before, after) > 0 and new < 2 * growth * old
        if not (goes_on or new < _STILL * np.linalg.norm(last)):
            return False
        growth = max(1.0, float(new / old))
    return True


def has_the_level_of_2d(values: Array, hints: Hints) -> bool:
    """Whether these have the size of a 2D density, and not that of a 1D one. It is only ever refused."""
    side = 2 * hints.model.L
    return bool(abs(side - 1) > 0.5 and abs(values.mean() * side / hints.level - 1) < 0.2)


def are_positions(values: Array, hints: Hints) -> bool:
    """Whether these lie in the box, and are in no order or run through it, unlike a density's values."""
    L = hints.model.L
    inside = any(left <= values.min() and values.max() <= left + 2 * L for left in hints.region.lefts)
    if len(values) < 2 * MIN_CELLS or not inside or not np.ptp(values):
        return False
    unlike_a_density = abs(values.mean() / hints.level - 1) > 0.5 or (values < 0).mean() > 0.2
    if abs(np.corrcoef(np.arange(len(values)), values)[0, 1]) > 0.9:  # sorted, or begun on a lattice
        return bool(unlike_a_density and (np.ptp(values) > L or values.min() < 0))
    return bool(unlike_a_density) and is_disordered(values)


def is_disordered(values: Array) -> bool:
    """Whether neighbours are unrelated, as they are neither in a field nor in a sawtooth instability."""
    return bool(abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 0.5)
