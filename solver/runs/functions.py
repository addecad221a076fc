"""A model's Python functions as tables of values, since a file holds no code.

A table has the values at the 32 Gauss-Legendre nodes of each of its pieces. Read back, it stands in for the
function, as the polynomials through those values.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from linkfield.model import Model, grid, piecewise
from linkfield.model.given import Function
from linkfield.model.potential import Array, resolved
from linkfield.runs.arrays import Variables

FAITHFUL = 1e-11  # a table that misses its function by more, relative to the function's size, is a sketch

_ORDER = len(piecewise.NODES)
_EVEN_PIECES = (1, 2, 4, 8)  # along an axis; in 2D the last makes a table of half a megabyte
_PROBES = 61  # points along an axis at which a table is compared with its function; prime, so off its edges
_SLIVER = 1e-12  # of L: a narrower piece holds a jump
_BATCH = 4096  # points evaluated at a time, each of which gathers a piece's 32² coefficients in 2D


def _nodes(edges: Array) -> Array:
    return np.asarray(edges[:-1, None] + np.outer(np.diff(edges), (piecewise.NODES + 1) / 2))


def _locate(edges: Array, x: Array) -> tuple[NDArray[np.intp], Array]:
    """The piece that each point lies in, and its place there on a scale from -1 to 1."""
    piece = np.searchsorted(edges[1:-1], x)
    low, high = edges[piece], edges[piece + 1]
    return piece, (2 * x - low - high) / (high - low)


def _interpolate(edges: Array, values: Array, x: Array) -> Array:
    piece, place = _locate(edges, x)
    level = values[:, _ORDER // 2]  # taken out first, so that round-off scales with the variation alone
    series = ((values - level[:, None]) @ piecewise.TO_SERIES).T[:, piece]
    return np.asarray(level[piece] + legendre.legval(place, series, tensor=False))


@dataclass(eq=False, repr=False)
class PotentialTable:
    """U(r), on pieces that follow its kinks and jumps. It is NaN beyond the last edge."""

    edges: Array
    values: Array

    def __call__(self, r: Array) -> Array:
        return np.where(r <= self.edges[-1], _interpolate(self.edges, self.values, r), np.nan)

    def __repr__(self) -> str:
        return f"<function read from a file, known up to r = {self.edges[-1]}>"

    def variables(self) -> Variables:
        return {
            "potential_edges": (("potential_edges",), self.edges),
            "potential_U": (("potential_piece", "potential_node"), self.values),
        }


@dataclass(eq=False, repr=False)
class ExternalTable:
    """W(x) or W(x, y), with the same edges along each axis. It is NaN outside them.

    `values` has the axes (piece, node) for each coordinate. `error` is how far the table was found to be
    from the function, relative to the function's size.
    """

    edges: Array
    values: Array
    periodic: bool
    error: float = 0.0

    def __call__(self, *coordinates: Array) -> Array:
        points = np.array(np.broadcast_arrays(*coordinates), dtype=float)
        flat = points.reshape(len(points), -1)
        if self.periodic:  # the two sides are one place, on which a sketch's polynomials would disagree
            flat = np.where(flat > self.edges[-1] * (1 - 1e-14), -flat, flat)
        if len(points) == 1:
            W = _interpolate(self.edges, self.values, flat[0])
        else:
            batches = np.array_split(flat, 1 + flat.shape[1] // _BATCH, axis=1)
            W = np.concatenate([self._in_plane(x, y) for x, y in batches])
        inside = (abs(points) <= self.edges[-1]).all(axis=0)
        return np.where(inside, W.reshape(inside.shape), np.nan)

    def _in_plane(self, x: Array, y: Array) -> Array:
        (i, along_x), (j, along_y) = _locate(self.edges, x), _locate(self.edges, y)
        weights = [legendre.legvander(s, _ORDER - 1) @ piecewise.TO_SERIES.T for s in (along_x, along_y)]
        return np.asarray(np.einsum("pab,pa,pb->p", self.values[i, :, j, :], *weights))

    def __repr__(self) -> str:
        return f"<function read from a file, known in the box of L = {self.edges[-1]}>"

    def variables(self) -> Variables:
        axes = [f"external_{axis}_{part}" for axis in "xy" for part in ("piece", "node")]
        return {
            "external_edges": (("external_edges",), self.edges),
            "external_W": (tuple(axes[: self.values.ndim]), self.values),
            "external_error": ((), np.array(self.error)),
        }


def tabulate(model: Model) -> dict[str, PotentialTable | ExternalTable]:
    """A table for each field of the model that is a function."""
    tables: dict[str, PotentialTable | ExternalTable] = {}
    if callable(model.potential):
        tables["potential"] = _potential_table(model)
    if callable(model.external):
        tables["external"] = _external_table(model, model.external)
    return tables


def alike(first: Model, second: Model) -> set[str]:
    """The fields that are one function in both, but for the last bits, which vary by machine."""
    ours, theirs = tabulate(first), tabulate(second)
    return {
        name
        for name in ours.keys() & theirs.keys()
        if _close(ours[name].edges, theirs[name].edges) and _close(ours[name].values, theirs[name].values)
    }


def _close(a: Array, b: Array) -> bool:
    round_off = 1e-13  # of each value, and of a typical one: beside a singularity the largest is no measure
    return a.shape == b.shape and np.allclose(a, b, rtol=round_off, atol=round_off * np.median(abs(a)))


def take_tables(arrays: dict[str, Any], periodic: bool) -> dict[str, PotentialTable | ExternalTable]:
    """Remove the tables from a file's arrays, and return them under the names of their fields."""
    tables: dict[str, PotentialTable | ExternalTable] = {}
    if "potential_U" in arrays:
        tables["potential"] = PotentialTable(arrays.pop("potential_edges"), arrays.pop("potential_U"))
    if "external_W" in arrays:
        edges, values, error = (arrays.pop(f"external_{part}") for part in ("edges", "W", "error"))
        tables["external"] = ExternalTable(edges, values, periodic, float(error))
    return tables


def _potential_table(model: Model) -> PotentialTable:
    end = model.reach if model.R == math.inf else model.R
    if isinstance(model.potential, PotentialTable) and model.potential.edges[-1] == end:
        return model.potential
    table = _fit_potential(model)
    if end == model.reach:
        return table
    # Beyond the box's diagonal V needs only U(R), which gets a sliver of its own.
    edges = [max(model.reach, end * (1 - 1e-15)), end]
    values = np.outer([np.nan, model.link.U(np.asarray(end))], np.ones(_ORDER))
    return PotentialTable(np.append(table.edges, edges), np.vstack([table.values, values]))


@lru_cache(maxsize=4)  # every checkpoint needs it again
def _fit_potential(model: Model) -> PotentialTable:
    edges = resolved(model.link, 0.0, model.reach, model.dim).edges
    return PotentialTable(edges, model.link.U(_nodes(edges)))


def _external_table(model: Model, given: Function) -> ExternalTable:
    """The first faithful table, on even pieces and then in 1D on fitted ones; else the last of those."""
    if isinstance(given, ExternalTable) and given.edges[-1] == model.L:
        return given
    W = grid.as_function("external", given, model)
    for pieces in _EVEN_PIECES:
        table = _sample(model, W, np.linspace(-model.L, model.L, pieces + 1))
        if table.error <= FAITHFUL:
            return table
    if model.dim == 1:
        with suppress(ArithmeticError, ValueError):  # too rough, or infinite at a wall
            # The fit takes a start at 0 for a singularity, so the box is moved to [L, 3L].
            moved = piecewise.fit(
                lambda r: W(r - 2 * model.L), model.L, 3 * model.L, 1, _surveyed(model)[0] + 2 * model.L
            ).edges
            return _sample(model, W, np.concatenate([[-model.L], moved[1:-1] - 2 * model.L, [model.L]]))
    return table


def _surveyed(model: Model) -> list[Array]:
    """Along each axis, a point in each of the survey's panels, and so on each narrow feature of W."""
    assert model.W_survey
    fits = (model.W_survey.fit(axis, FAITHFUL * model.W_survey.typical) for axis in range(model.dim))
    return [(edges[:-1] + edges[1:])[np.diff(edges) > _SLIVER * model.L] / 2 for edges, _, _ in fits]


def _sample(model: Model, W: Function, edges: Array) -> ExternalTable:
    nodes = _nodes(edges)
    values = W(*np.meshgrid(*[nodes.ravel()] * model.dim, indexing="ij"))
    table = ExternalTable(edges, values.reshape(nodes.shape * model.dim), not model.walls)
    # A polynomial strays furthest between its nodes, so in 1D, where it is cheap, every gap is tried.
    between = (nodes[:, 1:] + nodes[:, :-1]).ravel() / 2
    wide = np.diff(nodes).ravel() > _SLIVER * model.L
    even = between[wide] if model.dim == 1 else grid.centres(model, _PROBES)
    probes = np.meshgrid(*(np.union1d(even, x) for x in _surveyed(model)), indexing="ij")
    table.error = float(abs(table(*probes) - W(*probes)).max() / (abs(values).max() or 1.0))
    return table
