"""Backward differentiation formulas with variable steps, of orders 1 to 5.

The past is a table of scaled divided differences (Hairer, Nørsett and Wanner, Solving Ordinary Differential
Equations I, III.5): table[j] = ages[1] ... ages[j] f[t_n, ..., t_n-j], where ages[j] = t_n - t_n-j.
"""

from linkfield.jit import kernel
from linkfield.macro.primitives import move
from linkfield.model.potential import Array

MAX_ORDER = 5
ROWS = MAX_ORDER + 2


@kernel(fastmath={"contract"})
def predict(table: Array, ages: Array, order: int, dt: float, guess: Array, target: Array) -> float:
    """Extrapolate to `guess`, and return the gamma for which the step is f - gamma df/dt = target."""
    inverse = 0.0
    for j in range(order):
        inverse += 1 / (dt + ages[j])
    gamma = 1 / inverse
    move(table[0], 0, guess, 0, len(guess))
    move(guess, 0, target, 0, len(guess))
    stretch = 1.0  # rescales a row from the latest step's ages to those of this step
    share = 1.0  # the part of a row's term that the target keeps
    for j in range(1, order + 1):
        stretch *= (dt + ages[j - 1]) / ages[j]
        share = share - gamma / (dt + ages[j - 1]) if j < order else 0.0
        row = table[j]
        for i in range(len(guess)):
            guess[i] += stretch * row[i]
            target[i] += share * stretch * row[i]
    return gamma


@kernel(fastmath={"contract"})
def extend(
    table: Array, ages: Array, rows: int, dt: float, f: Array, new_table: Array, new_ages: Array
) -> None:
    """Fill the first `rows` rows of the table that has f as its latest entry, dt later."""
    move(f, 0, new_table[0], 0, len(f))
    stretch = 1.0
    for j in range(1, ROWS):
        new_ages[j] = dt + ages[j - 1]
    for j in range(1, rows):
        old, above, row = table[j - 1], new_table[j - 1], new_table[j]
        for i in range(len(f)):
            row[i] = above[i] - stretch * old[i]
        stretch *= new_ages[j] / ages[j]
