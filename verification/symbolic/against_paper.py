"""The derived formulas beside the paper's, which are typed in here and used nowhere else."""

import sympy as sp

from linkfield.verification.suite.verdicts import Check, close, erratum, holds
from linkfield.verification.symbolic import transform
from linkfield.verification.symbolic.expansion import (
    D,
    Pattern,
    criteria,
    dispersion,
    growth,
    mode,
    normal_form,
    pattern,
)
from linkfield.verification.symbolic.thresholds import (
    WEIGHTS,
    D_c,
    at_the_papers_parameters,
    for_springs,
    landmarks,
)
from linkfield.verification.symbolic.transform import L, R, V_hat, alpha, z

pi = sp.pi
root2 = sp.sqrt(2)


def vanish(name: str, *differences: sp.Expr) -> Check:
    """Passes if each difference is 0 by algebra alone: on one denominator, its numerator expands to 0."""
    left = [rest for rest in (sp.expand(sp.numer(sp.together(each))) for each in differences) if rest != 0]
    return holds(name, not left, note=f"this is left over: {left[0]}" if left else "an exact identity")


def transforms() -> list[Check]:
    line = 2 * R**3 / L * (-sp.sin(z) / z**3 + (1 - alpha) * sp.cos(z) / z**2 + alpha / z**2)
    cross = transform.cross(z)
    J2 = sp.besselj(2, z)
    plane = pi / L**2 * (pi * R**3 * alpha * R / (2 * z**2) * cross - R**4 / z**2 * J2)
    s = transform.s
    primitives = [transform.bessel_primitive(n).diff(s) - s**n * sp.besselj(0, s) for n in (1, 2, 3)]
    k, k_x, k_y = sp.symbols("k k_x k_y", positive=True)
    return [
        vanish("1D: V_hat, by integration, is the paper's", V_hat(1).subs(WEIGHTS) - line),
        vanish("2D: the angular integral is 2 pi J0", *transform.angular_integral()),
        vanish("2D: Struve derivatives, for every term of the series", *transform.struve_rules()),
        vanish("2D: the radial primitives, by differentiation", *map(sp.expand_func, primitives)),
        vanish("2D: V_hat is the paper's", V_hat(2).subs(WEIGHTS) - plane),
        vanish(
            "1D: the dispersion relation is the paper's", dispersion(k) + (pi * k / L) ** 2 * (D + mode(k))
        ),
        vanish(
            "2D: the dispersion relation is the paper's",
            dispersion(k_x, k_y) + pi**2 * (k_x**2 + k_y**2) / L**2 * (D + mode(k_x, k_y)),
        ),
        vanish(
            "2D: the threshold is the paper's",
            (pi * D_c(2) + R**2 * (pi / 2 * alpha * cross - J2)).subs(WEIGHTS).subs(L, pi * R / z),
        ),
    ]


def expansion() -> list[Check]:
    return _line() + _plane()


def _line() -> list[Check]:
    form = normal_form(1)
    V1, V2 = mode(1), mode(2)
    lag = 2 * dispersion(1) - dispersion(2)
    intensity = pattern("stripes", form.own, form.other).intensity
    A = sp.sqrt(growth) * L / (2 * root2 * pi**2) * sp.sqrt(lag / (-V1 * (2 * V2 - V1)))
    # At the threshold, with a stable second mode: V1 = -D and V2 = margin - D.
    margin = sp.Symbol("margin", positive=True)
    ratio = sp.factor((form.own / (2 * V2 - V1)).subs({V1: -D, V2: margin - D}))
    return [
        vanish("1D: h2 is the paper's", *(form.h[k,] + 4 * pi**2 / L * V1 / lag for k in (2, -2))),
        vanish(
            "1D: the cubic coefficient is the paper's", form.own - 8 * pi**4 / L**2 * V1 / lag * (2 * V2 - V1)
        ),
        vanish("1D: the saturation amplitude is the paper's", intensity - A**2),
        vanish(
            "1D: the harmonic's share of |rho| is the paper's",
            2 * form.h[2,] * intensity - growth * L / (pi**2 * (2 * V2 - V1)),
        ),
        holds("1D: supercritical just where 2 V2 > V1", ratio.is_negative, note="the sign, by algebra"),
    ]


def _plane() -> list[Check]:
    c, d = criteria()
    V10, V20, V11 = mode(1, 0), mode(2, 0), mode(1, 1)
    printed_c = V10 * (2 * V20 - V10) / (D + V20)
    signed_d = 4 * V10 * V11 / (D + V11)
    # The diagonal mode is stable (D + V11 > 0) whether V11 is positive or lies in (-D, 0).
    u = sp.Symbol("u", positive=True)
    above, below = (sp.factor(d.subs({V10: -D, V11: value})) for value in (u, -D / (1 + u)))
    # c < -|d| holds just where c + d and c - d are both negative.
    p, q = sp.symbols("p q", positive=True)
    squares = pattern("squares", -p - q, q - p)
    stripes = pattern("stripes", -p, -p - q)
    unstable = pattern("squares", -p, -p - q)
    facts = {
        "2D: squares exist and are stable where c < -|d|": _is_stable(squares),
        "2D: stripes exist and are stable where d < c < 0": _is_stable(stripes),
        "2D: squares are unstable where d < c < 0": sp.factor(unstable.sideways).is_positive,
    }
    checks = [holds(name, fact, note="the signs, by algebra") for name, fact in facts.items()]
    return [
        vanish("2D: c is the paper's", c - printed_c.subs(D, -V10)),
        vanish("2D: d = 4 V10 V11/(D + V11)", d - signed_d.subs(D, -V10)),
        vanish("2D: d is the paper's where V11 > 0", above + abs(above)),
        erratum(
            holds("2D: d > 0 where V11 < 0", below.is_positive, note="the sign, by algebra"), "d = -|...|"
        ),
        checks[0],
        erratum(checks[1], "subcritical where c > d"),
        checks[2],
    ]


def _is_stable(found: Pattern) -> bool:
    signs = (found.intensity, -found.radial, -found.sideways)
    return all(sp.factor(value).is_positive for value in signs)


def thresholds() -> list[Check]:
    found = {name: at_the_papers_parameters(value) for name, value in landmarks().items()}
    length = sp.Rational(3, 4)
    alpha_c = (4 - pi) * (root2 + 1) / pi
    ell_star = length * ((pi - 4) * root2 + 2) / (pi * (root2 - 1))

    def threshold(alpha: sp.Expr) -> sp.Expr:
        return 8 * length**2 * (alpha_c - alpha) / (pi**2 * (2 + root2))

    at_star = for_springs(2 * mode(2) - mode(1), 1).subs(alpha, landmarks()["ell_star"] / R)
    return [
        vanish("ell_c is the paper's closed form", found["ell_c"] - length * alpha_c),
        vanish("ell* is the paper's closed form", found["ell_star"] - ell_star),
        vanish("ell* solves 2 V2 = V1 for any parameters", at_star),
        vanish("D_c(ell) is the paper's closed form", at_the_papers_parameters(D_c(1)) - threshold(alpha)),
        vanish("D* is the paper's D_c at its ell*", found["D_star"] - threshold(ell_star / length)),
        close(
            "D* from its closed form", found["D_star"], 0.0074, atol=5e-5, note="half the last printed digit"
        ),
    ]
