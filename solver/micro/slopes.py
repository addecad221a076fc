"""U'(r) in a form that kernels can evaluate: the spring's formula, or a table that is exact to round-off."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from linkfield.jit import kernel
from linkfield.micro.noise import Indices
from linkfield.model import Model
from linkfield.model.potential import Array, Potential

_BINS = 1024  # of equal width. Each is one panel, unless that has to be halved
_MOST_PANELS = 50_000  # 3 MB; only a slope that is rough everywhere needs more
_ACCURACY = 1e-13  # of a panel, relative to the slope
_NARROWEST = 1e-14  # of a panel, relative to R: a kink is then located to round-off
_JUMP = 1e-6  # a change of U that the slopes do not explain, relative to its range
# The even points define a quintic on each panel, and the others test it. None lies on an end.
_POINTS = np.clip((1 - np.cos(np.linspace(0, np.pi, 11))) / 2, 1e-9, 1 - 1e-9)
_POWERS = np.vander(_POINTS, 6, increasing=True)
# The columns of a panel: where it starts, 1/width, and the coefficients of its quintic.
_START, _SCALE, _QUINTIC, _COLUMNS = 0, 1, 2, 8


class Table(NamedTuple):
    """U' on panels. The distance r lies in panel first[int(r bins_per_length)], or in a later one."""

    bins_per_length: float
    first: Indices
    panels: Array


class Law(NamedTuple):
    """The slope of a link's energy: the table's, or if that is empty, kappa (r - ell)."""

    kappa: float
    ell: float
    table: Table


def law_of(model: Model, reach: float) -> Law:
    """The law for distances up to `reach`."""
    if model.potential is None:
        return Law(model.kappa, model.ell, Table(0.0, np.empty(0, np.uint32), np.empty((0, _COLUMNS))))
    return Law(0.0, 0.0, _tabulate(model.replace(D=0.0, external=None), reach))


@lru_cache(maxsize=8)
def _tabulate(model: Model, reach: float) -> Table:
    """Fit a quintic on each bin, and halve those panels on which it is poor."""
    link = model.link
    R = model.reach
    bins = np.linspace(0, reach, _BINS + 1)
    starts = bins[:-1]
    width = reach / _BINS
    panels = np.empty((0, _COLUMNS))
    typical = 0.0
    while len(starts):
        points = np.append(starts[:, None] + width * _POINTS, reach)  # the last fixes how far U is fitted
        values = link.dU(points)[:-1].reshape(len(starts), -1)
        quintics = np.linalg.solve(_POWERS[::2], values[:, ::2].T).T
        typical = typical or float(abs(values[starts < R]).mean())
        misfit = abs(quintics @ _POWERS.T - values).max(axis=1)
        done = misfit <= _ACCURACY * (typical + abs(values).max(axis=1))
        if width < _NARROWEST * R or len(panels) + 2 * len(starts) > _MOST_PANELS:
            done[:] = True
        fitted = np.column_stack([starts, np.full(len(starts), 1 / width), quintics])
        panels = np.vstack([panels, fitted[done]])
        width /= 2
        starts = np.append(starts[~done], starts[~done] + width)
    panels = panels[np.argsort(panels[:, _START])]
    _refuse_jumps(link, R, panels, typical)
    first = np.searchsorted(panels[:, _START], bins, side="right") - 1
    beyond_all = np.full(_COLUMNS, np.inf)  # ends every search
    return Table(_BINS / reach, first.astype(np.uint32), np.vstack([panels, beyond_all]))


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
def tension(r: float, law: Law) -> float:
    """U'(r)/r, so that a separation times this is the pull. Coincident particles exert none."""
    bins_per_length, first, panels = law.table
    slope = law.kappa * (r - law.ell)
    if len(first):
        k = np.uint64(first[np.uint32(min(r * bins_per_length, _BINS))])
        while r >= panels[k + np.uint64(1), _START]:
            k += np.uint64(1)
        s = (r - panels[k, _START]) * panels[k, _SCALE]
        slope = 0.0
        for column in range(_COLUMNS - 1, _QUINTIC - 1, -1):
            slope = slope * s + panels[k, column]
    return slope / r if r > 0 else 0.0
