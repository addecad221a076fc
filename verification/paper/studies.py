"""Studies that set the particles beside the continuum models. Each returns tables of plain rows."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

import linkfield as lf
from linkfield import reference_data
from linkfield.errors import choice, number
from linkfield.model import Model
from linkfield.runs.parallel import run_tasks
from linkfield.verification.kinetic.measuring import mean_of
from linkfield.verification.kinetic.studies import (
    Row,
    Tables,
    Task,
    closure_tasks,
    held_tasks,
    threshold_tasks,
)

# Each study's tables. reference_data holds those of a full run, as particles_TABLE.csv.
TABLES = {
    "closure": ("closure_Q", "closure_lengths"),
    "threshold": ("threshold",),
    "transition": (
        "transition",
        "transition_macro",
        "transition_points",
        "transition_kinetic",
        "transition_held",
    ),
    "profiles": ("profiles", "profiles_Q"),
    "2d": ("2d", "2d_Q"),
}
LEVEL = 0.1  # a curve's transition is where Q crosses this, which is well above the noise of 1000 particles
_TEXT_COLUMNS = ("direction", "start")
_WHOLE_COLUMNS = ("n", "runs", "case", "stable", "dim")


class _Sweeps(NamedTuple):
    """The values of D with links and without, the step without, and the time at each D by (epsilon, n)."""

    with_links: Sequence[float]
    without: Sequence[float]
    dt: float
    times: dict[tuple[float, int], int]


_SWEEPS = {  # by ell
    0.3: _Sweeps(
        with_links=(0.026, 0.030, 0.033, 0.035, 0.037, 0.039, 0.042),
        without=(0.030, 0.033, 0.035, 0.036, 0.037, 0.038, 0.039, 0.040, 0.042, 0.045),
        dt=0.1,
        times={(1 / 6, 1000): 1000, (1 / 8, 1000): 700, (1 / 12, 1000): 500}
        | {(0, 250): 8000, (0, 1000): 6000, (0, 4000): 3000},
    ),
    0.4725: _Sweeps(
        with_links=(0.0020, 0.0027, 0.0033, 0.0039, 0.0046),
        without=(0.0030, 0.0034, 0.0037, 0.0039, 0.0041, 0.0044, 0.0050),
        dt=0.25,
        times={(1 / 6, 1000): 4000, (1 / 8, 1000): 2500, (1 / 12, 1000): 1500}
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
    plan = _SWEEPS[ell]
    values = _LOWER.get((ell, epsilon), plan.with_links if epsilon else plan.without)
    dt = None if epsilon else plan.dt
    start: Row = {"initial": "exp(3*cos(pi*x/L))" if direction == "up" else None}
    rows = []
    for stage, D in enumerate(sorted(values, reverse=direction == "down")):
        run = lf.simulate(lf.Model(ell=ell, D=D), n, epsilon, time, dt, seed + stage, **start)
        start = {"initial": run.positions, "links": run.links if epsilon else None}
        later = run.history.Q[run.history.t >= time / 3]
        blocks = mean_of([block.mean() for block in np.array_split(later, 4)])
        found = {"D": D, "time": time, "Q": later.mean(), "Q_error": blocks.error}
        rows.append({"ell": ell, "epsilon": epsilon, "n": n, "direction": direction, **found})
    return {"transition": rows}


def _macro_curve(ell: float) -> Tables:
    branch = lf.branch(lf.Model(ell=ell), D_min=min(_SWEEPS[ell].with_links))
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
    keys = "ell", "epsilon", "n", "direction"
    points = []
    for label, rows in groupby(sweeps, lambda row: {name: row[name] for name in keys}):
        D, error = crossing(list(rows))
        D_c = lf.onset(lf.Model(ell=label["ell"])).D_c or math.nan
        points.append({**label, "D": D, "D_error": error, "gap": D / D_c - 1})
    return points


class _Comparison(NamedTuple):
    """Q is compared at all `times`, and the densities at those with an index in `shown`.

    The particles are counted in `bins` on each axis, and the macro equation is solved on `cells`.
    """

    table: str
    label: Row
    model: Model
    times: list[float]
    shown: tuple[int, ...]
    bins: int
    cells: int


def _compare(case: _Comparison, options: Row) -> Tables:
    """An ensemble with these options beside the macroscopic solution."""
    model, bins = case.model, case.bins
    particles = lf.ensemble(model, times=case.times, bins=bins, **options)
    label = {**case.label, "D": model.D, **{key: options[key] for key in ("epsilon", "n", "runs")}}
    area = model.volume / bins**model.dim
    within_bins = tuple(range(1, 2 * model.dim, 2))
    summary, densities = [], []
    density = options.get("initial")
    for i, (t, span) in enumerate(zip(case.times, np.diff(case.times, prepend=0), strict=True)):
        macro = lf.evolve(model, cells=case.cells, initial=density, t_end=span)
        density = macro.density
        binned = density.reshape((bins, case.cells // bins) * model.dim).mean(axis=within_bins)
        mean, error = particles.density[i], particles.density_error[i]
        measured = {"Q": particles.Q[i], "Q_error": particles.Q_error[i], "Q_macro": macro.Q}
        # What the L1 distance would be if it were all sampling noise: a normal variate's mean size.
        distance = {
            "l1": abs(mean - binned).sum() * area,
            "l1_noise": np.sqrt(2 / np.pi) * error.sum() * area,
        }
        summary.append({**label, "t": t, **measured, **distance})
        for cell in np.ndindex(binned.shape) if i in case.shown else ():
            where = dict(zip("xy", particles.x[list(cell)], strict=False))
            values = {"density": mean[cell], "density_error": error[cell], "macro": binned[cell]}
            densities.append({**label, "t": t, **where, **values})
    return {case.table: densities, f"{case.table}_Q": summary}


def _size(n: int, runs: int, effort: float, quick: bool) -> Row:
    return {"n": n // 100 + 50, "runs": 2} if quick else {"n": n, "runs": max(2, round(runs * effort))}


def _transition_tasks(effort: float, quick: bool) -> list[Task]:
    tasks: list[Task] = []
    for ell, plan in _SWEEPS.items():
        for (epsilon, n), time in plan.times.items():
            stage = max(1.0 if epsilon else 5.0, time * effort / (1000 if quick else 1))
            for direction in ("up", "down"):
                tasks.append(partial(_sweep, ell, epsilon, n, direction, stage, 100 * len(tasks)))
    return [*tasks, *(partial(_macro_curve, ell) for ell in _SWEEPS), *held_tasks(effort, quick)]


def _profile_tasks(effort: float, quick: bool) -> list[Task]:
    tasks: list[Task] = []
    for ell, D, dt, end in _PROFILES:
        times = end * np.array([0.025, 0.05, 0.1, 0.2, 0.3, 0.4, 0.6, 0.8, 1]) / (20 if quick else 1)
        model = lf.Model(ell=ell, D=D)
        case = _Comparison("profiles", {"ell": ell}, model, times.tolist(), (1, 3, 5, 8), bins=40, cells=400)
        for n, runs in (1000, 16), (10_000, 4):
            tasks.append(partial(_compare, case, {"epsilon": 0.0, "dt": dt, **_size(n, runs, effort, quick)}))
    return tasks


def _plane_tasks(effort: float, quick: bool) -> list[Task]:
    tasks: list[Task] = []
    times = np.linspace(4, 40, 10) / (100 if quick else 1)
    for name, R, ell, D in _CASES:
        model = lf.Model(dim=2, R=R, ell=ell, D=D)
        case = _Comparison("2d", {"case": name}, model, times.tolist(), (9,), bins=16, cells=64)
        for epsilon, n in (0.2, 10_000), (0.1, 10_000), (0.0, 100_000):
            options = {"initial": _SQUARE, "epsilon": epsilon, **_size(n, 4, effort, quick)}
            if epsilon == 0:
                options |= {"forces": "mesh", "cells": 96, "dt": 0.01}
            tasks.append(partial(_compare, case, options))
    return tasks


_TASKS = {
    "closure": closure_tasks,
    "threshold": threshold_tasks,
    "transition": _transition_tasks,
    "profiles": _profile_tasks,
    "2d": _plane_tasks,
}


def study(
    name: str,
    effort: float = 1.0,
    *,
    quick: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
) -> Tables:
    """Run a study of the particles against the continuum models, and return its tables by name.

    Parameters
    ----------
    name
        "closure": a relaxing cluster and the lengths of its links, beside both closures.
        "threshold": the D at which a seeded mode stops growing, in 1D and 2D, beside `onset`.
        "transition": Q against D in 1D, for several epsilon and n, on and beside the predicted branches.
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
    tasks = _TASKS[choice("study", name, TABLES)](number("effort", effort), quick)
    found = {}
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
    return {
        table: [
            {key: _read(key, text) for key, text in row.items()}
            for row in reference_data.table(f"particles_{table}")
        ]
        for table in TABLES[choice("study", name, TABLES)]
    }


def _read(column: str, text: str) -> str | float:
    if column in _TEXT_COLUMNS:
        return text
    return int(text) if column in _WHOLE_COLUMNS else float(text)
