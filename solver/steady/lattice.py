"""The wave vectors that a repeating pattern contains, and the classes into which all others fall."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from linkfield.model.potential import Array

Vector = tuple[int, ...]


@dataclass(frozen=True)
class Lattice:
    """The whole multiples of `basis`, which is as short as can be. For stripes its second vector is 0."""

    basis: tuple[Vector, ...]

    @classmethod
    def whole(cls, dim: int) -> Self:
        """All the wave vectors of the box."""
        return cls(((1,),) if dim == 1 else ((1, 0), (0, 1)))

    @classmethod
    def spanned(cls, vectors: Iterable[ArrayLike]) -> Self:
        """The least lattice that holds these wave vectors, which must not all be 0."""
        rows = np.array(list(vectors), dtype=int).tolist()
        if len(rows[0]) == 1:
            return cls(((math.gcd(*(k for (k,) in rows)),),))
        short, other = _triangular(rows)
        while short.any() and other.any():  # Lagrange's reduction
            short, other = sorted((short, other), key=lambda k: k @ k)
            multiple = round(short @ other / (short @ short))
            if multiple == 0:
                break
            other = other - multiple * short
        upright = (max(tuple(k.tolist()), tuple((-k).tolist())) for k in (short, other))
        return cls(tuple(sorted(upright, reverse=True)))

    @cached_property
    def lengths(self) -> list[float]:
        return [math.hypot(*k) for k in self.basis]

    @property
    def rectangular(self) -> bool:
        return len(self.basis) == 1 or bool(np.dot(self.basis[0], self.basis[1]) == 0)

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.pinv(np.array(self.basis, dtype=float))

    def vectors(self, indices: Sequence[Array]) -> list[Array]:
        """The components of the wave vectors with these multiples of the basis."""
        return _times(indices, np.array(self.basis, dtype=float))

    def indices(self, k: Sequence[Array]) -> tuple[list[Array], NDArray[np.bool_]]:
        """The multiples of the basis that give the wave vectors k, and where there are such."""
        nearest = [np.rint(index) for index in _times(k, self._inverse)]
        matches = [found == wanted for found, wanted in zip(self.vectors(nearest), k, strict=True)]
        return nearest, np.all(np.broadcast_arrays(*matches), axis=0)

    def classes(self, reach: float, mirrored: bool) -> NDArray[np.int_]:
        """The shortest wave vector of each class modulo the lattice, but for 0 and for mirror images.

        -k is always one; with `mirrored`, so is the image along each vector of the basis. Stripes have
        classes without end along their length, of which those up to `reach` are returned.
        """
        basis = np.array(self.basis)
        if not basis[-1].any():
            across = np.array([-basis[0, 1], basis[0, 0]]) // math.gcd(*self.basis[0])
            basis[1] = across * math.ceil(2 * reach / math.hypot(*across))
        sides = basis[0] if len(basis) == 1 else abs(np.diag(_triangular(basis.tolist())))
        count = int(np.prod(sides))
        k = np.indices(tuple(sides)).reshape(len(sides), -1).T[1:]
        shares = k @ np.linalg.inv(basis)
        k = k - np.rint(shares).astype(int) @ basis
        ahead = np.rint(shares * count).astype(int) % count
        behind = -ahead % count
        digits = count ** np.arange(len(sides))
        if mirrored:
            names = np.minimum(ahead, behind) @ digits
        else:
            names = np.minimum(ahead @ digits, behind @ digits)
        return np.asarray(k[np.unique(names, return_index=True)[1]])


def _triangular(vectors: Iterable[Sequence[int]]) -> NDArray[np.int_]:
    """A basis (a, b), (0, c) of the lattice that the vectors span, by Euclid's algorithm."""
    first = np.zeros(2, dtype=int)
    height = 0
    for vector in vectors:
        rest = np.array(vector)
        while rest[0]:
            first, rest = rest, first - first[0] // rest[0] * rest
        height = math.gcd(height, int(rest[1]))
    return np.array([first, [0, height]])


def _times(row: Sequence[Array], matrix: Array) -> list[Array]:
    """A row of broadcastable arrays times a matrix."""
    return [np.asarray(sum(a * b for a, b in zip(row, column, strict=True))) for column in matrix.T]
