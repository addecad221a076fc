"""Newton-GMRES for the equation of one implicit step: f + gamma outflow(f) = target."""

import math
from typing import NamedTuple

import numpy as np

from linkfield.jit import kernel
from linkfield.macro import precondition
from linkfield.macro.flux import BACK, FORTH, add_outflow, set_rates
from linkfield.macro.periodic import PADDING, dot, extremes, laplacian, multiply, total
from linkfield.macro.precondition import (
    factor_fourier,
    factor_multigrid,
    factor_ring,
    solve_fourier,
    solve_multigrid,
    solve_ring,
)
from linkfield.model.potential import Array

KRYLOV = 30  # the largest subspace
NEGLIGIBLE = 1e-17  # a fraction of the mean density that the mass cannot feel
_RING, _FOURIER, _MULTIGRID = range(3)


class Workspace(NamedTuple):
    """The discrete problem and the working arrays of its solves."""

    n: int
    D: float
    rate: float  # D/dx²
    symbol: Array
    laplacian: Array
    rates: Array
    factors: Array
    basis: Array


def workspace(n: int, D: float, dx: float, symbol: Array) -> Workspace:
    dim = 1 if len(symbol) == n else 2
    size = len(symbol) + PADDING
    factors = np.empty((5, size) if dim == 1 else (precondition.ROWS, size * 4 // 3 + 4 * n + 32))
    arrays = np.empty((dim, 3, size)), factors, np.empty((3 * KRYLOV + 1, size))
    return Workspace(n, D, D / dx**2, symbol, laplacian(n, dim), *arrays)


@kernel(inline="always")
def solve(
    work: Workspace,
    gamma: float,
    target: Array,
    accuracy: tuple[float, float, float],
    f: Array,
    potential: Array,
) -> int:
    """Improve the guess f, keeping its mass, and set potential = V*f. Returns the iterations, or 0.

    With accuracy = (tolerance, tail, floor), the residual of a cell is weighed against
    tolerance (min(f + mean f, tail f) + floor), so that tiny densities get a relative accuracy too.
    """
    n, size, scale, (tolerance, tail, floor) = work.n, len(f), gamma * work.rate, accuracy
    residual, weight, change = work.basis[0, :size], np.empty(size), np.empty(size)
    mean, positive, method, iterations = total(f) / size, True, _RING, 0
    multiply(work.symbol, f, n, potential)
    low, high = extremes(potential)
    noise = 2e-15 * scale * (1 + max(high, -low) / work.D)  # rounding in the fluxes, relative to f
    for iteration in range(8):
        set_rates(f, potential, n, work.D, scale, work.rates)
        add_outflow(work.rates, f, f[:0], n, residual)
        for i in range(size):
            value = abs(f[i])
            weight[i] = tolerance * (min(value + mean, tail * value) + floor) + noise * value
            residual[i] = (target[i] - residual[i]) / weight[i]
        norm = math.sqrt(dot(residual, residual) / size)
        if iteration and positive and norm <= 1:
            iterations = iteration
        if iterations or not norm < 1e100:
            break
        if size == n:
            factor_ring(work.rates[0, FORTH, :n], work.rates[0, BACK], 1.0, work.factors)
        elif iteration == 0:
            least, most = extremes(f)
            method = _FOURIER if high - low < 7 * work.D and least > 1e-5 * most else _MULTIGRID
            if method == _FOURIER:
                factor_fourier(potential, work.D, scale, work.laplacian, work.factors)
            else:
                factor_multigrid(work.rates, potential, n, work.D, work.factors)
        _gmres(work, method, f, weight, max(min(0.7 / (norm + 1e-300), 0.3), 1e-8), change, potential)
        negative = 0
        for i in range(size):
            new = f[i] + change[i]
            negative += new <= -NEGLIGIBLE * mean
            # An iterate that overshoots zero by less than round-off steps short of it instead.
            f[i] = 1e-3 * abs(f[i]) if -NEGLIGIBLE * mean < new < 0 else new
        positive = negative == 0
    return iterations


@kernel(inline="always")
def _gmres(
    work: Workspace, method: int, f: Array, weight: Array, reduction: float, change: Array, potential: Array
) -> None:
    """Find a change of f, of no mass, that cuts the weighted residual in basis[0] by `reduction`.

    Adds V*change to the potential. The basis holds triples: a direction v, its preconditioned z, and V*z.
    """
    n, size, basis = work.n, len(f), work.basis
    small = np.empty((KRYLOV + 3, KRYLOV + 1))
    hessenberg, g, cos, sin = small[3:], small[0], small[1], small[2]
    norm = math.sqrt(dot(basis[0, :size], basis[0]))
    g[0], goal, mass, k = norm, reduction * norm, total(f), 0
    while k < KRYLOV and abs(g[k]) > goal:
        v, z, push = basis[3 * k, :size], basis[3 * k + 1, :size], basis[3 * k + 2, :size]
        w, h, inverse = basis[3 * k + 3, :size], hessenberg[k], 1 / norm
        for i in range(size):
            v[i] *= inverse
            w[i] = v[i] * weight[i]
        if method == _RING:
            solve_ring(work.factors, w, z)
        elif method == _FOURIER:
            solve_fourier(work.factors, w, n, z)
        else:
            solve_multigrid(work.factors, w, n, z)
        _add(-total(z) / mass, f, z)
        multiply(work.symbol, z, n, push)
        add_outflow(work.rates, z, push, n, w)
        for i in range(size):
            w[i] /= weight[i]
        for j in range(k + 1):
            h[j] = dot(w, basis[3 * j])
            _add(-h[j], basis[3 * j], w)
        norm = math.sqrt(dot(w, w))
        for j in range(k):  # Givens rotations keep the least-squares problem triangular
            h[j], h[j + 1] = cos[j] * h[j] + sin[j] * h[j + 1], cos[j] * h[j + 1] - sin[j] * h[j]
        length = math.hypot(h[k], norm)
        if not length > 0:
            break
        cos[k], sin[k], h[k] = h[k] / length, norm / length, length
        g[k], g[k + 1] = cos[k] * g[k], -sin[k] * g[k]
        k += 1
    for i in range(size):
        change[i] = 0.0
    for j in range(k - 1, -1, -1):
        for later in range(j + 1, k):
            g[j] -= hessenberg[later, j] * g[later]
        g[j] /= hessenberg[j, j]
        _add(g[j], basis[3 * j + 1], change)
        _add(g[j], basis[3 * j + 2], potential)


@kernel(fastmath={"contract"})
def _add(factor: float, v: Array, out: Array) -> None:
    for i in range(len(out)):
        out[i] += factor * v[i]
