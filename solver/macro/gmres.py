"""GMRES for one Newton update: (1 + the linearised outflow) change = residual."""

import math

import numpy as np

from linkfield.jit import kernel
from linkfield.macro.equation import convolve
from linkfield.macro.flux import BACK, FORTH, add_outflow
from linkfield.macro.multigrid import solve_multigrid
from linkfield.macro.periodic import PADDING, dot, total
from linkfield.macro.precondition import factor_ring, solve_fourier, solve_ring
from linkfield.model.potential import Array

KRYLOV = 30  # the largest subspace


def new_basis(size: int) -> Array:
    """Room for triples of rows: a direction v, its preconditioned z, and V*z. Row 0 takes the residual."""
    return np.empty((3 * KRYLOV + 1, size + PADDING))


@kernel()
def gmres(
    basis: Array,
    rates: Array,
    symbol: Array,
    padded: Array | None,
    n: int,
    ring: Array | None,
    fourier: Array | None,
    multigrid: Array | None,
    f: Array,
    weight: Array,
    reduction: float,
    change: Array,
    potential: Array,
) -> int:
    """Find a change of f, of no mass, that cuts the residual over `weight` by `reduction`.

    Adds V*change to the potential, and returns the iterations. One preconditioner is given: room for a
    ring's factors, or the factors of another. The rest are None, so that they are not compiled.
    """
    size = len(f)
    pushed = size if len(symbol) else 0
    small = np.empty((KRYLOV + 3, KRYLOV + 1))
    cos, sin = small[KRYLOV], small[KRYLOV + 1]  # of the rotations; the rows before are the Hessenberg matrix
    g = small[KRYLOV + 2]  # the rotated residual, and in the end the solution
    w = basis[0][:size]
    g[0] = norm = math.sqrt(dot(w, w))
    goal = reduction * norm
    mass = total(f)
    if ring is not None:
        factor_ring(rates[0, FORTH][:size], rates[0, BACK], 1.0, ring)
    k = 0
    while k < KRYLOV and abs(g[k]) > goal:
        v, z, push = basis[3 * k], basis[3 * k + 1][:size], basis[3 * k + 2][:pushed]
        w = basis[3 * k + 3][:size]
        inverse = 1 / norm
        for i in range(size):
            v[i] *= inverse
            w[i] = v[i] * weight[i]
        if ring is not None:
            solve_ring(ring, w, z)
        if fourier is not None:
            solve_fourier(fourier, w, n, z)
        if multigrid is not None:
            solve_multigrid(multigrid, w, n, z)
        _add(-total(z) / mass, f, z)
        if pushed:
            convolve(symbol, padded, z, n, push)
        add_outflow(rates, z, push, n, w)
        for i in range(size):
            w[i] /= weight[i]
        h = small[k]
        for j in range(k + 1):
            h[j] = dot(w, basis[3 * j])
            _add(-h[j], basis[3 * j], w)
        norm = math.sqrt(dot(w, w))
        for j in range(k):  # Givens rotations keep the least-squares problem triangular
            h[j], h[j + 1] = cos[j] * h[j] + sin[j] * h[j + 1], cos[j] * h[j + 1] - sin[j] * h[j]
        length = math.hypot(h[k], norm)
        if not length > 0:
            break
        cos[k], sin[k] = h[k] / length, norm / length
        h[k] = length
        g[k], g[k + 1] = cos[k] * g[k], -sin[k] * g[k]
        k += 1
    for i in range(size):
        change[i] = 0.0
    for j in range(k - 1, -1, -1):
        for later in range(j + 1, k):
            g[j] -= small[later, j] * g[later]
        g[j] /= small[j, j]
        _add(g[j], basis[3 * j + 1], change)
        if pushed:
            _add(g[j], basis[3 * j + 2], potential)
    return k


@kernel(fastmath={"contract"})
def _add(factor: float, v: Array, out: Array) -> None:
    for i in range(len(out)):
        out[i] += factor * v[i]
