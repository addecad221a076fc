"""The linear systems of a chain of elements."""

import numpy as np
from scipy.linalg import lapack

from linkfield.errors import ConvergenceError
from linkfield.model.potential import Array


class Banded:
    """A matrix assembled from a chain of elements, in LAPACK's band storage with room for pivoting."""

    def __init__(self, band: Array) -> None:
        self.band = band
        self.width = (len(band) - 1) // 3
        self.pivots: Array | None = None

    @classmethod
    def of(cls, elements: Array, shared: int = 1) -> "Banded":
        """Each element's matrix overlaps the next in `shared` unknowns."""
        count, size, _ = elements.shape
        stride = size - shared
        matrix = cls(np.zeros((3 * size - 2, count * stride + shared), order="F"))
        down, across = matrix.band.strides
        blocks = np.lib.stride_tricks.as_strided(
            matrix.band[2 * matrix.width :], elements.shape, (stride * across, down, across - down)
        )
        blocks[::2] += elements[::2]  # every other element, since neighbours overlap
        blocks[1::2] += elements[1::2]
        return matrix

    def fix(self, unknowns: Array | list[int]) -> None:
        """Hold these unknowns at 0, for a load of 0. Their diagonal keeps its size, which guides pivoting."""
        for row in unknowns:
            columns = np.arange(max(row - self.width, 0), min(row + self.width + 1, self.band.shape[1]))
            self.band[2 * self.width + row - columns, columns] *= columns == row

    def solve(self, load: Array) -> Array:
        """The first call factors the matrix, in place."""
        if self.pivots is None:
            self.band, self.pivots, _ = lapack.dgbtrf(self.band, self.width, self.width, overwrite_ab=True)
        solution: Array = lapack.dgbtrs(self.band, self.width, self.width, load, self.pivots)[0]
        if not np.isfinite(solution).all():
            raise ConvergenceError("the equation for the links is singular to round-off: lower epsilon")
        return solution
