"""Discrete steady states, found without taking a step, and how fast they can be left."""

from dataclasses import dataclass

import numpy as np
from hypothesis import assume
from scipy import ndimage
from scipy.sparse import csgraph

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.exact import interaction
from linkfield.verification.exact.energy import pressure
from linkfield.verification.exact.interaction import Kernel


@dataclass(frozen=True)
class Table:
    """A function of x (and y) with these values at the cell centres: linear between them, and periodic."""

    L: float
    values: list[float] | list[list[float]]

    def __call__(self, *x: Array) -> Array:
        index = (np.array(np.broadcast_arrays(*x)) / self.L + 1) * len(self.values) / 2 - 0.5
        index = np.where(abs(index - index.round()) < 1e-12, index.round(), index)
        found = ndimage.map_coordinates(self.values, index.reshape(len(x), -1), order=1, mode="grid-wrap")
        return np.asarray(found.reshape(index.shape[1:]))


def holding(model: Model, f: Array, kernel: Kernel) -> Model:
    """The model with a W in which f is steady.

    ξ then has its own level on each piece of the support, and is higher in the empty cells.
    """
    xi = pressure(model, f.ravel()) + interaction.matrix(model, len(f), kernel) @ f.ravel()
    full = f.ravel() > 0
    neighbours = sum(abs(jump).T @ abs(jump) for jump in _jumps(model, f)) * np.outer(full, full)
    piece = csgraph.connected_components(neighbours)[1]
    level = np.ptp(xi) * np.where(full, piece % 3 / 4, 1.0)
    W: Array = (level - xi).reshape(f.shape)
    return model.replace(external=Table(model.L, W.tolist()))


def _jumps(model: Model, f: Array) -> list[Array]:
    """For each axis, the matrix of differences across the face before each cell. It is 0 at a wall."""
    index, identity = np.arange(f.size).reshape(f.shape), np.eye(f.size)
    jumps = [identity[np.roll(index, 1, axis).ravel()] - identity for axis in range(f.ndim)]
    for axis, jump in enumerate(jumps):
        if model.walls:
            jump[index.take(0, axis)] = 0
    return jumps


def instability(model: Model, f: Array, kernel: Kernel) -> float:
    """A bound on the rate at which disturbances of the steady state f grow, whatever the scheme."""
    mobility = np.zeros((f.size, f.size))
    for axis, jump in enumerate(_jumps(model, f)):
        before = np.roll(f, 1, axis)
        mobility += jump.T * np.where(f * before > 0, np.maximum(f, before), 0).ravel() @ jump
    # The energy's Hessian. Capping its diagonal keeps thin tails from swamping it, and only raises the bound.
    curvature = model.m * model.D * np.maximum(f.ravel(), 1e-6 * f.max()) ** (model.m - 2)
    hessian = np.diag(curvature) + interaction.matrix(model, len(f), kernel)
    return float(np.linalg.eigvals(-mobility @ hessian).real.max() / (2 * model.L / len(f)) ** 2)


def gibbs_state(model: Model, cells: int, kernel: Kernel, axes: int) -> Array:
    """A solution of f = exp(-V∗f/D)/Z that is even, and varies along the first `axes` axes.

    No time step is involved: damped iteration comes near it, and Newton's method finishes.
    """
    size = (cells,) * model.dim
    coupling = interaction.matrix(model, cells, kernel) / model.D

    def gibbs(f: Array) -> Array:
        exponent = -coupling @ f
        weights = np.exp(exponent - exponent.max()).reshape(size)
        for axis in range(model.dim):  # pins the pattern's position
            weights = (
                weights + np.flip(weights, axis)
                if axis < axes
                else weights.mean(axis, keepdims=True) + 0 * weights
            )
        return np.asarray(weights.ravel() / (weights.mean() * model.volume))

    f = np.exp(-2 * np.cos(2 * np.pi * (np.indices(size)[:axes] + 0.5) / cells).sum(axis=0)).ravel()
    f /= f.mean() * model.volume
    for _ in range(100):
        f += (gibbs(f) - f) / 4
    for _ in range(6):
        g = gibbs(f)
        slope = -(np.diag(g) - np.outer(g, g) / g.sum()) @ coupling
        f = f + np.linalg.lstsq(np.eye(f.size) - slope, g - f, rcond=1e-8)[0]
    f = gibbs(f)  # Newton's error is absolute; this makes the tails right in every digit
    assume(f.min() > 1e-100 and f.max() > 1.5 * f.min())
    assume(np.ptp(np.log(f) + coupling @ f) < 1e-13 * (1 + np.ptp(np.log(f))))
    return f.reshape(size)
