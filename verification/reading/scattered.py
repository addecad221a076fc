"""The points of an unstructured 2D mesh: whether they cover the box, and the area around each."""

from typing import NamedTuple

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.reading import grids
from linkfield.verification.reading.samples import MIN_CELLS, Box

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
    from scipy.spatial import Voronoi

    images = [sites]
    for axis in range(2):
        for side in (-L, L):
            image = sites[np.abs(sites[:, axis] - side) < reach]
            image[:, axis] = 2 * side - image[:, axis]
            images.append(image)
    diagram = Voronoi(np.concatenate(images))
    pairs = diagram.ridge_points
    corners = diagram.vertices[np.array(diagram.ridge_vertices)]
    # Each ridge is the base of a triangle in the cell on either side, of half the sites' distance in height.
    bases = np.linalg.norm(corners[:, 0] - corners[:, 1], axis=1)
    heights = np.linalg.norm(diagram.points[pairs[:, 0]] - diagram.points[pairs[:, 1]], axis=1) / 2
    areas = np.bincount(pairs.ravel(), np.repeat(bases * heights / 2, 2), len(sites))
    return np.asarray(areas[: len(sites)], dtype=float)
