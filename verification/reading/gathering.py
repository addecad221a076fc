"""From a list of points with a value each to a grid or a mesh, at one time or several."""

import math

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.reading.choice import Entry, require_history
from linkfield.verification.reading.grids import Indices, distinct, is_coarsely_rounded, is_ordered
from linkfield.verification.reading.samples import MIN_CELLS, Hints, Samples

_FEW_REPEATS = 2  # points that occur again by accident; elements that each list their own nodes give more


def unflatten(f: Array, dim: int) -> Samples:
    """Frames that each list their values in one run, without coordinates."""
    side = round(f.shape[1] ** (1 / dim))
    if side**dim != f.shape[1]:
        raise ValueError(f"its {f.shape[1]} values do not fill a square: it is cut off, or not for --dim 2")
    return Samples(f.reshape(len(f), *[side] * dim), [None] * dim)


def nearest_time(times: Array, hints: Hints) -> int:
    """Which time to keep, where each has its own points: the one that will be used."""
    return int(times.argmax() if hints.t_end is None else np.abs(times - hints.t_end).argmin())


def gather_in_time(f: Array, where: list[Array], t: Array, hints: Hints) -> Samples:
    """Gather values that each have their own time `t`."""
    times, frame = distinct(t)
    site = _sites(where)[1]
    order = np.lexsort((site, frame))
    if len(set(np.bincount(frame))) == 1:
        rows = order.reshape(len(times), -1)
        if (site[rows] == site[rows[0]]).all():
            samples = gather(f[rows], [x[rows[0]] for x in where], hints)
            samples.times = times if len(samples.f) == len(times) else None
            return samples
    kept = nearest_time(times, hints)
    samples = gather(f[frame == kept][None], [x[frame == kept] for x in where], hints)
    samples.times = np.repeat(times[kept], len(samples.f))
    samples.notes.append(f"its points change with time, so only t = {times[kept]:g} is read")
    return samples


def gather(f: Array, where: list[Array], hints: Hints) -> Samples:
    """Gather the frames `f`, whose values stand at the points `where`, in any order."""
    if len(where) == 1 and is_coarsely_rounded(where[0], hints.model.L):
        return Samples(f, [where[0]])
    lines, site = _sites(where)
    sites, first, visits = np.unique(site, return_index=True, return_counts=True)
    if visits.min() < visits.max() or (visits[0] > 1 and len(f) > 1):
        if visits.min() < visits.max() and _are_shared_by_elements(site, visits, len(where)):
            return Samples(f, list(where))
        usual = int(np.ceil(np.median(visits))) if len(f) == 1 else 1
        odd = int(np.argmax(visits != usual))
        raise ValueError(_miscount(lines, sites[odd], visits[odd], usual))
    f = f[:, np.argsort(site, kind="stable")].reshape(len(f), len(sites), -1).swapaxes(1, 2)
    f = f.reshape(-1, len(sites))
    if visits[0] > 1 and not hints.times:
        require_history([Entry("", f"block {i + 1}", frame) for i, frame in enumerate(f)])
    shape = tuple(map(len, lines))
    missing = math.prod(shape) - len(sites)
    if not missing:
        return Samples(f.reshape(-1, *shape), list(lines))
    if missing < max(shape) and min(shape) >= MIN_CELLS:  # a grid, but for a part of one row
        absent = np.setdiff1d(np.arange(math.prod(shape)), sites)[0]
        raise ValueError(_miscount(lines, absent, 0, visits[0]))
    return Samples(f, [x[first] for x in where])


def _sites(where: list[Array]) -> tuple[tuple[Array, ...], Indices]:
    """The distinct coordinates along each axis, and the place of each point on the grid that they make."""
    lines, ranks = zip(*map(distinct, where), strict=True)
    return lines, np.asarray(np.ravel_multi_index(ranks, tuple(map(len, lines))))


def _are_shared_by_elements(site: Indices, visits: Indices, dim: int) -> bool:
    """Whether points recur as in a discontinuous Galerkin code, and not as in blocks that are cut off."""
    if dim == 1:
        return is_ordered(site.astype(float))
    period = len(visits)
    recurring = int(np.count_nonzero(visits > 1))
    return recurring > _FEW_REPEATS and not np.array_equal(site[period:], site[:-period])


def _miscount(lines: tuple[Array, ...], site: int, visits: int, usual: int) -> str:
    at = zip("xy", lines, np.unravel_index(site, tuple(map(len, lines))), strict=False)
    return (
        f"the point {', '.join(f'{name} = {line[i]:.8g}' for name, line, i in at)} occurs {visits} time(s), "
        f"and the others {usual}: the file is cut off, or has lines in excess"
    )
