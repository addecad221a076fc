"""`ensemble`: means over many particle runs."""

import math
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Unpack

import numpy as np

from linkfield.errors import ResolutionWarning, count, number, require_memory
from linkfield.micro.options import Options, RunOptions
from linkfield.micro.positions import histogram, recentre
from linkfield.micro.run import ParticleRun
from linkfield.model import Model, grid
from linkfield.model.potential import Array
from linkfield.runs.parallel import run_tasks
from linkfield.runs.results import Result, axes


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


class _Member(NamedTuple):
    """One run, at each time."""

    Q: list[float]
    densities: list[Array]
    complaint: str | None = None  # about its steps


def _member(model: Model, options: Options, times: list[float], bins: int, recentred: bool) -> _Member:
    run = ParticleRun(model, options)
    member = _Member([], [])
    for t in times:
        while run.t < t:
            run.advance(t)
        positions = recentre(model, run.positions()) if recentred else run.positions()
        member.Q.append(run.Q())
        member.densities.append(histogram(model, positions, bins))
    return member._replace(complaint=run.method.complaint())


def _checked_times(times: float | Sequence[float] | Array) -> list[float]:
    stops = [number("times", t, zero=True) for t in np.ravel(times).tolist()]
    if not stops or np.any(np.diff(stops) <= 0):
        raise ValueError(f"times = {times!r}: give one time, or several in increasing order")
    return stops


def _checked_recentring(model: Model, recentred: bool | None) -> bool:
    if recentred is None:
        return not model.walls and model.external is None
    if recentred:
        model.require(
            "recentred = True",
            takes=("m", "mass"),
            instead="it matters there where a cluster sits. Leave recentred out",
        )
    return bool(recentred)


def ensemble(
    model: Model,
    runs: int = 8,
    times: float | Sequence[float] | Array = 20.0,
    *,
    bins: int = 50,
    recentred: bool | None = None,
    seed: int = 0,
    workers: int | None = 1,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
    **options: Unpack[RunOptions],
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
        That is the default, unless walls or an external potential fix their place.
    workers, executor
        The number of local processes (None: one for each core), or an executor. Neither changes the result.
    progress
        Called with the fraction that is done.
    **options
        For `simulate`: `n`, `epsilon`, `dt`, `initial`, `forces` and so on.
    """
    runs = count("runs", runs, least=2)
    bins = count("bins", bins)
    stops = _checked_times(times)
    recentred = _checked_recentring(model, recentred)
    if (t_end := options.get("t_end")) is not None:
        raise ValueError(f"t_end = {t_end!r}: the runs end at the last of `times`, so give that instead")
    require_memory("bins", bins, 3 * runs * len(stops) * bins**model.dim)
    first = Options(t_end=stops[-1], seed=seed, **options)
    settings = ParticleRun(model, first).settings  # refuses bad options now
    tasks = [
        partial(_member, model, replace(first, seed=first.seed + i), stops, bins, recentred)
        for i in range(runs)
    ]
    members: dict[int, _Member] = {}
    for index, outcome in run_tasks(tasks, workers, executor):
        if isinstance(outcome, Exception):
            raise outcome
        members[index] = outcome
        if progress:
            progress(len(members) / runs)
    if complaints := [members[i].complaint for i in range(runs) if members[i].complaint]:
        warnings.warn(str(complaints[0]), ResolutionWarning, stacklevel=2)
    Q = np.array([members[i].Q for i in range(runs)])
    densities = np.array([members[i].densities for i in range(runs)])
    return Ensemble(
        model=model,
        settings={**settings, "runs": runs, "bins": bins, "recentred": recentred},
        t=np.array(stops),
        x=grid.centres(model, bins),
        Q=Q.mean(axis=0),
        Q_error=Q.std(axis=0, ddof=1) / math.sqrt(runs),
        density=densities.mean(axis=0),
        density_error=densities.std(axis=0, ddof=1) / math.sqrt(runs),
        Q_runs=Q,
    )
