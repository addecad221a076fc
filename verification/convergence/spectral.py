"""The spectral scheme delivers the ten digits that it is asked for. Part of the `convergence` group."""

import re
from functools import partial

import numpy as np
from scipy import integrate

import linkfield as lf
from linkfield.model import Model
from linkfield.model.given import Gentle
from linkfield.verification.exact.interaction import transform
from linkfield.verification.exact.manufactured import manufacture
from linkfield.verification.suite.runner import Task
from linkfield.verification.suite.verdicts import Check, at_most, close, holds

RTOL = 1e-10
ASKED = "the rtol asked for, relative to the peak density"


def tasks() -> dict[str, Task]:
    return {
        "spectral: manufactured, 1D": partial(manufactured, Model(L=2.0, R=1.3, ell=0.4, D=0.05), 15),
        "spectral: manufactured, stiff": partial(manufactured, Model(L=1.0, R=0.6, D=40.0, nu_f=90.0), 32),
        "spectral: manufactured, 2D": partial(manufactured, Model(dim=2, L=2.5, R=2.0, ell=0.5, D=0.2), 12),
        "spectral: growth and saturation": saturation,
        "spectral: stopping time": stopping_time,
        "spectral: coarse grid": coarse_grid,
    }


def manufactured(model: Model, cells: int) -> list[Check]:
    exact, t = manufacture(model), 6.0
    run = lf.evolve(
        model, cells, exact.on_grid(cells), t, None, "spectral", rtol=RTOL, source=Gentle(exact.source_at)
    )
    error = np.abs(run.density - exact.on_grid(cells, t)).max() / run.density.max()
    name = f"spectral: manufactured solution, {model.dim}D, D = {model.D:g}, {cells} cells"
    return [at_most(name, error, RTOL, note=ASKED)]


def saturation() -> list[Check]:
    """A disturbance of 1e-4 grows into a cluster. The judge is a Galerkin method with explicit steps."""
    model, top, times = Model(L=2.0, R=1.4, ell=0.3, D=0.25), 24, (30.0, 45.0)
    q = np.pi / model.L * np.arange(-top, top + 1)
    V = transform(model, np.abs(q))

    def rate(_: float, c: np.ndarray) -> np.ndarray:
        return np.asarray(-model.D * q**2 * c - q * np.convolve(c, q * V * c, "same"))

    def values(c: np.ndarray, x: np.ndarray) -> np.ndarray:
        return np.asarray(np.cos(np.outer(x, q)) @ c)

    start = np.zeros(len(q))
    start[top - 1 : top + 2] = np.array([5e-5, 1, 5e-5]) / (2 * model.L)
    judge = integrate.solve_ivp(rate, (0, times[-1]), start, "DOP853", times, rtol=1e-13, atol=1e-19)
    checks = []
    for t, c, cells in zip(times, judge.y.T, (63, 64), strict=True):
        run = lf.evolve(model, cells, partial(values, start), t, scheme="spectral", rtol=RTOL)
        error = np.abs(run.density - values(c, run.x)).max() / run.density.max()
        checks.append(at_most(f"spectral: against Galerkin at t = {t:g}", error, RTOL, note=ASKED))
    assert run.history.mass is not None
    drift = np.abs(run.history.mass - 1).max()
    return [*checks, at_most("spectral: change of mass", drift, 2e-15, note="round-off of one transform")]


def stopping_time() -> list[Check]:
    """Just above the threshold, a small cosine decays as linear theory says, for about 1e5 in time."""
    V = float(transform(model := Model(), np.pi / 3)) / 6
    model, size, tol = model.replace(D=5e-5 - V), 1e-5, 1e-12
    run = lf.evolve(model, 16, f"1 + {size}*cos(pi*x/L)", steady_tol=2 * tol, scheme="spectral")
    start = 5e-5 * size * np.cos(np.pi / 16)  # ξ* on these cells
    expected = np.log(start / (2 * tol)) / (5e-5 * (np.pi / 3) ** 2)
    note = "the stop is located to 0.1% of ξ*, and ξ* falls by 5.5 e-folds"
    return [close("spectral: stopping time near onset", run.t, expected, rtol=3e-4, note=note)]


def coarse_grid() -> list[Check]:
    """The grid suits the start but not the cluster that forms. The cells that the error names must do."""
    solve = partial(lf.evolve, Model(ell=0.1, D=0.04), t_end=150.0, scheme="spectral", rtol=1e-8)
    try:
        solve(32)
    except lf.ConvergenceError as error:
        named = re.search(r"Use cells = (\d+)", str(error))
        enough = named is not None and solve(int(named[1])).t == 150
    else:
        enough = False
    return [
        holds("spectral: a coarse grid is refused, and a sufficient one named", enough, note="no ripples")
    ]
