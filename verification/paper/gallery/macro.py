"""The figures that come from the runs of the paper's tables."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np

import linkfield as lf
from linkfield import reference_data
from linkfield.plotting import panels, states, style
from linkfield.verification.paper.tables import Row, rows

_QUICK = {"cells": 24, "kernel": "exact"}  # the paper's kernel would move the threshold far on such a grid
_RINGS: dict[str, Any] = {"color": style.RED, "markersize": 8, "fillstyle": "none", "label": "as printed"}


class Table(NamedTuple):
    """One of the paper's tables, with a run for each row, and the branch that they lie on."""

    name: str
    rows: list[Row]
    runs: list[Any]
    branch: Any


def solve(name: str, quick: bool) -> Table:
    own = [row for row in rows() if row.table == name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lf.StabilityWarning)  # the paper's rows with λ = 0 stop on a stripe
        runs = [row.evolve(**_QUICK if quick and row.model.dim == 2 else {}) for row in own]
    return Table(name, own, runs, lf.branch(own[0].model, D_min=own[0].model.D, step=0.05 if quick else 0.02))


def _panels(tables: tuple[Table, ...], count: int, columns: int, title: str) -> tuple[Any, list[Any]]:
    """A figure that says how its runs were made, and whose first panels are named for the tables."""
    sheet, places = style.layout(count, columns)
    for letter, axes, table in zip("ABC", places, tables, strict=False):
        model = table.rows[0].model
        case = (
            f"ℓ = {model.ell}" if model.dim == 1 else f"case {table.name[-1]}, R/L = {model.R / model.L:.4g}"
        )
        axes.set_title(f"({letter}) {case}: {lf.onset(model).kind}", size="medium")
    settings = tables[0].runs[0].settings
    quick = f"quick mode: {settings['cells']} cells a side, and the exact kernel"
    style.caption(
        sheet, title, "on the paper's grid, with its kernel" if settings["kernel"] == "corners" else quick
    )
    return sheet, places


def order_parameter(*tables: Table) -> Any:
    sheet, places = _panels(tables, 2, 2, f"Q against D in {tables[0].rows[0].model.dim}D")
    for axes, (_, own, runs, branch) in zip(places, tables, strict=True):
        D = [row.model.D for row in own]
        panels.uniform(axes, branch.D_c, D[0], max(D[-1], branch.D.max()))
        panels.curve(axes, branch.D, branch.Q, branch.stable, style.GREY, "converged (dashed: unstable)")
        axes.plot(D, [float(row.printed["Q"]) for row in own], "o", **_RINGS)
        axes.plot(D, [run.Q for run in runs], ".", color=style.BLUE, label="recomputed")
        axes.set(ylabel="Q")
    style.legend(places[-1], loc="lower left", bbox_to_anchor=(0, 0.08))
    return sheet


def relaxation(*tables: Table) -> Any:
    """ξ* against time: above on a linear scale, and below on one that shows the stop."""
    title = f"The distance ξ* from a steady state in {tables[0].rows[0].model.dim}D"
    sheet, places = _panels(tables, 2 * len(tables), len(tables), title)
    for upper, lower, table in zip(places, places[len(tables) :], tables, strict=False):
        if table.rows[0].model.dim == 1:
            runs = [table.runs[i] for i in states.spread(len(table.runs), 6)]
        else:  # the paper's five values of λ
            runs = [run for row, run in zip(table.rows, table.runs, strict=True) if 0 < row.rate <= 0.005]
        for axes in upper, lower:
            for run, colour in zip(runs, style.shades(len(runs)), strict=True):
                t, xi = run.history.t, run.history.xi_star
                axes.plot(t[t >= 10], xi[t >= 10], color=colour, label=f"D = {run.model.D:.4f}")
            axes.set(xscale="log", yscale="log" if axes is lower else "linear", xlabel="t", ylabel="ξ*")
        style.legend(upper if runs[0].model.dim == 1 else lower)
    return sheet


def amplitudes(table: Table) -> Any:
    sheet, (axes,) = _panels((table,), 1, 1, "The largest departure from the uniform density")
    axes.set_title(axes.get_title().removeprefix("(A) "), size="medium")
    model, rates = table.rows[0].model, np.linspace(1e-4, math.sqrt(1e-3), 60) ** 2
    D = table.branch.D_c - rates * (model.L / math.pi) ** 2
    for leading, dashes, label in (True, "-", "theory, as tabulated"), (False, ":", "theory, with 2λ kept"):
        rho = [lf.amplitude(model.replace(D=one), leading_order=leading).rho for one in D]
        axes.plot(rates, rho, dashes, color=style.GREY, label=label)
    printed = reference_data.table("paper_amplitudes")
    axes.plot(*([float(row[key]) for row in printed] for key in ("lambda", "rho_num")), "o", **_RINGS)
    pairs = zip(table.rows, table.runs, strict=True)
    found = [(row.rate, abs(run.density - 1 / model.volume).max()) for row, run in pairs if row.rate >= 0]
    axes.plot(*np.transpose(found), ".", color=style.BLUE, label="recomputed")
    axes.set(xlabel="growth rate λ", ylabel="|ρ|")
    style.legend(axes)
    return sheet


def profiles(*tables: Table) -> Any:
    sheet, (*maps, cut) = _panels(tables, 3, 3, "The final densities at λ = 0.001")
    runs = [table.runs[[row.rate for row in table.rows].index(0.001)] for table in tables]
    limits = 0.0, max(run.density.max() for run in runs)
    for letter, axes, run, colour, dashes in zip("AB", maps, runs, style.COLOURS, ("-", "--"), strict=False):
        panels.density(axes, run.model, run.density)
        look: dict[str, Any] = {
            "color": colour,
            "linestyle": dashes,
            "label": f"({letter}) D = {run.model.D}",
        }
        panels.density(cut, run.model, run.density[:, len(run.x) // 2], limits, **look)
    cut.set_title("through the middle", size="medium")
    style.legend(cut)
    return sheet
