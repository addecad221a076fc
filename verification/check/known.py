"""Answers that are known without linkfield's solvers, in the catalogue's own coordinates.

Each is written once, as the formula that `cases` prints. The group `catalogue` of `verify` derives them.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from linkfield.model import Model, formula
from linkfield.model.potential import Array
from linkfield.verification.check.densities import Cap, Density, Pointwise, Waves
from linkfield.verification.check.radial import KellerSegel

ROUND_OFF = 1e-13
_CAP_ERROR = 1e-11  # in L1, of its averages: 1e-12 on 400² cells


class Exact(NamedTuple):
    """A density, and its relative error: the largest, or at a free boundary that in L1."""

    density: Density
    error: float


@dataclass(frozen=True)
class Known:
    """A known answer.

    Attributes
    ----------
    name, formula
        What it is called, and its formula in x (and y, and t), if it has one.
    at_time
        The density at a time, which a steady state ignores.
    whole_space
        Whether it ignores the walls, so that it holds only while it is negligible there.
    mirror
        A second steady state, which a symmetry of the model makes as good.
    second_moment
        The integral of |x|² f, as a formula in t.
    """

    name: str
    formula: str | None
    at_time: Callable[[float], Exact]
    whole_space: bool = True
    mirror: "Known | None" = None
    second_moment: str | None = None


def of_time(text: str, t: float) -> float:
    return float(formula.parse("the answer", text, ["t"], {})(t))


def smooth(function: Callable[..., Array], model: Model) -> Callable[[float], Exact]:
    """The density at any time, for a smooth function of (x[, y], t)."""

    def at_time(t: float) -> Exact:
        def now(*x: Array) -> Array:
            return function(*x, t)

        return Exact(Pointwise(now) if model.walls else Waves.through(now, model), ROUND_OFF)

    return at_time


def closed_form(name: str, text: str, model: Model, mirror: Known | None = None) -> Known:
    """A smooth formula in x (and y) and t."""
    function = formula.parse("the answer", text, [*"xy"[: model.dim], "t"], {})
    return Known(name, text, smooth(function, model), model.walls, mirror)


def gaussian(mass: str, *axes: tuple[str, str]) -> str:
    """The formula of a Gaussian, from those of its mean and its variance along each axis."""
    factors = [
        f"exp(-{_less(x, mean)}^2/(2*{_grouped(variance)}))/sqrt(2*pi*{_grouped(variance)})"
        for x, (mean, variance) in zip("xy", axes, strict=False)
    ]
    return "*".join(factors if mass == "1" else [mass, *factors])


def _less(x: str, product: str) -> str:
    return f"({x} - {product})".replace("- -", "+ ")


def _grouped(text: str) -> str:
    return f"({text})" if " " in text else text


def cap(name: str, dim: int, height: str, squared_radius: str, power: str) -> Known:
    """height (1 - |x|²/radius²)^power within the radius, from formulas in t."""
    inside = f"1 - {'x^2' if dim == 1 else '(x^2 + y^2)'}/({squared_radius})"
    shapes = {"0": f"({inside} > 0)", "1": f"max({inside}, 0)"}
    text = f"{height}*{shapes.get(power, f'max({inside}, 0)^({power})')}"

    def at_time(t: float) -> Exact:
        density = Cap(of_time(height, t), of_time(squared_radius, t) ** 0.5, of_time(power, t))
        return Exact(density, _CAP_ERROR)

    return Known(name, text, at_time)


def self_consistent(model: Model, exponent: str, observed: str) -> Known:
    """The state exp(exponent)/Z whose mean of `observed` is the number `a` in the exponent, with a > 0.

    Its mirror has -a. The trapezoidal rule is exact to round-off for these periodic or decaying integrands.
    """
    x = model.L * np.linspace(-1, 1, 512, endpoint=False)
    weight = formula.parse("the answer", f"exp({exponent})", ["x", "a"], {})
    observable = formula.parse("the answer", observed, ["x"], {})(x)

    def excess(a: float) -> float:
        return float(np.average(observable, weights=weight(x, a))) - a

    a = optimize.brentq(excess, 0.1, 2, xtol=1e-16, rtol=1e-15)  # above the symmetric state, a = 0
    Z = float(weight(x, a).mean() * model.volume)

    def state(mean: str, mirror: Known | None) -> Known:
        text = re.sub(r"\ba\b", mean, f"exp({exponent})/{Z!r}")
        return closed_form(f"the self-consistent state with mean {observed} = {mean}", text, model, mirror)

    return state(repr(a), state(repr(-a), None))


def keller_segel(problem: KellerSegel, second_moment: str) -> Known:
    def at_time(t: float) -> Exact:
        function, error = problem.solve(t)
        return Exact(Pointwise(function), max(error, ROUND_OFF))

    return Known("the radial equation, by Chebyshev collocation", None, at_time, second_moment=second_moment)
