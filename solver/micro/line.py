"""Exact spring forces in 1D, in O(N).

The pull on particle i is kappa times the sum of d - ell sign(d) over the d = x[j] - x[i] within R. Once
the particles are sorted, its partners are consecutive, and that sum is a difference of running sums.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkfield.jit import kernel
from linkfield.micro.box import Box
from linkfield.micro.engine import STEP_COST, Engine
from linkfield.micro.noise import Indices, Words, diffuse
from linkfield.micro.sorting import BUCKETS, Buckets, buckets_for, sort
from linkfield.model import Model
from linkfield.model.potential import Array

u = np.uint64


class Row(NamedTuple):
    """The particles in order. Numbers below 0 or from n on stand for their images round the torus."""

    x: Array  # followed by two infinities, which end every search
    ids: Indices
    ahead: NDArray[np.int32]  # the partners of i end before ahead[i]
    behind: NDArray[np.int32]  # and begin at the largest of behind[0] to behind[i]
    sums: Array  # of the x before each particle
    pulls: Array


@kernel()
def _find_partners(row: Row, starts: Indices, L: float, R: float) -> int:
    """Fill `ahead` and `behind`. Returns the first partner of particle 0, if it is an image, or else 0."""
    x = row.x
    n = len(row.ids)
    scale = BUCKETS * n / (2 * L)
    for i in range(n):
        row.behind[i] = -n
    first = 0
    j = u(0)
    for i in range(n):
        edge = x[i] + R
        lap = 0
        if edge >= L:
            if first == 0:
                first = i - n
                j = u(0)
            edge -= 2 * L
            lap = n
        previous = j
        j = u(starts[u(np.int64((edge + L) * scale))])
        j += u(x[j] < edge) + u(x[j + u(1)] < edge)  # usually enough, and no branch to mispredict
        if x[j] < edge:
            j = max(j, previous)
            while x[j] < edge:
                j += u(1)
        row.ahead[i] = np.int64(j) + lap
        # Partnership is mutual by construction: from j on, i is too far behind.
        row.behind[j] = max(row.behind[j], i + 1 - lap)
    return first


@kernel()
def _find_pulls(row: Row, buckets: Buckets, box: Box, ell: float) -> None:
    """Sort the row, and fill its `pulls` for kappa = 1."""
    x = row.x
    sums = row.sums
    n = len(row.ids)
    period = 2 * box.torus
    sort(x, row.ids, box.torus, buckets)
    first = _find_partners(row, buckets.starts, box.torus, box.R)
    total = 0.0
    for i in range(n):
        sums[i] = total
        total += x[i]
    sums[n] = total
    tie_start = tie_end = 0  # the particles that coincide with i, and so exert no force on it
    for i in range(n):
        if i == tie_end:
            tie_start, tie_end = i, i + 1
            while x[u(tie_end)] == x[i]:
                tie_end += 1
        first, last = max(first, row.behind[i]), row.ahead[i]
        upper = sums[u(last)] if last <= n else sums[u(last - n)] + total + period * (last - n)
        lower = sums[u(first)] if first >= 0 else sums[u(first + n)] - total - period * first
        distances = upper - lower - (last - first) * x[i]
        signs = last - tie_end - (tie_start - first)
        row.pulls[i] = distances - ell * signs


@kernel()
def _steps(
    count: int, gain: float, sigma: float, words: Words, row: Row, buckets: Buckets, box: Box, ell: float
) -> None:
    x = row.x[: len(row.ids)]
    for _ in range(count):
        _find_pulls(row, buckets, box, ell)
        for i in range(len(x)):
            x[i] += gain * row.pulls[i]
        diffuse(x, sigma, box.L, box.walls, words)


class Line(Engine):
    """Springs in 1D at epsilon = 0."""

    def __init__(self, model: Model, positions: Array) -> None:
        super().__init__(model, positions)
        self.row = Row(
            x=np.append(self.x, [np.inf, np.inf]),
            ids=self.ids,
            ahead=np.empty(self.n, np.int32),
            behind=np.zeros(self.n + 1, np.int32),
            sums=np.empty(self.n + 1),
            pulls=np.empty(self.n),
        )
        self.x = self.row.x[None, : self.n]
        self.buckets = buckets_for(self.n)
        self.sorts = model.interacts

    def cost(self) -> float:
        return self.n + STEP_COST

    def interaction(self) -> Iterator[Array]:
        if not self.sorts:
            yield np.zeros(self.x.shape)
            return
        _find_pulls(self.row, self.buckets, self.box, self.model.ell)
        yield self.weight * self.model.kappa * self.row.pulls[None]

    def by_particle(self, values: Array) -> Array:
        ordered = np.empty(self.n)
        ordered[self.ids] = values[0]
        return ordered[:, None]

    def steps(self, count: int, dt: float, words: Words) -> int:
        gain = self.weight * self.model.kappa * dt
        _steps(count, gain, self.sigma(dt), words, self.row, self.buckets, self.box, self.model.ell)
        return count
