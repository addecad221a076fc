"""Each scheme's observed orders beside its declared ones, with a cap on the error itself."""

import math
from collections.abc import Callable
from functools import cache, partial
from itertools import pairwise, product

import numpy as np

import linkfield as lf
from linkfield.model import Model
from linkfield.model.given import Gentle
from linkfield.model.potential import Array
from linkfield.verification.convergence import general, spectral
from linkfield.verification.convergence.judging import distance, judge, solve
from linkfield.verification.exact.interaction import transform
from linkfield.verification.exact.manufactured import Manufactured, manufacture
from linkfield.verification.suite.runner import Task
from linkfield.verification.suite.verdicts import Check

# Away from the paper's parameters, and with an interaction as strong as the diffusion.
MODELS = {
    1: Model(dim=1, L=2.0, R=1.0, ell=0.3, D=0.05, kappa=3.0, nu_f=0.5, nu_d=0.8),
    2: Model(dim=2, L=2.0, R=1.5, ell=0.4, D=0.05, kappa=3.0, nu_f=0.5, nu_d=0.8),
}
CELLS = {1: (32, 64, 128, 256), 2: (24, 48, 96)}
SPECTRAL_CELLS = (24, 32)
KERNEL_ORDER = {"exact": math.inf, "corners": 2}


def tasks() -> dict[str, Task]:
    found: dict[str, Task] = {}
    for dim, scheme in product(MODELS, lf.SCHEMES):
        for kernel in KERNEL_ORDER:
            found[f"{scheme}, {kernel}, {dim}D: space"] = partial(in_space, scheme, dim, kernel)
        for title, study in {"time": in_time, "growth rate": growth_rate, "heat": heat}.items():
            found[f"{scheme}, {dim}D: {title}"] = partial(study, scheme, dim)
    return found | general.tasks() | spectral.tasks()


def _refine(
    name: str, scheme: str, model: Model, kernel: str, wavenumber: float, error: Callable[[int], float]
) -> list[Check]:
    """Refine the grid. A method of order p should resolve a wave number q to (q Δx)^p / 4, or better."""
    order = min(lf.SCHEMES[scheme].space_order, KERNEL_ORDER[kernel])
    grids = SPECTRAL_CELLS if order == math.inf else CELLS[model.dim]
    h = [2 * model.L / cells for cells in grids]
    return judge(name, h, [error(cells) for cells in grids], order, (wavenumber * h[-1]) ** order / 4)


@cache
def _manufactured(dim: int) -> Manufactured:
    return manufacture(MODELS[dim])


def in_space(scheme: str, dim: int, kernel: str) -> list[Check]:
    """A manufactured solution, with steps so short that the error is that of the grid."""
    exact = _manufactured(dim)

    def error(cells: int) -> float:
        f = solve(
            exact.model,
            scheme,
            exact.on_grid(cells),
            0.5,
            kernel=kernel,
            source=Gentle(exact.source_at),
            dt=0.02,
        )
        return distance(f, exact.on_grid(cells, 0.5))

    name = f"{scheme}, {kernel}, {dim}D: manufactured, space"
    return _refine(name, scheme, exact.model, kernel, np.pi / exact.model.L, error)


def in_time(scheme: str, dim: int) -> list[Check]:
    """The manufactured problem on one grid. The grid's error drops out of what halving dt changes."""
    exact, order, cells, t_end = _manufactured(dim), lf.SCHEMES[scheme].time_order, 20, 4.0
    steps = [t_end / count for count in (32, 64, 128)]
    runs = [
        solve(exact.model, scheme, exact.on_grid(cells), t_end, 1e-13, source=Gentle(exact.source_at), dt=dt)
        for dt in steps
    ]
    error = [distance(coarse, fine) for coarse, fine in pairwise(runs)]
    # The solution changes at the rate 1.
    return judge(f"{scheme}, {dim}D: manufactured, time", steps[:-1], error, order, steps[-2] ** order)


def growth_rate(scheme: str, dim: int) -> list[Check]:
    """A faint, unstable wave against the dispersion relation. In 2D it runs diagonally."""
    model, size = MODELS[dim].replace(D=0.01), 1e-5
    q = np.pi / model.L * math.sqrt(dim)
    rate = -(q**2) * (model.D + float(transform(model, q)) / model.volume)

    def error(cells: int) -> float:
        wave = np.cos(2 * np.pi / cells * np.indices((cells,) * dim).sum(axis=0))
        f = solve(model, scheme, (1 + size * wave) / model.volume, 0.2 / rate, 1e-13, dt=0.01 / rate)
        amplitude = 2 * np.mean((f * model.volume - 1) * wave)
        return abs(math.log(amplitude / size) / 0.2 - 1)

    return _refine(f"{scheme}, {dim}D: growth rate", scheme, model, "exact", q, error)


def heat(scheme: str, dim: int) -> list[Check]:
    """Without links, a Gaussian spreads: its variance grows by 2Dt."""
    model, variance, t_end = MODELS[dim].replace(kappa=0.0), 0.5, 1.0

    def gaussian(cells: int, variance: float) -> Array:
        x = model.L * ((2 * np.arange(cells) + 1) / cells - 1) + 2 * model.L * np.arange(-3, 4)[:, None]
        lines = np.exp(-((x - [[[0.3]], [[-0.7]]]) ** 2) / (2 * variance)).sum(axis=1) / math.sqrt(
            2 * np.pi * variance
        )
        return np.asarray(lines[0] if dim == 1 else np.outer(*lines))

    def error(cells: int) -> float:
        f = solve(model, scheme, gaussian(cells, variance), t_end, dt=0.02)
        return distance(f, gaussian(cells, variance + 2 * model.D * t_end))

    return _refine(f"{scheme}, {dim}D: heat equation", scheme, model, "exact", variance**-0.5, error)
