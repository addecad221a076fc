"""The equation on a grid, in the flat form that compiled code takes: df/dt = div(f grad ξ).

ξ = H'(f) + W + V*f, where H = D f log f for m = 1, and D f^m/(m - 1) for m > 1. Throughout, the
"potential" is W + V*f, and the "pressure" is H'(f).
"""

from typing import NamedTuple

import numpy as np

from linkfield.jit import kernel
from linkfield.macro.periodic import multiply, multiply_padded, packed
from linkfield.macro.scheme import Problem
from linkfield.model import grid
from linkfield.model.potential import Array

NEGLIGIBLE = 1e-17  # a fraction of the mean density that the mass cannot feel
NOTHING = np.empty(0)  # stands for a term that the model lacks


class Equation(NamedTuple):
    """The constants of one discrete problem."""

    n: int  # cells along an axis
    dx: float
    volume: float
    D: float
    m: float
    degenerate: bool
    walls: bool
    external: Array  # W, or NOTHING
    symbol: Array  # that of V, packed, or NOTHING
    padded: Array | None  # scratch for the convolution with walls


def discretise(problem: Problem) -> Equation:
    model, n = problem.model, problem.cells
    length = grid.padded_cells(model, n)
    rows = 1 if problem.symbol.ndim == 1 else length
    return Equation(
        n=n,
        dx=2 * model.L / n,
        volume=model.volume,
        D=model.D,
        m=model.m,
        degenerate=model.degenerate,
        walls=model.walls,
        external=NOTHING if problem.external is None else problem.external.ravel(),
        symbol=packed(problem.symbol, length) if model.interacts else NOTHING,
        padded=np.empty((rows, length)) if model.walls else None,
    )


@kernel(inline="always")
def convolve(symbol: Array, padded: Array | None, v: Array, n: int, out: Array) -> None:
    """out = V*v. Numba leaves out a branch on None, so a periodic run never compiles the padded form."""
    if padded is not None:
        multiply_padded(symbol, v, n, padded, out)
    else:
        multiply(symbol, v, n, out)


def set_potential(equation: Equation, f: Array, out: Array) -> None:
    """out = W + V*f, for a caller that is not compiled."""
    if not len(equation.symbol):
        out[:] = equation.external if len(equation.external) else 0.0
        return
    if equation.padded is not None:
        multiply_padded(equation.symbol, f, equation.n, equation.padded, out)
    else:
        multiply(equation.symbol, f, equation.n, out)
    if len(equation.external):
        out += equation.external


@kernel()
def set_pressure(f: Array, D: float, m: float, out: Array) -> None:
    """out = H'(f), for m > 1 or D = 0."""
    factor = D * m / (m - 1) if D else 0.0
    if m == 2 or D == 0:  # a general power costs as much as the rest of a step
        for i in range(len(f)):
            out[i] = factor * f[i]
    elif m == 3:
        for i in range(len(f)):
            out[i] = factor * f[i] * f[i]
    else:
        for i in range(len(f)):
            out[i] = factor * f[i] ** (m - 1) if f[i] > 0 else 0.0
