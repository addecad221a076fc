"""A few proofs, made again and held to the stored bounds and to closed forms."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Any

import mpmath as mp

import linkfield as lf
from linkfield import reference_data
from linkfield.model import Model
from linkfield.verification.proofs import regenerate, stored
from linkfield.verification.proofs.balls import Interval
from linkfield.verification.proofs.entry import DIGITS, prove
from linkfield.verification.suite.precision import working_digits
from linkfield.verification.suite.verdicts import Check, at_most, holds

_AGAIN = {
    ("1d-super super-10", "clusters"),
    ("1d-sub sub-12", "uniform"),
    ("1d-sub-small-D", "clusters"),
    ("2d-case1 super-11", "squares"),
    ("2d-case5 sub-1", "stripes"),
}
_BOTH = "two intervals that hold one number"
_CLOSED_FORM = "mpmath, at 60 digits"


def _meet(first: Interval, second: Interval) -> bool:
    return first[0] <= second[1] and second[0] <= first[1]


def _holds(name: str, bounds: Interval, value: Any) -> Check:
    return holds(name, bounds[0] <= Decimal(mp.nstr(value, mp.mp.dps)) <= bounds[1], note=_CLOSED_FORM)


def _width(name: str, bounds: Interval, digits: int) -> Check:
    return at_most(f"{name}, width", float(bounds[1] - bounds[0]), 10.0**-digits, note="as promised")


def oscillators() -> list[Check]:
    """V = -K (cos θ + 1) has the state exp(b cos θ)/I₀(b), where b D = K I₁(b)/I₀(b)."""
    K, L = 3, 3
    model = Model(L=L, R=L, D=1.1, potential=f"-{K}*cos(pi*r/L)")
    proof = prove(lf.steady_state(model), digits=40)
    with working_digits(60):
        D = mp.mpf("1.1")
        b = mp.findroot(lambda b: b * D - K * mp.besseli(1, b) / mp.besseli(0, b), 2)
        order = b * D / K
        energy = D * (b * order - mp.log(2 * L * mp.besseli(0, b))) - K * (order**2 + 1) / 2
        return [
            _holds("oscillators, Q", proof.Q, order / L),
            _holds("oscillators, energy", proof.energy, energy),
            _width("oscillators, Q", proof.Q, 40),
            _width("oscillators, energy", proof.energy, 40),
            holds("oscillators, stable", proof.stable, note="it is the only minimum of the energy"),
        ]


def states() -> list[Check]:
    chosen = [one for one in stored.states() if (one.name, one.pattern) in _AGAIN]
    checks = [holds("states to prove again are stored", len(chosen) == len(_AGAIN), note="each once")]
    for one in chosen:
        proof = prove(lf.steady_state(one.model, stored.GUESSES.get(one.pattern)))
        name = f"{one.name}, {one.pattern}"
        agree = _meet(proof.Q, one.Q) and _meet(proof.energy, one.energy) and proof.stable == one.stable
        checks.append(holds(f"{name}: Q, energy and stability", agree, note=_BOTH))
        checks.append(_width(f"{name}: Q", proof.Q, DIGITS[one.model.dim]))
    return checks


def _against_stored(rows: Iterable[stored.Row]) -> list[Check]:
    def label(row: stored.Row) -> str:
        return " ".join(f"{name} = {row[name]}" for name in ("dim", "R", "ell") if row[name])

    known = {(row["name"], label(row)): row for row in reference_data.table("proved_constants")}
    checks = []
    for row in rows:
        old = known[row["name"], label(row)]
        agree = _meet(stored.bounds(row), stored.bounds(old)) and row["mode"] == old["mode"]
        checks.append(holds(f"{row['name']}, {label(row)}", agree, note=_BOTH))
    return checks


def linear_theory() -> list[Check]:
    rows = list(regenerate.linear_rows())
    found = {row["name"]: stored.bounds(row) for row in rows}
    with working_digits(60):
        R, root2 = mp.mpf("0.75"), mp.sqrt(2)
        ell_c = R * (4 - mp.pi) * (root2 + 1) / mp.pi
        ell_star = R * ((mp.pi - 4) * root2 + 2) / (mp.pi * (root2 - 1))
        slope = 8 * R / (mp.pi**2 * (2 + root2))
        closed = {"ell_c": ell_c, "ell_star": ell_star, "slope": slope, "D_star": slope * (ell_c - ell_star)}
        forms = [_holds(f"{name}, the paper's closed form", found[name], x) for name, x in closed.items()]
    return [*_against_stored(rows), *forms]


def branch() -> list[Check]:
    rows = list(regenerate.branch_rows())
    both = [row["name"] for row in rows] == ["fold", "D_equal_energy"]
    widths = [_width(row["name"], stored.bounds(row), 12) for row in rows]
    return [holds("one fold, and equal energy", both, note="ℓ = 0.3"), *_against_stored(rows), *widths]
