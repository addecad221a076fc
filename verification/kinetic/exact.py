"""Exact solutions of the kinetic model: resting links among uniform particles, and a manufactured one."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from linkfield.model import Model
from linkfield.model.potential import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def resting_links(model: Model, epsilon: float, r: Array) -> tuple[Array, Array]:
    """The periodic solution w of 2D w'' = (nu_d/ε²)(w - χ) at distances 0 <= r <= L, and its slope.

    Among uniform particles there is no force, and h = (nu_f/nu_d) f² w is steady.
    """
    L, R, mu = model.L, model.R, np.sqrt(model.nu_d / (2 * model.D)) / epsilon
    inner, outer = np.sinh(mu * (L - R)) / np.sinh(mu * L), np.sinh(mu * R) / np.sinh(mu * L)
    w = np.where(r < R, 1 - inner * np.cosh(mu * r), outer * np.cosh(mu * (L - r)))
    return w, -mu * np.where(r < R, inner * np.sinh(mu * r), outer * np.sinh(mu * (L - r)))


@dataclass(frozen=True)
class ManufacturedKinetic:
    """A travelling f, with h = (nu_f/nu_d) f(x) f(y) w(x - y, t), and the sources that make them exact.

    w is `resting_links` plus a smooth part that changes in time. So the sources have no jump at R, and the
    solver has to integrate the cut-off by itself. `slope` is U'(r).
    """

    model: Model
    epsilon: float
    slope: Callable[[Array], Array]

    def density(self, x: Array, t: float, dx: int = 0, dt: int = 0) -> Array:
        """f, differentiated `dx` times in x and `dt` times in t."""
        q = np.pi / self.model.L
        waves = ((1.0, 0j, 0j), (0.4, 1j * q, -1j), (0.2j, 2j * q, -0.5))
        terms = (size * a**dx * b**dt * np.exp(a * x + b * t) for size, a, b in waves)
        return np.asarray(np.asarray(sum(terms)).real / (2 * self.model.L))

    def _w(self, offset: Array, t: float) -> tuple[Array, Array, Array]:
        """(nu_f/nu_d) times: w, its slope, and w_t - 2D w'' + (nu_d/ε²)(w - χ)."""
        model, q = self.model, np.pi / self.model.L
        r, ratio = (offset + model.L) % (2 * model.L) - model.L, model.nu_f / model.nu_d
        w, slope = resting_links(model, self.epsilon, np.abs(r))
        size, shape = 0.1 * (1.5 + np.sin(2 * t)), 1.5 + np.cos(q * r)
        defect = (0.2 * np.cos(2 * t) + model.nu_d / self.epsilon**2 * size) * shape
        defect += 2 * model.D * q**2 * size * np.cos(q * r)
        return (
            ratio * (w + size * shape),
            ratio * (np.sign(r) * slope - q * size * np.sin(q * r)),
            ratio * defect,
        )

    def links(self, x: Array, y: Array, t: float) -> Array:
        return self.density(x, t) * self.density(y, t) * self._w(x - y, t)[0]

    def _force(self, x: Array, t: float, dx: int = 0) -> Array:
        """F/f or its slope, by Gauss rules on either side of R."""
        L, R = self.model.L, self.model.R
        r = np.concatenate([R * (1 + _NODES) / 2, R + (L - R) * (1 + _NODES) / 2])
        weights = np.concatenate([R * _WEIGHTS, (L - R) * _WEIGHTS]) / 2 * self._w(r, t)[0] * self.slope(r)
        return (self.density(x[..., None] - r, t, dx) - self.density(x[..., None] + r, t, dx)) @ weights

    def source(self, x: Array, t: float) -> Array:
        transport = self.density(x, t, 1) * self._force(x, t) + self.density(x, t) * self._force(x, t, 1)
        return self.density(x, t, dt=1) - self.model.D * self.density(x, t, 2) - transport

    def link_source(self, x: Array, y: Array, t: float) -> Array:
        w, slope, defect = self._w(x - y, t)

        def one_end(x: Array, y: Array, slope: Array) -> Array:
            drift = self.density(x, t) * self._force(x, t) + 2 * self.model.D * self.density(x, t, 1)
            return self.density(y, t) * (w * self.source(x, t) - slope * drift)

        return one_end(x, y, slope) + one_end(y, x, -slope) + self.density(x, t) * self.density(y, t) * defect
