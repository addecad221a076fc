"""Richardson's extrapolation of finite volumes, and the error of each entry.

Column 0 holds the runs, and column c + 1 removes the term in Δx^(2c + 2) from column c. Kinks and fronts
spoil that expansion, so no order is assumed of a column: its error is judged from the changes down it.
"""

import math
from typing import NamedTuple

import numpy as np

from linkfield.macro.evolution import Evolution
from linkfield.macro.interpolant import has_vacuum, spline
from linkfield.model import Model
from linkfield.model.potential import Array

COLUMNS = 3
SAFETY = 2.0  # a kink lies differently in the cells of each grid, so errors scatter about their trend

_SLOWEST = 0.25  # changes that fall with a lower order than this show no convergence


class Entry(NamedTuple):
    """A solution in the table, and how far it and those above it are from their predecessors."""

    density: Array
    Q: float
    energy: float
    changes: tuple[dict[str, float], ...] = ()  # by norm; the latest first


class Table:
    """The latest row, for grids that double with every `per_doubling` runs."""

    def __init__(self, model: Model, per_doubling: int) -> None:
        self.model = model
        self.per_doubling = per_doubling
        self.grids: list[int] = []
        self.row: list[Entry] = []

    def add(self, run: Evolution) -> None:
        model, cells = self.model, len(run.x)
        row = [Entry(run.density, run.Q, run.energy)]
        for column, old in enumerate(self.row):
            new = row[column]
            row[column] = new._replace(changes=(_distances(model, new.density, old.density), *old.changes))
            if column + 1 == COLUMNS or has_vacuum(model, run.density):
                break
            share = 1 / ((cells / self.grids[-1 - column]) ** 2 - 1)
            f = new.density + share * (new.density - spline(model, old.density).on_grid(run.x))
            Q = new.Q + share * (new.Q - old.Q)
            row.append(Entry(np.maximum(f, 0), abs(Q), new.energy + share * (new.energy - old.energy)))
        self.row = row
        self.grids.append(cells)

    def judged(self) -> list[int]:
        """The columns that show how their changes fall over a doubling."""
        return [column for column, entry in enumerate(self.row) if len(entry.changes) > self.per_doubling]

    def error(self, column: int, norm: str, noise: float) -> float:
        """The sum of the changes to come, and at least the latest. Below `noise` they need not fall."""
        changes = [change[norm] for change in self.row[column].changes]
        highest = self._highest_order(column, norm)
        # A change that fell faster than it can was lucky.
        latest = max(changes[0], changes[1] / 2 ** (highest / self.per_doubling))
        if latest == 0:
            return 0.0
        span = min(len(changes) - 1, 2)
        order = math.log2(max(changes[span] / latest, 1.0)) * self.per_doubling / span
        if order < _SLOWEST and latest > noise:
            return max(1.0, SAFETY * latest)
        ratio = 2 ** (max(min(order, highest), _SLOWEST) / self.per_doubling)
        return float(SAFETY * latest * max(1 / (ratio - 1), 1.0))

    def _highest_order(self, column: int, norm: str) -> float:
        model = self.model
        if norm == "l1" or not has_vacuum(model, self.row[0].density):
            return 2 * (column + 1)
        # A front is like the distance to it to the power 1/(m - 1), or to the power 1/2 if D = 0.
        return 1 / max(model.m - 1, 1) if model.D else 0.5


def _distances(model: Model, f: Array, other: Array) -> dict[str, float]:
    """Between two interpolants, at the centres and faces of the finer grid."""
    x = np.linspace(-model.L, model.L, 2 * len(f) + 1)
    change = np.abs(spline(model, f).on_grid(x) - spline(model, other).on_grid(x))
    return {"max": float(change.max() / f.max()), "l1": float(change.mean() / f.mean())}
