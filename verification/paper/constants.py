"""The paper's theory: thresholds, kinds of transition and amplitudes."""

import math
from collections.abc import Callable
from typing import Any

from scipy.optimize import brentq

import linkfield as lf
from linkfield import reference_data
from linkfield.verification.paper.digits import CORRECTED, PRINTED, to_digits
from linkfield.verification.suite.verdicts import Check, at_least, close, erratum, holds, known

_EXACT = "a closed form, to round-off"


def _root(function: Callable[[float], Any], low: float, high: float) -> float:
    return float(brentq(function, low, high, xtol=1e-15))


def _line(ell: float) -> Any:
    return lf.onset(lf.Model(ell=ell))


def _square(ratio: float, alpha: float) -> Any:
    """The 2D model with R/L = ratio and ell/R = alpha."""
    return lf.Model(dim=2, R=3 * ratio, ell=3 * ratio * alpha)


def _coefficients(ratio: float, alpha: float, sign: int) -> float:
    found = lf.onset(_square(ratio, alpha))
    return known(found.c) + sign * known(found.d)


def landmarks() -> tuple[float, float]:
    """ℓ_c, beyond which the 1D uniform state is always stable, and ℓ*, where the transition changes kind."""
    ell_c = _root(lambda ell: lf.Model(ell=ell).V_hat(1), 0.3, 0.6)
    return ell_c, _root(lambda ell: _line(ell).c, 0.3, 0.49)


def one_dimension() -> list[Check]:
    ell_c, ell_star = landmarks()
    pi, root2 = math.pi, math.sqrt(2)
    closed_c = 0.75 * (4 - pi) * (root2 + 1) / pi
    closed_star = 0.75 * ((pi - 4) * root2 + 2) / (pi * (root2 - 1))
    return [
        to_digits("ℓ_c", ell_c, PRINTED["ell_c"]),
        close("ℓ_c, closed form", ell_c, closed_c, atol=1e-12, note=_EXACT),
        erratum(
            close("ℓ_c, rounded", ell_c, round(closed_c, 4), atol=5e-5, note="half a unit of the last digit"),
            float(PRINTED["ell_c"]),
        ),
        to_digits("ℓ*", ell_star, PRINTED["ell_star"]),
        close("ℓ*, closed form", ell_star, closed_star, atol=1e-12, note=_EXACT),
        to_digits("D*", _line(ell_star).D_c, PRINTED["D_star"]),
        to_digits("D₁", _line(0.4725).D_c, PRINTED["D_1"]),
        to_digits("D₂", _line(0.3).D_c, PRINTED["D_2"]),
        to_digits("slope of D_c in ℓ", _line(0.3).D_c / (ell_c - 0.3), PRINTED["slope"]),
        holds("ℓ = 0.4725 is supercritical", _line(0.4725).kind == "supercritical", note="as printed"),
        holds("ℓ = 0.3 is subcritical", _line(0.3).kind == "subcritical", note="as printed"),
    ]


def two_dimensions() -> list[Check]:
    checks = []
    for key, printed in PRINTED["alpha_c"].items():
        ratio, corrected = float(key), CORRECTED["alpha_c"][key]
        alpha_c = _root(lambda alpha, ratio=ratio: _square(ratio, alpha).V_hat(1), 0.5, 0.9)  # type: ignore[misc]
        check = to_digits(f"2D α_c, R/L = {key}", alpha_c, corrected)
        if round(float(corrected), 4) == float(printed):
            checks.append(to_digits(f"{check.name}, as printed", alpha_c, printed))
        else:
            check = erratum(check, float(printed))
        slope = known(lf.onset(_square(ratio, 0.3)).D_c) / ((3 * ratio) ** 2 * (alpha_c - 0.3))
        checks += [check, to_digits(f"2D slope, R/L = {key}", slope, PRINTED["slope_2d"][key])]
    ends = (
        _root(lambda alpha: _coefficients(1, alpha, +1), 0.05, 0.2),
        _root(lambda alpha: _coefficients(1, alpha, -1), 0.5, 0.6),
    )
    for i, which in enumerate(("from", "to")):
        name = f"2D squares at R/L = 1, {which} α"
        checks.append(to_digits(f"{name}, as printed", ends[i], PRINTED["supercritical_alpha"][i]))
        checks.append(to_digits(name, ends[i], CORRECTED["supercritical_alpha"][i]))
    return checks


def kinds() -> list[Check]:
    checks = []
    for case, ratio in enumerate((1, 0.975, 0.95, 0.925, 0.9), start=1):
        found = lf.onset(_square(ratio, 0.3))
        expected = ("supercritical", "squares") if case <= 2 else ("subcritical", None)
        checks.append(
            holds(
                f"2D case {case} is {expected[0]}", (found.kind, found.pattern) == expected, note="as printed"
            )
        )
    change = _root(lambda ratio: _coefficients(ratio, 0.3, +1), 0.9, 1)
    checks.append(to_digits("R/L where α = 0.3 changes kind", change, CORRECTED["kind_changes_at_R_over_L"]))

    # The PDE itself decides between the paper's criterion and the signed one: a continuous transition has
    # Q growing as the square root of D_c - D, and a subcritical one jumps.
    model = _square(1, 0.62)
    found = lf.onset(model)
    near, far = (
        lf.evolve(model.replace(D=known(found.D_c) * (1 - gap)), 24, steady_tol=1e-11) for gap in (1e-4, 4e-4)
    )
    power = math.log(far.Q / near.Q) / math.log(4)
    stripes = (found.kind, found.pattern) == ("supercritical", "stripes")
    for check in (
        holds("R/L = 1, α = 0.62 is continuous, to stripes", stripes, note="c < 0, c + d < 0 and d < c"),
        close("there, the power of D_c - D in Q", power, 0.5, atol=0.01, note="the next order is 1e-3"),
    ):
        checks.append(erratum(check, "subcritical"))
    for key, start in CORRECTED["continuous_from_alpha"].items():
        low, high = 0.6, float(CORRECTED["alpha_c"][key]) - 1e-3
        while high - low > 2e-6:
            middle = (low + high) / 2
            continuous = lf.onset(_square(float(key), middle)).kind == "supercritical"
            low, high = (low, middle) if continuous else (middle, high)
        checks.append(
            erratum(to_digits(f"R/L = {key} is continuous from α", high, start), "only subcritical")
        )
    return checks


def amplitudes() -> list[Check]:
    """The columns |A| and |ρ|_th, which the paper computed at the D that gives each λ exactly."""
    checks, D_c = [], _line(0.4725).D_c
    for index, row in enumerate(reference_data.table("paper_amplitudes")):
        rate = float(row["lambda"])
        model = lf.Model(ell=0.4725, D=D_c - rate * (3 / math.pi) ** 2)
        found = lf.amplitude(model, leading_order=True)
        for name, value, printed in ("|A|", found.A, row["A"]), ("|ρ|_th", found.rho, row["rho_th"]):
            checks.append(to_digits(f"{name} at λ = {row['lambda']}", value, f"{float(printed):.4f}"))
        if index == 0:
            # The printed formula is the table's times sqrt((2λ - λ₂)/(-λ₂)).
            full = float(row["A"]) * math.sqrt(1 - 2 * rate / model.growth_rate(2))
            formula = close(
                "|A| by the paper's own formula",
                lf.amplitude(model).A,
                full,
                atol=1.1e-4,
                note="one unit of the table's last digit, rescaled",
            )
            bound = at_least("|A| against √λ", found.A, math.sqrt(rate), note="the table's first row")
            checks += [erratum(formula, float(row["A"])), erratum(bound, "|A| < √λ always")]
    return checks
