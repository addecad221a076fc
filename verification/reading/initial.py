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
from linkfield.verification.reading import binary, decoding
from linkfield.verification.reading.grids import Axis, Solution
from linkfield.verification.reading.reader import contents, naming, read_solution
from linkfield.verification.reading.samples import Hints, quote, role
from linkfield.verification.reading.series import Series, centred

Shape: TypeAlias = Callable[[Sequence[Axis]], Array]  # a density's values on a grid, up to a factor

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


def smoothed(shape: Shape, cells: int, dim: int) -> tuple[Array, float]:
    """Averages under a hat function at each centre, and the fraction of the box within which a jump is found.

    Unlike point values, these are positive and have an error that is regular in Δx for data with jumps.
    """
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
        if solution.doubt:
            raise ValueError(f"{quote(path, 4096)}: {solution.doubt}")
    except ValueError as error:
        message = re.sub("--field( NAME)?( or NUMBER)?", "FILE:NAME or FILE:NUMBER", str(error))
        raise ValueError(f"{name} = {message}") from error
    return solution


def require_density(name: str, f: Array, model: Model) -> Array:
    """Hold values on any grid to the rules for an array: not negative, and of mass 1."""
    line = model.replace(dim=1, L=model.volume / 2, R=model.volume / 2, potential=None)
    grid.density(line, f.size, f.ravel(), name)
    return f


def density_in(name: str, path: str, model: Model, cells: int | None = None) -> Array:
    """The last density in a file, at the centres of `cells` cells per axis (by default, its own)."""
    solution = read_density(name, path, Hints(model))
    f = require_density(f"{name} = {quote(path, 4096)}", solution.f[-1], model)
    target = centred(grid.cell_count(cells, None, max(f.shape)), model.dim)
    if solution.axes == target:
        return f
    shape = from_samples(f, solution.axes)
    resolved = Series.through(f, solution.axes).bandwidth(1e-4) < min(*f.shape, target[0].cells)
    values = shape(target) if resolved else smoothed(shape, target[0].cells, model.dim)[0]
    return np.asarray(values * (f.mean() / values.mean()))


def positions_in(path: str, model: Model) -> Array | None:
    """The particles in a file with a column for each axis, or None if the file holds something else."""
    if not os.path.isfile(path):
        return None
    with naming(path):
        data = contents(path)
        if (found := binary.variables(data)) is None:
            table = decoding.parse(decoding.decode(data))
            values, names = table.values, table.names or []
        elif len(found) == 1 or "positions" in found:
            name = "positions" if "positions" in found else next(iter(found))
            values, names = found[name].values, [name]
        else:
            return None
    values = values.reshape(len(np.atleast_1d(values)), -1)
    if "f" in map(role, names) or values.shape[1] != model.dim:
        return None
    is_density = values.min() >= 0 and abs(values.mean() * model.volume - 1) < grid.MASS_TOLERANCE
    return None if is_density and "positions" not in names else values
