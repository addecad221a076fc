"""A density with its points, their areas and its times: what a file comes to in the end."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.reading import grids, scattered
from linkfield.verification.reading.grids import Axis
from linkfield.verification.reading.samples import MIN_CELLS, Hints, Samples

_EQUAL_ENDS = 1e-3  # of the peak: the default tolerance of a verdict
_SAME_VALUE = 1e-6  # of the peak: a copy of a value, even in single precision


@dataclass(frozen=True, eq=False)
class Solution:
    """A density read from a file, in the model's coordinates.

    Attributes
    ----------
    f
        Finite values, with the axes (time, x[, y]) on a grid, and (time, point) on an unstructured mesh.
    points, weights
        The coordinates of each value, one array for each axis, and the length or area around it.
    spacing
        The typical distance between neighbours, along each axis.
    lines, bounds
        For each axis of a grid: its ascending coordinates, and the two ends of the cell around each.
    axes
        Only for a whole uniform grid: periodic centres or nodes, or centres between walls.
    from_zero
        No box was stated, and the file's is [0, 2L]. Its x has been taken modulo 2L, or between walls,
        moved by -L.
    notes
        The choices made in reading it.
    seam
        At each time, how far the values at the two ends of a periodic axis differ. `f` keeps one of them.
    """

    f: Array
    points: tuple[Array, ...]
    weights: Array
    spacing: tuple[float, ...]
    lines: tuple[Array, ...] | None
    bounds: tuple[Array, ...] | None
    axes: tuple[Axis, ...] | None
    times: Array | None
    from_zero: bool
    notes: list[str]
    seam: Array | None = None


def on_centres(f: Array, model: Model) -> Solution:
    """An array of values at the cell centres."""
    return arrange(Samples(f[None], [None] * model.dim), Hints(model, grid="centres"))


def arrange(samples: Samples, hints: Hints) -> Solution:
    """Put the values in the order of their times and points, and drop the points that repeat others."""
    notes = list(samples.notes)
    f, times = _in_time(samples, hints, notes)
    if samples.f.ndim <= len(samples.coordinates):
        x, y = map(np.asarray, samples.coordinates)
        cloud = scattered.place(x, y, hints.region)
        from_zero = cloud.left != hints.region.lefts[0]
        spacing = (cloud.spacing,) * 2
        return Solution(f, cloud.points, cloud.areas, spacing, None, None, None, times, from_zero, notes)

    if any(x is None for x in samples.coordinates) and not hints.grid:
        grid = "closed" if not hints.model.walls and _repeats_its_end(f) else "centres"
        notes.append(f"the file has no coordinates: taken as --grid {grid}")
    else:
        grid = hints.grid or "centres"
    lines = []
    seam = np.zeros(len(f))
    for index, (name, given) in enumerate(zip("xy", samples.coordinates, strict=False), start=1):
        line = grids.place(
            _assumed(grid, f.shape[index], hints) if given is None else given, hints.region, name
        )
        if line.ends:
            seam = np.maximum(seam, _gap_between_ends(np.moveaxis(f, index, 0)[list(line.ends)], f, name))
        f = f.take(line.source, axis=index)
        lines.append(line)
    axes = tuple(line.axis for line in lines if line.axis)
    return Solution(
        f=f,
        points=tuple(np.meshgrid(*(line.points for line in lines), indexing="ij")),
        weights=reduce(np.multiply.outer, (np.diff(line.bounds)[:, 0] for line in lines)),
        spacing=tuple(line.spacing for line in lines),
        lines=tuple(line.points for line in lines),
        bounds=tuple(line.bounds for line in lines),
        axes=axes if len(axes) == len(lines) else None,
        times=times,
        from_zero=any(line.left != hints.region.lefts[0] for line in lines),
        notes=notes,
        seam=seam,
    )


def _in_time(samples: Samples, hints: Hints, notes: list[str]) -> tuple[Array, Array | None]:
    f, times = samples.f, samples.times
    if hints.times is not None:
        if len(hints.times) != len(f):
            raise ValueError(f"--times lists {len(hints.times)} time(s), but the file holds {len(f)}")
        times = np.array(hints.times)
    if times is None:
        if len(f) > 1:
            notes.append(f"{len(f)} densities without times: taken as successive (see --times and --field)")
        return f, None
    if not np.isfinite(times).all():
        raise ValueError("its times are not all finite: list them with --times")
    order = np.argsort(times, kind="stable")
    return f[order], times[order]


def _assumed(grid: str, n: int, hints: Hints) -> Array:
    L = hints.model.L
    x = np.linspace(-L, L, n) if grid == "closed" else Axis(n, 0.5 if grid == "centres" else 0).points(L)
    return x + (hints.region.lefts[0] + L)


def _repeats_its_end(f: Array) -> bool:
    """Whether the last value along each axis is a copy of the first.

    Symmetric data on centres have equal ends too. What tells is whether the values continue more smoothly
    round the seam with the last one or without it.
    """
    with_last = without_last = 0.0
    peak = np.abs(f).max()
    for axis in range(1, f.ndim):
        along = np.moveaxis(f, axis, 0)
        if len(along) <= MIN_CELLS or np.abs(along[0] - along[-1]).max() > _SAME_VALUE * peak:
            return False
        with_last += _kink(along)
        without_last += _kink(along[:-1])
    if max(with_last, without_last) > 2 * min(with_last, without_last):
        return without_last < with_last
    # Flat ends tell nothing. People choose round numbers of cells, so 65 or 101 values are closed.
    return all((n - 1) % 8 == 0 or (n - 1) % 10 == 0 for n in f.shape[1:])


def _kink(f: Array) -> float:
    """The size of the sixth differences across the seam of periodic values."""
    return float(np.abs(np.diff(f.take(range(-4, 4), axis=0, mode="wrap"), 6, axis=0)).sum())


def _gap_between_ends(ends: Array, f: Array, name: str) -> Array:
    """How far the two values of one point differ, at each time. Refuses ends that are plainly two points."""
    gap = np.abs(ends[0] - ends[1])
    if gap.max() > _EQUAL_ENDS * np.abs(f).max():
        left, right = ends.reshape(2, -1)[:, gap.argmax()]
        raise ValueError(
            f"{name} includes both ends of the periodic box, which are one point, but the density is "
            f"{left:.8g} at one and {right:.8g} at the other. A periodic grid has the step 2L/N, not "
            "2L/(N-1); for a box with walls, give --boundary walls"
        )
    return np.asarray(gap.reshape(len(f), -1).max(axis=1))
