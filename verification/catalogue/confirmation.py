"""What `reference` and `cases` give is what SymPy derives."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import sympy as sp

from linkfield.model import Model, formula
from linkfield.model.potential import Array
from linkfield.verification.catalogue import derivations
from linkfield.verification.catalogue.derivations import Derived, t, x, y
from linkfield.verification.check.case import Case
from linkfield.verification.check.catalogue import cases, known_answer
from linkfield.verification.check.references import reference
from linkfield.verification.suite.runner import Task
from linkfield.verification.suite.verdicts import Check, at_most, close

_CELLS = 37  # so that no point lies on a free boundary
_ROUND_OFF = 1e-13
_ROUND_OFF_NOTE = "round-off, relative to the peak"


def _barenblatt(case: Case) -> Derived:
    return derivations.barenblatt(case.model, age=sp.Rational(1, 4))


def _gaussian(case: Case) -> Derived:
    return derivations.gaussian(case.model, case.initial)


_DERIVATIONS: dict[str, Callable[[Case], Derived]] = {
    **{f"barenblatt-{dim}d-m{m}": _barenblatt for dim in (1, 2) for m in (2, 3)},
    "porous-well": lambda case: derivations.clipped_parabola(case.model),
    "ornstein-uhlenbeck-1d": _gaussian,
    "ornstein-uhlenbeck-2d": _gaussian,
    "quadratic-attraction": _gaussian,
    "desai-zwanzig": lambda case: derivations.gibbs_state(case.model, 1),
    "oscillators-in-a-field": lambda case: derivations.gibbs_state(case.model, 1),
    "semicircle": lambda case: derivations.semicircle(case.model),
    "disc": lambda case: derivations.disc(case.model),
}


def tasks() -> dict[str, Task]:
    return {
        **{f"derived: {name}": partial(derived, name) for name in _DERIVATIONS},
        "derived: keller-segel": keller_segel,
        "derived: the critical D of desai-zwanzig": pitchfork,
    }


def _values(answer: Derived, mesh: list[Array], time: float) -> Array:
    variables = [*(x, y)[: len(mesh)], t]
    with np.errstate(invalid="ignore"):  # beyond a free boundary
        f, inside = (sp.lambdify(variables, part)(*mesh, time) for part in (answer.f, answer.inside))
    return np.where(inside + 0 * mesh[0] > 0, f, 0.0)


def _printed(text: str | None, model: Model, mesh: list[Array], time: float) -> Array:
    return np.asarray(
        formula.parse("answer", str(text), [*"xy"[: model.dim], "t"], model.constants)(*mesh, time)
    )


def derived(name: str) -> list[Check]:
    case, given = cases(name), reference(name, _CELLS)
    model, time = case.model, case.t_end or 0.0
    mesh = list(np.meshgrid(*[given.x] * model.dim, indexing="ij"))
    answer = _DERIVATIONS[name](case)
    exact = _values(answer, mesh, time)
    gaps = [given.density - exact, _printed(case.answer, model, mesh, time) - exact]
    if case.t_end is not None:
        start = _values(answer, mesh, 0.0)
        gaps += [given.initial - start, _printed(case.initial, model, mesh, 0.0) - start]
    known = known_answer(model, case.initial, steady=case.t_end is None)
    if known and known.mirror:
        mirror = _values(derivations.gibbs_state(model, -1), mesh, time)
        gaps.append(_printed(known.mirror.formula, model, mesh, time) - mirror)
    residual = abs(answer.residual) if answer.residual.is_number else np.inf
    return [
        at_most(f"{name}: the derived answer's residual", residual, 1e-14, note="exact, but for a root"),
        at_most(
            f"{name}: the reference and the printed formulas against it",
            np.abs(gaps).max() / exact.max(),
            _ROUND_OFF,
            note=_ROUND_OFF_NOTE,
        ),
        at_most(f"{name}: the stated error", given.error, 2e-9, note="the walls' effect, and round-off"),
    ]


def keller_segel() -> list[Check]:
    """The radial solution has no closed form, but its mass and its second moment have."""
    case = cases("keller-segel")
    rate = derivations.second_moment_rate(case.model)
    printed = sp.sympify(str(case.remark).rpartition(" is ")[2], {"t": t}, rational=True)
    checks = [close("keller-segel: the printed rate", printed.diff(t), rate, rtol=1e-15, note="exact")]
    for time in (0.03, case.t_end or 0.0):
        given = reference(replace(case, t_end=time), 96)
        area = (given.x[1] - given.x[0]) ** 2
        squares = np.add.outer(given.x**2, given.x**2)
        start = area * (squares * given.initial).sum()
        note = "ten times the reference's stated error"
        checks += [
            close(
                f"keller-segel: the radial solution's {name} at t = {time:g}",
                area * (weight * given.density).sum(),
                exact,
                rtol=10 * given.error,
                note=note,
            )
            for name, weight, exact in (
                ("mass", 1, case.model.mass),
                ("second moment", squares, start + rate * time),
            )
        ]
    return [
        *checks,
        close("keller-segel: the printed start", printed.subs(t, 0), start, rtol=1e-13, note="round-off"),
        at_most(
            "keller-segel: the stated error", given.error, 1e-8, note="the walls' effect, and two solves"
        ),
    ]


def pitchfork() -> list[Check]:
    case = cases("desai-zwanzig")
    form, digits = re.findall(r"D = (.*) = ([\d.]+)", str(case.remark))[0]
    exact = derivations.critical_D(case.model)
    printed = sp.sympify(form.replace("Gamma", "gamma").replace(" (", "*("))
    return [
        close("desai-zwanzig: the critical D, as a formula", printed, exact, rtol=1e-15, note="exact"),
        close("desai-zwanzig: the critical D, in digits", digits, exact, atol=5e-7, note="as rounded"),
    ]
