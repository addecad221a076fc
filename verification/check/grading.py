"""`check`: grade the files that another code wrote."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from os import PathLike
from typing import Any

import numpy as np

from linkfield.errors import ConvergenceError, choice, number
from linkfield.model import Model
from linkfield.model import grid as solver_grid
from linkfield.model.potential import Array
from linkfield.runs import storage
from linkfield.verification.check.answers import Answer, Problem, Start
from linkfield.verification.check.catalogue import Case, cases
from linkfield.verification.check.choosing import accurate_enough, nearest_state
from linkfield.verification.check.comparison import Submission, energies
from linkfield.verification.check.diagnosis import Mistake, diagnose, in_words
from linkfield.verification.reading import initial as initial_data
from linkfield.verification.reading.grids import GRIDS, Axis, Solution
from linkfield.verification.reading.reader import naming, read_solution
from linkfield.verification.reading.samples import Hints
from linkfield.verification.reading.series import VALUES

TOL = 1e-3
ORDER_SLACK = 0.2  # the next term of the error still shows on practical grids

Path = str | PathLike[str]


@dataclass(frozen=True, eq=False)
class FileGrade:
    """How one file compares with the reference.

    Attributes
    ----------
    cells, shape
        The cells along x, and along each axis.
    l1, l2, linf
        The errors, each relative to the same norm of the reference.
    mass, min
        The integral and the lowest value of the density.
    order
        The observed order, from the next coarser file.
    mass_drift, energy, energy_decays
        For a file with several times: the largest relative change of mass, and the free energy at each.
    notes
        The choices made in reading the file.
    points, density, reference
        The coordinates along each axis, and both densities there.
    """

    path: str
    cells: int
    shape: tuple[int, ...]
    l1: float
    l2: float
    linf: float
    mass: float
    min: float
    notes: list[str]
    points: list[Array] = field(repr=False)
    density: Array = field(repr=False)
    reference: Array = field(repr=False)
    order: float | None = None
    mass_drift: float | None = None
    energy: list[float] | None = field(default=None, repr=False)
    energy_decays: bool | None = None


@dataclass(frozen=True, eq=False)
class Grade:
    """The outcome of `check`. It is true if it passed.

    Attributes
    ----------
    passed, reason
        The verdict, and its ground in words.
    order
        The observed order of the L2 error between the two finest grids, if there are two.
    diagnosis, mistakes
        What would explain a failure: in words (None if nothing does), and one by one.
    files
        A `FileGrade` for each file, in the order given.
    t
        The time that was graded; None for a steady state.
    reference_error, reference_method
        The largest error of the reference relative to its peak, and how it was computed.
    """

    passed: bool
    reason: str
    order: float | None
    diagnosis: str | None
    mistakes: list[Mistake]
    files: list[FileGrade]
    t: float | None
    reference_error: float
    reference_method: str

    def __bool__(self) -> bool:
        return self.passed

    def plot(self, path: Path | None = None) -> Any:
        """Draw the solutions and their errors, and return the figure, after saving it if a path is given."""
        from linkfield.verification.check.picture import draw

        return draw(self, path)


def check(
    files: Path | Iterable[Path],
    case: str | Case | None = None,
    *,
    model: Model | None = None,
    t_end: float | None = None,
    initial: solver_grid.Density | PathLike[str] = None,
    steady: bool = False,
    order: float | None = None,
    tol: float | None = None,
    values: str = "points",
    field: str | int | None = None,
    columns: str | Sequence[str] | None = None,
    grid: str | None = None,
    times: Sequence[float] | None = None,
    transpose: bool = False,
    plot: Path | None = None,
) -> Grade:
    """Grade the densities that another code saved, and on a failure say what would explain it.

    Parameters
    ----------
    files
        One file, or one for each resolution. docs/check-your-code.md lists the formats.
    case
        A name from `cases`. Without one, give `model` and either `t_end` or `steady`.
    model, t_end, initial
        As for `evolve`; `initial` may also be a file. `t_end` defaults to the last time in the files.
    steady
        Compare with the nearest steady state of the model, in any position.
    order
        Demand this order of convergence, less 0.2, between the two finest grids.
    tol
        Demand this maximum error, relative to the peak, on the finest grid. Without `order`: 1e-3.
    values
        What the files hold: "points", or "averages" over the cell around each point.
    field
        The variable or column of the density: its name, or the column's number from 1.
    columns
        Names for a table's columns, such as "t,x,f,_". Lines may then break anywhere.
    grid
        For files without coordinates: "centres", "nodes" (from -L), or "closed" (nodes with both ends).
    times
        The time of each density in a file that does not say.
    transpose
        The rows of a matrix run along y, not x.
    plot
        A picture file to write.

    Raises
    ------
    ValueError
        If a file is damaged or ambiguous.
    ConvergenceError
        If the reference cannot be made accurate enough for a verdict.
    """
    paths = [files] if isinstance(files, str | PathLike) else list(files)
    if not paths or not all(isinstance(path, str | PathLike) for path in paths):
        raise ValueError(f"files = {files!r:.80}: give the name of a file, or a list of names")
    order = None if order is None else number("order", order)
    tol = number("tol", TOL if tol is None else tol) if order is None or tol is not None else None
    averages = choice("values", values, VALUES) == "averages"
    if plot is not None:
        from linkfield.plotting.style import FORMATS

        storage.check_writable(plot, FORMATS)
    problem = _problem(case, model, t_end, initial, steady, averages, grid, transpose)
    steady = steady or (case is not None and problem.t_end is None)
    hints = Hints(
        problem.model,
        problem.t_end,
        None if field is None else str(field),
        None if columns is None else tuple(columns.split(",") if isinstance(columns, str) else columns),
        None if grid is None else choice("grid", grid, GRIDS),
        None if times is None else tuple(number("times", t, zero=True) for t in times),
        transpose,
    )
    solutions = [read_solution(path, hints) for path in paths]
    if not steady and problem.t_end is None:
        if solutions[0].times is None:
            raise ValueError("say what the files should hold: give --case NAME, --t-end T or --steady")
        problem = replace(problem, t_end=number("t_end", float(solutions[0].times[-1])))
    given = []
    for path, solution in zip(paths, solutions, strict=True):
        with naming(path):
            f = _frame(solution, problem)
        given.append(Submission(f, solution.axes, averages, steady, solution.from_zero))
    if order is not None and len({one.f.size for one in given}) < 2:
        raise ValueError(f"order = {order:g} needs files at two or more resolutions")
    finest = [one for one in given if one.f.size == max(one.f.size for one in given)]
    any_state = steady and case is None
    answer = nearest_state(problem, finest[0]) if any_state else accurate_enough(problem, given)
    grades = _with_orders(
        [
            _grade(*each, answer, problem)
            for each in zip(map(os.fsdecode, paths), solutions, given, strict=True)
        ]
    )
    worst, graded = max(
        (pair for pair in zip(given, grades, strict=True) if pair[0] in finest), key=lambda pair: pair[1].linf
    )
    passed, reason = _verdict(graded, answer.error, order, tol)
    by_size = {one.f.size: one for one in [*given, worst]}
    ladder = [by_size[size] for size in sorted(by_size)]
    mistakes = [] if passed else diagnose(problem, answer, ladder, graded.order)
    verdict = passed, reason, graded.order, in_words(mistakes), mistakes
    result = Grade(*verdict, grades, problem.t_end, answer.error, answer.method)
    if plot is not None:
        result.plot(plot)
    return result


def _problem(
    case: str | Case | None,
    model: Model | None,
    t_end: float | None,
    initial: Any,
    steady: bool,
    averages: bool,
    grid: str | None,
    transpose: bool,
) -> Problem:
    t_end = None if t_end is None else number("t_end", t_end)
    if steady and t_end is not None:
        raise ValueError(f"t_end = {t_end:g} contradicts steady: give one of them")
    if isinstance(case, Model):
        raise ValueError("case is a Model: give it as model=")
    if case is not None:
        case = case if isinstance(case, Case) else cases(case)
        if model not in (None, case.model) or initial is not None:
            raise ValueError(f"case = {case.name!r} fixes the model and initial data: give either it or them")
        if (t_end is not None or steady) and steady != (case.t_end is None):
            raise ValueError(
                f"case = {case.name!r} is {case.kind}: leave out {'steady' if steady else 't_end'}"
            )
        return replace(Problem.of(case), t_end=t_end or case.t_end)
    model = Model() if model is None else model
    if model.D == 0:
        raise ValueError("D = 0: the macro equation needs D > 0")
    if steady:
        return Problem(model, None, None)
    if initial is None:  # the solver's default is a single wave
        initial = solver_grid.density(model, 8, None)
        averages = False
    if initial_data.is_file_name(initial):
        found = initial_data.read_density("initial", initial, Hints(model, grid=grid, transpose=transpose))
        f = initial_data.require_density("initial", found.f[0], model)
        shape = initial_data.from_samples(f, found.axes, averages)
    elif isinstance(initial, str) or callable(initial):
        shape = initial_data.from_function(initial, model)
    else:
        f = solver_grid.density(model, solver_grid.cell_count(None, initial), initial)
        shape = initial_data.from_samples(f, list(map(Axis, f.shape)), averages)
    return Problem(model, Start(shape, model.dim), t_end)


def _begins_with_the_start(solution: Solution, problem: Problem) -> bool:
    if problem.start is None:
        return False
    first, start = (f / f.mean() for f in (solution.f[0], problem.start.shape(solution.axes)))
    return bool(np.abs(first - start).max() <= 0.02 * np.ptp(start))


def _frame(solution: Solution, problem: Problem) -> Array:
    """The density at the time that is graded."""
    if solution.doubt and not _begins_with_the_start(solution, problem):
        raise ValueError(solution.doubt)
    if solution.times is None or problem.t_end is None:
        return np.asarray(solution.f[-1])
    gaps = np.abs(solution.times / problem.t_end - 1)
    nearest = len(gaps) - 1 - int(gaps[::-1].argmin())
    if gaps[nearest] > 0.01:
        raise ValueError(
            f"it has no density at t = {problem.t_end:g}; its times go from {solution.times[0]:g} to "
            f"{solution.times[-1]:g}. Choose one with --t-end, or correct them with --times"
        )
    if gaps[nearest] > 1e-6:
        solution.notes.append(f"its time {solution.times[nearest]:.8g} is taken for {problem.t_end:.8g}")
    return np.asarray(solution.f[nearest])


def _grade(path: str, solution: Solution, given: Submission, answer: Answer, problem: Problem) -> FileGrade:
    model, f, notes = problem.model, given.f, solution.notes
    expected = given.expected(answer.series)
    if given.from_zero and not given.steady:
        meaning = "x + L" if given.placement(answer.series).any() else "x modulo 2L"
        notes.append(f"its box is [0, 2L): its coordinate is taken as {meaning}, which fits better")
    points = [axis.points(model.L) for axis in given.axes]
    measures = *given.errors(expected), float(f.mean() * model.volume), float(f.min())
    grade = FileGrade(path, len(f), f.shape, *measures, notes, points, f, expected)
    if len(solution.f) == 1:
        return grade
    with np.errstate(all="ignore"):  # a run may have blown up
        masses = solution.f.reshape(len(solution.f), -1).mean(axis=1)
        grade = replace(grade, mass_drift=float(np.abs(masses / masses[0] - 1).max()))
        if problem.source:  # which feeds in energy
            return grade
        energy = energies(solution.f, model)
        # The user's scheme lowers its own discrete energy, which differs a little from this one.
        slack = 1e-3 * (max(energy) - min(energy)) + 1e-9 * max(map(abs, energy))
        return replace(grade, energy=energy, energy_decays=all(b <= a + slack for a, b in pairwise(energy)))


def _with_orders(grades: list[FileGrade]) -> list[FileGrade]:
    def with_order(fine: FileGrade) -> FileGrade:
        coarser = [grade for grade in grades if grade.density.size < fine.density.size]
        coarse = max(coarser, key=lambda grade: (grade.density.size, -grade.l2), default=None)
        if coarse is None or not min(coarse.l2, fine.l2) > 0:
            return fine
        # An axis that keeps its cells, such as y under a stripe, is not being refined.
        ratios = [new / old for new, old in zip(fine.shape, coarse.shape, strict=True) if new != old]
        return replace(fine, order=math.log(coarse.l2 / fine.l2) / float(np.log(ratios).mean()))

    return list(map(with_order, grades))


def _verdict(finest: FileGrade, own: float, order: float | None, tol: float | None) -> tuple[bool, str]:
    """Judge the finest file. The reference's error is `own`, and it must not be able to turn the verdict."""
    findings, error = [], finest.linf
    if tol is not None:
        undecided = abs(error - tol) < own > error / 10
        findings.append(
            (
                error <= tol,
                f"the maximum error {error:.2e} is {'within' if error <= tol else 'above'} tol = {tol:g}",
            )
        )
    else:
        undecided = False
    if order is not None and error <= 10 * own <= 1e-8:
        findings.append((True, f"the error {error:.2e} is as small as the reference's, so no order shows"))
    elif order is not None:
        undecided |= own > error / 10
        reached = finest.order is not None and finest.order >= order - ORDER_SLACK
        verb = "meets" if reached else "falls short of"
        findings.append(
            (reached, f"the observed order {finest.order or 0:.2f} {verb} the demanded {order:g}")
        )
    if undecided:
        raise ConvergenceError(
            f"no verdict: the reference's own error, {own:.1e}, is not far below that of the finest file, "
            f"{error:.1e}. Check coarser grids, smoother initial data, an earlier time, or a larger tol"
        )
    return all(holds for holds, _ in findings), ", and ".join(text for _, text in findings)
