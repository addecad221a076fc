"""Where the coordinates along one axis stand in the box: on a uniform grid, or at any points."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkfield.model.potential import Array
from linkfield.verification.reading.samples import MIN_CELLS, Box

GRIDS = ("centres", "nodes", "closed")

_SINGLE = 2e-7  # the relative rounding of single precision, with a margin
_DRIFT = 2e-5  # of L: what x += dx gathers in single precision, or a π of six digits
_STEP_SLACK = 0.01  # of a cell: an evenly spaced grid that is this near a usual one is taken for it

Indices = NDArray[np.intp]


class Axis(NamedTuple):
    """The points -L + (i + offset) Δx for i < cells: offset is 1/2 for centres and 0 for nodes."""

    cells: int
    offset: float = 0.5

    def points(self, L: float) -> Array:
        return L * (2 * (np.arange(self.cells) + self.offset) / self.cells - 1)


class Line(NamedTuple):
    """The points of one axis, ascending in [-L, L]."""

    points: Array
    source: Indices  # where each point stands among the file's coordinates
    bounds: Array  # the two ends of the cell around each point
    spacing: float
    axis: Axis | None  # if they are a whole uniform grid
    left: float  # where the box begins in the file's coordinates
    ends: tuple[int, int] | None  # the file's indices of both ends of a periodic box, which are one point


class _Layout(NamedTuple):
    """The points left + (first + i) Δx, with `cells` cells in the box."""

    cells: int
    first: float
    left: float


def distinct(values: Array) -> tuple[Array, Indices]:
    """The sorted values that differ by more than single precision, and the rank of each value."""
    unique, inverse = np.unique(values, return_inverse=True)
    is_new = np.diff(unique, prepend=-np.inf) > _SINGLE * np.abs(unique).max()
    return unique[is_new], (np.cumsum(is_new) - 1)[inverse]


def is_ordered(x: Array) -> bool:
    steps = np.diff(x)
    return bool((steps >= 0).all() or (steps <= 0).all())


def is_coarsely_rounded(x: Array, L: float) -> bool:
    """Whether the coordinates are in order, but with too few digits to tell some neighbours apart."""
    repeats = np.count_nonzero(np.diff(x) == 0)
    # With four of each, or more, they would be the slow axis of a 2D grid.
    return bool(is_ordered(x) and 3 <= repeats < 0.74 * len(x) and _last_digit(x) > 2 * L / len(x))


def rounding(x: Array, L: float) -> float:
    """How far a coordinate may be from the point that it stands for."""
    return 0.51 * _last_digit(x) + _DRIFT * L


def is_uniform(values: Array, box: Box) -> bool:
    """Whether these numbers, in any order and with any repeats, are a uniform grid on the box."""
    if not _has_the_width(values, box):
        return False
    x = np.sort(values) if is_coarsely_rounded(values, box.L) else distinct(values)[0]
    return len(x) >= MIN_CELLS and _layout(x, box) is not None


def spans(values: Array, box: Box) -> bool:
    """Whether these numbers, in any order and with any repeats, are points all over the box."""
    if not _has_the_width(values, box):
        return False
    try:
        place(values if is_coarsely_rounded(values, box.L) else distinct(values)[0], box)
    except ValueError:
        return False
    return True


def _has_the_width(values: Array, box: Box) -> bool:
    return bool(np.isfinite(values).all() and box.L < np.ptp(values) < 4 * box.L)


def place(x: Array, box: Box, name: str = "x") -> Line:
    """Find where the coordinates `x`, in any order, stand in the box. They must cover it."""
    if not np.isfinite(x).all():
        raise ValueError(f"{name} is {x[~np.isfinite(x)][0]} at position {np.argmin(np.isfinite(x)) + 1}")
    n = len(x)
    if n < MIN_CELLS:
        raise ValueError(f"it has {n} value(s) of {name}, and a grid needs at least {MIN_CELLS}")
    order = np.argsort(x, kind="stable") if x[0] <= x[-1] else n - 1 - np.argsort(x[::-1], kind="stable")
    ascending = x[order]
    if layout := _layout(ascending, box):
        return _uniform_line(layout, order, box)
    left = left_end(ascending, box, name)
    _require_cover(ascending, left, box, name)
    return _any_line(np.clip(ascending - left, 0, 2 * box.L), order, left, box)


def _layout(x: Array, box: Box) -> _Layout | None:
    """The usual uniform grid that the ascending `x` holds, to the digits that it keeps."""
    n, L = len(x), box.L
    usual = [
        (n, 0.5),  # centres
        (n, 0.0),  # nodes, from the left end
        (n, 1.0),  # nodes, up to the right end
        (n - 1, 0.0),  # nodes with both ends
        (n + 1, 1.0),  # interior nodes
        (n - 2, -0.5),  # centres with ghost cells
    ]

    def deviation(layout: _Layout) -> Array:
        return np.abs(x - layout.left - (np.arange(n) + layout.first) * (2 * L / layout.cells))

    options = [_Layout(cells, first, left) for left in box.lefts for cells, first in usual]
    best = min(options, key=lambda layout: float(deviation(layout).sum()))
    slack = _STEP_SLACK * 2 * L / best.cells if _is_even(x, L) else 0.0
    return best if deviation(best).max() <= rounding(x, L) + slack else None


def _is_even(x: Array, L: float) -> bool:
    """Steps may differ by two units of the last digit, and by the round-off of single precision."""
    return bool(np.ptp(np.diff(x)) <= 2.04 * _last_digit(x) + 8 * _SINGLE * L)


def _uniform_line(layout: _Layout, order: Indices, box: Box) -> Line:
    cells, first, left = layout
    if first < 0:  # ghost cells, which may be stale
        order, first = order[1:-1], first + 1
    step = 2 * box.L / cells
    is_whole = first == 0.5 if box.walls else len(order) >= cells
    if not is_whole:
        return _any_line((np.arange(len(order)) + first) * step, order, left, box)._replace(spacing=step)
    start = first + (cells / 2 if box.wraps(left) else 0)
    axis = Axis(cells, start % 1)
    points = axis.points(box.L)
    bounds = np.column_stack([points - step / 2, points + step / 2])
    ends = (int(order[0]), int(order[-1])) if len(order) > cells else None
    return Line(points, np.roll(order[:cells], int(start)), bounds, step, axis, left, ends)


def _any_line(x: Array, order: Indices, left: float, box: Box) -> Line:
    """`x` ascends, and is measured from the left end of the box."""
    side = 2 * box.L
    spacing = float(x[-1] - x[0]) / (len(x) - 1)
    ends = None
    if not box.walls and x[0] + side - x[-1] < 1e-3 * min(x[1] - x[0], x[-1] - x[-2]):
        ends = (int(order[0]), int(order[-1]))
        x, order = x[:-1], order[:-1]
    edges = _edges(x, box)
    points = (x + box.L) % side - box.L if box.wraps(left) else x - box.L
    bounds = np.column_stack([edges[:-1], edges[1:]]) + (points - x)[:, None]
    ascending = np.argsort(points, kind="stable")
    return Line(points[ascending], order[ascending], bounds[ascending], spacing, None, left, ends)


def _edges(x: Array, box: Box) -> Array:
    """Of the cells whose centres are `x`, if there are such cells; else halfway between neighbours."""
    side = 2 * box.L
    signs = (-1.0) ** np.arange(len(x))
    mirrored = np.r_[0.0, 2 * signs * np.cumsum(signs * x)]  # edge[i + 1] = 2 x[i] - edge[i]
    widths = np.diff(mirrored)
    # Other points can close the recurrence too, but then the widths zigzag.
    is_regular = widths.min() > 0 and np.abs(np.diff(widths, 2)).mean() < widths.mean() / 2
    if is_regular and abs(mirrored[-1] - side) < _DRIFT * side:
        return np.asarray(mirrored * (side / mirrored[-1]))
    first = 0.0 if box.walls else (x[0] + x[-1] - side) / 2
    return np.asarray(np.r_[first, (x[1:] + x[:-1]) / 2, first + side])


def left_end(x: Array, box: Box, name: str) -> float:
    """Where the box that holds all of `x` begins."""
    slack = rounding(x, box.L)
    for left in box.lefts:
        if left - slack <= x.min() and x.max() <= left + 2 * box.L + slack:
            return left
    raise ValueError(misfit(x, box, name, may_be_cut=False))


def _require_cover(x: Array, left: float, box: Box, name: str) -> None:
    """Refuse points that leave out a part of the box, as those of a cut-off file or of another box do."""
    steps = np.diff(x)
    slack = 2 * rounding(x, box.L)
    before, after = x[0] - left, left + 2 * box.L - x[-1]
    if _is_even(x, box.L):
        step = steps.mean()
        slack += _STEP_SLACK * step
        covers = abs(before + after - step) < slack or (box.walls and max(before, after) < step + slack)
    else:  # of random points, the outermost leave a gap like any other
        covers = max(before, after) < min(2 * steps.max(), box.L / 2)
    if not covers:
        raise ValueError(misfit(x, box, name, may_be_cut=min(before, after) < steps.max() + slack))
    widest = int(steps.argmax())
    others = np.delete(steps, widest)
    lost_lines = np.ptp(others) < min(slack, others.mean() / 2) and steps[widest] > 1.5 * others.mean()
    if lost_lines or steps[widest] > max(box.L / 2, 3 * steps.mean()):
        raise ValueError(
            f"{name} has a gap: it goes from {x[widest]:.8g} to {x[widest + 1]:.8g}, where the usual step "
            f"is {np.median(steps):.6g}. Lines seem to be missing"
        )


def misfit(x: Array, box: Box, name: str, may_be_cut: bool) -> str:
    boxes = " or ".join(f"[{left:g}, {left + 2 * box.L:g}]" for left in box.lefts)
    cut = "the file is cut off, or " if may_be_cut else ""
    return (
        f"{name} runs from {x.min():.8g} to {x.max():.8g} in {len(x)} points, which does not fit the box "
        f"{boxes}: {cut}the box is another one. Give it as --box A:B, or half its side as --L"
    )


def _last_digit(x: Array) -> float:
    """The unit of the last decimal that the largest values keep, or 0 if they are not rounded."""
    top = float(np.abs(x).max())
    if not 1e-200 < top < 1e200:
        return 0.0
    decade = 10 ** np.floor(np.log10(top * (1 - 1e-9)))
    large = x[np.abs(x) >= decade]
    large = large if len(np.unique(large)) > 4 else x
    for unit in decade * 10.0 ** -np.arange(1, 6):
        if np.abs(large / unit - np.rint(large / unit)).max() < _SINGLE * top / unit:
            return float(unit)
    return 0.0
