"""A problem as a user would pose it, in any units, and its known answer."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, NamedTuple

import numpy as np
from scipy.special import erf

import linkfield as lf
from linkfield.model.potential import Array

Function = Callable[..., Array]
_NAMES = {name: getattr(np, name) for name in ("pi", "exp", "log", "cos", "abs", "floor")}


def function(formula: str, *variables: str) -> Function:
    """One of this package's own formulas, evaluated by Python and not by the solver's parser."""
    names = {**_NAMES, "erf": erf, "max": np.maximum, "min": np.minimum}
    made: Function = eval(f"lambda {', '.join(variables)}: {formula} + 0*({' + '.join(variables)})", names)
    return made


def substitute(formula: str, **variables: str) -> str:
    return re.sub(r"\b[xyrt]\b", lambda name: f"({variables.get(name[0], name[0])})", formula)


class Units(NamedTuple):
    """The factors by which lengths, times and masses are multiplied."""

    length: float = 1.0
    time: float = 1.0
    mass: float = 1.0


@dataclass(frozen=True)
class Problem:
    """The fields are for L = 1, and the solver gets them in `units`. Without `t_end` it is a steady state."""

    boundary: str
    D: float
    initial: str
    t_end: float | None
    external: str | None = None
    potential: str | None = None
    source: str | None = None
    R: float = inf
    m: float = 1.0
    mass: float = 1.0
    dim: int = 1
    norm: str = "max"
    as_functions: bool = False
    units: Units = Units()  # noqa: RUF009, since a tuple is immutable

    @property
    def density_unit(self) -> float:
        return self.units.mass / self.units.length**self.dim

    @property
    def potential_unit(self) -> float:
        return self.units.length**2 / self.units.time

    def arguments(self) -> dict[str, Any]:
        """The `model`, `initial`, `t_end` and `source` of a solver."""
        length, time, mass = self.units
        axes = "xy"[: self.dim]
        scaled = {"t": f"t/{time!r}"} | {name: f"{name}/{length!r}" for name in "xyr"}

        def restated(text: str | None, unit: float, variables: str) -> str | Function | None:
            if text and self.units != Units():
                text = f"{unit!r}*({substitute(text, **scaled)})"
            return function(text, *variables) if text and self.as_functions else text

        model = lf.Model(
            dim=self.dim,
            L=length,
            R=length * (self.R if self.boundary == "walls" else min(self.R, 1.0)),
            ell=0.0,
            D=self.D * self.potential_unit * self.density_unit ** (1 - self.m),
            nu_f=float(self.potential is not None),
            potential=restated(self.potential, self.potential_unit / mass, "r"),
            boundary=self.boundary,
            external=restated(self.external, self.potential_unit, axes),
            m=self.m,
            mass=self.mass * mass,
        )
        return {
            "model": model,
            "initial": restated(self.initial, self.density_unit, axes),
            "t_end": self.t_end and self.t_end * time,
            "source": restated(self.source, self.density_unit / time, axes + "t"),
        }


@dataclass(frozen=True)
class Answer:
    """The true density on [-1, 1]. In 2D it is density(x) density(-y)."""

    density: Function
    places: Sequence[float]  # its peaks, jumps, kinks and thin layers
    uncertainty: float  # its own error, relative to the peak
    interaction: Callable[[Array, Array], float] = lambda x, masses: 0.0  # ½∬ V f f, from a quadrature
    strength: float = 0.0  # a bound on |V*f|
    featureless: Function | None = None  # the density if a feature of the problem were left out
    samplable: bool = True  # whether the data may be given as Python functions


Case = tuple[Problem, Answer]
