"""`evolve`: the aggregation-diffusion equation in time, to a given time or to a steady state."""

import warnings
from collections.abc import Callable
from typing import Unpack

from linkfield.errors import (
    ResolutionWarning,
    StabilityWarning,
    choice,
    count,
    number,
    require_memory,
)
from linkfield.macro import doubts, stops, symmetry
from linkfield.macro.accuracy import Choices, Request, to_accuracy
from linkfield.macro.driver import SCHEMES, MacroRun
from linkfield.macro.evolution import Evolution
from linkfield.model import Model, grid, sampling
from linkfield.model.given import Function, is_function
from linkfield.model.inputs import Inputs
from linkfield.model.potential import Array
from linkfield.runs.control import Control, drive

__all__ = ["SCHEMES", "evolve"]

_IN_STEPS = 1e3  # times rtol: a share of the greatest mass of which a run may err by some percent
_RESTING = (
    "the run ended at rest on an unstable state. That is right only if the initial data have an exact "
    "symmetry: long steps damp a disturbance of less than about 1e-10, which should have grown. Give "
    "`accuracy`, which follows one, or a larger disturbance"
)
_REGROWN = (
    "the density has lately changed by a disturbance that was once fainter than the steps can follow, so "
    "that change may have come early or late. Give `accuracy`, which estimates that error"
)
_UNSTABLE = (
    "the run stopped on an unstable steady state, such as one held by a symmetry of the initial data. To go "
    "on, start again from result.density + 0.01 * lf.stability(model, result.density).perturbation, or give "
    "initial data without that symmetry (in 2D, add a term in y). steady_state finds a stable state directly"
)


def evolve(
    model: Model,
    cells: int | None = None,
    initial: grid.Density = None,
    t_end: float | None = None,
    steady_tol: float | None = None,
    scheme: str = "implicit",
    kernel: str = "exact",
    rtol: float = 1e-6,
    *,
    dt: float | None = None,
    source: Function | str | None = None,
    max_steps: int | None = None,
    callback: Callable[[float, Array], object] | None = None,
    accuracy: float | None = None,
    norm: str = "max",
    effort: float = 1.0,
    **control: Unpack[Control],
) -> Evolution:
    """Solve df/dt = D Δ(f^m) + div(f grad(W + V*f)) + source.

    Parameters
    ----------
    cells
        Cells along each axis. The default is 100, or the size of an initial array.
    initial
        An array with the model's mass, or a function or formula in x (and y), which is scaled to it. The
        default is the uniform density plus 0.01 mass cos(pi x/L), or half its own size in a large box.
    t_end, steady_tol
        Stop at this time, or when ξ* falls below this, whichever is first. With neither, steady_tol is
        1e-7 times the problem's scale of energy, which counts as 1 for the paper's models. A run with a
        source always goes on to t_end.
    scheme
        "implicit", "upwind" (the paper's) or "spectral", which needs a periodic box, m = 1 and D > 0.
    kernel
        "exact", or the paper's "corners", which needs a periodic box.
    rtol
        The relative error allowed in time: in L1 if m > 1 or D = 0, and else in each cell. "upwind"
        has no use for it.
    dt
        A fixed step, in place of error control. A scheme takes shorter ones where its promises need them.
    source
        A function or formula in x (and y) and t.
    max_steps
        The limit on steps. The default is `SCHEMES[scheme].max_steps`, beyond those that `dt` asks for.
    callback
        Called with the time and the density after every step.
    accuracy
        Choose the scheme, the grid and the tolerance, so that the result's `error` at `t_end` is at most
        this. Leave those three, and the other settings of a single run, alone; see docs/accuracy.md.
    norm
        Of that error: "max", relative to the peak density, or "l1", relative to the mass.
    effort
        Scales the work that may go into reaching `accuracy`.
    **control
        `output`, `resume`, `save_every` and `progress`; see docs/studies.md.

    Raises
    ------
    ConvergenceError
        If the run reaches its step limit before its stop, the density collapses, or a source drains it.
    AccuracyError
        A ConvergenceError, if `accuracy` is out of reach. Its `best` is the best run that was found.

    Warns
    -----
    ResolutionWarning
        If the grid is too coarse for the data, for the drift or for the final density.
    StabilityWarning
        If the run stopped, or came to rest, on an unstable steady state, or has broken an unstable symmetry.
    """
    if (request := Request(accuracy, norm, effort)) != Request():
        choices = Choices(cells, steady_tol, scheme, kernel, rtol, dt, max_steps, callback)
        return to_accuracy(model, initial, t_end, source, request, choices, control)
    scheme = choice("scheme", scheme, SCHEMES)
    kernel = choice("kernel", kernel, grid.KERNELS)
    cells = grid.cell_count(cells, initial)
    if scheme == "spectral":
        _require_smooth(model)
    if not 1e-14 <= (rtol := number("rtol", rtol)) <= 0.1:
        raise ValueError(f"rtol = {rtol}: give a value from 1e-14 to 0.1")
    by_default = t_end is None and steady_tol is None
    t_end, steady_tol = stops.checked(t_end, steady_tol, forced=source is not None)
    dt = None if dt is None else number("dt", dt)
    max_steps = None if max_steps is None else count("max_steps", max_steps)
    require_memory("cells", cells, SCHEMES[scheme].arrays * cells**model.dim)

    inputs = Inputs(model, initial if is_function(initial) else None, source, t_end or 0.0)
    density = grid.density(model, cells, inputs.initial_function if is_function(initial) else initial)
    settings = {
        "cells": cells,
        "initial": initial if initial is None or isinstance(initial, str) else grid.digest(density),
        "t_end": t_end,
        "steady_tol": steady_tol,
        "scheme": scheme,
        "kernel": kernel,
        "rtol": rtol,
        "dt": dt,
        "source": inputs.name_of_source(cells),
    }
    run = MacroRun(inputs, density, settings, max_steps, callback, scaled_stop=by_default)
    result, spectral = drive(run, **control), scheme == "spectral"
    sampling.warn(
        cells,
        lambda: sampling.of_initial(inputs, cells, run.t, spectral) if is_function(initial) else None,
        lambda: sampling.of_source(inputs, cells) or sampling.of_mass(inputs, cells, result.density),
        *doubts.about_the_grid(run, result),
    )
    if source is not None and (left := doubts.share_left(result)) < _IN_STEPS * rtol:
        message = f"the source has left {left:.1e} of the mass, which the steps' errors swamp: lower rtol"
        warnings.warn(message, ResolutionWarning, stacklevel=2)
    if result.stable is False:
        warnings.warn(_UNSTABLE, StabilityWarning, stacklevel=2)
        return result
    broken = symmetry.warn_if_broken(inputs, result.density, density, is_function(initial))
    if not broken and run.done and result.stopped_by == "t_end" and scheme == "implicit":
        if doubts.suppressed_growth(run):
            warnings.warn(_RESTING, StabilityWarning, stacklevel=2)
        elif doubts.grew_from_a_lull(run, result.history):
            warnings.warn(_REGROWN, StabilityWarning, stacklevel=2)
    return result


def _require_smooth(model: Model) -> None:
    instead = 'Fourier series need a smooth periodic density. Use scheme = "implicit"'
    model.require('scheme = "spectral"', takes=("external", "mass"), instead=instead)
    if model.D == 0:
        raise ValueError(f'scheme = "spectral" does not support D = 0: {instead}')
