"""`onset_shift`: how far links of finite life move the threshold of the macro model.

With τ = ε²/nu_d, μ = q·r/|r| and p = 1 for the pair closure or 0 for the paper's, the threshold moves by
τ (nu_f/nu_d)/((2L)^dim q²) times

    D_c ∮ [μ² (1 + cos μR) U' + 2μ sin(μR) U''] - p ∮ μ sin(μR) U'² - p ∫ [μ² - (dim - 1) μ sin(μr)/r] U'²,

over the sphere |r| = R and the ball within it. docs/kinetic.md has the derivation.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import optimize, special

from linkfield.errors import choice, number
from linkfield.kinetic.closures import OWN_PULL, require_links
from linkfield.kinetic.force import link_force
from linkfield.kinetic.radial import Mesh
from linkfield.model import Model
from linkfield.runs.results import Result
from linkfield.transition.onset import onset

_DEGREE = 16  # of the quadrature, on elements over which q r changes by 1 at most
_CORE = 1e-9  # of R. If more than its root of ∫U'² lies within it, the integral is taken to diverge.
_NUDGE = 1e-5  # of R, for the differences that give U''
_LIVES = (1e-3, 1e3)  # of a link, over R²/D_c: the search for epsilon starts below one, and ends at the other


@dataclass(frozen=True, eq=False, kw_only=True)
class OnsetShift(Result):
    """The error of the macro model's threshold. What does not exist is None, and `note` says why.

    Attributes
    ----------
    D_c
        The threshold at epsilon = 0.
    coefficient
        The threshold at a small epsilon is D_c + coefficient epsilon².
    epsilon
        Up to this, the threshold is within the relative `error` of D_c. It is found from the full threshold.
    """

    D_c: float
    coefficient: float | None
    epsilon: float | None
    note: str | None


def onset_shift(model: Model, error: float = 0.01, closure: str = "pair") -> OnsetShift:
    """Find how small epsilon must be for the macro model's threshold to hold, and the leading shift.

    Parameters
    ----------
    error
        The relative error of D_c to allow.
    closure
        "pair", which agrees with the particles, or the paper's "mean".

    Examples
    --------
    >>> round(onset_shift(Model()).epsilon, 3)
    0.044
    """
    require_links(model, "onset_shift", "`onset`")
    own_pull = OWN_PULL[choice("closure", closure, OWN_PULL)]
    if not 1e-8 <= (error := number("error", error)) < 1:
        raise ValueError(f"error = {error}: give a share of D_c from 1e-8 to below 1, such as 0.01 for 1%")
    macro = onset(model)
    if macro.D_c is None or macro.mode is None:
        raise ValueError(f"model has no threshold to shift: {macro.note}. Choose a potential that attracts")
    q = math.pi * float(np.linalg.norm(macro.mode)) / model.L
    coefficient = _coefficient(model, macro.D_c, q, own_pull)
    guess = math.sqrt(error * macro.D_c / abs(coefficient)) if coefficient else math.inf
    first, last = (model.R * math.sqrt(life * model.nu_d / macro.D_c) for life in _LIVES)
    epsilon = _reach(model, closure, macro.D_c, error, min(guess, first), last)
    notes = []
    if coefficient is None:
        notes.append("U has a singular core, or a kink at R: the shift is not of order epsilon²")
    if epsilon is None:
        notes.append(f"the threshold stays within that error at any epsilon (searched up to {last:.2g})")
    return OnsetShift(
        model=model,
        settings={"error": error, "closure": closure},
        D_c=macro.D_c,
        coefficient=coefficient,
        epsilon=epsilon,
        note="; ".join(notes) or None,
    )


def _coefficient(model: Model, D_c: float, q: float, own_pull: float) -> float | None:
    sphere = _on_sphere(model, D_c, q, own_pull)
    ball = _in_ball(model, q) if own_pull else 0.0
    if sphere is None or ball is None:
        return None
    return model.nu_f / model.nu_d**2 / model.volume * (sphere - own_pull * ball)


def _on_sphere(model: Model, D_c: float, q: float, own_pull: float) -> float | None:
    """The terms at r = R, over q². They come from the layer in which links stretch beyond R."""
    R, z = model.R, q * model.R
    if model.dim == 1 and R == model.L:  # every pair is in range, so there is no layer
        return 0.0
    far, near, beyond = link_force(model).at(R * (1 + _NUDGE * np.array([-2, -1, 1])))
    slope = (near + beyond) / 2
    curvature = (beyond - near) / (2 * _NUDGE * R)
    size = max(abs(near), abs(beyond), abs(near - far) / _NUDGE)
    if abs(beyond - 3 * near + 2 * far) > math.sqrt(_NUDGE) * size:  # U' jumps
        return None
    if model.dim == 1:
        area, along, across = 2.0, 1 + math.cos(z), math.sin(z) / q
    else:
        area, along, across = 2 * math.pi * R, 0.5 + special.jvp(1, z), special.j1(z) / q
    return float(area * (D_c * (along * slope + 2 * across * curvature) - own_pull * across * slope**2))


def _in_ball(model: Model, q: float) -> float | None:
    """The integral within R, over q². It is the diffusion that the random pulls of the links add."""
    R, breaks = model.R, link_force(model).breaks
    edges = np.concatenate([[0], np.geomspace(_CORE * R, R, 30), breaks[breaks < R]])
    mesh = Mesh(model, np.unique(edges), _DEGREE).no_wider_than(1 / q)
    weight = 1.0 if model.dim == 1 else 0.5 - special.j1(q * mesh.r) / (q * mesh.r)
    terms = mesh.weights * weight * mesh.force**2
    if terms[mesh.r < _CORE * R].sum() > math.sqrt(_CORE) * terms.sum():
        return None
    return float(terms.sum())


def _reach(model: Model, closure: str, D_c: float, error: float, guess: float, last: float) -> float | None:
    """The epsilon at which the threshold leaves the band, by doubling from a value at which it is within."""

    @cache
    def excess(epsilon: float) -> float:
        return abs((onset(model, epsilon, closure).D_c or 0.0) / D_c - 1) - error

    low = guess / math.sqrt(2)
    while excess(low) > 0:
        low /= 2
    while excess(2 * low) < 0:
        low *= 2
        if low > last:
            return None
    return float(optimize.brentq(excess, low, 2 * low, xtol=1e-12 * low, rtol=1e-5))
