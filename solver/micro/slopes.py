"""Slopes in a form that kernels can evaluate: the spring's formula, or a table that is exact to round-off."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from linkfield.jit import kernel
from linkfield.micro.noise import Indices
from linkfield.model import Model
from linkfield.model.potential import Array, Potential, resolved

_BINS = 1024  # of equal width. Each is one panel, unless that has to be halved
_MOST_PANELS = 50_000  # 3 MB; only a slope that is rough everywhere needs more
_ACCURACY = 1e-13  # of a panel, relative to the slope
_NARROWEST = 1e-14  # of a panel, relative to the table: a kink is then located to round-off
_JUMP = 1e-6  # a change of U that the slopes do not explain, relative to its range
_FAINT = 0.01  # of the largest r U'(r): beyond the last place with more, the force hardly acts
_SINGULAR = 2.0  # times the slope at the edge of the core: one that stays below this is left alone
# The even points define a quintic on each panel, and the others test it. None lies on an end.
_POINTS = np.clip((1 - np.cos(np.linspace(0, np.pi, 11))) / 2, 1e-9, 1 - 1e-9)
_POWERS = np.vander(_POINTS, 6, increasing=True)
# The columns of a panel: where it starts, 1/width, and the coefficients of its quintic.
_START, _SCALE, _QUINTIC, _COLUMNS = 0, 1, 2, 8


class Table(NamedTuple):
    """A slope on panels. The point x lies in panel first[int((x - start) bins_per_length)], or after it."""

    start: float
    bins_per_length: float
    first: Indices
    panels: Array


class Law(NamedTuple):
    """The slope of a link's energy: the table's, or if that is empty, kappa (r - ell).

    Within the `core` it is at most `steepest`.
    """

    kappa: float
    ell: float
    table: Table
    core: float = 0.0
    steepest: float = 0.0


def law_of(model: Model, reach: float) -> Law:
    """The law for distances up to `reach`."""
    if model.potential is None:
        return Law(model.kappa, model.ell, Table(0.0, 0.0, np.empty(0, np.uint32), np.empty((0, _COLUMNS))))
    return Law(0.0, 0.0, _table_of(model.replace(D=0.0, external=None), reach))


@lru_cache(maxsize=8)
def _table_of(model: Model, reach: float) -> Table:
    link, R = model.link, model.reach
    edges = np.union1d(resolved(link, 0.0, R, model.dim).edges.clip(max=reach), [0, reach])

    def slope(r: Array) -> Array:
        return link.dU(np.append(r, reach))[:-1]  # the last fixes how far U is fitted

    table, typical = tabulate(slope, edges, _ACCURACY, R)
    _refuse_jumps(link, R, table.panels, typical)
    return table


def tabulate(
    slope: Callable[[Array], Array], edges: Array, accuracy: float, usual: float = np.inf
) -> tuple[Table, float]:
    """Fit quintics between the edges and the bins, and halve the panels on which they are poor.

    Also returns the mean size of the slope before the point `usual`.
    """
    span = edges[-1] - edges[0]
    bins = np.linspace(edges[0], edges[-1], _BINS + 1)
    edges = np.union1d(edges, bins)
    starts, widths = edges[:-1], np.diff(edges)
    panels = np.empty((0, _COLUMNS))
    typical = 0.0
    while len(starts):
        values = slope((starts[:, None] + widths[:, None] * _POINTS).ravel()).reshape(len(starts), -1)
        quintics = np.linalg.solve(_POWERS[::2], values[:, ::2].T).T
        typical = typical or float(np.average(abs(values[:, 5]), weights=widths * (starts < usual)))
        misfit = abs(quintics @ _POWERS.T - values).max(axis=1)
        noise = 1e-15 * abs(starts) / widths * np.ptp(values, axis=1)  # from the points' own round-off
        done = misfit <= accuracy * (typical + abs(values).max(axis=1)) + noise
        done |= (widths < _NARROWEST * span) | (len(panels) + 2 * len(starts) > _MOST_PANELS)
        panels = np.vstack([panels, np.column_stack([starts, 1 / widths, quintics])[done]])
        starts, widths = starts[~done], widths[~done] / 2
        starts, widths = np.append(starts, starts + widths), np.tile(widths, 2)
    panels = panels[np.argsort(panels[:, _START])]
    first = np.maximum(np.searchsorted(panels[:, _START], bins, side="right") - 1, 0)
    beyond_all = np.full(_COLUMNS, np.inf)  # ends every search
    return Table(edges[0], _BINS / span, first.astype(np.uint32), np.vstack([panels, beyond_all])), typical


@lru_cache(maxsize=8)
def _profile(model: Model) -> tuple[Array, Array]:
    """Distances that crowd at 0 and at the features of U, and the size of its slope at each."""
    r = np.union1d(model.reach * np.geomspace(1e-13, 1, 2000), model.link.samples(0.0, model.reach))
    return r, abs(model.link.dU(r))


def extent(model: Model) -> tuple[float, float]:
    """The distance within which a link's force acts, and the work of that force, away from a singularity."""
    r, slope = _profile(model)
    work = r * slope
    return float(r[work >= _FAINT * work.max()][-1]), float(work.max())


def core_of(model: Model, gain: float) -> float:
    """The distance within which a singular force would move a pair by more than that distance, or else 0.

    A slope moves each of the two by `gain` times itself. The law converges as the core shrinks with the step.
    """
    r, slope = _profile(model)
    if not len(within := np.flatnonzero((2 * gain * slope >= r) & (r < model.reach / 4))):
        return 0.0
    edge = within[-1]
    return float(r[edge]) if slope[: edge + 1].max() > _SINGULAR * r[edge] / (2 * gain) else 0.0


def _refuse_jumps(link: Potential, R: float, panels: Array, typical_slope: float) -> None:
    """Across each panel, U must rise by the integral of its slope."""
    inside = panels[(panels[:, _START] > 1e-6 * R) & (panels[:, _START] < R * (1 - 1e-9))]
    U = link.U(inside[:, _START])
    rises = inside[:-1, _QUINTIC:] @ (1 / np.arange(1, 7)) / inside[:-1, _SCALE]
    jumps = abs(np.diff(U) - rises)
    round_off = 1e-12 * abs(U[1:])
    if np.any(jumps > _JUMP * (typical_slope * R + abs(rises)) + round_off):
        raise ValueError(
            f"potential jumps near r = {inside[jumps.argmax(), _START]:.3g}, where a pair feels no finite "
            'force: give a continuous one, or use forces="mesh" at epsilon = 0'
        )


@kernel(forceinline=True)
def _look_up(x: float, first: int, panels: Array) -> float:
    k = np.uint64(first)
    while x >= panels[k + np.uint64(1), _START]:
        k += np.uint64(1)
    s = (x - panels[k, _START]) * panels[k, _SCALE]
    slope: float = panels[k, _COLUMNS - 1]
    for column in range(_COLUMNS - 2, _QUINTIC - 1, -1):
        slope = slope * s + panels[k, column]
    return slope


@kernel(fastmath={"contract"})
def subtract_slopes(
    force: Array, x: Array, start: float, bins_per_length: float, first: Indices, panels: Array
) -> None:
    """On a line. It takes the fields of a `Table`, since a tuple would make each call slower."""
    bins = np.empty(x.shape[1], np.uint32)
    for i in range(len(bins)):  # a loop of its own vectorises
        bins[i] = np.int32((x[0, i] - start) * bins_per_length)
    for i in range(len(bins)):
        force[0, i] -= _look_up(x[0, i], first[bins[i]], panels)


@kernel(forceinline=True)
def tension(r: float, law: Law) -> float:
    """U'(r)/r, so that a separation times this is the pull. Coincident particles exert none."""
    _, bins_per_length, first, panels = law.table
    slope = law.kappa * (r - law.ell)
    if len(first):
        slope = _look_up(r, first[np.uint32(min(r * bins_per_length, _BINS))], panels)
        if r < law.core:
            slope = min(max(slope, -law.steepest), law.steepest)
    return slope / r if r > 0 else 0.0
