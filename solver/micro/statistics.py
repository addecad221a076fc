"""Densities from particles, and means over many runs."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linkfield.errors import count, number, require_memory
from linkfield.micro.run import ParticleRun, first_mode
from linkfield.micro.start import as_positions
from linkfield.model import Model, grid
from linkfield.model.potential import Array
from linkfield.runs.parallel import run_tasks
from linkfield.runs.results import Result, axes


def centre_of_mass(model: Model, positions: ArrayLike) -> Array:
    """The periodic centre of positions of shape (n, dim): (L/pi) arg sum exp(i pi X/L) on each axis."""
    sums = [first_mode(axis, model.L) for axis in np.ascontiguousarray(as_positions(model, positions).T)]
    return np.asarray(np.angle(sums) * (model.L / np.pi))


def recentre(model: Model, positions: ArrayLike) -> Array:
    """The positions, shifted round the box so that their centre of mass is at 0."""
    return as_positions(model, as_positions(model, positions) - centre_of_mass(model, positions))


def histogram(model: Model, positions: ArrayLike, cells: int = 100) -> Array:
    """The density of the positions on the grid of `evolve`, with mass 1. In 2D, axis 0 is x."""
    x, shape = as_positions(model, positions), (count("cells", cells),) * model.dim
    require_memory("cells", cells, 2 * math.prod(shape))
    index = np.minimum((x.T + model.L) * (shape[0] / (2 * model.L)), shape[0] - 1).astype(int)
    counts = np.bincount(np.ravel_multi_index(tuple(index), shape), minlength=math.prod(shape))
    return np.asarray(counts.reshape(shape) * (counts.size / model.volume / len(x)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Ensemble(Result):
    """Means over independent particle runs, each beside its standard error.

    Attributes
    ----------
    t, x
        The times, and the cell centres.
    Q, Q_error
        Shape (times,).
    density, density_error
        Shape (times, cells) or (times, cells, cells).
    Q_runs
        Q in each run, of shape (runs, times).
    """

    t: Array = axes("t")
    x: Array = axes("x")
    Q: Array = axes("t")
    Q_error: Array = axes("t")
    density: Array = axes("t", "x", "y")
    density_error: Array = axes("t", "x", "y")
    Q_runs: Array = axes("run", "t")


def _member(model: Model, times: list[float], bins: int, recentred: bool, **options: Any) -> tuple[Any, Any]:
    run, Q, densities = ParticleRun(model, t_end=times[-1], **options), [], []
    for t in times:
        while run.t < t:
            run.advance(t)
        now = run.snapshot()
        Q.append(now["Q"])
        densities.append(
            histogram(model, recentre(model, now["positions"]) if recentred else now["positions"], bins)
        )
    return Q, densities


def ensemble(
    model: Model,
    runs: int = 8,
    times: float | Sequence[float] | Array = 20.0,
    *,
    bins: int = 50,
    recentred: bool = True,
    seed: int = 0,
    workers: int | None = 1,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> Ensemble:
    """Average Q and the histogram over independent runs of `simulate`.

    Parameters
    ----------
    model
        The model of every run.
    runs
        How many, at least 2. Run i has the seed `seed + i`.
    times
        When to measure, in increasing order. The runs end at the last.
    bins
        The histogram's cells on each axis.
    recentred
        Move each run's centre of mass to 0 first. Clusters wander, so their plain mean flattens out.
    workers, executor
        The number of local processes (None: one for each core), or an executor. Neither changes the result.
    progress
        Called with the fraction that is done.
    **options
        For `simulate`: `n`, `epsilon`, `dt`, `initial`, `forces` and so on.
    """
    runs, bins, seed = count("runs", runs, least=2), count("bins", bins), count("seed", seed, least=0)
    if "t_end" in options:
        raise ValueError(
            f"t_end = {options['t_end']!r}: the runs end at the last of `times`, so give that instead"
        )
    stops = [number("times", t, zero=True) for t in np.ravel(times).tolist()]
    if not stops or np.any(np.diff(stops) <= 0):
        raise ValueError(f"times = {times!r}: give one time, or several in increasing order")
    require_memory("bins", bins, 3 * runs * len(stops) * bins**model.dim)
    settings = ParticleRun(model, t_end=stops[-1], seed=seed, **options).settings  # refuses bad options now
    tasks = [partial(_member, model, stops, bins, recentred, seed=seed + i, **options) for i in range(runs)]
    found = {}
    for index, outcome in run_tasks(tasks, workers, executor):
        if isinstance(outcome, Exception):
            raise outcome
        found[index] = outcome
        if progress:
            progress(len(found) / runs)
    Q, densities = (np.array([found[i][part] for i in range(runs)]) for part in (0, 1))
    return Ensemble(
        model=model,
        settings={**settings, "runs": runs, "bins": bins, "recentred": bool(recentred)},
        t=np.array(stops),
        x=grid.centres(model, bins),
        Q=Q.mean(axis=0),
        Q_error=Q.std(axis=0, ddof=1) / math.sqrt(runs),
        density=densities.mean(axis=0),
        density_error=densities.std(axis=0, ddof=1) / math.sqrt(runs),
        Q_runs=Q,
    )
