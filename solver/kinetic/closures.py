"""What the kinetic solvers share: the two closures, and the models and values of epsilon that they take.

The end x of a link to y moves with the velocity -(F(x)/f(x) + own_pull ∇U(x - y)). The paper's closure,
"mean", leaves the link's own pull out. The "pair" closure keeps it.
"""

from typing import NamedTuple

from linkfield.errors import choice, number
from linkfield.model import Model

OWN_PULL = {"mean": 0.0, "pair": 1.0}
_EXTREME = 1e50  # the range of the model's own parameters, within which no product overflows


class Closure(NamedTuple):
    """The links of a kinetic model: their mean life epsilon²/nu_d, and the weight of their own pull."""

    life: float
    own_pull: float


def checked_epsilon(epsilon: float) -> float:
    """Epsilon as a float. It may be 0, which is the macro model."""
    epsilon = number("epsilon", epsilon, zero=True)
    if epsilon and not 1 / _EXTREME <= epsilon <= _EXTREME:
        raise ValueError(f"epsilon = {epsilon}: give a value from 1e-50 to 1e50")
    return epsilon


def closure_of(model: Model, epsilon: float, closure: str) -> Closure:
    return Closure(epsilon**2 / model.nu_d, OWN_PULL[choice("closure", closure, OWN_PULL)])


def require_links(model: Model, solver: str, macro: str) -> None:
    """Refuse the fields of the general equation. `macro` is the call that solves it at epsilon = 0."""
    reason = "links of finite life are modelled for the periodic box, with m = 1, mass = 1 and no external"
    model.require(solver, instead=f"{reason}. For short-lived links, use {macro}")
