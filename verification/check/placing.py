"""The shift that brings a reference nearest to a file's values."""

import numpy as np
from scipy.spatial import KDTree

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.check.densities import Density, Moved
from linkfield.verification.check.points import Points

_NUDGE = 1e-4  # in cells, for a slope: its error is as small, and only slows the iteration
_ITERATIONS = 12


def invariant_axes(model: Model) -> list[int]:
    """Those along which W does not vary."""
    W = model.W(*Points.on_grid(model, 24).x)
    return [axis for axis in range(model.dim) if np.ptp(W, axis=axis).max() <= 1e-14 * np.abs(W).max()]


def best_shift(f: Array, points: Points, density: Density, axes: list[int]) -> Array:
    """The least-squares shift along these axes, by the Gauss-Newton method."""
    model, cell = points.model, min(points.spacing)
    unit = np.eye(model.dim)[axes]
    peak = np.abs(f).max()
    if not (axes and peak):
        return np.zeros(model.dim)
    start = (
        _between_centres(f / peak, points, density) if model.walls else _overlap(f / peak, points, density)
    )
    shift = start[axes] @ unit
    root = np.sqrt(points.weights)
    for _ in range(_ITERATIONS):
        here = Moved(density, shift).on(points)
        nudged = [Moved(density, shift + _NUDGE * cell * along).on(points) for along in unit]
        slopes = np.array([(root * (there - here) / _NUDGE).ravel() for there in nudged])
        if np.abs(slopes).max() < 1e-10 * np.abs(root * here).max():  # a uniform state
            break
        step = np.linalg.lstsq(slopes.T, (root * (f - here)).ravel(), 1e-7)[0]
        shift += cell * np.clip(step, -0.5, 0.5) @ unit
        if np.abs(step @ slopes).max() < 1e-4 * np.abs(root * (f - here)).max():
            break
    return shift if model.walls else (shift + model.L) % (2 * model.L) - model.L


def _between_centres(f: Array, points: Points, density: Density) -> Array:
    """From the reference's centre of mass to the file's."""

    def centre(values: Array) -> Array:
        mass = points.integral(np.abs(values)) or 1.0
        return np.array([points.integral(np.abs(values) * along) / mass for along in points.x])

    target = centre(f)
    shift = np.zeros(points.model.dim)
    for _ in range(_ITERATIONS):  # the points see a jump move in steps, which no slope follows
        gap = target - centre(Moved(density, shift).on(points))
        shift = np.clip(shift + gap, -points.model.L, points.model.L)
        if np.abs(gap).max() < _NUDGE * min(points.spacing):
            break
    return shift


def _overlap(f: Array, points: Points, density: Density) -> Array:
    """The whole number of cells at which the two overlap most."""
    if not points.axes:
        uniform = Points.on_grid(points.model, points.cells)
        tree = KDTree(np.stack([along.ravel() for along in points.x], axis=-1))
        f = f.ravel()[tree.query(np.stack(uniform.x, axis=-1))[1]]
        points = uniform
    overlap = np.fft.ifftn(np.fft.fftn(f) * np.fft.fftn(density.on(points)).conj()).real
    return np.asarray(np.array(np.unravel_index(overlap.argmax(), f.shape)) * points.spacing)
