"""Reasons to doubt a finished run on a grid."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import ndimage

from linkfield.macro.driver import MacroRun
from linkfield.macro.evolution import Evolution
from linkfield.macro.interpolant import spline
from linkfield.macro.measures import XI_STAR
from linkfield.macro.stops import energy_scale
from linkfield.model import Model, grid, sampling
from linkfield.model.grid import Complaint
from linkfield.model.potential import Array
from linkfield.runs.results import History
from linkfield.steady.space import confined
from linkfield.steady.stability import examine_density

SMEARED = 0.02  # the share of the peak that the drift's own diffusion may take

_AT_REST = 1e-4  # of the peak: the most that the density would change in the whole run, at its last speed
_LAG = 0.03  # of the peak
_FAINTEST = 1e-8  # disturbance that the steps follow well
_IN_A_LULL = 10.0  # times rtol: the same after a larger change
_DRAINED = 0.01  # of the mass
_GROWN = 3.0  # the logarithm of a growth that makes a difference
_NEAR_THRESHOLD = (1e-6, 0.2)  # margins that the grid's own error could turn. Below them a pattern slides


def about_the_grid(run: MacroRun, result: Evolution) -> Iterator[Callable[[], Complaint | None]]:
    """The checks that apply, for `sampling.warn`."""
    model, f, scheme = run.problem.model, result.density, result.settings["scheme"]
    if scheme != "spectral":  # which refuses a coarse grid by itself
        yield partial(grid.coarseness, model, f)
    if not run.done:  # it was found finished, in its file
        return
    yield partial(sampling.of_W, model, run.whole(run.trace.visited), energy_scale(model, f.max()))
    if run.t and np.ptp(f):  # or no wave had the time to grow, or anything to grow from
        yield partial(sampling.of_V, model, len(f), f.max())
    if run.trace.smear > SMEARED:
        symptom = f"the drift smears it over the cells, by about {-math.expm1(-run.trace.smear):.0%}"
        yield partial(Complaint, symptom, len(f) * math.ceil(2 * run.trace.smear / SMEARED))
    yield partial(shifted_threshold, run)
    driven = model.interacts and not (model.degenerate or run.problem.source)
    if scheme != "spectral" and driven and result.stopped_by == "t_end":
        yield partial(_lag, run)


def _lag(run: MacroRun) -> Complaint | None:
    """The grid slows a wave of wavenumber k by (k dx)²/12. Where V drives the change, that delay stays."""
    change = run.trace.change
    if not (size := float((change**2).sum())):
        return None
    slowing = sum(float((np.diff(change, axis=axis) ** 2).sum()) for axis in range(change.ndim)) / size / 12
    if (error := slowing * run.t * run.trace.speed) < _LAG:
        return None
    symptom = f"it is still changing, and the grid's delay amounts to about {min(error, 1):.0%} of its peak"
    return Complaint(symptom, len(change) * math.ceil(math.sqrt(3 * error / _LAG)))


def grew_from_a_lull(run: MacroRun, history: History) -> bool:
    """Whether the run lately changed by a disturbance that was once too faint for its steps to follow.

    Steps are accurate relative to their change, down to a floor. So a disturbance fares worse if it has
    lain beside a larger change.
    """
    model, t, xi_star = run.problem.model, history.t, history.xi_star
    if run.settings["dt"] or not model.interacts or xi_star is None:
        return False
    distance = xi_star / (energy_scale(model, float(run.density.max())) or 1)  # from rest
    if not (away := np.flatnonzero(distance > _LAG)).size:
        return False
    before = distance[: away[-1] + 1]
    beside = np.maximum.accumulate(before) > 10 * before
    faint = np.flatnonzero(before < np.maximum(beside * _IN_A_LULL * run.settings["rtol"], _FAINTEST))
    return bool(faint.size and run.t - t[away[-1]] < t[away[-1]] - t[before.argmin()])


def share_left(result: Evolution) -> float:
    """Of the greatest mass on the way, if a source has taken most of it; or else infinity."""
    assert result.history.mass is not None
    share = float(result.history.mass[-1] / result.history.mass.max())
    return share if share < _DRAINED else math.inf


def _is_at_rest(run: MacroRun) -> bool:
    at_rest = run.measures[XI_STAR] < run.tol or run.trace.speed * run.t < _AT_REST
    return bool(run.problem.model.interacts and run.problem.model.D and at_rest)


def shifted_threshold(run: MacroRun) -> Complaint | None:
    """Between walls the convolution is of second order, so a grid can hold a state that should grow."""
    model, f = run.problem.model, run.density
    if not model.walls or model.degenerate or not _is_at_rest(run):
        return None
    own = lowest = run.spectrum().lowest
    if abs(lowest) < _NEAR_THRESHOLD[0]:  # it can slide, which hides the margin of its amplitude
        own = float(np.ptp(f) / (f.max() + f.min())) ** 2 / 4
    if not _NEAR_THRESHOLD[0] < own < _NEAR_THRESHOLD[1]:
        return None
    finer = spline(model, f).on_grid(grid.centres(model, 2 * len(f)))
    error = 4 / 3 * (lowest - examine_density(model, finer, grid.symbol(model, len(finer))).lowest)
    # A pattern's amplitude goes like the root of its margin, and errs by half the margin's relative error.
    if error < own / 2 and error / (2 * own) * np.ptp(f) / f.max() < _LAG:
        return None
    cells = len(f) * math.ceil(2 * math.sqrt(error / max(abs(own - error), error / 100)) + 1)
    return Complaint(
        "D is so near a threshold that the grid's own error decides whether a pattern grows, or how far",
        cells,
    )


def _is_connected(model: Model, f: Array) -> bool:
    """Whether mass can pass between all parts of the density."""
    support = f > 0
    for axis in range(0 if model.walls else f.ndim):  # so that the sides of the box cut as little as they can
        support = np.roll(
            support, -int(np.moveaxis(support, axis, 0).reshape(len(f), -1).sum(1).argmin()), axis
        )
    return not model.degenerate or bool(ndimage.label(support)[1] == 1)


def suppressed_growth(run: MacroRun) -> float:
    """The logarithm of what a faint disturbance should have grown by, if the run rests on a saddle; or 0."""
    model, f = run.problem.model, run.whole(run.density)
    if run.settings["scheme"] == "upwind" or run.settings["dt"] or not _is_at_rest(run):
        return 0.0
    if np.ptp(run.trace.first) == 0 and not (confined(model) or run.problem.source):  # nothing disturbs it
        return 0.0
    if run.along is not None or not _is_connected(model, f):  # a line keeps its symmetry exactly
        return 0.0
    spectrum = run.spectrum()
    if spectrum.stable or (u := spectrum.direction()).shape != f.shape:
        return 0.0
    u = u - np.average(u, weights=f)
    slopes = sum(
        np.average(np.gradient(u, run.equation.dx, axis=axis) ** 2, weights=f) for axis in range(f.ndim)
    )
    rate = -spectrum.lowest * model.diffusivity(model.D) * slopes / np.average(u**2, weights=f)
    return float(rate * run.t) if rate * run.t > _GROWN else 0.0
