"""Pass or fail, and why."""

import math
from typing import NamedTuple

from linkfield.errors import ConvergenceError, number
from linkfield.verification.check.answers import Answer
from linkfield.verification.check.comparison import Submission
from linkfield.verification.check.measures import FileGrade, order_error

TOL = 1e-3
ORDER_SLACK = 0.2  # the next term of the error still shows on practical grids
_CLEAR = 10  # an error this many times the reference's own is the file's
_EXACT = 1e-8  # an error below this needs no order, if the reference is no better


class Demand(NamedTuple):
    """What the finest file must reach."""

    order: float | None
    tol: float | None

    @classmethod
    def of(cls, order: float | None, tol: float | None) -> "Demand":
        if order is None and tol is None:
            return cls(None, TOL)
        return cls(
            order=None if order is None else number("order", order),
            tol=None if tol is None else number("tol", tol),
        )

    @property
    def negligible(self) -> float:
        """An error of the reference that hardly blurs this verdict, however small the file's own is."""
        return self.tol / 100 if self.tol and self.order is None else 0.0


class Finding(NamedTuple):
    holds: bool
    text: str


def graded_error(file: FileGrade, answer: Answer) -> float:
    """At a free boundary the slope is not smooth or not finite, and the maximum error hardly falls."""
    return file.l1 if answer.free_boundary else file.linf


def judge(
    given: Submission, finest: FileGrade, coarser: FileGrade | None, answer: Answer, demand: Demand
) -> Finding:
    """Raises ConvergenceError if the reference's own error could turn the verdict."""
    error, own = graded_error(finest, answer), answer.error
    is_blurred = _CLEAR * own > error
    findings = []
    if demand.tol is not None:
        if is_blurred and abs(error - demand.tol) < own:
            raise _no_verdict(own, error)
        holds = error <= demand.tol
        norm = "L1" if answer.free_boundary else "maximum"
        side = "within" if holds else "above"
        findings.append(Finding(holds, f"the {norm} error {error:.2e} is {side} tol = {demand.tol:g}"))
    if demand.order is not None:
        if not is_blurred:
            findings.append(_order(finest, coarser, demand.order, answer.free_boundary))
        elif _CLEAR * own <= _EXACT:
            text = f"the error {error:.2e} is as small as the reference's, so no order shows"
            findings.append(Finding(True, text))
        elif (least := _least_order(finest, coarser, answer, given)) >= demand.order - ORDER_SLACK:
            text = f"whatever the reference's own error, which meets the demanded {demand.order:g}"
            findings.append(Finding(True, f"the order is {least:.2f} or more, {text}"))
        elif all(finding.holds for finding in findings):
            raise _no_verdict(own, error)
    return Finding(all(holds for holds, _ in findings), ", and ".join(text for _, text in findings))


def _order(finest: FileGrade, coarser: FileGrade | None, demanded: float, free_boundary: bool) -> Finding:
    if finest.order is None or coarser is None:
        return Finding(False, "no order shows between the two finest files")
    if not min(coarser.l1, coarser.l2) < 1:  # from there, the fall to any wrong answer is steep
        return Finding(
            False, "no order shows, since the coarser file is no nearer to the reference than 0 is"
        )
    holds = finest.order >= demanded - ORDER_SLACK
    norm = " in L1" if free_boundary else ""
    verb = "meets" if holds else "falls short of"
    return Finding(holds, f"the observed order {finest.order:.2f}{norm} {verb} the demanded {demanded:g}")


def _least_order(finest: FileGrade, coarser: FileGrade | None, answer: Answer, given: Submission) -> float:
    """The order if the reference's error flatters the finest file, and wrongs the other, all that it can."""
    if coarser is None or not finest.order:
        return -math.inf
    before, after = (order_error(file, answer.free_boundary) for file in (coarser, finest))
    blur = answer.error
    if not answer.free_boundary:  # from a share of the peak to one of the root mean square
        blur *= float(finest.reference.max()) / given.points.size(finest.reference)
    if not blur < before < 1:
        return -math.inf
    return finest.order * math.log((before - blur) / (after + blur)) / math.log(before / after)


def _no_verdict(own: float, error: float) -> ConvergenceError:
    return ConvergenceError(
        f"no verdict: the reference's own error, {own:.1e}, is not far below that of the finest file, "
        f"{error:.1e}. Check coarser grids, smoother initial data, an earlier time, or a larger tol"
    )
