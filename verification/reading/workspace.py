"""Which of a file's named arrays is the density, and which are its coordinates and times."""

from dataclasses import replace

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.reading import tables
from linkfield.verification.reading.binary import Variable
from linkfield.verification.reading.decoding import Table
from linkfield.verification.reading.grids import is_uniform, place
from linkfield.verification.reading.samples import (
    MIN_CELLS,
    Hints,
    Samples,
    has_unit_mass,
    listing,
    quote,
    role,
)


def interpret(found: dict[str, Variable], hints: Hints) -> Samples:
    """Find the density among the variables, with whatever coordinates and times they give."""
    if len(found) == 1 and hints.field not in found and (hints.field or "").isdecimal():
        return tables.interpret(Table(np.atleast_2d(next(iter(found.values())).values)), hints)
    name = _density(found, hints)
    f, dims = found[name]
    others = {key: item.values for key, item in found.items() if key != name}
    samples = _gridded(name, f, dims, others, replace(hints, field=None))
    if not hints.field and sum(values.size >= f.size for values in others.values()) > hints.model.dim:
        samples.notes.append(f"the density is taken from the variable {quote(name)} (see --field)")
    return samples


def _density(found: dict[str, Variable], hints: Hints) -> str:
    arrays = [name for name, item in found.items() if item.values.size >= MIN_CELLS]
    if hints.field:
        for same in (str, str.casefold, lambda name: name.rpartition("/")[2].casefold()):
            wanted = {same(hints.field.lstrip("/")), same(hints.field.replace(".", "/"))}
            if len(matches := [name for name in arrays if same(name) in wanted]) == 1:
                return matches[0]
        raise ValueError(f"--field {quote(hints.field)}: choose from its arrays, {listing(arrays)}")
    free = [
        n
        for n in arrays
        if role(n) not in ("x", "y", "t") and not is_uniform(found[n].values.ravel(), hints.region)
    ]
    likely = [name for name in free if has_unit_mass(found[name].values, hints.model)]
    named = [name for name in free if role(name) == "f"]
    named = [name for name in named if name in likely] or named
    named = [name for name in named if name == name.lower() or name.lower() not in named]  # f before F
    named = [name for name in named if "/" not in name] or named
    choices = named or [name for name in likely if role(name)] or likely or free or arrays
    if not choices:
        raise ValueError(f"it holds no array of {MIN_CELLS} or more numbers")
    if any(not np.array_equal(found[name].values, found[choices[0]].values) for name in choices[1:]):
        raise ValueError(f"the density could be any of {listing(choices)}: choose one with --field NAME")
    return choices[0]


def _gridded(
    name: str, f: Array, dims: tuple[str, ...] | None, others: dict[str, Array], hints: Hints
) -> Samples:
    dim, L = hints.model.dim, hints.model.L
    where = _coordinates(f, dims, others, hints)
    t = _times(f, dims, others, hints)
    if f.ndim == 3 and dim == 2 and not where:  # x, y and f, stacked
        for stack in (f.reshape(len(f), -1).T, f.reshape(-1, f.shape[2])):
            if stack.shape[1] == 3 and is_uniform(stack[:, 0], hints.region):
                return tables.interpret(Table(stack), hints)
    if f.ndim <= 2 and not where and t is None and not dims and (f.ndim == 2 or np.isfinite(f).all()):
        return tables.interpret(Table(f.reshape(len(f), -1)), hints)
    if not np.isfinite(f).all():
        index = np.argwhere(~np.isfinite(f))[0].tolist()
        value = "NaN" if np.isnan(f[tuple(index)]) else "infinite"
        raise ValueError(
            f"{quote(name) if name else 'the array'} is {value} at index {index}, counting from 0"
        )
    if dim == 1 and f.ndim > 1 + (t is not None) and has_unit_mass(f * hints.model.volume, hints.model):
        raise ValueError(tables.IS_2D)
    if len(where) == dim and all(x.shape == f.shape for x in where) and (f.ndim > 1 or dim > 1):
        time = t.ravel() if t is not None and t.shape == f.shape else None
        return tables.scatter(f.reshape(1, -1), [x.ravel() for x in where], time, L)
    if f.ndim == 1 and dim == 2:
        f, dims = tables.unflatten(f[None], 2).f[0], None
    if f.ndim not in (dim, dim + 1):
        raise ValueError(f"{quote(name)} has the shape {f.shape}, which is no density for --dim {dim}")

    if f.ndim == dim:
        f, t = f[None], None
    else:
        axis = _time_axis(f, dims, where, t, hints)
        f, dims = np.moveaxis(f, axis, 0), dims and dims[:axis] + dims[axis + 1 :]
        t = t if t is not None and t.shape == f.shape[:1] else None
    lines, swapped = _lines(where, f.shape[1:])
    if dims and dim == 2 and {role(axis) for axis in dims} == {"x", "y"}:
        swapped = role(dims[0]) == "y"
    if swapped or (swapped is None and hints.transpose and dim == 2):
        f = f.swapaxes(1, 2)
    for letter, x, n in zip("xy", lines, f.shape[1:], strict=False):
        if x is not None and len(x) != n:
            raise ValueError(f"{letter} has {len(x)} values, but {quote(name)} has {n} along that axis")
    return Samples(f, lines, t)


def _coordinates(
    f: Array, dims: tuple[str, ...] | None, others: dict[str, Array], hints: Hints
) -> list[Array]:
    """The arrays that hold x and y: by the file's own links, else by name, else by their values."""
    L, dim = hints.model.L, hints.model.dim
    linked = [name for name in dims or () if name in others and role(name) != "t"]
    sized = [n for n, x in others.items() if x.size >= MIN_CELLS and set(x.shape) <= set(f.shape)]
    fitting = [name for name in linked or sized if is_uniform(others[name].ravel(), hints.region)]
    where = []
    for axis in "xy"[:dim]:
        named = [name for name in linked or others if role(name) == axis and others[name].size >= MIN_CELLS]
        good = [name for name in named if name in fitting] or [n for n in fitting if not role(n)]
        if good:
            name = max(good, key=lambda name: others[name].ndim)  # a mesh also tells which axis is which
            rivals = [n for n in good if others[n].shape == others[name].shape]
            if len({round(float(others[n].min()) / L, 6) for n in rivals}) > 1:
                raise ValueError(f"{axis} could be any of {listing(rivals)}: save only one of them")
            fitting.remove(name)
            where.append(others[name])
        elif named:
            x = np.unique(others[named[0]])
            cells = len(place(x, hints.region, quote(named[0])).points)
            if len(x) - 1 != cells or cells not in f.shape:
                raise ValueError(
                    f"{quote(named[0])} has {len(x)} values, but the density's shape is {f.shape}"
                )
            where.append((x[1:] + x[:-1]) / 2)  # these are the edges of the cells
    return where


def _times(f: Array, dims: tuple[str, ...] | None, others: dict[str, Array], hints: Hints) -> Array | None:
    names = [name for name in (*(dims or ()), *others) if name in others and role(name) == "t"]
    shapes = [f.shape, *((n,) for n in f.shape)] if f.ndim > hints.model.dim else []
    return next((others[name] for name in names if others[name].shape in shapes), None)


def _time_axis(
    f: Array, dims: tuple[str, ...] | None, where: list[Array], t: Array | None, hints: Hints
) -> int:
    roles = [role(name) for name in dims or ()]
    if "t" in roles or roles.count(None) == 1:
        return roles.index("t" if "t" in roles else None)
    frames = len(t) if t is not None and t.ndim == 1 else len(hints.times or ())
    ends = [axis for axis in (0, f.ndim - 1) if f.shape[axis] == frames] or [0, f.ndim - 1]
    sizes = {n for x in where for n in x.shape}
    ends = [axis for axis in ends if sizes <= set(np.delete(f.shape, axis))] or ends
    # Mass is conserved, so the sums over space are the ones that agree.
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
        swapped = len(where[0]) == shape[1]
    lines = [x if x.ndim == 1 else max(x[0], x[:, 0], key=lambda line: float(np.ptp(line))) for x in where]
    return [*lines, lines[0]][: len(shape)], swapped  # a square grid often has x alone
