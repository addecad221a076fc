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
from linkfield.steady.fourier import Bloch, Fourier, Sampled, backward, first_cells
from linkfield.steady.gibbs import Gibbs
from linkfield.steady.hessian import Hessian
from linkfield.steady.space import bare, confined

# How much of a Spectrum must be accurate: its sign, its lowest value, that and the gap, or all the digits
# of the lowest.
Goal = Literal["verdict", "lowest", "gap", "digits"]

_ROUND_OFF = 1e-13  # in an eigenvalue
_BLUR = 10  # how far a defect in the equation may move an eigenvalue, per unit
_MOST_BLUR = 1e-2  # an eigenvalue below minus this is negative, however inaccurate the density is
_FREE_BOUNDARY = 2e-3  # the error of an eigenvalue when the response has a jump or a pole between nodes
_MISPLACED = 0.1  # the share of the mass beyond which a density is not steady on any grid
_FIRST_LOOK = 6  # Lanczos steps
_WORTH_COARSENING = 2**10  # the nodes beyond which a verdict is tried on a coarser grid first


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


def verdict(model: Model, f: Array, symbol: Array) -> bool | None:
    """Whether a nearly steady density on a grid is stable. None where it may have a free boundary."""
    return None if model.degenerate else examine_density(model, f, symbol).stable


def examine_density(model: Model, f: Array, symbol: Array, goal: Goal = "verdict") -> Spectrum:
    """The spectrum of a density that is nearly steady. Its distance from steady blurs the eigenvalues."""
    space = Sampled(bare(model).model, len(f), symbol)
    p = f * (f.size / f.sum())
    potential = (space.felt(p) + (0 if space.W is None else space.W)) / model.D
    xi = np.log(np.maximum(p, 1e-300)) + potential
    blur = math.sqrt(space.mean(p * (xi - space.mean(p * xi)) ** 2))
    slack = min(_BLUR * blur, _MOST_BLUR) + _ROUND_OFF
    if p.min() == p.max() and not confined(space.model):
        return _of_uniform(space, model.D, slack)
    hessian = Hessian(space.felt, p / model.D, space.weights, space.translations(potential))
    return _of(hessian, space.probe(), slack, goal)


def examine(state: Gibbs, goal: Goal) -> Spectrum:
    """The spectrum of a steady state on the whole box. The gap is that within its own symmetry."""
    space = state.space
    if state.uniform:
        return _of_uniform(Fourier.box(state.model, first_cells(state.model)), state.T, _ROUND_OFF)
    whole = state.moved(space.unfolded())
    slack = _slack(whole)
    own_goal = "lowest" if goal == "gap" and whole is not state else goal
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


def is_stable(state: Gibbs) -> bool:
    """The verdict alone. Half the grid gives it, unless the lowest eigenvalue is within that grid's error."""
    if state.u.size > _WORTH_COARSENING and (coarse := state.space.coarser(2)).shape < state.space.shape:
        found = examine(state.moved(coarse), "verdict")
        if abs(found.lowest) > _BLUR * found.slack:
            return found.stable
    return examine(state, "verdict").stable


def _slack(state: Gibbs) -> float:
    error = state.norm(state.defect) + state.noise + (0 if state.analytic else state.tail)
    slack = _BLUR * error / state.amplitude + _ROUND_OFF
    return max(slack, _FREE_BOUNDARY) if state.vacuum else slack


def _of_uniform(space: Fourier, T: float, slack: float) -> Spectrum:
    """The Fourier modes are the eigenvectors."""
    values = 1 + space.multiplier.ravel()[1:] / T
    wave = np.zeros(space.multiplier.shape)
    wave.flat[1 + values.argmin()] = math.prod(space.shape) / 2
    return Spectrum(float(values.min()), float(abs(values).min()), slack, lambda: backward(wave, space.shape))


def _of(hessian: Hessian, probe: Array, slack: float, goal: Goal) -> Spectrum:
    """Run Lanczos until the goal is met. The error of a Ritz value is about the square of its residual."""
    due = _FIRST_LOOK
    for space in hessian.lanczos(hessian.weigh(probe)):
        if len(space.basis) == due:
            values, vectors = space.ritz()
            # From 1/2 up, the eigenvalues crowd towards 1 and decide nothing.
            needed = np.where(values < 0.5, 1e-4 * abs(values) + slack / _BLUR, 1e-3)
            settled = space.beside[-1] * abs(vectors[-1]) < (1e-10 if goal == "digits" else needed)
            proven = goal == "verdict" and values[0] < -slack  # Ritz values only fall
            if proven or (settled[0] and (goal != "gap" or settled[abs(values).argmin()])):
                break
            due += max(2, due // 4)
    else:
        values, vectors = space.ritz()
    lowest, gap = float(values[0]), float(abs(values).min())
    return Spectrum(lowest, gap, slack, lambda: hessian.lift(vectors[:, 0] @ space.basis, 0.0))
