"""The named problems that another code can be graded on."""

import math
import textwrap
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, overload

from linkfield.errors import choice
from linkfield.model import Model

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
        The density at t = 0, as a formula of mass 1. For a steady case, a start that leads to its answer.
    t_end
        The time of the answer; None for a steady case.
    """

    name: str
    kind: str
    summary: str
    model: Model
    initial: str
    t_end: float | None

    @property
    def manufactured(self) -> "Manufactured | None":
        """The exact solution and its source term, if the case is of that kind."""
        return _manufacture(self.model) if self.kind == "manufactured" else None

    def __str__(self) -> str:
        model, exact = self.model, self.manufactured
        link = model.potential or "kappa/2 (r - ell)^2"
        shown = ["L", "R", "D", *(() if model.potential else ("kappa", "ell")), "nu_f", "nu_d"]
        point = "x, y" if model.dim == 2 else "x"
        rows = {
            "Equation": f"df/dt = D laplace(f) + div(f grad(V*f)){' + S' if exact else ''}",
            "": "(V*f)(x) is the integral over the box of V(|x - z|) f(z) dz, with the nearest image of z",
            "Box": f"[-L, L){'^2' if model.dim == 2 else ''}, periodic",
            "Potential": f"V(r) = (nu_f/nu_d) (U(r) - U(R)) for r < R, else 0, with U(r) = {link}",
            "Parameters": ", ".join(f"{name} = {getattr(model, name):.16g}" for name in shown),
            "Initial data": f"f({point}, 0) = {self.initial}",
        }
        if exact:
            rows["Solution"] = f"f({point}, t) = {exact.solution}"
            rows["Source"] = f"S({point}, t) = {exact.source}"
            rows["As code"] = f"linkfield reference {self.name} --source c (fortran, julia, matlab, python)"
        end = "the steady state, in any position" if self.t_end is None else f"f at t = {self.t_end:g}"
        rows["Save"] = end
        rows["Grade"] = f"linkfield check FILE... --case {self.name}"
        lines = [
            textwrap.fill(text, 110, initial_indent=f"{label:<14}", subsequent_indent=" " * 16)
            for label, text in rows.items()
        ]
        return "\n".join([f"{self.name}: {self.summary}", "", *lines])


@cache
def _manufacture(model: Model) -> "Manufactured":
    from linkfield.verification.exact.manufactured import manufacture

    return manufacture(model)


@cache
def _catalogue() -> dict[str, Case]:
    # R is a whole number of cells on grids of 8n cells, so that a sampled kernel converges regularly.
    line, plane = Model(D=0.03), Model(dim=2, R=2.25, ell=0.6, D=0.33)
    circle = Model(L=math.pi, R=math.pi, D=1.0, potential="-3*cos(r)")
    # Transients have no symmetry, which could hide a shift, a reflection or swapped axes.
    waves = "(1 + 0.5*cos(pi*x/L) + 0.3*sin(2*pi*x/L))/(2*L)"
    waves_2d = "(1 + 0.4*cos(pi*x/L) + 0.2*sin(pi*y/L) + 0.2*sin(pi*(x + 2*y)/L))/(2*L)^2"
    bump, bump_2d = "(1 + 0.9*cos(pi*x/L))/(2*L)", "(1 + 0.9*cos(pi*x/L))*(1 + 0.9*cos(pi*y/L))/(2*L)^2"
    made = "(1 + 0.4*cos(pi*x/L) + 0.2*sin(2*pi*x/L))/(2*L)"
    made_2d = "(1 + 0.3*cos(pi*x/L) + 0.2*sin(pi*y/L) + 0.2*sin(pi*(x + y)/L + 1))/(2*L)^2"
    rows = [
        ("heat-1d", "diffusion alone, to try first", Model(D=0.1, nu_f=0.0), waves, 10.0),
        ("transient-1d", "springs gather two waves into a cluster", line, waves, 40.0),
        ("transient-2d", "springs gather three waves into a cluster", plane, waves_2d, 5.0),
        ("transient-kuramoto", "noisy oscillators synchronise", circle, waves, 2.0),
        ("steady-1d", "one cluster, held by springs", line, bump, None),
        ("steady-2d", "one cluster, held by springs", plane, bump_2d, None),
        ("steady-kuramoto", "the synchronised state, a von Mises density", circle, bump, None),
        ("manufactured-1d", "a travelling wave, with springs and a source", line, made, 2.0),
        ("manufactured-2d", "three waves, with springs and a source", plane, made_2d, 1.0),
        ("manufactured-kuramoto", "a travelling wave, with oscillators and a source", circle, made, 1.0),
    ]
    return {name: Case(name, name.split("-")[0].replace("heat", "transient"), *row) for name, *row in rows}  # type: ignore[arg-type]


@overload
def cases(name: None = None) -> dict[str, Case]: ...
@overload
def cases(name: str) -> Case: ...
def cases(name: str | None = None) -> dict[str, Case] | Case:
    """The catalogue of test problems by name, or the one that is named.

    Examples
    --------
    >>> print(cases("transient-1d"))  # the equation, its parameters and its initial data
    """
    return dict(_catalogue()) if name is None else _catalogue()[choice("case", name, _catalogue())]
