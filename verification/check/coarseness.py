"""What a sound scheme gets wrong on a given grid, so that this is never taken for a mistake."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.check.comparison import Submission, size
from linkfield.verification.reading.grids import Axis
from linkfield.verification.reading.series import Series, centred


def second_order(model: Model, series: Series, cells: int) -> float:
    """The relative change in D that mimics centred differences with a sampled kernel."""
    h, k = 2 * model.L / cells, series.modes
    q2 = sum((np.pi / model.L * part) ** 2 for part in k)
    weight = q2 * np.abs(series.c) ** 2
    if not weight.any():
        return 0.0
    exact, kernel = model.V_hat(*k), 0.0
    for offset in (0.5, 0.0):  # V sampled at the cells' corners, and at their centres
        line = h * ((np.arange(cells) + cells // 2) % cells - cells // 2 + offset)
        V = model.V(np.sqrt(sum(x**2 for x in np.meshgrid(*[line] * model.dim))))
        sampled = np.fft.fftn(V, norm="forward")[tuple(part.astype(int) % cells for part in k)]
        gap = np.abs((sampled * np.exp(-2j * np.pi * offset * sum(k) / cells)).real - exact)
        change = float((weight * gap).sum() / (weight * np.maximum(np.abs(exact), model.D)).sum())
        if offset or change < 10 * kernel + 1:  # nobody samples a singular V at r = 0
            kernel = max(kernel, change)
    return kernel + h**2 / 8 * float((q2 * weight).sum() / weight.sum())


def upwinding(model: Model, series: Series, cells: int) -> float:
    """The relative change in D that mimics first-order upwinding, which adds |∇V*f| Δx/2 to it."""
    slopes, speeds = _gradients(model, series, centred(2 * max(series.c.shape), model.dim))
    speed = float((np.abs(speeds) * slopes**2).sum() / ((slopes**2).sum() or 1))
    return speed * model.L / cells / model.D


def rules_out_upwinding(model: Model, given: Submission) -> bool:
    """Whether the net flux of a steady state is much more like that of a wrong D than like upwinding's."""
    slopes, speeds = _gradients(model, Series.through(given.f, given.axes, given.averages), given.axes)
    flux = (model.D * slopes + given.f * speeds).ravel()
    scaled, upwind = (
        size(flux - shape.ravel() * (flux @ shape.ravel()) / ((shape**2).sum() or 1))
        for shape in (slopes, np.abs(speeds) * slopes)
    )
    return scaled < 0.7 * upwind


def _gradients(model: Model, series: Series, axes: Sequence[Axis]) -> Array:
    """∇f and ∇V*f."""
    k = series.modes
    both = series.c, model.volume * model.V_hat(*k) * series.c
    return np.array([[Series(1j * np.pi / model.L * part * c).on(axes) for part in k] for c in both])


def extrapolated(given: Sequence[Submission]) -> Submission:
    """The finest of these, which go from coarse to fine, with its own discretisation error taken out."""
    finest = given[-1]
    if finest.steady or len(given) < 2 or any(one.f.shape != (len(one.f),) * one.f.ndim for one in given):
        return finest
    values = [
        Series.through(one.f, one.axes, one.averages).on(finest.axes, one.averages) for one in given[-3:]
    ]
    changes, ratio, order = np.diff(values, axis=0), len(finest.f) / len(given[-2].f), 2.0
    if len(changes) == 2 and changes.any(axis=tuple(range(1, changes.ndim))).all():
        order = math.log(size(changes[0]) / size(changes[1])) / math.log(len(given[-2].f) / len(given[-3].f))
    if order < 0.7 or ratio < 1.2:
        return finest
    return replace(finest, f=finest.f + changes[-1] / (ratio ** min(order, 6) - 1))
