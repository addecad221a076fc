"""`reference`: a case's initial data and answer on the user's grid, and its source term as code."""

import json
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

import linkfield as lf
from linkfield.errors import choice, count, require_memory
from linkfield.model import Model
from linkfield.model.inputs import Inputs
from linkfield.model.parameters import EXTENSIONS
from linkfield.model.potential import Array
from linkfield.runs import storage
from linkfield.runs.netcdf import write_netcdf
from linkfield.verification.check import answers
from linkfield.verification.check.box import Box, GivenBox
from linkfield.verification.check.case import Case
from linkfield.verification.check.catalogue import cases
from linkfield.verification.check.densities import Pointwise
from linkfield.verification.check.points import Points
from linkfield.verification.check.problem import GivenModel, Initial, Problem, Statement, state
from linkfield.verification.reading.grids import GRIDS
from linkfield.verification.reading.samples import MIN_CELLS
from linkfield.verification.reading.series import VALUES

SUFFIXES = (".csv", ".txt", ".dat", ".nc", ".npz", ".mat")
LANGUAGES = {"c": ".c", "fortran": ".f90", "julia": ".jl", "matlab": ".m", "python": ".py"}
_ACCURACY = 1e-10  # of a transient that is solved for


@dataclass(frozen=True, eq=False)
class Reference:
    """The answer to a problem, on a grid.

    Attributes
    ----------
    case, model
        The case, or None for a problem of your own; and the model that was solved. With a `box`, its x is
        measured from the centre of that.
    x
        The points along each axis.
    initial, density
        The initial data and the answer. In 2D, axis 0 is x.
    t
        The time of the answer; None for a steady state.
    values, grid
        As given to `reference`.
    error, method
        The largest error of `density` relative to its peak, and how it was computed. At a free
        boundary the error is the relative one in L1, and `method` says so.
    """

    case: Case | None = field(repr=False)
    x: Array = field(repr=False)
    initial: Array = field(repr=False)
    density: Array = field(repr=False)
    t: float | None
    values: str
    grid: str
    error: float
    method: str
    model: Model = field(default=Model(), repr=False)
    box: Box | None = None

    def summary(self) -> dict[str, Any]:
        """The single values that apply, by name."""
        model = {name: value for name, value in vars(self.model).items() if name not in EXTENSIONS}
        values = {
            "case": self.case and self.case.name,
            **model,
            **self.model.extensions,
            "box": self.box and str(self.box),
            "t": self.t,
            "values": self.values,
            "grid": self.grid,
            "error": self.error,
            "method": self.method,
        }
        if self.box and isinstance(self.model.external, str):
            values["external"] = self.box.uncentred(self.model.external)
        return {
            name: "a function" if callable(value) else value
            for name, value in values.items()
            if value is not None
        }

    def table(self, delimiter: str = ",") -> str:
        """The columns x, (y,) initial and density under a header, with the summary in comments below."""
        names = [*"xy"[: self.density.ndim], "initial", "density"]
        columns = [*np.meshgrid(*[self.x] * self.density.ndim, indexing="ij"), self.initial, self.density]
        rows = (delimiter.join(map(repr, row)) for row in np.reshape(columns, (len(names), -1)).T.tolist())
        notes = (f"# {name} = {json.dumps(value)}" for name, value in self.summary().items())
        header = delimiter.join(["#", *names] if delimiter == " " else names)
        return "\n".join([header, *rows, *notes, ""])

    def save(self, path: str | PathLike[str]) -> None:
        """Write a .csv, .txt, .dat, .nc, .npz or .mat file, atomically."""
        storage.check_writable(path, SUFFIXES)
        suffix = Path(path).suffix.lower()
        axes = tuple("xy"[: self.density.ndim])
        arrays = {**dict.fromkeys(axes, self.x), "initial": self.initial, "density": self.density}
        summary = {**self.summary(), "linkfield_version": lf.__version__}
        with storage.atomic(path) as temporary:
            if suffix == ".nc":
                named = {name: ((name,) if name in axes else axes, array) for name, array in arrays.items()}
                write_netcdf(temporary, summary, dict[str, Any](named))
                return
            with temporary.open("wb") as file:
                if suffix == ".npz":
                    np.savez(file, **dict[str, Any](summary | arrays))
                elif suffix == ".mat":
                    from scipy.io import savemat

                    # In MATLAB, arithmetic with an integer is rounded.
                    savemat(file, arrays | summary | {"dim": float(self.model.dim)}, oned_as="column")
                else:
                    file.write(self.table("," if suffix == ".csv" else " ").encode())


def reference(
    case: str | Case | None = None,
    cells: int = 100,
    values: str = "points",
    grid: str = "centres",
    output: str | PathLike[str] | None = None,
    *,
    box: GivenBox | None = None,
    model: GivenModel | None = None,
    t_end: float | None = None,
    initial: Initial = None,
    steady: bool = False,
) -> Reference:
    """The initial data and the answer of a case, or of your own problem, on your grid.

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
    box, model, t_end, initial, steady
        As for `check`. Your own steady state is the stable one of lowest energy, and is its own `initial`.
    """
    cells = count("cells", cells, MIN_CELLS)
    averages = choice("values", values, VALUES) == "averages"
    grid = choice("grid", grid, GRIDS)
    problem = state(Statement(case, model, t_end, initial, steady, box), averages)
    if problem.t_end is None and not problem.steady:
        raise ValueError("say which answer to give: name a case, or give --t-end T or --steady")
    require_memory("cells", cells, 60 * cells**problem.model.dim)
    if output is not None:
        storage.check_writable(output, SUFFIXES)
    answer = _answer(problem)
    points = Points.on_grid(problem.model, cells, grid, averages)
    density = answer.density.on(points)
    result = Reference(
        case=problem.case,
        x=points.lines[0] + problem.centre,
        initial=density if problem.start is None else _initial(problem, points),
        density=density,
        t=problem.t_end,
        values=values,
        grid=grid,
        error=answer.error,
        method=f"{answer.method}; the error is in L1" if answer.free_boundary else answer.method,
        model=problem.model,
        box=problem.box,
    )
    if output is not None:
        result.save(output)
    return result


def _answer(problem: Problem) -> answers.Answer:
    if known := answers.known_answers(problem):
        return known[0]
    if problem.steady:
        return answers.steady(problem)
    return answers.transient(problem, _ACCURACY, in_l1=problem.model.degenerate)


def _initial(problem: Problem, points: Points) -> Array:
    assert problem.start
    model = problem.model
    has_closed_form = problem.known and problem.known.formula and not problem.steady
    if has_closed_form and (known := answers.known_answers(replace(problem, t_end=0.0))):
        return known[0].density.on(points)
    survey = Inputs(model, problem.start, None, 0.0).initial
    shape = survey.approximation(_ACCURACY * survey.typical)
    values = Pointwise.within(model, problem.start, shape.edges).on(points)
    return (
        values if problem.case else values * (model.mass / model.volume / shape.mean())
    )  # a case has its mass


def source_code(case: str | Case | Model, language: str) -> str:
    """A manufactured case as the functions `source_term(x[, y], t)` and `exact_solution(x[, y], t)`.

    Parameters
    ----------
    case
        A name from `cases`; or a model, for the solution that `manufacture` gives it.
    language
        "c", "fortran", "julia", "matlab" or "python".
    """
    from linkfield.verification.check import emit
    from linkfield.verification.exact.manufactured import manufacture

    language = choice("source", language.lower() if isinstance(language, str) else language, LANGUAGES)
    if isinstance(case, Model):
        return emit.source_code(manufacture(case), language, "manufactured")
    case = case if isinstance(case, Case) else cases(case)
    if not case.manufactured:
        names = ", ".join(name for name, other in cases().items() if other.kind == "manufactured")
        raise ValueError(f"case = {case.name!r} has no source term: choose from {names}")
    return emit.source_code(case.manufactured, language, case.name)
