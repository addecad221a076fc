"""linkfield's schemes and its steady solver, held to the catalogue's known answers."""

import warnings
from functools import partial

import numpy as np

import linkfield as lf
from linkfield.errors import ResolutionWarning
from linkfield.model.potential import Array
from linkfield.verification.check.catalogue import cases
from linkfield.verification.check.references import reference
from linkfield.verification.suite.runner import Task
from linkfield.verification.suite.verdicts import Check, at_least, at_most

_SCHEMES = ("implicit", "upwind")
_SETTLED = (
    8.0  # a time by which the steady cases with a free boundary have relaxed: their rates are 2 or more
)


def tasks() -> dict[str, Task]:
    return {
        "schemes: Barenblatt on 400 cells": partial(within, "barenblatt-1d-m3", 400, 1e-3),
        "schemes: the semicircle on 400 cells": partial(within, "semicircle", 400, 2e-3),
        **{
            f"schemes: {name}": partial(converges, name, cells, order)
            for name, cells, order in [
                ("barenblatt-1d-m2", (25, 100), 1),
                ("barenblatt-2d-m2", (16, 48), 1),
                ("barenblatt-2d-m3", (16, 48), 1),
                ("porous-well", (25, 100), 1),
                ("disc", (12, 36), 1),
                ("ornstein-uhlenbeck-1d", (100, 200), 2),
                ("ornstein-uhlenbeck-2d", (32, 64), 2),
                ("quadratic-attraction", (100, 200), 2),
                ("keller-segel", (32, 64), 2),
            ]
        },
        **{
            f"steady_state: {name}": partial(steady, name)
            for name in ("desai-zwanzig", "oscillators-in-a-field")
        },
    }


def _solve(name: str, cells: int, scheme: str) -> Array:
    case = cases(name)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ResolutionWarning)  # the error is measured instead
        return lf.evolve(
            case.model, cells, case.initial, case.t_end or _SETTLED, scheme=scheme, rtol=1e-5
        ).density


def _error(name: str, cells: int, scheme: str) -> float:
    """The relative L1 error, against the cell averages where the answer jumps."""
    exact = reference(name, cells, "averages" if name == "disc" else "points").density
    return float(np.abs(_solve(name, cells, scheme) - exact).sum() / exact.sum())


def within(name: str, cells: int, bound: float) -> list[Check]:
    note = "a few times what a plain upwind code reaches"
    return [
        at_most(
            f"{name}: relative L1 error of {scheme} on {cells} cells",
            _error(name, cells, scheme),
            bound,
            note=note,
        )
        for scheme in _SCHEMES
    ]


def converges(name: str, cells: tuple[int, int], order: int) -> list[Check]:
    checks = []
    for scheme in _SCHEMES:
        coarse, fine = (_error(name, n, scheme) for n in cells)
        observed = np.log(coarse / fine) / np.log(cells[1] / cells[0])
        kind = "at least first order at a free boundary" if order == 1 else "the declared order"
        title = f"{name}: L1 order of {scheme}, to {fine:.1e} on {cells[1]} cells"
        checks.append(at_least(title, observed, order - 0.2, note=f"{kind}, less the slack of `check`"))
    return checks


def steady(name: str) -> list[Check]:
    case, exact = cases(name), reference(name, 50)
    state = lf.steady_state(case.model, guess=case.initial)
    error = np.abs(state.at(exact.x) - exact.density).max() / exact.density.max()
    note = "the two stated errors"
    return [
        at_most(f"{name}: error of steady_state", error, state.error + exact.error, note=note),
        at_most(
            f"{name}: the error that steady_state states", state.error, 1e-11, note="twelve digits, nearly"
        ),
    ]
