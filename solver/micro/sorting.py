"""Sorting particles along a line in O(N), however they cluster: by buckets, and buckets within buckets."""

from typing import NamedTuple

import numpy as np

from linkfield.jit import kernel
from linkfield.micro.noise import Indices
from linkfield.model.potential import Array

BUCKETS = 2  # for each particle, so that most hold one or none
_CROWD = 32  # a bucket that holds more is sorted as a problem of its own
_TIED = 1e-290  # particles within this span coincide; a smaller one would overflow the scale
u = np.uint64  # an unsigned index spares Numba's test for a negative one


class Buckets(NamedTuple):
    """The sort's arrays. After it, bucket k of the whole line begins at particle starts[k]."""

    starts: Indices
    inner_starts: Indices
    old_x: Array
    old_ids: Indices
    of_particle: Indices


def buckets_for(n: int) -> Buckets:
    starts, inner_starts = np.empty((2, BUCKETS * n + 3), np.uint32)
    return Buckets(starts, inner_starts, np.empty(n), np.empty(n, np.uint32), np.empty(n, np.uint32))


@kernel()
def _deal(x: Array, ids: Indices, low: float, scale: float, starts: Indices, work: Buckets) -> int:
    """Order x and ids by their buckets, floor((x - low) scale). Returns the size of the fullest."""
    bucket = work.of_particle
    for k in range(len(starts)):
        starts[k] = 0
    for i in range(len(ids)):
        work.old_x[i] = x[i]
        work.old_ids[i] = ids[i]
        bucket[i] = np.int32((x[i] - low) * scale)
    # Counts lie two places on, so that filling the buckets below moves each start to its own place.
    for i in range(len(ids)):
        starts[bucket[i] + u(2)] += 1
    total = u(0)
    fullest = u(0)
    for k in range(len(starts)):
        fullest = max(fullest, u(starts[k]))
        total += starts[k]
        starts[k] = total
    for i in range(len(ids)):
        cursor = bucket[i] + u(1)
        slot = starts[cursor]
        x[slot] = work.old_x[i]
        ids[slot] = work.old_ids[i]
        starts[cursor] = slot + 1
    return int(np.int64(fullest))


@kernel()
def _insertion_sort(x: Array, ids: Indices) -> None:
    for i in range(1, len(ids)):
        j = u(i)
        if x[j] < x[j - u(1)]:
            value = x[j]
            name = ids[j]
            while j > 0 and value < x[j - u(1)]:
                x[j] = x[j - u(1)]
                ids[j] = ids[j - u(1)]
                j -= u(1)
            x[j] = value
            ids[j] = name


@kernel()
def sort(x: Array, ids: Indices, L: float, work: Buckets) -> None:
    """Order the first len(ids) of x, which lie in [-L, L), and their ids with them."""
    crowded = [(0, len(ids))]
    whole_line = True
    while crowded:
        a, b = crowded.pop()
        if whole_line:
            starts = work.starts
            low, high = -L, L
            whole_line = False
        else:
            starts = work.inner_starts[: BUCKETS * (b - a) + 3]
            low, high = x[a], x[a]
            for value in x[a:b]:
                low, high = min(low, value), max(high, value)
        scale = BUCKETS * (b - a) / max(high - low, _TIED)
        fullest = _deal(x[a:b], ids[a:b], low, scale, starts, work)
        if fullest > _CROWD and high - low > _TIED:
            for k in range(len(starts) - 1):
                if starts[k + 1] - starts[k] > _CROWD:
                    crowded.append((a + int(starts[k]), a + int(starts[k + 1])))
    _insertion_sort(x, ids)  # finishes each small bucket
