"""Studies that set the particles beside the macroscopic equation. Each returns tables of plain rows."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import groupby, pairwise
from typing import Any, TypeAlias

import numpy as np

import linkfield as lf
from linkfield import reference_data
from linkfield.errors import choice, number
from linkfield.runs.parallel import run_tasks

Row: TypeAlias = dict[str, Any]
Tables: TypeAlias = dict[str, list[Row]]

# Each study's tables. reference_data holds those of a full run, as particles_TABLE.csv.
TABLES = {
    "transition": ("transition", "transition_macro", "transition_points"),
    "profiles": ("profiles", "profiles_Q"),
    "2d": ("2d", "2d_Q"),
}
LEVEL = 0.1  # a curve's transition is where Q crosses this, which is well above the noise of 1000 particles

# ell: the values of D with links and without, the step without, and the time at each D by (epsilon, n).
_SWEEPS: dict[float, tuple[Sequence[float], Sequence[float], float, dict[tuple[float, int], int]]] = {
    0.3: (
        (0.026, 0.030, 0.033, 0.035, 0.037, 0.039, 0.042),
        (0.030, 0.033, 0.035, 0.036, 0.037, 0.038, 0.039, 0.040, 0.042, 0.045),
        0.1,
        {(1 / 6, 1000): 1000, (1 / 8, 1000): 700, (1 / 12, 1000): 500}
        | {(0, 250): 8000, (0, 1000): 6000, (0, 4000): 3000},
    ),
    0.4725: (
        (0.0020, 0.0027, 0.0033, 0.0039, 0.0046),
        (0.0030, 0.0034, 0.0037, 0.0039, 0.0041, 0.0044, 0.0050),
        0.25,
        {(1 / 6, 1000): 4000, (1 / 8, 1000): 2500, (1 / 12, 1000): 1500}
        | {(0, 250): 40_000, (0, 1000): 30_000, (0, 4000): 12_000},
    ),
}
# By (ell, epsilon): lower values of D, where long-lived links move the transition out of the range above.
_LOWER = {
    (0.4725, 1 / 6): (0.0005, 0.0010, 0.0015, 0.0020, 0.0027),
    (0.4725, 1 / 8): (0.0010, 0.0015, 0.0020, 0.0027, 0.0033),
}
# ell, D, the particles' step, and the last time.
_PROFILES = (
    (0.4725, 0.003, 0.25, 5000),
    (0.3, 0.0338, 0.1, 2000),
    (0.4725, 0.0003, 0.1, 2000),
    (0.3, 0.0034, 0.05, 400),
)
# The paper's case, with its R and ell, and a D that is 10% below onset.
_CASES = (1, 3.0, 0.9, 0.68), (5, 2.7, 0.81, 0.56)
_SQUARE = "1/36 + 0.01*cos(pi*x/L) + 0.01*cos(pi*y/L)"


def _sweep(ell: float, epsilon: float, n: int, direction: str, time: float, seed: int) -> Tables:
    """Step through D, each stage starting where the last ended: up from a cluster, or down from no pattern.

    Both directions lag behind equilibrium, on opposite sides, so together they bracket it.
    """
    with_links, without, dt, _ = _SWEEPS[ell]
    start: Row = {"initial": "exp(3*cos(pi*x/L))" if direction == "up" else None}
    rows, values = [], _LOWER.get((ell, epsilon), with_links if epsilon else without)
    for stage, D in enumerate(sorted(values, reverse=direction == "down")):
        run = lf.simulate(
            lf.Model(ell=ell, D=D), n, epsilon, time, None if epsilon else dt, seed + stage, **start
        )
        start = {"initial": run.positions, "links": run.links if epsilon else None}
        later = run.history.Q[run.history.t >= time / 3]
        blocks = [block.mean() for block in np.array_split(later, 4)]
        found = {"D": D, "time": time, "Q": later.mean(), "Q_error": np.std(blocks, ddof=1) / 2}
        rows.append({"ell": ell, "epsilon": epsilon, "n": n, "direction": direction, **found})
    return {"transition": rows}


def _macro_curve(ell: float) -> Tables:
    branch = lf.branch(lf.Model(ell=ell), D_min=min(_SWEEPS[ell][0]))
    points = zip(branch.D, branch.Q, branch.stable, strict=True)
    return {
        "transition_macro": [{"ell": ell, "D": D, "Q": Q, "stable": int(stable)} for D, Q, stable in points]
    }


def crossing(rows: Sequence[Row]) -> tuple[float, float]:
    """The D at which one sweep first crosses LEVEL, and its standard error. NaN if it never does."""
    for a, b in pairwise(rows):
        if (a["Q"] - LEVEL) * (b["Q"] - LEVEL) < 0:
            share, slope = (LEVEL - a["Q"]) / (b["Q"] - a["Q"]), (b["D"] - a["D"]) / (b["Q"] - a["Q"])
            error = abs(slope) * np.hypot((1 - share) * a["Q_error"], share * b["Q_error"])
            return a["D"] + share * (b["D"] - a["D"]), error
    return np.nan, np.nan


def _transition_points(sweeps: list[Row]) -> list[Row]:
    keys, points = ("ell", "epsilon", "n", "direction"), []
    for key, rows in groupby(sweeps, lambda row: [row[name] for name in keys]):
        (D, error), onset = crossing(list(rows)), lf.onset(lf.Model(ell=key[0])).D_c
        points.append({**dict(zip(keys, key, strict=True)), "D": D, "D_error": error, "gap": D / onset - 1})
    return points


def _compare(
    name: str, label: Row, model: Any, times: Any, shown: Any, bins: int, fine: int, **options: Any
) -> Tables:
    """An ensemble beside the macroscopic solution: Q at all times, and the densities at some."""
    particles = lf.ensemble(model, times=times, bins=bins, **options)
    label = {**label, "D": model.D, **{key: options[key] for key in ("epsilon", "n", "runs")}}
    tables: Tables = {name: [], f"{name}_Q": []}
    density, axes = options.get("initial"), tuple(range(1, 2 * model.dim, 2))
    for i, (t, span) in enumerate(zip(times, np.diff(times, prepend=0), strict=True)):
        macro = lf.evolve(model, cells=fine, initial=density, t_end=span)
        density = macro.density
        binned = density.reshape((bins, fine // bins) * model.dim).mean(axis=axes)
        mean, error, area = particles.density[i], particles.density_error[i], model.volume / binned.size
        measured = {"Q": particles.Q[i], "Q_error": particles.Q_error[i], "Q_macro": macro.Q}
        # What the L1 distance would be if it were all sampling noise: a normal variate's mean size.
        distance = {
            "l1": abs(mean - binned).sum() * area,
            "l1_noise": np.sqrt(2 / np.pi) * error.sum() * area,
        }
        tables[f"{name}_Q"].append({**label, "t": t, **measured, **distance})
        for cell in np.ndindex(binned.shape) if i in shown else ():
            where = dict(zip("xy", particles.x[list(cell)], strict=False))
            values = {"density": mean[cell], "density_error": error[cell], "macro": binned[cell]}
            tables[name].append({**label, "t": t, **where, **values})
    return tables


def _tasks(name: str, effort: float, quick: bool) -> list[Callable[[], Tables]]:
    tasks: list[Callable[[], Tables]] = []

    def size(n: int, runs: int) -> Row:
        return {"n": n // 100 + 50, "runs": 2} if quick else {"n": n, "runs": max(2, round(runs * effort))}

    if name == "transition":
        for ell, (*_, times) in _SWEEPS.items():
            for (epsilon, n), time in times.items():
                for direction in ("up", "down"):
                    stage = max(1.0 if epsilon else 5.0, time * effort / (1000 if quick else 1))
                    tasks.append(partial(_sweep, ell, epsilon, n, direction, stage, 100 * len(tasks)))
        tasks += [partial(_macro_curve, ell) for ell in _SWEEPS]
    elif name == "profiles":
        for ell, D, dt, end in _PROFILES:
            stops = end * np.array([0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1]) / (20 if quick else 1)
            for n, runs in (1000, 16), (10_000, 4):
                problem = name, {"ell": ell}, lf.Model(ell=ell, D=D), stops.tolist(), (1, 3, 5, 8), 40, 400
                tasks.append(partial(_compare, *problem, epsilon=0.0, dt=dt, **size(n, runs)))
    else:
        limit = {"forces": "mesh", "cells": 96, "dt": 0.01}
        for case, R, ell, D in _CASES:
            model, stops = lf.Model(dim=2, R=R, ell=ell, D=D), np.linspace(4, 40, 10) / (100 if quick else 1)
            for epsilon, n in (0.2, 10_000), (0.1, 10_000), (0.0, 100_000):
                options = {"initial": _SQUARE, "epsilon": epsilon, **size(n, 4), **({} if epsilon else limit)}
                tasks.append(
                    partial(_compare, name, {"case": case}, model, stops.tolist(), (9,), 16, 64, **options)
                )
    return tasks


def study(
    name: str,
    effort: float = 1.0,
    *,
    quick: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
) -> Tables:
    """Run a study of the particles against the macroscopic equation, and return its tables by name.

    Parameters
    ----------
    name
        "transition": Q against D in 1D, for several epsilon and n, with the transition points.
        "profiles": the paper's four comparisons of 1D densities over time.
        "2d": the paper's 2D cases 1 and 5, with and without links.
    effort
        Multiplies the time at each D ("transition") or the number of runs (the others).
    quick
        Take seconds in place of minutes. The tables have the same form, and are far from converged.
    workers, executor
        The number of local processes (None: one for each core), or an executor. Neither changes the result.
    progress
        Called with the fraction that is done.
    """
    tasks, found = _tasks(choice("study", name, TABLES), number("effort", effort), quick), {}
    for index, outcome in run_tasks(tasks, workers, executor):
        if isinstance(outcome, Exception):
            raise outcome
        found[index] = outcome
        if progress:
            progress(len(found) / len(tasks))
    tables = {
        table: [row for i in sorted(found) for row in found[i].get(table, [])] for table in TABLES[name]
    }
    if name == "transition":
        tables["transition_points"] = _transition_points(tables["transition"])
    return {
        table: [{key: np.asarray(value).item() for key, value in row.items()} for row in rows]
        for table, rows in tables.items()
    }


def stored_study(name: str) -> Tables:
    """The tables of `study(name)`, as kept in the reference data."""

    def read(key: str, text: str) -> Any:
        return (
            text
            if key == "direction"
            else int(text)
            if key in ("n", "runs", "case", "stable")
            else float(text)
        )

    tables = {
        table: reference_data.table(f"particles_{table}") for table in TABLES[choice("study", name, TABLES)]
    }
    return {
        table: [{key: read(key, text) for key, text in row.items()} for row in rows]
        for table, rows in tables.items()
    }
