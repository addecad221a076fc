"""Implicit steps for hopping round a ring of cells, by one particle or by the two ends of a link.

A is the matrix of the rates `forth[i]` from cell i to the next, and `back[i]` in return.
"""

import math

import numpy as np

from linkfield.jit import kernel
from linkfield.macro.periodic import total
from linkfield.macro.precondition import factor_ring
from linkfield.model.potential import Array


@kernel(fastmath={"contract"})
def resolve(forth: Array, back: Array, s: float, b: Array) -> None:
    """Overwrite each column of b with (s - A)⁻¹ b. It keeps signs and totals however long the step.

    This is `solve_ring` with the columns innermost, where they vectorise.
    """
    last, columns, factors = len(b) - 1, range(b.shape[1]), np.empty((5, len(b)))
    factor_ring(forth, back, s, factors)
    end = b[last]
    for i in range(last):
        row, after, onward, round_ = b[i], b[i + 1], factors[1, i], factors[2, i]
        for j in columns:
            after[j] += onward * row[j]
        for j in columns:
            end[j] += round_ * row[j]
    for j in columns:
        end[j] *= factors[0, last]
    for i in range(last - 1, -1, -1):
        row, after, own, near, far = b[i], b[i + 1], factors[0, i], factors[3, i], factors[4, i]
        for j in columns:
            row[j] = own * row[j] + near * after[j] + far * end[j]


@kernel(fastmath={"contract"})
def relax(forth: Array, back: Array, sigma: float, known: Array, h: Array, work: Array) -> None:
    """Improve h towards the solution of sigma h - A h - h Aᵀ = known, by one cycle of ADI.

    The shifts descend through the spectrum of A. The last makes the sum of h exact. For short-lived links
    sigma is large, and that one is enough.
    """
    n, a, b = len(h), work[0], work[1]
    shifts = int(math.log(1 + 8 * total(forth + back) / n / sigma) / math.log(6) + 0.7)
    for shift in range(shifts, -1, -1):
        s = sigma * (1 + 6.0**shift) / 2
        for i in range(n):  # half of the residual; its transpose is the other half
            above, row, below, given, out = h[i - 1], h[i], h[(i + 1) % n], known[i], a[i]
            enter, enter_back, leave = forth[i - 1], back[i], forth[i] + back[i - 1] + sigma / 2
            for j in range(n):
                out[j] = given[j] / 2 + enter * above[j] + enter_back * below[j] - leave * row[j]
        resolve(forth, back, s, a)
        for i in range(n):
            for j in range(n):
                b[i, j] = a[j, i]
        resolve(forth, back, s, b)
        for i in range(n):
            for j in range(n):
                h[i, j] += (2 * s - sigma) * (b[i, j] + b[j, i])


@kernel(fastmath={"contract"})
def add_formed(f: Array, rate: Array, known: Array) -> None:
    """known += rate f fᵀ, element by element."""
    for i in range(len(f)):
        for j in range(len(f)):
            known[i, j] += rate[i, j] * (f[i] * f[j])


@kernel(fastmath={"reassoc"})
def distance(a: Array, b: Array) -> float:
    """The sum of |a - b|."""
    result = 0.0
    for i in range(len(a)):
        result += abs(a[i] - b[i])
    return result


def limit(v: Array) -> float:
    """Fill the negative entries of v from the others, in proportion. Returns the sum that was moved."""
    if v.min() >= 0:
        return 0.0
    before = max(total(v.ravel()), 0.0)
    after = total(np.maximum(v, 0, out=v).ravel())
    v *= before / after if after else 0.0
    return after - before
