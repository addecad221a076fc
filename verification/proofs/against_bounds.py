"""The solver's values, the converged tables and the paper's numbers, against all the stored bounds."""

from decimal import Decimal

import linkfield as lf
from linkfield import reference_data
from linkfield.model import Model
from linkfield.verification.proofs import stored
from linkfield.verification.suite.verdicts import Check, at_most, close, erratum, holds

_ENERGY = 1e-13  # relative. The energy is stationary, so only round-off and that of V_hat remain
_LINEAR = 1e-14  # absolute: V_hat is of order 1 at most, and right to a few units of round-off
_BRANCH = 1e-12  # absolute, in D
_WRONG_Q = {1: 18, 2: 37}  # by dimension, as docs/errata.md counts them
_ESTIMATE = "the solver's own estimate of its error"


def _Q_miss(Q: float, error: float, proved: stored.ProvedState) -> float:
    """The error of Q, as a share of the estimate. That is relative to Q, or absolute if Q is 0."""
    return stored.gap(Q, proved.Q) / (error * (Q or 1))


def solver_states(dim: int) -> list[Check]:
    checks = []
    for proved in stored.states():
        if proved.model.dim == dim:
            state = lf.steady_state(proved.model, stored.GUESSES.get(proved.pattern))
            name = f"{proved.name}, {proved.pattern}"
            energy = stored.gap(state.energy, proved.energy) / abs(state.energy)
            checks += [
                at_most(f"{name}: miss of Q", _Q_miss(state.Q, state.error, proved), 1, note=_ESTIMATE),
                at_most(f"{name}: miss of the energy", energy, _ENERGY, note="round-off"),
                close(f"{name}: stable", state.stable, proved.stable, note="as proved"),
            ]
    return checks


def _nearest(row: stored.Row, Q: float) -> stored.ProvedState:
    return min(stored.lookup(stored.model_of(row)), key=lambda proved: stored.gap(Q, proved.Q))


def tables() -> list[Check]:
    """Every state in converged_tables.csv has a proof, and its values are those of the proved state."""
    rows = reference_data.table("converged_tables")
    misses, energies, verdicts, others = [], [], [], []
    for row in rows:
        Q, energy = float(row["Q"]), float(row["energy"])
        proved = _nearest(row, Q)
        misses.append(_Q_miss(Q, float(row["error"]), proved))
        energies.append(stored.gap(energy, proved.energy) / abs(energy))
        verdicts.append(proved.stable == (row["stable"] == "1"))
        for column in ("Q_lowest", "Q_stripes"):
            if other := float(row[column] or 0):
                others.append(stored.gap(other, _nearest(row, other).Q))
    return [
        at_most("converged Q, worst miss", max(misses), 1, note="the column `error`"),
        at_most("converged energy, worst miss", max(energies), _ENERGY, note="round-off"),
        holds("converged stability", all(verdicts), note="as proved"),
        at_most("Q_lowest and Q_stripes, worst miss", max(others), 1e-12, note="twelve decimal places"),
    ]


def _solver_value(name: str, model: Model) -> float:
    """What the solver gives for a row of proved_constants.csv. V_hat is affine in ell."""
    if name == "D_c":
        return float(lf.onset(model).D_c or 0)
    if name in ("fold", "D_equal_energy"):
        branch = lf.branch(model, D_min=0.038)
        return float(branch.folds[0] if name == "fold" else branch.D_equal_energy or 0)
    first, second = level = model.replace(ell=0.0).V_hat([1, 2])
    rise, second_rise = model.replace(ell=1.0).V_hat([1, 2]) - level
    ell_star = (first - 2 * second) / (2 * second_rise - rise)
    values = {
        "ell_c": -first / rise,
        "alpha_c": -first / rise / model.R,
        "slope": rise,
        "slope_2d": rise / model.R,
        "ell_star": ell_star,
        "D_star": -first - rise * ell_star,
    }
    return float(values[name])


def solver_constants() -> list[Check]:
    checks = []
    for row in reference_data.table("proved_constants"):
        name, model = row["name"], stored.model_of(row)
        label = f"{name} ({model.dim}D, R = {model.R:g}" + (f", ℓ = {model.ell:g})" if row["ell"] else ")")
        miss = stored.gap(_solver_value(name, model), stored.bounds(row))
        tolerance = _BRANCH if name in ("fold", "D_equal_energy") else _LINEAR
        checks.append(at_most(f"miss of {label}", miss, tolerance, note="round-off, as the solver promises"))
        if row["mode"]:
            mode = lf.onset(model).mode
            same = row["mode"] == " ".join(map(str, mode if isinstance(mode, tuple) else [mode]))
            checks.append(holds(f"first mode at {label}", same, note="as proved, over all modes"))
    return checks


def rounds_to(bounds: tuple[Decimal, Decimal], printed: str) -> bool | None:
    """True if every number within the bounds rounds to the printed one, False if none does, or else None."""
    value = Decimal(printed)
    half = Decimal(5).scaleb(int(value.as_tuple().exponent) - 1)
    if value + half < bounds[0] or bounds[1] < value - half:
        return False
    return True if value - half < bounds[0] and bounds[1] < value + half else None


def paper() -> list[Check]:
    """Which of the paper's numbers are provably wrong, as docs/errata.md lists them."""
    printed = reference_data.values("paper_constants")["printed"]
    wrong = {("ell_c", ""), ("alpha_c", "1"), ("alpha_c", "0.25")}
    checks = []
    for row in reference_data.table("proved_constants"):
        name = {"0.4725": "D_1", "0.3": "D_2"}.get(row["ell"], "") if row["name"] == "D_c" else row["name"]
        if name in printed:
            ratio = f"{float(row['R']) / float(row['L']):g}" if row["dim"] == "2" else ""
            text = printed[name][ratio] if ratio else printed[name]
            label = f"{name}, R/L = {ratio}" if ratio else name
            right = rounds_to(stored.bounds(row), text)
            if (name, ratio) in wrong:
                checks.append(
                    erratum(holds(f"{label} is not as printed", right is False, note="proved"), text)
                )
            else:
                checks.append(holds(f"{label} is as printed", right is True, note="proved"))
    return [*checks, *_printed_Q()]


def _printed_Q() -> list[Check]:
    checks = []
    for dim, wrong in _WRONG_Q.items():
        rows = [
            row
            for row in reference_data.table("converged_tables")
            if int(row["dim"]) == dim and row["pattern"] != "uniform"
        ]
        verdicts = [rounds_to(_nearest(row, float(row["Q"])).Q, row["Q_printed"]) for row in rows]
        checks.append(holds(f"each printed Q in {dim}D is decided", None not in verdicts, note="proved"))
        refuted = verdicts.count(False)
        counted = close(f"patterned {dim}D rows whose Q is not as printed", refuted, wrong, note="proved")
        checks.append(erratum(counted, f"0 of {len(rows)}"))
    return checks
