"""V*f at the nodes of the elements."""

from collections.abc import Callable

import numpy as np

from linkfield.macro.elements.space import Space
from linkfield.model import Model, galerkin
from linkfield.model.polynomials import project, rule
from linkfield.model.potential import Array


def is_possible(model: Model) -> bool:
    """Between the walls of a square, V must be smooth."""
    if model.dim == 1 or not (model.walls and model.interacts):
        return True
    return galerkin.smooth_samples(galerkin.kernel_of(model)) is not None


def convolution(model: Model, space: Space, tolerance: float) -> Callable[[Array], Array]:
    kernel = galerkin.kernel_of(model)
    if model.dim == 1:
        matrix = space.weights[:, None] * galerkin.line(kernel, space.edges[0], space.order)
        return lambda f: f @ matrix
    if not model.walls:
        return _by_fourier_series(kernel, space)
    samples = galerkin.smooth_samples(kernel)
    assert samples is not None
    separated = galerkin.smooth_plane(samples, [axis.nodes / model.L for axis in space.axes], tolerance)
    return lambda f: separated.times(space.weights * f)


def _by_fourier_series(model: Model, space: Space) -> Callable[[Array], Array]:
    """With about as many terms along each axis as it has nodes."""
    modes, tables = [], []
    for axis in space.axes:
        top = axis.size // 3
        k = np.arange(-top, top + 1.0)
        edges = np.linspace(-model.L, model.L, top + 1)  # a panel for each period of the shortest wave
        phase = np.pi / model.L * np.outer(rule(edges[:-1], edges[1:], 24)[0], k)
        tables.append(project(edges, np.cos(phase) + np.sin(phase), axis.edges, axis.order))
        modes.append(k)
    multiplier = model.V_hat(modes[0][:, None], modes[1])
    along, across = tables
    return lambda f: along @ (multiplier * (along.T @ (space.weights * f) @ across)) @ across.T
