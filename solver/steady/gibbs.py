"""A density written by its chemical potential u, and the equation u + (W + V*f)/T = constant.

T is the diffusivity m D f^(m-1) of the uniform state, and u is H'(f)/T up to a constant. For m = 1 the
density is exp(u)/Z. For m > 1 it is (1 + (m - 1) u)^(1/(m-1)), and u goes on falling where that is 0.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize

from linkfield.model.potential import Array
from linkfield.steady.hessian import Hessian
from linkfield.steady.space import EPS, Space, confined

_DEEP = 100  # so far below its peak, u holds no mass, and its round-off must not spread


def log_density(u: Array, m: float) -> Array:
    """log p for the chemical potential u, which is 0 at p = 1."""
    if m == 1:
        return u
    with np.errstate(divide="ignore"):
        return np.asarray(np.log1p(np.maximum((m - 1) * u, -1)) / (m - 1))


class _Normalised(NamedTuple):
    level: float  # the u at which p = 1
    p: Array
    departure: Array  # p - 1


def _normalised(space: Space, u: Array, depth: float) -> _Normalised:
    """The density of mean 1, for a u that runs from -depth to 0. Near onset, p - 1 keeps its digits."""
    m = space.model.m
    if m == 1 and depth < 1:
        bump = np.expm1(u)
        mean = space.mean(bump)
        departure = (bump - mean) / (1 + mean)
        return _Normalised(math.log1p(mean), 1 + departure, departure)
    if m == 1:
        bump = np.exp(u)
        mean = space.mean(bump)
        p = bump / mean
        return _Normalised(math.log(mean), p, p - 1)

    def surplus(level: float) -> float:
        return space.mean(np.expm1(log_density(u - level, m)))

    # The peak alone would hold all the mass at this level.
    share = float(np.broadcast_to(space.weights, u.shape).flat[u.argmax()])
    lowest = -min(depth, 2 * math.expm1(min((1 - m) * math.log(share), 500)) / (m - 1))
    level = optimize.brentq(surplus, lowest, 0, xtol=1e-300, rtol=4 * EPS, maxiter=500) if depth else 0.0
    logarithm = log_density(u - level, m)
    return _Normalised(level, np.exp(logarithm), np.expm1(logarithm))


class Refinement(NamedTuple):
    """A state on the next grid, and how much of the equation the last one misses."""

    finer: "Gibbs"
    truncation: float


class Gibbs:
    """The density with the chemical potential u, at this D. `felt` is V*f/T, and `external` W/T."""

    def __init__(self, space: Space, D: float, u: Array) -> None:
        model = space.model
        self.space = space
        self.model = model
        self.D = D
        self.T = model.diffusivity(D)
        top = float(u.max())
        self.u: Array = u - top
        self.range = -float(self.u.min())
        self.level, self.p, self.departure = _normalised(space, self.u, self.range)
        self.shift = top + self.level  # what the given u was off by, for the right mass
        self.unit = 1 - (model.m - 1) * self.level  # the change of u that changes the peak by its own size
        self.confined = confined(model)
        self.amplitude = self.unit if self.confined else min(self.range, self.unit)
        self._source = self.p if model.walls else self.departure
        self.felt = space.felt(self._source) / self.T
        self.external = 0.0 if space.W is None else space.W / self.T

    @property
    def uniform(self) -> bool:
        return self.amplitude == 0

    @property
    def analytic(self) -> bool:
        """Whether the state is sure to be so, which makes each finer grid far better than the last."""
        return not self.confined and self.model.m == 1

    @property
    def vacuum(self) -> bool:
        """Whether the state has a free boundary."""
        return self.model.m > 1 and self.p.min() == 0

    @cached_property
    def response(self) -> Array:
        """dp/du. Where that jumps or has a pole, at a free boundary, it is a mean over each node's cell."""
        m = self.model.m
        if m == 1:
            return self.p
        if not self.vacuum:
            return self.p ** (2 - m)
        slopes = [abs(np.gradient(self.u, axis=axis)) for axis, n in enumerate(self.u.shape) if n > 1]
        half = np.maximum(sum(slopes) / 2, 1e-5 * self.unit)  # or the difference would cancel
        below, above = (np.exp(log_density(self.u - self.level + step, m)) for step in (-half, half))
        return np.asarray((above - below) / (2 * half))

    @cached_property
    def _total_response(self) -> float:
        return 1.0 if self.model.m == 1 else self.space.mean(self.response)

    def mean(self, values: Array) -> float:
        """The mean with the weight dp/du."""
        return self.space.mean(self.response * values) / self._total_response

    def norm(self, values: Array) -> float:
        """The root mean square with the weight dp/du."""
        return math.sqrt(self.mean(values**2))

    @cached_property
    def potential(self) -> Array:
        """(W + V*f)/T."""
        return self.felt if self.space.W is None else self.felt + self.external

    @cached_property
    def defect(self) -> Array:
        """xi/T less its mean, which vanishes in a steady state."""
        xi = self.u + self.potential
        return xi - self.mean(xi)

    @cached_property
    def local(self) -> Array:
        """u + W/T as the equation gives it, with u = 0 at p = 1. It is as smooth as V*f, whatever W is."""
        return self.mean(self.u + self.potential) - self.level - self.felt

    @cached_property
    def excess(self) -> float:
        """The free energy over mass T, less a constant: that of the uniform state, if this is steady."""
        entropy = (self.p * (self.u - self.level) - self.departure) / self.model.m
        return self.space.mean(entropy + self._source * self.felt / 2 + self.p * self.external)

    @cached_property
    def terms(self) -> float:
        """The size of the terms that add up to `felt`."""
        return self.space.terms(self._source) / self.T

    @cached_property
    def noise(self) -> float:
        """The round-off in `norm(defect)`."""
        outer = 0.0 if self.space.W is None else self.norm(self.space.W) / self.T
        return 2 * EPS * (self.amplitude + self.terms + outer)

    @property
    def depth(self) -> float:
        """The range of the values that are interpolated, whose round-off then reaches every node."""
        return min(self.range, _DEEP * self.unit) if self.confined else self.range

    @property
    def spread(self) -> float:
        """The standard deviation of p over the box."""
        return math.sqrt(self.space.mean(self.departure**2))

    @property
    def energy(self) -> float:
        m = self.model.m
        mass = self.model.mass
        entropy = math.log(mass / self.model.volume) if m == 1 else 1 / (m * (m - 1))
        return mass * (self.space.background / 2 + self.T * (entropy + self.excess))

    def amplitude_of(self, k: tuple[int, ...]) -> complex:
        """The complex amplitude of the wave vector k in f."""
        return 2 * self.space.component(self.departure, k) * self.model.mass / self.model.volume

    @property
    def Q(self) -> float:
        return abs(self.amplitude_of((1, 0)[: self.model.dim]))

    @property
    def centre(self) -> Array:
        """The centre of mass of a confined state."""
        return np.array([self.space.mean(self.p * x) for x in self.space.points()])

    @cached_property
    def leading(self) -> list[tuple[int, ...]]:
        return self.space.leading(self.departure)

    @cached_property
    def relevance(self) -> Array:
        """How much an error of u at each node matters to the density, from 0 to 1."""
        return self.p / self.p.max() if self.model.m == 1 else np.sign(self.p)

    @cached_property
    def tail(self) -> float:
        """What the last terms of the series say of the error of this grid."""
        return self.unit * self.space.tail(self.p, self.felt / self.unit, self.relevance)

    def hessian(self, hold: bool = False) -> Hessian:
        """The second variation, without translations. With `hold`, multiples of u are left out too."""
        excluded = self.space.translations(self.u)
        if hold:
            excluded.append(self.u)
        return Hessian(self.space.felt, self.response / self.T, self.space.weights, excluded)

    def at(self, u: Array, D: float | None = None) -> "Gibbs":
        return Gibbs(self.space, D or self.D, u)

    def settled(self) -> "Gibbs":
        """The density that would be steady in this one's potential."""
        return self.at(-self.potential)

    def moved(self, space: Space) -> "Gibbs":
        """The same state in another space. W is evaluated there, since it need not be smooth."""
        if space is self.space:
            return self
        u = self.u - self.level
        if space.W is None:
            return Gibbs(space, self.D, self.space.carry(u, space))
        local = np.where(self.u > -_DEEP * self.unit, u + self.external, self.local)
        return Gibbs(space, self.D, self.space.carry(local, space) - space.W / self.T)

    def refine(self) -> Refinement:
        finer = self.moved(self.space.finer(self.p, self.felt / self.unit, self.relevance))
        change = finer.felt - self.space.carry(self.felt, finer.space)
        if self.analytic:
            return Refinement(finer, finer.norm(change))
        largest = float(abs(finer.relevance * (change - finer.mean(change))).max())
        return Refinement(finer, max(largest + abs(finer.shift), self.tail))

    def resolves(self, truncation: float, tolerance: float) -> bool:
        """Whether a truncation error is within the tolerance, or lost in the round-off of interpolating u."""
        return truncation <= tolerance * self.amplitude + self.noise * (1 + self.depth / self.unit / 8)
