"""A periodic density as a Fourier series, which gives its values or averages on any uniform grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linkfield.model.potential import Array
from linkfield.verification.reading.grids import Axis

VALUES = ("points", "averages")
_TABLE = 2**20  # modes times points in one block of `Series.at`, which keeps it within 50 MB


def centred(cells: int, dim: int) -> tuple[Axis, ...]:
    return (Axis(cells),) * dim


def _weights(k: Array, axis: Axis, averages: bool) -> NDArray[Any]:
    """What mode k amounts to at the first point of an axis, or on average over the cell around it."""
    phase: NDArray[Any] = np.exp(2j * np.pi * k * axis.offset / axis.cells)
    return phase * np.sinc(k / axis.cells) if averages else phase


def _waves(x: Array, modes: int) -> tuple[NDArray[np.complex128], NDArray[np.intp]]:
    """Each mode at each distinct x, of which a grid has few, and the row that belongs to each x."""
    distinct, index = np.unique(x, return_inverse=True)
    return np.exp(2j * np.pi * np.outer(distinct, np.arange(modes) - modes // 2)), index


@dataclass(frozen=True, eq=False)
class Series:
    """The coefficients of exp(iπk·(x + L)/L), for k from -K to K along each axis."""

    c: NDArray[Any]

    @classmethod
    def through(cls, f: Array, axes: Sequence[Axis] | None = None, averages: bool = False) -> "Series":
        """The trigonometric interpolant. The default axes are the cell centres."""
        c = np.fft.fftn(f, norm="forward")
        for axis in reversed(axes or list(map(Axis, f.shape))):
            k = np.arange(-(axis.cells // 2), axis.cells // 2 + 1)
            share = np.where(2 * np.abs(k) == axis.cells, 0.5, 1.0)  # the shortest wave is its own alias
            c = np.moveaxis(c[..., k % axis.cells] * share / _weights(k.astype(float), axis, averages), -1, 0)
        return cls(c)

    @property
    def modes(self) -> tuple[Array, ...]:
        """The wave vectors, one broadcastable array for each axis."""
        ranges = [np.arange(n) - float(n // 2) for n in self.c.shape]
        return tuple(np.meshgrid(*ranges, indexing="ij", sparse=True))

    def on(self, axes: Sequence[Axis], averages: bool = False) -> Array:
        """The values at a grid's points, or the averages over the cells around them."""
        c = self.c
        for axis, k in zip(axes, self.modes, strict=True):
            folded = np.zeros((axis.cells, *c.shape[1:]), complex)
            weights = _weights(k.ravel(), axis, averages)
            np.add.at(folded, k.ravel().astype(int) % axis.cells, (c.T * weights).T)
            c = np.moveaxis(folded, 0, -1)
        return np.fft.ifftn(c, norm="forward").real

    def at(self, *x: Array) -> Array:
        """The values at any points, which are given as fractions of the box from its lower corner."""
        points = np.broadcast_arrays(*x)
        values = np.empty(points[0].size)
        block = max(_TABLE // max(self.c.shape), 1)
        for start in range(0, values.size, block):
            part = slice(start, start + block)
            waves, index = _waves(points[0].flat[part], self.c.shape[0])
            summed = (waves @ self.c)[index]
            if self.c.ndim == 2:
                waves, index = _waves(points[1].flat[part], self.c.shape[1])
                summed = np.einsum("ij,ij->i", summed, waves[index])
            values[part] = summed.real
        return values.reshape(points[0].shape)

    def shifted(self, by: Sequence[float] | Array) -> "Series":
        """Moved to the right, by a fraction of the box along each axis."""
        return Series(self.c * np.exp(-2j * np.pi * sum(k * s for k, s in zip(self.modes, by, strict=True))))

    def bandwidth(self, rtol: float) -> int:
        """The cells per axis beyond which the remaining modes add up to less than rtol of the peak."""
        ring = np.max(np.abs(np.broadcast_arrays(*self.modes)), axis=0).astype(int)
        size = np.abs(self.c)
        sizes = np.bincount(ring.ravel(), np.where(size > 1e-15 * size.max(), size, 0).ravel())
        return 2 * int(np.count_nonzero(np.cumsum(sizes[::-1]) > rtol * sizes.sum()))
