"""Each known answer, derived from the equation and the case's model alone.

    ∂f/∂t = DΔ(f^m) + ∇·(f ∇(W + V∗f))

Where an answer has a free boundary, the expression holds wherever its `inside` is positive.
"""

from typing import NamedTuple

import numpy as np
import sympy as sp
from numpy.polynomial.legendre import leggauss
from scipy import optimize

from linkfield.model import Model

x, y, z = sp.symbols("x y z", real=True)
r, t, A, B = sp.symbols("r t A B", positive=True)


class Derived(NamedTuple):
    """A density, and what must vanish identically for it to solve the equation."""

    f: sp.Expr
    residual: sp.Expr
    inside: sp.Expr = sp.S.One


def exactly(value: object) -> sp.Expr:
    """A formula of the catalogue, or a number, with fractions for its decimals."""
    return sp.sympify(str(value or 0), {"x": x, "y": y, "r": r}, rational=True)


def _in_space(radial: sp.Expr, dim: int) -> sp.Expr:
    return radial.subs(r, sp.sqrt(x**2 + y**2) if dim == 2 else sp.Abs(x))


def _radial_laplacian(u: sp.Expr, dim: int) -> sp.Expr:
    return u.diff(r, 2) + (dim - 1) * u.diff(r) / r


def _mass_of_cap(power: sp.Expr, dim: int) -> sp.Expr:
    """The integral of (1 - r²)^power over the unit ball, with r = sin(z)."""
    shell = 2 if dim == 1 else 2 * sp.pi * sp.sin(z)
    return sp.integrate(shell * sp.cos(z) ** (2 * power + 1), (z, 0, sp.pi / 2))


def barenblatt(model: Model, age: sp.Expr) -> Derived:
    """The self-similar solution that was a point mass at t = -age."""
    m, D, dim = exactly(model.m), exactly(model.D), model.dim
    power = 1 / (m - 1)
    beta = 1 / (
        dim * (m - 1) + 2
    )  # the radius grows like t^beta if the mass is kept and both sides scale alike
    inside = 1 - r**2 / (B * t ** (2 * beta))
    f = A * t ** (-dim * beta) * inside**power
    residual = f.diff(t) - D * _radial_laplacian(f**m, dim)
    at_centre = sp.expand(residual.subs(t, 1)).subs(r, 0)
    (width,) = sp.solve(at_centre, B)
    (height,) = sp.solve(A * width ** sp.Rational(dim, 2) * _mass_of_cap(power, dim) - exactly(model.mass), A)
    residual = sp.factor(sp.together(residual.subs(B, width).subs(t, t ** (1 / beta))))
    f, inside = (_in_space(u.subs(B, width).subs(A, height).subs(t, t + age), dim) for u in (f, inside))
    return Derived(f, residual, inside)


def clipped_parabola(model: Model) -> Derived:
    """In a well, ξ = m D f^(m-1)/(m-1) + W is a constant B wherever f > 0."""
    m, D, W = exactly(model.m), exactly(model.D), exactly(model.external)
    f = ((m - 1) * (B - W) / (m * D)) ** (1 / (m - 1))
    (level,) = sp.solve(sp.integrate(f, (x, *sorted(sp.solve(B - W, x), key=sp.signsimp))) ** 2 - 1, B)
    flux = D * (f**m).diff(x) + f * W.diff(x)
    return Derived(f.subs(B, level), sp.expand(flux), level - W)


def gaussian(model: Model, initial: str) -> Derived:
    """Quadratic W and U keep a Gaussian one. The powers of x give the rates of its mean and variance."""
    D, W, mass = exactly(model.D), exactly(model.external), exactly(model.mass)
    U = exactly(model.potential) if model.interacts else sp.S.Zero
    mean, variance, mean_rate, variance_rate = sp.symbols("a s a_t s_t")
    f, residual = mass, sp.S.Zero
    for axis in (x, y)[: model.dim]:
        log_f = -((axis - mean) ** 2) / (2 * variance) - sp.log(2 * sp.pi * variance) / 2
        # The force is linear in z, so its average under f is its value at the mean.
        force = W.diff(axis) + mass * U.diff(r).subs(r, axis - mean)
        flux = D * log_f.diff(axis) + force  # over f
        change = log_f.diff(mean) * mean_rate + log_f.diff(variance) * variance_rate
        defect = sp.expand(change - flux.diff(axis) - flux * log_f.diff(axis))
        rates = sp.solve(sp.Poly(defect, axis).coeffs(), [mean_rate, variance_rate])
        residual += sp.expand(defect.subs(rates)) ** 2

        slope = sp.expand(exactly(initial).diff(axis) / exactly(initial))
        start = {mean: sp.solve(slope, axis)[0], variance: -1 / slope.diff(axis)}
        course = {
            unknown: _relaxing(sp.expand(rates[rate]), unknown, start[unknown])
            for unknown, rate in ((mean, mean_rate), (variance, variance_rate))
        }
        f *= sp.exp(log_f).subs(course)
    return Derived(f, residual)


def _relaxing(rate: sp.Expr, unknown: sp.Symbol, start: sp.Expr) -> sp.Expr:
    """The solution of unknown' = rate, which is linear."""
    return start + rate.subs(unknown, start) * sp.integrate(sp.exp(rate.diff(unknown) * z), (z, 0, t))


def gibbs_state(model: Model, sign: int) -> Derived:
    """exp(-(W + V∗f)/D)/Z. U(x - z) is a sum of products, so V∗f needs only some moments of f."""
    W, D = exactly(model.external), exactly(model.D)
    products = sp.Add.make_args(sp.expand(exactly(model.potential).subs(r, x - z), trig=True))
    parts = [term.as_independent(z, as_Add=False) for term in products if term.has(x)]
    moments = sp.symbols(f"a:{len(parts)}")
    exponent = -(W + sum(outer * a for (outer, _), a in zip(parts, moments, strict=True))) / D
    weight = sp.lambdify([x, moments], sp.exp(exponent))
    nodes, widths = (model.L * part for part in leggauss(200))
    observed = np.array([sp.lambdify(z, inner)(nodes) + 0 * nodes for _, inner in parts])

    def excess(a: np.ndarray) -> np.ndarray:
        return np.asarray(np.average(observed, 1, widths * weight(nodes, a)) - a)

    well = 1.0 * sign if model.walls else np.pi * (sign < 0)
    found = optimize.root(excess, [float(inner.subs(z, well)) for _, inner in parts], tol=1e-15).x
    f = sp.exp(exponent.subs(dict(zip(moments, found, strict=True)))) / (widths @ weight(nodes, found))
    return Derived(f, sp.Float(np.abs(excess(found)).max()))


def critical_D(model: Model) -> sp.Expr:
    """For U = r²/2, a mean a tilts ξ by -a x and so yields the mean a Var/D. The pitchfork has Var = D."""
    weight = sp.exp(-sp.expand(exactly(model.external) + x**2 / 2) / B)
    second, zeroth = (sp.integrate(weight.subs(x, r) * r**k, (r, 0, sp.oo)) for k in (2, 0))
    return sp.solve(sp.simplify(second / zeroth) - B, B)[0]


def semicircle(model: Model) -> Derived:
    """f = A sqrt(B² - x²), under U = r²/2 - log r: the pull mass·x must equal the push PV ∫ f/(x - z) dz.

    With x = B cos(y) and z = B cos(a), f dz/(x - z) = A B (cos y + cos a + sin² y/(cos y - cos a)) da.
    The last term has a primitive that is the same at both ends, and so no principal value.
    """
    angle, mass = sp.Symbol("angle", real=True), exactly(model.mass)
    regular, singular = sp.cos(y) + sp.cos(angle), sp.sin(y) ** 2 / (sp.cos(y) - sp.cos(angle))
    ratio = (1 - sp.cos(angle - y)) / (1 - sp.cos(angle + y))  # the primitive is sin(y) log(ratio)/2
    identities = [
        sp.sin(angle) ** 2 / (sp.cos(y) - sp.cos(angle)) - regular - singular,
        sp.sin(y) * ratio.diff(angle) / (2 * ratio) - singular,
        ratio.subs(angle, sp.pi) - ratio.subs(angle, 0),
        exactly(model.potential) - r**2 / 2 + sp.log(r),
    ]
    push = A * B * sp.integrate(regular, (angle, 0, sp.pi))
    balance = sp.cancel((push - mass * B * sp.cos(y)) / (B * sp.cos(y)))
    (found,) = sp.solve([balance, A * B**2 * _mass_of_cap(sp.S.Half, 1) - mass], [A, B], dict=True)
    circles = [sp.sin(a) ** 2 + sp.cos(a) ** 2 - 1 for a in (angle, y)]
    numerators = [sp.expand(sp.numer(sp.together(one)), trig=True) for one in identities]
    residual = sum(abs(sp.reduced(one, circles)[1]) for one in numerators)
    return Derived((A * sp.sqrt(B**2 - x**2)).subs(found), residual, found[B] ** 2 - x**2)


def disc(model: Model) -> Derived:
    """Δξ = 0 on the support. ΔU is a constant, plus a point source of the strength of its flux."""
    U, mass = exactly(model.potential), exactly(model.mass)
    spread = sp.simplify(_radial_laplacian(U, 2))
    source = sp.limit(2 * sp.pi * r * U.diff(r), r, 0)
    f = -spread * mass / source
    return Derived(f, spread.diff(r), mass / (sp.pi * f) - x**2 - y**2)


def second_moment_rate(model: Model) -> sp.Expr:
    """d/dt ∫|x|² f = 2 dim D mass - ∫∫ (x - z)·∇U(x - z) f f, whose integrand is c for U = c log r."""
    virial = sp.simplify(r * exactly(model.potential).diff(r))
    mass = sp.nsimplify(model.mass, [sp.pi])
    return 2 * model.dim * exactly(model.D) * mass - virial * mass**2
