"""The model on a space of elements: df/dt = div J + S, with the flux J = D grad f^m + f grad(W + V*f).

`radau.py` needs only the rate and the solver for its stages, so another flux takes another such class.
"""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy import linalg, special

from linkfield.errors import ConvergenceError
from linkfield.macro.collocation import Tableau
from linkfield.macro.elements.convolution import convolution
from linkfield.macro.elements.space import Axis, Solve, Space
from linkfield.model import Model
from linkfield.model.given import UserFunction
from linkfield.model.polynomials import lagrange, rule
from linkfield.model.potential import Array

_DENSE = (160, 2000)  # unknowns up to which V is part of the Jacobian: always, and if the sweeps need it
_UNEVEN_JUMP = 1e3  # times the tolerance, in units of D: more than the panels' own misfit of W


class UnsuitableError(ConvergenceError):
    """Elements cannot hold this problem, though finite volumes may."""


class Equation:
    """The terms of the equation at the Gauss nodes of some panels."""

    def __init__(
        self, model: Model, source: UserFunction | None, edges: Sequence[Array], order: int, tolerance: float
    ) -> None:
        self.model = model
        self.source = source
        nodes = [rule(along[:-1], along[1:], order)[0].ravel() for along in edges]
        self.W = model.W(*np.meshgrid(*nodes, indexing="ij"))
        factors = [self._jump_factors(index, order, tolerance) for index in range(model.dim)]
        self.space = Space(
            [Axis(along, order, not model.walls, f) for along, f in zip(edges, factors, strict=True)]
        )
        self.slope_of_W = self.space.gradient(self.W)
        self.convolve = convolution(model, self.space, tolerance / 100) if model.interacts else None
        self.dense = model.interacts and model.dim == 1 and self.space.shape[0] <= _DENSE[0]

    def _jump_factors(self, index: int, order: int, tolerance: float) -> Array | None:
        """For the start and the end of each panel. Where W jumps, f exp(W/D) is what is continuous."""
        model = self.model
        if model.external is None:
            return None
        W = np.moveaxis(self.W, index, 0)
        ends = lagrange(np.array([-1.0, 1.0]), order) @ W.reshape(len(W) // order, order, -1)
        rises = (np.roll(ends[:, 0], -1, axis=0) - ends[:, 1]) / model.diffusivity(model.D)
        if model.walls:
            rises[-1] = 0
        rise = rises.mean(axis=1) * (model.m == 1)
        noise = 1e-13 * abs(W).max() / model.diffusivity(model.D)
        if abs(rises - rise[:, None]).max() > _UNEVEN_JUMP * tolerance + noise:
            raise UnsuitableError("W has a jump that spectral elements cannot follow")
        return np.asarray(np.exp(np.minimum(np.column_stack([-np.roll(rise, 1), rise]), 0)))

    def diffusivity(self, f: Array) -> Array:
        model = self.model
        return np.asarray(model.m * model.D * abs(f) ** (model.m - 1))

    def force(self, f: Array) -> list[Array]:
        """The gradient of W + V*f."""
        if self.convolve is None:
            return self.slope_of_W
        return list(map(np.add, self.slope_of_W, self.space.gradient(self.convolve(f))))

    def rate(self, f: Array) -> Array:
        """div J, in the weak sense."""
        D, m = self.model.D, self.model.m
        slopes = self.space.gradient(D * f if m == 1 else D * f * abs(f) ** (m - 1))
        return self.space.divergence(
            [slope + f * force for slope, force in zip(slopes, self.force(f), strict=True)]
        )

    def sources(self, times: Array) -> Array | None:
        """S at each of some times."""
        if self.source is None:
            return None
        return np.array([self.source(*self.space.points, t) for t in times.tolist()])

    @property
    def is_solved_exactly(self) -> bool:
        """Whether `stage_solver` has the whole Jacobian."""
        return self.model.dim == 1 and (self.dense or self.convolve is None)

    def take_whole_jacobian(self) -> None:
        self.dense = self.convolve is not None and self.model.dim == 1 and self.space.shape[0] <= _DENSE[1]

    def stage_solver(self, f: Array, tableau: Tableau, dt: float) -> Solve:
        """From the loads of the stages to their unknowns: about the inverse of I ⊗ M - dt A ⊗ J."""
        if self.model.dim == 2:
            return self._plane_solver(f, tableau, dt)
        (axis,) = self.space.axes
        blocks = axis.transport(self.diffusivity(f), *self.force(f))
        if self.dense:
            mass, jacobian = self._mass, axis.dense(blocks) + axis.load(axis.divergence(f * self._pull)).T
            inverses = [_dense_inverse(mass - dt * shift * jacobian) for shift in tableau.shifts]
        else:
            mass, jacobian = axis.banded(axis.mass), axis.banded(blocks)
            inverses = [axis.inverse(mass - dt * shift * jacobian) for shift in tableau.shifts]

        def solve(loads: Array) -> Array:
            parts = [inverse(side) for inverse, side in zip(inverses, tableau.split @ loads, strict=True)]
            return np.asarray((tableau.combine @ np.array(parts)).real)

        return solve

    @cached_property
    def _mass(self) -> Array:
        return self.space.axes[0].dense(self.space.axes[0].mass)

    @cached_property
    def _pull(self) -> Array:
        """The slope of V*φ, in a row for each trial function φ on a line."""
        (axis,) = self.space.axes
        assert self.convolve
        return axis.slopes(self.convolve(axis.values(np.eye(axis.size))))

    def _plane_solver(self, f: Array, tableau: Tableau, dt: float) -> Solve:
        """J is taken as a sum of one operator along each axis, whose eigenvectors then diagonalise it."""
        (x_rates, x_down, x_up), (y_rates, y_down, y_up) = self._eigenvectors
        diffusivity = self.diffusivity(np.array([f.min(), f.max()])).mean()
        z = dt * diffusivity * np.add.outer(x_rates, y_rates)
        damping = 1 / (1 - np.multiply.outer(tableau.shifts, z.ravel()))

        def solve(loads: Array) -> Array:
            modes = (x_down @ loads @ y_down.T).reshape(len(loads), -1)
            modes = (tableau.combine @ (damping * (tableau.split @ modes.astype(complex)))).real.copy()
            return np.asarray(x_up @ modes.reshape(loads.shape) @ y_up.T)

        return solve

    @cached_property
    def _eigenvectors(self) -> list[tuple[Array, Array, Array]]:
        """Of diffusion at a unit rate along each axis: the eigenvalues, and the way to the modes and back."""
        found = []
        for axis in self.space.axes:
            ones = np.ones(len(axis.nodes))
            mass, operator = axis.dense(axis.mass), axis.dense(axis.transport(ones, 0 * ones))
            rates, up = linalg.eig(np.linalg.solve(mass, operator))
            up = up.real + up.imag  # of two conjugate vectors that round-off has made of a double eigenvalue
            found.append((np.minimum(rates.real, 0), np.linalg.inv(mass @ up), up))
        return found

    def measures(self, f: Array) -> list[float]:
        """Q, the mass, the least density, the free energy and ξ*, as `evolve` defines them."""
        model, space = self.model, self.space
        D, m = model.D, model.m
        felt = 0.0 if self.convolve is None else self.convolve(f)
        masses, positive = space.weights * f, np.maximum(f, 0)
        entropy = D * (special.xlogy(positive, positive) if m == 1 else positive**m / (m - 1))
        energy = (space.weights * entropy + masses * (self.W + felt / 2)).sum()
        Q = 2 * abs((masses * np.exp(1j * np.pi / model.L * space.points[0])).sum()) / model.volume
        xi_star = np.inf
        if m > 1:
            xi = D * m / (m - 1) * positive ** (m - 1) + self.W + felt
            xi_star = model.L * max(abs(f * slope).max() for slope in space.gradient(xi)) / f.max()
        elif f.min() > 0:
            xi = D * np.log(f) + self.W + felt
            xi_star = abs(xi - (space.weights * xi).sum() / model.volume).max()
        return [Q, masses.sum(), positive.min(), energy, xi_star]


def _dense_inverse(matrix: Array) -> Callable[[Array], Array]:
    factors, pivots, _ = linalg.lapack.zgetrf(matrix.T, overwrite_a=True)
    return lambda loads: linalg.lapack.zgetrs(factors, pivots, loads, trans=1)[0]
