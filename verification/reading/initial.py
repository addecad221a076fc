"""Files as initial data or as a guess: a density, or the positions of particles."""

import os
import re
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from linkfield.model import Model, grid
from linkfield.model.potential import Array
from linkfield.verification.reading import formats, names
from linkfield.verification.reading.formats.table import Table
from linkfield.verification.reading.messages import quote
from linkfield.verification.reading.reader import naming, quietly, read_solution
from linkfield.verification.reading.resampling import on_cells
from linkfield.verification.reading.samples import Hints
from linkfield.verification.reading.solution import Solution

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
    require_density(f"{name} = {quote(path, 4096)}", solution.f[-1], model, solution.weights)
    own_cells = round(2 * model.L / min(solution.spacing))
    return on_cells(solution, model, grid.cell_count(cells, None, own_cells))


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
