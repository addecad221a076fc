"""`check`: grade the files that another code wrote."""

import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import replace
from os import PathLike

from linkfield.errors import choice, number
from linkfield.runs import storage
from linkfield.verification.check.box import GivenBox
from linkfield.verification.check.case import Case
from linkfield.verification.check.choosing import choose
from linkfield.verification.check.comparison import Submission
from linkfield.verification.check.diagnosis import advice, diagnose, untried
from linkfield.verification.check.grade import Grade
from linkfield.verification.check.measures import mass_change, measure, next_coarser, with_orders
from linkfield.verification.check.mistakes import in_words
from linkfield.verification.check.problem import GivenModel, Initial, Problem, Statement, state
from linkfield.verification.check.verdict import Demand, graded_error, judge
from linkfield.verification.reading.grids import GRIDS
from linkfield.verification.reading.reader import naming, read_solution
from linkfield.verification.reading.samples import Hints
from linkfield.verification.reading.series import VALUES


def check(
    files: storage.PathLike | Iterable[storage.PathLike],
    case: str | Case | None = None,
    *,
    model: GivenModel | None = None,
    t_end: float | None = None,
    initial: Initial = None,
    steady: bool = False,
    order: float | None = None,
    tol: float | None = None,
    values: str = "points",
    field: str | int | None = None,
    columns: str | Sequence[str] | None = None,
    grid: str | None = None,
    times: Sequence[float] | None = None,
    transpose: bool = False,
    plot: storage.PathLike | None = None,
    box: GivenBox | None = None,
) -> Grade:
    """Grade the densities that another code saved, and on a failure say what would explain it.

    Parameters
    ----------
    files
        One file, or one for each resolution. docs/reading-files.md lists the formats.
    case
        A name from `cases`. Without one, give `model` and either `t_end` or `steady`.
    model, t_end, initial
        As for `evolve`; `initial` may also be a file. `t_end` defaults to the last time in the files.
        `model` may also be a dictionary of its fields, which serves for a W that is finite only in `box`.
    steady
        Compare with the nearest steady state of the model, in any position.
    order
        Demand this order of convergence, less 0.2, between the two finest grids.
    tol
        Demand this maximum error, relative to the peak, on the finest grid. Without `order`: 1e-3.
        At a free boundary, both demands are on the L1 error.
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
    box
        Your interval along each axis, as (A, B) or "A:B". It sets L, and formulas are then in your own x.

    Raises
    ------
    ValueError
        If a file is damaged, ambiguous, or not finite.
    ConvergenceError
        If the reference cannot be made accurate enough for a verdict.
    """
    paths = [files] if isinstance(files, str | PathLike) else list(files)
    if not paths or not all(isinstance(path, str | PathLike) for path in paths):
        raise ValueError(f"files = {files!r:.80}: give the name of a file, or a list of names")
    demand = Demand.of(order, tol)
    averages = choice("values", values, VALUES) == "averages"
    grid = None if grid is None else choice("grid", grid, GRIDS)
    if plot is not None:
        from linkfield.plotting.style import FORMATS

        storage.check_writable(plot, FORMATS)
    problem = state(Statement(case, model, t_end, initial, steady, box), averages, grid, transpose)
    hints = Hints(
        problem.model,
        problem.t_end,
        field=None if field is None else str(field),
        columns=None
        if columns is None
        else tuple(columns.split(",") if isinstance(columns, str) else columns),
        grid=grid,
        times=None if times is None else tuple(number("times", t, zero=True) for t in times),
        transpose=transpose,
        box=problem.box,
    )
    problem, given = _read(paths, hints, problem, averages)
    if demand.order is not None and not _are_refined(given):
        raise ValueError(f"order = {demand.order:g} needs files at two or more resolutions")
    grade = _grade(list(map(os.fsdecode, paths)), given, problem, demand)
    if problem.steady and initial is not None:
        grade = replace(grade, notes=[*grade.notes, "The initial data play no part in a steady check"])
    if plot is not None:
        grade.plot(plot)
    return grade


def _read(
    paths: list[storage.PathLike], hints: Hints, problem: Problem, averages: bool
) -> tuple[Problem, list[Submission]]:
    """The problem, with the files' last time if it had none, and each file's density at its time."""
    solutions = [read_solution(path, hints) for path in paths]
    if not problem.steady and problem.t_end is None:
        if solutions[0].times is None:
            raise ValueError("say what the files should hold: give --case NAME, --t-end T or --steady")
        problem = replace(problem, t_end=number("t_end", float(solutions[0].times[-1])))
    given = []
    for path, solution in zip(paths, solutions, strict=True):
        with naming(path):
            given.append(Submission.of(solution, problem, averages))
    return problem, given


def _are_refined(given: list[Submission]) -> bool:
    """Whether there are two resolutions. Leaving out the ends of a grid makes no other."""
    areas = [math.prod(one.points.spacing) for one in given]
    return not math.isclose(min(areas), max(areas), rel_tol=1e-6)


def _grade(paths: list[str], given: list[Submission], problem: Problem, demand: Demand) -> Grade:
    answer = choose(problem, sorted(given, key=lambda one: one.f.size), demand.negligible)
    files = [measure(path, one, answer, problem) for path, one in zip(paths, given, strict=True)]
    files = with_orders(files, answer.free_boundary)
    # From coarse to fine, and of several files on one grid, the worst.
    ranked = sorted(zip(given, files, strict=True), key=lambda pair: graded_error(pair[1], answer))
    by_size = {one.f.size: (one, file) for one, file in ranked}
    ladder = [by_size[size][0] for size in sorted(by_size)]
    finest = by_size[max(by_size)][1]

    passed, reason = judge(
        ladder[-1], finest, next_coarser(finest, files, answer.free_boundary), answer, demand
    )
    gained = mass_change(ladder[-1], finest.reference)
    notes, mistakes = [], []
    if answer.free_boundary:
        notes.append("The solution has a free boundary, so the verdict and the order are in the L1 norm")
    if not passed:
        if gained:
            share = f"{100 * abs(gained):.3g}% of" if abs(gained) < 2 else f"{abs(gained):.3g} times"
            reason += f"; it has {'gained' if gained > 0 else 'lost'} {share} its mass"
        mistakes = diagnose(problem, answer, ladder, finest.order)
        notes += untried(ladder[-1])
    return Grade(
        passed=passed,
        reason=reason,
        order=finest.order,
        diagnosis=in_words(mistakes),
        mistakes=mistakes,
        files=files,
        t=problem.t_end,
        reference_error=answer.error,
        reference_method=answer.method,
        reference_proved=answer.proved,
        model=problem.model,
        norm="L1" if answer.free_boundary else "max",
        mass_change=gained,
        notes=notes,
        advice=None if passed or mistakes else advice(files, finest.order),
    )
