"""Particle-mesh forces: cloud-in-cell weights both ways, and the macro solver's convolution between."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import fft

from linkfield.errors import ResolutionWarning
from linkfield.micro.engine import Engine
from linkfield.micro.noise import bare
from linkfield.model import Model, grid
from linkfield.model.potential import Array

u = np.uint64


def default_cells(model: Model, n: int) -> int:
    """Enough nodes on an axis for forces within 1% rms on clustered states.

    The force jumps at r = 0 and R, so pairs near those distances leave an error of order (n cells R/L)^-1/2.
    """
    ranges = 2 * model.L / model.R
    if model.dim == 1:
        wanted, most = max(8.0, ranges) * min(4096, max(512, 5e6 / n)), 2**20
    else:  # many particles outweigh a finer mesh in cost
        wanted, most = max(192, 24 * ranges, min(768, 2.4e5 * ranges / n), min(384, 1.2 * n**0.5)), 2048
    if wanted > most:
        message = (
            f"R = {model.R} is small for the default mesh: raise cells to {wanted:.0f}, or use exact forces"
        )
        warnings.warn(message, ResolutionWarning, stacklevel=5)
    return int(fft.next_fast_len(round(min(wanted, most)), real=True))


@bare(forceinline=True)
def _locate(x: float, L: float, cells: int) -> tuple[Any, Any, float]:
    """The nodes on either side of x, and the weight of the second."""
    s = (x + L) * (cells / (2 * L))
    node = min(int(s), cells - 1)
    return u(node), u(node + 1 if node + 1 < cells else 0), s - node


@bare(fastmath={"contract"})
def _deposit(x: Array, L: float, mass: Array) -> None:
    cells = mass.shape[1]
    for i in range(x.shape[1]):
        c, d, t = _locate(x[-1, i], L, cells)
        if len(x) == 1:
            mass[0, c] += 1 - t
            mass[0, d] += t
        else:
            a, b, s = _locate(x[0, i], L, cells)
            mass[a, c] += (1 - s) * (1 - t)
            mass[a, d] += (1 - s) * t
            mass[b, c] += s * (1 - t)
            mass[b, d] += s * t


@bare(fastmath={"contract"})
def _interpolate(x: Array, L: float, field: Any, unit: float, out: Array) -> None:
    cells = field.shape[2]
    for i in range(x.shape[1]):
        c, d, t = _locate(x[-1, i], L, cells)
        if len(x) == 1:
            out[0, i] = unit * ((1 - t) * field[0, 0, c] + t * field[0, 0, d])
        else:
            a, b, s = _locate(x[0, i], L, cells)
            for k in range(2):
                near = (1 - t) * field[k, a, c] + t * field[k, a, d]
                out[k, i] = unit * ((1 - s) * near + s * ((1 - t) * field[k, b, c] + t * field[k, b, d]))


class Mesh(Engine):
    """Mesh forces at epsilon = 0. The kernel is odd, so no particle pushes itself and the total is 0."""

    def __init__(self, model: Model, positions: Array, cells: int) -> None:
        super().__init__(model, positions)
        modes = grid.modes(model.dim, cells)
        symbol = grid.symbol(model, cells) * (cells**model.dim / model.volume / (self.n - 1))
        for k in modes:  # undo the smoothing by the weights, in the least-squares sense over their aliases
            symbol *= (np.sinc(k / cells) ** 2 / (1 - 2 / 3 * np.sin(np.pi * k / cells) ** 2)) ** 2
        gradient = np.array([np.where(2 * abs(k) == cells, 0, -np.pi / model.L * k) * symbol for k in modes])
        # Single precision is far finer than the mesh. Scaling keeps it in range, in any units.
        self.unit = float(abs(gradient).max()) or 1.0
        self.multiplier = (
            (1j * gradient / self.unit).astype(np.complex64).reshape(model.dim, -1, cells // 2 + 1)
        )
        self.counts = {"cells": cells}
        self.mass, self.out = np.empty((cells ** (model.dim - 1), cells)), np.empty_like(self.x)

    def cost(self) -> float:
        return self.x.size + self.mass.size + 2000.0

    def drift(self) -> Iterator[Array]:
        self.mass[:] = 0
        _deposit(self.x, self.model.L, self.mass)
        spectrum = self.multiplier * fft.rfft2(self.mass.astype(np.float32))
        field = fft.irfft2(spectrum, self.mass.shape, overwrite_x=True)
        _interpolate(self.x, self.model.L, field, self.unit, self.out)
        yield self.out
