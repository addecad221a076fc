"""`evolve_kinetic` against exact solutions, its promises, the macro limit and the particles."""

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from hypothesis import strategies as st
from scipy import integrate, special

import linkfield as lf
from linkfield.model import Model
from linkfield.model.given import Gentle
from linkfield.model.potential import Array
from linkfield.verification.kinetic.exact import ManufacturedKinetic, resting_links
from linkfield.verification.kinetic.measuring import quantiles, relaxation
from linkfield.verification.kinetic.studies import OTHER, Cluster, predict
from linkfield.verification.suite.falsify import for_all_of
from linkfield.verification.suite.verdicts import Check, at_least, at_most, close, erratum

MODEL = Model(L=2.0, R=0.83, ell=0.25, D=0.12, kappa=1.5, nu_f=2.6, nu_d=1.3)  # R falls inside a cell
_LINKS = {  # U and U' for each potential
    None: (lambda r: 0.75 * (r - 0.25) ** 2, lambda r: 1.5 * (r - 0.25)),
    "-cos(2*r)/2": (lambda r: -np.cos(2 * r) / 2, lambda r: np.sin(2 * r)),
}


def _second_order(name: str, h: Sequence[float], error: Sequence[float], cap: float) -> list[Check]:
    order = np.polyfit(np.log(h), np.log(error), 1)[0]
    note = "higher-order terms move the fitted slope by less than 0.1"
    return [
        close(f"{name}: order", order, 2, atol=0.1, note=note, h=list(h), error=list(map(float, error))),
        at_most(f"{name}: last error", error[-1], cap, note="an order alone would pass a large error"),
    ]


def manufactured(potential: str | None, closure: str) -> list[Check]:
    model = MODEL.replace(potential=potential)
    epsilon, t = 0.7, 1.0
    sizes = 24, 47, 72
    if closure == "pair":  # exp(-U/D) must be resolved, and the error depends on where R cuts its cell
        model = model.replace(D=0.5, R=0.75)
        sizes = 24, 40, 72
    exact = ManufacturedKinetic(
        model, epsilon, *_LINKS[potential], own_pull=1.0 if closure == "pair" else 0.0
    )
    errors: dict[str, list[float]] = {"f": [], "h": []}
    for cells in sizes:
        run = lf.evolve_kinetic(
            model,
            epsilon,
            cells,
            partial(exact.density, t=0.0),
            t,
            closure=closure,
            links=Gentle(partial(exact.links, t=0.0)),
            rtol=1e-5,
            source=Gentle(exact.source),
            link_source=Gentle(exact.link_source),
        )
        f, h = exact.density(run.x, t), exact.links(run.x[:, None], run.x, t)
        errors["f"].append(np.abs(run.density - f).sum() / f.sum())
        errors["h"].append(np.abs(run.link_density - h).sum() / h.sum())
    name = f"manufactured, {closure} closure, {potential or 'springs'}"
    dx = [2 * model.L / cells for cells in sizes]
    return [
        check for part, error in errors.items() for check in _second_order(f"{name}, {part}", dx, error, 2e-3)
    ]


def resting() -> list[Check]:
    """Links form among uniform particles. Their count and their final lengths have closed forms."""
    model = MODEL.replace(kappa=0.3)
    epsilon = 0.6
    run = lf.evolve_kinetic(model, epsilon, 100, "1", 6.0, links=0)
    r = np.linspace(0, model.L, 41)
    full = model.nu_f / model.nu_d * model.R / (2 * model.L)
    count = np.asarray(run.history.link_count) / full + np.expm1(-model.nu_d / epsilon**2 * run.history.t)
    lengths = run.link_lengths(r) * model.R - resting_links(model, epsilon, r)[0]
    return [
        at_most(
            "link count on its way up", np.abs(count).max(), 2e-5, note="20 steps an e-fold, at 1e-6 each"
        ),
        at_most("lengths of resting links", np.abs(lengths).max(), 6e-3, note="dx² max|w''|/4"),
    ]


def breaking() -> list[Check]:
    """Links between all pairs break within far less than a step. A multistep formula alone undershoots."""
    solve = partial(lf.evolve_kinetic, MODEL, 1e-3, 16, "2 + cos(pi*x/L)", links=1, rtol=1e-4)
    least = min(solve(t).link_density.min() for t in (1e-4, 2e-4, 4e-4))
    return [at_least("least link density, just after stretched links break", least, 0, note="exact")]


def macro_limit(closure: str) -> list[Check]:
    """The steps are far longer than ε², and must still find the departure of that order."""
    problem: dict[str, Any] = {"cells": 40, "initial": "2 + cos(pi*x/L) + sin(2*pi*x/L)/2", "t_end": 5.0}
    macro = lf.evolve(MODEL, **problem, rtol=1e-10)
    epsilons = 0.04, 0.02, 0.01
    runs = [
        lf.evolve_kinetic(MODEL, epsilon, **problem, closure=closure, rtol=1e-8)
        for epsilon in (*epsilons, 1e-8)
    ]
    checks = []
    for name, limit in (("density", macro.density), ("link_density", macro.link_density())):
        *error, last = (np.abs(getattr(run, name) - limit).max() / limit.max() for run in runs)
        checks += _second_order(f"{closure} closure: {name} as ε → 0", epsilons, error, 3e-3)
        checks.append(
            at_most(f"{closure} closure: {name} at ε = 1e-8", last, 2e-6, note="200 steps, at 1e-8 each")
        )
    return checks


def macro_links() -> list[Check]:
    """For f ∝ 1 + a cos(qx), pairs a distance r apart have the weight 1 + (a²/2) <cos(q r cos θ)>."""
    checks = []
    q = np.pi / MODEL.L
    r = 0.6
    shells: dict[int, Callable[[float], Any]] = {
        1: lambda r: 2 + 0.64 * np.cos(q * r),
        2: lambda r: np.pi * r * (2 + 0.64 * special.j0(q * r)),
    }
    for dim, shell in shells.items():
        model = MODEL.replace(dim=dim)
        pairs = integrate.quad(shell, 0, MODEL.R)[0]
        run = lf.evolve(model, 30, "1 + 0.8*cos(pi*x/L + 1)", t_end=0)
        count = pairs / model.volume  # nu_f/nu_d = 2
        total = run.link_density().mean() * model.volume**2 / 2
        checks += [
            close(f"macro link count, {dim}D", run.link_count, count, rtol=1e-13, note="round-off"),
            close(
                f"macro link lengths, {dim}D",
                run.link_lengths(r),
                shell(r) / pairs,
                rtol=1e-13,
                note="round-off",
            ),
            close(
                f"macro link density, {dim}D", total, count, rtol=1e-3, note="(q dx)²/12 of the wave's part"
            ),
        ]
    return checks


def _pairs_in_range(model: Model, f: Array) -> float:
    """∬ f f χ for a density that is constant on each cell, from its running integral."""
    edges = np.linspace(0, 6 * model.L, 3 * len(f) + 1)  # of three periods
    mass = partial(np.interp, xp=edges, fp=np.append(0, np.tile(f, 3).cumsum()) * edges[1])
    x = 2 * model.L * (1 + (np.arange(400 * len(f)) + 0.5) / (400 * len(f)))
    return float(np.mean(np.repeat(f, 400) * (mass(x + model.R) - mass(x - model.R))) * 2 * model.L)


def _defects(
    model: Model, epsilon: float, shape: list[float], links: float | None, t_end: float, closure: str
) -> dict[str, float]:
    f = np.array(shape) / np.mean(shape) / (2 * model.L)
    with warnings.catch_warnings(action="ignore", category=lf.ResolutionWarning):
        given = None if links is None else links * np.outer(f, f)
        run = lf.evolve_kinetic(model, epsilon, None, f, t_end, closure=closure, links=given, rtol=1e-4)
    history, h = run.history, run.link_density
    counts, masses, minima = map(np.asarray, (history.link_count, history.mass, history.min))
    life = epsilon**2 / model.nu_d
    last_step = history.t[-1] - history.t[-2]
    growth = np.polyfit((history.t[-4:] - run.t) / last_step, counts[-4:], 3)[2] / last_step
    resting = model.nu_f / model.nu_d / 2 * _pairs_in_range(model, run.density)
    imbalance = (life * growth - resting + run.link_count) / max(resting, run.link_count)
    return {
        "change of mass": np.abs(masses - 1).max(),
        "negative density": -minima.min(),
        "negative link density": -h.min(),
        "asymmetry of the link density": np.abs(h - h.T).max(),
        "balance law of the link count": abs(imbalance),
        "share of links moved by the limiter": run.stats["limited"],
    }


def properties() -> list[Check]:
    """Rough data with empty cells, on coarse grids, for any ε."""

    def decades(low: int, high: int) -> st.SearchStrategy[float]:
        return st.floats(low, high).map(lambda power: 10.0**power)

    # L and kappa set the units of length and time.
    ell = st.just(0.0) | st.floats(0.01, 3)
    box = {"L": st.just(2.0), "R": st.floats(0.02, 2.0), "ell": ell, "D": decades(-3, 1)}
    cell = st.one_of(st.just(0.0), st.floats(1e-3, 1))
    limits = {
        "change of mass": (1e-12, "round-off, over hundreds of steps"),
        "negative density": (0.0, "exact"),
        "negative link density": (0.0, "exact"),
        "asymmetry of the link density": (0.0, "exact"),
        "balance law of the link count": (1e-4, "rtol; the midpoint rule for the pairs in range is finer"),
        "share of links moved by the limiter": (1e-2, "100 steps, at rtol each"),
    }
    return for_all_of(
        _defects,
        limits,
        examples=15,
        model=st.builds(Model, **box, nu_f=decades(-1, 1), nu_d=decades(-1, 1)),
        epsilon=decades(-5, 1),
        shape=st.lists(cell, min_size=2, max_size=24).filter(any),
        links=st.sampled_from([None, 0.0, 0.7]),
        t_end=decades(-1, 1),
        closure=st.sampled_from(["pair", "mean"]),
    )


def particles() -> list[Check]:
    """Few strong links. The paper's closure departs from the macro model in the wrong direction."""
    cluster = Cluster(OTHER, 1.5, 0.6, times=(4.0,))
    epsilon = 0.7
    bins = np.array([OTHER.R, OTHER.L])
    x = quantiles(OTHER, cluster.shape, 10_000)
    Q, stretched = relaxation(OTHER, epsilon, x, cluster.times, bins, runs=10, seed=0)
    pair, mean = (predict(cluster, epsilon, closure, bins, cells=48) for closure in ("pair", "mean"))
    macro = predict(cluster, 0.0, "", bins, cells=48)
    four = "four standard errors"
    return [
        close("pair closure: Q of the particles", Q.value[0], pair.Q[0], atol=4 * Q.error[0], note=four),
        close(
            "pair closure: the particles' links beyond R",
            stretched.value[0],
            pair.lengths[0],
            atol=4 * stretched.error[0],
            note=four,
        ),
        at_least(
            "macro Q less the particles', in standard errors",
            (macro.Q[0] - Q.value[0]) / Q.error[0],
            10,
            note="links of finite life weaken the cluster",
        ),
        erratum(
            at_least(
                "paper's closure: its Q less the macro Q, in standard errors",
                (mean.Q[0] - macro.Q[0]) / Q.error[0],
                10,
                note="it strengthens the cluster",
            ),
            "the kinetic model is the particles' limit of large N",
        ),
    ]
