"""What a sound scheme gets wrong on a given grid, so that this is never taken for a mistake.

For the paper's equation the estimates are changes in D, from the reference's Fourier series. For any other
they are cruder, and come from the reference's differences across one cell.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.check.comparison import Submission
from linkfield.verification.check.densities import Density, Moved
from linkfield.verification.check.points import Points
from linkfield.verification.reading.grids import Axis
from linkfield.verification.reading.series import Series, centred


def second_order(model: Model, series: Series, cells: int) -> float:
    """The relative change in D that mimics centred differences with a sampled kernel."""
    h = 2 * model.L / cells
    k = series.modes
    q2 = sum((np.pi / model.L * part) ** 2 for part in k)
    weight = q2 * np.abs(series.c) ** 2
    if not weight.any():
        return 0.0
    exact = model.V_hat(*k)
    kernel = 0.0
    for offset in (0.5, 0.0):  # V sampled at the cells' corners, and at their centres
        line = h * ((np.arange(cells) + cells // 2) % cells - cells // 2 + offset)
        V = model.V(np.sqrt(sum(x**2 for x in np.meshgrid(*[line] * model.dim))))
        sampled = np.fft.fftn(V, norm="forward")[tuple(part.astype(int) % cells for part in k)]
        gap = np.abs((sampled * np.exp(-2j * np.pi * offset * sum(k) / cells)).real - exact)
        change = float(
            (weight * gap).sum() / (weight * np.maximum(np.abs(exact), model.D / model.mass)).sum()
        )
        if offset or change < 10 * kernel + 1:  # nobody samples a singular V at r = 0
            kernel = max(kernel, change)
    return kernel + h**2 / 8 * float((q2 * weight).sum() / weight.sum())


def upwinding(model: Model, series: Series, cells: int) -> float:
    """The relative change in D that mimics first-order upwinding, which adds |∇V*f| Δx/2 to it."""
    slopes, speeds = _gradients(model, series, centred(2 * max(series.c.shape), model.dim))
    speed = float((np.abs(speeds) * slopes**2).sum() / ((slopes**2).sum() or 1))
    return speed * model.L / cells / model.D


def rules_out_upwinding(given: Submission) -> bool:
    """Whether the net flux of a steady state is much more like that of a wrong D than like upwinding's."""
    model, axes = given.points.model, given.points.axes
    if not axes:
        return False
    slopes, speeds = _gradients(model, Series.through(given.f, axes, given.points.averages), axes)
    flux = (model.D * slopes + given.f * speeds).ravel()

    def unexplained(shape: Array) -> float:
        return float(np.linalg.norm(flux - shape.ravel() * (flux @ shape.ravel()) / ((shape**2).sum() or 1)))

    return unexplained(slopes) < 0.7 * unexplained(np.abs(speeds) * slopes)


def _gradients(model: Model, series: Series, axes: Sequence[Axis]) -> Array:
    """∇f and ∇V*f."""
    k = series.modes
    both = series.c, model.volume * model.V_hat(*k) * series.c
    return np.array([[Series(1j * np.pi / model.L * part * c).on(axes) for part in k] for c in both])


def any_second_order(density: Density, points: Points) -> float:
    """A bound on the error of centred differences: four times their truncation error, Δx² Δf/12."""
    bend, _ = _differences(density, points)
    return points.size(bend) / 3


def any_upwinding(density: Density, points: Points) -> Array:
    """A bound on the error of upwinding: it smooths, and by as much as a shift of one cell would change."""
    bend, rise = _differences(density, points)
    return bend * (points.size(rise) / (points.size(bend) or 1))


def _differences(density: Density, points: Points) -> tuple[Array, Array]:
    """Δx² Δf and Δx |∇f|, by differences, which are finite at a free boundary too."""
    here = density.on(points)
    bend, rise = np.zeros_like(here), np.zeros_like(here)
    for step in np.diag(points.spacing):
        behind, ahead = (Moved(density, by).on(points) for by in (step, -step))
        bend += ahead - 2 * here + behind
        rise = np.hypot(rise, (ahead - behind) / 2)
    return bend, rise


def extrapolated(given: Sequence[Submission]) -> Submission:
    """The finest of these, which go from coarse to fine, with its own discretisation error taken out.

    That needs uniform, square, periodic grids.
    """
    finest = given[-1]
    points = finest.points
    are_square = all(len({axis.cells for axis in one.points.axes}) == 1 for one in given)
    if finest.steady or len(given) < 2 or not are_square or points.model.walls or points.model.degenerate:
        return finest
    values = [
        Series.through(one.f, one.points.axes, points.averages).on(points.axes, points.averages)
        for one in given[-3:]
    ]
    changes = np.diff(values, axis=0)
    sizes = [points.size(change) for change in changes]
    ratio = len(finest.f) / len(given[-2].f)
    order = 2.0
    if len(sizes) == 2 and min(sizes) > 0:
        order = math.log(sizes[0] / sizes[1]) / math.log(len(given[-2].f) / len(given[-3].f))
    if order < 0.7 or ratio < 1.2:
        return finest
    return replace(finest, f=finest.f + changes[-1] / (ratio ** min(order, 6) - 1))
