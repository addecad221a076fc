"""The free energy of a file's densities: the integral of H(f) + f W + f V*f/2."""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.special import xlogy

from linkfield.model.potential import Array
from linkfield.verification.check.points import Points


def energies(frames: Array, points: Points) -> list[float] | None:
    """That of each frame, with H = 0 where f <= 0. None if V*f is needed, and the grid is not uniform."""
    model = points.model
    if model.interacts and not points.axes:
        return None
    convolve = _convolution(points) if model.interacts else np.zeros_like
    W = model.W(*points.x)

    def energy(f: Array) -> float:
        positive = np.maximum(f, 0)
        H = xlogy(positive, positive) if model.m == 1 else positive**model.m / (model.m - 1)
        return points.integral(model.D * H + f * (W + convolve(f) / 2))

    return list(map(energy, frames))


def _convolution(points: Points) -> Callable[[Array], Array]:
    model, shape = points.model, points.weights.shape
    lengths = [2 * n if model.walls else n for n in shape]  # padding keeps out the periodic images
    offsets = np.meshgrid(*[np.fft.fftfreq(n, 1 / n) for n in lengths], indexing="ij", sparse=True)
    if model.walls:  # V at the Gauss points of each cell, where a singular one is finite too
        corners = (np.array(list(np.ndindex((2,) * model.dim))) - 0.5) / np.sqrt(3)
        distances = [
            reduce(np.hypot, [h * (k + c) for h, k, c in zip(points.spacing, offsets, corner, strict=True)])
            for corner in corners
        ]
        multiplier = np.fft.fftn(np.mean([model.V(r) for r in distances], axis=0)) * np.prod(points.spacing)
    else:
        multiplier = model.volume * model.V_hat(*offsets)
    inside, axes = tuple(map(slice, shape)), range(model.dim)
    return lambda f: np.fft.ifftn(multiplier * np.fft.fftn(f, lengths, axes)).real[inside]
