"""Manufactured solutions between walls, where V*f has a closed form if V is a polynomial in r²."""

import numpy as np
import sympy as sp
from numpy.polynomial import legendre, polynomial
from scipy import optimize

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.exact import interaction
from linkfield.verification.exact.terms import number, space, t, values

_HIGHEST = 3  # power of r² in V
_NODES = 160  # of the Gauss rule along an axis, and fewer to test it by
_FEWER_NODES = 120
_EXACT = 1e-11  # the relative error that counts as none, after quadrature or a fit
_WAVES = 0.25  # the greatest relative size of each of the default solution's two waves


class Walled:
    """Integrals over the box, for a model whose V is a polynomial in r²."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.points, self.weights = _rule(model, _NODES)
        others = sp.symbols(f"other:{model.dim}", real=True)
        square = sum((own - other) ** 2 for own, other in zip(space(model), others, strict=True))
        kernel = sum((c * square**k for k, c in enumerate(_coefficients(model))), sp.S.Zero)
        # V*f is, up to a constant, the sum of these polynomials, each times a moment of f.
        terms = [(power, factor) for power, factor in sp.Poly(kernel, *others).terms() if factor.free_symbols]
        self.powers = [power for power, _ in terms] or [(0,) * model.dim]
        self.factors = [factor for _, factor in terms] or [sp.S.Zero]

    def _monomials(self, points: Array) -> Array:
        return np.array([np.prod(points.T**power, axis=1) for power in self.powers])

    def _field(self, moments: Array) -> sp.Expr:
        """V*f, up to a constant."""
        scales = self.model.L ** np.sum(self.powers, axis=1)
        moments = np.where(abs(moments) < 1e-15 * abs(moments / scales).max() * scales, 0.0, moments)
        return sp.expand(
            sum(number(moment) * factor for moment, factor in zip(moments, self.factors, strict=True))
        )

    def convolve(self, f: sp.Expr) -> sp.Expr:
        """V*f up to a constant, for a sum of products of a function of t and a function of place."""
        if not self.model.interacts:
            return sp.S.Zero
        parts: dict[sp.Expr, sp.Expr] = {}
        for term in sp.Add.make_args(sp.expand(f, trig=True)):
            in_time, in_space = term.as_independent(*space(self.model), as_Add=False)
            if in_space.has(t):
                raise ValueError(
                    f"solution has the term {term}: with walls, let t enter through factors only"
                )
            parts[in_time] = parts.get(in_time, 0) + in_space
        return sum(in_time * self._field(self._moments(in_space)) for in_time, in_space in parts.items())

    def _moments(self, f: sp.Expr) -> Array:
        fine, coarse = (
            self._monomials(points) * weights * values(f, self.model, *points)
            for points, weights in ((self.points, self.weights), _rule(self.model, _FEWER_NODES))
        )
        if not (abs(fine.sum(axis=1) - coarse.sum(axis=1)) <= _EXACT * abs(fine).sum(axis=1)).all():
            raise ValueError(f"solution has the part {f}, which is too rough to integrate: give a smooth one")
        return np.asarray(fine.sum(axis=1))

    def default(self, W: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """A solution with no flux through the walls, and V*f for it up to a constant.

        It is a steady state times 1 + waves. The waves vanish at the walls with their slopes, and change
        neither the mass nor any moment that the force depends on.
        """
        model = self.model
        if model.D == 0:
            raise ValueError("D = 0 has no default solution with walls: give one, or use a periodic box")
        steady, field = self._steady(W)
        angles = [sp.pi * axis / number(model.L) for axis in space(model)]
        envelope = sp.prod(sp.cos(angle / 2) ** 2 for angle in angles)
        first = self._neutral(steady, envelope, sp.cos(2 * angles[0] - 1))
        second = self._neutral(steady, envelope, sp.sin(sum(angles) + angles[-1] + 2))
        return steady * (1 + envelope * (sp.cos(t) * first + sp.sin(t + 1) * second)), field

    def _neutral(self, steady: sp.Expr, envelope: sp.Expr, wave: sp.Expr) -> sp.Expr:
        """The wave less the polynomial that cancels its moments, scaled to the size _WAVES."""
        weight, taper, wave_values = (
            values(part, self.model, *self.points) for part in (steady, envelope, wave)
        )
        monomials = self._monomials(self.points)
        root = np.sqrt(self.weights * weight * taper)
        fit = np.linalg.lstsq((monomials * root).T, wave_values * root)[0]
        size = abs(taper * (wave_values - fit @ monomials)).max()
        terms = (sp.prod(map(sp.Pow, space(self.model), power)) for power in self.powers)
        rest = wave - sum(number(c) * term for c, term in zip(fit, terms, strict=True))
        return number(float(f"{_WAVES / size:.2g}")) * rest

    def _steady(self, W: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """A density on which ξ is constant, and its V*f. The unknowns are its moments."""
        model, D, m = self.model, self.model.D, self.model.m
        well = values(W, model, *self.points)
        factors = np.array([values(factor, model, *self.points) for factor in self.factors])
        integrals = self._monomials(self.points) * self.weights

        def improved(moments: Array) -> Array:
            return np.asarray(integrals @ self._equilibrium(well + moments @ factors)[0])

        moments = integrals.sum(axis=1) * model.mass / model.volume
        for _ in range(20):  # comes near enough for Newton's method
            moments += (improved(moments) - moments) / 2
        moments = optimize.root(lambda guess: improved(guess) - guess, moments, tol=1e-15).x
        density, level = self._equilibrium(well + moments @ factors)
        field = self._field(moments)
        pressure = number(level) - W - field
        closed = np.meshgrid(*[np.linspace(-model.L, model.L, 65)] * model.dim)
        settled = (abs(improved(moments) - moments) <= _EXACT * abs(integrals) @ density).all()
        if not settled or (m > 1 and values(pressure, model, *closed).min() <= 0):
            raise ValueError(
                f"D = {D} leaves no positive steady state to build the default solution on: "
                "raise D or mass, or give a solution"
            )
        if m == 1:
            return sp.exp(pressure / number(D)), field
        return (pressure * (number(m) - 1) / (number(m) * number(D))) ** (1 / (number(m) - 1)), field

    def _equilibrium(self, potential: Array) -> tuple[Array, float]:
        """The density of the model's mass in a fixed potential, and the level of its ξ."""
        D, m, mass = self.model.D, self.model.m, self.model.mass
        if m == 1:
            shape = np.exp((potential.min() - potential) / D)
            peak = mass / (shape @ self.weights)
            return peak * shape, float(potential.min() + D * np.log(peak))

        def density(level: float) -> Array:
            return np.asarray((np.maximum(level - potential, 0) * (m - 1) / (m * D)) ** (1 / (m - 1)))

        highest = potential.max() + 2 * m * D / (m - 1) * (mass / self.model.volume) ** (m - 1)
        level = optimize.brentq(
            lambda level: density(level) @ self.weights - mass, potential.min(), highest, xtol=1e-300
        )
        return density(level), level


def require_no_flux(model: Model, fluxes: list[sp.Expr]) -> None:
    """Refuse a solution that lets mass through a wall, since no source inside the box can stand for that."""
    line = model.L * np.linspace(-1, 1, 14)
    points = np.meshgrid(*[line] * model.dim, [0.0, 0.37, 1.9], indexing="ij")
    for axis, flux in enumerate(fluxes):
        terms = np.array([values(term, model, *points) for term in sp.Add.make_args(flux)])
        through = abs(terms.sum(axis=0).take([0, -1], axis)).max()
        if not through <= 100 * _EXACT * abs(terms).max():
            raise ValueError(
                f"solution has a flux of {through:.3g} through the walls at {space(model)[axis]} = ±L: "
                "give one with f ∂ξ/∂n = 0 there"
            )


def _rule(model: Model, count: int) -> tuple[Array, Array]:
    """Gauss points, with a row for each axis, and their weights."""
    nodes, weights = (model.L * part for part in legendre.leggauss(count))
    points, shares = (
        np.reshape(np.meshgrid(*[part] * model.dim), (model.dim, -1)) for part in (nodes, weights)
    )
    return points, shares.prod(axis=0)


def _coefficients(model: Model) -> list[sp.Expr]:
    """Those of V as a polynomial in r², out to the diagonal of the box."""
    diagonal = 2 * model.L * np.sqrt(model.dim)
    s = np.linspace(0, 1, 41)[1:] ** 2
    V = interaction.V(model, diagonal * np.sqrt(s))
    for degree in range(_HIGHEST + 1):
        fit = polynomial.polyfit(s, V, degree)
        if abs(polynomial.polyval(s, fit) - V).max() <= 1e-13 * abs(V).max():
            fit[abs(fit) < 1e-13 * abs(fit).max()] = 0
            return [number(float(f"{c / diagonal ** (2 * k):.14g}")) for k, c in enumerate(fit)]
    raise ValueError(
        "model has walls, where V*f has a closed form only if V is a polynomial in r² across the box: "
        'give R = inf and a potential such as "r**2/2", or nu_f = 0, or use a periodic box'
    )
