"""The proved bounds in reference_data. Reading them needs no ball arithmetic."""

from decimal import Decimal
from functools import cache
from typing import NamedTuple

from linkfield import reference_data
from linkfield.model import Model

Row = dict[str, str]
PARAMETERS = ("dim", "L", "R", "ell", "D", "potential")
# From these, steady_state finds the stored states of that pattern. The others have the lowest energy.
GUESSES = {"uniform": "1", "stripes": "1 + 0.2*cos(pi*x/L)"}


class ProvedState(NamedTuple):
    """A row of proved_states.csv. `Proof` describes the bounds."""

    name: str
    model: Model
    pattern: str
    Q: tuple[Decimal, Decimal]
    energy: tuple[Decimal, Decimal]
    radius: float
    stable: bool


def model_of(row: Row) -> Model:
    """The model of a row. What the row leaves empty or out has its default."""
    numbers = {name: float(row[name]) for name in ("L", "R", "ell", "D") if row.get(name)}
    return Model(dim=int(row["dim"]), potential=row.get("potential") or None).replace(**numbers)


def bounds(row: Row, prefix: str = "") -> tuple[Decimal, Decimal]:
    return Decimal(row[f"{prefix}low"]), Decimal(row[f"{prefix}high"])


@cache
def states() -> tuple[ProvedState, ...]:
    return tuple(
        ProvedState(
            name=row["name"],
            model=model_of(row),
            pattern=row["pattern"],
            Q=bounds(row, "Q_"),
            energy=bounds(row, "energy_"),
            radius=float(row["radius"]),
            stable=row["stable"] == "1",
        )
        for row in reference_data.table("proved_states")
    )


def lookup(model: Model) -> list[ProvedState]:
    """The stored proofs for exactly this model. There may be several states, or none."""
    return [state for state in states() if state.model == model]


def gap(value: float, bounds: tuple[Decimal, Decimal]) -> float:
    """The most by which a value can differ from a number within the bounds."""
    return float(max(abs(Decimal(value) - end) for end in bounds))
