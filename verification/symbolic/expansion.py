"""The equation near the uniform state, to third order in the amplitude, for a general potential.

A function on the box is a Laurent polynomial in X = exp(iπx/L) and Y = exp(iπy/L). The potential enters
only through its modes, which stay symbols.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement
from typing import Any

import sympy as sp

from linkfield.verification.symbolic.transform import L

D, m, mass = sp.symbols("D m M", positive=True)
D_m = sp.Symbol("D_m", positive=True)  # m D f^(m-1) at the uniform density, which is D for the paper
X, Y, epsilon = sp.symbols("X Y epsilon")
A, A_bar, B, B_bar = sp.symbols("A Abar B Bbar")  # of X, 1/X, Y and 1/Y
growth = sp.Symbol("lambda", positive=True)


def mode(*k: Any) -> sp.Symbol:
    """The symbol of V̂_k. V is radial, so the signs and the order of the components do not matter."""
    sizes = sorted((abs(sp.S(component)) for component in k), key=lambda size: sp.default_sort_key(-size))
    indices = ",".join(map(str, sizes))
    return sp.Symbol(rf"\hat V_{{{indices}}}", real=True)


def _pressure(f: sp.Expr, dim: int) -> sp.Expr:
    """D f^m about the uniform density of mass M, to third order in epsilon, in terms of its slope D_m."""
    s = sp.Symbol("s", positive=True)
    level = uniform(dim, general=True)
    total = sp.S.Zero
    power = sp.S.One
    for n in (1, 2, 3):
        terms = sp.Add.make_args(sp.expand(power * (f - level)))
        power = sp.Add(*(term for term in terms if _power(term, epsilon) <= 3))
        ratio = sp.factor(sp.simplify((s**m).diff(s, n) / (s**m).diff(s))).subs(s, level)
        total += D_m * ratio / sp.factorial(n) * power
    return sp.expand(total)


def uniform(dim: int, general: bool) -> sp.Expr:
    return (mass if general else 1) / (2 * L) ** dim


def right_hand_side(f: sp.Expr, dim: int, general: bool = False) -> sp.Expr:
    """DΔf + ∇·(f ∇V∗f). The `general` equation has DΔ(f^m), and the mass M."""
    waves = (X, Y)[:dim]

    def slope(g: sp.Expr, wave: sp.Symbol) -> sp.Expr:
        """Along the wave's axis: exp(iπkx/L) gains the factor iπk/L."""
        return sp.Add(*(sp.I * sp.pi / L * _power(term, wave) * term for term in sp.Add.make_args(g)))

    f = sp.expand(f)
    terms = sp.Add.make_args(f)
    potential = sp.Add(*((2 * L) ** dim * mode(*_wave_vector(term, dim)) * term for term in terms))
    pressure = _pressure(f, dim) if general else sp.expand(D * f)
    fluxes = [sp.expand_mul(slope(pressure, wave) + f * slope(potential, wave)) for wave in waves]
    return sp.Add(*map(slope, fluxes, waves))


def _power(term: sp.Expr, wave: sp.Symbol) -> sp.Expr:
    return sp.S(term.as_powers_dict().get(wave, 0))


def _wave_vector(term: sp.Expr, dim: int) -> list[sp.Expr]:
    return [_power(term, wave) for wave in (X, Y)[:dim]]


@cache
def dispersion(*k: Any, general: bool = False) -> sp.Expr:
    """The growth rate of the mode k, from the linearised equation. The components may be symbols."""
    wave = sp.Mul(*(base**power for base, power in zip((X, Y), k, strict=False)))
    response = right_hand_side(uniform(len(k), general) + epsilon * wave, len(k), general)
    return sp.factor(sp.powsimp(sp.expand(response.coeff(epsilon) / wave)))


@dataclass(frozen=True)
class NormalForm:
    """dA/dt = λA + (own |A|² + other |B|²) A, and likewise for B. In 1D, `other` is 0.

    The density is uniform + AX + BY + h[2, 0] A²X² + h[1, 1] ABXY + ..., with the conjugate terms.
    """

    h: dict[tuple[int, ...], sp.Expr]
    own: sp.Expr
    other: sp.Expr


@cache
def normal_form(dim: int, general: bool = False) -> NormalForm:
    """Reduce the equation to the amplitudes of its first modes, order by order."""
    first = [A * X, A_bar / X, B * Y, B_bar / Y][: 2 * dim]
    # Mass is conserved, so the products |A|² and |B|², which are constant in space, have no share.
    products = [a * b for a, b in combinations_with_replacement(first, 2) if (a * b).has(X, Y)]
    h = {product: sp.Dummy("h") for product in products}
    second = sum(weight * product for product, weight in h.items())
    rate = right_hand_side(uniform(dim, general) + epsilon * sum(first) + epsilon**2 * second, dim, general)
    quadratic, cubic = rate.coeff(epsilon, 2), rate.coeff(epsilon, 3)

    # Second order: each amplitude grows at λ, and so a product of two at 2λ.
    twice = 2 * dispersion(*(1, 0)[:dim], general=general)
    solved = {}
    for product, weight in h.items():
        balance = sp.expand(quadratic.coeff(product) - twice * weight)
        solved[weight] = sp.factor(-balance.subs(weight, 0) / balance.diff(weight))

    # Third order: what falls back on the mode X drives A.
    cubic = cubic.coeff(X, 1).coeff(Y, 0)
    own, other = (sp.factor(cubic.coeff(term).subs(solved)) for term in (A**2 * A_bar, A * B * B_bar))
    shares = {tuple(map(int, _wave_vector(product, dim))): solved[weight] for product, weight in h.items()}
    return NormalForm(shares, own, other)


@cache
def criteria(general: bool = False) -> tuple[sp.Expr, sp.Expr]:
    """c and d: the two cubic coefficients in 2D where λ = 0, without their common positive factor."""
    form = normal_form(2, general)
    factor = 8 * sp.pi**2 * L**2
    threshold = {D: -mode(1, 0), D_m: -mass * mode(1, 0)}
    c, d = (sp.factor((g / factor).subs(threshold)) for g in (form.own, form.other))
    return c, d


@dataclass(frozen=True)
class Pattern:
    """A steady state of the amplitude equations: |A|², and the growth rates of its two disturbances.

    One changes the pattern's size, and the other, `sideways`, the balance between A and B.
    """

    intensity: sp.Expr
    radial: sp.Expr
    sideways: sp.Expr


def pattern(name: str, own: sp.Expr, other: sp.Expr) -> Pattern:
    """Stripes (B = 0, which is also the pattern in 1D) or squares (B = A), for given cubic coefficients."""
    g, h, intensity = sp.symbols("g h intensity", cls=sp.Dummy)
    flow = sp.Matrix([(growth + g * a**2 + h * b**2) * a for a, b in ((A, B), (B, A))])
    state = {A: sp.sqrt(intensity), B: {"stripes": 0, "squares": sp.sqrt(intensity)}[name]}
    (saturated,) = sp.solve(sp.cancel(flow[0] / A).subs(state), intensity)
    rates = flow.jacobian([A, B]).subs(state).subs(intensity, saturated).eigenvals()
    radial, sideways = sorted(map(sp.factor, rates), key=lambda rate: rate.has(h))
    return Pattern(*(value.subs({g: own, h: other}) for value in (saturated, radial, sideways)))
