"""A run's density between its cell centres."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linkfield.errors import count, require_memory
from linkfield.model import Model
from linkfield.model.interpolation import Series, Spline, checked_points
from linkfield.model.potential import Array

DEGREE = 7  # high enough for twice extrapolated finite volumes, which have order 6

_VACUUM = 1e-3  # of the peak. Below it, a density with m > 1 or D = 0 may have a free boundary
_ROUGH = 0.5  # a fourth difference of this share of the peak is a jump, or a peak two cells wide


def has_vacuum(model: Model, f: Array) -> bool:
    return model.degenerate and bool(f.min() < _VACUUM * f.max())


def spline(model: Model, f: Array) -> Spline:
    """The interpolant of finite volumes. At a free boundary or a jump, all but straight lines overshoot."""
    fourth = max(np.abs(np.diff(f, 4, axis)).max(initial=0) for axis in range(f.ndim))
    return Spline(model, f, 1 if has_vacuum(model, f) or fourth > _ROUGH * f.max() else DEGREE)


class Interpolated:
    """Gives a run's density anywhere, from its values at the cell centres."""

    model: Model
    density: Array
    settings: dict[str, Any]

    def at(self, x: ArrayLike, y: ArrayLike | None = None) -> Array:
        """The density at any points, which must lie within any walls. In 2D, x and y broadcast."""
        density: Array = self._interpolant().at(checked_points(self.model, x, y))[()]
        return density

    def cell_averages(self, cells: int) -> Array:
        """The mean of the density over each cell of a grid with any number of `cells` per axis."""
        cells = count("cells", cells)
        require_memory("cells", cells, 6 * float(cells) ** self.model.dim)
        averages = self._interpolant().averages(cells)
        if "accuracy" in self.settings:  # these are true point values, and their sum is not the mass
            return averages
        return np.asarray(averages * (self.density.mean() / averages.mean()))

    def _interpolant(self) -> Series | Spline:
        if self.settings.get("scheme") == "spectral":
            return Series(self.model, self.density)
        return spline(self.model, self.density)
