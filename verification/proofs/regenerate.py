"""Write the proved bounds: python -m linkfield.verification.proofs.regenerate FOLDER

If one proof fails, nothing is written.
"""

import argparse
import csv
import math
from collections.abc import Iterator
from pathlib import Path

import linkfield as lf
from linkfield import reference_data
from linkfield.model import Model
from linkfield.runs.storage import atomic
from linkfield.verification.proofs import constants
from linkfield.verification.proofs.balls import Interval
from linkfield.verification.proofs.entry import prove
from linkfield.verification.proofs.stored import GUESSES, PARAMETERS, Row, model_of

# Beside the tables: the stored profiles at small D, and the steady cases of the catalogue.
OTHERS = {
    "1d-super-small-D": Model(ell=0.4725, D=0.0003),
    "1d-sub-small-D": Model(D=0.0034),
    "catalogue 1D": Model(D=0.03),
    "catalogue 2D": Model(dim=2, R=2.25, ell=0.6, D=0.33),
    "catalogue oscillators": Model(L=math.pi, R=math.pi, D=1.0, potential="-3*cos(r)"),
}
DIGITS = {1: 28, 2: 20}  # enough to judge a code in double precision to its last digit
RATIOS = (1.0, 0.5, 0.25)  # the paper's values of R/L in 2D


def wanted() -> Iterator[tuple[str, Model, str | None]]:
    """The name, the model and the guess of each state: all that the converged tables hold, and the others."""
    for row in reference_data.table("converged_tables"):
        name, model = f"{row['table']} {row['row']}", model_of(row)
        if row["pattern"] == "uniform":
            yield name, model, GUESSES["uniform"]
        if float(row["Q_lowest"]):
            yield name, model, None
        if float(row["Q_stripes"] or 0):
            yield name, model, GUESSES["stripes"]
    for name, model in OTHERS.items():
        yield name, model, None


def _parameters(model: Model, *left_out: str) -> Row:
    values = {name: None if name in left_out else getattr(model, name) for name in PARAMETERS}
    return {name: "" if value is None else str(value) for name, value in values.items()}


def _ends(bounds: Interval, prefix: str = "") -> Row:
    return {f"{prefix}low": str(bounds[0]), f"{prefix}high": str(bounds[1])}


def state_row(name: str, model: Model, guess: str | None) -> Row:
    state = lf.steady_state(model, guess)
    proof = prove(state, digits=DIGITS[model.dim])
    return {
        "name": name,
        **_parameters(model),
        "pattern": state.pattern,
        **_ends(proof.Q, "Q_"),
        **_ends(proof.energy, "energy_"),
        "stable": str(int(proof.stable)),
        "index": str(proof.index),
        "radius": repr(proof.radius),
        "isolation": repr(proof.isolation),
    }


def _constant(name: str, parameters: Row, bounds: Interval, mode: tuple[int, ...] = ()) -> Row:
    return {"name": name, **parameters, **_ends(bounds), "mode": " ".join(map(str, mode))}


def linear_rows() -> Iterator[Row]:
    """The paper's constants, and the threshold of each model of its tables."""
    for name, bounds in constants.line(Model()).items():
        yield _constant(name, _parameters(Model(), "ell", "D"), bounds)
    for ratio in RATIOS:
        model = Model(dim=2, R=3 * ratio)
        for name, bounds in constants.plane(model).items():
            yield _constant(name, _parameters(model, "ell", "D"), bounds)
    for model in dict.fromkeys(model_of(row).replace(D=0.0) for row in reference_data.table("paper_tables")):
        yield _constant("D_c", _parameters(model, "D"), *constants.threshold(model))


def branch_rows() -> Iterator[Row]:
    """The fold and the point of equal energy of the paper's subcritical case in 1D."""
    model = Model(ell=0.3)
    proof = prove(lf.branch(model, D_min=0.038))
    for bounds in proof.folds:
        yield _constant("fold", _parameters(model, "D"), bounds)
    if proof.D_equal_energy:
        yield _constant("D_equal_energy", _parameters(model, "D"), proof.D_equal_energy)


def main() -> None:
    parser = argparse.ArgumentParser(description="Prove the reference values, and store their bounds.")
    parser.add_argument("folder", type=Path, help="where to write the two CSV files")
    folder = parser.parse_args().folder
    folder.mkdir(parents=True, exist_ok=True)
    found = {"constants": [*linear_rows(), *branch_rows()], "states": [state_row(*one) for one in wanted()]}
    for name, rows in found.items():
        with (
            atomic(folder / f"proved_{name}.csv") as path,
            path.open("w", encoding="utf-8", newline="") as file,
        ):
            writer = csv.DictWriter(file, rows[0], lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)


if __name__ == "__main__":
    main()
