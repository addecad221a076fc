"""The finite-volume schemes and their measures as plain NumPy, against which the compiled ones are held.

A scheme rejects the steps that break a promise, so the promises alone would not show a wrong limiter.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from hypothesis import assume, strategies as st
from scipy import integrate, special

import linkfield as lf
from linkfield.errors import CollapseError
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.exact import interaction
from linkfield.verification.exact.energy import external, internal, pressure
from linkfield.verification.properties.cases import TERMS, Case, Domain, explicit_step
from linkfield.verification.suite.falsify import for_all
from linkfield.verification.suite.verdicts import Check

# The flux through the face after each cell along an axis, from (model, f, W + V∗f, axis).
Flux = Callable[[Model, Array, Array, int], Array]

_LEAST_FACE = 1 / 8  # where cells can be empty, a face has at least this share of its cell's density
_VACUUM = 1e-20  # of the mean density: there, a stage of the upwind scheme leaves nothing less but 0


def _differences(model: Model, f: Array, axis: int, lowest: float) -> tuple[Array, Array]:
    """Backward and forward. Beyond a wall, f goes on along a straight line, down to `lowest`."""
    widths = [(1, 1) if each == axis else (0, 0) for each in range(f.ndim)]
    padded = np.pad(f, widths, "reflect", reflect_type="odd") if model.walls else np.pad(f, widths, "wrap")
    steps = np.diff(np.maximum(padded, lowest), axis=axis)
    return np.delete(steps, -1, axis), np.delete(steps, 0, axis)


def _carried(model: Model, f: Array, potential: Array, axis: int, east: Array, west: Array) -> Array:
    """The flux that runs down ξ, with the density that each cell gives to its two faces."""
    xi = pressure(model, f) + potential
    u = (xi - np.roll(xi, -1, axis)) / (2 * model.L / len(f))
    return u * np.where(u > 0, east, np.roll(west, -1, axis))


def upwind_flux(model: Model, f: Array, potential: Array, axis: int) -> Array:
    """Carrillo, Chertock and Huang, arXiv:1402.4252, section 2."""
    backward, forward = _differences(model, f, axis, 0.0)
    centred = (backward + forward) / 2
    least = abs(np.array([2 * backward, centred, 2 * forward])).min(0)
    minmod = np.where(np.sign(backward) == np.sign(forward), np.sign(centred) * least, 0)
    slope = np.where(f - abs(centred) / 2 < 0, minmod, centred)
    faces = np.maximum([f + slope / 2, f - slope / 2], _LEAST_FACE * f if model.degenerate else 0)
    return _carried(model, f, potential, axis, *faces)


def clipped_flux(model: Model, f: Array, potential: Array, axis: int) -> Array:
    """The same with a limiter that has no jump, as Newton's method needs."""
    centred = np.add(*_differences(model, f, axis, -np.inf)) / 2
    faces = np.clip([f + centred / 2, f - centred / 2], _LEAST_FACE * f, 2 * f)
    return _carried(model, f, potential, axis, *faces)


def exponential_flux(model: Model, f: Array, potential: Array, axis: int) -> Array:
    """Scharfetter and Gummel: the exact constant flux between two centres, where the potential is linear."""
    rise = (np.roll(potential, -1, axis) - potential) / model.D
    balance = f / special.exprel(rise) - np.roll(f, -1, axis) / special.exprel(-rise)
    return np.asarray(model.D / (2 * model.L / len(f)) * balance)


def _fluxes(flux: Flux, model: Model, f: Array, kernel: str, W: Array) -> list[Array]:
    potential = W + (interaction.matrix(model, len(f), kernel) @ f.ravel()).reshape(f.shape)
    faces = [flux(model, f, potential, axis) for axis in range(f.ndim)]
    for axis, face in enumerate(faces):
        if model.walls:
            np.moveaxis(face, axis, 0)[-1] = 0
    return faces


def _rate(flux: Flux, case: Case, kernel: str) -> Callable[[Array], Array]:
    model, cells = case.model, len(case.density)
    W = external(model, cells)

    def rate(f: Array) -> Array:
        faces = _fluxes(flux, model, f, kernel, W)
        return np.asarray(
            sum(np.roll(face, 1, axis) - face for axis, face in enumerate(faces)) * cells / (2 * model.L)
        )

    return rate


def _evolve(case: Case, **options: Any) -> lf.Evolution:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lf.ResolutionWarning)
        warnings.simplefilter("ignore", lf.StabilityWarning)
        try:
            return lf.evolve(case.model, initial=case.density, t_end=case.dt, max_steps=5000, **options)
        except CollapseError:
            assume(case.model.D > 0)
            raise


def _upwind_defect(case: Case, kernel: str) -> float:
    rate = _rate(upwind_flux, case, kernel)

    def stage(f: Array, kept: float) -> Array:
        f = kept * case.density + (1 - kept) * (f + case.dt * rate(f))
        # For m near 1, even so little has a pressure that shows.
        return np.where(abs(f) < _VACUUM * case.model.degenerate * case.density.mean(), 0, f)

    f = case.density
    result = _evolve(case, scheme="upwind", kernel=kernel, dt=case.dt)
    assume(result.stats["steps"] == 1)
    return float(abs(result.density - stage(stage(stage(f, 0), 3 / 4), 1 / 3)).max() / f.max())


def _implicit_defect(case: Case, kernel: str, rtol: float) -> float:
    degenerate = case.model.degenerate
    rate = _rate(clipped_flux if degenerate else exponential_flux, case, kernel)

    def flat_rate(t: float, f: Array) -> Array:
        return rate((np.maximum(f, 0) if degenerate else f).reshape(case.density.shape)).ravel()

    start = case.density.ravel()
    accuracy = 1e-2 * rtol if degenerate else 1e-12  # kinks in the flux make each further digit dear
    exact = integrate.solve_ivp(
        flat_rate, (0, case.dt), start, "DOP853", rtol=accuracy, atol=accuracy * start.mean()
    )
    error = abs(_evolve(case, kernel=kernel, rtol=rtol).density.ravel() - exact.y[:, -1])
    return float((error.sum() / start.sum() if degenerate else error.max() / exact.y.max()) / rtol)


def _measures_defect(case: Case, kernel: str) -> float:
    model, result = case.model, _evolve(case, kernel=kernel)
    cells = len(result.density)
    f, W = result.density.ravel(), external(model, cells).ravel()
    cell = model.volume / f.size
    coupling = interaction.matrix(model, cells, kernel)
    xi = pressure(model, f) + W + coupling @ f
    energy = np.sum(internal(model, f) + f * (W + coupling @ f / 2)) * cell
    size = np.max(model.D * f ** (model.m - 1) + abs(pressure(model, f)) + abs(W) + abs(coupling) @ f)
    xi_star = abs(xi - xi.mean()).max()
    if model.degenerate:
        faces = _fluxes(_donor_flux, model, result.density, kernel, W.reshape(result.density.shape))
        xi_star = model.L * np.abs(faces).max() / f.max()
    wave = np.exp(1j * np.pi / model.L * result.x)
    assert result.history.mass is not None
    assert result.history.min is not None
    errors = [
        (result.energy - energy) / (size * model.mass),
        (result.xi_star - xi_star) / (size * (cells if model.degenerate else 1)),
        (result.Q - 2 * abs(np.mean(result.density.T * wave))) / f.max(),
        (result.history.mass[-1] - f.sum() * cell) / model.mass,
        (result.history.min[-1] - f.min()) / (f.min() or 1),
    ]
    return float(np.max(np.abs(errors)))


def _donor_flux(model: Model, f: Array, potential: Array, axis: int) -> Array:
    return _carried(model, f, potential, axis, f, f)


def _one_step(model: Model, density: Array) -> float:
    """So short that the upwind scheme need not divide it."""
    if model.degenerate:
        return explicit_step(model, density) / 4
    contrast = max(float(np.max(abs(np.log(density / np.roll(density, 1, a))))) for a in range(model.dim))
    return explicit_step(model, density) * float(np.exp(-contrast))


def checks(dim: int, general: bool = False) -> list[Check]:
    """Both schemes: on the paper's models with both kernels, or on `general` ones."""
    kernel = st.sampled_from(["exact"] if general else ["exact", "corners"])
    domain = Domain(dim, boundaries=("periodic", "walls"), terms=TERMS) if general else Domain(dim)
    where = f"general, {dim}D" if general else f"{dim}D"
    several = replace(domain, max_step=lambda model, density: 20 * explicit_step(model, density))
    return [
        for_all(
            f"upwind, {where}: one step is the published formula",
            _upwind_defect,
            1e-13,
            note="round-off, relative to the peak",
            examples=30,
            case=replace(domain, data="log", max_step=_one_step).cases(),
            kernel=kernel,
        ),
        for_all(
            f"implicit, {where}: error in time, over rtol",
            _implicit_defect,
            100,
            note="against DOP853 on the same fluxes; each of some 100 steps may add rtol",
            examples=16 if general else 10,
            case=several.cases(),
            kernel=kernel,
            rtol=st.sampled_from([1e-6, 1e-4, 1e-8]),
        ),
        for_all(
            f"{where}: the reported Q, energy, xi*, mass and minimum",
            _measures_defect,
            1e-13,
            note="round-off, relative to their terms",
            examples=20 if general else 10,
            case=replace(domain, data="log").cases(),
            kernel=kernel,
        ),
    ]
