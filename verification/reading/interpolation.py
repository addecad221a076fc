"""A density between the points at which a file gives it."""

from collections.abc import Callable

import numpy as np

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.reading.grids import Axis
from linkfield.verification.reading.series import Series
from linkfield.verification.reading.solution import Solution

_UNDERSHOOT = 1e-5  # of the peak: an interpolant that dips further below zero rings at a jump or a kink


def interpolant(
    solution: Solution, model: Model, averages: bool = False, frame: int = 0
) -> Callable[..., Array]:
    """A function of x (and y) that is nowhere negative.

    On a uniform periodic grid it is the trigonometric interpolant, or if that would be negative, a constant
    in each cell. On other grids it is a cubic spline, or if that would be negative, linear between the
    points. On an unstructured mesh it is linear on triangles.
    """
    f = solution.f[frame]
    if solution.lines is None:
        return _on_triangles(solution.points, f)
    if solution.axes and not model.walls:
        return _periodic(f, solution.axes, averages, model.L)
    lines = []
    for axis, x in enumerate(solution.lines):
        x, first = np.unique(x, return_index=True)
        f = f.take(first, axis)
        if not model.walls:  # continue round the box, further than a spline's end conditions reach
            turns, index = np.divmod(np.arange(-16, len(x) + 16), len(x))
            x, f = x[index] + 2 * model.L * turns, f.take(index, axis)
        lines.append(x)
    spline = _spline(lines, _point_values(lines, f) if averages else f, 3)
    between = [np.clip(np.r_[-model.L, (x[1:] + x[:-1]) / 2, model.L], -model.L, model.L) for x in lines]
    if spline(*np.meshgrid(*between, indexing="ij")).min() < -_UNDERSHOOT * f.max():
        spline = _spline(lines, f, 1)
    return lambda *at: np.maximum(spline(*at), 0)


def positive_series(f: Array, axes: tuple[Axis, ...], averages: bool = False) -> Series | None:
    """The trigonometric interpolant, unless it is negative between the points."""
    series = Series.through(f, axes, averages)
    lowest = series.on([Axis(2 * axis.cells, 0.0) for axis in axes]).min()
    return series if lowest > -_UNDERSHOOT * f.max() else None


def _periodic(f: Array, axes: tuple[Axis, ...], averages: bool, L: float) -> Callable[..., Array]:
    if series := positive_series(f, axes, averages):
        return lambda *at: np.maximum(series.at(*((x + L) / (2 * L) for x in at)), 0)

    def steps(*at: Array) -> Array:
        cells = tuple(
            np.floor((x + L) / (2 * L) * axis.cells - axis.offset + 0.5).astype(int) % axis.cells
            for axis, x in zip(axes, at, strict=True)
        )
        return np.asarray(f[cells])

    return steps


def _spline(lines: list[Array], f: Array, degree: int) -> Callable[..., Array]:
    from scipy.interpolate import NdBSpline, make_interp_spline

    knots = []
    for axis, x in enumerate(lines):
        along = make_interp_spline(x, f, degree, axis=axis)
        f = np.moveaxis(along.c, 0, axis)
        knots.append(along.t)
    spline = NdBSpline(tuple(knots), f, degree)
    return lambda *at: np.asarray(spline(np.stack(np.broadcast_arrays(*at), axis=-1)))


def _point_values(lines: list[Array], averages: Array) -> Array:
    """f = average - Δx² f''/24 along each axis, to fourth order."""
    f = averages
    for axis, x in enumerate(lines):
        along = np.moveaxis(f, axis, -1)
        bend = np.gradient(np.gradient(along, x, axis=-1, edge_order=2), x, axis=-1, edge_order=2)
        f = np.moveaxis(along - np.gradient(x) ** 2 * bend / 24, -1, axis)
    return f


def _on_triangles(points: tuple[Array, ...], f: Array) -> Callable[..., Array]:
    from scipy.interpolate import LinearNDInterpolator, NearestNDInterpolator

    inside, nearest = LinearNDInterpolator(points, f), NearestNDInterpolator(points, f)

    def at(x: Array, y: Array) -> Array:
        values = inside(x, y)
        return np.asarray(np.maximum(np.where(np.isnan(values), nearest(x, y), values), 0))

    return at
