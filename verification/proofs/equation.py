"""The pinned equation G(u) = u + W p(u) = 0, at one polynomial ū ("The equation" in docs/proofs.md)."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from flint import acb, arb

from linkfield.verification.proofs.balls import Balls, require, total, within
from linkfield.verification.proofs.kernel import Kernel
from linkfield.verification.proofs.series import Exponential, exponential, midpoints, mirrored, modes, resized

Mode: TypeAlias = tuple[int, ...]
COSINE, SINE = 0, 1  # a wave is cos(k.θ - turn π/2)


def opposite(k: Mode) -> Mode:
    return tuple(-entry for entry in k)


def square(k: Mode) -> int:
    return sum(entry * entry for entry in k)


@dataclass(frozen=True)
class Equation:
    """W = V_hat/D, but 0 on the sine of each mode in `pins`, which removes the translations.

    If `held`, it is 0 on their cosines too, and those coefficients of u are prescribed.
    """

    kernel: Kernel
    D: arb
    pins: tuple[Mode, ...]
    held: bool = False

    @property
    def omega(self) -> arb:
        """A bound of every |W_k|, and of W as a map from mean squares to maxima."""
        return (self.kernel.rms / self.D).upper()

    def removes(self, k: Mode, turn: int) -> bool:
        return (k in self.pins or opposite(k) in self.pins) and (turn == SINE or self.held)

    def multipliers(self, n: int) -> Balls:
        """Balls that hold V_hat/D for the modes of a series, and 0 for the mean."""
        squares = (modes(n, self.kernel.dim) ** 2).sum(axis=0)
        distinct, index = np.unique(squares, return_inverse=True)
        corners = within(self.kernel.tail(n // 2))  # ū is negligible there, so they are only bounded
        values = [self.kernel.coefficient(s) if 4 * s < n * n else corners for s in distinct[1:].tolist()]
        return np.asarray((np.array([arb(0), *values]) / self.D)[index.reshape(squares.shape)])


class Trial:
    """A real polynomial ū of mean 0 without the pinned sines, made from any coefficients."""

    def __init__(self, equation: Equation, coefficients: Balls) -> None:
        self.equation = equation
        u = midpoints(resized(coefficients, len(coefficients)))
        u = (u + np.conj(mirrored(u))) / 2
        u.flat[0] = acb(0)
        for k in equation.pins:
            require("pinned mode < n/2", arb(2 * max(map(abs, k))), len(u), "The series has too few modes")
            u[k] = u[opposite(k)] = acb(u[k].real.mid())
        self.u: Balls = u
        unscaled = exponential(u)
        self.Z = unscaled.coefficient((0,) * u.ndim).real
        self.p = unscaled.over(self.Z)

    @cached_property
    def p_squared(self) -> Exponential:
        return exponential(2 * self.u).over(self.Z * self.Z)

    @cached_property
    def defect(self) -> Balls:
        """The coefficients of G(ū), with the polynomial in place of p."""
        defect = self.u + self.equation.multipliers(len(self.u)) * self.p.series
        for k in self.equation.pins:
            defect[k] = defect[opposite(k)] = acb(0 if self.equation.held else defect[k].real)
        return np.asarray(defect)

    @cached_property
    def residual(self) -> arb:
        """A bound of max |G(ū)|."""
        return (total(self.defect) + self.equation.omega * self.p.error).upper()

    def excess(self, distance: arb) -> arb:
        """(Energy - that of the uniform state)/(mass D), for a steady state within `distance` of ū."""
        size = total(self.u)
        pairing = (self.p.series * np.conj(self.u)).sum().real + within(self.p.error * size)
        return pairing / 2 - self.Z.log() + within(distance * (size + distance + 1) / 2)
