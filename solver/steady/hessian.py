"""The second variation of the free energy, without its matrix.

Let r = dp/dξ be the response of the density to its potential. For a change sqrt(r) g of the density the
second variation is <g, H g>, with H = 1 + sqrt(r) V sqrt(r). H is the identity plus a compact operator, so
the number of Lanczos steps that it needs does not grow with the grid.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from linkfield.model.potential import Array

_MAX_STEPS = 400
_MAX_DOUBLES = 2 * 10**8  # in the Lanczos basis
_EMPTY = 1e-30  # the share of the largest weight below which g is 0 to round-off
_THIN = 1e-4  # the share of the largest response below which g is too inaccurate to divide by its root
_CANCELLED = 0.1  # the share of a vector that must outlast a projection, for that to be accurate
TINY = 1e-16  # stands in for a pivot or an eigenvalue that is 0


class Krylov(NamedTuple):
    """An orthonormal basis, with the diagonal and the off-diagonal of H in it."""

    basis: Array
    diagonal: list[float]
    beside: list[float]  # its last entry is the size of what H takes out of the basis

    def ritz(self) -> tuple[Array, Array]:
        """The eigenvalues and eigenvectors of H in the basis."""
        values, vectors, _ = lapack.dstev(self.diagonal, self.beside[:-1] or [0.0])
        return values, vectors


class Expansion(NamedTuple):
    """A force's components along Ritz vectors, which are a rotation of a basis, and their Ritz values."""

    components: Array
    values: Array
    rotation: Array
    basis: Array

    def combined(self, amounts: Array) -> Array:
        return self.rotation @ amounts @ self.basis


def _orthogonalise(w: Array, basis: Array) -> float:
    """Take the basis out of w, and return the length of the rest, or 0 if that is round-off."""
    whole = math.sqrt(w @ w)
    w -= basis[-2:] @ w @ basis[-2:]  # Lanczos's recurrence, which leaves only round-off in the others
    for _ in range(2):  # a pass that cancels leaves round-off of its own
        before = math.sqrt(w @ w)
        w -= basis @ w @ basis
        size = math.sqrt(w @ w)
        if size > _CANCELLED * before:
            break
    return size if size > 10 * TINY * whole else 0.0


class Hessian:
    """H for the convolution `felt`, on changes of u that are orthogonal to the `excluded` ones.

    A constant is excluded too, which keeps the mass, unless `conserving` is false.
    """

    def __init__(
        self,
        felt: Callable[[Array], Array],
        response: Array,
        weights: Array | float,
        excluded: Sequence[Array] = (),
        conserving: bool = True,
    ) -> None:
        self._felt = felt
        self.shape = response.shape
        shares = (weights * response).ravel()
        total = shares.sum()
        self.shares = shares / total
        fields = self._orthonormal([np.ones(response.size)] if conserving else [], excluded)
        self.fields = np.reshape(fields, (len(fields), response.size))
        occupied = self.shares > _EMPTY * self.shares.max()
        self.support = slice(None) if occupied.all() else np.flatnonzero(occupied)
        self.root = np.sqrt(self.shares[self.support])  # g is root times the change of u
        own = np.broadcast_to(weights, self.shape).ravel()[self.support]
        self._to_density = total * self.root / own
        self._thin = _THIN * response.max() * own / total
        self._full = np.zeros(response.size)

    def _orthonormal(self, fields: list[Array], more: Sequence[Array]) -> list[Array]:
        """Extend an orthonormal list, skipping what is round-off: stripes have one translation only."""
        least = TINY * max((field.ravel() ** 2 @ self.shares for field in more), default=0.0)
        for field in map(np.ravel, more):
            for known in fields:
                field = field - (known * field) @ self.shares * known
            if (size := field**2 @ self.shares) > least:
                fields.append(field / math.sqrt(size))
        return fields

    def project(self, change: Array) -> Array:
        """Take what is excluded out of a change of u."""
        flat = change.ravel()
        return np.asarray(flat - self.fields @ (self.shares * flat) @ self.fields).reshape(change.shape)

    def weigh(self, change: Array) -> Array:
        """The g for a change of u. Its length is the root mean square of that, with the weight r."""
        return np.asarray(self.root * change.ravel()[self.support])

    def _potential(self, g: Array) -> Array:
        self._full[self.support] = self._to_density * g
        return self._felt(self._full.reshape(self.shape)).ravel()

    def lift(self, g: Array, force: Array | float) -> Array:
        """The change of u for g. Where r is too small to divide by, it is force - V*(change of p)."""
        change = self.project(np.ravel(force) - self._potential(g))
        missing = g - self.root * change[self.support]
        change[self.support] += self.root * missing / (self.root**2 + self._thin)
        return change.reshape(self.shape)

    def lanczos(self, start: Array) -> Iterator[Krylov]:
        """Yield a growing Krylov space, the first of which is empty if `start` is all excluded."""
        first = len(self.fields)
        steps = min(_MAX_STEPS, _MAX_DOUBLES // len(start), len(start) - first)
        basis = np.empty((first + steps, len(start)))
        basis[:first] = self.fields[:, self.support] * self.root
        w = start.copy()
        size = _orthogonalise(w, basis[:first])
        if size == 0 or steps == 0:
            yield Krylov(np.zeros((1, len(start))), [1.0], [0.0])
        diagonal: list[float] = []
        beside: list[float] = []
        for j in range(first, first + steps):
            if size == 0:
                return
            basis[j] = w / size
            w = self.root * self._potential(basis[j])[self.support]
            diagonal.append(1 + float(basis[j] @ w))
            size = _orthogonalise(w, basis[: j + 1])
            beside.append(size)
            yield Krylov(basis[first : j + 1], diagonal, beside)

    def expand(self, force: Array, tolerance: float) -> Expansion:
        """Expand a projected force in enough Ritz vectors to solve H g = force to `tolerance`."""
        start = self.weigh(force)
        size = math.sqrt(start @ start)
        residual = size
        coupling = 0.0
        for space in self.lanczos(start):  # the pivots of the tridiagonal matrix give the residual
            pivot = (space.diagonal[-1] - coupling) or TINY
            coupling = space.beside[-1] ** 2 / pivot
            residual *= space.beside[-1] / abs(pivot)
            if residual <= tolerance:
                break
        values, rotation = space.ritz()
        return Expansion(size * rotation[0], values, rotation, space.basis)

    def solve(self, force: Array, tolerance: float) -> Array:
        """The change of u that balances a force."""
        force = self.project(force)
        found = self.expand(force, tolerance)
        return self.lift(found.combined(found.components / np.where(found.values, found.values, TINY)), force)
