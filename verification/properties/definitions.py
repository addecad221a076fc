"""The finite-volume schemes and their measures as plain NumPy, against which the compiled ones are held.

A scheme rejects the steps that break a promise, so the promises alone would not show a wrong limiter.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st
from scipy import integrate, special

import linkfield as lf
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.exact import interaction
from linkfield.verification.properties.cases import Case, Domain, explicit_step
from linkfield.verification.suite.falsify import for_all
from linkfield.verification.suite.verdicts import Check

# The flux through the face after each cell along an axis, from (f, V∗f, D, Δx, axis).
Flux = Callable[[Array, Array, float, float, int], Any]


def upwind_flux(f: Array, potential: Array, D: float, dx: float, axis: int) -> Any:
    """Carrillo, Chertock and Huang, arXiv:1402.4252, section 2."""
    backward, forward = f - np.roll(f, 1, axis), np.roll(f, -1, axis) - f
    centred = (backward + forward) / 2
    minmod = (
        np.sign(centred)
        * (backward * forward > 0)
        * abs(np.array([2 * backward, centred, 2 * forward])).min(0)
    )
    slope = np.where(f - abs(centred) / 2 < 0, minmod, centred)
    xi = D * np.log(f) + potential
    u = (xi - np.roll(xi, -1, axis)) / dx
    return u * np.where(u > 0, f + slope / 2, np.roll(f - slope / 2, -1, axis))


def exponential_flux(f: Array, potential: Array, D: float, dx: float, axis: int) -> Any:
    """Scharfetter and Gummel: the exact constant flux between two centres, where the potential is linear."""
    rise = (np.roll(potential, -1, axis) - potential) / D
    return D / dx * (f / special.exprel(rise) - np.roll(f, -1, axis) / special.exprel(-rise))


def _rate(flux: Flux, model: Model, f: Array, kernel: str) -> Array:
    dx = 2 * model.L / len(f)
    potential = (interaction.matrix(model, len(f), kernel) @ f.ravel()).reshape(f.shape)
    faces = [flux(f, potential, model.D, dx, axis) for axis in range(f.ndim)]
    return np.asarray(sum(np.roll(face, 1, axis) - face for axis, face in enumerate(faces)) / dx)


def _evolve(case: Case, **options: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lf.ResolutionWarning)
        return lf.evolve(case.model, initial=case.density, t_end=case.dt, max_steps=5000, **options)


def _upwind_defect(case: Case, kernel: str) -> float:
    def euler(f: Array) -> Array:
        return f + case.dt * _rate(upwind_flux, case.model, f, kernel)

    f = case.density
    result = _evolve(case, scheme="upwind", kernel=kernel, dt=case.dt)
    assume(result.stats["steps"] == 1)
    return float(abs(result.density - (f + 2 * euler((3 * f + euler(euler(f))) / 4)) / 3).max() / f.max())


def _implicit_defect(case: Case, kernel: str, rtol: float) -> float:
    def rate(t: float, f: Array) -> Array:
        return _rate(exponential_flux, case.model, f.reshape(case.density.shape), kernel).ravel()

    start = case.density.ravel()
    exact = integrate.solve_ivp(rate, (0, case.dt), start, "DOP853", rtol=1e-12, atol=1e-12 * start.max())
    found = _evolve(case, kernel=kernel, rtol=rtol).density.ravel()
    return float(abs(found - exact.y[:, -1]).max() / exact.y.max() / rtol)


def _measures_defect(case: Case, kernel: str) -> float:
    model, result = case.model, _evolve(case, kernel=kernel)
    f, cell = result.density.ravel(), model.volume / result.density.size
    coupling = interaction.matrix(model, len(result.density), kernel)
    xi = model.D * np.log(f) + coupling @ f
    energy = f @ (model.D * np.log(f) + coupling @ f / 2) * cell
    size = np.max(model.D * (1 + abs(np.log(f))) + abs(coupling) @ f)
    wave = np.exp(1j * np.pi / model.L * result.x)
    errors = [
        (result.energy - energy) / size,
        (result.xi_star - abs(xi - xi.mean()).max()) / size,
        (result.Q - 2 * abs(np.mean(result.density.T * wave))) / f.max(),
        result.history.mass[-1] - f.sum() * cell,
        result.history.min[-1] / f.min() - 1,
    ]
    return float(np.max(np.abs(errors)))


def _one_step(model: Model, density: Array) -> float:
    """So short that the upwind scheme need not divide it."""
    contrast = max(float(np.max(abs(np.log(density / np.roll(density, 1, a))))) for a in range(model.dim))
    return explicit_step(model, density) * float(np.exp(-contrast))


def checks(dim: int) -> list[Check]:
    """Both schemes, with both kernels."""
    kernel = st.sampled_from(["exact", "corners"])
    several = Domain(dim, max_step=lambda model, density: 20 * explicit_step(model, density))
    return [
        for_all(
            f"upwind, {dim}D: one step is the published formula",
            _upwind_defect,
            1e-13,
            note="round-off, relative to the peak",
            examples=30,
            case=Domain(dim, data="positive", max_step=_one_step).cases(),
            kernel=kernel,
        ),
        for_all(
            f"implicit, {dim}D: error in time, over rtol",
            _implicit_defect,
            100,
            note="against DOP853 on the same fluxes; each of some 100 steps may add rtol",
            examples=10,
            case=several.cases(),
            kernel=kernel,
            rtol=st.sampled_from([1e-6, 1e-4, 1e-8]),
        ),
        for_all(
            f"{dim}D: the reported Q, energy, xi*, mass and minimum",
            _measures_defect,
            1e-13,
            note="round-off, relative to their terms",
            examples=10,
            case=Domain(dim, data="positive").cases(),
            kernel=kernel,
        ),
    ]
