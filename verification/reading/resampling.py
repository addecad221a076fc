"""A file's density at the cell centres of a solver's grid."""

from collections.abc import Callable, Sequence

import numpy as np

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.reading.grids import Axis
from linkfield.verification.reading.interpolation import interpolant, positive_series
from linkfield.verification.reading.series import Series, centred
from linkfield.verification.reading.solution import Solution

_Sampler = Callable[[Sequence[Axis]], Array]  # a density's values on any uniform grid

_LOST_MODES = 1e-4  # of the peak: what point values may alias
_LOST_MASS = 1e-3  # what point values may miss, where there are no modes to go by
_SAMPLES_IN_1D = 2**20
# In 2D each cell is sampled on a Fibonacci lattice, whose points all differ in x and in y.
_LATTICE_POINTS = 144
_LATTICE_STRIDES = (1, 89)


def on_cells(solution: Solution, model: Model, cells: int) -> Array:
    """The last density: its point values if the grid resolves it, and else local averages."""
    f, target = solution.f[-1], centred(cells, model.dim)
    if solution.axes == target:
        return np.asarray(f)
    sample = _sampler(solution, model)
    values = sample(target)
    mean = f.mean() if solution.axes else model.mass / model.volume
    if solution.axes and not model.walls:
        resolved = Series.through(f, solution.axes).bandwidth(_LOST_MODES) < min(*f.shape, cells)
    else:
        resolved = bool(abs(values.mean() / mean - 1) < _LOST_MASS)
    if not resolved:
        values = _hat_averages(sample, cells, model)
    return np.asarray(values * (mean / values.mean()))


def _sampler(solution: Solution, model: Model) -> _Sampler:
    if solution.axes and not model.walls and (series := positive_series(solution.f[-1], solution.axes)):
        return lambda axes: np.maximum(series.on(axes), 0)  # by the FFT
    function = interpolant(solution, model, frame=-1)
    return lambda axes: function(*np.meshgrid(*(axis.points(model.L) for axis in axes), indexing="ij"))


def _hat_averages(sample: _Sampler, cells: int, model: Model) -> Array:
    """Averages under a hat function at each centre, up to a factor. A wall folds the hat back.

    Unlike point values, these are positive and have an error that is regular in Δx for data with jumps.
    """
    fine = max(_SAMPLES_IN_1D // cells, 8) if model.dim == 1 else 1
    shifts = 1 if model.dim == 1 else _LATTICE_POINTS
    total = np.zeros((cells,) * model.dim)
    for i in range(shifts):
        offsets = [(i * stride % shifts + 0.5) / shifts for stride in _LATTICE_STRIDES[: model.dim]]
        part = sample([Axis(cells * fine, offset) for offset in offsets])
        for offset in offsets:
            away = (np.arange(fine) + offset) / fine - 0.5  # from its own centre, in cells
            blocks = np.moveaxis(part, 0, -1).reshape(*part.shape[1:], cells, fine)
            to_left, to_right = blocks @ np.maximum(-away, 0), blocks @ np.maximum(away, 0)
            from_left, from_right = np.roll(to_right, 1, -1), np.roll(to_left, -1, -1)
            if model.walls:
                from_left[..., 0], from_right[..., -1] = to_left[..., 0], to_right[..., -1]
            part = blocks @ (1 - np.abs(away)) + from_left + from_right
        total += part
    return total
