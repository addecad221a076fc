"""What is measured of each file: its errors, its mass, its energy, and the order between files."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.check.answers import Answer
from linkfield.verification.check.comparison import Submission
from linkfield.verification.check.energy import energies
from linkfield.verification.check.known import of_time
from linkfield.verification.check.problem import Problem

_MASS_ROUNDING = 1e-6  # of a file in single precision


@dataclass(frozen=True, eq=False)
class FileGrade:
    """How one file compares with the reference.

    Attributes
    ----------
    cells, shape
        The points along x, and along each axis. On an unstructured mesh, all its points.
    l1, l2, linf
        The errors, each relative to the same norm of the reference, and weighted by area.
    mass, min
        The integral and the lowest value of the density.
    order
        The observed order, from the next coarser file.
    mass_drift, energy, energy_decays
        For a file with several times: the largest relative change of mass, and the free energy at each.
    notes
        The choices made in reading the file.
    points, density, reference
        The coordinates along each axis (on a mesh, of each point), and both densities there.
    spacing
        The typical distance between points, along each axis.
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
    spacing: tuple[float, ...] = ()


def measure(path: str, given: Submission, answer: Answer, problem: Problem) -> FileGrade:
    f, points = given.f, given.points
    expected = given.expected(answer.density)
    errors = given.errors(expected)
    grade = FileGrade(
        path=path,
        cells=len(f),
        shape=f.shape,
        l1=errors.l1,
        l2=errors.l2,
        linf=errors.linf,
        mass=points.integral(f),
        min=float(f.min()),
        notes=[*given.solution.notes, *given.notes, *_origin(given, answer), *_second_moment(given, problem)],
        points=[along + problem.centre for along in points.lines or points.x],
        density=f,
        reference=expected,
        spacing=points.spacing,
    )
    with np.errstate(all="ignore"):  # a run may have blown up
        return grade if len(given.solution.f) == 1 else _with_history(grade, given, problem)


def _origin(given: Submission, answer: Answer) -> list[str]:
    if not given.solution.from_zero:
        return []
    model = given.points.model
    if model.walls:
        return ["its box is [0, 2L]: its coordinate is taken as x + L"]
    own_x = f"--box 0:{2 * model.L:.13g}"
    if given.either_origin:
        meaning = "x + L" if given.placement(answer.density).any() else "x modulo 2L"
        return [
            f"its box is [0, 2L): its coordinate is taken as {meaning}, which fits better; "
            f"with {own_x}, formulas are in your own x"
        ]
    if model.external is not None:
        return [f"its box is [0, 2L): its coordinate is taken as x modulo 2L; see {own_x}"]
    return []


def _second_moment(given: Submission, problem: Problem) -> list[str]:
    if not (problem.known and problem.known.second_moment and problem.t_end):
        return []
    found = given.points.integral(given.f * sum((x + problem.centre) ** 2 for x in given.points.x))
    exact = of_time(problem.known.second_moment, problem.t_end)
    return [f"its second moment is {found:.7g}, and that in the whole plane is {exact:.7g}"]


def _with_history(grade: FileGrade, given: Submission, problem: Problem) -> FileGrade:
    frames = given.solution.f
    masses = np.array([given.points.integral(f) for f in frames])
    grade = replace(grade, mass_drift=float(np.abs(masses / masses[0] - 1).max()))
    if problem.source:  # which feeds in energy
        return grade
    if (energy := energies(frames, given.points)) is None:
        return replace(grade, notes=[*grade.notes, "the energy of an interaction needs a uniform grid"])
    # The user's scheme lowers its own discrete energy, which differs a little from this one.
    slack = 1e-3 * (max(energy) - min(energy)) + 1e-9 * max(map(abs, energy))
    return replace(grade, energy=energy, energy_decays=all(b <= a + slack for a, b in pairwise(energy)))


def mass_change(given: Submission, expected: Array) -> float:
    """The share of the mass that is gained, or 0 if these points cannot tell it from none.

    Their rule of quadrature misses the reference's mass too, and a sound code may start from either.
    """
    mass = given.points.model.mass
    change = given.points.integral(given.f) / mass - 1
    blur = abs(given.points.integral(expected) / mass - 1)
    return 0.0 if abs(change) <= 2 * blur + _MASS_ROUNDING else change


def order_error(grade: FileGrade, free_boundary: bool) -> float:
    """The error whose order is measured."""
    return grade.l1 if free_boundary else grade.l2


def next_coarser(fine: FileGrade, grades: list[FileGrade], free_boundary: bool) -> FileGrade | None:
    """Of several on one grid, the best: that gives the lowest order."""
    coarser = [grade for grade in grades if grade.density.size < fine.density.size]
    return max(
        coarser, key=lambda grade: (grade.density.size, -order_error(grade, free_boundary)), default=None
    )


def with_orders(grades: list[FileGrade], free_boundary: bool) -> list[FileGrade]:
    def with_order(fine: FileGrade) -> FileGrade:
        if (coarse := next_coarser(fine, grades, free_boundary)) is None:
            return fine
        before, after = (order_error(grade, free_boundary) for grade in (coarse, fine))
        # An axis that keeps its cells, such as y under a stripe, is not being refined.
        steps = [math.log(old / new) for old, new in zip(coarse.spacing, fine.spacing, strict=True)]
        steps = [step for step in steps if abs(step) > 1e-6]
        if not (min(before, after) > 0 and sum(steps) > 0):
            return fine
        return replace(fine, order=(math.log(before) - math.log(after)) / float(np.mean(steps)))

    return list(map(with_order, grades))
