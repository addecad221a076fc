"""The shift of the threshold for springs that live a short time τ = ε²/ν_d, derived with SymPy.

About the uniform state, f = f₀ (1 + δ exp(iq·x)) and h = (ν_f/ν_d) f₀² (w(r) + δ g(r) exp(iq·(x₁ + x₂)/2)).
At the threshold the wave is at rest, so F/f = -D ∇ log f. With μ = q·r/|r|, and p = 1 for the pair closure,

    g = 2χ cos(μr/2) + τ (A g + 2D [sin(μr/2) q·∇w + q² cos(μr/2) w]),    A g = 2∇·(D∇g + p g ∇U) - D q² g/2,
    D q² = (ν_f/ν_d) f₀ ∫ g ψ,    ψ = μ sin(μr/2) U'.

To first order, w = χ and g = 2χ cos(μr/2) on the right. There A g is singular in the layer at r = R, but ψ is
smooth, so A is moved on to ψ. In 1D, ψ has a kink at r = 0, which adds a point term, and then one in τ^(3/2).
"""

from functools import cache

import numpy as np
import sympy as sp
from sympy.simplify.fu import TR8

from linkfield.model import Model

r, R, q, D, kappa, tau = sp.symbols("r R q D kappa tau", positive=True)
mu, ell, p = sp.symbols("mu ell p", real=True)
FORCE = kappa * (r - ell)
PSI = mu * sp.sin(mu * r / 2) * FORCE
WAVE = 2 * sp.cos(mu * r / 2)


def _within(dim: int) -> sp.Expr:
    """The integrand of the term in τ, inside r = R."""
    laplacian = PSI.diff(r, 2)
    if dim == 2:  # μ = q cos θ
        laplacian += PSI.diff(r) / r + ((q**2 - mu**2) * PSI.diff(mu, 2) - mu * PSI.diff(mu)) / r**2
    adjoint = 2 * D * laplacian - 2 * p * FORCE * PSI.diff(r) - D * q**2 * PSI / 2
    return WAVE * adjoint + D * q**2 * WAVE * PSI


def _on_rim() -> sp.Expr:
    """And on r = R, from ∇χ."""
    return (-2 * D * mu * sp.sin(mu * r / 2) * PSI).subs(r, R)


@cache
def on_line() -> sp.Expr:
    """The 1D shift of D_c over τ (ν_f/ν_d)/(2L), in closed form."""
    kink = 2 * D * WAVE.subs(r, 0) * PSI.diff(r).subs(r, 0)  # half of the point term
    inside = sp.expand(TR8(sp.expand(_within(1).subs(mu, q))))
    half_line = sp.Add(*map(_antiderivative, inside.args))
    total = half_line.subs(r, R) - half_line.subs(r, 0) + (_on_rim() + kink).subs(mu, q)
    return sp.expand(2 * total / q**2)


def _antiderivative(term: sp.Expr) -> sp.Expr:
    factor, varying = term.as_independent(r)
    return factor * sp.integrate(varying, r, manual=True)


def core_layer() -> sp.Expr:
    """The next 1D term, over τ^(3/2) (ν_f/ν_d)/(2L). No flux crosses r = 0, so the pull leaves a dent."""
    depth = sp.Symbol("depth")
    dent = depth * sp.exp(-r / sp.sqrt(2 * D * tau))  # it solves g = 2τ D g''
    flux = (D * dent.diff(r) + p * FORCE * WAVE).subs(r, 0)
    near = PSI.diff(r).subs({r: 0, mu: q}) * r
    term = 2 * sp.integrate(dent * near, (r, 0, sp.oo)).subs(depth, sp.solve(flux, depth)[0])
    return sp.simplify(term / (q**2 * tau ** sp.Rational(3, 2)))


def values(model: Model, D_c: float, size: float, own_pull: int) -> dict[sp.Symbol, float]:
    """The symbols' values, for the mode with |k| = size."""
    return {R: model.R, q: np.pi * size / model.L, D: D_c, kappa: model.kappa, ell: model.ell, p: own_pull}


def on_plane(known: dict[sp.Symbol, float]) -> float:
    """The 2D shift of D_c over τ (ν_f/ν_d)/(2L)², by quadrature."""
    nodes, weights = np.polynomial.legendre.leggauss(30)
    radii = known[R] * (nodes[:, None] + 1) / 2
    along = known[q] * np.cos((np.arange(30) + 0.5) * np.pi / 30)
    within = sp.lambdify((r, mu), (r * _within(2)).subs(known))(radii, along)
    rim = sp.lambdify(mu, _on_rim().subs(known))(along)
    return float(2 * np.pi * known[R] * np.mean(weights @ within / 2 + rim) / known[q] ** 2)
