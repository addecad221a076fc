"""Where to look at a function, so that none of its features is missed."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from linkfield.model.intervals import Interval, Log, Mask
from linkfield.model.polynomials import Array

Ranges: TypeAlias = Sequence[tuple[float, float]]  # of each variable
Grid: TypeAlias = tuple[Array, ...]  # the coordinates along each axis

ULPS = 8 * float(np.finfo(float).eps)  # of a coordinate: a box this narrow is one point
LEAST_WIDTH = 1e-30  # the same beside 0, relative to the range

_FIRST_BOXES = 4  # along an axis
_PLACES = np.array([0.18, 0.52, 0.85])  # of the samples in a box: uneven, so that no symmetry hides from them
_GENTLE = 6  # samples along each axis
_MOST_BOXES = 2**13  # that one call may ask to split
_MOST_ON_A_CURVE = 2**9  # the same for a break that depends on several variables, and so has no end

# The samples of a Python function, by its dimension in space and by whether it depends on time.
_SAMPLES: dict[tuple[int, bool], list[tuple[int, ...]]] = {
    (0, True): [(65536,)],
    (1, False): [(65536,)],
    (2, False): [(1024, 1024)],
    (1, True): [(65536, 4), (8192, 64), (64, 8192), (8, 65536), (1024, 1024)],
    (2, True): [(1024, 1024, 2), (3, 3, 65536), (96, 96, 96)],
}


class Features(NamedTuple):
    """Grids whose samples show every feature, and what is known of the breaks."""

    grids: list[Grid]
    spacing: list[float]  # along each axis, that of an even grid that would do as well
    breaks: list[Array] | None  # the jumps, kinks and singularities along each axis, or None if not known
    curved: str | None = None  # "jump" or "kink", if one of them is not at right angles to an axis


def of_gentle(ranges: Ranges) -> Features:
    """For a function that is known to have no break and no narrow feature."""
    return _sampled(ranges, [(_GENTLE,) * len(ranges)])._replace(breaks=[np.empty(0)] * len(ranges))


def by_sampling(ranges: Ranges, timed: bool) -> Features:
    """For a function that can only be sampled."""
    return _sampled(ranges, _SAMPLES[len(ranges) - timed, timed])


def _sampled(ranges: Ranges, counts: list[tuple[int, ...]]) -> Features:
    grids = [
        tuple(a + (b - a) * (np.arange(n) + _PLACES[1]) / n for (a, b), n in zip(ranges, count, strict=True))
        for count in counts
    ]
    return Features(
        grids, [(b - a) / n for (a, b), n in zip(ranges, np.max(counts, axis=0), strict=True)], None
    )


def of_formula(formula: Callable[..., Any], ranges: Ranges, timed: bool) -> Features:
    """Split boxes until every call in the formula is gentle on each, or they have closed in on a break."""
    dim, sides = len(ranges), np.diff(ranges)
    low, high = np.array(ranges, dtype=float).T[..., None]  # a row for each axis, and a column for each box
    for axis in range(dim):
        low, high, _ = _split(low, high, np.ones(low.shape[1], bool), axis, _FIRST_BOXES)
    sampled = [(low, high)]
    found: list[list[Array]] = [[] for _ in ranges]
    log, curved = Log(), None
    while low.size:
        log.reports.clear()
        formula(*(Interval(low[axis], high[axis], frozenset([axis]), log) for axis in range(dim)))
        steep, broken = np.zeros((2, *low.shape), bool)
        for index, report in enumerate(log.reports):
            axes, oblique = list(report.axes), len(report.axes) > 1
            if report.broken.sum() > (_MOST_ON_A_CURVE if oblique else _MOST_BOXES):
                log.muted.add(index)
                curved = ("jump" if report.jumps else curved or "kink") if oblique else curved
            elif report.steep.sum() > _MOST_BOXES:
                log.muted.add(index)
            elif report.steep.any() or report.broken.any():
                steep[axes] |= report.steep | (report.broken & oblique)
                broken[axes] |= report.broken
        point = high - low <= np.maximum(ULPS * np.maximum(-low, high), LEAST_WIDTH * sides)
        for axis in range(dim):
            found[axis].append((low + high)[axis, broken[axis] & point[axis]] / 2)
        wanted, fresh = (steep | broken) & ~point, (steep & ~point).any(axis=0)
        kept = wanted.any(axis=0)
        low, high, wanted, fresh = low[:, kept], high[:, kept], wanted[:, kept], fresh[kept]
        for axis in range(dim if low.size else 0):
            low, high, parent = _split(low, high, wanted[axis], axis, {1: 16, 2: 4, 3: 2}[dim])
            wanted, fresh = wanted[:, parent], fresh[parent]
        sampled.append((low[:, fresh], high[:, fresh]))

    low, high = np.concatenate(sampled, axis=2)
    grid = tuple(np.unique(a[:, None] + np.outer(b - a, _PLACES)) for a, b in zip(low, high, strict=True))
    spacing = ((high - low).min(axis=1) / len(_PLACES)).tolist()
    breaks = [distinct(np.concatenate(points), *ends) for points, ends in zip(found, ranges, strict=True)]
    for axis, points in enumerate(map(np.concatenate, found)):
        if len(points) and not len(breaks[axis]):  # at an end, where no even grid follows a singularity
            spacing[axis] = ULPS * float(sides[axis, 0])
    if not log.muted:
        return Features([grid], spacing, breaks)
    dense = by_sampling(ranges, timed)
    spacing = np.minimum(spacing, dense.spacing).tolist()
    return Features([grid, *dense.grids], spacing, breaks if curved else None, curved)


def _split(low: Array, high: Array, which: Mask, axis: int, parts: int) -> tuple[Array, Array, Any]:
    """Cut some boxes along an axis. Returns all the boxes, and the index of each one's parent."""
    counts = np.where(which, parts, 1)
    parent = np.repeat(np.arange(len(which)), counts)
    place = np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]
    low, high = low[:, parent], high[:, parent]
    shares = np.array([place, place + 1]) / counts[parent]
    low[axis], high[axis] = (1 - shares) * low[axis] + shares * high[axis]
    return low, high, parent


def distinct(points: Array, start: float, end: float) -> Array:
    """Points in order, with one for each run that only round-off tells apart, and none at the ends."""
    points = np.unique(np.concatenate([[start, end], points]))
    near = 8 * np.maximum(ULPS * abs(points[1:]), LEAST_WIDTH * (end - start))
    runs = np.split(points, 1 + np.flatnonzero(np.diff(points) > near))[1:-1]
    return np.array([0.0 if run[0] * run[-1] <= 0 else (run[0] + run[-1]) / 2 for run in runs])
