"""Newton-GMRES for the equation of one implicit step: f + gamma outflow(f) = target."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from linkfield.macro.equation import NOTHING, Equation, set_potential
from linkfield.macro.gmres import gmres, new_basis
from linkfield.macro.multigrid import Multigrid
from linkfield.macro.periodic import PADDING
from linkfield.model.potential import Array

_AIM = 0.7  # a linear solve aims at this share of the tolerance, which leaves room for the nonlinear terms
_LEAST_GAIN = 0.3  # but it cuts the residual to this share at least
_MOST_GAIN = 1e-8  # and by no more than it can before round-off
_DIVERGED = 1e100


class Newton(ABC):
    """The iteration and its working arrays. A subclass has the flux, and knows what accuracy means for it."""

    iterations: ClassVar[int]  # before the step is given up
    stiffness: float  # the rate at which ξ evens out between neighbours, which sets the size of round-off

    def __init__(self, equation: Equation, size: int, rtol: float) -> None:
        self.equation = equation
        self.rtol = rtol
        self.line = size == equation.n
        self.rates = np.empty((1 if self.line else 2, 3, size + PADDING))
        self.basis = new_basis(size)
        self.residual = self.basis[0, :size]  # over the weight
        self.weight = np.empty(size)  # the residual that each cell may keep
        self.mass = 0.0  # the sum that f must have, which `admit` sets
        self.change = np.empty(size)
        self.potential = np.empty(size)
        # The preconditioner in use has its factors here, and the others have None.
        self.ring = np.empty((5, size + PADDING)) if self.line else None
        self.fourier: Array | None = None
        self.levels: Array | None = None
        self._multigrid: Multigrid | None = None

    def solve(self, f: Array, gamma: float, target: Array, tolerance: float, floor: float) -> int:
        """Improve the guess f, keeping its mass, and set its potential. Returns the iterations, or 0.

        Densities under `floor` need no relative accuracy.
        """
        equation = self.equation
        set_potential(equation, f, self.potential)
        self.begin(f, gamma, tolerance, floor)
        _, norm = self.update(f, NOTHING, target)
        for iteration in range(1, self.iterations + 1):
            if not norm < _DIVERGED:
                break
            if not self.line:
                self.factor_plane(f, iteration)
            gmres(
                self.basis,
                self.rates,
                equation.symbol,
                equation.padded,
                equation.n,
                self.ring,
                self.fourier,
                self.levels,
                f,
                self.weight,
                max(_AIM / norm, _MOST_GAIN) if _LEAST_GAIN * norm > _AIM else _LEAST_GAIN,
                self.change,
                self.potential,
            )
            positive, norm = self.update(f, self.change, target)
            if positive and norm <= 1:
                return iteration
        return 0

    def use_multigrid(self) -> Multigrid:
        if self._multigrid is None:
            self._multigrid = Multigrid(self.equation.n)
        self.fourier = None
        self.levels = self._multigrid.factors
        return self._multigrid

    @abstractmethod
    def rate_of_change(self, f: Array) -> Array:
        """df/dt without a source, where `potential` is that of f."""

    @abstractmethod
    def admit(self, f: Array, target: Array, old: Array, added: Array, mean: float, tolerance: float) -> bool:
        """Make a prediction and its target fit to solve from, with the source `added`, or return False."""

    @abstractmethod
    def begin(self, f: Array, gamma: float, tolerance: float, floor: float) -> None:
        """Fix what stays the same throughout one solve."""

    @abstractmethod
    def factor_plane(self, f: Array, iteration: int) -> None:
        """Prepare a preconditioner for a 2D grid."""

    @abstractmethod
    def update(self, f: Array, change: Array, target: Array) -> tuple[bool, float]:
        """Add a change, or NOTHING, to f. Then set the rates, the weight and the residual.

        Returns whether f is non-negative, and the residual's norm, which passes at 1.
        """

    @abstractmethod
    def sizes(self, table: Array, rows: range, f: Array, mean: float) -> Sequence[float]:
        """The sizes, relative to the density f, of row 1 of a BDF table and then of the given rows."""
