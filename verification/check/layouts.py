"""Mistakes that show without solving again: in what a file's numbers stand for, and at the walls."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.check import coarseness
from linkfield.verification.check.densities import Moved, Swapped
from linkfield.verification.check.mistakes import EXPLAINED, REMAINDER, Mistake, Trial, figure
from linkfield.verification.check.placing import best_shift
from linkfield.verification.check.points import Points

_REMAINDER_OF_HALF_CELL = 0.7  # half of the squared error; no scheme's own error is such a shift
_REMAINDER_OF_AVERAGES = 0.25  # this is of second order, like most schemes
_REMAINDER_OF_LEAK = 0.6  # of the L1 error: an interaction moves the mass that is left
_SAME_MASS = 0.02  # masses per cell add up to the mass, but for a coarse rule of quadrature
_VISIBLE = 0.02  # of the peak
_SEEN = 1e-4  # of the peak: in a thinner tail, the ratio of two densities is noise


def layouts(trial: Trial) -> Iterator[Mistake]:
    if mistake := _cell_masses(trial):  # which on a uniform grid look like a wrong mass too
        yield mistake
        return
    for find in (_scale, _averages, _axes, _shift, _closed_grid, _leak):
        if mistake := find(trial):
            yield mistake


def _cell_masses(trial: Trial) -> Mistake | None:
    adds_up = abs(trial.given.f.sum() / trial.points.model.mass - 1) < _SAME_MASS < abs(trial.mass - 1)
    left = trial.left(trial.points.weights * trial.expected)
    text = "masses per cell: the values add up to the mass. Divide each by its cell's size, for a density"
    return Mistake("cell masses", None, left, text) if adds_up and left < REMAINDER else None


def _scale(trial: Trial) -> Mistake | None:
    mass = trial.points.model.mass
    left = trial.left(trial.mass * trial.expected)
    # Anything tiny is near a tiny multiple of the reference, so the shape must match too.
    if trial.mass and left < REMAINDER and left * trial.relative_error < REMAINDER * abs(trial.mass):
        text = f"wrong mass: matches the reference × {figure(trial.mass)}, where the mass should be {mass:g}"
        return Mistake("mass", trial.mass, left, text)
    return None


def _averages(trial: Trial) -> Mistake | None:
    points = trial.points
    if not points.bounds:
        return None
    left = trial.left(trial.density.on(replace(points, averages=not points.averages)))
    if not left < _REMAINDER_OF_AVERAGES:
        return None
    if points.averages:
        held, words = "points", "point values taken for cell averages"
    else:
        held, words = "averages", "cell averages taken for point values"
    return Mistake(held, None, left, f"{words}: matches the reference with --values {held}")


def _axes(trial: Trial) -> Mistake | None:
    if trial.points.model.dim == 1:
        return None
    left = trial.left(trial.given.expected(Swapped(trial.answer.density)))
    text = "swapped axes: matches the reference with x and y exchanged (for a matrix, see --transpose)"
    return Mistake("axes", None, left, text) if left < REMAINDER else None


def _shift(trial: Trial) -> Mistake | None:
    points = trial.points
    by = best_shift(trial.given.f, points, trial.density, list(range(points.model.dim)))
    left = trial.left(Moved(trial.density, by).on(points))
    cells = by / points.spacing
    longest = float(np.abs(cells).max())
    unit = "cells" if points.axes else "typical spacings"
    moves = (f"{n:+.2f} {unit} in {x}" for n, x in zip(cells, "xy", strict=False) if abs(n) > 0.2)
    text = f"matches the reference moved by {' and '.join(moves)}"
    if points.axes and abs(longest - 0.5) < 0.12 and left < _REMAINDER_OF_HALF_CELL:
        text += ", as when nodes are taken for centres (for a file without coordinates, see --grid)"
        return Mistake("shift", longest, left, f"a half-cell shift: {text}")
    if not (longest > 0.5 and left < REMAINDER):
        return None
    L = points.model.L
    if not points.model.walls and np.allclose(np.abs(by), L, rtol=0, atol=max(points.spacing)):
        text += f", which is half the box (if yours starts at 0, give --box 0:{2 * L:.13g})"
    return Mistake("shift", longest, left, f"a shift: {text}")


def _closed_grid(trial: Trial) -> Mistake | None:
    """Between walls, nodes that are taken for centres are not shifted, but drawn in from both sides."""
    points = trial.points
    if not (points.model.walls and points.axes and len(set(points.axes)) == 1):
        return None
    closed = Points.on_grid(points.model, points.axes[0].cells - 1, "closed", points.averages)
    left = trial.left(trial.density.on(closed))
    text = "nodes taken for centres: matches the reference on nodes from wall to wall (see --grid closed)"
    return Mistake("grid", None, left, text) if left < REMAINDER else None


def _leak(trial: Trial) -> Mistake | None:
    """What crosses a wall is much of the error, whose relative size is greatest at that wall.

    The second is the maximum principle, for the ratio of two solutions.
    """
    f, expected = trial.given.f, trial.expected
    points = trial.points
    change = trial.mass - 1
    if not points.model.walls or trial.error < coarseness.any_second_order(trial.density, points):
        return None
    left = 1 - abs(points.integral(f - expected)) / points.integral(np.abs(f - expected))
    if not left < _REMAINDER_OF_LEAK or trial.left(trial.mass * expected) < EXPLAINED or not f.max() > 0:
        return None
    is_seen = expected > _SEEN * expected.max()
    excess = np.where(is_seen, np.sign(change) * (f / np.where(is_seen, expected, 1) - 1), 0)
    walls = [
        f"{'lower' if side < 0 else 'upper'} wall in {name}"
        for name, x, step in zip("xy", points.x, points.spacing, strict=False)
        for side in (-1, 1)
        if excess[side * x > (side * x).max() - step / 2].max() > 0.8 * excess.max()
    ]
    if not walls or excess.max() < 1.2 * abs(change):
        return None
    text = (
        f"mass leaks {'in' if change > 0 else 'out'} through a wall: the density is off most at the "
        f"{' and the '.join(walls)}. The whole flux must vanish there, drift included"
    )
    return Mistake("leak", trial.mass, max(left, EXPLAINED), text)


def seam(trial: Trial) -> Mistake | None:
    """A periodic code joins the density up across the walls, even where W has no period.

    No reference can make that mistake, since its drift comes from a potential. So this is a last resort.
    """
    f, points = trial.given.f, trial.points
    visible = _VISIBLE * trial.expected.max()
    if not (points.model.walls and points.lines and abs(trial.mass - 1) < _SAME_MASS):
        return None

    def jump(values: Array) -> float:
        return float(
            sum(np.abs(values.take(0, axis) - values.take(-1, axis)).max() for axis in range(f.ndim))
        )

    is_joined = jump(f) < jump(trial.expected) / 5 and jump(trial.expected) > visible
    at_walls = max(f.take([0, -1], axis).max() for axis in range(f.ndim))
    if not (
        is_joined and at_walls > visible and np.ptp(f) > visible
    ):  # an empty or flat density joins up too
        return None
    text = "the density is the same at opposite walls, and the reference is not"
    return Mistake("periodic", None, REMAINDER, f"periodic images where there should be walls: {text}")
