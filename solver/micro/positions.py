"""Positions as users give them, and what can be read off them: a centre, a first mode and a histogram."""

import math

import numpy as np
from numpy.typing import ArrayLike

from linkfield.errors import count, require_memory
from linkfield.jit import kernel
from linkfield.model import Model
from linkfield.model.given import in_axis_order
from linkfield.model.potential import Array

_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))  # exact for |z| <= pi/2


def as_positions(model: Model, given: object, name: str = "positions") -> Array:
    """A checked array of shape (n, dim) in the box. Those that were in it keep every bit."""
    try:
        x = np.asarray(in_axis_order(given, ("particle", "axis"))).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of real numbers, of shape (n, {model.dim})") from None
    if x.ndim != 2 or x.shape[1] != model.dim or len(x) == 0:
        raise ValueError(f"{name} has shape {x.shape}: give one row a particle, of shape (n, {model.dim})")
    if not np.isfinite(x).all():
        raise ValueError(f"{name} holds NaN or infinite values: give finite positions")
    if model.walls:
        if abs(x).max() > model.L:
            raise ValueError(
                f"{name} holds {x.flat[abs(x).argmax()]:.6g}, beyond the walls at ±{model.L:g}: "
                "give positions in the box, or raise L"
            )
        return x
    outside = (x < -model.L) | (x >= model.L)
    x[outside] = (x[outside] + model.L) % (2 * model.L) - model.L
    x[x == model.L] = -model.L
    return x


@kernel(fastmath={"contract", "reassoc"})
def first_mode(x: Array, L: float) -> complex:
    """The mean of exp(i pi x/L), for x in the box. A series vectorises, unlike the library's sine."""
    real = imag = 0.0
    for i in range(len(x)):
        angle = abs(x[i]) * (math.pi / L)
        z = math.pi / 2 - angle  # cos(angle) = sin(z)
        w = min(angle, math.pi - angle)  # sin(angle) = sin(w)
        cosine = sine = 0.0
        for term in _SINE:
            cosine = cosine * (z * z) + term
            sine = sine * (w * w) + term
        real += cosine * z
        imag += math.copysign(sine * w, x[i])
    return complex(real, imag) / len(x)


def centre_of_mass(model: Model, positions: ArrayLike) -> Array:
    """The centre of positions of shape (n, dim).

    On each axis of a periodic box it is (L/pi) arg sum exp(i pi X/L). Between walls it is the mean.
    """
    x = as_positions(model, positions)
    if model.walls:
        return np.asarray(x.mean(axis=0))
    sums = [first_mode(axis, model.L) for axis in np.ascontiguousarray(x.T)]
    return np.asarray(np.angle(sums) * (model.L / np.pi))


def recentre(model: Model, positions: ArrayLike) -> Array:
    """The positions, shifted round the periodic box so that their centre of mass is at 0."""
    model.require(
        "recentre",
        takes=("external", "m", "mass"),
        instead="a shift would carry particles through a wall. Subtract `centre_of_mass` yourself",
    )
    return as_positions(model, as_positions(model, positions) - centre_of_mass(model, positions))


def histogram(model: Model, positions: ArrayLike, cells: int = 100) -> Array:
    """The density of the positions on the grid of `evolve`, with the model's mass. In 2D, axis 0 is x."""
    x = as_positions(model, positions)
    cells = count("cells", cells)
    require_memory("cells", cells, 2 * cells**model.dim)
    shape = (cells,) * model.dim
    index = np.minimum((x.T + model.L) * (cells / (2 * model.L)), cells - 1).astype(int)
    counts = np.bincount(np.ravel_multi_index(tuple(index), shape), minlength=cells**model.dim)
    return np.asarray(counts.reshape(shape) * (model.mass * counts.size / model.volume / len(x)))
