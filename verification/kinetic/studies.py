"""The studies that hold the kinetic model to the particles. Each task returns tables of plain rows."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

import linkfield as lf
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.kinetic import measuring

Row: TypeAlias = dict[str, Any]
Tables: TypeAlias = dict[str, list[Row]]
Task: TypeAlias = Callable[[], Tables]

CLOSURES = ("pair", "mean")
OTHER = Model(L=2.5, R=0.9, ell=0.25, D=0.07, kappa=1.6, nu_f=1.25, nu_d=1.25)  # far from the paper's
_BINS = 18  # of link lengths, out to 1.5 R


def with_ratio(model: Model, ratio: float) -> Model:
    """`ratio` times more links, each that much weaker, which leaves the macro equation as it is."""
    return model.replace(nu_f=model.nu_f * ratio, kappa=model.kappa / ratio)


def _label(model: Model, epsilon: float) -> Row:
    names = "dim", "L", "R", "ell", "kappa", "nu_f", "nu_d"
    return {**{name: getattr(model, name) for name in names}, "epsilon": epsilon}


class Cluster(NamedTuple):
    """The density exp(first cos(πx/L) + second sin(2πx/L)), and the evenly spaced times to look at it."""

    model: Model
    first: float
    second: float
    times: tuple[float, ...]

    def shape(self, x: Array) -> Array:
        q = np.pi / self.model.L
        return np.asarray(np.exp(self.first * np.cos(q * x) + self.second * np.sin(2 * q * x)))


class Prediction(NamedTuple):
    Q: Array
    lengths: Array


def predict(cluster: Cluster, epsilon: float, closure: str, bins: Array, cells: int) -> Prediction:
    """What `measuring.relaxation` should find, extrapolated from `cells` and half as many."""
    within_bins = bins[:-1, None] + np.diff(bins)[:, None] * (np.arange(50) + 0.5) / 50

    def solve(cells: int) -> Array:
        Q: list[float] = []
        start: Row = {"initial": cluster.shape}
        for _ in cluster.times:
            span = cluster.times[0]
            if epsilon:
                run = lf.evolve_kinetic(
                    cluster.model, epsilon, cells, t_end=span, closure=closure, rtol=1e-5, **start
                )
                start = {"initial": run.density, "links": run.link_density}
                Q.append(run.Q)
                lengths = run.link_lengths(within_bins)
            else:
                macro = lf.evolve(cluster.model, cells, t_end=span, **start)
                start = {"initial": macro.density}
                Q.append(macro.Q)
                lengths = macro.link_lengths(within_bins)
        return np.append(Q, lengths.mean(axis=1))

    with warnings.catch_warnings(action="ignore", category=lf.ResolutionWarning):  # of the coarser grid
        values = (4 * solve(cells) - solve(cells // 2)) / 3
    return Prediction(*np.split(values, [len(cluster.times)]))


def _transient(cluster: Cluster, epsilon: float, n: int, runs: int, cells: int, seed: int) -> Tables:
    model = cluster.model
    bins = np.linspace(0, 1.5 * model.R, _BINS + 1)
    x = measuring.quantiles(model, cluster.shape, n)
    Q, lengths = measuring.relaxation(model, epsilon, x, cluster.times, bins, runs, seed)
    models = {closure: predict(cluster, epsilon, closure, bins, cells) for closure in CLOSURES}
    models["macro"] = predict(cluster, 0.0, "", bins, cells)
    label = {**_label(model, epsilon), "D": model.D, "n": n, "runs": runs}
    tables: Tables = {"closure_Q": [], "closure_lengths": []}
    for i, t in enumerate(cluster.times):
        predicted = {f"Q_{name}": found.Q[i] for name, found in models.items()}
        tables["closure_Q"].append({**label, "t": t, "Q": Q.value[i], "Q_error": Q.error[i], **predicted})
    for i, r in enumerate((bins[:-1] + bins[1:]) / 2):
        measured = {"density": lengths.value[i], "density_error": lengths.error[i]}
        predicted = {name: found.lengths[i] for name, found in models.items()}
        tables["closure_lengths"].append({**label, "r": r, **measured, **predicted})
    return tables


def closure_tasks(effort: float, quick: bool) -> list[Task]:
    """A cluster relaxes, with few strong links or many weak ones."""
    cases = [(Cluster(Model(D=0.05), 2.0, 0.0, (2.0, 4.0, 6.0)), epsilon) for epsilon in (0.25, 0.5, 1.0)]
    for ratio in (0.3, 1.0, 10.0):
        cluster = Cluster(with_ratio(OTHER, ratio), 1.5, 0.6, (2.0, 4.0, 6.0))
        cases += [(cluster, epsilon) for epsilon in (0.25, 0.5, 1.0, 2.0)]
    if quick:
        return [partial(_transient, *cases[2], n=500, runs=2, cells=24, seed=0)]
    runs = max(2, round(16 * effort))
    return [
        partial(_transient, cluster, epsilon, _particles(cluster.model, 50_000), runs, cells=200, seed=seed)
        for seed, (cluster, epsilon) in enumerate(cases)
    ]


def _particles(model: Model, usual: int) -> int:
    """Fewer where each has many links, since the work grows with those."""
    return usual // 4 if model.nu_f > 5 * model.nu_d else usual


def _threshold(model: Model, epsilon: float, size: measuring.Seeding, seed: int) -> Tables:
    predicted = {f"D_{closure}": lf.onset(model, epsilon, closure).D_c for closure in CLOSURES}
    found = measuring.threshold(model.replace(D=predicted["D_pair"]), epsilon, size, seed)
    row = {**_label(model, epsilon), "ripple": size.ripple, "n": size.n, "runs": size.runs}
    row |= {"D_c": found.D_c.value, "D_c_error": found.D_c.error}
    row |= {"D_step": found.at_step.value, "D_step_error": found.at_step.error}
    return {"threshold": [{**row, **predicted, "D_macro": lf.onset(model).D_c}]}


def threshold_tasks(effort: float, quick: bool) -> list[Task]:
    """A seeded mode grows or decays. Where links are short-lived, the shift needs a larger ripple to show."""
    paper = Model(dim=2, R=2.7, ell=0.81)
    plane = Model(dim=2, L=2.5, R=1.2, ell=0.2, kappa=1.0, nu_f=3.75, nu_d=1.25)
    cases = [
        *((Model(ell=ell), epsilon, 0.5) for ell in (0.3, 0.4725) for epsilon in (1 / 12, 1 / 6)),
        (paper, 0.2, 0.3),
        (plane, 0.25, 0.3),
        (with_ratio(OTHER, 0.3), 0.25, 0.3),
        (with_ratio(OTHER, 10), 0.5, 0.3),
        (OTHER, 0.5, 0.3),
        (OTHER, 1.0, 0.3),
        (plane, 0.5, 0.3),
    ]
    if quick:
        return [partial(_threshold, Model(), 0.5, measuring.Seeding(0.5, 2000, 2, 2), 0)]
    tasks: list[Task] = []
    for seed, (model, epsilon, ripple) in enumerate(cases):
        size = measuring.Seeding(
            ripple, _particles(model, 60_000), samples=20, runs=max(2, round(10 * effort))
        )
        tasks.append(partial(_threshold, model, epsilon, size, seed))
    return tasks


class Held(NamedTuple):
    """Particles at D = share × D_c. They start on the "predicted" state or, as a control, the "macro"."""

    share: float
    n: int = 2000
    runs: int = 4
    start: str = "predicted"


_HELD_STEP = 0.005  # it raises D_c by about 5e-4 at any epsilon, and Q answers that almost linearly
_HELD_CELLS = 600  # on which the first positions and links are laid out
# By ell: the time of a run, the points of every branch, and the further ones at epsilon = 1/8.
_HELD = {
    0.3: (120.0, [Held(0.85), Held(1.0), Held(1.08)], [Held(1.08, start="macro"), Held(1.08, 250, 16)]),
    0.4725: (400.0, [Held(0.55), Held(0.8)], []),
}


def _held(model: Model, epsilon: float, points: list[Held], time: float, step: float, seed: int) -> Tables:
    D_c = lf.onset(model, epsilon).D_c or 0.0
    branch = lf.branch(model, 0.9 * D_c * min(point.share for point in points), step=step, epsilon=epsilon)
    assert isinstance(branch, lf.KineticBranch)
    label = {"ell": model.ell, "epsilon": epsilon}
    curve = zip(branch.D, branch.Q, branch.stable, strict=True)
    tables: Tables = {
        "transition_kinetic": [{**label, "D": D, "Q": Q, "stable": int(stable)} for D, Q, stable in curve],
        "transition_held": [],
    }
    for i, point in enumerate(points):
        here = model.replace(D=point.share * D_c)
        state = branch.state(here.D, _HELD_CELLS)
        macro = lf.steady_state(here, state.density)
        densities = state.density, state.link_density
        if point.start == "macro":
            sampled = lf.evolve(here, _HELD_CELLS, macro.cell_averages(_HELD_CELLS), t_end=0)
            densities = sampled.density, sampled.link_density()
        size = measuring.Stay(point.n, time, _HELD_STEP, point.runs)
        Q = measuring.late_Q(here, epsilon, *densities, size, seed + i)
        row = {**label, "D": here.D, "n": point.n, "runs": point.runs, "start": point.start, "time": time}
        row |= {"Q": Q.value, "Q_error": Q.error, "Q_pair": state.Q, "Q_macro": macro.Q}
        tables["transition_held"].append(row)
    return tables


def held_tasks(effort: float, quick: bool) -> list[Task]:
    """The predicted branch for each epsilon, and particles that start on it."""
    if quick:
        return [partial(_held, Model(ell=0.4725), 1 / 8, [Held(0.9, 200, 2)], 1.0, 0.3, 0)]
    tasks: list[Task] = []
    for ell, (time, points, further) in _HELD.items():
        for epsilon in (1 / 6, 1 / 8, 1 / 12):
            chosen = points + further if epsilon == 1 / 8 else points
            tasks.append(
                partial(_held, Model(ell=ell), epsilon, chosen, effort * time, 0.1, 100 * len(tasks))
            )
    return tasks
