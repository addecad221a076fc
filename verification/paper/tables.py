"""The 71 rows of the paper's appendix, each recomputed by evolving in time."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

import linkfield as lf
from linkfield import reference_data
from linkfield.model import Model
from linkfield.verification.exact.interaction import stencil
from linkfield.verification.paper.digits import CORRECTED, to_digits, unit
from linkfield.verification.suite.verdicts import Check, at_least, close, erratum, known

# The paper's 2D patterns are squares, which its stated data cannot give without a term in y.
WITH_Y = "1/36 + 0.01*cos(pi*x/L) + 1e-4*cos(pi*y/L)"


@dataclass(frozen=True)
class Row:
    """One row: the model and the grid behind it, its λ, and the text of what it prints."""

    table: str
    name: str
    model: Model
    cells: int
    rate: float
    printed: dict[str, str]

    def evolve(self, **changes: Any) -> "lf.Evolution":
        """Run it as the paper did, but for `changes`."""
        initial = WITH_Y if self.model.dim == 2 and self.rate > 0 else None
        return lf.evolve(
            self.model, **{"cells": self.cells, "initial": initial, "kernel": "corners", **changes}
        )


def rows() -> list[Row]:
    found = []
    for row in reference_data.table("paper_tables"):
        L, R, ell, D = (float(row[name]) for name in ("L", "R", "ell", "D"))
        model = Model(int(row["dim"]), L, R, ell, D)
        name = f"{row['table']} {row['row']}"
        found.append(Row(row["table"], name, model, int(row["cells"]), float(row["lambda"]), row))
    return found


def _row(name: str) -> Row:
    return next(row for row in rows() if row.name == name)


def check_row(row: Row) -> list[Check]:
    run, model, Q = row.evolve(), row.model, row.printed["Q"]
    name = f"{row.name}: Q"
    data: dict[str, Any] = {"table": row.table, "D": model.D}
    if float(Q) < 1e-5:
        note = "five digits of a remnant, which depends on the exact moment of the stop"
        checks = [close(name, run.Q, Q, rtol=0.01, note=note, **data)]
    else:
        checks = [to_digits(name, run.Q, Q, **data)]
    # These include the two tables of D against λ in the paper's main text.
    D = known(lf.onset(model).D_c) - row.rate * (model.L / math.pi) ** 2
    checks.append(to_digits(f"{row.name}: D from λ", D, row.printed["D"]))
    for other in reference_data.table("paper_amplitudes") if row.table == "1d-super" else ():
        if float(other["lambda"]) == row.rate:
            departure = abs(run.density - 1 / model.volume).max()
            checks.append(to_digits(f"{row.name}: |ρ|_num", departure, other["rho_num"]))
    if model.dim == 1 or row.rate <= 0:  # the other times depend on the paper's unknown term in y
        checks.append(_stopping_time(row, run.t))
    return checks


def _stopping_time(row: Row, t: float) -> Check:
    """The printed T_max is the true time times a constant, for no reason that we know."""
    printed = row.printed["T_max"]
    meant = CORRECTED["T_max"].get(row.name, printed)
    factor = CORRECTED["T_max_factor"][str(row.model.dim)]
    if row.name == "1d-super super-5":
        factor = float(CORRECTED["T_max_factor_super_5"])
    note = "half a unit of the last digit, and 0.5% for a factor that is known to three digits"
    name = f"{row.name}: stop at T_max/{factor:g}" + (f", read as {meant}" if meant != printed else "")
    check = close(name, t, float(meant) / factor, atol=unit(meant) / 2 / factor, rtol=0.005, note=note)
    return erratum(check, float(printed))


def discretisation() -> list[Check]:
    """The paper states no grid, and its Q are those of its grid and kernel, not of the equation."""
    checks = []
    for name, corrected in CORRECTED["corners_threshold"].items():
        model = _row(name).model
        threshold = -np.fft.fftn(stencil(model, 100, "corners")).real.flat[1] / model.volume
        checks.append(to_digits(f"{name.split()[0]}: D_c of the paper's kernel", threshold, corrected))
    for name, corrected in CORRECTED["converged_Q"].items():
        row = _row(name)
        Q = row.evolve(kernel="exact", cells=200 if row.model.dim == 1 else 32, steady_tol=1e-11).Q
        checks.append(erratum(to_digits(f"{name}: converged Q", Q, corrected), float(row.printed["Q"])))
    row = _row("2d-case1 super-11")
    Q = row.evolve(kernel="exact", cells=32, initial=WITH_Y, steady_tol=1e-10).Q
    squares = 2 * known(lf.amplitude(row.model).A_squares)
    check = close(
        f"{row.name}: converged Q", Q, squares, rtol=0.01, note="the amplitude equation, 1e-4 from onset"
    )
    checks.append(erratum(check, float(row.printed["Q"])))
    row = _row("2d-case2 super-4")
    miss = abs(row.evolve(cells=100).Q - float(row.printed["Q"]))
    note = "so this row had another grid: 80 cells"
    return [*checks, at_least(f"{row.name}: miss of Q on 100 cells", miss, unit(row.printed["Q"]), note=note)]


def stripes() -> list[Check]:
    """The stated 2D data end on a stripe, which a y mode then leaves for the printed square."""
    row = _row("2d-case1 super-1")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lf.StabilityWarning)
        stripe = row.evolve(initial=None, kernel="exact", cells=32)
    nudged = stripe.density * (1 + 1e-4 * np.cos(np.pi * stripe.x / row.model.L))
    square = row.evolve(initial=nudged, kernel="exact", cells=32)
    check = to_digits(f"{row.name}: Q from the stated data", stripe.Q, CORRECTED["stripe_Q"])
    fall = stripe.energy - square.energy
    return [
        erratum(check, float(row.printed["Q"])),
        at_least(
            f"{row.name}: fall in energy from that stripe", fall, 1e-5, note="far above the stop's 1e-7"
        ),
    ]
