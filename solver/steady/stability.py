"""Whether a steady state is a local minimum of the free energy."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from linkfield.errors import number
from linkfield.model import Model, grid
from linkfield.model.potential import Array
from linkfield.steady.gibbs import Gibbs, Shape, backward, coefficients, forward
from linkfield.steady.hessian import Hessian, ritz

Goal = Literal["verdict", "lowest", "gap"]  # how much of a Spectrum must be accurate


@dataclass(frozen=True, eq=False)
class Stability:
    """The verdict of `stability`.

    Attributes
    ----------
    stable
        False if some perturbation grows. A margin that cannot be told from 0 counts as stable.
    margin
        The least second variation of the free energy over perturbations g of mass 0 with ∫ g²/f = 1,
        translations set aside. For the uniform state it is the least D + V_hat.
    perturbation
        The g that has it, scaled so that the largest |g|/f is 1.
    """

    stable: bool
    margin: float
    perturbation: Array = field(repr=False)


class Spectrum(NamedTuple):
    """The low end of the Hessian's spectrum, in units of D."""

    stable: bool
    lowest: float
    gap: float  # the eigenvalue nearest to 0, in size
    direction: Callable[[], Array]  # the change of log p for the lowest


def stability(model: Model, density: ArrayLike, kernel: str = "exact") -> Stability:
    """Test a steady state against every perturbation that its grid can hold, symmetric or not.

    The equation is a gradient flow, so a steady state is stable when it is a local minimum of the energy.

    Parameters
    ----------
    density
        The steady state at the cell centres, from `evolve` or from any other code.
    kernel
        The convolution for which it is steady, as in `evolve`.
    """
    D = number("D", model.D)
    cells = grid.cell_count(None, density)
    f = grid.density(model, cells, density, "density")
    symbol = grid.symbol(model, cells, kernel)
    gibbs = np.exp(((felt := grid.convolve(symbol, f)).min() - felt) / D)
    if (distance := abs(gibbs / gibbs.sum() - f / f.sum()).sum() / 2) > 0.1:
        raise ValueError(
            f"density is not steady for this model: {distance:.0%} of its mass is not where exp(-V*f/D) puts "
            "it. Pass it to steady_state as the guess, whose result has .stable"
        )
    found = examine_density(model, f, symbol, "lowest")
    change = found.direction()
    change -= np.average(change, weights=f)
    return Stability(found.stable, D * found.lowest, f * change / (abs(change).max() or 1))


def examine_density(model: Model, f: Array, symbol: Array, goal: Goal = "verdict") -> Spectrum:
    """The spectrum of a density that is nearly steady. Its distance from steady blurs the eigenvalues."""
    V, p = symbol / (model.volume * model.D), f * (f.size / f.sum())
    V.flat[0] = 0
    felt = backward(V * forward(p), p.shape)
    xi = np.log(np.maximum(p, 1e-300)) + felt
    blur = math.sqrt(np.vdot(p, (xi - np.vdot(p, xi) / p.size) ** 2) / p.size)
    return _spectrum(V, p, felt, min(10 * blur, 1e-2), goal)


def examine(state: Gibbs, across: int, goal: Goal) -> Spectrum:
    """The spectrum of a steady state. Stripes get `across` cells along their length."""
    shape = tuple(n if n > 1 else across for n in state.u.shape)
    p, u = (np.broadcast_to(values, shape) for values in (state.p, state.u))
    slack = 10 * (state.norm(state.defect) + state.noise) / (state.amplitude or 1)
    V = coefficients(state.model, shape) / state.D
    if goal != "gap" or (shape == state.u.shape and state.repeats == 1):
        return _spectrum(V, p, u, slack, goal)
    gap = _spectrum(state.V, state.p, state.u, slack, goal).gap  # the error shares the state's symmetry
    return _spectrum(V, p, u, slack, "lowest")._replace(gap=gap)


def _spectrum(V: Array, p: Array, profile: Array, slack: float, goal: Goal) -> Spectrum:
    """Run Lanczos until the goal is met. An eigenvalue above -slack does not count as negative."""
    slack += 1e-13
    if p.min() == p.max():  # the Fourier modes are the eigenvectors
        values, wave = 1 + V.ravel()[1:], np.zeros(V.shape)
        wave.flat[1 + values.argmin()] = p.size / 2
        lowest = float(values.min())
        return Spectrum(lowest > -slack, lowest, float(abs(values).min()), lambda: backward(wave, p.shape))
    hessian = Hessian(V, p, profile)
    # Only the modes with V_hat < 0 can lower the energy, so start mostly in them.
    start = backward((np.minimum(V, 0) - 1e-3 * abs(V) - 1e-9) * _random(p.shape), p.shape)
    basis, diagonal, beside, due = np.zeros((1, len(hessian.root))), [1.0], [0.0], 6
    for basis, diagonal, beside in hessian.lanczos(hessian.weigh(start)):
        if len(basis) == due:
            values, vectors = ritz(diagonal, beside)
            needed = np.where(values < 0.5, 1e-4 * abs(values) + slack / 10, 1e-3)
            settled = beside[-1] * abs(vectors[-1]) < needed
            proven = goal == "verdict" and values[0] < -slack  # Ritz values only fall
            if proven or (settled[0] and (goal != "gap" or settled[abs(values).argmin()])):
                break
            due += max(2, due // 4)
    else:
        values, vectors = ritz(diagonal, beside)
    lowest, gap = float(values[0]), float(abs(values).min())
    return Spectrum(lowest > -slack, lowest, gap, lambda: hessian.lift(vectors[:, 0] @ basis, 0.0))


@lru_cache(maxsize=4)
def _random(shape: Shape) -> Array:
    """The transform of a fixed field that has no symmetry."""
    return forward(np.random.default_rng(0).standard_normal(shape))
