"""Particle-mesh forces: cloud-in-cell weights both ways, and the macro solver's convolution between."""

import math
import warnings
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from linkfield.errors import ResolutionWarning, require_memory
from linkfield.jit import kernel
from linkfield.micro.box import Box
from linkfield.micro.engine import PYTHON_COST, Engine
from linkfield.model import Model, grid
from linkfield.model.potential import Array

_ARRAYS = 12  # of the size of the mesh, at the peak
u = np.uint64


def default_cells(model: Model, n: int) -> int:
    """Enough nodes on an axis for forces within 1% rms on clustered states.

    The force jumps at r = 0 and R, so pairs near those distances leave an error of order (n cells R/L)^-1/2.
    The constants are fitted to that promise, and the caps keep a mesh within some tens of megabytes.
    """
    ranges = 2 * model.L / min(model.R, model.L)
    if model.dim == 1:
        nodes_in_range = min(4096, max(512, 5e6 / n))
        wanted = max(8.0, ranges) * nodes_in_range
        most = 2**20
    else:
        for_few = min(768, 2.4e5 * ranges / n)
        for_many = min(384, 1.2 * n**0.5)  # they outweigh a finer mesh in cost
        wanted = max(192, 24 * ranges, for_few, for_many)
        most = 2048
    if wanted > most:
        message = (
            f"R = {model.R} is small for the default mesh: raise cells to {wanted:.0f}, or use exact forces"
        )
        warnings.warn(message, ResolutionWarning, stacklevel=5)
    return int(fft.next_fast_len(round(min(wanted, most)), real=True))


@kernel(forceinline=True)
def _locate(x: float, L: float, cells: int) -> tuple[np.uint64, np.uint64, float]:
    """The nodes on either side of x, and the weight of the second."""
    s = (x + L) * (cells / (2 * L))
    node = min(int(s), cells - 1)
    return u(node), u(node + 1 if node + 1 < cells else 0), s - node


@kernel(fastmath={"contract"})
def _deposit(x: Array, L: float, mass: Array) -> None:
    """Share each particle among the nodes round it."""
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


@kernel(fastmath={"contract"})
def _interpolate(x: Array, L: float, field: NDArray[np.float32], unit: float, out: Array) -> None:
    """Read the field at each particle, with the weights that deposited it."""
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


def _on_torus(model: Model, box: Box, cells: int) -> tuple[Model, int]:
    """The periodic model whose forces are the same, and its nodes on an axis, spaced as `cells` are."""
    if not model.walls:
        return model, cells
    nodes = int(fft.next_fast_len(math.ceil(cells * box.torus / model.L), real=True))
    periodic = model.replace(
        L=model.L * nodes / cells,
        R=box.R,
        potential=model.potential and model.link.U,  # a formula would read the new L and R
        boundary="periodic",
        external=None,
    )
    return periodic, nodes


def _force_symbol(model: Model, nodes: int, n: int) -> Array:
    """For each axis, the multiplier over i that takes the particles at each node to the force there."""
    modes = grid.modes(model.dim, nodes)
    symbol = grid.symbol(model, nodes) * (model.mass * nodes**model.dim / model.volume / (n - 1))
    for k in modes:  # undo the smoothing by the weights, in the least-squares sense over their aliases
        symbol *= (np.sinc(k / nodes) ** 2 / (1 - 2 / 3 * np.sin(np.pi * k / nodes) ** 2)) ** 2
    return np.array([np.where(2 * abs(k) == nodes, 0, -np.pi / model.L * k) * symbol for k in modes])


class Mesh(Engine):
    """Mesh forces at epsilon = 0. The kernel is odd, so no particle pushes itself and the total is 0."""

    def __init__(self, model: Model, positions: Array, cells: int) -> None:
        super().__init__(model, positions)
        require_memory("cells", cells, _ARRAYS * (cells * self.box.torus / model.L) ** model.dim)
        periodic, nodes = _on_torus(model, self.box, cells)
        self.torus = periodic.L
        symbol = _force_symbol(periodic, nodes, self.n).reshape(model.dim, -1, nodes // 2 + 1)
        # Single precision is far finer than the mesh. Scaling keeps it in range, in any units.
        self.unit = float(abs(symbol).max()) or 1.0
        self.multiplier = self.sharp = (1j * symbol / self.unit).astype(np.complex64)
        self.mass = np.empty((nodes ** (model.dim - 1), nodes))
        self.counts = {"cells": cells}

    def use_core(self, steepest: float) -> None:
        """The filter is flat to fourth order, so it leaves the force alone beyond a few cores."""
        modes = grid.modes(self.model.dim, self.mass.shape[1])
        squares = sum((np.pi / self.torus * self.core * k) ** 2 for k in modes)
        self.multiplier = (self.sharp / (1 + (squares / 4) ** 2)).astype(np.complex64)

    def cost(self) -> float:
        return self.x.size + self.mass.size + PYTHON_COST

    def interaction(self) -> Iterator[Array]:
        self.mass[:] = 0
        _deposit(self.x, self.torus, self.mass)
        spectrum = self.multiplier * fft.rfft2(self.mass.astype(np.float32))
        field = fft.irfft2(spectrum, self.mass.shape, overwrite_x=True)
        pulls = np.empty_like(self.x)
        _interpolate(self.x, self.torus, field, self.unit, pulls)
        yield pulls
