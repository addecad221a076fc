"""Exact spring forces in 1D, in O(N), from sorted positions and their running sums."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from linkfield.jit import kernel
from linkfield.micro.engine import Engine
from linkfield.micro.noise import Indices, Words, bare, diffuse
from linkfield.model import Model
from linkfield.model.potential import Array

_CROWD = 32  # a bucket that holds more is sorted as a problem of its own
u = np.uint64


@bare()
def _deal(x: Array, ids: Indices, low: float, scale: float, starts: Indices, work: Any) -> int:
    """Order x and ids by their buckets, floor((x - low) scale). Returns the size of the fullest."""
    old_x, old_ids, buckets = work
    for k in range(len(starts)):
        starts[k] = 0
    for i in range(len(ids)):
        old_x[i], old_ids[i], buckets[i] = x[i], ids[i], np.int32((x[i] - low) * scale)
    for i in range(len(ids)):
        starts[buckets[i] + u(2)] += 1
    total, fullest = u(0), u(0)
    for k in range(len(starts)):
        total, fullest = total + starts[k], max(fullest, u(starts[k]))
        starts[k] = total
    for i in range(len(ids)):
        cursor = buckets[i] + u(1)
        slot = starts[cursor]
        x[slot], ids[slot], starts[cursor] = old_x[i], old_ids[i], slot + 1
    return int(np.int64(fullest))


@kernel()
def _sort(x: Array, ids: Indices, L: float, starts: Indices, inner: Indices, work: Any) -> None:
    """Bucket sort, with two buckets a particle. Bucket k of the box begins at starts[k]."""
    n, crowded, top = len(ids), [(0, len(ids))], True
    while crowded:
        a, b = crowded.pop()
        table, low, high = starts, -L, L
        if not top:
            table, low, high = inner[: 2 * (b - a) + 3], x[a], x[a]
            for value in x[a:b]:
                low, high = min(low, value), max(high, value)
        top, scale = False, 2 * (b - a) / max(high - low, 1e-290)
        if _deal(x[a:b], ids[a:b], low, scale, table, work) > _CROWD and high - low > 1e-290:
            for k in range(len(table) - 1):
                if table[k + 1] - table[k] > _CROWD:
                    crowded.append((a + int(table[k]), a + int(table[k + 1])))
    for i in range(1, n):  # insertion finishes each small bucket
        j = u(i)
        if x[j] < x[j - u(1)]:
            value, name = x[j], ids[j]
            while j > 0 and value < x[j - u(1)]:
                x[j], ids[j], j = x[j - u(1)], ids[j - u(1)], j - u(1)
            x[j], ids[j] = value, name


@kernel()
def _pulls(
    x: Array, ids: Indices, L: float, R: float, ell: float, out: Array, tables: Any, work: Any
) -> None:
    """Sort, then set out[i] to the sum of d - ell sign(d) over the d = x[j] - x[i] within R.

    The partners of i are those from `first` to before ahead[i], counted on round the box.
    """
    n, (starts, inner, sums, ahead, behind) = len(ids), tables
    _sort(x, ids, L, starts, inner, work)
    total, j, first, scale = 0.0, u(0), 0, 2 * n / (2 * L)
    for i in range(n):
        sums[i], behind[i], total = total, -n, total + x[i]
    sums[n] = total
    for i in range(n):
        edge, lap = x[i] + R, 0
        if edge >= L:
            if first == 0:
                first, j = i - n, u(0)
            edge, lap = edge - 2 * L, n
        previous, j = j, u(starts[u(np.int64((edge + L) * scale))])
        j += u(x[j] < edge) + u(x[j + u(1)] < edge)  # usually enough, and no branch to mispredict
        if x[j] < edge:
            j = max(j, previous)
            while x[j] < edge:
                j += u(1)
        # Partnership is mutual by construction: from j on, i is too far behind.
        ahead[i], behind[j] = np.int64(j) + lap, max(behind[j], i + 1 - lap)
    tie_start = tie_end = 0  # coincident particles exert no force
    for i in range(n):
        if i == tie_end:
            tie_start, tie_end = i, i + 1
            while x[u(tie_end)] == x[i]:
                tie_end += 1
        first, last = max(first, behind[i]), ahead[i]
        upper = sums[u(last)] if last <= n else sums[u(last - n)] + total + 2 * L * (last - n)
        lower = sums[u(first)] if first >= 0 else sums[u(first + n)] - total - 2 * L * first
        out[i] = upper - lower - (last - first) * x[i] - ell * (last - tie_end - (tie_start - first))


@kernel()
def _steps(count: int, gain: float, sigma: float, words: Words, problem: Any) -> None:
    x, ids, L, _, _, out, _, _ = problem
    for _ in range(count):
        _pulls(*problem)
        for i in range(len(ids)):
            x[i] += gain * out[i]
        diffuse(x[: len(ids)], sigma, L, words)


class Line(Engine):
    """Springs in 1D at epsilon = 0."""

    def __init__(self, model: Model, positions: Array) -> None:
        super().__init__(model, positions)
        n = self.n
        padded = np.append(self.x, [np.inf, np.inf])  # ends every search
        self.x, self.pulls = padded[None, :n], np.empty(n)
        starts, inner = np.empty((2, 2 * n + 3), np.uint32)
        tables = starts, inner, np.empty(n + 1), np.empty(n, np.int32), np.zeros(n + 1, np.int32)
        work = np.empty(n), np.empty(n, np.uint32), np.empty(n, np.uint32)
        self.problem = padded, self.ids, model.L, model.R, model.ell, self.pulls, tables, work

    def drift(self) -> Iterator[Array]:
        _pulls(*self.problem)
        yield self.weight * self.model.kappa * self.pulls[None]

    def by_particle(self, values: Array) -> Array:
        ordered = np.empty(self.n)
        ordered[self.ids] = values[0]
        return ordered[:, None]

    def steps(self, count: int, dt: float, words: Words) -> int:
        _steps(count, self.weight * self.model.kappa * dt, self.sigma(dt), words, self.problem)
        return count
