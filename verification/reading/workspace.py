"""Which of a file's named arrays is the density, and which are its coordinates and times."""

from dataclasses import replace

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.reading import choice, gathering, grids, likeness, names, tables
from linkfield.verification.reading.choice import Choice, Entry
from linkfield.verification.reading.coordinates import Surroundings
from linkfield.verification.reading.formats.table import Table
from linkfield.verification.reading.formats.variables import Flaw, Variable, label, require_finite
from linkfield.verification.reading.messages import listing, quote
from linkfield.verification.reading.names import Claim
from linkfield.verification.reading.samples import MIN_CELLS, Hints, Samples


def interpret(found: dict[str, Variable], hints: Hints) -> Samples:
    """Find the density among the variables, with whatever coordinates and times they give."""
    arrays = [name for name, item in found.items() if item.values.size >= MIN_CELLS or item.flaw]
    if not arrays:
        raise ValueError(f"it holds no array of {MIN_CELLS} or more numbers")
    around = Surroundings(found, hints)
    chosen, keys = _density(found, arrays, around, hints)
    for key in keys:
        _refuse_flaw(key, found[key])
    is_by_name = hints.field and choice.named(_entries(found, arrays), hints.field, hints)
    hints = replace(hints, field=None) if is_by_name else hints
    if len(keys) > 1 or chosen.times is not None:
        samples = _series(found, keys, chosen.times, around, hints)
    else:
        samples = _gridded(keys[0], found[keys[0]], around, hints)
    if samples.times is None and len(samples.f) == 1 and (stated := around.only_time()) is not None:
        if hints.t_end is None:
            samples.times = stated
        elif not np.isclose(stated[0], hints.t_end, rtol=0.01, atol=0):
            samples.notes.append(f"it gives t = {stated[0]:g}, but is graded at t = {hints.t_end:g}")
    samples.notes += [chosen.note] if chosen.note and len(arrays) > 1 else []
    return samples


def _entries(found: dict[str, Variable], keys: list[str]) -> list[Entry]:
    return [Entry(key, quote(key), found[key].values) for key in keys]


def _density(
    found: dict[str, Variable], arrays: list[str], around: Surroundings, hints: Hints
) -> tuple[Choice, list[str]]:
    """The choice of the density, and the variables that it names."""
    if hints.field and (chosen := choice.named(_entries(found, arrays), hints.field, hints)):
        return chosen, [arrays[index] for index in chosen.members]
    free = [key for key in arrays if not around.is_coordinate(key)]
    if hints.field and not (hints.field.isdecimal() and len(free) == 1):  # a number is a row or a column
        raise ValueError(f"--field {quote(hints.field)}: choose from its arrays, {listing(arrays)}")
    if not free:
        raise ValueError(likeness.NO_DENSITY)
    free = [key for key in free if _may_be_meant(key, found[key], around)] or free
    chosen = choice.choose(_entries(found, free), hints)
    return chosen, [free[index] for index in chosen.members]


def _may_be_meant(key: str, item: Variable, around: Surroundings) -> bool:
    """Whether an array has the name of a solution, or else the kind and the shape of one."""
    claim = names.claim(key)
    if claim >= Claim.COMPUTED or (claim < Claim.NONE and item.values.size):
        return True
    if item.flaw and (item.flaw != Flaw.COMPLEX or np.isfinite(item.values).all()):
        return False
    return item.points is not None or around.fits_the_grid(item.values.shape)


def _refuse_flaw(key: str, item: Variable) -> None:
    if item.flaw == Flaw.COMPLEX and np.isfinite(item.values).all():
        raise ValueError(f"{label(key)} {likeness.ARE_COEFFICIENTS}")
    if item.flaw and item.flaw != Flaw.COMPLEX:
        raise ValueError(f"{label(key)} {item.flaw.value}")


def _series(
    found: dict[str, Variable], keys: list[str], times: Array | None, around: Surroundings, hints: Hints
) -> Samples:
    """A variable for each time. Those on other points than the one that will be used are left out."""
    for key in keys:
        require_finite(key, found[key].values)
    used = keys[-1 if times is None else gathering.nearest_time(times, hints)]
    model = found[used]
    kept = [i for i, key in enumerate(keys) if found[key].stands_like(model)]
    stack = np.array([found[keys[i]].values for i in kept])
    times = around.times_for(len(kept)) if times is None else times[kept]
    samples = _in_space(used, stack, model, around, hints)
    samples.times = times
    return samples


def _gridded(key: str, item: Variable, around: Surroundings, hints: Hints) -> Samples:
    f, dim = item.values, hints.model.dim
    where = around.coordinates(key, item)
    t = around.times(item)
    if not where and t is None and not item.dims and (table := _as_table(key, f, hints)):
        return tables.interpret(table, hints)
    require_finite(key, f)
    if len(where) == dim and all(x.shape == f.shape for x in where) and t is not None:
        return _moving(f, where, t, hints)
    is_list = len(where) == dim and all(x.shape == where[0].shape for x in where)
    is_list = is_list and (where[0].ndim > 1 or not _is_a_grid(where, f.shape))
    is_flattened = len(where) == f.ndim == 2 and where[0].size * where[1].size in f.shape
    in_space = 1 if is_flattened else where[0].ndim if is_list else min(dim, f.ndim)
    if f.ndim == in_space:
        return _in_space(key, f[None], item, around, hints)
    if f.ndim != in_space + 1:
        raise ValueError(f"{label(key)} has the shape {f.shape}, which is no density for --dim {dim}")
    if dim == 1 and t is None and likeness.has_the_level_of_2d(f, hints):
        raise ValueError(likeness.IS_2D)
    axis = _time_axis(item, where, t, hints)
    f = np.moveaxis(f, axis, 0)
    t = t if t is not None and t.shape == f.shape[:1] else None
    if hints.field:
        f, t = _numbered_frame(f, hints.field), None
    elif t is None and not (hints.times or item.dims) and not names.is_the_unknown(key):
        choice.require_history(
            [Entry("", f"slice {i + 1} of {label(key)}", part) for i, part in enumerate(f)]
        )
    frame = item._replace(values=f[0], dims=item.dims and item.dims[:axis] + item.dims[axis + 1 :])
    samples = _in_space(key, f, frame, around, hints)
    samples.times = t
    return samples


def _numbered_frame(f: Array, number: str) -> Array:
    if not 1 <= int(number) <= len(f):
        raise ValueError(f"--field {quote(number)}: give a number from 1 to {len(f)}")
    return f[int(number) - 1 : int(number)]


def _as_table(key: str, f: Array, hints: Hints) -> Table | None:
    """An array without coordinates beside it may hold them itself."""
    if f.ndim == 3 and hints.model.dim == 2:  # x, y and f, stacked
        for stack in (f.reshape(len(f), -1).T, f.reshape(-1, f.shape[2])):
            if 3 <= stack.shape[1] <= 8 and all(grids.spans(x, hints.region) for x in stack.T[:2]):
                return Table(stack)
    if f.ndim == 1:
        require_finite(key, f)
        return Table(f[:, None], [key] if names.claim(key) > Claim.NONE else None)
    is_history = hints.model.dim == 1 and names.is_the_unknown(key) and min(f.shape) < choice.LEAST_HISTORY
    has_x = f.ndim == 2 and any(grids.spans(x, hints.region) for x in (f[0], f[-1], f[:, 0], f[:, -1]))
    return Table(f) if f.ndim == 2 and (has_x or not is_history) else None


def _is_a_grid(where: list[Array], shape: tuple[int, ...]) -> bool:
    """Whether these lines are the axes of an array of this shape, and not a list of its points."""
    if len(where) == 1:
        return True
    sizes = sorted(x.size for x in where)
    return sizes in (sorted(shape[:2]), sorted(shape[-2:])) or len(shape) > 2 or sizes[0] not in shape


def _moving(f: Array, where: list[Array], t: Array, hints: Hints) -> Samples:
    """Each value has its own coordinates, and a time."""
    require_finite("t", t)
    if t.shape != f.shape:
        along = f.shape.index(len(t))
        others = tuple(axis for axis in range(f.ndim) if axis != along)
        t = np.broadcast_to(np.expand_dims(t, others), f.shape)
    return gathering.gather_in_time(f.ravel(), [x.ravel() for x in where], t.ravel(), hints)


def _in_space(key: str, f: Array, frame: Variable, around: Surroundings, hints: Hints) -> Samples:
    """Place the frames `f`, each of which stands where `frame` does."""
    dim, shape = hints.model.dim, f.shape[1:]
    where = around.coordinates(key, frame)
    if len(where) == dim and all(x.shape == shape for x in where):
        return gathering.gather(f.reshape(len(f), -1), [x.ravel() for x in where], hints)
    if len(shape) == 1 and dim == 2:
        if len(where) == 1 and where[0].size == shape[0]:
            raise ValueError(likeness.IS_1D)
        f = gathering.unflatten(f, 2).f
        shape = f.shape[1:]
    if len(shape) != dim:
        raise ValueError(likeness.IS_2D if len(shape) == 2 else f"{label(key)} has too many axes")
    lines, swapped = _lines(where, shape)
    roles = [names.role(axis) for axis in frame.dims or ()]
    if dim == 2 and len(roles) == 2 and ("x" in roles or "y" in roles):
        swapped = roles[0] == "y" or roles[1] == "x"
    if swapped or (swapped is None and hints.transpose and dim == 2):
        f = f.swapaxes(1, 2)
    for index, (x, n) in enumerate(zip(lines, f.shape[1:], strict=True)):
        if x is not None and len(x) == n + 1:  # the edges of the cells
            lines[index] = (x[1:] + x[:-1]) / 2
        elif x is not None and len(x) != n:
            raise ValueError(f"{'xy'[index]} has {len(x)} values, but {label(key)} has {n} along that axis")
    return Samples(f, lines)


def _time_axis(item: Variable, where: list[Array], t: Array | None, hints: Hints) -> int:
    f = item.values
    roles = [names.role(name) for name in item.dims or ()]
    if "t" in roles or roles.count(None) == 1:
        return roles.index("t" if "t" in roles else None)
    frames = len(t) if t is not None and t.ndim == 1 else len(hints.times or ())
    ends = [axis for axis in (0, f.ndim - 1) if f.shape[axis] == frames] or [0, f.ndim - 1]
    for edges in (0, 1):
        sizes = {n - edges for x in where for n in x.shape}
        if fitting := [axis for axis in ends if sizes <= set(np.delete(f.shape, axis))]:
            ends = fitting
            break
    if f.ndim == 3:  # most grids are square
        ends = [axis for axis in ends if np.ptp(np.delete(f.shape, axis)) == 0] or ends
    # Whatever the mass is, it changes little in time, so the sums over space are the ones that agree.
    return min(
        ends, key=lambda axis: float(np.ptp(np.moveaxis(f, axis, 0).reshape(f.shape[axis], -1).mean(1)))
    )


def _lines(where: list[Array], shape: tuple[int, ...]) -> tuple[list[Array | None], bool | None]:
    """The coordinates along each axis, and whether y comes first (None if the file does not tell)."""
    if not where:
        return [None] * len(shape), None
    swapped = None
    if len(shape) == 2 and where[0].ndim == 2:
        swapped = bool(np.ptp(where[0][0]) > np.ptp(where[0][:, 0]))
    elif len(set(shape)) == 2:
        sizes = [len(x) for x in where]
        swapped = sizes in ([*shape[::-1]], [n + 1 for n in shape[::-1]], [shape[1]])
    lines = [x if x.ndim == 1 else max(x[0], x[:, 0], key=lambda line: float(np.ptp(line))) for x in where]
    return [*lines, lines[0]][: len(shape)], swapped  # a square grid often has x alone
