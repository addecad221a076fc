"""The workloads W1 to W3, and their peer: Fourier collocation with Cox and Matthews's ETDRK4, in NumPy.

As a script, this searches for the settings of `spectral` in `WORKLOADS`. Run it when that scheme changes.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
import sympy
from scipy import fft

import linkfield as lf
from linkfield.model import grid


class Workload(NamedTuple):
    model: lf.Model
    initial: str
    t_end: float
    settings: dict  # for each true error, the peer's cheapest cells and steps
    converged: tuple  # the cells and steps for an answer that is ten times better than any of those
    grids: tuple  # those that linkfield may choose from
    at_centres: dict  # for each true error at the cell centres, the cheapest cells and rtol of `spectral`
    anywhere: dict  # the same for the error all over the box, which `accuracy` promises


def forty_waves():
    vectors = [(i, j) for i in range(5) for j in range(-4, 5) if (i, j) > (0, 0)]
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, 40)
    waves = (f"cos(pi/3*({i}*x{j:+}*y)+{phase})" for (i, j), phase in zip(vectors, phases, strict=True))
    return f"1 + 0.015*({'+'.join(waves)})"


WORKLOADS = {
    "W1": Workload(
        model=lf.Model(D=0.03),
        initial="1 + 0.5*cos(pi*x/3) + 0.3*sin(2*pi*x/3)",
        t_end=200.0,
        settings={1e-6: (80, 362), 1e-10: (96, 5793)},
        converged=(128, 14000),
        grids=(48, 64, 80, 96, 112),
        at_centres={1e-6: (64, 1e-5), 1e-10: (96, 1e-9)},
        anywhere={1e-6: (64, 1e-5), 1e-10: (96, 1e-9)},
    ),
    "W2": Workload(
        model=lf.Model(dim=2, R=2.7, ell=0.81, D=0.6156),
        initial="1 + 0.36*cos(pi*x/3) + 0.18*cos(pi*y/3)",
        t_end=100.0,
        settings={1e-6: (16, 512), 1e-10: (24, 5793)},
        converged=(32, 12000),
        grids=(16, 20, 24, 32),
        at_centres={1e-6: (16, 1e-5), 1e-10: (20, 1e-8)},
        anywhere={1e-6: (16, 1e-5), 1e-10: (24, 1e-8)},
    ),
    "W3": Workload(
        model=lf.Model(dim=2, R=1.0, ell=0.45, D=0.004),
        initial=forty_waves(),
        t_end=150.0,
        settings={1e-6: (112, 256), 1e-9: (160, 1500)},
        converged=(180, 2700),
        grids=(112, 128, 144, 160, 168),
        at_centres={1e-6: (112, 1e-5), 1e-9: (144, 1e-8)},
        anywhere={1e-6: (112, 1e-5), 1e-9: (144, 1e-8)},
    ),
}


@cache
def initial_density(name):
    model, initial, *_ = WORKLOADS[name]
    return sympy.lambdify(sympy.symbols("x y")[: model.dim], initial)


def phi(z, count):
    """exp(z) and the next functions phi_j(z) = (phi_j-1(z) - 1/(j-1)!)/z, by their series near 0."""
    small, found = abs(z) < 1, [np.exp(z)]
    for j in range(1, count + 1):
        series = np.polyval([1 / math.factorial(j + n) for n in range(18, -1, -1)], z)
        found.append(np.where(small, series, (found[-1] - 1 / math.factorial(j - 1)) / np.where(small, 1, z)))
    return found


def etdrk4(name, cells, steps):
    """The final density at the cell centres. Diffusion is the linear part."""
    model, _, t_end, *_ = WORKLOADS[name]
    dim, h = model.dim, t_end / steps
    axes = [fft.fftfreq(cells, 1 / cells)] * (dim - 1) + [fft.rfftfreq(cells, 1 / cells)]
    k = np.array(np.meshgrid(*axes, indexing="ij"))
    gradient = 1j * np.pi / model.L * k
    to_fields = np.array([np.ones(k.shape[1:]), *(gradient * model.volume * model.V_hat(*k))])
    forward, backward = (fft.rfft, fft.irfft) if dim == 1 else (fft.rfft2, fft.irfft2)

    def drift(u):
        fields = backward(to_fields * u, overwrite_x=True)
        return (gradient * forward(fields[0] * fields[1:])).sum(axis=0)

    z = -h * model.D * (abs(gradient) ** 2).sum(axis=0)
    (half, half_1), (whole, p1, p2, p3) = phi(z / 2, 1), phi(z, 3)
    to_middle = h / 2 * half_1
    at_start, at_middle, at_end = h * (p1 - 3 * p2 + 4 * p3), h * (2 * p2 - 4 * p3), h * (4 * p3 - p2)
    x = (2 * np.arange(cells) + 1 - cells) * model.L / cells
    f = initial_density(name)(*np.meshgrid(*[x] * dim, indexing="ij"))
    u = forward(f / (f.mean() * model.volume))
    for _ in range(steps):
        decayed, start = half * u, drift(u)
        a = decayed + to_middle * start
        first = drift(a)
        second = drift(decayed + to_middle * first)
        end = drift(half * a + to_middle * (2 * second - start))
        u = whole * u + at_start * start + at_middle * (first + second) + at_end * end
    return backward(u)


@cache
def converged(name):
    return etdrk4(name, *WORKLOADS[name].converged)


def true_error(name, f):
    """The largest difference from the converged answer at the centres of f, relative to the peak."""
    exact = converged(name)
    k = fft.fftfreq(len(exact), 1 / len(exact))
    waves = np.exp(1j * np.pi * np.outer((2 * np.arange(len(f)) + 1) / len(f) - 1 / len(exact), k))
    modes = fft.fftn(exact, norm="forward")
    return abs(f - (waves @ modes if f.ndim == 1 else waves @ modes @ waves.T).real).max() / exact.max()


def everywhere(name, run):
    """The run's density on the fine grid of the converged answer."""
    return run.at(*grid.mesh(run.model, WORKLOADS[name].converged[0]))


def spectral(name, cells, rtol):
    model, initial, t_end, *_ = WORKLOADS[name]
    return lf.evolve(model, cells, initial, t_end, scheme="spectral", rtol=rtol)


def cheapest_settings(name, goal, anywhere):
    """The cells and the power of ten for rtol with which `spectral` meets the goal on the fewest points.

    That is at its cell centres, as for the peer, or `anywhere` in the box, as `accuracy` promises.
    """
    found = []
    for cells in WORKLOADS[name].grids:
        for rtol in (100 * goal, 10 * goal, goal):
            try:
                run = spectral(name, cells, rtol)
            except lf.ConvergenceError:
                break
            if true_error(name, everywhere(name, run) if anywhere else run.density) < goal:
                found.append((run.stats["transformed"], cells, rtol))
                break
    return min(found)[1:]


if __name__ == "__main__":
    for name, workload in WORKLOADS.items():
        for field in ("at_centres", "anywhere"):
            for goal in workload.settings:
                cells, rtol = cheapest_settings(name, goal, anywhere=field == "anywhere")
                print(f"{name}, {field}, {goal:g}: ({cells}, {rtol:g})", flush=True)
