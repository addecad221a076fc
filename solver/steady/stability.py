"""Whether a steady state is a local minimum of the free energy."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from linkfield.errors import number
from linkfield.model import Model, grid
from linkfield.model.potential import Array
from linkfield.steady.fourier import Bloch, Fourier, Sampled, first_cells
from linkfield.steady.gibbs import Gibbs
from linkfield.steady.hessian import Hessian
from linkfield.steady.space import bare, confined
from linkfield.steady.transforms import backward

# How much of a Spectrum must be accurate: its sign, its lowest value, that and the gap, or all the digits
# of the lowest.
Goal = Literal["verdict", "lowest", "gap", "digits"]

_ROUND_OFF = 1e-13  # in an eigenvalue
_BLUR = 10  # how far a defect in the equation may move an eigenvalue, per unit
_MOST_BLUR = 1e-2  # an eigenvalue below minus this is negative, however inaccurate the density is
_FREE_BOUNDARY = 2e-3  # the error of an eigenvalue when the response has a jump or a pole between nodes
_EDGE = 1e-2  # of the peak: with m > 1, thinner cells of a grid are taken to lie beyond the free boundary
_MISPLACED = 0.1  # the share of the mass beyond which a density is not steady on any grid
_FIRST_LOOK = 6  # Lanczos steps
_COARSENING = 3  # a third of the grid holds a third of the digits, which is enough for most verdicts
_RESIDUAL = {"verdict": 3e-3, "lowest": 1e-4, "gap": 1e-4}  # of a Ritz pair, relative to its value
_ALL_DIGITS = 1e-10  # the same, not relative


@dataclass(frozen=True, eq=False)
class Stability:
    """The verdict of `stability`.

    Attributes
    ----------
    stable
        False if some perturbation grows. A margin that cannot be told from 0 counts as stable.
    margin
        The least second variation of the free energy over perturbations g of mass 0 with ∫ g²/f = 1,
        translations set aside. For the uniform state it is the least D + mass V_hat.
    perturbation
        The g that has it, scaled so that the largest |g|/f is 1.
    """

    stable: bool
    margin: float
    perturbation: Array = field(repr=False)


class Spectrum(NamedTuple):
    """The low end of the Hessian's spectrum."""

    lowest: float
    gap: float  # the eigenvalue nearest to 0, in size
    slack: float  # how far either may be off
    direction: Callable[[], Array]  # the change of u for the lowest, without mirrors
    wave: Bloch | None = None  # its class, if it does not repeat with the state

    @property
    def stable(self) -> bool:
        return self.lowest > -self.slack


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
    instead = "values on a grid do not locate a free boundary. Pass them to steady_state, and read .stable"
    model.require("stability", takes=("boundary", "external", "mass"), instead=instead)
    if model.D == 0:
        raise ValueError(f"stability does not support D = 0: {instead}")
    D = number("D", model.D)
    cells = grid.cell_count(None, density)
    f = grid.density(model, cells, density, "density")
    symbol = grid.symbol(model, cells, kernel)
    potential = grid.convolve(symbol, f) + grid.external(model, cells)
    gibbs = np.exp((potential.min() - potential) / D)
    if (distance := abs(gibbs / gibbs.sum() - f / f.sum()).sum() / 2) > _MISPLACED:
        raise ValueError(
            f"density is not steady for this model: {distance:.0%} of its mass is not where "
            "exp(-(W + V*f)/D) puts it. Pass it to steady_state as the guess, whose result has .stable"
        )
    found = examine_density(model, f, symbol, "lowest")
    change = found.direction()
    change -= np.average(change, weights=f)
    return Stability(found.stable, D * found.lowest, f * change / (abs(change).max() or 1))


def examine_density(model: Model, f: Array, symbol: Array, goal: Goal = "verdict") -> Spectrum:
    """The spectrum of a density that is nearly steady. Its distance from steady blurs the eigenvalues."""
    space = Sampled(bare(model).model, len(f), symbol)
    p = f * (f.size / f.sum())
    m, T = model.m, model.diffusivity(model.D)
    potential = (space.felt(p) + (0 if space.W is None else space.W)) / T
    xi = (np.log(np.maximum(p, 1e-300)) if m == 1 else p ** (m - 1) / (m - 1)) + potential
    blur = math.sqrt(space.mean(p * (xi - space.mean(p * xi)) ** 2))
    slack = min(_BLUR * blur, _MOST_BLUR) + _ROUND_OFF
    if p.min() == p.max() and not confined(space.model):
        return _of_uniform(space, T, slack)
    response = p if m == 1 else np.where(p > _EDGE * p.max(), np.maximum(p, _EDGE) ** (2 - m), 0)
    hessian = Hessian(space.felt, response / T, space.weights, space.translations(potential))
    return _of(hessian, space.probe(), slack if response.all() or m == 1 else _MOST_BLUR, goal)


def examine(state: Gibbs, goal: Goal, broken: float = math.inf) -> Spectrum:
    """The spectrum of a steady state on the whole box. The gap is that among changes of its own period.

    Between walls it is that within its mirror symmetry, since a cluster there may be all but free to slide.
    `broken` is the size of the part that breaks a symmetry, if it is known: the defect counts against that.
    """
    space = state.space
    if state.uniform:
        return _of_uniform(Fourier.box(state.model, first_cells(state.model)), state.T, _ROUND_OFF)
    whole = state.moved(space.unfolded())
    slack = _slack(whole, broken)
    own_goal = "lowest" if goal == "gap" and state.confined and whole is not state else goal
    found = _of(whole.hessian(), whole.space.probe(), slack, own_goal)
    if own_goal != goal:
        found = found._replace(gap=_of(state.hessian(), space.probe(), slack, goal).gap)
    if isinstance(space, Fourier):
        response = np.array([whole.response / whole.T] * 2)
        for wave in space.classes():
            if goal == "verdict" and not found.stable:
                break
            bound = 1 + response.max() * min(wave.multiplier.min(), 0)
            if bound < (0 if goal == "verdict" else found.lowest):
                hessian = Hessian(wave.felt, response, whole.space.weights, conserving=False)
                other = _of(hessian, wave.probe(), slack, "verdict" if goal == "verdict" else "lowest")
                if other.lowest < found.lowest:
                    found = other._replace(gap=found.gap, wave=wave)
    return found


def is_stable(state: Gibbs, broken: float = math.inf) -> bool:
    """The verdict alone, from the smaller of two grids unless the lowest eigenvalue is within its error.

    One is the state's own. The other is coarser, but holds the range of the potential, as stability needs.
    """
    ample = state.space.coarser(_COARSENING)
    for space in sorted(dict.fromkeys([ample, state.space]), key=lambda space: space.resolution):
        found = examine(state.moved(space), "verdict", broken)
        if found.lowest < -2 * found.slack or (found.lowest > 2 * found.slack and space is ample):
            break
    return found.stable


def _slack(state: Gibbs, broken: float) -> float:
    error = (state.norm(state.defect) + state.noise) / min(state.amplitude, broken)
    if not state.analytic:
        error += state.tail / state.unit
    slack = _BLUR * error + _ROUND_OFF
    return max(slack, _FREE_BOUNDARY) if state.vacuum else slack


def _of_uniform(space: Fourier, T: float, slack: float) -> Spectrum:
    """The Fourier modes are the eigenvectors."""
    values = 1 + space.multiplier.ravel()[1:] / T
    wave = np.zeros(space.multiplier.shape)
    wave.flat[1 + values.argmin()] = math.prod(space.shape) / 2
    return Spectrum(float(values.min()), float(abs(values).min()), slack, lambda: backward(wave, space.shape))


def _needed(values: Array, slack: float, goal: Goal) -> Array | float:
    """The residuals that Ritz values must reach. From 1/2 up they crowd towards 1, and decide nothing."""
    if goal == "digits":
        return _ALL_DIGITS
    return np.where(values < 0.5, _RESIDUAL[goal] * abs(values) + min(slack / _BLUR, 1e-3), 1e-3)


def _of(hessian: Hessian, probe: Array, slack: float, goal: Goal) -> Spectrum:
    """Run Lanczos until the goal is met. The error of a Ritz value is about the square of its residual."""
    due = _FIRST_LOOK
    for space in hessian.lanczos(hessian.weigh(probe)):
        if len(space.basis) == due:
            values, vectors = space.ritz()
            settled = space.beside[-1] * abs(vectors[-1]) < _needed(values, slack, goal)
            proven = goal == "verdict" and values[0] < -slack  # Ritz values only fall
            if proven or (settled[0] and (goal != "gap" or settled[abs(values).argmin()])):
                break
            due += max(2, due // 4)
    else:
        values, vectors = space.ritz()
    lowest = float(values[0])
    gap = float(abs(values).min())
    return Spectrum(lowest, gap, slack, lambda: hessian.lift(vectors[:, 0] @ space.basis, 0.0))
