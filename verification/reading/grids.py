"""Which periodic grid a file's coordinates describe, and its values in that grid's order."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.reading.samples import MIN_CELLS, Hints, Samples

GRIDS = ("centres", "nodes", "closed")


class Axis(NamedTuple):
    """The points -L + (i + offset) Δx for i < cells: offset is 1/2 for centres and 0 for nodes."""

    cells: int
    offset: float = 0.5

    def points(self, L: float) -> Array:
        return L * (2 * (np.arange(self.cells) + self.offset) / self.cells - 1)


@dataclass(frozen=True, eq=False)
class Solution:
    """A density read from a file, with the axes (time, x[, y]), each ascending from -L."""

    f: Array
    axes: tuple[Axis, ...]
    times: Array | None
    from_zero: bool  # the file's box is [0, 2L), and x has been taken modulo 2L
    notes: list[str]
    doubt: str | None


class _Fit(NamedTuple):
    axis: Axis
    cell: Array  # of each coordinate
    from_zero: bool


def distinct(values: Array) -> tuple[Array, Array]:
    """The sorted values that differ by more than single precision, and the rank of each value."""
    unique, inverse = np.unique(values, return_inverse=True)
    is_new = np.diff(unique, prepend=-np.inf) > 2e-7 * np.abs(unique).max()
    return unique[is_new], (np.cumsum(is_new) - 1)[inverse]


def is_coarsely_rounded(x: Array, L: float) -> bool:
    """Whether the coordinates are in order, but with too few digits to tell some neighbours apart."""
    steps = np.diff(x)
    repeats = np.count_nonzero(steps == 0)
    ordered = (steps >= 0).all() or (steps <= 0).all()
    return bool(ordered and 3 <= repeats < 0.74 * len(x) and _last_digit(x) > 2 * L / len(x))


def fits(values: Array, L: float) -> bool:
    """Whether these numbers, in any order and with any repeats, are the points of a grid on the box."""
    if not (np.isfinite(values).all() and L < values.max() - values.min() < 4 * L):
        return False
    try:
        fit(values if is_coarsely_rounded(values, L) else distinct(values)[0], L)
    except ValueError:
        return False
    return True


def fit(x: Array, L: float, name: str = "x") -> _Fit:
    """Find the uniform grid on the box that `x` holds, in any order, to the digits that it keeps."""
    if not np.isfinite(x).all():
        raise ValueError(f"{name} is {x[~np.isfinite(x)][0]} at position {np.argmin(np.isfinite(x)) + 1}")
    n = len(x)
    if n < MIN_CELLS:
        raise ValueError(f"it has {n} value(s) of {name}, and a grid needs at least {MIN_CELLS}")
    order = np.argsort(x, kind="stable") if x[0] <= x[-1] else n - 1 - np.argsort(x[::-1], kind="stable")
    ascending = x[order]
    # (cells, first point in cells from the left end): centres, nodes, both ends, and with ghost cells.
    layouts = [(n, 0.5), (n, 0.0), (n, 1.0), (n - 1, 0.0), (n - 2, -0.5)]
    options = [(cells, first, left) for left in (-L, 0.0) for cells, first in layouts]

    def deviation(cells: int, first: float, left: float) -> Array:
        return np.abs(ascending - left - (np.arange(n) + first) * (2 * L / cells))

    cells, first, left = min(options, key=lambda option: float(deviation(*option).sum()))
    # Rounding to the last digit, and the drift of x += dx in single precision.
    if deviation(cells, first, left).max() > 0.51 * _last_digit(x) + max(0.02 * L / cells, 2e-5 * L):
        raise ValueError(_misfit(ascending, L, name))
    start = first + (cells / 2 if left == 0 else 0)
    cell = np.empty(n, dtype=int)
    cell[order] = (np.arange(n) + int(np.floor(start))) % cells
    return _Fit(Axis(cells, start % 1), cell, left == 0)


def _last_digit(x: Array) -> float:
    """The unit of the last decimal that the largest values keep, or 0 if they are not rounded."""
    top = float(np.abs(x).max())
    if not 1e-200 < top < 1e200:
        return 0.0
    decade = 10 ** np.floor(np.log10(top * (1 - 1e-9)))
    large = x[np.abs(x) >= decade]
    large = large if len(np.unique(large)) > 4 else x
    for unit in decade * 10.0 ** -np.arange(1, 6):
        if np.abs(large / unit - np.rint(large / unit)).max() < 2e-7 * top / unit:
            return float(unit)
    return 0.0


def _misfit(x: Array, L: float, name: str) -> str:
    steps = np.diff(x)
    step, worst = float(np.median(steps)), int(np.argmax(np.abs(steps - np.median(steps))))
    if abs(steps[worst] - step) > 0.05 * step + min(1.01 * _last_digit(x), 0.6 * step):
        return (
            f"{name} is not evenly spaced: it goes from {x[worst]:.8g} to {x[worst + 1]:.8g}, where the "
            f"usual step is {step:.6g}. The grid must be uniform, with no point missing or repeated"
        )
    step = (x[-1] - x[0]) / (len(x) - 1)
    starts_well = min(abs(x[0] + L), abs(x[0]), abs(x[-1] - L)) < 1.01 * step
    cut = "the file is cut off, or " if starts_well and len(x) * step < 2 * L else ""
    return (
        f"{name} runs from {x[0]:.8g} to {x[-1]:.8g} in {len(x)} points, which does not fit the box "
        f"[{-L:g}, {L:g}) or [0, {2 * L:g}): {cut}the box is another one. Give half its side as --L"
    )


def arrange(samples: Samples, hints: Hints) -> Solution:
    """Put the values in the order of their grid, and drop the points that repeat others."""
    f, notes, L = samples.f, list(samples.notes), hints.model.L
    fitted = []
    for index, (name, x) in enumerate(zip("xy", samples.coordinates, strict=False), start=1):
        if x is None:
            grid = hints.grid or ("closed" if _repeats_its_end(samples.f, index, hints) else "centres")
            x = _assumed(grid, f.shape[index], L)
            note = f"the file has no coordinates: taken as --grid {grid}"
            notes += [] if hints.grid or note in notes else [note]
        fitted.append(found := fit(x, L, name))
        cells, first = np.unique(found.cell, return_index=True)
        if len(x) == len(cells) + 1:
            _require_equal_ends(np.moveaxis(f, index, 0)[[x.argmin(), x.argmax()]], f, name)
        elif len(x) > len(cells):  # ghost cells, which may be stale
            inside = np.flatnonzero((x > x.min()) & (x < x.max()))
            first = inside[np.argsort(found.cell[inside])]
        f = f.take(first, axis=index)
    times = samples.times
    if hints.times is not None:
        if len(hints.times) != len(f):
            raise ValueError(f"--times lists {len(hints.times)} time(s), but the file holds {len(f)}")
        times = np.array(hints.times)
    if times is not None:
        if not np.isfinite(times).all():
            raise ValueError("its times are not all finite: list them with --times")
        order = np.argsort(times, kind="stable")
        f, times = f[order], times[order]
    elif len(f) > 1:
        notes.append(f"{len(f)} densities without times: taken as successive (see --times and --field)")
    axes = tuple(found.axis for found in fitted)
    from_zero = any(found.from_zero for found in fitted)
    return Solution(f, axes, times, from_zero, notes, samples.doubt if times is None else None)


def _assumed(grid: str, n: int, L: float) -> Array:
    return np.linspace(-L, L, n) if grid == "closed" else Axis(n, 0.5 if grid == "centres" else 0).points(L)


def _repeats_its_end(f: Array, axis: int, hints: Hints) -> bool:
    """Symmetric data on centres have equal ends too, so it is the mass that tells."""
    if f.shape[axis] <= MIN_CELLS or np.abs(f.take(0, axis) - f.take(-1, axis)).max() > 1e-6 * f.max():
        return False
    trimmed = f[0, :-1] if f.ndim == 2 else f[0, :-1, :-1]
    excess = [abs(part.mean() * hints.model.volume - 1) for part in (f[0], trimmed)]
    return bool(excess[0] > 2e-6 and excess[1] < 0.02 * excess[0])


def _require_equal_ends(ends: Array, f: Array, name: str) -> None:
    gap = np.abs(ends[0] - ends[1])
    if gap.max() > 1e-3 * np.abs(f).max():
        left, right = ends.reshape(2, -1)[:, gap.argmax()]
        raise ValueError(
            f"{name} includes both ends of the periodic box, which are one point, but the density is "
            f"{left:.8g} at one and {right:.8g} at the other. A periodic grid has the step 2L/N, not 2L/(N-1)"
        )
