"""Solutions of linear diffusion in [-1, 1], by images, Fourier series and the Laplace transform."""

from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from linkfield.model.potential import Array
from linkfield.verification.estimates.problem import Function, function
from linkfield.verification.estimates.quadrature import gauss
from linkfield.verification.estimates.shapes import Shape

_NARROW = 0.02  # for a kernel of this deviation, the second nearest image is ten deviations away


def blurred(shape: Shape, z: Array, sigma: Array | float) -> Array:
    """The shape on the whole line, convolved with a Gaussian of deviation sigma, at z from its centre."""
    w = shape.width
    if shape.kind == "bump":
        values = w / np.hypot(w, sigma) * np.exp(-(z**2) / (2 * (w**2 + sigma**2)))
    elif shape.kind == "tent":  # three ramps, each of which gains sigma (φ(u) - u Φ(-u)) near its kink
        u = np.array([abs(z + offset) / sigma for offset in (-w, 0, w)])
        gain = sigma * (np.exp(-(u**2) / 2) / np.sqrt(2 * np.pi) - u * ndtr(-u))
        values = np.maximum(1 - abs(z) / w, 0) + (gain[0] - 2 * gain[1] + gain[2]) / w
    else:
        values = ndtr((w - abs(z)) / sigma) - ndtr((-w - abs(z)) / sigma)
    return np.asarray(shape.height * values)


def transform(shape: Shape, k: Array) -> Array:
    """The integral of the shape times cos(k (x - centre))."""
    u = k * shape.width
    by_kind = {"bump": np.exp(-(u**2) / 2), "tent": np.sinc(u / (2 * np.pi)) ** 2}
    return np.asarray(shape.area * by_kind.get(shape.kind, np.sinc(u / np.pi)))


def diffused(shape: Shape, boundary: str, sigmas: Array, weights: Array, x: Array) -> Array:
    """A weighted sum of the shape under heat kernels of the box, whose deviations are sqrt(2 D t)."""
    if shape.kind == "flat":
        return np.full_like(x, shape.height * weights.sum())
    if shape.kind == "wave":
        q = np.pi / shape.width
        left = weights @ np.exp(-((q * sigmas) ** 2) / 2)
        return np.asarray(shape.height * (weights.sum() + left * np.cos(q * (x - shape.centre))) / 2)
    period, centres = (4, [shape.centre, 2 - shape.centre]) if boundary == "walls" else (2, [shape.centre])
    narrow = sigmas < _NARROW
    # Modes beyond 9/sigma are damped by exp(-40).
    k = np.arange(0, 9 / sigmas[~narrow].min(initial=9), 2 * np.pi / period)
    modes = transform(shape, k) * (weights[~narrow] @ np.exp(-(np.outer(sigmas[~narrow], k) ** 2) / 2))
    modes[1:] *= 2
    total = np.zeros_like(x)
    for centre in centres:
        z = x - centre - period * np.round((x - centre) / period)
        total += np.cos(np.outer(z, k)) @ modes / period
        near = abs(z) < 9 * (shape.width + _NARROW)
        total[near] += weights[narrow] @ blurred(shape, z[near], sigmas[narrow, None])
    return total


def duhamel(pulse: Shape, t_end: float) -> tuple[Array, Array]:
    """A quadrature of the pulse over the run: the time from each node to the end, and its weight."""
    over_pulse = t_end - pulse.centre + pulse.width * np.arange(-9, 10)
    graded = t_end * 0.25 ** np.arange(1, 26)  # the heat kernel is singular at the age 0
    edges = np.unique(np.r_[np.linspace(0, t_end, 33), over_pulse, graded].clip(0, t_end))
    ages, weights = (part.ravel() for part in gauss(edges[:-1], edges[1:]))
    weights = weights * function(pulse.formula("t"), "t")(t_end - ages)
    matters = weights > 1e-20 * weights.sum()
    return ages[matters], weights[matters]


def layered(edges: Array, W: Array, start: Array, t: float, points: int) -> Function:
    """The density between walls for D = 1, where W and the initial density are constant on each layer.

    Its Laplace transform is start/s plus two exponentials a layer, with f exp(W) and the flux continuous.
    It is inverted on Talbot's contour, and the error falls like 3.89^-points.
    """
    angle = np.pi * np.arange(1, points, 2) / points
    z = points * (0.5017 * angle / np.tan(0.6407 * angle) - 0.6122 + 0.2645j * angle)
    dz = 0.5017 / np.tan(0.6407 * angle) - 0.5017 * 0.6407 * angle / np.sin(0.6407 * angle) ** 2 + 0.2645j
    q, layers = np.sqrt(z / t), len(W)
    # The unknowns are the excess over start/s at both ends of each layer.
    across = np.outer(np.diff(edges), q)
    own, other = 1 / np.tanh(across), -2 * np.exp(-across) / np.expm1(-2 * across)
    matrix, right = (
        np.zeros((len(z), 2 * layers, 2 * layers), complex),
        np.zeros((len(z), 2 * layers), complex),
    )
    for i in range(layers):
        matrix[:, i, 2 * i], matrix[:, i, 2 * i + 1] = own[i], -other[i]
        matrix[:, i + 1, 2 * i], matrix[:, i + 1, 2 * i + 1] = -other[i], own[i]
        if i:
            ratio = np.exp(W[i] - W[i - 1])
            matrix[:, layers + i, 2 * i - 1 : 2 * i + 1] = 1, -ratio
            right[:, layers + i] = (ratio * start[i] - start[i - 1]) / z
    ends = np.linalg.solve(matrix, right[..., None])[..., 0].T

    def density(x: Array) -> Array:
        i = np.searchsorted(edges[1:-1], x)
        a, b = np.outer(x - edges[i], q), np.outer(edges[i + 1] - x, q)
        excess = ends[2 * i] * np.exp(-a) * np.expm1(-2 * b) + ends[2 * i + 1] * np.exp(-b) * np.expm1(-2 * a)
        return np.asarray(start[i] + 2 * ((excess / np.expm1(-2 * (a + b))) @ (np.exp(z) * dz)).imag)

    return density


def round_off(parts: Sequence[Shape]) -> float:
    """The error of a closed form: its sums, and the rounding of a position against the narrowest width."""
    return 1e-11 + 1e-15 / min(part.width for part in parts)
