"""Steady states with a free boundary, for m > 1 or D = 0, against closed forms."""

from collections.abc import Callable

import numpy as np
from scipy import special

import linkfield as lf
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.steady.confined import profile, root
from linkfield.verification.suite.verdicts import Check, at_most, close, holds

_HONEST = "the solver's own estimate in L1"


def in_L1(name: str, state: lf.SteadyState, exact: Callable[..., Array], bound: float) -> list[Check]:
    """The density is within its estimate in L1, which is within a bound."""
    model = state.model
    estimate = state.stats["error_L1"]
    n = 10007 if model.dim == 1 else 401  # which no grid of the solver has
    x = np.meshgrid(*[((2 * np.arange(n) + 1) / n - 1) * model.L] * model.dim, indexing="ij")
    error = abs(state.at(*x) - exact(*x)).mean() * model.volume / model.mass
    return [
        at_most(f"{name}: error in L1", error, estimate, note=_HONEST),
        at_most(f"{name}: estimate in L1", estimate, bound, note="what the free boundary allows"),
        holds(f"{name}: stable", state.stable, note="it has the least energy"),
    ]


def parabola(dim: int, m: float, bound: float, bound_L1: float) -> list[Check]:
    """In the well W = |x|²/2, m D f^(m-1)/(m - 1) = (a² - |x|²)/2 within the radius a."""
    well = "x^2/2" if dim == 1 else "(x^2 + y^2)/2"
    model = Model(dim=dim, L=2.5, nu_f=0.0, D=0.6, boundary="walls", external=well, m=m, mass=1.4)
    power = 1 / (m - 1)
    scale = ((m - 1) / (2 * m * model.D)) ** power
    unit_mass = scale * np.pi ** (dim / 2) * special.gamma(power + 1) / special.gamma(power + 1 + dim / 2)
    a = (model.mass / unit_mass) ** (1 / (2 * power + dim))

    def exact(*x: Array) -> Array:
        return np.asarray(scale * np.maximum(a**2 - sum(along**2 for along in x), 0) ** power)

    state = lf.steady_state(model)
    name = f"clipped parabola, m = {m}, {dim}D"
    checks = profile(name, state, exact, bound) + in_L1(name, state, exact, bound_L1)
    # The energy is the mass times xi = a²/2, less (m - 1) times the integral of H.
    pressure = model.D * model.mass * scale ** (m - 1) * a**2 * (power + 1) / (power + 1 + dim / 2)
    energy = model.mass * a**2 / 2 - pressure
    checks.append(close(f"{name}: energy", state.energy, energy, rtol=state.stats["error_L1"], note=_HONEST))
    if dim == 1:  # the mass within |x| is an incomplete beta function
        faces = np.linspace(-model.L, model.L, 10)
        within = (
            model.mass / 2 * np.sign(faces) * special.betainc(0.5, power + 1, np.minimum(faces**2 / a**2, 1))
        )
        error = abs(state.cell_averages(9) * np.diff(faces) - np.diff(within)).sum() / model.mass
        checks.append(at_most(f"{name}: cell averages", error, state.stats["error_L1"], note=_HONEST))
    return checks


def clipped_cosine() -> list[Check]:
    """For m = 2 and U = -cos r on the circle, f = b (cos x - cos a) within |x| < a, if 2D = a - sin(2a)/2."""
    model = Model(L=np.pi, R=np.pi, potential="-cos(r)", D=0.5, m=2.0, mass=1.5)
    a = root(lambda a: a - np.sin(2 * a) / 2 - 2 * model.D, 0.1, np.pi)
    b = model.mass / (2 * (np.sin(a) - a * np.cos(a)))
    state = lf.steady_state(model)

    def exact(x: Array) -> Array:
        return np.asarray(b * np.maximum(np.cos(x) - np.cos(a), 0))

    return [
        *profile("clipped cosine", state, exact, 1e-6),
        *in_L1("clipped cosine", state, exact, 1e-6),
        close("clipped cosine: Q", state.Q, 2 * model.D * b / np.pi, rtol=state.error, note=_HONEST),
        close("clipped cosine: D_c", lf.onset(model).D_c, np.pi / 2, rtol=1e-14, note="where a = pi"),
    ]


def _logarithmic(dim: int, L: float) -> lf.SteadyState:
    return lf.steady_state(Model(dim=dim, L=L, R=np.inf, potential="r^2/2 - log(r)", D=0.0, boundary="walls"))


def semicircle() -> list[Check]:
    state = _logarithmic(1, 2.0)
    energy = 3 / 8 + np.log(2) / 4
    return [
        *in_L1("semicircle", state, lambda x: np.sqrt(np.maximum(2 - x**2, 0)) / np.pi, 1e-4),
        close("semicircle: energy", state.energy, energy, rtol=1e-6, note="second order in the cell, 5e-4"),
    ]


def disc() -> list[Check]:
    """It takes too long for `verify`, so the tests run it."""
    state = _logarithmic(2, 1.5)
    h = state.x[1] - state.x[0]
    return [
        *in_L1("disc", state, lambda x, y: np.where(x**2 + y**2 < 1, 1 / np.pi, 0.0), 4 * h),
        close("disc: energy", state.energy, 3 / 8, rtol=h**2, note="second order in the cell"),
        close(
            "disc: density at the centre", state.at(0, 0), 1 / np.pi, rtol=h / 10, note="far from the edge"
        ),
    ]
