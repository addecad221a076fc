"""The points of an unstructured 2D mesh: whether they cover the box, and the area around each."""

from typing import NamedTuple

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.reading import grids
from linkfield.verification.reading.limits import refuse_count
from linkfield.verification.reading.samples import MIN_CELLS, Box

_MAX_POINTS = 2**20  # their triangulation takes about a gigabyte
_PROBES = 65  # along each axis, in the search for holes
_WIDEST_HOLE = 0.4  # its radius in units of L: less than the corners that a disc leaves out, √2 - 1
_MIRROR_MARGIN = 1e-3  # of the spacing: keeps a point on a side apart from its mirror image


class Cloud(NamedTuple):
    """Points in [-L, L]², in the file's order."""

    points: tuple[Array, ...]
    areas: Array
    spacing: float
    left: float  # where the box begins in the file's coordinates


def place(x: Array, y: Array, box: Box) -> Cloud:
    """Find where the points stand in the box. They must cover it, and those that coincide share an area."""
    refuse_count(len(x), "points of an unstructured mesh", _MAX_POINTS)
    L = box.L
    left = grids.left_end(x, box, "x")
    if grids.left_end(y, box, "y") != left:
        raise ValueError("x and y do not run over the same interval: the box must be a square")
    points = np.clip(np.column_stack([x, y]) - left - L, -L, L)
    ranks = [grids.distinct(values)[1] for values in points.T]
    _, first, site, visits = np.unique(
        ranks[0] * len(points) + ranks[1], return_index=True, return_inverse=True, return_counts=True
    )
    sites = points[first]
    if len(sites) < MIN_CELLS**2:
        raise ValueError(f"it has {len(sites)} points, and a mesh needs at least {MIN_CELLS**2}")
    # A point on a side has half a cell around it, and one in a corner a quarter.
    shares = np.where(np.abs(sites) > L - grids.rounding(x, L), 0.5, 1.0).prod(axis=1)
    spacing = float(2 * L / np.sqrt(shares.sum()))
    reach = _require_cover(sites, spacing, left, box)
    areas = _voronoi_areas(sites, L + _MIRROR_MARGIN * spacing, reach)
    areas *= (2 * L) ** 2 / areas.sum()
    if box.wraps(left):
        points = (points + 2 * L) % (2 * L) - L
    return Cloud(tuple(points.T), (areas / visits)[site], spacing, left)


def _require_cover(sites: Array, spacing: float, left: float, box: Box) -> float:
    """Refuse a mesh with a hole or a margin. Returns a bound on the distance from anywhere to a point."""
    from scipy.spatial import KDTree

    L = box.L
    line = np.linspace(-L, L, _PROBES)
    probes = np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)
    distances = KDTree(sites).query(probes)[0]
    low, high = sites.min(axis=0), sites.max(axis=0)
    within = distances[((low <= probes) & (probes <= high)).all(axis=1)]
    for name, values in zip("xy", sites.T, strict=True):
        if L - min(-values.min(), values.max()) > 1.5 * max(spacing, within.max(initial=0.0)):
            raise ValueError(grids.misfit(values + left + L, box, name, may_be_cut=True))
    if distances.max() > max(_WIDEST_HOLE * L, 2.5 * spacing):
        x, y = probes[distances.argmax()] + left + L
        raise ValueError(
            f"it has no point within {distances.max():.3g} of x = {x:.6g}, y = {y:.6g}: the file is cut "
            "off, or its mesh does not fill the box"
        )
    return float(distances.max() + 2 * (line[1] - line[0]))


def _voronoi_areas(sites: Array, L: float, reach: float) -> Array:
    """The area nearest to each site. Mirror images of those within `reach` of a side close the cells."""
    from scipy.spatial import Delaunay

    images = [sites]
    for axis in range(2):
        for side in (-L, L):
            image = sites[np.abs(sites[:, axis] - side) < reach]
            image[:, axis] = 2 * side - image[:, axis]
            images.append(image)
    points = np.concatenate(images)
    triangles = Delaunay(points).simplices
    triangles = triangles[triangles.min(axis=1) < len(sites)]
    areas = np.zeros(len(points))
    # In each triangle, an edge gives |edge|² cot(the angle that faces it)/8 to the cell of either end.
    for apex in range(3):
        ends = np.delete(triangles, apex, axis=1)
        a, b = (points[end] - points[triangles[:, apex]] for end in ends.T)
        cotangent = (a * b).sum(axis=1) / np.abs(a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0])
        shares = np.nan_to_num(((a - b) ** 2).sum(axis=1) * cotangent / 8, posinf=0, neginf=0)
        areas += np.bincount(ends.ravel(), np.repeat(shares, 2), len(points))
    return np.maximum(areas[: len(sites)], 0)
