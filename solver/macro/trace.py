"""What a run must remember to judge its grid afterwards: where the mass has been, and how it was smeared."""

import math
from typing import Any

import numpy as np
from scipy import special

from linkfield.macro.equation import Equation, set_potential
from linkfield.model.potential import Array

_EVERY = (6, 30)  # steps between two looks: with W or while the drift smears, and otherwise
_GENTLE = 0.4  # with no larger jump p, the flux's own diffusion is about 1% of D at most
_FAINT = 1e-3  # a smear whose healing is not worth following


class Trace:
    """`smear` is about how much the flux has distorted a density that drifts.

    It is a share of the peak, or of the mass if there can be a free boundary.
    """

    def __init__(self, equation: Equation, density: Array, fitted: bool) -> None:
        """`fitted` says that the flux is Scharfetter and Gummel's wherever m = 1 and D > 0."""
        self.equation = equation
        self.fitted = fitted
        self.visited = density / density.max()  # the greatest share of the peak that each cell has had
        self.smear = 0.0
        self.latest = density, density  # the densities before and after the latest step
        self.latest_step = 0.0
        self.first = density
        self._t = 0.0
        self._due = _EVERY[0]
        self._potential = np.empty(density.shape)

    def add(self, t: float, dt: float, before: Array, f: Array) -> None:
        self.latest, self.latest_step = (before, f), dt
        self._due -= 1
        if not self._due:
            self.look(t)

    @property
    def change(self) -> Array:
        """The rate of change of the density's shape in the latest step, relative to its peak."""
        before, f = self.latest
        return np.asarray(
            (f - before * (f.sum() / before.sum())) / (f.max() * (self.latest_step or math.inf))
        )

    @property
    def speed(self) -> float:
        return float(abs(self.change).max())

    def look(self, t: float) -> None:
        equation, f = self.equation, self.latest[1]
        span, self._t = t - self._t, t
        if len(equation.external):
            np.maximum(self.visited, f / f.max(), out=self.visited)
        rates = []
        if equation.degenerate and (len(equation.external) or len(equation.symbol)):
            change = self.change * f.max()
            rates = [_upwind_rates(equation, f, axis, change) for axis in range(f.ndim)]
        elif self.fitted and not equation.degenerate:
            set_potential(equation, f.ravel(), self._potential.ravel())
            jumps = [np.diff(self._potential, axis=axis) / equation.D for axis in range(f.ndim)]
            if self.smear > _FAINT or any(abs(p).max() > _GENTLE for p in jumps):
                rates = [_fitted_rates(equation, f, axis, p) for axis, p in enumerate(jumps)]
        self._due = _EVERY[not (rates or len(equation.external))]
        if rates:
            smearing, healing = sum(rate for rate, _ in rates), max(rates)[1]
            self.smear *= math.exp(-healing * span)
            self.smear += smearing * span * float(special.exprel(-healing * span))

    def state(self) -> dict[str, Any]:
        return {"visited": self.visited, "smear": self.smear, "looked": self._t, "due": self._due}

    def restore(self, f: Array, t: float, state: dict[str, Any]) -> None:
        self.latest = f, f
        self.visited = np.array(state.get("visited", self.visited))
        self.smear = float(state.get("smear", 0.0))
        self._t, self._due = float(state.get("looked", t)), int(state.get("due", _EVERY[0]))


def _rates(error_flux: Array, axis: int, diffusivity: float) -> tuple[Array, float]:
    """How fast the error of a flux distorts each cell, and how fast diffusion evens that out. In cells."""
    gain = np.diff(error_flux, axis=axis)
    size = float((error_flux**2).sum())
    return abs(gain), diffusivity * float((gain**2).sum()) / size if size else 0.0


def _fitted_rates(equation: Equation, f: Array, axis: int, p: Array) -> tuple[float, float]:
    """For Scharfetter and Gummel's flux, against the jumps p D of the potential.

    It diffuses mass that moves at the net speed v by v dx (coth(p/2) - 2/p)/2.
    """
    stiffness = equation.D / equation.dx**2
    half = np.maximum(abs(p) / 2, 1e-4)
    factor = half / np.tanh(half)  # on D, in the flux
    rise = np.diff(f, axis=axis)
    middle = f.take(range(1, len(f)), axis) - rise / 2
    speed = stiffness * abs(factor * rise + p * middle) / np.maximum(middle, 1e-30 * f.max())
    gain, healing = _rates(speed * (factor - 1) / (2 * half) * rise / f.max(), axis, stiffness)
    return float(gain.max(initial=0)), healing


def _upwind_rates(equation: Equation, f: Array, axis: int, change: Array) -> tuple[float, float]:
    """The upwind flux errs by v dx² f″/12, for the mean speed v. `change` is df/dt."""
    speed = abs(np.cumsum(change, axis=axis)).sum() / f.sum()
    diffusivity = equation.m * equation.D * np.average(f ** (equation.m - 1), weights=f) / equation.dx**2
    gain, healing = _rates(speed * np.diff(f, 2, axis) / (12 * f.sum()), axis, float(diffusivity))
    return float(gain.sum()), healing
