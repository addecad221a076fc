"""How a table is laid out: which way it runs, and whether it is a matrix or a list of points."""

from dataclasses import replace

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.reading import grids, likeness, names
from linkfield.verification.reading.columns import Columns, oriented
from linkfield.verification.reading.formats.table import Table
from linkfield.verification.reading.samples import MIN_CELLS, Hints, Samples

_MOST_STACKED = 8  # arrays that one column is searched for
_FEW_COLUMNS = 8  # a side shorter than this lists fields or times, and is no grid


def interpret(table: Table, hints: Hints) -> Samples:
    """Find the density in a table, with whatever coordinates and times it gives."""
    if hints.columns:
        if table.values.shape[1] != len(hints.columns):
            table = table.transposed()
        if table.values.shape[1] != len(hints.columns):
            raise ValueError(f"--columns names {len(hints.columns)}, but its shape is {table.values.T.shape}")
        return Columns(replace(table, names=list(hints.columns)), hints).samples()
    if min(table.values.shape) == 1 and not table.labels:
        table = _unstacked(table, hints)
    views = [table, table.transposed()]
    if table.labels:  # the first entry of each row is its label
        views = [_below_first_row(views[1], table.labels)]
    views += [_below_first_row(view) for view in views if _has_border(view)]
    readings = [Columns(view, hints) for view in views if len(view.values) >= MIN_CELLS]
    if not readings:
        raise ValueError(f"it holds only {table.values.size} number(s): too few for a grid, or cut off")
    longest = max(readings[:2], key=lambda reading: (reading.is_named, len(reading.table.values)))
    _refuse_positions(longest, hints)
    if with_grid := [reading for reading in readings if reading.axes]:
        return max(with_grid, key=lambda reading: reading.is_uniform).samples()
    if table.wordy and not longest.is_named:
        raise ValueError(
            f"its format is unknown: it has words among its numbers, at {table.place(0, min(table.wordy))}, "
            "and neither coordinates nor a header. Name what it holds with --columns"
        )
    if hints.model.dim == 1 and (timed := _with_times(readings, hints)):
        return timed.samples()
    longest.refuse_misfit()
    if longest.is_named or min(table.values.shape) < MIN_CELLS:
        return longest.samples()
    if hints.model.dim == 2:
        return _matrix(table, hints)
    if not (hints.field or hints.times) and likeness.has_the_level_of_2d(table.values, hints):
        raise ValueError(likeness.IS_2D)
    return _along_space(readings[:2], hints).samples()


def _below_first_row(table: Table, header: list[str] | None = None) -> Table:
    """The table with its first row as its header."""
    header = header or ["", *(f"t={value!r}".replace("t=-", "-") for value in table.values[0, 1:].tolist())]
    lines = table.lines if table.lines is None or table.flipped else table.lines[1:]
    return replace(table, values=table.values[1:], names=header, labels=None, lines=lines, titles={})


def _has_border(table: Table) -> bool:
    """Whether the first row could hold the time or the y of each column."""
    steps = np.diff(table.values[0, 1:])
    return len(steps) > 0 and not table.names and bool((steps > 0).all() or (steps < 0).all())


def _with_times(readings: list[Columns], hints: Hints) -> Columns | None:
    """The reading in which each row begins with its time, and no row gives x."""
    for reading in readings[:2]:
        first, *_ = reading.table.values
        is_even = len(first) >= MIN_CELLS and first[0] >= 0 and likeness.is_coordinate(first, hints)
        has_the_time = hints.t_end is not None and np.isclose(first, hints.t_end, rtol=1e-9, atol=0).any()
        if is_even and not reading.table.names and has_the_time and first[-1] > first[0]:
            if likeness.is_index(first) and first[-1] != hints.t_end and not hints.times:
                raise ValueError("its densities are numbered, and these numbers may be times: give --times")
            return Columns(_below_first_row(reading.table, [f"t={t!r}" for t in first.tolist()]), hints)
    return None


def _along_space(readings: list[Columns], hints: Hints) -> Columns:
    """Of a 1D table without coordinates and its transpose, the one whose columns run along x."""
    widths = [reading.table.values.shape[1] for reading in readings]
    if hints.times and widths.count(len(hints.times)) == 1:
        return readings[widths.index(len(hints.times))]
    if min(widths) < _FEW_COLUMNS <= max(widths):
        return readings[widths.index(min(widths))]
    # Whatever the mass is, it changes little in time, so the sums along space are the ones that agree.
    return min(readings, key=lambda reading: float(np.ptp(reading.table.values.mean(axis=0))))


def _unstacked(table: Table, hints: Hints) -> Table:
    """One run of numbers that lists x and then f, or more arrays, as a column for each."""
    values = table.values.ravel()
    if table.values.shape[1] == 1 and len(table.titles) > 1:
        starts = [*table.titles, len(values)]
        if starts[0] == 0 and len(set(np.diff(starts))) == 1:
            return table.in_columns(len(table.titles), list(table.titles.values()))
    for count in range(hints.model.dim + 1, _MOST_STACKED + 1):
        is_whole = len(values) % count == 0 and len(values) > count * MIN_CELLS
        if is_whole and any(_is_a_line(part, hints) for part in np.split(values, count)):
            return table.in_columns(count)
    _refuse_coordinates_within(table, hints)
    return table


def _is_a_line(x: Array, hints: Hints) -> bool:
    if hints.model.dim == 2:
        return grids.is_uniform(x, hints.region)
    return grids.is_ordered(x) and grids.spans(x, hints.region)


def _refuse_coordinates_within(table: Table, hints: Hints) -> None:
    """Refuse one run of numbers of which only a part is a coordinate: it rises evenly across the box."""
    values = table.values.ravel()
    steps = np.diff(values)
    is_even = (steps[1:] > 0) & (np.abs(np.diff(steps)) < 0.01 * steps[1:])
    starts, ends = np.flatnonzero(np.diff(np.r_[False, is_even, False])).reshape(-1, 2).T
    wide = (ends - starts >= MIN_CELLS) & (
        values[np.minimum(ends + 1, len(steps))] - values[starts] > hints.model.L
    )
    for start, end in zip(starts[wide], ends[wide] + 2, strict=True):
        if end - start < len(values) and grids.spans(values[start:end], hints.region):
            raise ValueError(
                f"it looks like several arrays one after another, with a coordinate in numbers {start + 1} "
                f"to {end} of {len(values)}: save them as columns, or in a format that keeps their names"
            )


def _refuse_positions(reading: Columns, hints: Hints) -> None:
    """Refuse a column of positions for each axis, perhaps with an index; or in 1D, with a velocity."""
    values = reading.table.values
    is_density = any(names.claim(name) > names.Claim.NONE for name in reading.names)
    if is_density or reading.is_uniform or hints.field or hints.grid or values.shape[1] > 4:
        return
    columns = [
        column
        for column, role in zip(values.T, reading.roles, strict=True)
        if role not in ("t", "z") and not likeness.is_index(column)
    ]
    placed = [likeness.are_positions(column, hints) for column in columns]
    if len(columns) == 2 and hints.model.dim == 1 and placed[0] and not grids.is_ordered(columns[0]):
        follower = columns[1][np.argsort(columns[0])]
        placed[1] = (placed[1] or follower.min() < 0) and likeness.is_disordered(follower)
    if 0 < len(columns) <= 2 and all(placed):
        raise ValueError(likeness.ARE_POSITIONS)


def _matrix(table: Table, hints: Hints) -> Samples:
    first = 1 if likeness.is_index(table.values[:, 0]) else 0
    f = table.finite(list(range(first, table.values.shape[1])))
    rows, width = f.shape
    frames = len(hints.times or [0])
    if rows % frames or (rows != frames * width and table.lines is not None and not hints.grid):
        raise ValueError(
            f"it is a matrix of {rows} lines and {width} columns without coordinates: the file may be cut "
            "off. If the grid is not square give --grid, and if it holds several times give --times"
        )
    return oriented(Samples(f.reshape(frames, -1, width), [None, None]), hints.transpose)
