"""The figures that follow from the theory alone."""

from typing import Any

import numpy as np

import linkfield as lf
from linkfield.plotting import style
from linkfield.verification.paper import constants


def phase_diagram() -> Any:
    sheet, (axes,) = style.layout(1, sheet=style.Figure(figsize=(6.4, 4.4), layout="constrained"))
    ell_c, ell_star = constants.landmarks()

    def D_c(ell: float) -> float:
        return float(lf.onset(lf.Model(ell=ell)).D_c or 0)

    for kind, ends, colour, dashes in (
        ("subcritical", (0.2, ell_star), style.BLUE, "-"),
        ("supercritical", (ell_star, ell_c), style.GREEN, "-."),
    ):
        ell = np.linspace(*ends, 20)
        axes.plot(ell, D := list(map(D_c, ell)), dashes, color=colour, linewidth=2, label=f"{kind} onset")
        axes.fill_between(ell, D, color=colour, alpha=0.12, linewidth=0)
    for name, at, marker, colour in (
        (r"$\ell_2$", 0.3, "o", style.BLUE),
        (r"$\ell^*$", ell_star, "D", style.ORANGE),
        (r"$\ell_1$", 0.4725, "s", style.GREEN),
        (r"$\ell_c$", ell_c, "^", style.RED),
    ):
        label = f"{name} = {at:.6g}, D = {round(D_c(at), 12):.6g}"
        axes.plot(at, D_c(at), marker, color=colour, markeredgecolor="black", label=label, clip_on=False)
    axes.text(0.22, 0.012, "the uniform state\nis unstable")
    axes.text(0.45, 0.02, "the uniform state\nis stable")
    axes.set(xlabel="ℓ", ylabel="D", xlim=(0.2, 0.56), ylim=(0, 0.06))
    style.legend(axes)
    style.caption(sheet, "Where clusters start to form", style.parameters(lf.Model(), without=("ell", "D")))
    return sheet


def _criterion(ratio: float, alpha: float) -> tuple[float, bool]:
    """The paper's V* at onset, or NaN without one, and whether it misses a continuous transition."""
    model = lf.Model(dim=2, R=3 * ratio, ell=3 * ratio * alpha)
    V10, V20, V11 = model.V_hat([1, 2, 1], [0, 0, 1])
    if (D := -V10) <= 0:
        return np.nan, False
    value = V10 * (2 * V20 - V10) * abs(D + V11) + 4 * (D + V20) * abs(V10 * V11)
    saturates = V10 * (2 * V20 - V10) < 0  # c < 0, without which no transition is continuous
    return value, value > 0 and saturates and lf.onset(model).kind == "supercritical"


def V_star() -> Any:
    sheet, (whole, zoom) = style.layout(2)
    alpha = np.linspace(0, 0.7, 71)
    ratios = 1, 0.975, 0.95, 0.925, 0.9
    for case, (ratio, colour, marker) in enumerate(
        zip(ratios, style.COLOURS, style.MARKERS, strict=False), 1
    ):
        value, missed = np.transpose([_criterion(ratio, a) for a in alpha])
        look: dict[str, Any] = {"color": colour, "marker": marker}
        whole.plot(alpha, value, label=f"case {case}: R/L = {ratio}", markevery=[30], **look)
        zoom.plot(alpha[25:36], value[25:36], markevery=[5], **look)
        whole.plot(alpha[missed > 0], value[missed > 0], ".", color="black", markersize=3)
    whole.plot([], [], ".", color="black", markersize=3, label="V* > 0, yet continuous")
    for axes, title in (whole, "(A) up to the last α with an onset"), (zoom, "(B) near α = 0.3"):
        axes.axhline(0, color=style.GREY, linewidth=0.8)
        axes.set(xlabel="α = ℓ/R", ylabel="V*")
        axes.set_title(title, size="medium")
    style.legend(whole)
    style.caption(sheet, "The paper's criterion in 2D: V* < 0 means a continuous transition to squares")
    return sheet
