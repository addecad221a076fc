"""The engine's forces against a plain sum over all pairs."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from hypothesis import assume, strategies as st

import linkfield as lf
from linkfield.errors import ignoring
from linkfield.model.potential import Array
from linkfield.verification.suite.falsify import for_all_of
from linkfield.verification.suite.verdicts import Check, at_most

# Each formula's slope, worked out by hand: a smooth one, one with a kink, and one singular at 0.
SLOPES: dict[str, Callable[[Array], Array]] = {
    "-3*cos(r)": lambda r: 3 * np.sin(r),
    "abs(r - 0.3) + r**2": lambda r: np.sign(r - 0.3) + 2 * r,
    "r**1.5 - exp(-r)": lambda r: 1.5 * np.sqrt(r) + np.exp(-r),
}
LAYOUTS = ("uniform", "clusters", "nested", "coincident", "lattice")


def nearest(model: lf.Model, d: Array) -> Array:
    """The shortest periodic image of each difference. Walls have no images."""
    if model.walls:
        return d
    return np.asarray(d - 2 * model.L * np.round(d / (2 * model.L)))


def _pulls(model: lf.Model, d: Array) -> Array:
    """The force of a link on the particle from which each difference d points."""
    r = np.linalg.norm(d, axis=-1, keepdims=True)
    slope = SLOPES[str(model.potential)](r) if model.potential else model.kappa * (r - model.ell)
    return np.asarray(slope * d / np.where(r > 0, r, 1))


def all_pairs(model: lf.Model, x: Array) -> Array:
    d = nearest(model, x[None] - x[:, None])
    within = np.linalg.norm(d, axis=-1, keepdims=True) < model.R
    weight = model.mass * model.nu_f / model.nu_d / (len(x) - 1)
    return np.asarray(weight * (within * _pulls(model, d)).sum(axis=1))


def _state(model: lf.Model, layout: str, n: int, seed: int) -> Array:
    rng, shape = np.random.default_rng(seed), (n, model.dim)
    x = rng.uniform(-1, 1, shape)
    if layout == "clusters":  # one of them lies across the corner of the box
        x = np.vstack([x[:2], np.ones(model.dim)])[rng.integers(3, size=n)] + rng.normal(0, 0.03, shape)
    elif layout == "nested":  # clusters within clusters, down to 1e-9
        x = x[0] + x * 10.0 ** rng.integers(-9, 1, (n, 1))
    elif layout == "coincident":
        x = x[rng.integers(1 + n // 40, size=n)]
    elif layout == "lattice":
        x = np.round(8 * x) / 8
    return np.asarray(model.L * x.clip(-1, 1)) if model.walls else nearest(model, x * model.L)


def _defects(layout: str, n: int, seed: int, reach: float, **parameters: Any) -> dict[str, float]:
    model = lf.Model(R=reach * parameters["L"], D=0, **parameters)
    x = _state(model, layout, n, seed)
    d = nearest(model, x[None] - x[:, None])
    r = np.linalg.norm(d, axis=-1)
    # Round-off decides whether a pair at distance R interacts, unless the arithmetic is exact.
    assume(
        not np.any(abs(r - model.R) < 1e-12) or (layout == "lattice" and model.L == 2 and 8 * reach % 1 == 0)
    )
    assume(not np.any(abs(r - 0.3) < 1e-9) or not model.potential)
    scale = model.mass * model.nu_f / model.nu_d * (abs(_pulls(model, d)).max() + model.kappa * model.L)
    expected, found, dt = all_pairs(model, x), lf.forces(model, x), 0.1 * model.L / scale
    with ignoring(lf.ResolutionWarning):  # of the bias of so long a step
        moved = nearest(model, lf.simulate(model, initial=x, dt=dt, t_end=dt).positions - x)
    free = abs(x + dt * expected) < model.L if model.walls else True  # of a reflection
    mesh = lf.forces(model, x, "mesh", cells=12 + seed % 2)
    return {
        "error": abs(found - expected).max() / scale,
        "step": (abs(moved / dt - expected) * free).max() / scale,
        "total": abs(found.mean(axis=0)).max() / scale,
        "mesh": abs(mesh.mean(axis=0)).max() / scale,
    }


def _search(kind: str, bound: float, reason: str, examples: int, **parameters: Any) -> list[Check]:
    names = {
        "error": (f"{kind}: exact forces against all pairs", bound, reason),
        "step": (f"{kind}: one step against all pairs", bound, reason),
        "total": (f"{kind}: total exact force", 1e-13, "round-off, relative to a pair's force"),
        "mesh": (f"{kind}: total mesh force", 1e-6, "the mesh's transforms are in single precision"),
    }
    return for_all_of(
        lambda **drawn: {names[key][0]: value for key, value in _defects(**drawn).items()},
        {name: (limit, note) for name, limit, note in names.values()},
        examples,
        dim=st.sampled_from([1, 2]),
        layout=st.sampled_from(LAYOUTS),
        n=st.sampled_from([2, 3, 5]) | st.integers(30, 200),
        seed=st.integers(0, 2**16),
        nu_f=st.floats(0.1, 10),
        nu_d=st.floats(0.1, 10),
        **parameters,
    )


def springs() -> list[Check]:
    return _search(
        "springs",
        1e-13,
        "round-off, relative to a pair's force",
        100,
        L=st.just(2.0) | st.floats(0.5, 20),
        reach=st.sampled_from([1.0, 0.5, 0.25]) | st.floats(0.01, 1),
        ell=st.just(0.0) | st.floats(0.01, 2),
        kappa=st.floats(0.1, 10),
    )


def other_potentials() -> list[Check]:
    return _search(
        "formulas",
        1e-12,
        "the table of U' is built to 1e-13",
        25,
        L=st.just(2.0),
        reach=st.sampled_from([1.0, 0.25]),
        potential=st.sampled_from(list(SLOPES)),
    )


def walls() -> list[Check]:
    return _search(
        "walls",
        1e-12,
        "the table of U' is built to 1e-13",
        40,
        L=st.just(2.0),
        reach=st.sampled_from([0.25, 1.0, 1.5, 2.5, math.inf]),
        boundary=st.just("walls"),
        mass=st.floats(0.1, 10),
        potential=st.sampled_from([None, None, "r**1.5 - exp(-r)"]),
    )


def mesh() -> list[Check]:
    checks = []
    springs = lf.Model(kappa=1.3, nu_f=3, nu_d=2)
    unbounded = springs.replace(boundary="walls", R=math.inf, mass=2, potential="L*r**2/2 - r")
    for name, model in {
        "1D": springs,
        "2D": springs.replace(dim=2),
        "1D with walls": springs.replace(boundary="walls", R=4),
        "2D with walls": unbounded.replace(dim=2),
    }.items():
        dim = model.dim
        rng = np.random.default_rng(dim)
        n = 2000 if model.walls else 10_000
        x = rng.uniform(-3, 3, (4, dim))[rng.integers(4, size=n)] + rng.normal(0, 0.15, (n, dim))
        x = x.clip(-3, 3) if model.walls else x
        exact = lf.forces(model, x)
        error = np.linalg.norm(lf.forces(model, x, "mesh") - exact) / np.linalg.norm(exact)
        checks.append(at_most(f"mesh forces on clusters, {name}: rms error", error, 0.01, note="the promise"))
    return checks


def links() -> list[Check]:
    """One step with given links, many of them longer than R."""
    checks, rng = [], np.random.default_rng(0)
    for dim, potential in (1, None), (2, None), (2, "-3*cos(r)"):
        model = lf.Model(dim=dim, L=2, R=0.5, ell=0.4, kappa=1.7, nu_f=3, D=0, potential=potential)
        x, linked = rng.uniform(-2, 2, (40, dim)), np.triu(rng.random((40, 40)) < 0.3, 1)
        x[1], linked[0, 1] = x[0], True
        run = lf.simulate(model, epsilon=1, initial=x, links=np.argwhere(linked), dt=0.01, t_end=0.01)
        pulls = (linked | linked.T)[..., None] * _pulls(model, nearest(model, x[None] - x[:, None]))
        error = abs(nearest(model, run.positions - x) - 0.01 * pulls.sum(axis=1)).max()
        name = f"one step with links, {dim}D, {potential or 'springs'}"
        checks.append(at_most(name, error, 1e-12, note="round-off in positions and in U'"))
    return checks
