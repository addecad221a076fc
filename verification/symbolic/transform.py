"""From the energy of a spring to the Fourier modes of V, in 1D and 2D."""

from functools import cache
from typing import Any

import mpmath
import sympy as sp

r, s, z, L, R, kappa, nu_f, nu_d = sp.symbols("r s z L R kappa nu_f nu_d", positive=True)
alpha, ell = sp.symbols("alpha ell", nonnegative=True)

U = kappa / 2 * (r - ell) ** 2
V = nu_f / nu_d * (U - U.subs(r, R))  # for r < R


class struveh(sp.Function):  # type: ignore[misc]  # named as in mpmath, so that lambdify finds it
    """The Struve function H_n(z), for n = 0 or 1. `struve_rules` proves its derivatives."""

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        n, at = self.args
        return {0: 2 / sp.pi - struveh(1, at), 1: struveh(0, at) - struveh(1, at) / at}[int(n)]

    def _eval_mpmath(self) -> Any:
        return mpmath.struveh, self.args

    def _latex(self, printer: Any) -> str:
        return r"H_{{{}}}\left({}\right)".format(*map(printer.doprint, self.args))


def cross(at: sp.Expr) -> sp.Expr:
    """J₁H₀ - J₀H₁."""
    return sp.besselj(1, at) * struveh(0, at) - sp.besselj(0, at) * struveh(1, at)


@cache
def V_hat(dim: int) -> sp.Expr:
    """The mean over the box of V exp(-iπk·x/L), in terms of z = πR|k|/L and alpha = ell/R."""
    # With r = Rs/z the integral runs over 0 < s < z, and V is a polynomial in s.
    polynomial = sp.Poly(V.subs({ell: alpha * R, r: R * s / z}), s)
    integral = sp.Add(*(coefficient * _moment(dim, n) for (n,), coefficient in polynomial.terms()))
    mean = sp.expand(integral * (R / z) ** dim / (2 * L) ** dim)
    scale = kappa * nu_f / nu_d * R ** (dim + 2) / L**dim / z**2
    if dim == 1:
        return scale * sp.collect(sp.expand(mean / scale), sp.cos(z))
    in_J2 = (mean / scale).subs(alpha, 0).subs(sp.besselj(0, z), 2 * sp.besselj(1, z) / z - sp.besselj(2, z))
    return sp.pi * scale * (alpha * sp.factor(mean.diff(alpha) / scale / sp.pi) + sp.expand(in_J2 / sp.pi))


def _moment(dim: int, n: int) -> sp.Expr:
    """The integral of |x|^n exp(-i x₁) over the ball of radius z."""
    if dim == 1:
        return 2 * sp.integrate(s**n * sp.cos(s), (s, 0, z))  # the odd part of the wave drops out
    primitive = bessel_primitive(n + 1)  # the angle gives 2πJ₀(s): see `angular_integral`
    return 2 * sp.pi * (primitive.subs(s, z) - primitive.subs(s, 0))


@cache
def bessel_primitive(n: int) -> sp.Expr:
    """A primitive of s^n J₀(s), by undetermined coefficients: it is right because its derivative is."""
    J0, J1 = sp.besselj(0, s), sp.besselj(1, s)
    terms = [s**power * J for power in range(1, n + 1) for J in (J0, J1)] + [s * cross(s)]
    weights = sp.symbols(f"w:{len(terms)}")
    trial = sp.Add(*(weight * term for weight, term in zip(weights, terms, strict=True)))
    excess = sp.expand(sp.expand_func(trial.diff(s)) - s**n * J0)
    equations = sp.Poly(excess, s, J0, J1, struveh(0, s), struveh(1, s)).coeffs()
    (solution,) = sp.linsolve(equations, weights)
    return trial.subs(zip(weights, solution, strict=True))


def angular_integral() -> list[sp.Expr]:
    """Expressions that vanish if g(z) = ∫ exp(-iz cos θ) dθ, over one turn, is 2πJ₀(z).

    Bessel's operator turns the integrand into the derivative of a periodic function. So g solves Bessel's
    equation, is regular, and is a multiple of J₀, which its value at 0 fixes.
    """
    theta = sp.Symbol("theta", real=True)
    wave = sp.exp(-sp.I * z * sp.cos(theta))
    periodic = -sp.I * sp.sin(theta) * wave
    excess = z * wave.diff(z, 2) + wave.diff(z) + z * wave - periodic.diff(theta)
    return [
        excess.subs(sp.sin(theta) ** 2, 1 - sp.cos(theta) ** 2),
        periodic.subs(theta, 2 * sp.pi) - periodic.subs(theta, 0),
        sp.integrate(wave.subs(z, 0), (theta, 0, 2 * sp.pi)) - 2 * sp.pi * sp.besselj(0, 0),
    ]


def struve_rules() -> list[sp.Expr]:
    """Expressions that vanish if the derivatives of `struveh` hold for every term of its series."""
    m = sp.Symbol("m", integer=True, nonnegative=True)
    half = sp.Rational(3, 2)

    def term(n: int, m: Any) -> sp.Expr:
        return (-1) ** m * (z / 2) ** (2 * m + n + 1) / sp.gamma(m + half) / sp.gamma(m + n + half)

    terms = {struveh(n, z): term(n, m) for n in (0, 1)}
    slope_0, slope_1 = struveh(0, z).diff(z), struveh(1, z).diff(z)
    constant = slope_0.subs(struveh(1, z), 0)
    pairs = [
        (term(0, 0), constant),
        (term(0, m + 1), (slope_0 - constant).subs(terms)),
        (term(1, m), slope_1.subs(terms)),
    ]
    return [sp.expand_func(series.diff(z) - rule) for series, rule in pairs]
