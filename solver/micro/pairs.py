"""Exact forces from cell lists: any potential, 1D or 2D, any range, on any number of threads.

The torus is cut into strips along x, and each strip is sorted by cells. Four neighbours in a strip make a
tile. A tile's partners in any one strip are contiguous, so the loop over them is vectorised.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeAlias

import numba
import numpy as np
from numpy.typing import NDArray

from linkfield.jit import kernel
from linkfield.machine import usable_cores
from linkfield.micro.box import Box
from linkfield.micro.engine import PYTHON_COST, Engine
from linkfield.micro.noise import Indices
from linkfield.micro.slopes import Law, law_of, tension
from linkfield.model import Model
from linkfield.model.potential import Array

Four: TypeAlias = tuple[float, float, float, float]
Slot: TypeAlias = np.uint64  # an unsigned index spares Numba's test for a negative one

_TILE = 4  # `_springs` is written out for this many
_FAR = 1e100  # the y of the dummies that fill each strip to a whole number of tiles, and one tile more
_FAST = {"contract", "reassoc", "nsz"}
_CELL_SLACK = 1e-6  # of a cell, so that round-off hides no partner
_SPRINGS_AT_ONCE, _TABLED_AT_ONCE = 10_000_000, 2_000_000  # a tile's partners in about a tenth of a second
_VISIT = 10  # the cost of finding a run of partners, in partners
u = np.uint64


class Strips(NamedTuple):
    """The particles, strip by strip and cell by cell."""

    lined: Array  # shape (2, slots): x and y
    starts: NDArray[np.int64]  # the first slot of each cell of each strip, and the strip's end
    slots: Indices  # of each particle


@kernel()
def _arrange(x: Array, L: float, layout: Strips) -> int:
    """Fill the layout by a counting sort. Returns the number of tiles."""
    lined, starts, slots = layout
    strips, cells = starts.shape[0], starts.shape[1] - 1
    flat = starts.reshape(-1)
    for k in range(len(flat)):
        flat[k] = 0
    for i in range(len(slots)):
        strip = min(int((x[-1, i] + L) * (strips / (2 * L))), strips - 1)
        cell = min(int((x[0, i] + L) * (cells / (2 * L))), cells - 1)
        slots[i] = strip * (cells + 1) + cell
        flat[slots[i]] += 1
    total = 0
    for strip in range(strips):
        for cell in range(cells + 1):
            total += starts[strip, cell]
            starts[strip, cell] = total
        filled = (total + 2 * _TILE - 1) // _TILE * _TILE
        for slot in range(total, filled):
            lined[0, slot], lined[1, slot] = 0.0, _FAR
        total = filled
    for i in range(len(slots)):
        flat[slots[i]] -= 1
        slots[i] = flat[slots[i]]
        lined[0, slots[i]] = x[0, i]
        lined[1, slots[i]] = x[1, i] if len(x) == 2 else 0.0
    return total // _TILE


@kernel(fastmath=_FAST)
def _spring(dx: float, dy: float, R2: float, ell: float) -> tuple[float, float]:
    r2 = dx * dx + (dy * dy + 1e-300)  # keeps coincident particles finite, and their force is 0
    pull = 1 - ell / math.sqrt(r2)
    pull = pull if r2 < R2 else 0.0
    return pull * dx, pull * dy


@kernel(fastmath=_FAST, forceinline=True)
def _springs(
    i: Slot, xs: Four, ys: Four, a: Slot, b: Slot, lined: Array, out: Array, R2: float, ell: float
) -> None:
    """The tile that starts at i, placed at xs and ys, against the particles from a to b, for kappa = 1."""
    x0 = x1 = x2 = x3 = y0 = y1 = y2 = y3 = 0.0
    for j in range(a, a + (b - a + u(_TILE - 1)) // u(_TILE) * u(_TILE)):  # those past b are out of range
        px, py = lined[0, j], lined[1, j]
        f0, g0 = _spring(px - xs[0], py - ys[0], R2, ell)
        f1, g1 = _spring(px - xs[1], py - ys[1], R2, ell)
        f2, g2 = _spring(px - xs[2], py - ys[2], R2, ell)
        f3, g3 = _spring(px - xs[3], py - ys[3], R2, ell)
        x0, x1, x2, x3 = x0 + f0, x1 + f1, x2 + f2, x3 + f3
        y0, y1, y2, y3 = y0 + g0, y1 + g1, y2 + g2, y3 + g3
        out[0, j] -= f0 + f1 + f2 + f3
        out[1, j] -= g0 + g1 + g2 + g3
    for k, (f, g) in enumerate(((x0, y0), (x1, y1), (x2, y2), (x3, y3))):
        out[0, i + u(k)] += f
        out[1, i + u(k)] += g


@kernel(forceinline=True)
def _singly(
    i: Slot, x: float, y: float, a: Slot, b: Slot, lined: Array, out: Array, R2: float, law: Law
) -> None:
    """Particle i, placed at x and y, against the particles from a to b."""
    fx = fy = 0.0
    for j in range(a, b):
        dx, dy = lined[0, j] - x, lined[1, j] - y
        if dx * dx + dy * dy < R2:
            pull = tension(math.sqrt(dx * dx + dy * dy), law)
            fx, fy = fx + pull * dx, fy + pull * dy
            out[0, j] -= pull * dx
            out[1, j] -= pull * dy
    out[0, i] += fx
    out[1, i] += fy


@kernel(forceinline=True)
def _four(lined: Array, axis: int, i: Slot, shift: float) -> Four:
    """One coordinate of the tile that starts at i, less `shift`."""
    return (
        lined[axis, i] - shift,
        lined[axis, i + u(1)] - shift,
        lined[axis, i + u(2)] - shift,
        lined[axis, i + u(3)] - shift,
    )


@kernel(fastmath=_FAST, forceinline=True)
def _tile(i: Slot, size: int, strip: int, out: Array, layout: Strips, box: Box, law: Law) -> int:
    """Add the pulls within a tile, and with what follows it in its strip or lies in those above.

    Returns the work that this took.
    """
    lined, starts, _ = layout
    strips, cells = starts.shape[0], starts.shape[1] - 1
    L = box.torus
    R2 = box.R * box.R
    height = 2 * L / strips
    scale = cells / (2 * L)
    left, right, top = L, -L, -L
    for member in range(size):
        k = i + u(member)
        left, right, top = min(left, lined[0, k]), max(right, lined[0, k]), max(top, lined[1, k])
        _singly(k, lined[0, k], lined[1, k], k + u(1), i + u(size), lined, out, R2, law)
    work = 0
    for above in range(strip, 2 * strips + 1):  # from `strips` on, these are the strips' images
        gap = max(0.0, above * height - L - top - 1e-12 * L)
        if gap >= box.R:
            break
        other = above % strips
        reach = math.sqrt(R2 - gap * gap)
        for image in range(0 if above == strip else -1, 2):
            shift = image * 2 * L
            low = max(0.0, (left - shift - reach + L) * scale - _CELL_SLACK)
            high = min(cells - 1.0, (right - shift + reach + L) * scale + _CELL_SLACK)
            if low >= cells or high < 0:
                continue
            a = i + u(_TILE) if above == strip and image == 0 else u(starts[other, int(low)])
            b = u(starts[other, int(high) + 1])
            if a >= b:
                continue
            work += int(np.int64(b - a)) + _VISIT
            xs = _four(lined, 0, i, shift)
            ys = _four(lined, 1, i, above // strips * 2 * L)
            if len(law.table.first) == 0:
                _springs(i, xs, ys, a, b, lined, out, R2, law.ell)
            else:
                for member in range(size):
                    _singly(i + u(member), xs[member], ys[member], a, b, lined, out, R2, law)
    return work


@kernel(fastmath=_FAST)
def _tiles(tile: int, last: int, stride: int, out: Array, layout: Strips, box: Box, law: Law) -> int:
    """Add the pulls of every `stride`-th tile, up to a bounded amount of work. Returns the next tile."""
    starts = layout.starts
    budget = _TABLED_AT_ONCE if len(law.table.first) else _SPRINGS_AT_ONCE
    strip = 0
    work = 0
    while tile < last and work * stride < budget:
        while strip + 1 < len(starts) and starts[strip + 1, 0] <= _TILE * tile:
            strip += 1
        size = min(_TILE, starts[strip, -1] - _TILE * tile)
        if size > 0:
            work += _tile(u(_TILE * tile), size, strip, out, layout, box, law)
        tile += stride
    return tile


def _strip_count(dim: int, n: int, box: Box) -> int:
    if dim == 1:
        return 1
    ranges = 2 * box.torus / box.R
    within_R = max(1.0, (n / ranges**2) ** (1 / 3))  # balances the cost of a strip against wasted partners
    return max(1, int(min(within_R * ranges, n**0.5)))


def _lane_count(n: int) -> int:
    """Each lane sums into an array of its own, which only pays when there are many particles."""
    if n < 2000:
        return 1
    return 4 if n < 30_000 else 8


def _default_threads() -> int:
    """Numba's setting, within the cores that may be used. Asking a Numba at rest would start its threads."""
    try:
        numba.threading_layer()
    except ValueError:
        return int(min(numba.config.NUMBA_NUM_THREADS, usable_cores()))
    return int(min(numba.get_num_threads(), usable_cores()))


class Pairs(Engine):
    """Exact forces at epsilon = 0. Tiles are dealt to a fixed number of lanes, so threads change no bit."""

    def __init__(self, model: Model, positions: Array, threads: int | None) -> None:
        super().__init__(model, positions)
        strips = _strip_count(model.dim, self.n, self.box)
        self.layout = Strips(
            lined=np.zeros((2, self.n + 2 * _TILE * strips)),
            starts=np.zeros((strips, self.n // strips + 2), np.int64),
            slots=np.empty(self.n, np.uint32),
        )
        self.lanes = np.empty((_lane_count(self.n), *self.layout.lined.shape))
        threads = min(threads or _default_threads(), len(self.lanes))
        self.map: Callable[..., Iterable[int]] = map
        if threads > 1:
            self.map = ThreadPoolExecutor(threads).map  # they end with the engine
        self.law = law_of(model, self.box.R)
        if model.potential is None:  # the kernels sum for kappa = 1
            self.law = self.law._replace(kappa=1.0)
            self.weight *= model.kappa

    def use_core(self, steepest: float) -> None:
        self.law = self.law._replace(core=self.core, steepest=steepest)

    def cost(self) -> float:
        pairs_in_a_move = 10 if self.model.potential is None else 2
        return self.n**2 / pairs_in_a_move + PYTHON_COST

    def interaction(self) -> Iterator[Array | None]:
        tiles = _arrange(self.x, self.box.torus, self.layout)

        def go_on(tile: int, lane: Array) -> int:
            return _tiles(tile, tiles, len(self.lanes), lane, self.layout, self.box, self.law)

        self.lanes[:] = 0
        places = list(self.map(go_on, range(len(self.lanes)), self.lanes))
        while min(places) < tiles:
            yield None
            places = list(self.map(go_on, places, self.lanes))
        yield self.weight * self.lanes[:, : self.model.dim].sum(axis=0).take(self.layout.slots, axis=1)
