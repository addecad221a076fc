"""V and its convolutions, plainly and slowly, so that the checks need not trust the solver's."""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, special

from linkfield.model import Model
from linkfield.model.potential import Array

# One of KERNELS, or a function of (model, density) that returns V∗density at the cell centres.
Kernel: TypeAlias = str | Callable[[Model, Array], ArrayLike]
KERNELS = ("exact", "corners", "points")
_NODES = 6  # of the Gauss rule along each side of a cell


def V(model: Model, r: ArrayLike) -> Array:
    """The potential at distances r >= 0. Only a potential of the user's is taken from the model."""
    if model.potential is not None:
        return model.V(r)
    r = np.asarray(r, dtype=float)
    if np.isinf(model.R):
        return np.asarray(model.nu_f / model.nu_d * model.kappa / 2 * (r - model.ell) ** 2)
    stretch = (r - model.R) * (r + model.R - 2 * model.ell)  # (r - ell)² - (R - ell)²
    return np.where(r < model.R, model.nu_f / model.nu_d * model.kappa / 2 * stretch, 0.0)


def transform(model: Model, q: ArrayLike) -> Array:
    """The integral of V exp(-i q.x), for magnitudes q, by quadrature."""

    def integrand(r: Any) -> Any:
        phase = np.multiply.outer(q, r)
        return V(model, r) * (2 * np.cos(phase) if model.dim == 1 else 2 * np.pi * r * special.j0(phase))

    if model.potential is not None:  # it may have kinks
        return np.asarray(integrate.quad_vec(integrand, 0, model.R, epsrel=1e-14, limit=400)[0])
    edges = np.linspace(0, model.R, 2 + int(np.asarray(q).max() * model.R / 6))  # under one wave to a piece
    return np.asarray(sum(integrate.fixed_quad(integrand, *ends, n=16)[0] for ends in pairwise(edges)))


def stencil(model: Model, cells: int, kernel: Kernel) -> Array:
    """V∗f for the f that is 1 in the first cell and 0 elsewhere."""
    shape, dx = (cells,) * model.dim, 2 * model.L / cells
    if callable(kernel):
        return np.asarray(kernel(model, np.eye(1, cells**model.dim).reshape(shape)), dtype=float)
    offsets = (np.indices(shape) + cells // 2) % cells - cells // 2  # to the nearest periodic image
    if kernel == "exact":
        return np.fft.ifftn(transform(model, np.pi / model.L * np.linalg.norm(offsets, axis=0))).real
    corners = (
        [np.zeros(model.dim)] if kernel == "points" else np.subtract(list(np.ndindex((2,) * model.dim)), 0.5)
    )
    total = np.zeros(shape)
    for corner in corners:
        apart = abs(np.moveaxis(offsets, 0, -1) + corner)
        total += V(model, dx * np.linalg.norm(np.minimum(apart, cells - apart), axis=-1))
    return total / len(corners) * dx**model.dim


@lru_cache(maxsize=8)
def matrix(model: Model, cells: int, kernel: Kernel) -> Array:
    """The matrix that takes a flattened density to V∗density. For small grids only."""
    index = np.indices((cells,) * model.dim).reshape(model.dim, -1)
    apart = index[:, :, None] - index[:, None, :]
    if model.walls:
        return np.asarray(_between_walls(model, cells, kernel)[tuple(abs(apart))])
    return np.asarray(stencil(model, cells, kernel)[tuple(apart)])


def _between_walls(model: Model, cells: int, kernel: Kernel) -> Array:
    """The stencil without periodic images. "exact" integrates V over each cell.

    That is exact to round-off for springs in 1D, and in 2D for a V that is smooth in the plane.
    """
    shape, dx = (cells,) * model.dim, 2 * model.L / cells
    if callable(kernel):
        return stencil(model, cells, kernel)
    if kernel == "exact" and model.dim == 1:
        near = np.maximum(np.arange(cells) - 0.5, 0) * dx
        far = np.clip(model.R, near, (np.arange(cells) + 0.5) * dx)
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
        integrals = V(model, near[:, None] + np.outer(far - near, nodes + 1) / 2) @ weights * (far - near) / 2
        integrals[0] *= 2
        return np.asarray(integrals)
    if kernel == "exact":
        nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    else:
        nodes, weights = (
            (np.zeros(1), np.full(1, 2.0)) if kernel == "points" else (np.array([-1, 1]), np.ones(2))
        )
    total = np.zeros(shape)
    for node in np.ndindex((len(nodes),) * model.dim):
        offsets = np.moveaxis(np.indices(shape), 0, -1) + nodes[list(node)] / 2
        total += np.prod(weights[list(node)] / 2) * V(model, dx * np.linalg.norm(offsets, axis=-1))
    return np.asarray(total * dx**model.dim)
