"""The length of a step, from how far the forces move a particle and how fast links change."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from linkfield.errors import ResolutionWarning
from linkfield.micro import field
from linkfield.model import Model

_RATE_BOUND = 0.1  # the paper's: a rate of linking or breaking, times the step
_STEPS_TO_RELAX = 50  # of a spring, which puts Euler's error in a variance at 1%
_LONGEST_STEP = 0.1  # where nothing else asks for a shorter one
_EULER_LIMIT = 2  # a rate of relaxation times the step, beyond which Euler's method is unstable
_SAMPLES = 32  # of the slope of a potential


class Step(NamedTuple):
    """The step of the clock, and the longest time for which a particle with one link may move at once."""

    dt: float
    longest: float


def default_delta(model: Model) -> float:
    """The paper's 0.1, or for a range below the paper's 0.75, the same share of it."""
    return min(0.1, model.reach / 7.5)


def _link_scales(model: Model) -> tuple[float, float]:
    """The largest pull of a link in range, and its typical stiffness."""
    R = model.reach
    if model.potential is None:
        return model.kappa * max(R, model.ell), model.kappa
    slopes = model.link.dU(np.linspace(0, R, 2 * _SAMPLES + 1)[1::2])
    return float(abs(slopes).max()), float(abs(np.diff(slopes)).mean()) * _SAMPLES / R


def choose(model: Model, n: int, epsilon: float, dt: float | None, delta: float) -> Step:
    """The step `dt` if it is given. Otherwise one in which no force moves a particle by more than `delta`."""
    pull, stiffness = _link_scales(model)
    external = field.examine(model)
    ratio = model.mass * model.nu_f / model.nu_d
    in_range = min(1.0, model.R / model.L) ** model.dim  # about the share of pairs, without clusters
    if dt is not None:
        springs = 2 if epsilon else ratio * in_range  # a link pulls at both of its ends
        _warn_if_unstable(dt, stiffness * springs + external.stiffness)
        return Step(dt, math.inf)

    # Each of these is a number of steps in a unit of time.
    longest = delta / pull if pull else math.inf
    for_noise = 2 * model.D / delta**2
    for_field = max(external.pull / delta, _STEPS_TO_RELAX * external.stiffness)
    if epsilon == 0:
        for_pairs = max(ratio / longest, _STEPS_TO_RELAX * ratio * stiffness)
        return Step(1 / max(for_pairs, for_noise, for_field, 1 / _LONGEST_STEP), longest)

    # The link clock must not depend on the links, or it would stay longer in some states than in others.
    usual_links = max(1.0, min(ratio, n - 1) * in_range)
    fastest = max(model.mass * model.nu_f / (n - 1), model.nu_d) / epsilon**2
    dt = min(_RATE_BOUND / fastest, longest / usual_links)
    if for_field:
        dt = min(dt, 1 / max(for_field, for_noise))
    return Step(dt, longest)


def _warn_if_unstable(dt: float, rate: float) -> None:
    if rate * dt > _EULER_LIMIT:
        message = (
            f"dt = {dt:g} makes the Euler step unstable: lower it to well under {_EULER_LIMIT / rate:.3g}"
        )
        warnings.warn(message, ResolutionWarning, stacklevel=5)
