"""The families by name, and the ways in which any of their problems may be posed."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from hypothesis import strategies as st

from linkfield.verification.estimates import equilibria, transients
from linkfield.verification.estimates.problem import Case, Problem, Units, substitute
from linkfield.verification.estimates.shapes import (
    LOCAL,
    SAMPLED,
    between,
    decades,
    densities,
    formula,
    shapes,
)

Family = Callable[[float], st.SearchStrategy[Case]]

LINES: dict[str, Family] = {
    "heat": transients.heat,
    "sources": transients.sources,
    "drift": transients.drift,
    "barriers": transients.barriers,
    "Barenblatt": transients.barenblatt,
    "Gibbs": equilibria.gibbs,
    "porous": equilibria.porous,
    "wells": equilibria.wells,
    "Kuramoto": equilibria.kuramoto,
    "kernels": equilibria.kernels,
}
STEADY: dict[str, Family] = {
    "Gibbs": partial(equilibria.gibbs, steady=True),
    "porous": partial(equilibria.porous, steady=True),
    "wells": partial(equilibria.wells, steady=True),
    "Kuramoto": partial(equilibria.kuramoto, steady=True),
    "kernels": partial(equilibria.kernels, steady=True),
}
UNITS = st.builds(Units, *[decades(1e-12, 1e12)] * 3)
_FINEST = {1: 1e-6, 2: 1e-3}  # the least half-width of a feature in a formula


@st.composite
def posed(draw: st.DrawFn, *families: Family, dim: int = 1, finest: float = 0.0) -> Case:
    """A problem of one of the families: half of them in odd units, and a quarter as Python functions."""
    as_functions = draw(st.sampled_from([False, False, False, True]))
    problem, answer = draw(
        draw(st.sampled_from(families))(max(finest, (SAMPLED if as_functions else _FINEST)[dim]))
    )
    if dim == 2:  # with mass 1 and no V but a quadratic one, a product of solutions is a solution
        f, W = problem.initial, problem.external
        W = W and f"{W} + {substitute(W, x='-y')}"
        problem = replace(problem, dim=2, initial=f"({f})*({substitute(f, x='-y')})", external=W)
    units = draw(st.just(Units()) | UNITS)
    return replace(problem, as_functions=as_functions and answer.samplable, units=units), answer


@st.composite
def springs(draw: st.DrawFn) -> Problem:
    """Springs with rough data, on both sides of their threshold. Only symmetries tell of the answer."""
    R, D = draw(between(0.2, 0.9)), draw(decades(0.01, 0.3))
    W = draw(st.none() | shapes(1e-3, LOCAL).map(lambda shape: f"{2 * D}*{shape.formula()}"))
    initial, U = f"1 + {formula(draw(densities(1e-3, LOCAL)))}", f"(r/{R} - {draw(between(0, 0.5))})**2/2"
    return Problem(draw(transients.BOUNDARIES), D, initial, draw(decades(1e-3, 1)) / D, W, U, R=R)
