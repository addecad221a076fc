"""One step of Radau's method for the weak form."""

import math
from typing import NamedTuple

import numpy as np

from linkfield.macro.collocation import Tableau, anderson
from linkfield.macro.elements.equation import Equation
from linkfield.macro.elements.space import Axis, Solve
from linkfield.model.potential import Array

_SOLVE = 0.1  # the share of the tolerance that is left to the iteration
_OF_THE_CHANGE = 1e-4  # and no more than this share of the step's change, so that a faint one is right too
_ROUND_OFF = 2e-14  # below which a correction is noise, relative to the density near it
_SOFTEST = 1e4  # the most by which a long step is taken to magnify that noise, in a mode that hardly decays
_PROBE_TOLERANCE = 1e-2
_SMALL = 1e-6  # a disturbance of this relative size is linear, and well above round-off


class Step(NamedTuple):
    change: Array  # of the unknowns
    error: Array  # of each, over its `scale`, to the order of the stages
    sweeps: int  # SWEEPS if the stages were not found
    solve: Solve


def attempt(
    equation: Equation, tableau: Tableau, f: Array, times: Array, dt: float, scale: Array, tolerance: float
) -> Step:
    """From f. `times` are those of the start and the stages, and `scale` is the unknowns' size."""
    space = equation.space
    solve = equation.stage_solver(f, tableau, dt)
    sources = equation.sources(times)
    start = equation.rate(f)[None] if sources is None else equation.rate(f) + sources

    def update(Z: Array) -> Array:
        change = space.along_all(Axis.values, Z * scale)
        rates = equation.rate(f + change)
        if sources is not None:
            rates += sources[1:]
        return np.asarray(solve(space.along_all(Axis.load, dt * _mixed(tableau.A, rates) - change)) / scale)

    rates = np.broadcast_to(start[-len(tableau.nodes) :], (len(tableau.nodes), *f.shape))
    Z = solve(space.along_all(Axis.load, dt * _mixed(tableau.A, rates))) / scale
    model = equation.model
    noise = _ROUND_OFF * np.clip(dt * model.diffusivity(model.D) / model.L**2, 1, _SOFTEST)
    allowed = min(_SOLVE * tolerance * math.sqrt(Z.size), _OF_THE_CHANGE * float(np.linalg.norm(Z)))
    Z, sweeps = anderson(update, Z, 0.0, max(allowed, noise * math.sqrt(Z.size)))
    Z = Z * scale
    # The defect of the stages' polynomial at the start, as far as it lasts through the step.
    defect = dt * start[0] - space.along_all(Axis.values, _mixed(tableau.slope, Z))
    lasting = solve(np.broadcast_to(space.along_all(Axis.load, defect), Z.shape))
    return Step(Z[-1], abs(_mixed(tableau.A[-1], lasting) / scale), sweeps, solve)


def disturbed(equation: Equation, tableau: Tableau, f: Array, dt: float, solve: Solve, probe: Array) -> Array:
    """What a step makes of a small disturbance of the unknowns."""
    space = equation.space
    start = space.along_all(Axis.values, probe)
    Z: Array = solve(np.broadcast_to(space.along_all(Axis.load, start), (len(tableau.nodes), *space.shape)))
    if not equation.is_solved_exactly:
        rate, size = equation.rate(f), _SMALL * f.max() / abs(probe).max()

        def update(Z: Array) -> Array:
            values = space.along_all(Axis.values, Z)
            rates = (equation.rate(f + size * values) - rate) / size
            return np.asarray(
                solve(space.along_all(Axis.load, start + dt * _mixed(tableau.A, rates) - values))
            )

        Z, _ = anderson(update, np.ascontiguousarray(Z), _PROBE_TOLERANCE, 0.0)
    return np.asarray(Z[-1])


def _mixed(weights: Array, stages: Array) -> Array:
    return (weights @ stages.reshape(len(stages), -1)).reshape(*weights.shape[:-1], *stages.shape[1:])
