"""Each `error` that linkfield states, beside the true one."""

import tempfile
from dataclasses import replace
from math import inf
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import linkfield as lf
from linkfield.verification.check.grading import check
from linkfield.verification.check.references import reference
from linkfield.verification.estimates.problem import Case, Problem, substitute
from linkfield.verification.estimates.truth import Truth

GOAL = 1e-6  # what nine in ten 1D problems must reach at the default effort
_OTHER_EFFORT = 0.2  # for any other accuracy, to keep a refusal short


class Outcome(NamedTuple):
    """A stated error, the true one, and its uncertainty. A refusal without a result states infinity."""

    stated: float = inf
    true: float = 0.0
    uncertainty: float = 0.0

    @property
    def excess(self) -> float:
        """Above 1, the stated error is false."""
        return self.true / (self.stated + self.uncertainty)


def best_run(problem: Problem, accuracy: float, effort: float | None = None) -> Any:
    """The run that has the accuracy, or the one that came nearest, or None."""
    effort = effort or (1.0 if accuracy == GOAL else _OTHER_EFFORT)
    try:
        run = lf.evolve(**problem.arguments(), accuracy=accuracy, norm=problem.norm, effort=effort)
    except lf.AccuracyError as refusal:
        return refusal.best
    if run.error is None or not run.error <= accuracy:
        raise AssertionError(f"a run with error = {run.error} was returned for accuracy = {accuracy}")
    return run


def _judged(case: Case, result: Any) -> Outcome:
    if result is None:
        return Outcome()
    truth, uncertainty = Truth(*case), case[1].uncertainty
    errors = [
        truth.of_at(result),
        truth.of_points(result.x, result.density),
        truth.of_averages(result.cell_averages(truth.cells)),
        truth.of_integrals(result, min(result.error + uncertainty, 1.0)),
    ]
    return Outcome(result.error, float(np.max(errors)), uncertainty)


def of_evolve(case: Case, accuracy: float, effort: float | None = None) -> Outcome:
    return _judged(case, best_run(case[0], accuracy, effort))


def of_steady_state(case: Case) -> Outcome:
    try:
        return _judged(case, lf.steady_state(case[0].arguments()["model"]))
    except lf.ConvergenceError:
        return Outcome()


def _statement(problem: Problem) -> dict[str, Any]:
    """The problem as `reference` and `check` take it."""
    names = ("model", "initial", "t_end") if problem.t_end else ("model",)
    return {name: problem.arguments()[name] for name in names} | {"steady": not problem.t_end}


def of_reference(case: Case, values: str, cells: int) -> Outcome:
    try:
        found = reference(cells=cells, values=values, **_statement(case[0]))
    except lf.ConvergenceError:
        return Outcome()
    truth = Truth(*case, cells)
    true = truth.of_points(found.x, found.density) if values == "points" else truth.of_averages(found.density)
    return Outcome(found.error, true, case[1].uncertainty)


def of_check(case: Case) -> Outcome:
    """Grade the right answer, and one without a feature. A wrong verdict counts as an infinite error."""
    problem, answer = case
    x = np.linspace(-1, 1, 403)[1::2]  # an odd number of centres, so that none but 0 is a round number
    right, wrong, tol = answer.density(x), (answer.featureless or answer.density)(x), 1e-3
    gap = abs(wrong - right).max() / right.max()
    with tempfile.TemporaryDirectory() as folder:
        path, grades = Path(folder) / "density.npz", []
        for density in [right, wrong] if gap > 2 * tol else [right]:  # nearer to tol, either verdict will do
            np.savez(path, x=x * problem.units.length, density=density * problem.density_unit)
            try:
                grades.append(check(path, tol=tol, **_statement(problem)))
            except lf.ConvergenceError:
                return Outcome()
    if not grades[0].passed or any(grade.passed for grade in grades[1:]):
        return Outcome(tol, inf)
    # `linf` is relative to the largest value in the file, and the reference's error to the true peak.
    true = grades[0].files[0].linf * right.max() / Truth(*case).peak
    return Outcome(grades[0].reference_error, true, answer.uncertainty)


def of_mirror_image(problem: Problem, shift: float, accuracy: float) -> Outcome:
    """A run and that of the mirrored, and if periodic shifted, problem differ by at most their two errors."""
    shift *= problem.boundary == "periodic"
    image = f"{shift} - x - 2*floor(({shift} - x + 1)/2)" if shift else "-x"
    W = problem.external and substitute(problem.external, x=image)
    mirrored = replace(problem, initial=substitute(problem.initial, x=image), external=W)
    first, second = best_run(problem, accuracy), best_run(mirrored, accuracy)
    if first is None or second is None:
        return Outcome()
    x = np.linspace(-1, 1, 2003)[1:-1] + 1e-7  # off the round numbers, at which W may jump
    f = first.at(shift - x)
    return Outcome(
        first.error + second.error, abs(second.at(x) - f).max() / max(f.max(), first.density.max())
    )
