"""The figures of the particle studies, drawn from their tables."""

from fractions import Fraction
from typing import Any

import numpy as np

import linkfield as lf
from linkfield.plotting import panels, style
from linkfield.verification.kinetic.studies import Row, Tables

_PAPER_N = 1000


def _split(rows: list[Row], *keys: str) -> dict[Any, list[Row]]:
    """The rows by their values for the keys, in the order of the table."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[key] for key in keys) if keys[1:] else row[keys[0]], []).append(row)
    return groups


def _columns(rows: list[Row], *keys: str) -> list[Any]:
    return [np.array([row[key] for row in rows]) for key in keys]


def _epsilon(value: float) -> str:
    return f"ε = {Fraction(value).limit_denominator(100)}"


def transition(tables: Tables, origin: str) -> Any:
    """A column for each ell. Above, several epsilon at the paper's N; below, several N at epsilon = 0."""
    sheet, places = style.layout(4)
    macro = _split(tables["transition_macro"], "ell")
    for column, (ell, rows) in enumerate(_split(tables["transition"], "ell").items()):
        for axes, key, fixed, chosen in (
            (places[column], "epsilon", f"N = {_PAPER_N}", _split(rows, "n")[_PAPER_N]),
            (places[column + 2], "n", "ε = 0", _split(rows, "epsilon")[0]),
        ):
            D, Q, stable = _columns(macro[ell], "D", "Q", "stable")
            panels.uniform(axes, D[0], D.min(), max(row["D"] for row in rows), "black")
            panels.curve(axes, D, Q, stable, "black", "macro")
            for (value, both), colour in zip(_split(chosen, key).items(), style.COLOURS, strict=False):
                for direction, sweep in _split(both, "direction").items():
                    up, label = direction == "up", _epsilon(value) if key == "epsilon" else f"N = {value}"
                    axes.errorbar(
                        *_columns(sweep, "D", "Q", "Q_error"), color=colour, linewidth=0.9, markersize=5,
                        marker=">" if up else "<", mfc=colour if up else "white", label=label * up,
                    )  # fmt: skip
            axes.set(ylabel="Q")
            axes.set_title(f"ℓ = {ell}, {fixed}", size="medium")
            if column:
                style.legend(axes, loc="upper left", bbox_to_anchor=(1, 1))
    times = [row["time"] for row in tables["transition"]]
    lasting = " to ".join(dict.fromkeys(f"{time:g}" for time in (min(times), max(times))))
    style.caption(
        sheet,
        f"{origin}: a time of {lasting} at each D",
        "▶ raising D from a cluster, ◁ lowering it from the uniform state. Both lag behind equilibrium",
    )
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
