"""The waves that V can make grow, at any density. A grid that lacks them cannot show an instability."""

import math
from functools import lru_cache

import numpy as np
from scipy import fft

from linkfield.model import galerkin
from linkfield.model.parameters import Model
from linkfield.model.potential import Array

NODES_PER_RADIAN = 1.2  # with which polynomials give a wave its rate of growth, to several digits
SAMPLES = 2**14  # of V, for its transform up to a wavenumber of this over its reach

_PADDING = 16  # of those samples, which gives their transform a stride of 0.4 in q times the reach
_EXACT = 128  # wavenumbers, at the start of the table, for which the transform is exact
_FAINT = 1e-3  # of the size of V̂: less attraction than this may be an error of the FFT
_RIVAL = 0.3  # the share of the greatest attraction from which a wave may come first on some density


def short_wave_transform(model: Model, q: Array) -> Array:
    """∫ V exp(-i q.x) to a few percent at large q, by one FFT. In 2D, J0(z) ≈ √(2/πz) cos(z - π/4)."""
    dr = model.reach / SAMPLES
    r = dr * (np.arange(SAMPLES) + 0.5)
    spectrum = fft.rfft((model.V(r) - model.V(model.reach)) * r ** ((model.dim - 1) / 2), _PADDING * SAMPLES)
    near = np.interp(q * model.reach * _PADDING / (2 * math.pi), np.arange(len(spectrum)), spectrum)
    integral = dr * (near * np.exp(1j * (math.pi / 4 * (model.dim - 1) - q * dr / 2))).real
    return np.asarray((2 if model.dim == 1 else np.sqrt(8 * math.pi / q)) * integral)


@lru_cache(maxsize=16)
def _attraction(kernel: Model) -> tuple[Array, Array]:
    """Wavenumbers q, and for each the greatest attraction -V̂ of any wave that is at least as short."""
    stride = math.pi / 4
    q = np.arange(0, stride * 2 * _EXACT if kernel.potential is None else SAMPLES, stride) / kernel.reach
    exact, short = np.split(q, [len(q) if kernel.potential is None else _EXACT])
    strength = -kernel.nu_f / kernel.nu_d * kernel.link.transform(kernel.dim, exact)
    if len(short):
        strength = np.append(strength, -short_wave_transform(kernel, short))
    return q, np.maximum.accumulate(strength[::-1])[::-1]


def strongest_wave(model: Model) -> float:
    """The highest wavenumber at which V attracts about as much as it does at any, or 0 if it hardly does."""
    if not model.interacts:
        return 0.0
    q, strength = _attraction(galerkin.kernel_of(model))
    size = abs(model.link.transform(model.dim, q[:8])).max() * model.nu_f / model.nu_d
    return float(q[strength > max(_RIVAL * strength[0], _FAINT * size)].max(initial=0))


def shortest_growing(model: Model, f: Array | float) -> Array:
    """The wavenumber beyond which no wave grows on the densities f. It is 0 where none does."""
    q, strength = _attraction(galerkin.kernel_of(model))
    f = np.maximum(f, 1e-30 * np.max(f))
    growing = np.searchsorted(-strength, -model.m * model.D * f ** (model.m - 2))
    return np.asarray(q[np.minimum(growing, len(q) - 1)])
