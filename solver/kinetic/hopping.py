"""Implicit steps for hopping round a ring of cells, by one particle or by the two ends of a link.

A is the matrix of the rates `forth[i]` from cell i to the next, and `back[i]` in return. It acts on each
column of an array. Rates with a second axis differ by column: by the cell of the link's other end.
"""

import math

import numpy as np

from linkfield.jit import kernel
from linkfield.macro.periodic import total
from linkfield.model.potential import Array

_SHIFT_RATIO = 6.0  # between the shifts of a cycle, each of which damps this band of the spectrum
_SPARE_SHIFT = 0.7  # a band that is at least three tenths filled gets a shift of its own
# The factors of s - A for each cell: the inverse pivot, the shares that it passes to the next cell and to the
# last, and those that it takes back from them.
_INVERSE, _TO_NEXT, _TO_LAST, _FROM_NEXT, _FROM_LAST = range(5)
FACTORS = 5


@kernel(forceinline=True)
def _at(values: Array, i: int, j: int) -> float:
    """The value for cell i and column j. The choice is made in compiling."""
    if values.ndim == 1:
        return values[i]  # type: ignore[no-any-return]
    return values[i, j]  # type: ignore[no-any-return]


@kernel(fastmath={"contract"})
def _factor(forth: Array, back: Array, s: float, factors: Array) -> None:
    """Factor s - A for each column of the rates, by the elimination of `macro.precondition.factor_ring`."""
    last, columns = len(forth) - 1, forth.shape[1]
    leak = np.full(columns, s)
    last_leak = np.zeros(columns)
    to_last = back[last].copy()
    from_last = forth[last].copy()
    for i in range(last):
        inverse = factors[_INVERSE, i]
        for j in range(columns):
            inverse[j] = 1 / (leak[j] + forth[i, j] + to_last[j])
        for j in range(columns):  # loops over few arrays vectorise
            factors[_TO_LAST, i, j] = to_last[j] * inverse[j]
        for j in range(columns):
            factors[_FROM_LAST, i, j] = share = from_last[j] * inverse[j]
            last_leak[j] += share * leak[j]
        for j in range(columns):
            factors[_TO_NEXT, i, j] = share = forth[i, j] * inverse[j]
            from_last[j] *= share
        for j in range(columns):
            factors[_FROM_NEXT, i, j] = share = back[i, j] * inverse[j]
            leak[j] = s + share * leak[j]
            to_last[j] *= share
    for j in range(columns):
        factors[_INVERSE, last, j] = 1 / (last_leak[j] + leak[j])


@kernel()
def factor(forth: Array, back: Array, s: float, factors: Array) -> None:
    """Fill `factors`, of shape (FACTORS, *forth.shape), for `substitute`."""
    n = len(forth)
    _factor(forth.reshape(n, -1), back.reshape(n, -1), s, factors.reshape(FACTORS, n, -1))


@kernel(fastmath={"contract"})
def substitute(factors: Array, b: Array) -> None:
    """Overwrite each column of b with (s - A)⁻¹ b. It keeps signs and totals however long the step."""
    inverse = factors[_INVERSE]
    to_next, to_last = factors[_TO_NEXT], factors[_TO_LAST]
    from_next, from_last = factors[_FROM_NEXT], factors[_FROM_LAST]
    last, columns = len(b) - 1, b.shape[1]
    end = b[last]
    for i in range(last):
        row, after = b[i], b[i + 1]
        for j in range(columns):
            after[j] += _at(to_next, i, j) * row[j]
        for j in range(columns):
            end[j] += _at(to_last, i, j) * row[j]
    for j in range(columns):
        end[j] *= _at(inverse, last, j)
    for i in range(last - 1, -1, -1):
        row, after = b[i], b[i + 1]
        for j in range(columns):
            own = _at(inverse, i, j) * row[j]
            row[j] = own + _at(from_next, i, j) * after[j] + _at(from_last, i, j) * end[j]


@kernel()
def resolve(forth: Array, back: Array, s: float, f: Array) -> None:
    """Overwrite the vector f with (s - A)⁻¹ f."""
    factors = np.empty((FACTORS, len(f)))
    factor(forth, back, s, factors)
    substitute(factors, f.reshape(-1, 1))


@kernel(fastmath={"contract"})
def _half_residual(forth: Array, back: Array, sigma: float, known: Array, h: Array, out: Array) -> None:
    """(known - sigma h)/2 + A h. Its transpose is the other half."""
    n = len(h)
    for i in range(n):
        before, after = (i + n - 1) % n, (i + 1) % n
        for j in range(n):
            enter = _at(forth, before, j) * h[before, j] + _at(back, i, j) * h[after, j]
            leave = (_at(forth, i, j) + _at(back, before, j) + sigma / 2) * h[i, j]
            out[i, j] = known[i, j] / 2 + enter - leave


@kernel(fastmath={"contract"})
def relax(
    forth: Array, back: Array, sigma: float, known: Array, h: Array, work: Array, factors: Array
) -> None:
    """Improve h towards the solution of sigma h - A h - (A h)ᵀ = known, by one cycle of ADI.

    The shifts descend through the spectrum of A. The last makes the sum of h exact. For short-lived links
    sigma is large, and that one is enough.
    """
    n = len(h)
    a, b = work[0], work[1]
    spectrum = 4 * (total(forth.ravel()) + total(back.ravel())) / forth.size  # its width, for both ends
    bands = math.log(1 + 2 * spectrum / sigma) / math.log(_SHIFT_RATIO)
    for shift in range(int(bands + _SPARE_SHIFT), -1, -1):
        s = sigma * (1 + _SHIFT_RATIO**shift) / 2
        factor(forth, back, s, factors)
        if forth.ndim == 1:  # the solves for the two ends commute, so the halves can be added afterwards
            _half_residual(forth, back, sigma, known, h, a)
        else:
            _half_residual(forth, back, sigma, known, h, b)
            for i in range(n):
                for j in range(n):
                    a[i, j] = (b[i, j] + b[j, i]) / 2
        substitute(factors, a)
        for i in range(n):
            for j in range(n):
                b[i, j] = a[j, i]
        substitute(factors, b)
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
