"""What a search is for, what it may spend, and what it finds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from linkfield.errors import ConvergenceError
from linkfield.macro.driver import MacroRun
from linkfield.macro.evolution import Evolution
from linkfield.macro.transitions import Transition
from linkfield.model import Model, grid
from linkfield.model.inputs import Inputs
from linkfield.model.potential import Array
from linkfield.runs.interrupts import Interrupts

SYMMETRY = "If the initial data have a symmetry that is unstable, break it"

_ASTRAY = 10  # times the size of a transition at its fastest: how far apart its possible ends may lie


class Goal(NamedTuple):
    """A problem that can be put on any grid, and the error that its answer may have."""

    inputs: Inputs
    accuracy: float

    @property
    def model(self) -> Model:
        return self.inputs.model

    @property
    def t_end(self) -> float:
        return self.inputs.t_end

    @property
    def unseen(self) -> float:
        """The error from V's transform and from the places of breaks. No change between runs shows it."""
        surveys = self.inputs.initial, self.inputs.source, self.model.W_survey
        return 10 * self.model.link.accuracy + sum(survey.blur for survey in surveys if survey)

    def settings(self, density: Array, scheme: str, rtol: float) -> dict[str, Any]:
        """Those of a plain run."""
        return {
            "cells": len(density),
            "initial": grid.digest(density),
            "t_end": self.t_end,
            "steady_tol": None,
            "scheme": scheme,
            "kernel": "exact",
            "rtol": rtol,
            "dt": None,
            "source": self.inputs.name_of_source(len(density)),
        }


def finish(run: MacroRun, times: Sequence[float] = ()) -> dict[float, Array]:
    """Take a run to its end. Returns its densities at some times on the way."""
    densities = {}
    with Interrupts() as interrupts:  # compiled code can mistake a Ctrl-C for an error of its own
        for t in (*times, math.inf):
            while run.t < t and not run.done:
                with interrupts.impatient():
                    run.advance(t)
                interrupts.check()
            densities[t] = run.whole(run.density)
    return densities


class Answer(NamedTuple):
    """A solution with its errors, estimated from above."""

    run: Evolution
    errors: dict[str, float]  # by norm: the largest relative to the peak, and in L1 relative to the mass
    method: str
    doubt: str | None = None  # what decides the error, if that is not the change from the run before
    sensitive: bool = False  # errors decide its course, so no other method would do better

    def doubted(self, largest: float, in_l1: float, doubt: str) -> "Answer":
        """With errors that are at least these."""
        if largest <= self.errors["max"] and in_l1 <= self.errors["l1"]:
            return self
        errors = {"max": float(max(largest, self.errors["max"])), "l1": float(max(in_l1, self.errors["l1"]))}
        return self._replace(errors=errors, doubt=doubt)

    def amplified(self, error: float, growth: float) -> "Answer":
        """Where a disturbance as small as this `error` could have grown by exp(growth), unseen by any run."""
        doubt = f"a disturbance as small as the errors of a run grows e^{growth:.0f} times. {SYMMETRY}"
        grown = min(error * math.exp(min(growth, 700)), 1.0) if growth else 0.0
        found = self.doubted(grown, grown, doubt)
        return self if found is self else found._replace(sensitive=True)

    def astray(self, missed: Transition[Any] | None) -> "Answer":
        """Where the run before had a transition that this one does not share."""
        if missed is None:
            return self
        doubt = f"near t = {missed.t:.3g} a disturbance grows that is no larger than the errors of a run"
        error = min(_ASTRAY * missed.size, 2.0)
        return self.doubted(error, error, doubt)._replace(doubt=f"{doubt}. {SYMMETRY}", sensitive=True)


class OutOfEffortError(ConvergenceError):
    """The next run would cost more than is left. The argument says what it is."""

    def __str__(self) -> str:
        return f"{self.args[0]} would take more work than `effort` allows"


@dataclass
class Budget:
    """The work that a method may still do. It is counted, never timed; its unit is about a second."""

    left: float

    def require(self, work: float, purpose: str) -> None:
        if work > self.left:
            raise OutOfEffortError(purpose)

    def spend(self, work: float, purpose: str) -> None:
        self.require(work, purpose)
        self.left -= work
