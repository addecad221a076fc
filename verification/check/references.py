"""`reference`: a case's initial data and answer on the user's grid, and its source term as code."""

import json
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

import linkfield as lf
from linkfield.errors import choice, count, require_memory
from linkfield.model.potential import Array
from linkfield.runs import formats, storage
from linkfield.verification.check.answers import Problem, answers
from linkfield.verification.check.catalogue import Case, cases
from linkfield.verification.reading.grids import GRIDS, Axis
from linkfield.verification.reading.samples import MIN_CELLS
from linkfield.verification.reading.series import VALUES, Series, centred

SUFFIXES = (".csv", ".txt", ".dat", ".nc", ".npz", ".mat")
LANGUAGES = {"c": ".c", "fortran": ".f90", "julia": ".jl", "matlab": ".m", "python": ".py"}


@dataclass(frozen=True, eq=False)
class Reference:
    """The answer to a case, on a grid.

    Attributes
    ----------
    x
        The points along each axis.
    initial, density
        The initial data and the answer. In 2D, axis 0 is x.
    t
        The time of the answer; None for a steady state.
    values, grid
        As given to `reference`.
    error, method
        The largest error of `density` relative to its peak, and how it was computed.
    """

    case: Case = field(repr=False)
    x: Array = field(repr=False)
    initial: Array = field(repr=False)
    density: Array = field(repr=False)
    t: float | None
    values: str
    grid: str
    error: float
    method: str

    def summary(self) -> dict[str, Any]:
        """The single values that apply, by name."""
        own = {name: getattr(self, name) for name in ("t", "values", "grid", "error", "method")}
        values = {"case": self.case.name, **vars(self.case.model), **own}
        return {name: value for name, value in values.items() if value is not None}

    def table(self, delimiter: str = ",") -> str:
        """The columns x, (y,) initial and density under a header, with the summary in comments below."""
        names = [*"xy"[: self.density.ndim], "initial", "density"]
        columns = [*np.meshgrid(*[self.x] * self.density.ndim, indexing="ij"), self.initial, self.density]
        rows = (delimiter.join(map(repr, row)) for row in np.reshape(columns, (len(names), -1)).T.tolist())
        notes = (f"# {name} = {json.dumps(value)}" for name, value in self.summary().items())
        return "\n".join(["# " * (delimiter == " ") + delimiter.join(names), *rows, *notes, ""])

    def save(self, path: str | PathLike[str]) -> None:
        """Write a .csv, .txt, .dat, .nc, .npz or .mat file, atomically."""
        storage.check_writable(path, SUFFIXES)
        suffix, axes = Path(path).suffix.lower(), tuple("xy"[: self.density.ndim])
        arrays = {**dict.fromkeys(axes, self.x), "initial": self.initial, "density": self.density}
        summary = {**self.summary(), "linkfield_version": lf.__version__}
        with storage.atomic(path) as temporary:
            if suffix == ".nc":
                named = {name: ((name,) if name in axes else axes, array) for name, array in arrays.items()}
                formats.write_netcdf(temporary, summary, dict[str, Any](named), lambda: None)
                return
            with temporary.open("wb") as file:
                if suffix == ".npz":
                    np.savez(file, **(summary | arrays))
                elif suffix == ".mat":
                    from scipy.io import savemat

                    savemat(file, arrays | summary, oned_as="column")
                else:
                    file.write(self.table("," if suffix == ".csv" else " ").encode())


def reference(
    case: str | Case,
    cells: int = 100,
    values: str = "points",
    grid: str = "centres",
    output: str | PathLike[str] | None = None,
) -> Reference:
    """The initial data and the answer of a case, on your grid.

    Parameters
    ----------
    case
        A name from `cases`.
    cells
        Cells along each axis. The answer is computed on a grid of its own, whatever this is.
    values
        "points", or "averages" over the cell around each point.
    grid
        "centres", "nodes" (from -L, without L), or "closed" (nodes with both ends).
    output
        A file to write; see `Reference.save`.
    """
    case, cells = case if isinstance(case, Case) else cases(case), count("cells", cells, MIN_CELLS)
    averages, model = choice("values", values, VALUES) == "averages", case.model
    axis = Axis(cells, 0.5 if choice("grid", grid, GRIDS) == "centres" else 0.0)
    require_memory("cells", cells, 60 * cells**model.dim)
    if output is not None:
        storage.check_writable(output, SUFFIXES)
    problem = Problem.of(case)
    for answer in answers(problem):
        if answer.error < 1e-10:
            break
    assert problem.start
    start = Series.through(problem.start.shape(centred(64, model.dim)))  # a few waves, in every case
    closed = int(grid == "closed")
    initial, density = (
        np.pad(series.on([axis] * model.dim, averages), (0, closed), "wrap")
        for series in (start, answer.series)
    )
    x = np.append(axis.points(model.L), [model.L] * closed)
    result = Reference(case, x, initial, density, case.t_end, values, grid, answer.error, answer.method)
    if output is not None:
        result.save(output)
    return result


def source_code(case: str | Case, language: str) -> str:
    """A manufactured case as the functions `source_term(x[, y], t)` and `exact_solution(x[, y], t)`.

    Parameters
    ----------
    case
        A name from `cases`.
    language
        "c", "fortran", "julia", "matlab" or "python".
    """
    from linkfield.verification.check import emit

    case = case if isinstance(case, Case) else cases(case)
    language = choice("source", language.lower() if isinstance(language, str) else language, LANGUAGES)
    if not case.manufactured:
        names = ", ".join(name for name, other in cases().items() if other.kind == "manufactured")
        raise ValueError(f"case = {case.name!r} has no source term: choose from {names}")
    return emit.source_code(case.manufactured, language, case.name)
