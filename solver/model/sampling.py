"""What the cells of a grid miss of the initial density, W and the source."""

import math
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np
from scipy import interpolate, ndimage

from linkfield.errors import ResolutionWarning, is_ignored
from linkfield.model import grid
from linkfield.model.given import UnsurveyableError
from linkfield.model.grid import Complaint
from linkfield.model.growth import shortest_growing, strongest_wave
from linkfield.model.inputs import Inputs
from linkfield.model.parameters import Model
from linkfield.model.polynomials import Piecewise, rule
from linkfield.model.potential import Array
from linkfield.model.survey import Survey

_TOLERANCE = 1e-4  # of the panels that stand for the data here
_LOST_MASS = 0.01  # the share of the mass that samples may lose or invent, beyond their neighbours' range
_WRONG_MASS = 0.02  # at the end of a run with a source
_LOST_HEIGHT = 0.1  # and the share of the peak
_MOVED_MASS = 0.05  # the share that may lie on the wrong side of a place, as beside a jump
_MOVED_EDGE = 0.04  # the share of the peak that this may cost, while the jump is still steep
_FRESH = (0.3, 10.0)  # cells over which it has spread then. Before, the samples are still right
_W_MISFIT = 0.05  # between the cell centres, in units of the diffusivity
_FAINT = 1e-9  # detail of W, relative to its size, that a first grid may miss
_W_SLOPE = 0.9  # the same for its slope, if D = 0: enough to stop the flow
_SPIKE = 10.0
_SMALL_SOURCE = 0.1  # of the mass: errors of a source that adds less are held against this much
_CELLS_PER_WAVE = 2.2  # a grid holds no wave of under two cells
_MOST_CELLS = {1: 2**18, 2: 2**10}  # that are tried, for a number to name


class Shortfall(NamedTuple):
    """A feature that a grid does not hold."""

    size: float  # over what is allowed, or as an error
    place: str


def place(point: list[float]) -> str:
    return " near " + ", ".join(f"{name} = {x:.4g}" for name, x in zip("xy", point, strict=False))


def _largest(values: Array, axes: list[Array]) -> Shortfall:
    index = np.unravel_index(values.argmax(), values.shape)
    return Shortfall(float(values[index]), place([x[i] for x, i in zip(axes, index, strict=True)]))


def _nearby(model: Model, values: Array, extreme: Callable[..., Array] = ndimage.maximum_filter) -> Array:
    return extreme(values, 3, mode="nearest" if model.walls else "wrap")


class Between:
    """Data at their own nodes, beside a grid's `values` for them.

    `by_slope`, a misfit is that of the slope, times a cell: without diffusion, any bump can block a flow.
    """

    def __init__(self, model: Model, data: Piecewise, values: Array, by_slope: bool = False) -> None:
        self.model, self.data, self.values, self.by_slope = model, data, values, by_slope
        self.cells = len(values)
        self.nodes = [rule(edges[:-1], edges[1:], data.order)[0].ravel() for edges in data.edges]

    def at_nodes(self, by_cell: Array) -> Array:
        cells = ((x / self.model.L + 1) * self.cells / 2 for x in self.nodes)
        return np.asarray(by_cell[np.ix_(*(index.astype(int).clip(max=self.cells - 1) for index in cells))])

    def misfit(self, degree: int) -> Array:
        """From the spline through the grid's values."""
        spline, centres = self.values, grid.centres(self.model, self.cells)
        for x in self.nodes:
            spline = interpolate.make_interp_spline(centres, spline, min(degree, self.cells - 1))(x).T
        misfit = self.data.values - spline
        if self.by_slope:
            slopes = (np.gradient(misfit, x, axis=axis) for axis, x in enumerate(self.nodes))
            return np.asarray(sum(map(abs, slopes)) * (2 * self.model.L / self.cells))
        return np.asarray(abs(misfit))

    @cached_property
    def hidden(self) -> Array:
        """The misfit from straight lines, beyond what the bends in the grid's own values give away."""
        values = self.values
        bends = np.abs([ndimage.correlate1d(values, [1, -2, 1], axis) for axis in range(values.ndim)]).sum(0)
        allowed = 2 * _nearby(self.model, _nearby(self.model, bends)) + 1e-13 * abs(values).max()
        return np.asarray(np.maximum(self.misfit(1) - self.at_nodes(allowed), 0))

    def largest(self, values: Array) -> Shortfall:
        return _largest(values, self.nodes)

    def of_W(self, misfit: Array, visited: Array, energy: float) -> Shortfall:
        """A misfit of W over the `energy` that matters, as far as the density has `visited` its place."""
        if self.by_slope:
            drops = np.abs(np.gradient(self.values)).reshape(-1, *visited.shape).sum(axis=0)
            energy = max(energy / self.cells, np.average(drops, weights=visited)) or math.inf
        lowest = _nearby(self.model, self.values, ndimage.minimum_filter)
        depth = np.clip((self.at_nodes(lowest) - self.data.values) / energy, 0, 700)  # a well gathers mass
        share = np.clip(self.at_nodes(_nearby(self.model, visited)) * np.exp(depth), 0, 1)
        return self.largest(np.sqrt(share) * np.minimum(misfit / energy, 1))


def _sampled(
    model: Model, data: Piecewise, on_grid: Callable[..., Array], least: float | None, age: float, cells: int
) -> Shortfall:
    """The samples of data against their means. Without a `least` mean size, they are scaled to the mass.

    The data then diffuse for the time `age`.
    """
    x = [grid.centres(model, cells)] * model.dim
    means, samples = data.averages(cells), on_grid(*x)
    scale = means.sum() / (samples.sum() or 1.0) if least is None else 1.0
    total = max(abs(means).sum(), (least or 0) * means.size) or 1.0

    def beyond(values: Array, others: Array) -> Array:
        below, above = _nearby(model, others, ndimage.minimum_filter), _nearby(model, others)
        return abs(values - np.clip(values, below, above))

    lost = np.maximum(beyond(means, samples), beyond(samples, means))
    moved = abs(reduce(np.cumsum, range(model.dim), scale * samples - means)).max()
    height = lost.max() / max(abs(means).max(), total / means.size)
    size = max(lost.sum() / total / _LOST_MASS, height / _LOST_HEIGHT, moved / total / _MOVED_MASS)
    spread = math.sqrt(2 * model.D * age) * cells / (2 * model.L)
    if not model.degenerate and _FRESH[0] < spread < _FRESH[1]:
        diffused = partial(ndimage.gaussian_filter, sigma=spread, mode="reflect" if model.walls else "wrap")
        peak = abs(diffused(means)).max() + (least or 0) / _SMALL_SOURCE
        size = max(size, abs(diffused(scale * samples - means)).max() / (peak or 1.0) / _MOVED_EDGE)
    return _largest(abs(samples - means), x)._replace(size=size)


def _is_gentle(survey: Survey, model: Model, cells: int) -> bool:
    """Whether a formula shows by itself that these cells follow it closely."""
    return survey.is_smooth and 2 * model.L / cells <= min(survey.features.spacing[: model.dim]) / 2


def _complaint(model: Model, cells: int, name: str, judge: Callable[[int], Shortfall]) -> Complaint | None:
    """`judge` is for this grid and for finer ones, of which the first that will do is named."""
    if not (found := judge(cells)).size > 1:
        return None
    enough = 2 * cells
    while enough <= _MOST_CELLS[model.dim] and judge(enough).size > 1:
        enough *= 2
    return Complaint(f"{name} has detail{found.place} that falls between the cell centres", enough)


def of_initial(
    inputs: Inputs, cells: int, t: float, spectral: bool = False, scaled: bool = True
) -> Complaint | None:
    """For a run that ends at t. A `spectral` scheme judges by itself all that its samples show."""
    model, survey = inputs.model, inputs.initial
    if _is_gentle(survey, model, 2 * cells if spectral else cells):
        return None
    data = survey.approximation(_TOLERANCE * survey.typical)
    judge = partial(_sampled, model, data, survey.function.on_grid, None if scaled else 0.0, t)
    return _complaint(model, cells, "the initial density" if scaled else survey.function.name, judge)


def of_source(inputs: Inputs, cells: int) -> Complaint | None:
    model = inputs.model
    if inputs.source is None or _is_gentle(inputs.source, model, cells):
        return None
    moments = inputs.source_moments(_TOLERANCE)
    least = _SMALL_SOURCE * model.mass / model.volume
    age = float(np.diff(inputs.source_fit(model.dim, _TOLERANCE).edges)[-1])  # since it last changed much

    def judge(cells: int) -> Shortfall:
        return max(_sampled(model, added, added.on_grid, least, age, cells) for added in moments)

    return _complaint(model, cells, f"the {inputs.source.function.name}", judge)


def of_mass(inputs: Inputs, cells: int, f: Array) -> Complaint | None:
    """Where a source and a sink balance, the small error of their samples adds up for the whole run."""
    if inputs.source is None:
        return None
    mass, exact = float(f.mean()) * inputs.model.volume, inputs.final_mass(_TOLERANCE)
    if (error := abs(mass - exact) / max(mass, _SMALL_SOURCE * inputs.model.mass)) < _WRONG_MASS:
        return None
    symptom = f"the samples of the source leave the mass at {mass:.4g}, where its integral gives {exact:.4g}"
    return Complaint(symptom, cells * math.ceil(2 * error / _WRONG_MASS))


def _W_beside(model: Model, cells: int, tolerance: float) -> Between:
    assert model.W_survey
    W = model.W_survey.approximation(tolerance if model.D else _FAINT * model.W_survey.typical)
    return Between(model, W, grid.external(model, cells), by_slope=not model.D)


def of_W(model: Model, visited: Array, energy: float) -> Complaint | None:
    """`visited` is the greatest share of the peak that each cell had, and `energy` what W acts against."""

    def judge(cells: int) -> Shortfall:
        between = _W_beside(model, cells, _W_MISFIT / 10 * energy)
        shares = visited[np.ix_(*[np.arange(cells) * len(visited) // cells] * model.dim)]
        size, where = between.of_W(between.misfit(3), shares, energy)
        return Shortfall(size / (_W_MISFIT if model.D else _W_SLOPE), where)

    return _complaint(model, len(visited), "W", judge) if model.W_survey else None


def hidden_in_W(model: Model, visited: Array, energy: float, tolerance: float) -> Shortfall:
    """The error from the detail of W of which the cells show no trace."""
    between = _W_beside(model, len(visited), tolerance * energy)
    return between.of_W(between.hidden, visited, energy)


def blurred_in_W(model: Model, f: Array, energy: float, tolerance: float) -> Shortfall:
    """The mean, over the mass, of what a spline through the cells misses of W, as beside a steep edge."""
    between = _W_beside(model, len(f), tolerance * energy)
    missed = between.misfit(7) * between.at_nodes(f) / (energy * f.mean())
    return between.largest(missed)._replace(size=between.data._replace(values=missed).mean())


def spike(model: Model, f: Array) -> Shortfall:
    """The highest peak that is far above the cells two away on either side. A finer grid may raise it."""
    padded = np.pad(f, 2, "reflect" if model.walls else "wrap")
    sharp = np.zeros(f.shape, bool)
    for axis in range(f.ndim):
        sides = np.maximum(np.roll(padded, 2, axis), np.roll(padded, -2, axis))[(slice(2, -2),) * f.ndim]
        sharp |= f > np.maximum(_SPIKE * sides, _FAINT * f.max())
    return _largest(f * sharp, [grid.centres(model, len(f))] * f.ndim)


def beside_breaks(model: Model, f: Array) -> Shortfall:
    """The greatest change of f around a break of W, over the peak. No curve through the cells follows it."""
    x, near = grid.centres(model, len(f)), np.zeros(f.shape, bool)
    for axis in range(f.ndim):
        breaks = model.W_survey.pieces(axis)[1:-1] if model.W_survey else np.empty(0)
        np.moveaxis(near, axis, 0)[np.searchsorted(x, breaks).clip(max=len(f) - 1)] = True
    change = _nearby(model, f) - _nearby(model, f, ndimage.minimum_filter)
    return _largest(change * near / f.max(), [x] * f.ndim)


def cells_to_see_W(model: Model, least: int, most: int) -> int:
    """The first of some doubled grids whose samples show a trace of all the detail of W."""
    if (survey := model.W_survey) is None or _is_gentle(survey, model, least):
        return least
    faint = _FAINT * survey.typical
    W, cells = survey.approximation(faint), least
    while 2 * cells <= most and Between(model, W, grid.external(model, cells)).hidden.max() > 10 * faint:
        cells *= 2
    return cells


def of_V(model: Model, cells: int, peak: float) -> Complaint | None:
    """Waves that would grow at the peak density, and are too short for the grid."""
    if not model.interacts:
        return None
    waves = float(shortest_growing(model, peak))
    if model.degenerate:  # near a vacuum, all that V attracts can grow
        waves = min(waves, strongest_wave(model))
    needed = _CELLS_PER_WAVE * model.L / math.pi * waves
    if needed <= cells:
        return None
    return Complaint("V makes waves grow that are too short for the cells", 2 * math.ceil(needed))


def warn(cells: int, *checks: Callable[[], Complaint | None]) -> None:
    """One warning for all the complaints, at the caller's caller."""
    complaints = []
    for check in () if is_ignored(ResolutionWarning) else checks:
        with suppress(UnsurveyableError):  # then the values on this grid are all that there is
            complaints.append(check())
    if found := list(filter(None, complaints)):
        message = (
            f"cells = {cells} is too coarse for this solution: {'; '.join(one.symptom for one in found)}. "
            f"Run again with cells = {max(one.cells for one in found)} or more, and compare"
        )
        warnings.warn(message, ResolutionWarning, stacklevel=3)
