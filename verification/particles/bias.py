"""The bias of the default step, on random models, against the equation's solution.

The promise is that a mean, a variance and the mean of W are off by under 2% of their quantity's spread.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

import linkfield as lf
from linkfield.errors import ignoring
from linkfield.micro.options import Options
from linkfield.micro.run import ParticleRun
from linkfield.model import grid
from linkfield.model.potential import Array
from linkfield.verification.estimates.problem import Problem, Units
from linkfield.verification.suite.verdicts import Check, at_most, holds

PROMISE = 0.02
PARTICLES = 1000

_TIMES = np.array([4, 12, 61, 77, 93, 109, 125]) / 125  # of ten relaxation times, at the ends of steps
_EARLY = 2  # times, each judged alone. The later ones are averaged
_FEW_RUNS = 8
_CELLS = {1: 1536, 2: 160}  # of the equation's solution
_MESH = {1: 512, 2: 64}


class Draw(NamedTuple):
    """A problem in a box with L = 1, which the particles may get in a box that is `zoom` times as wide."""

    problem: Problem
    zoom: float = 1.0


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    return float(f"{low * (high / low) ** rng.random():.3g}")


def _problem(
    rng: np.random.Generator, dim: int, width: float, at: float = 0.0, slower: float = 1.0, **fields: Any
) -> Problem:
    """With D = 1, and a start beside an equilibrium of this width, `at` this place."""
    centre, deviation = at + width * rng.uniform(0, 2), width * _between(rng, 0.5, 1.5)
    initial = f"exp(-((x - {centre:.4f})**2{' + y**2' * (dim - 1)})/{2 * deviation**2:.4g})"
    t_end = 10 * slower * width**2
    return replace(Problem("walls", 1.0, initial, t_end, dim=dim), **fields)


def _width(rng: np.random.Generator, dim: int) -> float:
    return _between(rng, 0.02 if dim == 1 else 0.08, 0.12)


def _distance(rng: np.random.Generator, dim: int) -> str:
    return "abs(x)" if dim == 1 else str(rng.choice(["(x**2 + y**2)**0.5", "(abs(x) + abs(y))"]))


def _sediment(rng: np.random.Generator, dim: int) -> Draw:
    w, bend = _width(rng, dim), rng.choice([0, 0.1, 1])
    W = f"(x + 1)/{w} + {bend}*((x + 1)/{w})**2/2" + f" + (y/{w})**2/2" * (dim - 1)
    return Draw(_problem(rng, dim, w, at=-1, slower=4 / (1 + 3 * bend), external=W))


def _kink(rng: np.random.Generator, dim: int) -> Draw:
    w = _between(rng, 0.02 if dim == 1 else 0.05, 0.07)
    W = f"{_distance(rng, dim)}/{w} + {rng.uniform(-0.3, 0.3) / w:.3g}*x"
    return Draw(_problem(rng, dim, w, slower=4, external=W), _between(rng, 1, 30))


def _steep_well(rng: np.random.Generator, dim: int) -> Draw:
    w, power = _between(rng, 0.3, 0.6), rng.choice([2, 4, 8, 12])
    W = f"({_distance(rng, dim)}/{w if power > 2 else w / 2})**{power}"
    return Draw(_problem(rng, dim, w / 3, slower=4, external=W), _between(rng, 1, 5))


def _trap(rng: np.random.Generator, dim: int) -> Draw:
    """The particles start beside it, and must find it."""
    w, depth = _between(rng, 0.02 if dim == 1 else 0.1, 0.15), _between(rng, 2, 6 if dim == 2 else 9)
    W = f"-{depth}*exp(-((x + 0.3)**2{' + y**2' * (dim - 1)})/{2 * w**2:.4g})"
    return Draw(_problem(rng, dim, 0.3, external=W))


def _barrier(rng: np.random.Generator, dim: int) -> Draw:
    w, height = _between(rng, 0.02 if dim == 1 else 0.1, 0.2), _between(rng, 1, 4)
    shape = rng.choice([f"exp(-(x/{w})**2)", f"max(0, 1 - abs(x)/{2 * w})"])
    slower = 1 + 3 * w * math.exp(height) / height
    return Draw(_problem(rng, dim, 0.2, at=0.3, slower=2 * slower, external=f"{height}*{shape}"))


def _ripples(rng: np.random.Generator, dim: int) -> Draw:
    waves, height = rng.integers(1, 12 if dim == 1 else 4), _between(rng, 0.5, 2)
    W = f"{height}*cos({waves}*pi*x)" + f" + {height}*cos(pi*(x + y))/2" * (dim - 1)
    return Draw(_problem(rng, dim, 0.15, slower=4, external=W, boundary="periodic"))


def _cluster(rng: np.random.Generator, dim: int) -> Draw:
    """It is held together by its own kernel, and kept in place by W."""
    w = _between(rng, 0.03 if dim == 1 else 0.09, 0.1)
    U = rng.choice([f"r/{w}", f"(r/{w})**2/2", f"(r/{w})**4/20", f"-12*exp(-(r/{w})**2/24)"])
    W = str(rng.choice([f"(x/{w})**2/4", f"(x/{w})**2/8 + x/{4 * w:.4g}"]))
    return Draw(
        _problem(rng, dim, w, slower=2, potential=str(U), external=W + f" + (y/{w})**2/4" * (dim - 1))
    )


def _repulsion(rng: np.random.Generator, dim: int) -> Draw:
    w = _width(rng, dim)
    U = rng.choice([f"-r/{w}", f"8*exp(-r/{w})", f"-{_between(rng, 0.5, 6)}*log(r)"])
    W = f"(x**2{' + y**2' * (dim - 1)})/{2 * w**2:.4g}"
    return Draw(_problem(rng, dim, w, potential=str(U), external=W))


FAMILIES: dict[str, Callable[[np.random.Generator, int], Draw]] = {
    "sediment": _sediment,
    "kink": _kink,
    "steep well": _steep_well,
    "trap": _trap,
    "barrier": _barrier,
    "ripples": _ripples,
    "cluster": _cluster,
    "repulsion": _repulsion,
}

# The family, the dimension and the seed of those that `verify` runs.
QUICK = [
    ("sediment", 1, 0),
    ("kink", 1, 0),
    ("steep well", 1, 0),
    ("trap", 1, 0),
    ("barrier", 1, 2),
    ("cluster", 1, 0),
]


def draw(family: str, dim: int, seed: int) -> Draw:
    """One of the family, in units from 1e-9 to 1e9."""
    rng = np.random.default_rng([seed, dim, list(FAMILIES).index(family)])
    problem, zoom = FAMILIES[family](rng, dim)
    return Draw(replace(problem, units=Units(*(_between(rng, 1e-9, 1e9) for _ in range(3)))), zoom)


def _quantities(model: lf.Model, points: Array, weights: Array | None = None) -> Array:
    """Along a first axis: each coordinate, its squared distance from the mean, and W."""
    offsets = points - np.average(points, axis=1, weights=weights, keepdims=True)
    correction = PARTICLES / (PARTICLES - 1) if weights is None else 1  # for a mean of the same particles
    return np.vstack([points, correction * offsets**2, model.W(*points)])


@lru_cache(maxsize=1)
def _solution(model: lf.Model, initial: str, t_end: float) -> tuple[Array, Array]:
    """The mean and the spread of each quantity at each time, by finite volumes."""
    points = np.reshape(grid.mesh(model, _CELLS[model.dim]), (model.dim, -1))
    density: Any = initial
    means, spreads = [], []
    for span in np.diff(t_end * _TIMES, prepend=0):
        density = lf.evolve(model, _CELLS[model.dim], density, t_end=span, rtol=1e-4).density
        values = _quantities(model, points, weights := density.ravel())
        means.append(np.average(values, axis=1, weights=weights))
        spreads.append(np.sqrt(np.average((values - means[-1][:, None]) ** 2, axis=1, weights=weights)))
    return np.array(means), np.array(spreads)


class Bias(NamedTuple):
    """Of each quantity, early and late, in units of its spread."""

    size: Array
    error: Array
    steps: int
    complaint: str | None


def measure(drawn: Draw, runs: int, dt: float | None = None) -> Bias:
    """From so many runs of a thousand particles."""
    model, initial, t_end, _ = drawn.problem.arguments().values()
    times = t_end * _TIMES
    with ignoring(lf.ResolutionWarning):  # of digits that do not matter here: a layer has over four cells
        means, spreads = _solution(model, initial, t_end)
    wide = model.replace(L=model.L * drawn.zoom)
    mesh: dict[str, Any] = {"forces": "mesh", "cells": _MESH[model.dim]} if model.interacts else {}
    found, complaint = np.empty((runs, *means.shape)), None
    for seed in range(runs):
        run = ParticleRun(wide, Options(n=PARTICLES, t_end=t_end, dt=dt, initial=initial, seed=seed, **mesh))
        for k, t in enumerate(times):
            while run.t < t:
                run.advance(t)
            found[seed, k] = _quantities(wide, run.positions().T).mean(axis=1)
        complaint = complaint or run.method.complaint()
    biases = (found - means) / spreads
    biases = np.concatenate([biases[:, :_EARLY], biases[:, _EARLY:].mean(axis=1, keepdims=True)], axis=1)
    errors = biases.std(axis=0, ddof=1) / math.sqrt(runs)
    if runs < _FEW_RUNS:  # whose scatter may be small by chance
        errors = np.maximum(errors, 1 / math.sqrt(runs * PARTICLES))
    return Bias(abs(biases.mean(axis=0)), errors, run.steps, complaint)


def default_step(family: str, dim: int, seed: int = 0, runs: int = 10) -> list[Check]:
    bias = measure(draw(family, dim, seed), runs)
    name = f"the default step, {family} in {dim}D"
    note = f"beyond 4 standard errors, of at most {bias.error.max():.2g}; {bias.steps} steps"
    return [
        at_most(f"{name}: bias over the spread", (bias.size - 4 * bias.error).max(), PROMISE, note=note),
        holds(f"{name}: no warning", bias.complaint is None, note=bias.complaint or "the promise"),
    ]
