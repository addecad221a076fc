"""Exact forces from cell lists: any potential, 1D or 2D, up to R = L, on any number of threads.

The box is cut into strips along x, and each strip is sorted by cells. Four neighbours in a strip make a
tile. A tile's partners in any one strip are contiguous, so the loop over them is vectorised.
"""

import math
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np

from linkfield.micro.engine import Engine
from linkfield.micro.noise import Indices, bare
from linkfield.micro.slopes import law, tension
from linkfield.model import Model
from linkfield.model.potential import Array

_FAR = 1e100  # the y of the dummies that fill each strip to a whole number of tiles, and one tile more
_FAST = {"contract", "reassoc", "nsz"}
u = np.uint64


@bare()
def _arrange(x: Array, L: float, starts: Any, slots: Indices, lined: Array) -> int:
    """Copy x to `lined`, cell by cell, and note each particle's slot. Returns the number of tiles."""
    strips, cells = starts.shape[0], starts.shape[1] - 1
    flat = starts.reshape(-1)
    for k in range(len(flat)):
        flat[k] = 0
    for i in range(len(slots)):
        strip = min(int((x[-1, i] + L) * (strips / (2 * L))), strips - 1)
        slots[i] = strip * (cells + 1) + min(int((x[0, i] + L) * (cells / (2 * L))), cells - 1)
        flat[slots[i]] += 1
    total = 0
    for strip in range(strips):
        for cell in range(cells + 1):
            total += starts[strip, cell]
            starts[strip, cell] = total
        for slot in range(total, (total + 7) // 4 * 4):
            lined[0, slot], lined[1, slot] = 0.0, _FAR
        total = (total + 7) // 4 * 4
    for i in range(len(slots)):
        flat[slots[i]] -= 1
        slots[i] = flat[slots[i]]
        lined[0, slots[i]], lined[1, slots[i]] = x[0, i], x[1, i] if len(x) == 2 else 0.0
    return total // 4


@bare(fastmath=_FAST)
def _spring(dx: float, dy: float, R2: float, ell: float) -> tuple[float, float]:
    r2 = dx * dx + (dy * dy + 1e-300)  # keeps coincident particles finite, and their force is 0
    pull = 1 - ell / math.sqrt(r2)
    pull = pull if r2 < R2 else 0.0
    return pull * dx, pull * dy


@bare(fastmath=_FAST, forceinline=True)
def _springs(
    i: Any, xs: Any, ys: Any, a: Any, b: Any, lined: Array, out: Array, R2: float, ell: float
) -> None:
    """The tile that starts at i, placed at xs and ys, against the particles from a to b."""
    x0 = x1 = x2 = x3 = y0 = y1 = y2 = y3 = 0.0
    for j in range(a, a + (b - a + u(3)) // u(4) * u(4)):  # those past b are out of range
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


@bare(forceinline=True)
def _singly(
    i: Any, x: float, y: float, a: Any, b: Any, lined: Array, out: Array, R2: float, link: Any
) -> None:
    """Particle i, placed at x and y, against the particles from a to b."""
    fx = fy = 0.0
    for j in range(a, b):
        dx, dy = lined[0, j] - x, lined[1, j] - y
        if dx * dx + dy * dy < R2:
            pull = tension(math.sqrt(dx * dx + dy * dy), link)
            fx, fy = fx + pull * dx, fy + pull * dy
            out[0, j] -= pull * dx
            out[1, j] -= pull * dy
    out[0, i] += fx
    out[1, i] += fy


@bare(fastmath=_FAST)
def _tiles(tile: int, last: int, stride: int, out: Array, lined: Array, starts: Any, box: Any) -> int:
    """Add the pulls between some tiles and what follows them in their strip, or lies in those above.

    Stops after a bounded amount of work, and returns the tile to go on from.
    """
    strips, cells, (L, R, link) = starts.shape[0], starts.shape[1] - 1, box
    height, scale, strip, work = 2 * L / strips, cells / (2 * L), 0, 0
    while tile < last and work * stride < (2_000_000 if len(link[3]) else 10_000_000):
        while strip + 1 < strips and starts[strip + 1, 0] <= 4 * tile:
            strip += 1
        i, size = u(4 * tile), min(4, starts[strip, cells] - 4 * tile)
        tile += stride
        if size <= 0:
            continue
        left, right, top = L, -L, -L
        for k in range(i, i + u(size)):
            left, right, top = min(left, lined[0, k]), max(right, lined[0, k]), max(top, lined[1, k])
            _singly(k, lined[0, k], lined[1, k], k + u(1), i + u(size), lined, out, R * R, link)
        for above in range(strip, 2 * strips + 1):
            gap = max(0.0, above * height - L - top - 1e-12 * L)
            if gap >= R:
                break
            other, lift, reach = above % strips, above // strips * 2 * L, math.sqrt(R * R - gap * gap)
            for image in range(0 if above == strip else -1, 2):
                shift = image * 2 * L
                low = max(0.0, (left - shift - reach + L) * scale - 1e-6)
                high = min(cells - 1.0, (right - shift + reach + L) * scale + 1e-6)
                if low >= cells or high < 0:
                    continue
                a = i + u(4) if above == strip and image == 0 else u(starts[other, int(low)])
                b = u(starts[other, int(high) + 1])
                if a >= b:
                    continue
                x, y, work = lined[0], lined[1], work + int(np.int64(b - a)) + 10
                xs = x[i] - shift, x[i + u(1)] - shift, x[i + u(2)] - shift, x[i + u(3)] - shift
                ys = y[i] - lift, y[i + u(1)] - lift, y[i + u(2)] - lift, y[i + u(3)] - lift
                if len(link[3]) == 0:
                    _springs(i, xs, ys, a, b, lined, out, R * R, link[1])
                else:
                    for m in range(size):
                        _singly(i + u(m), xs[m], ys[m], a, b, lined, out, R * R, link)
    return tile


class Pairs(Engine):
    """Exact forces at epsilon = 0. Tiles are dealt to a fixed number of lanes, so threads change no bit."""

    def __init__(self, model: Model, positions: Array, threads: int | None) -> None:
        super().__init__(model, positions)
        n, ranges = self.n, 2 * model.L / model.R
        across = max(1.0, (n / ranges**2) ** (1 / 3))  # strips within R, to balance overhead against waste
        strips = 1 if model.dim == 1 else max(1, int(min(across * ranges, n**0.5)))
        self.starts = np.zeros((strips, n // strips + 2), np.int64)
        self.slots, self.lined = np.empty(n, np.uint32), np.zeros((2, n + 8 * strips))
        self.lanes = np.empty((1 if n < 2000 else 4 if n < 30_000 else 8, *self.lined.shape))
        threads = 1 if len(self.lanes) == 1 else threads or numba.get_num_threads()
        self.map: Any = ThreadPoolExecutor(threads).map if threads > 1 else map  # they end with the engine
        link = law(model, model.R)
        if model.potential is None:  # the kernels sum for kappa = 1
            link, self.weight = (1.0, *link[1:]), self.weight * model.kappa
        self.box = model.L, model.R, link

    def cost(self) -> float:
        return self.n**2 / (10 if self.model.potential is None else 2) + 2000

    def drift(self) -> Iterator[Array | None]:
        tiles, lanes = _arrange(self.x, self.model.L, self.starts, self.slots, self.lined), len(self.lanes)
        problem, places = (self.lined, self.starts, self.box), list(range(lanes))
        self.lanes[:] = 0
        while True:
            places = list(self.map(lambda i, out: _tiles(i, tiles, lanes, out, *problem), places, self.lanes))
            if min(places) >= tiles:
                break
            yield None
        yield self.weight * self.lanes[:, : self.model.dim].sum(axis=0).take(self.slots, axis=1)
