"""A test problem, and its statement in words."""

import math
import textwrap
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

from linkfield.model import Model, formula

if TYPE_CHECKING:
    from linkfield.verification.exact.manufactured import Manufactured


@dataclass(frozen=True)
class Case:
    """A problem with a known answer. `str(case)` states it in full.

    Attributes
    ----------
    kind
        "transient", "steady" or "manufactured".
    initial
        The density at t = 0, as a formula with the model's mass. For a steady case, a start that leads to
        its answer.
    t_end
        The time of the answer; None for a steady case.
    answer
        The closed form of the answer, if it has one, as a formula in x (and y, and t). A manufactured case
        without one has the default solution of `manufacture`.
    remark
        What else is known of the answer.
    """

    name: str
    kind: str
    summary: str
    model: Model
    initial: str
    t_end: float | None
    answer: str | None = None
    remark: str | None = None

    @property
    def manufactured(self) -> "Manufactured | None":
        """The exact solution and its source term, if the case is of that kind."""
        return _manufacture(self.model, self.answer) if self.kind == "manufactured" else None

    def __str__(self) -> str:
        point = "x, y" if self.model.dim == 2 else "x"
        exact = self.manufactured
        rows = _model_rows(self.model, " + S" if exact else "")
        rows["Initial data"] = f"f({point}, 0) = {self.initial}"
        if exact:
            rows["Solution"] = f"f({point}, t) = {exact.solution}"
            rows["Source"] = f"S({point}, t) = {exact.source}"
            rows["As code"] = f"linkfield reference {self.name} --source c (fortran, julia, matlab, python)"
        if self.answer:
            rows["Solution"] = f"f({point}{'' if self.t_end is None else ', t'}) = {self.answer}"
        if self.remark:
            rows["Remark"] = self.remark
        if self.t_end is not None:
            rows["Save"] = f"f at t = {self.t_end:g}"
        else:
            rows["Save"] = "the steady state" if self.model.external else "the steady state, in any position"
        rows["Grade"] = f"linkfield check FILE... --case {self.name}"
        lines = [
            textwrap.fill(text, 110, initial_indent=f"{label:<14}", subsequent_indent=" " * 16)
            for label, text in rows.items()
        ]
        return "\n".join([f"{self.name}: {self.summary}", "", *lines])


def equation(model: Model) -> str:
    """The equation in plain text, with those terms that the model has."""
    terms, potentials = [], []
    if model.D:
        terms.append("D laplace(f)" if model.m == 1 else "D laplace(f^m)")
    if model.external is not None:
        potentials.append("W")
    if model.interacts:
        potentials.append("V*f")
    if potentials:
        terms.append(f"div(f grad({' + '.join(potentials)}))")
    return f"df/dt = {' + '.join(terms) or 0}"


def _model_rows(model: Model, source: str) -> dict[str, str]:
    rows = {"Equation": equation(model) + source}
    if model.interacts:
        images = "with no periodic images" if model.walls else "with the nearest image of z"
        rows[""] = f"(V*f)(x) is the integral over the box of V(|x - z|) f(z) dz, {images}"
    square = "^2" if model.dim == 2 else ""
    rows["Box"] = (
        f"[-L, L]{square}, no flux through the walls" if model.walls else f"[-L, L){square}, periodic"
    )
    shown = ["L", "D"]
    if model.interacts:
        link = model.potential or "kappa/2 (r - ell)^2"
        cut = "U(r)" if math.isinf(model.R) else "(U(r) - U(R)) for r < R, else 0"
        rows["Potential"] = f"V(r) = (nu_f/nu_d) {cut}, with U(r) = {link}"
        shown = ["L", "R", "D", *(() if model.potential else ("kappa", "ell")), "nu_f", "nu_d"]
    if model.external is not None:
        rows["External"] = f"W = {model.external}"
    shown += [name for name in ("m", "mass") if name in model.extensions]
    rows["Parameters"] = ", ".join(f"{name} = {getattr(model, name):.16g}" for name in shown)
    return rows


@cache
def _manufacture(model: Model, answer: str | None) -> "Manufactured":
    import sympy

    from linkfield.verification.exact.manufactured import manufacture

    if answer is None:
        return manufacture(model)
    formula.parse("answer", answer, [*"xy"[: model.dim], "t"], {})  # SymPy would execute anything
    return manufacture(model, sympy.sympify(answer, rational=True))
