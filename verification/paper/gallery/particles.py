"""The figures of the particle studies, drawn from their tables."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.axes import Axes

import linkfield as lf
from linkfield.plotting import panels, style
from linkfield.verification.kinetic.studies import OTHER, Row, Tables

_PAPER_N = 1000
_MODELS = (
    ("macro", "macro", "black"),
    ("mean", "the paper's closure", style.RED),
    ("pair", "pair closure", style.BLUE),
)


def _split(rows: list[Row], *keys: str) -> dict[Any, list[Row]]:
    """The rows by their values for the keys, in the order of the table."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys) if keys[1:] else row[keys[0]], []).append(row)
    return groups


def _where(rows: list[Row], **wanted: float | str) -> list[Row]:
    """The rows with these values. A stored epsilon has only six digits."""

    def matches(value: Any, other: float | str) -> bool:
        return bool(value == other) if isinstance(other, str) else math.isclose(value, other, rel_tol=1e-5)

    return [row for row in rows if all(matches(row[key], value) for key, value in wanted.items())]


def _columns(rows: list[Row], *keys: str) -> list[Any]:
    return [np.array([row[key] for row in rows]) for key in keys]


def _epsilon(value: float) -> str:
    return f"ε = {Fraction(value).limit_denominator(100)}"


def transition(tables: Tables, origin: str) -> Any:
    """A column for each ell: particles started on the predicted branches, then sweeps by epsilon and by N."""
    sheet, places = style.layout(6, 2)
    sweeps = _split(tables["transition"], "ell")
    for column, (ell, rows) in enumerate(sweeps.items()):
        held, by_epsilon, by_n = places[column::2]
        D, Q, stable = _columns(_where(tables["transition_macro"], ell=ell), "D", "Q", "stable")
        for axes in held, by_epsilon, by_n:
            panels.uniform(axes, D[0], D.min(), max(row["D"] for row in rows), "black")
            panels.curve(axes, D, Q, stable, "black", "macro")
            axes.set(ylabel="Q")
        linked = [row for row in _where(rows, n=_PAPER_N) if row["epsilon"]]
        for (epsilon, both), colour in zip(_split(linked, "epsilon").items(), style.COLOURS, strict=False):
            if branch := _where(tables["transition_kinetic"], ell=ell, epsilon=epsilon):
                D, Q, stable = _columns(branch, "D", "Q", "stable")
                panels.curve(held, D, Q, stable, colour, _epsilon(epsilon))
                panels.curve(by_epsilon, D, Q, stable, colour)
            _held(held, _where(tables["transition_held"], ell=ell, epsilon=epsilon), colour)
            _sweeps(by_epsilon, both, colour, _epsilon(epsilon), line="none")
        limit = _split(_where(rows, epsilon=0), "n")
        for (n, both), colour in zip(limit.items(), style.COLOURS[3:], strict=False):
            _sweeps(by_n, both, colour, f"N = {n}", line="-")
        titles = "started on the predicted state", f"sweeps, N = {_PAPER_N}", "sweeps, ε = 0"
        for axes, title in zip((held, by_epsilon, by_n), titles, strict=True):
            axes.set_title(f"ℓ = {ell}: {title}", size="medium")
            if column:
                style.legend(axes, loc="upper left", bbox_to_anchor=(1, 1))
    style.caption(
        sheet,
        f"{origin}: particles (points) over the branches of the pair closure and of the macro model",
        "● N = 2000, □ N = 250, ◇ started on the macro state; ▶ raising D, ◁ lowering it",
    )
    return sheet


def _held(axes: Axes, rows: list[Row], colour: str) -> None:
    for row in rows:
        marker = "D" if row["start"] == "macro" else "s" if row["n"] < _PAPER_N else "o"
        face = colour if marker == "o" else "white"
        axes.errorbar(row["D"], row["Q"], row["Q_error"], fmt=marker, color=colour, mfc=face, markersize=5)


def _sweeps(axes: Axes, both: list[Row], colour: str, label: str, line: str) -> None:
    look: dict[str, Any] = {"color": colour, "linewidth": 0.9, "linestyle": line, "markersize": 5}
    axes.errorbar(
        *_columns(_where(both, direction="up"), "D", "Q", "Q_error"), marker=">", label=label, **look
    )
    axes.errorbar(
        *_columns(_where(both, direction="down"), "D", "Q", "Q_error"), marker="<", mfc="white", **look
    )


def closure(tables: Tables) -> Any:
    """A column for each nu_f/nu_d: the last Q against epsilon, and the lengths of links at epsilon = 1/2."""
    box = {"L": OTHER.L, "R": OTHER.R}
    ratios = _split(_where(tables["closure_Q"], **box, t=tables["closure_Q"][-1]["t"]), "nu_f")
    sheet, places = style.layout(2 * len(ratios), len(ratios))
    for column, (nu_f, rows) in enumerate(ratios.items()):
        upper, lower = places[column :: len(ratios)]
        lengths = _where(tables["closure_lengths"], **box, nu_f=nu_f, epsilon=0.5)
        for name, label, colour in _MODELS:
            epsilon, Q = _columns(rows, "epsilon", f"Q_{name}")
            upper.plot([0, *epsilon], [rows[0]["Q_macro"], *Q], color=colour, label=label)
            lower.plot(*_columns(lengths, "r", name), color=colour)
        look: dict[str, Any] = {"fmt": "o", "color": style.BLUE, "mfc": "white", "markersize": 5}
        upper.errorbar(*_columns(rows, "epsilon", "Q", "Q_error"), label="particles", **look)
        lower.errorbar(*_columns(lengths, "r", "density", "density_error"), **look)
        upper.set(xlabel="ε", ylabel=f"Q at t = {rows[0]['t']:g}", ylim=(0.13, 0.34))
        upper.set_title(rf"$\nu_f/\nu_d$ = {nu_f / OTHER.nu_d:g}", size="medium")
        lower.set(xlabel="length of a link, at ε = 1/2", ylabel="probability density")
    style.legend(upper)
    return sheet


def profiles(tables: Tables, origin: str) -> Any:
    """The paper's four panels, in a row for each number of particles."""
    sizes = _split(tables["profiles"], "n", "runs")
    sheet, places = style.layout(4 * len(sizes), 4)
    for i, ((n, runs), rows) in enumerate(sizes.items()):
        cases = _split(rows, "ell", "D").items()
        for letter, axes, ((ell, D), case) in zip("ABCD", places[4 * i :], cases, strict=False):
            moments = _split(case, "t")
            for (t, moment), colour, marker in zip(
                moments.items(), style.shades(4), style.MARKERS, strict=False
            ):
                x, f, error, macro = _columns(moment, "x", "density", "density_error", "macro")
                axes.plot(x, macro, color=colour, linewidth=1.2)
                look: dict[str, Any] = {"markersize": 3.5, "markerfacecolor": "white", "linewidth": 0.7}
                axes.errorbar(x, f, error, fmt=marker, color=colour, label=f"t = {t:g}", **look)
            axes.set(xlabel="x", ylabel="density f")
            axes.set_title(f"({letter}) ℓ = {ell}, D = {D}: {runs} runs of N = {n}", size="medium")
            axes.set_ylim(top=1.2 * axes.get_ylim()[1])  # room for the legend
            style.legend(axes, loc="upper center", ncols=2)
    style.caption(
        sheet,
        f"{origin}: the macro model (lines), and recentred particles at ε = 0 (with standard errors)",
        "In (D), noise decides where the clusters form, so the mean over runs blurs them",
    )
    return sheet


def plane(tables: Tables) -> Any:
    """For each 2D case: Q against time, and the last densities of the macro model and of linked particles."""
    cases = _split(tables["2d_Q"], "case", "D")
    sheet, places = style.layout(3 * len(cases), 3)
    for i, ((case, D), rows) in enumerate(cases.items()):
        course, left, right = places[3 * i : 3 * i + 3]
        series = _split(rows, "epsilon", "n")
        course.plot(*_columns(next(iter(series.values())), "t", "Q_macro"), color="black", label="macro")
        for ((epsilon, n), points), colour, marker in zip(
            series.items(), style.COLOURS, style.MARKERS, strict=False
        ):
            label = f"{_epsilon(epsilon)}, N = {n}"
            t, Q, error = _columns(points, "t", "Q", "Q_error")
            course.errorbar(t, Q, error, fmt=marker, color=colour, markersize=4, label=label)
        course.set(xlabel="t", ylabel="Q")
        course.set_title(f"case {case}, D = {D}", size="medium")
        style.legend(course)
        last = _split(_split(tables["2d"], "case")[case], "epsilon")
        epsilon = min(filter(None, last))
        maps = np.reshape(
            _columns(last[epsilon], "macro", "density"), (2, -1, round(len(last[epsilon]) ** 0.5))
        )
        for axes, f, name in zip((left, right), maps, ("macro", _epsilon(epsilon)), strict=True):
            panels.density(axes, lf.Model(dim=2), f, (0, maps.max()))
            axes.set_title(f"{name}, t = {last[epsilon][0]['t']:g}", size="medium")
    return sheet
