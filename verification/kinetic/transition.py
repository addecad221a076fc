"""`onset`, `onset_shift` and `branch` at epsilon > 0, each against a separate method."""

import math
import warnings

import numpy as np

import linkfield as lf
from linkfield.model import Model
from linkfield.verification.kinetic import box, shift
from linkfield.verification.suite.verdicts import Check, at_most, close, holds

OWN_PULL = {"pair": 1, "mean": 0}
RING = Model(L=2.0, R=1.25, ell=0.3, kappa=1.5, nu_f=2.6, nu_d=1.3)  # links reach round it at ε = 0.6


def _D_c(model: Model, epsilon: float = 0.0, closure: str = "pair") -> float:
    return lf.onset(model, epsilon, closure).D_c or math.nan


def zero_growth(model: Model, epsilon: float, closure: str, mode: int, cells: int) -> float:
    """Where a faint wave neither grows nor decays in `evolve_kinetic`, near `model.D`.

    The rate is that of the last of 20 lives of a link. It is extrapolated from `cells` and half as many.
    """
    life = epsilon**2 / model.nu_d

    def rate(D: float, cells: int) -> float:
        wave = f"1 + 1e-3*cos({mode}*pi*x/L)"
        early = lf.evolve_kinetic(
            model.replace(D=D), epsilon, cells, wave, 19 * life, closure=closure, rtol=1e-5
        )
        late = lf.evolve_kinetic(
            early.model,
            epsilon,
            cells,
            early.density,
            life,
            closure=closure,
            links=early.link_density,
            rtol=1e-5,
        )
        return math.log(np.ptp(late.density) / np.ptp(early.density)) / life

    with warnings.catch_warnings(action="ignore", category=lf.ResolutionWarning):  # of the coarser grid
        coarse, beside = (rate(D, cells // 2) for D in (model.D, 1.001 * model.D))
    extrapolated = (4 * rate(model.D, cells) - coarse) / 3
    return model.D - extrapolated * 0.001 * model.D / (beside - coarse)


def growth_rates() -> list[Check]:
    checks = []
    for closure in OWN_PULL:
        D_c = _D_c(RING, 0.6, closure)
        grown = zero_growth(RING.replace(D=D_c), 0.6, closure, mode=1, cells=64)
        note = "extrapolation leaves about (q dx)³/10"
        checks.append(close(f"{closure} closure: D_c, where links wrap", D_c, grown, rtol=1e-4, note=note))
    return checks


def plane() -> list[Check]:
    model = Model(dim=2, L=2.0, R=1.0, ell=0.2, kappa=1.5, nu_f=5.2, nu_d=1.3)
    epsilon = 0.15  # at which hardly a link wraps round the box
    note = "the finite volumes' own error, which is 1.2e-5 at ε = 0"
    checks = []
    for closure, own_pull in OWN_PULL.items():
        D_c = _D_c(model, epsilon, closure)
        in_box = box.threshold(model, epsilon, own_pull, D_c, cells=64)
        checks.append(close(f"{closure} closure: D_c in 2D", D_c, in_box, rtol=3e-5, note=note))
    return checks


def leading_shift() -> list[Check]:
    checks = []
    for dim, closure in (1, "pair"), (1, "mean"), (2, "pair"):
        model = RING.replace(dim=dim)
        D_c = _D_c(model)
        known = shift.values(model, D_c, 1, OWN_PULL[closure])
        scale = model.nu_f / model.nu_d / model.volume
        first = scale * (float(shift.on_line().subs(known)) if dim == 1 else shift.on_plane(known))
        name = f"{closure} closure in {dim}D"
        life = 1e-6
        slope = (_D_c(model, math.sqrt(life * model.nu_d), closure) - D_c) / life
        note = "the next term is of relative size √τ at most"
        checks.append(close(f"{name}: shift of D_c over τ", slope, first, rtol=1e-3, note=note))
        if (dim, closure) == (1, "pair"):
            second = scale * float(shift.core_layer().subs(known))
            rest = (slope - first) / math.sqrt(life)
            note = "the next term is of relative size 20 √τ"
            checks.append(close(f"{name}: the rest, over τ^(3/2)", rest, second, rtol=0.05, note=note))
            found = lf.onset_shift(model).coefficient
            note = "U'' comes from differences"
            checks.append(close(f"{name}: onset_shift", found, first / model.nu_d, rtol=1e-9, note=note))
    return checks


def steady_state() -> list[Check]:
    """The end of a branch must be where `evolve_kinetic` comes to rest."""
    epsilon = 0.6
    D = 0.85 * _D_c(RING, epsilon)
    branch = lf.branch(RING, D, step=0.3, epsilon=epsilon)
    coarse, fine = (
        lf.evolve_kinetic(
            RING.replace(D=D), epsilon, cells, "exp(cos(pi*x/L))", 300, closure="pair", rtol=1e-4
        ).Q
        for cells in (32, 64)
    )
    note = "extrapolation leaves about (q dx)³, for the harmonics that matter"
    return [
        close("Q at the end of a branch", branch.Q[-1], (4 * fine - coarse) / 3, rtol=5e-4, note=note),
        holds("that state is stable", branch.stable[-1], note="the runs end on it"),
        at_most(
            "gap from a branch's first D to D_c",
            abs(branch.D[0] / (branch.D_c or 0) - 1),
            1e-5,
            note="Q² is 1e-6",
        ),
    ]
