"""Folds and the point of equal energy on a 1D branch ("Folds and equal energy" in docs/proofs.md)."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from flint import acb, arb, ctx

from linkfield.errors import count
from linkfield.model import Model
from linkfield.verification.proofs.balls import Balls, Interval, decade, interval, require, total, within
from linkfield.verification.proofs.equation import Equation, Trial, opposite, square
from linkfield.verification.proofs.kernel import kernel_of
from linkfield.verification.proofs.linear import Inverse, invert
from linkfield.verification.proofs.polish import bits_for, cells_for, polish
from linkfield.verification.proofs.series import resized
from linkfield.verification.proofs.states import contract, curvature
from linkfield.verification.suite.precision import working_bits

if TYPE_CHECKING:
    from linkfield import Branch

_ROUGH = 1e-6  # the tolerance on the way along the branch
_CLOSE = 1e-14  # and at the point itself, before its box is known
_WIDEST = 1e-18  # of κ and of κ D, so that an interval is narrower than a double can tell
_STRIDE = 0.1  # the change of the coefficient a between the points on that way
_AGREEMENT = 1e-7  # in D, relatively: the proved point must be the one that the branch reports
_ROOM = 1e-3  # each side of the box is this much smaller than the inequalities need for a slope φ_s of size a
_SPARE = 1e-10  # the round-off of the differences that locate the point, relative to them
_ROUNDS = 8
_DEGENERATE = "The point is degenerate, or other modes bifurcate there: change the model a little"


@dataclass(frozen=True)
class BranchProof:
    """Intervals (low, high) in D, for the points that a computed branch reports.

    Attributes
    ----------
    folds
        In each, a curve of true steady states turns back.
    D_equal_energy
        In it, a true patterned state has the energy of the uniform one. None if the branch has no such point.
    """

    model: Model = field(repr=False)
    folds: list[Interval]
    D_equal_energy: Interval | None


class Slopes(NamedTuple):
    """Bounds of derivatives in (a, s), the prescribed coefficient and the factor of W."""

    u: arb
    phi: arb
    phi_second: arb


class Point(NamedTuple):
    """The true steady state with a given a."""

    a: arb
    s: arb
    excess: arb


def slopes(trial: Trial, inverse: Inverse) -> Slopes:
    _, ball, b = contract(trial, inverse, arb(0), arb(0))
    c = trial.equation.omega * curvature(trial, ball)
    lam = b * (2 + c)
    return Slopes(lam.upper(), (1 + c + 2 * c * lam).upper(), (6 * c * lam * lam * (1 + 2 * b * c)).upper())


class Arc:
    """A curve s(a) of true steady states across the box |a - a0| <= eta, |s - 1| <= kappa, with s = D0/D."""

    def __init__(self, centre: Trial, eta: arb, kappa: arb, tolerance: float) -> None:
        self.centre = centre = _held(centre)
        equation, a = centre.equation, _coefficient(centre)
        inverse = invert(centre)
        drift = 2 * eta + kappa * equation.omega * centre.p.peak.sqrt()
        _, self.ball, self.factor = contract(centre, inverse, drift, kappa)
        self.slopes = slopes(centre, inverse)
        self.eta = eta
        self.kappa = kappa
        require("η < κ", eta, kappa, _DEGENERATE)
        require("κ < 1", kappa, 1, _DEGENERATE)
        require("η < |a|", eta, abs(a), _DEGENERATE)

        beside = polish(replace(equation, D=(equation.D / (1 + kappa / 2)).mid()), centre.u, tolerance)
        rise = self._phi(beside) - self._phi(centre) + within(self.slopes.phi * (_coefficient(beside) - a))
        quotient = rise / (self._s(beside) - 1)
        self.phi_s = quotient + within(2 * kappa * self.slopes.phi_second)
        spread = abs(self._phi(centre)) + self.slopes.phi * eta
        require("|φ| < κ |φ_s|", spread, kappa * abs(self.phi_s), _DEGENERATE)
        self.D = equation.D / (1 + within(kappa))

    def point(self, near: Trial) -> Point:
        """The state on the curve that has the coefficient a of `near`."""
        near = _held(near)
        step = self._phi(near) / self.phi_s
        distance = self.factor * near.residual + self.slopes.u * abs(step)
        return Point(_coefficient(near), self._s(near) - step, near.excess(distance))

    def _s(self, near: Trial) -> arb:
        return self.centre.equation.D / near.equation.D

    def _phi(self, near: Trial) -> arb:
        """φ at the a and s of `near`, which must lie in the box, with its ū in the ball."""
        a, n = _coefficient(near), max(len(near.u), len(self.centre.u))
        require("|a - a0| < η", abs(a - _coefficient(self.centre)), self.eta, _DEGENERATE)
        require("|s - 1| < κ", abs(self._s(near) - 1), self.kappa, _DEGENERATE)
        require("|v - ū| < r", total(resized(near.u, n) - resized(self.centre.u, n)), self.ball, _DEGENERATE)
        (k,) = near.equation.pins
        W = near.equation.kernel.coefficient(square(k)) / near.equation.D
        return a + W * (near.p.coefficient(k).real + within(self.factor * near.residual))


class Event(NamedTuple):
    """What is sought on the curve, from three neighbouring points."""

    step: Callable[[Trial, Trial, Trial], arb]  # Newton's, in units of their spacing
    certify: Callable[[Point, Point, Point], None]


def _to_fold(left: Trial, middle: Trial, right: Trial) -> arb:
    before, here, after = (trial.equation.D for trial in (left, middle, right))
    return (before - after) / (2 * (before - 2 * here + after))


def _turns(left: Point, middle: Point, right: Point) -> None:
    require("a₋ < a₀", left.a, middle.a, _DEGENERATE)
    require("a₀ < a₊", middle.a, right.a, _DEGENERATE)
    require("(s₋ - s₀)(s₀ - s₊) < 0", (left.s - middle.s) * (middle.s - right.s), 0, _DEGENERATE)


def _to_equal_energy(left: Trial, middle: Trial, right: Trial) -> arb:
    before, here, after = (trial.excess(arb(0)).mid() for trial in (left, middle, right))
    return 2 * here / (before - after)


def _crosses(left: Point, _: Point, right: Point) -> None:
    require("excess₋ excess₊ < 0", left.excess * right.excess, 0, _DEGENERATE)


FOLD = Event(_to_fold, _turns)
EQUAL_ENERGY = Event(_to_equal_energy, _crosses)


def prove_branch(branch: "Branch") -> BranchProof:
    folds = [_enclose(branch, float(D), FOLD) for D in branch.folds]
    equal = None if branch.D_equal_energy is None else _enclose(branch, branch.D_equal_energy, EQUAL_ENERGY)
    return BranchProof(branch.model, folds, equal)


def _enclose(branch: "Branch", D: float, event: Event) -> Interval:
    with working_bits(bits_for(_CLOSE)):
        rough = _walk(branch, int(abs(branch.D - D).argmin()))
        bounds = slopes(held := _held(rough), invert(held))
        size = abs(_coefficient(rough)).min(arb(1))
        kappa = (_ROOM * size / bounds.phi_second).min(arb(_WIDEST / max(D, 1))).lower()
        eta = (_ROOM * size * kappa / bounds.phi).lower()
        tolerance = float(_SPARE * size * eta * eta / bounds.phi)
    require("1e-250 < tolerance", arb(1e-250), tolerance, _DEGENERATE)  # Newton's steps are floats
    with working_bits(bits_for(tolerance)):
        equation = replace(rough.equation, kernel=kernel_of(branch.model, ctx.prec))
        start = polish(equation, resized(rough.u, cells_for(rough.u, tolerance)), tolerance, free_D=True)
        trials = _locate(start, event, eta / 2, tolerance)
        arc = Arc(trials[1], eta, kappa, tolerance)
        event.certify(*map(arc.point, trials))
        remedy = "The branch reports a point that is not there: give a result of branch"
        require("|D - computed D| < 1e-7 D", abs(arc.D - D), _AGREEMENT * D, remedy)
        return interval(arc.D, unit=decade(D))


def _walk(branch: "Branch", last: int) -> Trial:
    """The state at one point of the branch, which stores no densities: follow its amplitudes from onset."""
    model, k = branch.model, (count("the branch's mode", branch.mode),)
    kernel = kernel_of(model, ctx.prec)
    D = branch.D[: last + 1]
    a = -float(kernel.coefficient(square(k)) / kernel.uniform) * branch.amplitude[: last + 1] / (2 * D)
    u = np.full(16 * 2 ** k[0].bit_length(), acb(0))  # room for the first harmonics
    for i in range(last + 1):
        if i == last or abs(a[i + 1] - float(u[k].real)) > _STRIDE:
            equation = Equation(kernel, arb(D[i]), (k,))
            trial = polish(equation, _with(u, k, arb(a[i])), _CLOSE if i == last else _ROUGH, free_D=True)
            u = trial.u
    return trial


def _locate(middle: Trial, event: Event, spacing: arb, tolerance: float) -> tuple[Trial, Trial, Trial]:
    """Three points of the curve, of which the middle one is nearest to the event."""

    def moved(change: arb) -> Trial:
        u = _with(middle.u, middle.equation.pins[0], _coefficient(middle) + change)
        return polish(middle.equation, u, tolerance, free_D=True)

    for _ in range(_ROUNDS):
        trials = moved(-spacing), middle, moved(spacing)
        step = event.step(*trials).mid()
        if abs(step) < 1 / 4:
            break
        require("Newton's step in a < its stride", abs(step * spacing), _STRIDE, _DEGENERATE)
        middle = moved(step * spacing)
    return trials


def _coefficient(trial: Trial) -> arb:
    return trial.u[trial.equation.pins[0]].real


def _with(u: Balls, k: tuple[int, ...], a: arb) -> Balls:
    u = u.copy()
    u[k] = u[opposite(k)] = acb(a.mid())
    return u


def _held(trial: Trial) -> Trial:
    return Trial(replace(trial.equation, held=True), trial.u)
