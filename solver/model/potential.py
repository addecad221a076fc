"""The energy U(r) of one link, its slope, and the Fourier transform of its cut-off form."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Protocol

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy import special

from linkfield.model import features, formula, piecewise
from linkfield.model.given import Function
from linkfield.model.polynomials import gauss

Array = NDArray[np.float64]

_NODES, _WEIGHTS = gauss(24)
_BLOCK = 12  # the stretch of qR on which one polynomial holds the transform to round-off


class Potential(Protocol):
    """A radial link energy. Its range R is the model's `reach`, so it is finite."""

    @property
    def accuracy(self) -> float:
        """The error of the transform, relative to its largest value."""

    @property
    def constant(self) -> bool:
        """Whether U is the same at every distance."""

    def U(self, r: Array) -> Array: ...

    def dU(self, r: Array) -> Array: ...

    def samples(self, start: float, end: float) -> Array:
        """Distances that show all the narrow features of U."""

    def transform(self, dim: int, q: Array) -> Array:
        """The integral of (U(|x|) - U(R)) exp(-i q.x) over |x| < R, for a vector of magnitudes q."""

    def primitive(self, dim: int, r: Array) -> Array:
        """The integral of (U(s) - U(R)) s^(dim - 1) from 0 to min(r, R)."""


@dataclass(frozen=True)
class Springs:
    """U(r) = kappa/2 (r - ell)²."""

    kappa: float
    ell: float
    R: float
    accuracy = 1e-15

    @property
    def constant(self) -> bool:
        return self.kappa == 0

    def U(self, r: Array) -> Array:
        return self.kappa / 2 * (r - self.ell) ** 2

    def dU(self, r: Array) -> Array:
        return self.kappa * (r - self.ell)

    def samples(self, start: float, end: float) -> Array:
        return np.empty(0)

    def transform(self, dim: int, q: Array) -> Array:
        alpha = self.ell / self.R
        z = q * self.R
        scaled = np.empty_like(z)
        # The closed forms cancel at small z, where a short Gauss rule is exact to round-off.
        small = z < 12
        s = (_NODES + 1) / 2
        shape = _WEIGHTS / 4 * (s - 1) * (s + 1 - 2 * alpha)
        zs = np.outer(z[small], s)
        z = z[~small]
        if dim == 1:
            scaled[small] = 2 * np.cos(zs) @ shape
            scaled[~small] = 2 * ((1 - alpha) * np.cos(z) + alpha - np.sin(z) / z) / z**2
        else:
            scaled[small] = 2 * np.pi * special.j0(zs) @ (s * shape)
            struve = special.j1(z) * special.struve(0, z) - special.j0(z) * special.struve(1, z)
            scaled[~small] = 2 * np.pi * (np.pi / 2 * alpha * struve - special.jv(2, z)) / z**2
        return np.asarray(self.kappa * self.R ** (dim + 2) * scaled)

    def primitive(self, dim: int, r: Array) -> Array:
        r = np.minimum(r, self.R)
        constant = self.R * (2 * self.ell - self.R)
        return self.kappa / 2 * r**dim * (r**2 / (dim + 2) - 2 * self.ell * r / (dim + 1) + constant / dim)


@dataclass(frozen=True)
class Custom:
    """Any U(r), held as a piecewise polynomial. Equal instances share that polynomial."""

    given: str | Function = field(hash=False)
    function: Function = field(compare=False)
    R: float
    dim: int
    signature: Hashable  # whatever else decides U

    def U(self, r: Array) -> Array:
        return _evaluate(self.function, np.maximum(r, 1e-150 * self.R))  # sin(r)/r has a limit at 0

    def dU(self, r: Array) -> Array:
        slope = _pieces(self, 0.0, self.R).slope(np.minimum(r, self.R))
        beyond = r > self.R
        if np.any(beyond):  # a link may stretch past R
            end = max(float(np.max(r)), 1.001 * self.R)
            slope = np.where(beyond, _pieces(self, self.R, end).slope(np.maximum(r, self.R)), slope)
        if isinstance(self.given, str):  # the polynomial's slope loses digits beside a singularity
            exact = formula.slope(self.function, r)
            slope = np.where(np.isfinite(exact), exact, slope)
        return slope

    def samples(self, start: float, end: float) -> Array:
        if not isinstance(self.given, str):
            return features.by_sampling([(start, end)], False).grids[0][0]
        found = features.of_formula(self.function, [(start, end)], False)
        edges = np.concatenate([[start], *(found.breaks or ()), [end]])
        return np.unique(np.concatenate([*(grid[0] for grid in found.grids), (edges[:-1] + edges[1:]) / 2]))

    @property
    def accuracy(self) -> float:
        return _pieces(self, 0.0, self.R).accuracy

    @property
    def constant(self) -> bool:
        return not any(series.any() for series in _pieces(self, 0.0, self.R).series)

    def transform(self, dim: int, q: Array) -> Array:
        if dim == 1:
            return 2 * _pieces(self, 0.0, self.R).cosine_transform(q)
        # A 2D grid has many distinct q, and the transform is an entire function of q: interpolate it.
        blocks, within = np.divmod(q * self.R / _BLOCK, 1)
        values = np.empty_like(within)
        for block in np.unique(blocks):
            values[blocks == block] = legendre.legval(2 * within[blocks == block] - 1, _block(self, block))
        return values

    def primitive(self, dim: int, r: Array) -> Array:
        return _pieces(self, 0.0, self.R).primitive(dim, np.minimum(r, self.R))


def custom(given: object, dim: int, R: float, constants: dict[str, float]) -> Custom:
    """The potential for a formula in r or a function. Refuses one that cannot be integrated accurately."""
    if isinstance(given, str):
        function = formula.parse("potential", given, ["r"], constants)
        link = Custom(given, function, R, dim, tuple(constants.values()))
    elif callable(given):  # a few values tell if it reads a variable that has changed since its last use
        link = Custom(given, given, R, dim, _evaluate(given, R * (_NODES + 1) / 2).tobytes())
    else:
        raise ValueError(f'potential = {given!r}: give a formula in r, such as "-3*cos(r)", or a function')
    _pieces(link, 0.0, R)
    return link


def _evaluate(function: Function, r: Array) -> Array:
    flat = np.ravel(r)
    try:
        with np.errstate(all="ignore"):
            try:
                values = function(flat.copy()) + np.zeros(flat.shape)
            except (TypeError, ValueError):  # written for one r at a time
                values = np.array([function(one) for one in flat])
            return np.asarray(values.astype(float, casting="same_kind").reshape(np.shape(r)))
    except (TypeError, ValueError, ArithmeticError) as error:
        raise ValueError(f"potential = {function!r} must be a real function of r: {error}") from error


def resolved(link: Potential, start: float, end: float, dim: int) -> piecewise.Pieces:
    """U on pieces that follow all its features."""
    return piecewise.fit(link.U, start, end, dim, link.samples(start, end))


@lru_cache(maxsize=64)
def _pieces(link: Custom, start: float, end: float) -> piecewise.Pieces:
    try:
        return resolved(link, start, end, link.dim)
    except ArithmeticError as error:
        raise ValueError(f"potential = {repr(link.given)[:80]} {error}") from None


@lru_cache(maxsize=4096)
def _block(link: Custom, index: float) -> Array:
    q = (index + (piecewise.NODES + 1) / 2) * _BLOCK / link.R
    return 2 * np.pi * _pieces(link, 0.0, link.R).hankel_transform(q) @ piecewise.TO_SERIES
