"""The paper's steps, for the paper's models: Euler-Maruyama, with a length that is fixed at the start."""

import math
import warnings
from typing import Any

import numpy as np

from linkfield.errors import ResolutionWarning
from linkfield.micro.engine import Engine
from linkfield.micro.links import Links
from linkfield.micro.noise import Words
from linkfield.micro.options import Options
from linkfield.micro.positions import recentre
from linkfield.model import Model
from linkfield.model.potential import Array

SAMPLES = 1000  # the most in a history, after the first

_STEPS_TO_RELAX = 50  # of a spring, which puts Euler's error in a variance at 1%
_EULER_LIMIT = 2  # a rate of relaxation times the step, beyond which Euler's method is unstable
_BIAS = 0.02  # of the spread
_COUNTED = (20, 1000)  # the least and the most particles that it is estimated from
_NARROWEST = 1 / 8  # cluster, over R. While one contracts further, Euler's errors add up to over 2%


def default_delta(model: Model, epsilon: float) -> float:
    """The paper's 0.1, as a share of its box or of its range, whichever gives less."""
    return min(model.L / 30, model.reach / 7.5 if model.interacts or epsilon else math.inf)


def is_papers(model: Model, options: Options) -> bool:
    """Whether these are springs alone in the periodic box, and the paper's rule gives them a sound step."""
    if model.potential is not None or model.walls or model.external is not None:
        return False
    if options.dt is not None:
        return True
    if not model.interacts:
        return options.epsilon > 0
    stiffness = model.kappa * model.mass * model.nu_f / model.nu_d
    return max(model.ell, 2 * math.sqrt(model.D / stiffness)) >= _NARROWEST * model.R


def steps_between_samples(t_end: float, dt: float) -> int:
    """A sample costs about as much as a step, so only short runs have one at every step."""
    steps = math.ceil(t_end / dt - 1e-6)
    return max(1, math.ceil(steps / SAMPLES), min(10, steps // 50))


class Euler:
    """Steps of `dt` if that is given. Otherwise no force moves a particle by more than `delta` in one."""

    def __init__(self, engine: Engine, options: Options, delta: float) -> None:
        model = engine.model
        self.engine = engine
        ratio = model.mass * model.nu_f / model.nu_d
        in_range = (model.R / model.L) ** model.dim  # about the share of pairs, without clusters
        pull = model.kappa * max(model.R, model.ell)
        longest = delta / pull if pull else math.inf  # the move of a particle with one link
        if options.dt is not None:
            self.dt = options.dt
            springs = 2 if options.epsilon else ratio * in_range  # a link pulls at both of its ends
            _warn_if_unstable(self.dt, model.kappa * springs)
        elif isinstance(engine, Links):
            # The link clock must not depend on the links, or it would stay longer in some states than others.
            usual_links = max(1.0, min(ratio, engine.n - 1) * in_range)
            self.dt = min(engine.longest_tick, longest / usual_links)
            engine.split_moves(longest)
        else:
            self.dt = 1 / max(ratio / longest, _STEPS_TO_RELAX * ratio * model.kappa, 2 * model.D / delta**2)
        self.stride = steps_between_samples(options.t_end, self.dt)
        self.t_end = options.t_end
        self.rate = model.kappa * (2 if options.epsilon else ratio)  # at which one cluster relaxes
        self.first = self._distances().mean(axis=0)

    def _distances(self) -> Array:
        """Of some of the particles from their centre, along each axis."""
        x = self.engine.x[:, :: 1 + self.engine.n // _COUNTED[1]]
        return abs(recentre(self.engine.model, x.T))

    def prepare(self, t: float) -> bool:
        return True

    def steps(self, count: int, dt: float, words: Words) -> int:
        return self.engine.steps(count, dt, words)

    def complaint(self) -> str | None:
        """A cloud that is one cluster shows Euler's errors, in its contraction and in its variance."""
        if self.engine.n < _COUNTED[0] or not (relaxed := min(self.rate * self.t_end, 700)):
            return None
        r, dt, share = self._distances(), self.dt, 1.0
        if moves := self.engine.counts.get("moves"):  # only linked particles have such errors
            dt, share = min(dt, self.t_end / moves), min(2 * len(self.engine.links) / self.engine.n, 1)
        shift = self.rate * dt / 2 * abs(r.mean(axis=0) - self.first) * relaxed / math.expm1(relaxed)
        heat = -self.engine.model.D * dt / 2 * math.expm1(-2 * relaxed)
        errors = share * (2 * shift * r.mean(axis=0) + heat)
        spreads = (r**2).std(axis=0)
        bias = float(np.max(errors / np.where(spreads > 1e-12 * (r**2).mean(), spreads, np.inf)))
        if bias < _BIAS:
            return None
        return (
            f"Euler's steps of dt = {dt:.3g} bias the variance of so narrow a cloud, by about "
            f"{bias:.0%} of its spread. Give dt = {dt * _BIAS / bias / 3:.1g} or less"
        )

    def state(self) -> dict[str, Any]:
        return {}

    def restore(self, state: dict[str, Any]) -> None:
        pass


def _warn_if_unstable(dt: float, rate: float) -> None:
    if rate * dt > _EULER_LIMIT:
        message = (
            f"dt = {dt:g} makes the Euler step unstable: lower it to well under {_EULER_LIMIT / rate:.3g}"
        )
        warnings.warn(message, ResolutionWarning, stacklevel=5)
