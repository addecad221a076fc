"""`evolve`: the aggregation-diffusion equation in time, to a given time or to a steady state."""

import math
import warnings
from collections.abc import Callable
from typing import Unpack

from linkfield.errors import StabilityWarning, choice, count, number, require_memory
from linkfield.macro.accuracy import Choices, Wish, to_accuracy
from linkfield.macro.driver import MacroRun
from linkfield.macro.evolution import Evolution
from linkfield.macro.implicit import Implicit
from linkfield.macro.scheme import Problem, Scheme
from linkfield.macro.spectral import Spectral
from linkfield.macro.upwind import Upwind
from linkfield.model import Model, grid
from linkfield.model.given import Function
from linkfield.model.potential import Array
from linkfield.runs.control import Control, drive

SCHEMES: dict[str, type[Scheme]] = {"implicit": Implicit, "upwind": Upwind, "spectral": Spectral}

STEADY_TOL = 1e-7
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
        Stop at this time, or when ξ* falls below this, whichever is first. With neither, steady_tol = 1e-7.
        A run with a source always goes on to t_end.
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
        If the grid is too coarse for the final density.
    StabilityWarning
        If the run stopped on an unstable steady state.
    """
    if (wish := Wish(accuracy, norm, effort)) != Wish(None):
        choices = Choices(cells, steady_tol, scheme, kernel, rtol, dt, max_steps, callback)
        return to_accuracy(evolve, model, initial, t_end, source, wish, choices, control)
    scheme = choice("scheme", scheme, SCHEMES)
    kernel = choice("kernel", kernel, grid.KERNELS)
    method = SCHEMES[scheme]
    cells = grid.cell_count(cells, initial)
    if scheme == "spectral":
        _require_smooth(model)
    if not 1e-14 <= (rtol := number("rtol", rtol)) <= 0.1:
        raise ValueError(f"rtol = {rtol}: give a value from 1e-14 to 0.1")
    t_end, steady_tol = _stops(t_end, steady_tol, forced=source is not None)
    dt = None if dt is None else number("dt", dt)
    if max_steps is None:
        max_steps = method.max_steps + (math.ceil(min(t_end / dt, 1e9)) if t_end and dt else 0)
    max_steps = count("max_steps", max_steps)
    require_memory("cells", cells, method.arrays * cells**model.dim)

    density = grid.density(model, cells, initial)
    problem = Problem(
        model=model,
        cells=cells,
        symbol=grid.symbol(model, cells, kernel),
        source=None if source is None else grid.source(model, cells, source),
        rtol=rtol,
        dt=dt,
        stepwise=callback is not None,
        external=None if model.external is None else grid.external(model, cells),
        steady_tol=steady_tol if steady_tol and source is None else 0.0,
    )
    settings = {
        "cells": cells,
        "initial": initial if initial is None or isinstance(initial, str) else grid.digest(density),
        "t_end": t_end,
        "steady_tol": steady_tol,
        "scheme": scheme,
        "kernel": kernel,
        "rtol": rtol,
        "dt": dt,
        "source": source,
    }
    if problem.source and not isinstance(source, str):  # a function is known by its values at some time
        settings["source"] = grid.digest(problem.source((t_end or 1) / 3))

    result = drive(MacroRun(method, problem, density, settings, max_steps, callback), **control)
    if scheme != "spectral":  # which refuses a coarse grid by itself
        grid.warn_if_coarse(result.density, model)
    if result.stable is False:
        warnings.warn(_UNSTABLE, StabilityWarning, stacklevel=2)
    return result


def _require_smooth(model: Model) -> None:
    instead = 'Fourier series need a smooth periodic density. Use scheme = "implicit"'
    model.require('scheme = "spectral"', takes=("external", "mass"), instead=instead)
    if model.D == 0:
        raise ValueError(f'scheme = "spectral" does not support D = 0: {instead}')


def _stops(t_end: float | None, steady_tol: float | None, forced: bool) -> tuple[float | None, float | None]:
    """The two stops, checked. With neither, the run goes to a steady state."""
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
