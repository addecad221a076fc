"""Initial data, from a formula, an array or a file, as a function that can be sampled on any grid."""

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any, TypeAlias

import numpy as np

from linkfield.model import Model, grid
from linkfield.model.potential import Array
from linkfield.verification.reading import formats, names
from linkfield.verification.reading.formats.table import Table
from linkfield.verification.reading.grids import Axis
from linkfield.verification.reading.interpolation import interpolant
from linkfield.verification.reading.messages import quote
from linkfield.verification.reading.reader import naming, quietly, read_solution
from linkfield.verification.reading.samples import Hints
from linkfield.verification.reading.series import Series, centred
from linkfield.verification.reading.solution import Solution

Shape: TypeAlias = Callable[[Sequence[Axis]], Array]  # a density's values on a grid, up to a factor

_ROUGH_MASS = 0.02  # on uneven points the mass is known only by a quadrature of second order
_FILE_NAME = re.compile(r".*\.[A-Za-z][A-Za-z0-9]{0,6}(:.+)?|[/~].*|\.\.?/.*|[A-Za-z]:\\.*")


def is_file_name(text: Any) -> bool:
    """Whether this is meant as a file, existing or not, rather than as a formula."""
    if not isinstance(text, str):
        return isinstance(text, PathLike)
    ends_in_number = re.search(r"(^|\W)\d+\.[eE]\d+$", text)
    return os.path.isfile(text) or bool(
        len(text) < 4096 and _FILE_NAME.fullmatch(text) and not ends_in_number
    )


def from_function(given: Callable[..., Any] | str, model: Model) -> Shape:
    function = grid.as_function("initial", given, model)

    def shape(axes: Sequence[Axis]) -> Array:
        points = [(axis.points(model.L) + model.L) % (2 * model.L) - model.L for axis in axes]
        return function(*np.meshgrid(*points, indexing="ij"))

    return shape


def from_samples(f: Array, axes: Sequence[Axis], averages: bool = False) -> Shape:
    """The trigonometric interpolant, or where that would be negative, a constant in each cell."""
    series = Series.through(f, axes, averages)
    if series.on([Axis(2 * axis.cells, 0.0) for axis in axes]).min() > -1e-5 * f.max():
        return lambda at: np.maximum(series.on(at), 0)

    def steps(at: Sequence[Axis]) -> Array:
        cells = [
            np.floor((new.points(0.5) + 0.5) * old.cells - old.offset + 0.5).astype(int) % old.cells
            for old, new in zip(axes, at, strict=True)
        ]
        return np.asarray(f[np.ix_(*cells)])

    return steps


def smoothed(shape: Shape, cells: int, dim: int, walls: bool = False) -> tuple[Array, float]:
    """Averages under a hat function at each centre, and the fraction of the box within which a jump is found.

    Unlike point values, these are positive and have an error that is regular in Δx for data with jumps.
    """
    if walls:
        return _smoothed_between_walls(shape, cells, dim)
    # In 2D, each cell is sampled on a Fibonacci lattice, whose points all differ in x and in y.
    fine, shifts = (max(2**20 // cells, 8), 1) if dim == 1 else (1, 144)
    total = np.zeros((cells,) * dim)
    for i in range(shifts):
        offsets = [(i * stride % shifts + 0.5) / shifts for stride in (1, 89)[:dim]]
        part = shape([Axis(cells * fine, fine / 2 + offset) for offset in offsets])
        for offset in offsets:
            right = (np.arange(fine) + offset) / fine  # how far each sample is towards the next centre
            blocks = np.moveaxis(part, 0, -1).reshape(*part.shape[1:], cells, fine)
            part = blocks @ (1 - right) + np.roll(blocks @ right, 1, -1)
        total += part
    return total / (fine * shifts), 1 / (cells * fine * shifts)


def _smoothed_between_walls(shape: Shape, cells: int, dim: int) -> tuple[Array, float]:
    """As `smoothed`, with the half of a hat that lies beyond a wall folded back."""
    fine, shifts = (max(2**20 // cells, 8), 1) if dim == 1 else (1, 144)
    total = np.zeros((cells,) * dim)
    for i in range(shifts):
        offsets = [(i * stride % shifts + 0.5) / shifts for stride in (1, 89)[:dim]]
        part = shape([Axis(cells * fine, offset) for offset in offsets])
        for offset in offsets:
            away = (np.arange(fine) + offset) / fine - 0.5  # from its own centre, in cells
            blocks = np.moveaxis(part, 0, -1).reshape(*part.shape[1:], cells, fine)
            to_left, to_right = blocks @ np.maximum(-away, 0), blocks @ np.maximum(away, 0)
            part = blocks @ (1 - np.abs(away))
            part += np.concatenate([to_left[..., :1], to_right[..., :-1]], axis=-1)
            part += np.concatenate([to_left[..., 1:], to_right[..., -1:]], axis=-1)
        total += part
    return total / (fine * shifts), 1 / (cells * fine * shifts)


def read_density(name: str, path: str | PathLike[str], hints: Hints) -> Solution:
    """The file given for the parameter `name`. FILE:NAME chooses a variable or column, as --field does."""
    path = os.path.expanduser(path)
    file, _, field = path.rpartition(":")
    if not os.path.exists(path) and os.path.isfile(file):
        path, hints = file, replace(hints, field=field)
    if not os.path.exists(path):
        raise ValueError(f"{name} = {quote(path, 4096)}: there is no such file. Give a file or a formula")
    try:
        solution = read_solution(path, replace(hints, prefer=name))
    except ValueError as error:
        message = re.sub("--field( NAME)?( or NUMBER)?", "FILE:NAME or FILE:NUMBER", str(error))
        raise ValueError(f"{name} = {message}") from error
    return solution


def require_density(name: str, f: Array, model: Model, weights: Array | None = None) -> Array:
    """Hold values to the rules for an array: not negative, and of the model's mass.

    Without `weights` they stand on a uniform grid.
    """
    if f.min() < 0:
        raise ValueError(f"{name} is negative in places (down to {f.min():.3g}): give a density >= 0")
    mass = float(np.average(f, weights=weights)) * model.volume
    is_uniform = weights is None or np.ptp(weights) < 1e-9 * weights.max()
    if abs(mass / model.mass - 1) > (grid.MASS_TOLERANCE if is_uniform else _ROUGH_MASS):
        factor = "divide it by its mass" if model.mass == 1 else "scale it"
        raise ValueError(f"{name} has mass {mass:.8g}, not {model.mass:g}: {factor}")
    return f


def density_in(name: str, path: str, model: Model, cells: int | None = None) -> Array:
    """The last density in a file, at the centres of `cells` cells per axis (by default, its own)."""
    solution = read_density(name, path, Hints(model))
    f = require_density(f"{name} = {quote(path, 4096)}", solution.f[-1], model, solution.weights)
    cells = grid.cell_count(cells, None, round(2 * model.L / min(solution.spacing)))
    target = centred(cells, model.dim)
    if solution.axes == target:
        return f
    shape = from_function(interpolant(solution, model, frame=-1), model)
    values = shape(target)
    mean = f.mean() if solution.axes else model.mass / model.volume
    if solution.axes and not model.walls:
        resolved = Series.through(f, solution.axes).bandwidth(1e-4) < min(*f.shape, cells)
    else:  # a jump or a peak that the new points miss shows in their mass
        resolved = abs(values.mean() / mean - 1) < 1e-3
    if not resolved:
        values = smoothed(shape, cells, model.dim, model.walls)[0]
    return np.asarray(values * (mean / values.mean()))


def positions_in(path: str, model: Model) -> Array | None:
    """The particles in a file with a column for each axis, or None if the file holds something else."""
    if not os.path.isfile(path):
        return None
    with naming(path), quietly():
        found = formats.load(path)
    if isinstance(found, Table):
        values, labels = found.values, found.names or []
    elif len(found) == 1 or "positions" in found:
        name = "positions" if "positions" in found else next(iter(found))
        values, labels = found[name].values, [name]
    else:
        return None
    if not values.size or names.Claim.DENSITY in map(names.claim, labels):
        return None
    values = values.reshape(len(np.atleast_1d(values)), -1)
    mass = values.mean() * model.volume
    is_density = values.min() >= 0 and abs(mass / model.mass - 1) < grid.MASS_TOLERANCE
    return None if values.shape[1] != model.dim or (is_density and "positions" not in labels) else values
