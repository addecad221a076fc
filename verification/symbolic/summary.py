"""The derived formulas, by name."""

import sympy as sp

from linkfield.verification.symbolic import expansion, thresholds, transform


def formulas() -> dict[str, sp.Expr]:
    """Derive the theory, and return its results as SymPy expressions. docs/theory.md explains each.

    Examples
    --------
    >>> formulas()["ell_c_paper"].evalf(30)
    """
    k, k_x, k_y = sp.symbols("k k_x k_y", positive=True)
    line, plane = expansion.normal_form(1), expansion.normal_form(2)
    g, g_cross = sp.symbols(r"g g_\times")
    patterns = {name: expansion.pattern(name, g, g_cross) for name in ("stripes", "squares")}
    landmarks = thresholds.landmarks()
    return {
        "V": sp.factor(transform.V),
        "V_hat_1d": transform.V_hat(1),
        "V_hat_2d": transform.V_hat(2),
        **{f"primitive_{n}": transform.bessel_primitive(n) for n in (1, 2, 3)},
        "growth_rate_1d": expansion.dispersion(k),
        "growth_rate_2d": expansion.dispersion(k_x, k_y),
        "ell_c_2d": transform.R * thresholds.alpha_c(2),
        **landmarks,
        "D_star": sp.factor(sp.expand_trig(landmarks["D_star"])),
        **{f"{name}_paper": thresholds.at_the_papers_parameters(value) for name, value in landmarks.items()},
        "h_2": line.h[2,],
        "cubic_1d": line.own,
        "intensity_1d": expansion.pattern("stripes", line.own, line.other).intensity,
        "h_20": plane.h[2, 0],
        "h_11": plane.h[1, 1],
        "cubic_2d": plane.own,
        "cross_2d": plane.other,
        **dict(zip("cd", expansion.criteria(), strict=True)),
        **{f"intensity_{name}": found.intensity for name, found in patterns.items()},
        **{f"rate_{name}": found.sideways for name, found in patterns.items()},
        "growth_rate_general": expansion.dispersion(k, general=True),
        **dict(zip(("c_general", "d_general"), expansion.criteria(general=True), strict=True)),
    }
