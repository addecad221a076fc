"""The finite-volume schemes on the general equation: their orders on smooth data and at a free boundary."""

import math
import warnings
from functools import partial
from itertools import pairwise, product

import numpy as np

import linkfield as lf
from linkfield.model import Model
from linkfield.model.given import Gentle
from linkfield.model.potential import Array
from linkfield.verification.convergence.judging import distance, judge, solve
from linkfield.verification.exact.energy import centres
from linkfield.verification.exact.manufactured import Manufactured, manufacture
from linkfield.verification.suite.runner import Task
from linkfield.verification.suite.verdicts import Check, at_least, at_most

SCHEMES = ("implicit", "upwind")

_RING = partial(Model, L=2.0, R=1.2, ell=0.3, kappa=3.0, nu_f=0.5, nu_d=0.8)
_BOX = partial(Model, L=1.5, R=math.inf, boundary="walls", potential="0.05*r**2 - 0.002*r**4")
# In each, the terms are of about one size. W has no symmetry.
MODELS = {
    "periodic, W, m = 2.5, 1D": _RING(D=0.1, m=2.5, mass=3.0, external="0.1*sin(pi*x/L + 1)"),
    "periodic, W, D = 0, 1D": _RING(D=0.0, mass=2.0, external="0.1*sin(pi*x/L + 1)"),
    "periodic, W, D = 0, 2D": _RING(dim=2, D=0.0, mass=5.0, external="0.1*sin(pi*(x + y)/L + 1)"),
    "walls, W, 1D": _BOX(D=0.2, mass=1.5, external="0.1*x**2 + 0.1*x"),
    "walls, W, m = 3, 1D": _BOX(D=0.04, m=3.0, mass=3.0, external="0.01*x**2 + 0.01*x", nu_f=0.1),
    "walls, W, 2D": _BOX(dim=2, D=0.1, external="0.05*x*y + 0.05*x", potential="0.03*r**2"),
    "walls, W, m = 2, 2D": _BOX(
        dim=2, D=0.03, m=2.0, mass=9.0, external="0.006*x*y + 0.01*x", potential="0.001*r**2"
    ),
}
_IN_TIME = "walls, W, 1D"  # an upwind flux has kinks where it turns, so it shows no fifth order in time
_CELLS = {1: (64, 128), 2: (32, 64)}


def tasks() -> dict[str, Task]:
    found: dict[str, Task] = {}
    for name in MODELS:
        found[f"{name}: manufactured"] = partial(orders, name)
    for scheme in SCHEMES:
        found[f"{scheme}: Barenblatt"] = partial(barenblatt, scheme)
        found[f"{scheme}: semicircle"] = partial(semicircle, scheme)
    return found


def orders(name: str) -> list[Check]:
    exact = manufacture(MODELS[name])
    studies = [in_space, in_time] if name == _IN_TIME else [in_space]
    return [check for study, scheme in product(studies, SCHEMES) for check in study(scheme, name, exact)]


def in_space(scheme: str, name: str, exact: Manufactured) -> list[Check]:
    """A manufactured solution, with steps so short that the error is that of the grid."""
    t_end = 0.25
    model = exact.model
    step = 0.02 if scheme == "upwind" else None
    error = [
        distance(
            solve(model, scheme, exact.on_grid(cells), t_end, 1e-8, source=Gentle(exact.source_at), dt=step),
            exact.on_grid(cells, t_end),
        )
        for cells in _CELLS[model.dim]
    ]
    h = [2 * model.L / cells for cells in _CELLS[model.dim]]
    order = lf.SCHEMES[scheme].space_order
    return judge(f"{scheme}, {name}: space", h, error, order, (np.pi / model.L * h[-1]) ** order / 4)


def in_time(scheme: str, name: str, exact: Manufactured) -> list[Check]:
    """The manufactured problem on one grid, so coarse that an explicit scheme takes these steps whole."""
    order = lf.SCHEMES[scheme].time_order
    t_end = 4.0
    steps = [t_end / count for count in (128, 256, 512)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", lf.ResolutionWarning)
        runs = [
            solve(exact.model, scheme, exact.on_grid(8), t_end, 1e-13, source=Gentle(exact.source_at), dt=dt)
            for dt in steps
        ]
    error = [distance(coarse, fine) for coarse, fine in pairwise(runs)]
    return judge(f"{scheme}, {name}: time", steps[:-1], error, order, steps[-2] ** order)


def _l1(f: Array, exact: Array) -> float:
    return float(abs(f - exact).sum() / exact.sum())


def _free_boundary(name: str, grids: tuple[int, ...], error: list[float], order: float) -> Check:
    """The order, fitted over many grids, since the error swings with the edge's place within its cell."""
    slope = -np.polyfit(np.log(grids), np.log(error), 1)[0]
    note = "the edge costs the order of its own singularity; those swings move a fit by about 0.2"
    return at_least(
        f"{name}, order in L1", slope, order - 0.2, note=note, h=[1 / n for n in grids], error=error
    )


_GRIDS = (25, 35, 50, 71, 100, 141, 200, 400)


def barenblatt(scheme: str) -> list[Check]:
    """The self-similar solution of df/dt = (f^m)'' from t = 1 to 2. Its edge goes like s^(1/(m - 1))."""
    checks = []
    for m in (2, 3):
        rate, power = 1 / (m + 1), 1 / (m - 1)
        curvature = rate * (m - 1) / (2 * m)
        mass = curvature**power * math.sqrt(math.pi) * math.gamma(power + 1) / math.gamma(power + 1.5)
        model = Model(L=1.6, D=1.0, nu_f=0.0, boundary="walls", m=m, mass=mass)
        error = []
        for cells in _GRIDS:
            x = centres(model, cells)
            start, end = (
                t**-rate * (curvature * np.maximum(1 - (x / t**rate) ** 2, 0)) ** power for t in (1, 2)
            )
            start *= mass / (start.mean() * model.volume)
            error.append(_l1(solve(model, scheme, start, 1.0, 1e-6), end))
        name = f"{scheme}: Barenblatt, m = {m}"
        checks.append(_free_boundary(name, _GRIDS, error, 1 + power))
        checks.append(at_most(f"{name}, L1 error on 400 cells", error[-1], 1e-3, note="the stated accuracy"))
    return checks


def semicircle(scheme: str) -> list[Check]:
    """Without diffusion, U = r²/2 - log r settles on √(2 - x²)/π, as fast as exp(-2t)."""
    model = Model(L=2.0, R=math.inf, D=0.0, boundary="walls", potential="r**2/2 - log(r)")
    error = []
    for cells in _GRIDS:
        x = centres(model, cells)
        start = np.exp(-(x**2))
        f = solve(model, scheme, start / (start.mean() * model.volume), 6.0, 1e-5)
        error.append(_l1(f, np.sqrt(np.maximum(2 - x**2, 0)) / np.pi))
    name = f"{scheme}: semicircle"
    return [
        _free_boundary(name, _GRIDS, error, 1.5),
        at_most(f"{name}, L1 error on 400 cells", error[-1], 2e-3, note="the stated accuracy"),
    ]
