"""The true errors of a result, from the known answer."""

from functools import reduce
from math import log
from typing import Any

import numpy as np
from scipy.special import xlogy

from linkfield.model.potential import Array
from linkfield.verification.estimates.problem import Answer, Problem, function
from linkfield.verification.estimates.quadrature import tabulate

_BESIDE = 1e-9  # how near to a jump a point is taken: far above the round-off of its place in other units


class Truth:
    """An answer, with its quadrature and its averages over `cells`. Errors are in the problem's norm."""

    def __init__(self, problem: Problem, answer: Answer, cells: int = 37) -> None:
        self.problem, self.answer, self.cells = problem, answer, cells
        self.x, self.weights, self.f = tabulate(answer.density, answer.places, cells)
        self.masses = self.weights * self.f
        cell = np.minimum((self.x + 1) * cells / 2, cells - 1).astype(int)
        self.averages = self._product(np.bincount(cell, self.masses) * cells / 2)
        self.peak = float(self.f.max() ** problem.dim)

    def _product(self, along: Array, mirrored: Array | None = None) -> Array:
        """Values on a grid. Without `mirrored`, the values at -y, that grid is symmetric."""
        return reduce(np.outer, [along, along[::-1] if mirrored is None else mirrored][: self.problem.dim])

    def _size(self, error: Array, weights: Array | None = None) -> float:
        if self.problem.norm == "max":
            return float(abs(error).max() / self.peak)
        return float(2 * np.average(abs(error), weights=weights) / self.masses.sum())

    def _off_jumps(self, x: Array) -> Array:
        return np.asarray(abs(np.subtract.outer(x, self.answer.places)).min(1) > _BESIDE / 2)

    def of_points(self, x: Array, density: Array) -> float:
        """The error on a symmetric grid, but for points at which the answer may have two values."""
        x = x / self.problem.units.length
        error = density / self.problem.density_unit - self._product(self.answer.density(x))
        return self._size(error * self._product(self._off_jumps(x)))

    def of_averages(self, averages: Array) -> float:
        return self._size(averages / self.problem.density_unit - self.averages)

    def of_at(self, result: Any) -> float:
        """The error beside each place, at the walls, and at the nodes, which crowd where f is rough."""
        problem, x, f = self.problem, self.x, self.f
        if problem.norm == "l1":
            return self._size(result.at(x * problem.units.length) / problem.density_unit - f, self.weights)
        side = 1.0 if problem.boundary == "walls" else 1 - _BESIDE
        extra = np.r_[np.add.outer(self.answer.places, [-_BESIDE, _BESIDE]).ravel(), -1, 1].clip(-side, side)
        keep = self._off_jumps(x) & (np.arange(len(x)) % (1 if problem.dim == 1 else len(x) // 150) == 0)
        x, f = np.r_[x[keep], extra], np.r_[f[keep], self.answer.density(extra)]
        points = np.meshgrid(
            *[x * problem.units.length, -x * problem.units.length][: problem.dim], indexing="ij"
        )
        return self._size(result.at(*points) / problem.density_unit - self._product(f, f))

    def of_integrals(self, result: Any, error: float) -> float:
        """The least error of the density that could explain those of Q and of the energy, to first order."""
        problem, answer, dim = self.problem, self.answer, self.problem.dim
        D, m, f, mass = problem.D, problem.m, self.f.clip(0), self.masses.sum()
        Q = 2 * abs(self.masses @ np.exp(1j * np.pi * self.x)) / 2**dim
        W = function(problem.external or "0", "x", "y")(self.x, -self.x) / dim
        H = D * xlogy(f, f) if m == 1 else D * f**m / (m - 1)
        energy = dim * (self.weights @ H + self.masses @ W + answer.interaction(self.x, self.masses))
        # The energy changes by at most max|ξ| times the error in L1. f log f has no units of its own.
        if m == 1:
            energy += D * mass * log(problem.density_unit)
            logarithms = (error * self.peak, self.peak, problem.density_unit)
            slope = D * (2 + sum(abs(log(value)) for value in logarithms))
        else:
            slope = D * m / (m - 1) * (self.peak * (1 + error)) ** (m - 1)
        slope += dim * (abs(W).max() + answer.strength)
        in_l1 = max(
            abs(result.Q / problem.density_unit - Q) * 2**dim / 2,
            abs(result.energy / (problem.potential_unit * problem.units.mass) - energy) / slope,
        )
        return float(in_l1 / (self.peak * 2**dim if problem.norm == "max" else mass))
