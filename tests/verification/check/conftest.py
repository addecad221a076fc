"""A user's solver, in NumPy alone, into which each usual mistake can be planted."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from linkfield import verification
from linkfield.model import formula
from linkfield.verification.check import grading


def convolution(model, cells, wrapped):
    """V*f with V sampled at the distances between centres."""
    h, axes = 2 * model.L / cells, range(model.dim)
    length = cells if wrapped else 2 * cells
    gaps = np.meshgrid(*[h * np.minimum(np.arange(length), length - np.arange(length))] * model.dim)
    kernel = np.fft.rfftn(model.V(np.sqrt(sum(gap**2 for gap in gaps)))) * h**model.dim
    shape, inside = (length,) * model.dim, (slice(cells),) * model.dim
    return lambda f: np.fft.irfftn(kernel * np.fft.rfftn(f, shape, axes), shape, axes)[inside]


def solve(
    case, cells, time=1.0, D=1.0, V=1.0, W=1.0, mass=1.0, shift=0.0, upwind=False, t_end=None, sides=None
):
    """Finite volumes. Returns the centres, and the density there.

    `sides` may be "periodic", "walls", "images" (in V*f alone), or "absorbing" (at the upper wall).
    """
    case = verification.cases(case) if isinstance(case, str) else case
    model, exact = case.model, case.manufactured
    sides = sides or model.boundary
    h = 2 * model.L / cells
    x = -model.L + h * (np.arange(cells) + 0.5)
    mesh = np.meshgrid(*[x] * model.dim, indexing="ij")
    start = formula.parse("initial", case.initial, "xy"[: model.dim], model.constants)
    f0 = mass * start(*(along + shift * h for along in mesh))
    convolve = convolution(model, cells, wrapped=sides in ("periodic", "images"))
    external = W * model.W(*mesh)

    def rate(t, flat):
        f = flat.reshape(f0.shape)
        potential = external + V * convolve(f) if model.interacts else external
        pressure = D * model.D * f * np.abs(f) ** (model.m - 1)
        change = exact.source_at(*mesh, t) if exact else 0
        for axis in range(model.dim):
            right, u = np.roll(f, -1, axis), (potential - np.roll(potential, -1, axis)) / h
            if (
                model.walls and sides == "periodic"
            ):  # the drift comes from W', so W's jump at the seam is none
                u[-1] += (external[0] - external[-1]) / h
            face = np.where(u > 0, f, right) if upwind else (f + right) / 2
            flux = u * face - (np.roll(pressure, -1, axis) - pressure) / h
            if sides != "periodic":
                np.moveaxis(flux, axis, 0)[-1] = 0
            change = change - (flux - np.roll(flux, 1, axis)) / h
        if sides == "absorbing":
            change[-1] -= 2 * pressure[-1] / h**2
        return change.ravel()

    end = time * (t_end or case.t_end)
    method = "LSODA" if model.dim == 1 else "RK45"
    return x, solve_ivp(rate, (0, end), f0.ravel(), method, [end], rtol=1e-7, atol=1e-9).y.reshape(f0.shape)


@pytest.fixture
def client(tmp_path):
    """Solve a case and save it as text: x and f in 1D, a bare matrix in 2D."""

    def run(case, cells, change=lambda f: f, **mistakes):
        x, f = solve(case, cells, **mistakes)
        path = tmp_path / f"out{len(list(tmp_path.iterdir()))}.txt"
        np.savetxt(path, np.column_stack([x, change(f)]) if f.ndim == 1 else change(f))
        return path

    return run


@pytest.fixture
def save(tmp_path):
    """Save columns as text."""

    def save(*columns, header=""):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.txt"
        np.savetxt(path, np.column_stack([np.ravel(column) for column in columns]), header=header)
        return path

    return save


@pytest.fixture
def undiagnosed(monkeypatch):
    """Spare a test of the verdict the dozens of solves that a diagnosis takes."""
    monkeypatch.setattr(grading, "diagnose", lambda *_: [])
