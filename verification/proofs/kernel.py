"""Enclosures of V_hat, with bounds of its tail and of V itself ("The potential" in docs/proofs.md)."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from flint import arb, arb_poly

from linkfield.model import Model
from linkfield.verification.proofs.balls import decimal, within
from linkfield.verification.proofs.pieces import Piece, pieces
from linkfield.verification.suite.precision import working_bits

_EXACT = 2**15  # a precision at which sums and products of the pieces' coefficients are not rounded
_PARTS = (
    32  # a polynomial is bounded on this many parts of its piece, which overestimates it by a few percent
)
_GUARD_BITS = 32
_LOST_BITS = 1.5  # the terms of the series for the integral of J0 grow to exp(z), which is under 2^(1.5 z)
_AUDITED_POINTS = [(i + math.sqrt(0.5)) / 256 for i in range(256)]  # of r/R: irrational, so on no jump
_AUDITED_MODES = range(4)
_AGREEMENT = 1e-10  # of the solvers' V with this one, relative to its size, beyond their own stated error


class _Edge(NamedTuple):
    """The jump d of the polynomial at s = `at`. Coefficient j belongs to its j-th Laplacian."""

    at: arb
    values: arb_poly  # of s^(dim - 1) d
    slopes: arb_poly  # of s^(dim - 1) d'
    poles: arb_poly  # 2D: the multiples of 1/s that the Laplacian splits off


class Kernel:
    """The potential of a model, to about `bits` bits of its size. A mode is given by its square |k|²."""

    def __init__(self, model: Model, bits: int) -> None:
        self.model = model
        self.dim = model.dim
        self.bits = bits
        self._pieces = pieces(model, bits)
        self._known: dict[int, arb] = {}
        with working_bits(_EXACT):
            self._edges = list(_edges(self._pieces, self.dim))
        with working_bits(bits + _GUARD_BITS):
            R, L = decimal(model.R), decimal(model.L)
            volume = (2 * L) ** self.dim
            self.uniform = decimal(model.mass) / volume  # the mean density
            self._factor = (2 if self.dim == 1 else 2 * arb.pi()) * R**self.dim / volume
            self._error = sum((piece.end - piece.start) * piece.error for piece in self._pieces)
            self.rms = self._rms()
            self._jumps = sum(abs(edge.values[0]) for edge in self._edges if edge.at > 0)
            self._bends = self._bends_1d() if self.dim == 1 else self._bends_2d()
            if model.potential is not None:
                self._audit()

    def _audit(self) -> None:
        """Refuse a formula that means another V in floating point, or whose V_hat the solvers get wrong."""
        model = self.model
        share = _AGREEMENT + 100 * model.link.accuracy
        V = model.mass * model.V([model.R * s for s in _AUDITED_POINTS])
        # What is compared, the exact value, the solvers' value, and the size of such values.
        pairs: list[tuple[str, arb, float, float]] = []
        for s, value in zip(_AUDITED_POINTS, V, strict=True):
            piece = next(piece for piece in self._pieces if s <= piece.end)
            exact = piece.g(s - piece.centre) + within(piece.error)
            pairs.append((f"V({model.R * s:.6g})", exact, value, abs(V).max()))
        for k, value in zip(_AUDITED_MODES, model.mass * model.V_hat(_AUDITED_MODES), strict=True):
            pairs.append((f"V_hat({k})", self.coefficient(k * k), value, float(self.rms)))
        for name, exact, value, size in pairs:
            if not exact.overlaps(arb(float(value), float(share * size))):
                raise ValueError(
                    f"prove does not support potential = {model.potential!r}: {name} is "
                    f"{float(exact) / model.mass:.12g} as written, and {value / model.mass:.12g} in the "
                    "solvers. Give a potential that does not hang on round-off"
                )

    def coefficient(self, square: int) -> arb:
        """V_hat of the modes with |k|² = `square`."""
        if square not in self._known:
            lost = _LOST_BITS * float(self._z(square)) if self.dim == 2 else 0
            precision = self.bits + _GUARD_BITS + math.ceil(lost)
            while True:  # the sum cancels at small z, by an amount that is easier to see than to foresee
                with working_bits(precision):
                    integral = self._integral(self._z(square)) if square else self._mean()
                    value = self._factor * (integral + within(self._error))
                if self._factor * integral.rad() <= self.rms * arb(2) ** -self.bits or precision > _EXACT:
                    break
                precision *= 2
            self._known[square] = value
        return self._known[square]

    def tail(self, size: int) -> arb:
        """A bound of |V_hat| over all modes with |k| >= `size`."""
        z = self._z(size * size)
        decay = 1 if self.dim == 1 else (2 / (arb.pi() * z)).sqrt()
        return (self._factor * (self._jumps / z + decay * self._bends / (z * z) + self._error)).upper()

    def _z(self, square: int) -> arb:
        return arb.pi() * arb(square).sqrt() * decimal(self.model.R) / decimal(self.model.L)

    def _integral(self, z: arb) -> arb:
        """The integral over [0, 1] of the polynomials times cos(z s), or times s J0(z s), by parts."""
        h = -1 / (z * z)
        found = arb(0)
        for edge in self._edges:
            x = z * edge.at
            odd, even = x.sin_cos() if self.dim == 1 else (x.bessel_j(1), x.bessel_j(0))
            found += edge.values(h) * odd / z - h * edge.slopes(h) * even
            if edge.poles.length():
                found += edge.poles(h) * edge.at * (-x * x / 4).hypgeom([0.5], [1, 1.5])
        return found

    def _over(self, piece: Piece, g: arb_poly) -> arb:
        """The integral of g s^(dim - 1) over a piece."""
        primitive = (g if self.dim == 1 else g * arb_poly([piece.centre, 1])).integral()
        return primitive(piece.end - piece.centre) - primitive(piece.start - piece.centre)

    def _mean(self) -> arb:
        return sum(self._over(piece, piece.g) for piece in self._pieces)

    def _rms(self) -> arb:
        """A bound of the root mean square of V over the box."""
        polynomial = sum((self._over(piece, piece.g * piece.g) for piece in self._pieces), arb(0))
        error = sum(((end - start) * error * error for start, end, _, _, error in self._pieces), arb(0))
        return (self._factor.sqrt() * (polynomial.upper().sqrt() + error.upper().sqrt())).upper()

    def _bends_1d(self) -> arb:
        """The jumps of g', and the integral of |g''|."""
        found = sum(abs(edge.slopes[0]) for edge in self._edges)
        for piece, start, end in _parts(self._pieces):
            found += abs(piece.g.derivative().derivative()(start.union(end) - piece.centre)) * (end - start)
        return found

    def _bends_2d(self) -> arb:
        """The jumps of s g', and the integral of |(s g')'|, with the weight 1/sqrt(s)."""
        found = sum(abs(edge.slopes[0]) / edge.at.sqrt() for edge in self._edges if edge.at > 0)
        for piece, start, end in _parts(self._pieces):
            bend = (arb_poly([piece.centre, 1]) * piece.g.derivative()).derivative()
            found += abs(bend(start.union(end) - piece.centre)) * 2 * (end.sqrt() - start.sqrt())
        return found


def kernel_of(model: Model, bits: int) -> Kernel:
    """The kernel, shared between models that differ in D alone."""
    return _shared(model.replace(D=0.0), _GUARD_BITS * math.ceil(bits / _GUARD_BITS))


_shared = lru_cache(maxsize=8)(Kernel)


def _parts(found: list[Piece]) -> Iterator[tuple[Piece, arb, arb]]:
    for piece in found:
        inner = ((piece.start + (piece.end - piece.start) * i / _PARTS).mid() for i in range(1, _PARTS))
        for start, end in pairwise([piece.start, *inner, piece.end]):
            yield piece, start, end


def _edges(found: list[Piece], dim: int) -> Iterator[_Edge]:
    """What integration by parts leaves at each end of a piece. Outside [0, 1] the polynomial is 0."""
    polynomials = [piece.g(arb_poly([-piece.centre, 1])) for piece in found]
    ends = [arb(0), *(piece.end for piece in found)]
    for at, (left, right) in zip(ends, pairwise([arb_poly([]), *polynomials, arb_poly([])]), strict=True):
        d = left - right
        weight = arb(1) if dim == 1 else at
        values, slopes, poles = [], [], [arb(0)]
        while d.length():
            slope = d.derivative()
            values.append(weight * d(at))
            slopes.append(weight * slope(at))
            d = slope.derivative()
            if dim == 2:  # the Laplacian is d'' + d'/s
                d += slope.right_shift(1)
                poles.append(slope[0])
        yield _Edge(at, arb_poly(values), arb_poly(slopes), arb_poly(poles))
