"""Time py-pde or FiPy on a problem of general_baselines.py, and print its error and its seconds.

    python tests/benchmarks/general_peers.py py-pde Disc 112 0.008

The last two arguments are the cells along an axis and the step, or for py-pde 0 for SciPy's LSODA. py-pde's
time leaves out its compilation.
"""

import argparse
import time

import numpy as np
from general_baselines import Barenblatt, DesaiZwanzig, Disc, centres, l1
from scipy import special

PROBLEMS = {problem.__name__: problem for problem in (Barenblatt, DesaiZwanzig, Disc)}


def duration(problem):
    return problem.END - getattr(problem, "START", 0)


def potential(problem, n):
    """f -> W + V*f, up to a constant."""
    x = centres(problem.L, n)
    return Disc.potential(n) if problem is Disc else lambda f: x**4 / 4 - x * np.average(x, weights=f)


def with_pypde(problem, n, dt):
    import pde

    start = problem.initial(n)
    grid = pde.CartesianGrid([(-problem.L, problem.L)] * start.ndim, n)
    if problem is Barenblatt:
        equation, backend = pde.PDE({"f": "laplace(f**2)"}, bc={"derivative": 0}), "numba"
    else:
        felt, dx = potential(problem, n), 2 * problem.L / n

        class Drift(pde.PDEBase):
            """py-pde has no upwind or fitted flux, and its centred ones turn negative here."""

            def evolution_rate(self, state, t=0):
                f, field, rate = state.data, felt(state.data), np.zeros(start.shape)
                for g, xi, out in [(f, field, rate), (f.T, field.T, rate.T)][: f.ndim]:
                    drop = xi[:-1] - xi[1:]
                    if problem is Disc:
                        flux = drop * np.where(drop > 0, g[:-1], g[1:])
                    else:
                        flux = problem.D * (g[:-1] - g[1:]) / special.exprel(-drop / problem.D) + drop * g[1:]
                    out[:-1] -= flux / dx**2
                    out[1:] += flux / dx**2
                return pde.ScalarField(grid, rate)

        equation, backend = Drift(), "numpy"
    if dt:
        solver = pde.solvers.EulerSolver(equation, backend=backend, adaptive=False)
    else:
        solver = pde.solvers.ScipySolver(equation, backend=backend, method="LSODA", rtol=1e-2, atol=1e-5)
    state = pde.ScalarField(grid, start)
    stepper = solver.make_stepper(state, dt=dt or None)
    stepper(state.copy(), 0.0, dt or 1e-3)  # compiles
    begun = time.perf_counter()
    stepper(state, 0.0, duration(problem))
    return state.data, time.perf_counter() - begun


def with_fipy(problem, n, dt):
    import fipy

    start, dx = problem.initial(n), 2 * problem.L / n
    begun = time.perf_counter()
    mesh = fipy.Grid1D(dx=dx, nx=n) if start.ndim == 1 else fipy.Grid2D(dx=dx, dy=dx, nx=n, ny=n)
    f, field = fipy.CellVariable(mesh, value=start.ravel(), hasOld=True), fipy.CellVariable(mesh, value=0.0)
    if problem is Barenblatt:
        terms = fipy.DiffusionTerm(2 * f.arithmeticFaceValue)
    elif problem is Disc:
        terms = fipy.UpwindConvectionTerm(field.faceGrad)
    else:
        terms = fipy.DiffusionTerm(problem.D) + fipy.ExponentialConvectionTerm(field.faceGrad)
    equation, solver = fipy.TransientTerm() == terms, fipy.LinearLUSolver(tolerance=1e-12)
    felt = None if problem is Barenblatt else potential(problem, n)
    steps = round(duration(problem) / dt)
    for _ in range(steps):
        f.updateOld()
        if felt:
            field.value = felt(f.value.reshape(start.shape)).ravel()
        equation.solve(var=f, dt=duration(problem) / steps, solver=solver)
    return f.value.reshape(start.shape), time.perf_counter() - begun


if __name__ == "__main__":
    peers = {"py-pde": with_pypde, "FiPy": with_fipy}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", choices=peers)
    parser.add_argument("problem", choices=PROBLEMS)
    parser.add_argument("cells", type=int)
    parser.add_argument("dt", type=float)
    given = parser.parse_args()
    chosen = PROBLEMS[given.problem]
    density, seconds = peers[given.peer](chosen, given.cells, given.dt)
    print(
        f"L1 error {l1(density, chosen.exact(given.cells)):.2e} (wanted {chosen.ERROR:g}) in {seconds:.3g} s"
    )
