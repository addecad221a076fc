"""The converged reference data are what the solvers give today, and agree with their confirmations."""

import numpy as np

import linkfield as lf
from linkfield import reference_data
from linkfield.verification.steady.regenerate import AGREEMENT, PROFILES, TRANSIENTS, model_of
from linkfield.verification.suite.verdicts import Check, at_most, close


def checks() -> list[Check]:
    rows = reference_data.table("converged_tables")
    printed = reference_data.table("paper_tables")
    found = [close("rows with converged values", len(rows), len(printed), note="all")]
    for column in ("Q", "Q_lowest", "Q_stripes"):
        gap = max(
            abs(float(row[column]) - float(row[f"{column}_finite_volume"])) for row in rows if row[column]
        )
        found.append(
            at_most(f"stored {column} against finite volumes", gap, AGREEMENT, note="runs to xi* = 1e-12")
        )
    worst = max(
        abs(float(row["Q"]) / float(row["Q_mpmath"]) - 1) / float(row["error"])
        for row in rows
        if row["Q_mpmath"]
    )
    found.append(
        at_most("stored Q against 30 digits, over its error", worst, 1, note="the estimate is honest")
    )
    for row in rows[::10]:
        state = lf.steady_state(model_of(row))
        name = f"stored Q_lowest, {row['table']} {row['row']}"
        found.append(close(name, row["Q_lowest"], state.Q, rtol=2 * state.error, note="two error estimates"))
    profiles = reference_data.table("converged_profiles")
    for case, model in PROFILES.items():
        *x, f = np.array(
            [
                [row[name] for name in [*"xy"[: model.dim], "density"]]
                for row in profiles
                if row["case"] == case
            ],
            float,
        ).T
        state = lf.steady_state(model)
        error = abs(state.at(*x) - f).max() / f.max()
        found.append(at_most(f"stored profile {case}", error, 2 * state.error, note="two error estimates"))
    first = reference_data.table("converged_transients")[0]
    model, initial, _ = TRANSIENTS[first["case"]]
    run = lf.evolve(model, 64, initial, float(first["t"]), scheme="spectral", rtol=1e-10)
    return [*found, close(f"stored transient {first['case']}", first["Q"], run.Q, rtol=1e-9, note="10 rtol")]
