"""What the rows and columns of a table mean: coordinates, times, the density, or none of these."""

import math
import re
from dataclasses import replace

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.reading.decoding import Table
from linkfield.verification.reading.grids import distinct, is_coarsely_rounded, is_uniform, place
from linkfield.verification.reading.samples import (
    MIN_CELLS,
    Hints,
    Samples,
    has_unit_mass,
    is_positive,
    listing,
    quote,
    role,
)

_NUMBER = re.compile(r"\d+(?:[.,p]\d+)?(?:[eEdD][+-]?\d+)?")
IS_2D = "it looks two-dimensional: give --dim 2"


def interpret(table: Table, hints: Hints) -> Samples:
    """Find the density in a table, with whatever coordinates and times it gives."""
    if hints.columns:
        if table.values.shape[1] != len(hints.columns):
            table = table.transposed()
        if table.values.shape[1] != len(hints.columns):
            raise ValueError(f"--columns names {len(hints.columns)}, but its shape is {table.values.T.shape}")
        return _Columns(replace(table, names=list(hints.columns)), hints).samples()
    views = [table, table.transposed()]
    if table.labels:  # the first entry of each row is its label
        views = [_Columns.below_first_row(views[1], table.labels)]
    views += [_Columns.below_first_row(view) for view in views if _has_border(view)]
    readings = [_Columns(view, hints) for view in views if len(view.values) >= MIN_CELLS]
    if not readings:
        raise ValueError(f"it holds only {table.values.size} number(s): too few for a grid, or cut off")
    if with_grid := [reading for reading in readings if reading.axes]:
        return with_grid[0].samples()
    longest = max(readings[:2], key=lambda reading: (reading.is_named, len(reading.table.values)))
    longest.refuse_misfit()
    if hints.model.dim == 2 and min(table.values.shape) >= MIN_CELLS and not longest.is_named:
        return _matrix(table, hints)
    if hints.model.dim == 1 and not longest.is_named and len(readings) > 1:
        if not (hints.field or hints.times) and has_unit_mass(table.values * hints.model.volume, hints.model):
            raise ValueError(IS_2D)
        # Mass is conserved, so the sums along space are the ones that agree.
        longest = min(readings[:2], key=lambda reading: float(np.ptp(reading.table.values.mean(axis=0))))
    return longest.samples()


def _has_border(table: Table) -> bool:
    """Whether the first row could hold the time or the y of each column."""
    steps = np.diff(table.values[0, 1:])
    return len(steps) > 0 and not table.names and bool((steps > 0).all() or (steps < 0).all())


def _matrix(table: Table, hints: Hints) -> Samples:
    f = _finite(table, list(range(_is_counter(table.values[:, 0]), table.values.shape[1])))
    rows, width = f.shape
    frames = len(hints.times or [0])
    if rows % frames or (rows != frames * width and table.lines is not None and not hints.grid):
        raise ValueError(
            f"it is a matrix of {rows} lines and {width} columns without coordinates: the file may be cut "
            "off. If the grid is not square give --grid, and if it holds several times give --times"
        )
    return oriented(Samples(f.reshape(frames, -1, width), [None, None]), hints)


def oriented(samples: Samples, hints: Hints) -> Samples:
    """Apply --transpose to a matrix whose file does not say which axis is x."""
    if hints.transpose and hints.model.dim == 2:
        return replace(samples, f=samples.f.swapaxes(1, 2), coordinates=samples.coordinates[::-1])
    return samples


def _finite(table: Table, columns: list[int]) -> Array:
    values = table.values[:, columns]
    if not np.isfinite(values).all():
        row, column = np.argwhere(~np.isfinite(values))[0]
        kind = "NaN or not a number" if np.isnan(values[row, column]) else "infinite"
        raise ValueError(f"the value at {table.place(row, columns[column])} is {kind}")
    return values


def _could_be_a_wrong_density(column: Array) -> bool:
    return not np.isfinite(column).all() or (is_positive(column) and bool(np.ptp(column)))


def _is_counter(column: Array) -> bool:
    values = np.unique(column)
    return len(values) >= MIN_CELLS and values[0] in (0, 1) and bool((np.diff(values) == 1).all())


class _Columns:
    """A table read as one point to a row. Coordinates are known by their values; names settle the rest."""

    def __init__(self, table: Table, hints: Hints) -> None:
        self.table, self.hints, self.L = table, hints, hints.model.L
        width = table.values.shape[1]
        self.names = table.names or [""] * width
        self.roles = [role(name) if name else None for name in self.names]
        named = [self.roles.index(axis) for axis in "xy" if axis in self.roles]
        self.outer = list(range(width)) if width < 12 else [*range(8), *range(width - 3, width)]
        self.fitting = [j for j in self.outer if is_uniform(table.values[:, j], self.hints.region)]
        if "x" not in self.roles and any(self.roles[j] for j in self.fitting):  # a title, not a header
            self.names, self.roles, named = [""] * width, [None] * width, []
        if hints.columns:
            self.fitting = named
        others = [j for j in self.fitting if not self.roles[j]]
        self.axes = [j for j in named if j in self.fitting] + others
        self.is_named = "f" in self.roles or "x" in self.roles

    @staticmethod
    def below_first_row(table: Table, names: list[str] | None = None) -> Table:
        """The table with its first row as its header."""
        names = names or ["", *(f"t={value!r}".replace("t=-", "-") for value in table.values[0, 1:].tolist())]
        lines = table.lines if table.lines is None or table.flipped else table.lines[1:]
        return replace(table, values=table.values[1:], names=names, labels=None, lines=lines)

    def refuse_misfit(self) -> None:
        """Raise if a column is meant as a coordinate, by its name or its order, but is not on the box."""
        values = self.table.values
        filled = [j for j in self.outer if np.isfinite(values[:, j]).any()]
        unnamed = [j for j in filled if not self.roles[j] and not _is_counter(values[:, j])]
        suspects = [j for j in self.outer if self.roles[j] in ("x", "y")]
        for j in unnamed[: self.hints.model.dim] if len(filled) > 1 and not self.hints.columns else []:
            column = values[np.isfinite(values[:, j]), j]
            steps = np.diff(column)
            ordered = max((steps >= 0).mean(), (steps <= 0).mean()) > 0.8 if len(steps) else False
            if len(np.unique(column)) >= MIN_CELLS and (
                ordered or (not is_positive(column) and len(filled) < 4)
            ):
                suspects.append(j)
        for j in (j for j in suspects if j not in self.fitting):
            column = _finite(self.table, [j])[:, 0]
            points = distinct(column)[0]
            place(column if len(points) > len(column) / 2 else points, self.hints.region, self._label(j))

    def samples(self) -> Samples:
        values, dim, axes = self.table.values, self.hints.model.dim, self.axes
        if dim == 1 and len(axes) > 1 and len(distinct(values[:, axes[0]])[0]) <= len(values) / MIN_CELLS:
            raise ValueError(IS_2D)
        counters = [j for j in self.outer if j not in self.fitting and _is_counter(values[:, j])]
        counters = [] if self.hints.columns else [j for j in counters if self.roles[j] not in ("t", "f")]
        taken = {*axes, *counters, *(j for j, meaning in enumerate(self.roles) if meaning == "t")}
        free = [j for j in range(values.shape[1]) if j not in taken and j not in self.table.wordy]
        if dim == 2 and len(axes) == 1:
            return self._bordered_matrix(free)
        under_y = dim == 1 and len(free) > 2 and is_uniform(self._header_numbers(free), self.hints.region)
        if under_y and has_unit_mass(values[:, free] * self.hints.model.volume, self.hints.model):
            raise ValueError(IS_2D)
        where = _finite(self.table, (axes or (counters if len(counters) >= dim else []))[:dim])
        t = self._time_column(where, free)
        free = [j for j in free if j != t]
        chosen, times, note = self._densities(free)
        f = _finite(self.table, chosen).T
        if where.size:
            samples = scatter(f, list(where.T), None if t is None else _finite(self.table, [t])[:, 0], self.L)
        else:
            samples = oriented(unflatten(f, dim), self.hints)
        if not axes:
            samples.coordinates = [None] * dim
        samples.times = samples.times if times is None else times
        samples.notes += [note] if note else []
        if len(chosen) == 2 and samples.times is None and not self.hints.times:
            raise ValueError(self._ambiguous(chosen))
        return samples

    def _label(self, j: int) -> str:
        position = f"{'row' if self.table.flipped else 'column'} {j + 1}"
        return f"{position} ({quote(self.names[j])})" if self.names[j] else position

    def _taken_from(self, j: int) -> str:
        return f"the density is taken from {self._label(j)} (see --field)"

    def _ambiguous(self, columns: list[int]) -> str:
        labels = ", ".join(map(self._label, columns[:6])) + (", ..." if len(columns) > 6 else "")
        return (
            f"the density could be any of {labels}: choose one with --field NAME or NUMBER, or give "
            "--times if they are successive times"
        )

    def _header_numbers(self, columns: list[int]) -> Array:
        try:
            return np.array([float(self.names[j].rpartition("=")[2].replace(",", ".")) for j in columns])
        except ValueError:
            return np.full(len(columns), math.nan)

    def _bordered_matrix(self, free: list[int]) -> Samples:
        x, y = self.table.values[:, self.axes[0]], self._header_numbers(free)
        if len(distinct(x)[0]) < len(x) or len(free) < MIN_CELLS:
            self.refuse_misfit()
            raise ValueError("it has one coordinate, and --dim 2 needs two: give --dim 1, or --columns")
        samples = Samples(_finite(self.table, free)[None], [x, y if np.isfinite(y).all() else None])
        rows_are_y = self.names[self.axes[0]].lower().startswith("y") or self.table.flipped
        return oriented(samples, replace(self.hints, transpose=self.hints.transpose != rows_are_y))

    def _time_column(self, where: Array, free: list[int]) -> int | None:
        """The column named t, or else one that tells apart the repeats of each point."""
        if "t" in self.roles:
            return self.roles.index("t") if where.size else None
        repeats = np.count_nonzero((where == where[0]).all(axis=1)) if where.size else 1
        for j in free[:8] if repeats > 1 and len(free) > 1 else []:
            if not self.roles[j] and len(np.unique(self.table.values[:, j])) == repeats:
                return j
        return None

    def _densities(self, free: list[int]) -> tuple[list[int], Array | None, str | None]:
        """The column of the density, or one for each time, with those times and a note on the choice."""
        values, hints = self.table.values, self.hints
        if hints.field:
            return [self._field(hints.field)], None, None
        if not free:
            raise ValueError("it has coordinates, but no density beside them")
        if (times := self._header_times(free)) is not None:
            return free, times, None
        if len(free) == 1 and self.is_named and not self.roles[free[0]]:
            return free, None, self._taken_from(free[0])
        if len(free) == 1 or (hints.times and len(hints.times) == len(free)):
            return free, None, None
        likely = [j for j in free if has_unit_mass(values[:, j], hints.model)]
        named = [j for j in free if self.roles[j] == "f"] or [j for j in likely if self.roles[j]]
        if len(named) > 1:
            named = [j for j in named if j in likely] or named
        if len(named) == 1:
            return named, None, None
        masses = values[:, free].mean(axis=0)
        likely_set = set(likely)
        possible = [j for j in free if j in likely_set or _could_be_a_wrong_density(values[:, j])]
        if not np.isfinite(masses).all() and not named:
            _finite(self.table, [j for j in possible if j <= min(likely, default=j)] or free)
        alike = len(possible) == len(free) and np.ptp(masses) < 0.2 * masses.mean()
        templates = {_NUMBER.sub("", self.names[j]) for j in free}
        if alike and len(templates) == 1:
            return free, None, None
        if possible and likely in ([], possible[:1]) and not (named or alike):
            return possible[:1], None, self._taken_from(possible[0])
        raise ValueError(self._ambiguous(named or possible or free))

    def _field(self, wanted: str) -> int:
        for same in (str.strip, str.casefold):
            if matches := [j for j, name in enumerate(self.names) if same(name) == same(wanted)]:
                return matches[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        known = f"one of {listing(self.names)} or " if any(self.names) else ""
        raise ValueError(f"--field {quote(wanted)}: give {known}a number from 1 to {len(self.names)}")

    def _header_times(self, free: list[int]) -> Array | None:
        """The times in headers such as t=0, t=2.5 or f_t10, but not the counters in f1, f2, f3."""
        templates = {_NUMBER.sub("#", self.names[j].lower()) for j in free}
        template = templates.pop()
        if templates or template.count("#") != 1:
            return None
        words = [_NUMBER.findall(self.names[j].lower())[0] for j in free]
        times = np.array([float(re.sub("[,p]", ".", word).replace("d", "e")) for word in words])
        counts = times[0] in (0, 1, 2) and (np.diff(times) == 1).all()
        says_time = re.search(r"(^|(?<![a-z])f?t(ime)?[ _]?|[=(@])#", template)
        certain = "=" in template or (says_time and not counts) or times.max() == self.hints.t_end
        return times if certain else None


def unflatten(f: Array, dim: int) -> Samples:
    """Frames that each list their values in one run, without coordinates."""
    side = round(f.shape[1] ** (1 / dim))
    if side**dim != f.shape[1]:
        raise ValueError(f"its {f.shape[1]} values do not fill a square: it is cut off, or not for --dim 2")
    return Samples(f.reshape(len(f), *[side] * dim), [None] * dim)


def scatter(f: Array, where: list[Array], t: Array | None, L: float) -> Samples:
    """Gather the frames `f`, whose values stand at the points `where` in any order, on their grid."""
    if len(where) == 1 and t is None and is_coarsely_rounded(where[0], L):
        return Samples(f, [where[0]])
    names = ["t"] * (t is not None) + ["x", "y"][: len(where)]
    points, ranks = zip(*map(distinct, where if t is None else [t, *where]), strict=True)
    shape = tuple(map(len, points))
    if math.prod(shape) > 2 * f.shape[1]:
        raise ValueError(f"its {f.shape[1]} points do not fill a grid of {' × '.join(map(str, shape))}")
    cell = np.ravel_multi_index(ranks, shape)
    visits = np.bincount(cell, minlength=math.prod(shape))
    usual = int(np.ceil(np.median(visits))) if t is None and len(f) == 1 else 1
    if (visits != usual).any():
        odd = int(np.argmax(visits != usual))
        at = zip(names, points, np.unravel_index(odd, shape), strict=True)
        raise ValueError(
            f"the point {', '.join(f'{name} = {values[i]:.8g}' for name, values, i in at)} occurs "
            f"{visits[odd]} time(s), and the others {usual}: the file is cut off, or has lines in excess"
        )
    ordered = f[:, np.argsort(cell, kind="stable")].reshape(len(f), -1, usual).swapaxes(1, 2)
    times = points[0] if t is not None and len(f) == 1 else None
    return Samples(ordered.reshape(-1, *shape[-len(where) :]), list(points[-len(where) :]), times)
