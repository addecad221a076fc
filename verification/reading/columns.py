"""What the columns of a table mean: coordinates, times, the density, or none of these."""

import math
from dataclasses import replace
from itertools import permutations

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.reading import choice, gathering, grids, likeness, names
from linkfield.verification.reading.choice import Choice, Entry
from linkfield.verification.reading.formats.table import Table
from linkfield.verification.reading.messages import listing, quote
from linkfield.verification.reading.names import Claim
from linkfield.verification.reading.samples import MIN_CELLS, Hints, Samples

# In a wide table, coordinates and indices stand in the first or the last few columns.
_FIRST_FEW = 8
_LAST_FEW = 3


def oriented(samples: Samples, transpose: bool) -> Samples:
    """Exchange the axes of a matrix, if told to."""
    if transpose and samples.f.ndim == 3:
        return replace(samples, f=samples.f.swapaxes(1, 2), coordinates=samples.coordinates[::-1])
    return samples


class Columns:
    """A table read as one point to a row. Coordinates are known by their names, or else by their values."""

    def __init__(self, table: Table, hints: Hints) -> None:
        self.table = table
        self.hints = hints
        width = table.values.shape[1]
        self.outer = sorted({*range(min(_FIRST_FEW, width)), *range(max(width - _LAST_FEW, 0), width)})
        self.uniform = [j for j in self.outer if grids.is_uniform(table.values[:, j], hints.region)]
        self.names = table.names or [""] * width
        self.roles = list(map(names.role, self.names))
        if "x" not in self.roles and any(self._claim(j) > Claim.NONE for j in self.uniform):
            self.names = [""] * width  # that was a title, and no header
            self.roles = [None] * width
        self.is_named = "x" in self.roles or any(map(names.is_familiar, filter(_has_no_time, self.names)))
        self.axes = self._axes()
        self.is_uniform = bool(self.axes) and self.axes[0] in self.uniform

    def _claim(self, j: int) -> Claim:
        return names.claim(self.names[j])

    def _is_named_a_density(self, j: int) -> bool:
        """Whether its header says so, or gives its time, so that it is no coordinate whatever its values."""
        return self._claim(j) > Claim.NONE or not _has_no_time(self.names[j])

    def _axes(self) -> list[int]:
        """The columns of x and y, if it has them, and then any other uniform grid."""
        values, box = self.table.values, self.hints.region
        named = [self.roles.index(axis) for axis in "xy" if axis in self.roles]
        if self.hints.columns:
            return named
        axes = [j for j in named if grids.spans(values[:, j], box)]
        axes += [j for j in self.uniform if not self.roles[j] and not self._is_named_a_density(j)]
        is_narrow = values.shape[1] <= _FIRST_FEW
        unnamed = [j for j in self.outer if not names.is_familiar(self.names[j]) and j not in axes]
        unnamed = [j for j in unnamed if not self._is_named_a_density(j)]
        ordered = [j for j in unnamed if grids.is_ordered(values[:, j]) and (is_narrow or j == 0)]
        leading = [j for j in unnamed if is_narrow and j < self.hints.model.dim + 2]
        if self.hints.model.dim == 1:
            leading = [j for j in leading if not self._is_noise(j)]
        for j in dict.fromkeys(ordered + leading if self.hints.model.dim == 1 else leading + ordered):
            if len(axes) < self.hints.model.dim and grids.spans(values[:, j], box):
                axes.append(j)
        return axes if named else sorted(axes[:2]) + axes[2:]

    def _is_noise(self, j: int) -> bool:
        """Whether this column alone is in disorder. Points in disorder would shuffle the density too."""
        columns = self.table.values.T
        return [k for k, column in enumerate(columns) if likeness.is_disordered(column)] == [j]

    def refuse_misfit(self) -> None:
        """Raise if a column is meant as a coordinate, by its name or its order, but is not on the box."""
        values, dim = self.table.values, self.hints.model.dim
        filled = [j for j in self.outer if np.isfinite(values[:, j]).any()]
        unnamed = [j for j in filled if not names.is_familiar(self.names[j])]
        unnamed = [j for j in unnamed if not likeness.is_index(values[:, j])]
        suspects = [j for j in self.outer if self.roles[j] in ("x", "y")[:dim]]
        if len(filled) > 1 and not self.hints.columns:
            suspects += [j for j in unnamed[:dim] if self._resembles_a_coordinate(j, filled)]
        for j in (j for j in suspects if j not in self.axes):
            column = self.table.finite([j])[:, 0]
            points = grids.distinct(column)[0]
            grids.place(
                column if len(points) > len(column) / 2 else points, self.hints.region, self._label(j)
            )

    def _resembles_a_coordinate(self, j: int, filled: list[int]) -> bool:
        values = self.table.values
        column = values[np.isfinite(values[:, j]), j]
        if len(np.unique(column)) < MIN_CELLS or not _has_no_time(self.names[j]):
            return False
        steps = np.diff(column)
        is_ordered = max((steps >= 0).mean(), (steps <= 0).mean()) > 0.8
        if len(filled) < MIN_CELLS:
            return bool(is_ordered or column.min() < -0.1 * column.max())
        # In a history, the value at a point may rise steadily too, but then its neighbours are like it.
        others = [values[:, k] for k in filled if k > j][:2]
        is_apart = all(
            np.abs(column - other[: len(column)]).max() > np.abs(column).max() / 2 for other in others
        )
        is_a_tail = np.ptp(column) < self.hints.level / 2
        return bool(is_ordered and is_apart and not is_a_tail)

    def samples(self) -> Samples:
        values, dim, axes = self.table.values, self.hints.model.dim, self.axes
        if dim == 1 and len(axes) > 1 and self._is_a_second_axis(*axes[:2]):
            raise ValueError(likeness.IS_2D)
        indices = [] if self.hints.columns else self._indices()
        edges = self._cell_edges() if dim == 1 and axes and "x" not in self.roles else ()
        taken = {*axes, *edges, *indices, *(j for j, role in enumerate(self.roles) if role == "t")}
        taken |= {j for j in self.table.wordy if self._claim(j) < Claim.COMPUTED}
        taken |= {j for j, name in enumerate(self.names) if self.hints.columns and name == "_"}
        free = [j for j in range(values.shape[1]) if j not in taken]
        if dim == 2 and len(axes) == 1:
            return self._bordered_matrix(free)
        under_y = (
            dim == 1 and len(free) > 2 and grids.is_uniform(self._header_numbers(free), self.hints.region)
        )
        if under_y and likeness.has_the_level_of_2d(values[:, free], self.hints):
            raise ValueError(likeness.IS_2D)
        where = list(self.table.finite((axes or (indices if len(indices) >= dim else []))[:dim]).T)
        where = [values[:, list(edges)].mean(axis=1)] if edges else where
        clock = self._time_column(where, free)
        chosen = self._densities([j for j in free if j != clock])
        f = self.table.finite(chosen.members).T
        if where:
            samples = self._gathered(f, where, clock)
        else:
            samples = oriented(gathering.unflatten(f, dim), self.hints.transpose)
        if not axes:
            samples.coordinates = [None] * dim
        if chosen.times is not None and len(chosen.times) == len(samples.f):
            samples.times = chosen.times
        samples.notes += [chosen.note] if chosen.note else []
        return samples

    def _is_a_second_axis(self, first: int, second: int) -> bool:
        x = self.table.values[:, first]
        is_named = (self.roles[first], self.roles[second]) == ("x", "y") and len(self.names) > 2
        return is_named or len(grids.distinct(x)[0]) <= len(x) / MIN_CELLS

    def _cell_edges(self) -> tuple[int, ...]:
        """The columns of the left and the right edge of each cell, as of a histogram, if it has them."""
        values = self.table.values
        for left, right in permutations(self.outer, 2):
            meets = np.abs(values[1:, left] - values[:-1, right]).max() < 1e-6 * self.hints.model.L
            if meets and {left, right} & set(self.axes):
                return left, right
        return ()

    def _indices(self) -> list[int]:
        plain = [j for j in self.outer if j not in self.axes and self.roles[j] != "t"]
        return [
            j for j in plain if self._claim(j) < Claim.COMPUTED and likeness.is_index(self.table.values[:, j])
        ]

    def _label(self, j: int) -> str:
        position = f"{'row' if self.table.flipped else 'column'} {j + 1}"
        return f"{position} ({quote(self.names[j])})" if self.names[j] else position

    def _header_numbers(self, columns: list[int]) -> Array:
        try:
            return np.array([float(self.names[j].rpartition("=")[2].replace(",", ".")) for j in columns])
        except ValueError:
            return np.full(len(columns), math.nan)

    def _bordered_matrix(self, free: list[int]) -> Samples:
        x, y = self.table.values[:, self.axes[0]], self._header_numbers(free)
        is_list = any(names.claim(self.names[j]) > Claim.NONE for j in free)
        if len(grids.distinct(x)[0]) < len(x) or len(free) < MIN_CELLS or is_list:
            self.refuse_misfit()
            raise ValueError(likeness.IS_1D)
        samples = Samples(self.table.finite(free)[None], [x, y if np.isfinite(y).all() else None])
        rows_are_y = self.names[self.axes[0]].lower().startswith("y") or self.table.flipped
        return oriented(samples, self.hints.transpose != rows_are_y)

    def _time_column(self, where: list[Array], free: list[int]) -> int | None:
        """The column named t, or else one that tells apart the repeats of each point."""
        if "t" in self.roles or not where:
            return self.roles.index("t") if where else None
        repeats = np.count_nonzero(np.all([x == x[0] for x in where], axis=0))
        for j in free[:_FIRST_FEW] if repeats > 1 and len(free) > 1 else []:
            if self._claim(j) == Claim.NONE and len(np.unique(self.table.values[:, j])) == repeats:
                return j
        return None

    def _densities(self, free: list[int]) -> Choice:
        """The column of the density, or one for each time."""
        wanted = self.hints.field
        columns = list(range(len(self.names))) if wanted else free
        if not columns:
            raise ValueError(likeness.NO_DENSITY)
        entries = [Entry(self.names[j], self._label(j), self.table.values[:, j]) for j in columns]
        if not wanted:
            chosen = choice.choose(entries, self.hints)
            return chosen._replace(members=[columns[index] for index in chosen.members])
        if found := choice.named(entries, wanted, self.hints):
            return found
        if wanted.isdecimal() and 1 <= int(wanted) <= len(columns):
            return Choice([int(wanted) - 1])
        known = f"one of {listing(self.names)} or " if any(self.names) else ""
        raise ValueError(f"--field {quote(wanted)}: give {known}a number from 1 to {len(columns)}")

    def _gathered(self, f: Array, where: list[Array], clock: int | None) -> Samples:
        t = None if clock is None else self.table.finite([clock])[:, 0]
        if t is None and self._has_blocks(where[0]):
            rows, t = self._blocks()
            f, where = f[:, rows], [x[rows] for x in where]
        if t is None or len(f) > 1:
            return gathering.gather(f, where, self.hints)
        return gathering.gather_in_time(f[0], where, t, self.hints)

    def _has_blocks(self, x: Array) -> bool:
        """Whether x runs over the box under each of several titles."""
        starts = list(self.table.titles)
        is_titled = len(starts) > 1 and starts[0] == 0
        return is_titled and all(np.ptp(part) > self.hints.model.L for part in np.split(x, starts[1:]))

    def _blocks(self) -> tuple[grids.Indices, Array | None]:
        """The rows that are not under a title such as "exact", and their times if the titles give them."""
        titles = list(self.table.titles.values())
        block = np.repeat(np.arange(len(titles)), np.diff([*self.table.titles, len(self.table.values)]))
        kept = [i for i, title in enumerate(titles) if not names.is_an_answer(title)] or range(len(titles))
        rows = np.flatnonzero(np.isin(block, kept))
        times = np.array([(names.stated_time(title) or ("", math.nan))[1] for title in titles])
        are_known = np.isfinite(times[kept]).all() and len(set(times[kept])) == len(kept)
        return rows, times[block[rows]] if are_known else None


def _has_no_time(name: str) -> bool:
    return names.stated_time(name) is None
