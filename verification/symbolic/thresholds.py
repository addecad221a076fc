"""Where the uniform state of the spring model turns unstable, and where the transition changes kind."""

from functools import cache

import sympy as sp

from linkfield.verification.symbolic.expansion import D, dispersion, mode, normal_form
from linkfield.verification.symbolic.transform import L, R, V_hat, alpha, kappa, nu_d, nu_f, z

WEIGHTS = {kappa: 2, nu_f: 1, nu_d: 1}  # the paper's, throughout
BOX = {L: 3, R: sp.Rational(3, 4), z: sp.pi / 4}  # the paper's, in 1D


def for_springs(expression: sp.Expr, dim: int) -> sp.Expr:
    """Put in the springs' V̂ for its symbols. From here on, z = πR/L belongs to the first mode."""
    vectors = [(1,), (2,)] if dim == 1 else [(1, 0), (1, 1), (2, 0)]
    return expression.xreplace({mode(*k): V_hat(dim).subs(z, sp.Matrix(k).norm() * z) for k in vectors})


def _root(expression: sp.Expr, unknown: sp.Symbol) -> sp.Expr:
    """The zero of an expression that is linear in the unknown."""
    slope, offset = sp.Poly(expression, unknown).all_coeffs()
    return sp.factor(-offset / slope)


@cache
def D_c(dim: int) -> sp.Expr:
    """The D below which the first mode grows."""
    return for_springs(_root(dispersion(*(1, 0)[:dim]), D), dim)


@cache
def alpha_c(dim: int) -> sp.Expr:
    """ell_c/R: beyond it the first mode decays for every D."""
    return _root(D_c(dim), alpha)


@cache
def alpha_star() -> sp.Expr:
    """ell*/R: there the 1D cubic coefficient changes sign, though D_c does not vanish."""
    return _root(for_springs(sp.numer(sp.factor(normal_form(1).own / mode(1))), 1), alpha)


def at_the_papers_parameters(expression: sp.Expr) -> sp.Expr:
    """The closed form for L = 3, R = 3/4, kappa = 2 and equal rates."""
    return sp.factor(sp.radsimp(sp.expand(expression.subs(BOX | WEIGHTS))))


@cache
def landmarks() -> dict[str, sp.Expr]:
    """ell_c, ell* and D* in 1D, for any parameters."""
    return {"ell_c": R * alpha_c(1), "ell_star": R * alpha_star(), "D_star": D_c(1).subs(alpha, alpha_star())}
