"""Runs without `accuracy`: they are right or they warn, and they do not depend on the units."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

import linkfield as lf
from linkfield.model.potential import Array
from linkfield.verification.estimates.problem import Case, Problem, Units, function
from linkfield.verification.estimates.stated import best_run
from linkfield.verification.estimates.truth import Truth

_EXPLICIT_STEPS = 20_000  # `upwind` is followed this far, which is the time L²/D at least


def _run(problem: Problem, scheme: str) -> tuple[Any, set[type]]:
    """The result, or None after a refusal; and the classes of the warnings and of the refusal."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lf.ResolutionWarning)
        warnings.simplefilter("always", lf.StabilityWarning)
        try:
            if scheme == "kinetic":
                return lf.evolve_kinetic(**problem.arguments()), _classes(caught)
            limit = _EXPLICIT_STEPS if scheme == "upwind" else None
            return lf.evolve(**problem.arguments(), scheme=scheme, max_steps=limit), _classes(caught)
        except lf.ConvergenceError as refusal:
            return None, {type(refusal)}
        except ValueError:
            if _at_centres(problem).any():  # data that no cell centre sees are refused as bad input
                raise
            return None, {ValueError}


def _at_centres(problem: Problem) -> Array:
    return function(problem.initial, "x")(np.linspace(-0.99, 0.99, 100))


def _classes(caught: list[warnings.WarningMessage]) -> set[type]:
    return {warning.category for warning in caught} & {lf.ResolutionWarning, lf.StabilityWarning}


def _schemes(problem: Problem) -> list[str]:
    """Those that take the problem, as docs/support.md has it."""
    positive = _at_centres(problem).min() > 1e-200
    fourier = problem.boundary == "periodic" and problem.m == 1
    takes = {
        "implicit": True,
        "upwind": (positive or problem.m > 1) and problem.D * (problem.t_end or 0) < 1,
        "spectral": fourier,
        "kinetic": fourier and problem.source is not None,
    }
    return [scheme for scheme, does in takes.items() if does]


def silent_error(case: Case, resolved: bool = False) -> float:
    """The largest error of a scheme that neither warns nor refuses. If `resolved`, to do so fails."""
    truth, errors = Truth(*case, cells=100), [0.0]
    for scheme in _schemes(case[0]):
        # The kinetic model takes no mass but 1.
        units = case[0].units._replace(mass=1.0) if scheme == "kinetic" else case[0].units
        truth.problem = replace(case[0], units=units)
        run, complaints = _run(truth.problem, scheme)
        if not complaints:  # a cell's value may stand for its centre or for its average
            errors.append(min(truth.of_points(run.x, run.density), truth.of_averages(run.density)))
        elif resolved and scheme != "spectral":  # which refuses any grid that does not reach rtol
            raise AssertionError(f"{scheme} gave {[kind.__name__ for kind in complaints]}")
    return float(np.max(errors))


def effect_of_units(problem: Problem, units: Units, stop: str) -> dict[str, float]:
    """How a run differs in other units. `stop` is "t_end", "steady" or "accuracy"."""
    problem = replace(problem, units=Units())
    if stop == "steady":
        problem = replace(problem, t_end=None, source=None)
    other = replace(problem, units=units)
    (first, said), (second, said_too) = (
        (best_run(each, 1e-4), set()) if stop == "accuracy" else _run(each, "implicit")
        for each in (problem, other)
    )
    if first is None or second is None:
        return {
            "density": 0.0,
            "time": 0.0,
            "steps": 0.0,
            "verdicts": first is not second or said != said_too,
        }
    f, g = first.cell_averages(37), second.cell_averages(37) / other.density_unit
    steps = first.stats["steps"], second.stats["steps"]
    return {
        "density": abs(f - g).max() / max(f.max(), first.density.max()),
        "time": abs(second.t / units.time - first.t) / (first.t or 1),
        "steps": abs(steps[0] - steps[1]) / (min(steps) + 20),
        "verdicts": (first.stopped_by, first.stable, said) != (second.stopped_by, second.stable, said_too),
    }
