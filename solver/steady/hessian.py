"""The second variation of the free energy, without its matrix.

For a change sqrt(p) g of the density it is D <g, H g>, with H = 1 + sqrt(p) V sqrt(p). H is the identity
plus a compact operator, so the number of Lanczos steps that it needs does not grow with the grid.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import circulant, lapack

from linkfield.model.potential import Array
from linkfield.steady.gibbs import backward, forward, modes

_MAX_STEPS, _MAX_DOUBLES = 400, 2 * 10**8  # for the Lanczos basis


class Hessian:
    """H at the density p, without changes of mass and without the translations of `profile`.

    With `hold`, multiples of the profile itself are left out too.
    """

    def __init__(self, V: Array, p: Array, profile: Array, hold: bool = False) -> None:
        self.V, self.p = V, p
        spectrum, fields = forward(profile), [np.ones(p.size)]
        slopes = [backward(1j * k * spectrum, p.shape).ravel() for k in modes(p.shape)]
        weights = p.ravel() / p.size
        least = 1e-16 * max(slope**2 @ weights for slope in slopes)  # stripes have one translation only
        for slope in slopes + [profile.flatten()] * hold:
            for field in fields:
                slope -= (field * slope) @ weights * field
            if (size := slope**2 @ weights) > least:
                fields.append(slope / math.sqrt(size))
        self.fields, self.weights = np.array(fields), weights
        occupied = weights > 1e-30 * weights.max()  # g vanishes elsewhere
        self.support = slice(None) if occupied.all() else np.flatnonzero(occupied)
        self.root = np.sqrt(p.ravel()[self.support])
        self._full = np.zeros(p.size)
        # On a short line, a matrix is several times faster than the calls to the FFT.
        self._matrix = circulant(backward(V, p.shape).ravel()) if p.size == len(p) <= 96 else None

    def project(self, change: Array) -> Array:
        """Take the constant and the translations out of a change of log p."""
        flat = change.ravel()
        return np.asarray(flat - self.fields @ (self.weights * flat) @ self.fields).reshape(change.shape)

    def weigh(self, change: Array) -> Array:
        """The g for a change of log p, scaled so that its length is the root mean square with weight p."""
        return np.asarray(self.root * change.ravel()[self.support] / math.sqrt(self.p.size))

    def _felt(self, g: Array) -> Array:
        self._full[self.support] = self.root * g
        if self._matrix is not None:
            return np.asarray(self._matrix @ self._full)
        return backward(self.V * forward(self._full.reshape(self.p.shape)), self.p.shape).ravel()

    def lift(self, g: Array, force: Array | float) -> Array:
        """The change of log p for g. Where p is too small to divide by, it is force - V*(change of p)."""
        g = g * math.sqrt(self.p.size)
        change: Array = self.project(np.ravel(force) - self._felt(g))
        change[self.support] += (
            self.root * (g - self.root * change[self.support]) / (self.root**2 + 1e-4 * self.p.max())
        )
        return change.reshape(self.p.shape)

    def lanczos(self, start: Array) -> Iterator[tuple[Array, list[float], list[float]]]:
        """Yield a growing orthonormal basis, with the diagonal and the off-diagonal of H in it."""
        first = len(self.fields)
        steps = min(_MAX_STEPS, _MAX_DOUBLES // len(start), len(start) - first)
        basis = np.empty((first + steps, len(start)))
        basis[:first] = self.fields[:, self.support] * (self.root / math.sqrt(self.p.size))
        w = start - basis[:first] @ start @ basis[:first]
        size, diagonal, beside = math.sqrt(w @ w), [], []
        for j in range(first, first + steps):
            if size == 0:
                return
            basis[j] = w / size
            w = self.root * self._felt(basis[j])[self.support]
            overlaps = basis[j - 1 : j + 1] @ w
            w -= overlaps @ basis[j - 1 : j + 1]
            w -= basis[: j + 1] @ w @ basis[: j + 1]
            size = math.sqrt(w @ w)
            size *= size > 1e-15 * abs(overlaps[1])  # the space is exhausted
            diagonal.append(1 + float(overlaps[1]))
            beside.append(size)
            yield basis[first : j + 1], diagonal, beside

    def expand(self, force: Array, tolerance: float) -> tuple[Array, Array, Array, Array]:
        """Expand a projected force in as many Ritz vectors as it takes to solve H g = force to `tolerance`.

        Returns the force's components, the Ritz values, and the Ritz vectors as a rotation of a basis.
        """
        start = self.weigh(force)
        residual = size = math.sqrt(start @ start)
        basis, diagonal, beside, pivot = np.zeros((1, len(start))), [1.0], [0.0], 1.0
        for basis, diagonal, beside in self.lanczos(start):
            pivot = (diagonal[-1] - (beside[-2] ** 2 / pivot if len(basis) > 1 else 0)) or 1e-16
            residual *= beside[-1] / abs(pivot)
            if residual <= tolerance:
                break
        values, rotation = ritz(diagonal, beside)
        return size * rotation[0], values, rotation, basis

    def solve(self, force: Array, tolerance: float) -> Array:
        """The change of log p that balances a force."""
        force = self.project(force)
        components, values, rotation, basis = self.expand(force, tolerance)
        return self.lift(rotation @ (components / np.where(values == 0, 1e-16, values)) @ basis, force)


def ritz(diagonal: list[float], beside: list[float]) -> tuple[Array, Array]:
    """The eigenvalues and eigenvectors of H in a Lanczos basis."""
    values, vectors, _ = lapack.dstev(diagonal, beside[:-1] or [0.0])
    return values, vectors
