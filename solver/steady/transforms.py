"""Trigonometric series on a grid of cell centres: transforms, their layout, and interpolation."""

from functools import lru_cache

import numpy as np
from scipy import fft

from linkfield.model.potential import Array
from linkfield.steady.space import Complex, Shape


def forward(values: Array) -> Complex:
    return np.asarray(np.fft.rfft(values) if values.ndim == 1 else fft.rfft2(values))


def backward(spectrum: Complex | Array, shape: Shape) -> Array:
    return np.asarray(np.fft.irfft(spectrum, shape[0]) if len(shape) == 1 else fft.irfft2(spectrum, shape))


def signed(n: int) -> Array:
    return np.rint(np.fft.fftfreq(n) * n)


def crossed(axes: list[Array]) -> list[Array]:
    return axes if len(axes) == 1 else [axes[0][:, None], axes[1][None, :]]


@lru_cache(maxsize=32)
def modes(cells: Shape, even: bool = False) -> list[Array]:
    """The indices of the series, in the layout of `forward`, or of the cosine transform if it is even."""
    if even:
        return crossed([np.arange((n + 1) // 2, dtype=float) for n in cells])
    return crossed([*map(signed, cells[:-1]), np.arange(cells[-1] // 2 + 1.0)])


@lru_cache(maxsize=16)
def cosine_matrix(n: int) -> Array:
    """The orthogonal matrix of the cosine transform."""
    return np.asarray(fft.dct(np.eye(n), axis=0, norm="ortho"))


def resample(values: Array, shape: Shape) -> Array:
    """Trigonometric interpolation from one grid of cell centres to another."""
    for axis, (old, new) in enumerate(zip(values.shape, shape, strict=True)):
        if old != new:
            k = np.arange((min(old, new) + 1) // 2)
            spectrum = np.fft.rfft(values.swapaxes(axis, -1), norm="forward")[..., : len(k)]
            spectrum *= np.exp(1j * np.pi * (1 / new - 1 / old) * k)
            values = np.fft.irfft(spectrum, new, norm="forward").swapaxes(axis, -1)
    return np.ascontiguousarray(values)
