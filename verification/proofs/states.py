"""The proof of one steady state ("The theorem" in docs/proofs.md)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from flint import acb, arb, ctx

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.proofs.balls import (
    Balls,
    Interval,
    above,
    below,
    decade,
    decimal,
    interval,
    require,
    total,
    within,
)
from linkfield.verification.proofs.equation import Equation, Mode, Trial, square
from linkfield.verification.proofs.kernel import Kernel, kernel_of
from linkfield.verification.proofs.linear import SINGULAR, Inverse, invert
from linkfield.verification.proofs.polish import bits_for, cells_for, polish
from linkfield.verification.proofs.series import exact, modes, resized, transform
from linkfield.verification.suite.precision import working_bits

if TYPE_CHECKING:
    from linkfield import SteadyState

_FIRST_LOSS = 1e8  # a guess of the width of the enclosures over the tolerance. A wrong one costs a second try
_FINEST = 1e-280  # Newton's steps are floats
_TRIES = 3
_FAINT = 1e-10  # a mode of log f below this is round-off, and cannot pin the state
_LARGEST_BALL = 0.1  # keeps the factor exp(r) in Z₁ near 1


@dataclass(frozen=True)
class Proof:
    """A true steady state f of `model`, near a computed one.

    Attributes
    ----------
    Q, energy
        Intervals (low, high) that hold those of f.
    radius
        |log f - log of the computed density| <= radius everywhere.
    isolation
        Every steady state of the same mass within this distance of the computed one is a translate of f.
        It exceeds `radius`.
    stable, index
        `index` counts the independent perturbations that grow, of any symmetry. If it is 0, f is `stable`:
        every perturbation but a translation decays.
    """

    model: Model = field(repr=False)
    Q: Interval
    energy: Interval
    radius: float
    isolation: float
    stable: bool
    index: int


class Contraction(NamedTuple):
    """Within `ball` of ū, G has one zero, and any v there is within `factor` max |G(v)| of it."""

    inverse: Inverse
    ball: arb
    factor: arb


def curvature(trial: Trial, ball: arb) -> arb:
    """Within `ball` of ū, a bound of the root mean squares of p and p'h, and of half that of p''(h, k)."""
    return trial.p.peak.sqrt() * ball.exp()


def contract(trial: Trial, inverse: Inverse, drift: arb, stretch: arb) -> Contraction:
    """Newton-Kantorovich, for every equation whose W is within the relative `stretch` of this one's, and
    whose G(ū) is within `drift`."""
    ball = (1 / (8 * inverse.gain * trial.p.peak.sqrt()).max(1 / arb(_LARGEST_BALL))).lower()
    require("Z₁ < 1/2", inverse.gain * curvature(trial, ball) * (2 * ball + stretch), 0.5, SINGULAR)
    require("Y₀ < r/2", inverse.beta * (trial.residual + drift), ball / 2, SINGULAR)
    return Contraction(inverse, ball, 2 * inverse.beta)


def prove_state(state: "SteadyState", digits: int, scaled: bool) -> Proof:
    """Polish the state until the enclosures are narrower than 10^-digits, or less if `scaled` to its size."""
    model, log_density = state.model, _checked(state)
    tolerance = 10.0**-digits / _FIRST_LOSS
    for _ in range(_TRIES):
        with working_bits(bits_for(tolerance)):
            kernel = kernel_of(model, ctx.prec)
            computed = _interpolant(log_density)
            pins = _pins(kernel, computed)
            computed = _centred(computed, pins)
            guess = resized(computed, cells_for(computed, tolerance))
            trial = polish(Equation(kernel, decimal(model.D), pins), guess, tolerance)
            scales = model.mass / model.volume, model.mass * (model.D + float(kernel.rms))
            units = [decade(scale) if scaled else 0 for scale in scales]
            proof = conclude(model, trial, computed, digits, units)
        widths = (high - low for low, high in (proof.Q, proof.energy))
        excess = float(max(width.scaleb(digits - unit) for width, unit in zip(widths, units, strict=True)))
        if excess < 1:
            break
        tolerance = max(tolerance / (_FIRST_LOSS * excess), _FINEST)
    require("width < 10^-digits", arb(excess) / 10**digits, arb(10) ** -digits, "Lower digits")
    return proof


def conclude(
    model: Model, trial: Trial, computed: Balls, digits: int = 0, units: Sequence[int] = (0, 0)
) -> Proof:
    """The theorem at any polynomial, however poor. `computed` is the series of the computed log f.

    `units` are the powers of ten from which the digits of Q and of the energy count.
    """
    kernel, D = trial.equation.kernel, trial.equation.D
    inverse, ball, factor = contract(trial, invert(trial), arb(0), arb(0))
    distance = factor * trial.residual
    for k in trial.equation.pins:
        require("V_hat < 0 on a pinned mode", kernel.coefficient(square(k)), 0, SINGULAR)
        require("distance < pinned coefficient", distance, abs(trial.u[k]), SINGULAR)

    apart = _distance(trial, computed)
    radius = above(apart + 2 * distance)
    isolation = below(_alone(trial, ball) / 2 - apart)
    require("radius < isolation", arb(radius), isolation, f"{SINGULAR}, or not be steady at all")

    first = trial.p.coefficient((1, 0)[: model.dim])
    low, high = interval(2 * (abs(first) + within(distance)) * kernel.uniform, digits, units[0])
    per_mass = kernel.coefficient(0) / 2 + D * (trial.excess(distance) + kernel.uniform.log())
    energy = decimal(model.mass) * per_mass
    Q = max(low, Decimal(0)), high
    return Proof(
        model,
        Q,
        interval(energy, digits, units[1]),
        radius,
        isolation,
        inverse.negative == 0,
        inverse.negative,
    )


def _alone(trial: Trial, ball: arb) -> arb:
    """A distance from ū within which every steady state has a pinned translate in the ball."""
    pins, k = trial.equation.pins, modes(len(trial.u), trial.u.ndim)
    moved, limit = arb(0), ball
    for pin, (dual, divisor) in zip(pins, _dual(pins), strict=True):
        slope = total(trial.u * np.tensordot(dual, k, 1)) / abs(divisor)
        moved += arb.pi() / 2 * slope / abs(trial.u[pin])
        limit = limit.min(abs(trial.u[pin]) / 2)
    return limit / (1 + moved)


def _dual(pins: tuple[Mode, ...]) -> list[tuple[Mode, int]]:
    """For each pin a vector d, as integers over a divisor, with k.d = 1 for that pin and 0 for the other."""
    if len(pins) < 2:
        return [(k, square(k)) for k in pins]
    (a, b), (c, d) = pins
    return [((d, -c), a * d - b * c), ((-b, a), a * d - b * c)]


def _distance(trial: Trial, computed: Balls) -> arb:
    """A bound of max |computed - log f|, for the density f of ū."""
    n = max(len(computed), len(trial.u))
    difference = resized(computed, n) - resized(trial.u, n)
    difference.flat[0] += (trial.Z / trial.equation.kernel.uniform).log()
    shortest = 2 * abs(modes(len(computed), computed.ndim)).max(axis=0) >= 2 * (len(computed) // 2)
    return total(difference) + total(computed[shortest])


def _checked(state: "SteadyState") -> Array:
    u, f = np.asarray(state.log_density, dtype=float), np.asarray(state.density, dtype=float)
    if u.shape != (len(state.x),) * state.model.dim or f.shape != u.shape or not np.isfinite(u).all():
        raise ValueError("state has no finite log_density on its grid: give a result of steady_state")
    with np.errstate(over="ignore"):
        mismatch = float(abs(f - np.exp(u)).max() / abs(f).max())
    round_off = 4 * np.finfo(float).eps * (1 + abs(u.max()))
    remedy = "The state was changed after it was computed: give a result of steady_state"
    require("|density - exp(log_density)| < round-off", arb(mismatch), round_off, remedy)
    return u


def _interpolant(values: Array) -> Balls:
    """The series through the values, with the origin at the first cell centre."""
    return np.asarray(transform(exact(values)) / values.size)


def _pins(kernel: Kernel, series: Balls) -> tuple[Mode, ...]:
    """The strongest independent modes among those that attract: none if uniform, and one for stripes."""
    sizes = abs(resized(series, len(series)).astype(complex)).ravel()
    vectors = modes(len(series), series.ndim).reshape(series.ndim, -1).T
    pins: list[Mode] = []
    for i in np.argsort(-sizes, kind="stable"):
        if sizes[i] < _FAINT or len(pins) == series.ndim:
            break
        k = tuple(vectors[i].tolist())
        independent = k[0] * pins[0][1] != k[1] * pins[0][0] if pins else any(k)
        if independent and kernel.coefficient(square(k)) < 0:
            pins.append(max(k, tuple(-entry for entry in k)))
    return tuple(pins)


def _centred(series: Balls, pins: tuple[Mode, ...]) -> Balls:
    """A translate in which the pinned coefficients are nearly real."""
    shift = np.zeros(series.ndim)
    for k, (dual, divisor) in zip(pins, _dual(pins), strict=True):
        shift -= math.atan2(float(series[k].imag), float(series[k].real)) * np.array(dual) / divisor
    for axis, angle in enumerate(shift.tolist()):
        phases = np.array([(acb(0, angle) * k).exp() for k in modes(len(series), 1)[0].tolist()])
        series = np.moveaxis(np.moveaxis(series, axis, -1) * phases, -1, axis)
    return series
