"""A user's solver, in NumPy alone, into which each usual mistake can be planted."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from linkfield import verification
from linkfield.model import formula


def solve(case, cells, time=1.0, D=1.0, V=1.0, mass=1.0, shift=0.0, upwind=False, t_end=None):
    """Finite volumes with a sampled kernel. Returns the centres, and the density there."""
    case = verification.cases(case) if isinstance(case, str) else case
    model, axes = case.model, range(case.model.dim)
    h = 2 * model.L / cells
    x = -model.L + h * (np.arange(cells) + 0.5)
    start = formula.parse("initial", case.initial, "xy"[: model.dim], model.constants)
    f0 = mass * start(*np.meshgrid(*[x + shift * h] * model.dim, indexing="ij"))
    gaps = np.meshgrid(*[h * np.minimum(np.arange(cells), cells - np.arange(cells))] * model.dim)
    kernel = V * np.fft.rfftn(model.V(np.sqrt(sum(gap**2 for gap in gaps)))) * h**model.dim
    exact, mesh = case.manufactured, np.meshgrid(*[x] * model.dim, indexing="ij")

    def rate(t, flat):
        f = flat.reshape(f0.shape)
        potential = np.fft.irfftn(kernel * np.fft.rfftn(f), f.shape, axes)
        change = exact.source_at(*mesh, t) if exact else 0
        for axis in axes:
            right, u = np.roll(f, -1, axis), (potential - np.roll(potential, -1, axis)) / h
            face = np.where(u > 0, f, right) if upwind else (f + right) / 2
            flux = u * face - D * model.D * (right - f) / h
            change = change - (flux - np.roll(flux, 1, axis)) / h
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
