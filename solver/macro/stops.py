"""When a run ends: the stops that were given, and the default one, which holds in any units."""

import math
import warnings

import numpy as np

from linkfield.errors import number
from linkfield.model import Model
from linkfield.model.potential import Array

STEADY_TOL = 1e-7  # the paper's, on ξ*, which is an energy

# The paper's range, in which the default is STEADY_TOL itself.
_PAPERS_D = (1e-4, 10.0)
_PAPERS_L = (1.0, 10.0)


def checked(t_end: float | None, steady_tol: float | None, forced: bool) -> tuple[float | None, float | None]:
    """The two stops. With neither, the run goes to a steady state."""
    if forced and t_end is None:
        raise ValueError(
            "t_end = None: a run with a source needs an end time, since ξ* does not see a source"
        )
    if forced and steady_tol is not None:
        warnings.warn(
            "steady_tol is not used: ξ* does not see a source, so the run goes on to t_end", stacklevel=3
        )
    if t_end is None and steady_tol is None:
        return None, STEADY_TOL
    return (
        None if t_end is None else number("t_end", t_end, zero=True),
        None if steady_tol is None else number("steady_tol", steady_tol),
    )


def energy_scale(model: Model, peak: float) -> float:
    """The energy that shapes a density with this peak: D, or else its pressure and what V does across it."""
    if not model.degenerate:
        return model.D
    pressure = model.m * model.D * math.exp(min((model.m - 1) * math.log(peak), 700))
    width = min((model.mass / peak) ** (1 / model.dim), model.reach)
    return pressure + model.mass * float(np.ptp(model.V(width * np.array([0.25, 0.5, 1.0]))))


def default_tolerance(model: Model, f: Array) -> float:
    """STEADY_TOL times the scale of energy."""
    if model.degenerate:
        return STEADY_TOL * (energy_scale(model, float(f.max())) or 1.0)  # without one, ξ* is 0 throughout
    springs = model.potential is None and model.interacts and model.mass == 1
    usual = _PAPERS_D[0] <= model.D <= _PAPERS_D[1] and _PAPERS_L[0] <= model.L <= _PAPERS_L[1]
    return STEADY_TOL if springs and usual else STEADY_TOL * model.D
