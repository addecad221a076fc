"""Write the converged reference data: python -m linkfield.verification.steady.regenerate FOLDER

Every value is confirmed by a second method. If one is not, nothing is written.
"""

import argparse
import csv
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mpmath as mp
import numpy as np

import linkfield as lf
from linkfield import reference_data
from linkfield.model import Model
from linkfield.runs.storage import atomic
from linkfield.verification.steady import precise

Row = dict[str, Any]

AGREEMENT = 1e-8  # in Q: what is left of a decaying mode at xi* = 1e-12, when |D - D_c| is 4e-5
PRECISE = {"1d-super": ("super-1", "super-5", "super-10"), "1d-sub": ("sub-1", "sub-11")}
_M2 = Model(dim=2, R=2.7, ell=0.81, D=0.6156)
PROFILES = {
    "1d-super-1": Model(ell=0.4725, D=0.003),
    "1d-super-small-D": Model(ell=0.4725, D=0.0003),
    "1d-sub-1": Model(),
    "1d-sub-small-D": Model(D=0.0034),
    "2d-case1-super-1": Model(dim=2, R=3.0, ell=0.9, D=0.7514),
    "2d-case5-sub-1": _M2,
}
TRANSIENTS = {  # the model, the initial data and the times
    "1d-sub-1": (Model(), None, (100, 1000, 2000)),
    "1d-super-1": (Model(ell=0.4725, D=0.003), None, (100, 1000, 3000)),
    "2d-case5-sub-1": (_M2, "1/36 + 0.01*cos(pi*x/L) + 0.005*cos(pi*y/L)", (10, 50, 100)),
}
_BUMP = {1: "exp(3*cos(pi*x/L))", 2: "exp(cos(pi*x/L) + cos(pi*y/L))"}


def model_of(row: Row) -> Model:
    return Model(int(row["dim"]), float(row["L"]), float(row["R"]), float(row["ell"]), float(row["D"]))


def _confirm(what: object, difference: Any, tolerance: Any) -> None:
    if not abs(difference) <= tolerance:
        raise lf.ConvergenceError(f"{what}: two methods differ by {difference}, beyond {tolerance}")


def _flow(model: Model, initial: str | None, cells: int | None = None) -> Any:
    """The end of the finite-volume flow, which must be the same on a coarser grid."""
    cells = cells or (256 if model.dim == 1 else 32)
    coarse, fine = (
        lf.evolve(model, n, initial, steady_tol=1e-12, rtol=1e-5) for n in (3 * cells // 4, cells)
    )
    _confirm(model, coarse.Q - fine.Q, AGREEMENT)
    return fine


def _state(model: Model, run: Any, guess: Any) -> Any:
    state = lf.steady_state(model, guess)
    _confirm(model, state.Q - run.Q, AGREEMENT)
    _confirm(model, state.energy - run.energy, 1e-12)
    _confirm(model, state.stable - run.stable, 0)
    return state


def tables() -> Iterator[Row]:
    """The state that each row's initial data reach, the one of lowest energy, and in 2D the stripes."""
    for row in reference_data.table("paper_tables"):
        model = model_of(row)
        run = _flow(model, None if model.dim == 1 else "1/36 + 0.01*cos(pi*x/L) + 1e-4*cos(pi*y/L)")
        state = _state(model, run, run)
        rival = min(run, _flow(model, _BUMP[model.dim]), key=lambda end: end.energy)
        lowest = _state(model, rival, None)
        found = {name: row[name] for name in ("table", "row", "dim", "L", "R", "ell", "D")} | {
            "Q_printed": row["Q"],
            "Q": state.Q,
            "energy": state.energy,
            "stable": int(state.stable),
            "error": f"{state.error:.1e}",
            "pattern": state.pattern,
            "Q_finite_volume": run.Q,
            "energy_finite_volume": run.energy,
            "Q_mpmath": "",
            "Q_lowest": lowest.Q,
            "Q_lowest_finite_volume": rival.Q,
            "Q_stripes": "",
            "Q_stripes_finite_volume": "",
        }
        if model.dim == 2:
            run = _flow(model, None)
            found |= {"Q_stripes": _state(model, run, run).Q, "Q_stripes_finite_volume": run.Q}
        if row["row"] in PRECISE.get(row["table"], ()):
            fewer, more = (precise.solve(model, state, terms).Q for terms in (220, 260))
            _confirm(model, fewer - more, 1e-31)
            _confirm(model, state.Q / more - 1, state.error)
            found["Q_mpmath"] = mp.nstr(more, precise.DIGITS, strip_zeros=False)
        yield found


def profiles() -> Iterator[Row]:
    for case, model in PROFILES.items():
        run = _flow(model, _BUMP[model.dim], 768 if model.dim == 1 else 32)
        x = np.meshgrid(*[run.x] * model.dim, indexing="ij")
        f = _state(model, run, None).at(*x)
        even = (run.density + np.flip(run.density)) / 2  # round-off lets a long run drift off centre
        _confirm(case, abs(f - even).max() / f.max(), 1e-9)
        cells = list(np.ndindex(f.shape))
        for cell in cells[1::3] if model.dim == 1 else cells:  # every third is a centre of 256 cells
            yield {
                "case": case,
                "x": x[0][cell],
                "y": x[1][cell] if model.dim == 2 else "",
                "density": f[cell],
            }


def transients() -> Iterator[Row]:
    """Spectral runs, against finite volumes on three grids, extrapolated to order six."""
    for case, (model, initial, times) in TRANSIENTS.items():
        cells, coarsest = (384, 256) if model.dim == 1 else (48, 24)
        for t in times:
            rough, run = (
                lf.evolve(model, n, initial, t, scheme="spectral", rtol=rtol)
                for n, rtol in ((2 * cells // 3, 1e-11), (cells, 1e-12))
            )
            volumes = [lf.evolve(model, coarsest * 2**j, initial, t, rtol=1e-10) for j in range(3)]
            Q, energy = np.dot([1, -20, 64], [(one.Q, one.energy) for one in volumes]) / 45
            _confirm(case, Q / run.Q - 1, 1e-6)
            _confirm(case, energy / run.energy - 1, 1e-7)
            yield {
                "case": case,
                **{name: getattr(model, name) for name in ("dim", "L", "R", "ell", "D")},
                "initial": initial or "1/6 + 0.01*cos(pi*x/L)",
                "t": t,
                "Q": run.Q,
                "energy": run.energy,
                "error": f"{max(abs(rough.Q / run.Q - 1), 1e-11):.1e}",
                "Q_finite_volume": Q,
                "energy_finite_volume": energy,
            }


def main() -> None:
    parser = argparse.ArgumentParser(description="Recompute and confirm the converged reference data.")
    parser.add_argument("folder", type=Path, help="where to write the three CSV files")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    with warnings.catch_warnings(action="ignore", category=lf.StabilityWarning):  # stripes are meant
        found = {part.__name__: list(part()) for part in (profiles, transients, tables)}
    for name, rows in found.items():
        with (
            atomic(folder / f"converged_{name}.csv") as path,
            open(path, "w", newline="", encoding="utf-8") as file,
        ):
            writer = csv.DictWriter(file, rows[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)


if __name__ == "__main__":
    main()
