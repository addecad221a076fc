"""The energy U(r) of one link, its slope, and the Fourier transform of its cut-off form."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array = NDArray[np.float64]

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


class Potential(Protocol):
    """A radial link energy with its range R."""

    def U(self, r: Array) -> Array: ...

    def dU(self, r: Array) -> Array: ...

    def transform(self, dim: int, q: Array) -> Array:
        """The integral of (U(|x|) - U(R)) exp(-i q.x) over |x| < R, for a vector of magnitudes q."""


@dataclass(frozen=True)
class Springs:
    """U(r) = kappa/2 (r - ell)²."""

    kappa: float
    ell: float
    R: float

    def U(self, r: Array) -> Array:
        return self.kappa / 2 * (r - self.ell) ** 2

    def dU(self, r: Array) -> Array:
        return self.kappa * (r - self.ell)

    def transform(self, dim: int, q: Array) -> Array:
        alpha, z = self.ell / self.R, q * self.R
        scaled = np.empty_like(z)
        # The closed forms cancel at small z, where a short Gauss rule is exact to round-off.
        small = z < 12
        s = (_NODES + 1) / 2
        shape = _WEIGHTS / 4 * (s - 1) * (s + 1 - 2 * alpha)
        zs, z = np.outer(z[small], s), z[~small]
        if dim == 1:
            scaled[small] = 2 * np.cos(zs) @ shape
            scaled[~small] = 2 * ((1 - alpha) * np.cos(z) + alpha - np.sin(z) / z) / z**2
        else:
            scaled[small] = 2 * np.pi * special.j0(zs) @ (s * shape)
            struve = special.j1(z) * special.struve(0, z) - special.j0(z) * special.struve(1, z)
            scaled[~small] = 2 * np.pi * (np.pi / 2 * alpha * struve - special.jv(2, z)) / z**2
        return np.asarray(self.kappa * self.R ** (dim + 2) * scaled)
