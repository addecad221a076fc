"""Exact solutions of the kinetic model: resting links among uniform particles, and a manufactured one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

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


class _Factor(NamedTuple):
    """(nu_f/nu_d) times: w, w', the flux J = D w' + own_pull w U', and w_t - 2 J' + (nu_d/ε²)(w - χ)."""

    value: Array
    slope: Array
    flux: Array
    defect: Array


@dataclass(frozen=True)
class ManufacturedKinetic:
    """A travelling f, with h = (nu_f/nu_d) f(x) f(y) w(x - y, t), and the sources that make them exact.

    w = E v, where v is `resting_links` plus a smooth part that changes in time, and E = 1 for the paper's
    closure and exp((U(R) - U)/D) for the pair closure. So the sources have no jump at R and no peak at the
    kinks of U, and the solver has to integrate those by itself. `energy` is U(r), and `slope` is U'(r).
    """

    model: Model
    epsilon: float
    energy: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    own_pull: float

    def density(self, x: Array, t: float, dx: int = 0, dt: int = 0) -> Array:
        """f, differentiated `dx` times in x and `dt` times in t."""
        q = np.pi / self.model.L
        waves = ((1.0, 0j, 0j), (0.4, 1j * q, -1j), (0.2j, 2j * q, -0.5))
        terms = (size * a**dx * b**dt * np.exp(a * x + b * t) for size, a, b in waves)
        return np.asarray(np.asarray(sum(terms)).real / (2 * self.model.L))

    def _w(self, offset: Array, t: float) -> _Factor:
        model = self.model
        q, breaking = np.pi / model.L, model.nu_d / self.epsilon**2
        r = (offset + model.L) % (2 * model.L) - model.L
        resting, resting_slope = resting_links(model, self.epsilon, np.abs(r))
        size, shape = 0.1 * (1.5 + np.sin(2 * t)), 1.5 + np.cos(q * r)
        v = resting + size * shape
        v_slope = np.sign(r) * resting_slope - q * size * np.sin(q * r)
        v_defect = (0.2 * np.cos(2 * t) + breaking * size) * shape + 2 * model.D * q**2 * size * np.cos(q * r)

        pull = self.own_pull * np.sign(r) * self.slope(np.abs(r))
        E = np.exp(self.own_pull * (self.energy(np.array(model.R)) - self.energy(np.abs(r))) / model.D)
        defect = E * (v_defect + 2 * pull * v_slope) + np.where(np.abs(r) < model.R, breaking * (E - 1), 0)
        ratio = model.nu_f / model.nu_d
        return _Factor(
            value=ratio * E * v,
            slope=ratio * E * (v_slope - pull * v / model.D),
            flux=ratio * E * model.D * v_slope,
            defect=ratio * defect,
        )

    def links(self, x: Array, y: Array, t: float) -> Array:
        return self.density(x, t) * self.density(y, t) * self._w(x - y, t).value

    def _force(self, x: Array, t: float, dx: int = 0) -> Array:
        """F/f or its slope, by Gauss rules on either side of R."""
        L, R = self.model.L, self.model.R
        r = np.concatenate([R * (1 + _NODES) / 2, R + (L - R) * (1 + _NODES) / 2])
        weights = np.concatenate([R * _WEIGHTS, (L - R) * _WEIGHTS]) / 2 * self._w(r, t).value * self.slope(r)
        return (self.density(x[..., None] - r, t, dx) - self.density(x[..., None] + r, t, dx)) @ weights

    def source(self, x: Array, t: float) -> Array:
        transport = self.density(x, t, 1) * self._force(x, t) + self.density(x, t) * self._force(x, t, 1)
        return self.density(x, t, dt=1) - self.model.D * self.density(x, t, 2) - transport

    def link_source(self, x: Array, y: Array, t: float) -> Array:
        def one_end(x: Array, y: Array) -> Array:
            w = self._w(x - y, t)
            f, f_slope = self.density(x, t), self.density(x, t, 1)
            flux = f * self._force(x, t) + self.model.D * f_slope
            own = w.value * self.source(x, t) - w.slope * flux - w.flux * f_slope + f * w.defect / 2
            return self.density(y, t) * own

        return one_end(x, y) + one_end(y, x)
