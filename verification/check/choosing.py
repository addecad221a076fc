"""Which answer a submission is held to."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from linkfield.errors import ConvergenceError
from linkfield.verification.check.answers import FINEST, Answer, at_rest, known_answers, steady, transient
from linkfield.verification.check.comparison import Submission
from linkfield.verification.check.problem import Problem

_FIRST_ACCURACY = {1: 1e-4, 2: 1e-3}  # by dimension
_FIRST_AT_A_FRONT = {1: 1e-3, 2: 2e-2}
# The reference's error, as a share of the smallest error of a file. Digits are cheap only in the first case.
_SMOOTH_1D_MARGIN = 1e-3
_MARGIN = 0.05
_NEAR = 0.02  # a steady state this near to the file's needs no rival


def choose(problem: Problem, given: Sequence[Submission], negligible: float) -> Answer:
    """The answer for these files, of which the last is the finest. See `Demand.negligible`."""
    found = known_answers(problem)
    if problem.steady and problem.case is None and not (found and problem.model.degenerate):
        found += _nearby_states(problem, given[-1])
    if found:
        return min(found, key=lambda answer: given[-1].distance(given[-1].expected(answer.density)))
    return steady(problem) if problem.steady else _refined(problem, given, negligible)


def _refined(problem: Problem, given: Sequence[Submission], negligible: float) -> Answer:
    """The first transient whose error is far below that of every file, or else the best there is."""
    model = problem.model
    accuracy = (_FIRST_AT_A_FRONT if model.degenerate else _FIRST_ACCURACY)[model.dim]
    answer = transient(problem, accuracy, in_l1=model.degenerate)
    can_improve = answer.error <= accuracy or (model.degenerate and not answer.free_boundary)
    while can_improve:
        errors = [one.errors(one.expected(answer.density)) for one in given]
        smallest = min(each.l1 if answer.free_boundary else each.l2 for each in errors)
        if answer.smooth:
            wanted = smallest * (_SMOOTH_1D_MARGIN if model.dim == 1 else _MARGIN)
        else:
            wanted = max(smallest * _MARGIN, negligible)
        if answer.error <= max(wanted, FINEST):
            break
        accuracy = max(wanted / 2, FINEST)  # the file's error may yet prove a little smaller
        finer = transient(problem, accuracy, in_l1=answer.free_boundary)
        can_improve = finer.error <= accuracy
        answer = min(answer, finer, key=lambda one: one.error)
    return answer


def _nearby_states(problem: Problem, given: Submission) -> list[Answer]:
    """A model may have several steady states. Any counts, but for the uniform one where it is unstable."""
    found = []
    if given.f.max() > 0:
        with suppress(ConvergenceError):
            answer = steady(replace(problem, start=given.as_function()), given.points.cells)
            if answer.counts:
                found.append(answer)
    if not found or given.errors(given.expected(found[0].density)).linf > _NEAR:
        found.append(steady(problem))
        if problem.model.degenerate and given.f.max() > 0:
            _refuse_separate_levels(problem, given, found)
    return found


def _refuse_separate_levels(problem: Problem, given: Submission, found: Sequence[Answer]) -> None:
    """Pieces that a vacuum keeps apart may each have their own level of ξ, which `steady_state` has not."""
    rest = at_rest(replace(problem, start=given.as_function()))
    nearest = min(given.errors(given.expected(answer.density)).l1 for answer in found)
    if rest and nearest > _NEAR and given.errors(given.expected(rest)).l1 < nearest / 4:
        raise ConvergenceError(
            "no verdict: the file is near a steady state whose separate pieces each keep their own mass, and "
            "so depend on where the run began. Give --initial and --t-end in place of --steady"
        )
