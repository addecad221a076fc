"""Particles between walls, in an external potential and with any mass, against the macro equation."""

import math
from typing import NamedTuple

import numpy as np

import linkfield as lf
from linkfield.verification.particles.processes import agrees, fits
from linkfield.verification.suite.verdicts import Check


class Problem(NamedTuple):
    """A transient in which the walls, W and the interaction each move the density by many standard errors."""

    model: lf.Model
    initial: str
    epsilon: float = 0.0
    forces: str = "exact"
    n: int = 20_000


_LINE = lf.Model(
    L=1, R=1.3, ell=0.2, D=0.15, kappa=0.5, boundary="walls", external="x**2/4 - 0.4*x", mass=1.7
)
_PLANE = _LINE.replace(dim=2, R=math.inf, kappa=0.2, external="0.3*x*y - 0.4*x")
PROBLEMS = {
    "walls and W, 1D": Problem(_LINE, "1.2 - x"),
    "walls and W, 1D, with links": Problem(_LINE, "1.2 - x", epsilon=0.12),
    "walls and W, 2D mesh": Problem(_PLANE, "2.2 - x + y", forces="mesh"),
    "walls and W, 2D, with links": Problem(_PLANE, "2.2 - x + y", epsilon=0.12),
    "W on the circle": Problem(lf.Model(L=1, R=0.8, D=0.15, external="0.2*sin(pi*x)", mass=0.6), "1"),
}


def against_macro(name: str) -> list[Check]:
    problem = PROBLEMS[name]
    model = problem.model
    bins = 16 if model.dim == 1 else 4
    fine = 8 * bins
    macro = lf.evolve(model, fine, problem.initial, t_end=1)
    shares = macro.density.reshape([bins, 8] * model.dim).mean(axis=(1, 3)[: model.dim])
    run = lf.simulate(
        model,
        problem.n,
        problem.epsilon,
        t_end=1,
        dt=0.002,  # no allowance is made for the bias of this step, or of the links' life
        initial=problem.initial,
        forces=problem.forces,
        cells=24 if problem.forces == "mesh" else None,
    )
    counts = lf.histogram(model, run.positions, bins) * model.volume / model.mass / shares.size * problem.n
    x = run.positions[:, 0]
    mean = macro.density.reshape(fine, -1).sum(axis=1) @ macro.x / macro.density.sum()
    return [
        fits(f"{name}: histogram against the macro solution", counts, shares / shares.sum()),
        agrees(f"{name}: mean of x", x.mean(), mean, x.std() / math.sqrt(problem.n)),
    ]


def in_a_well() -> list[Check]:
    """The Ornstein-Uhlenbeck process, at a step with which a first-order method is 7 standard errors off."""
    model = lf.Model(dim=2, L=8, kappa=0, D=0.4, boundary="walls", external="x**2/2 + y**2")
    n, dt, steps = 20_000, 0.05, 10
    x = lf.simulate(model, initial=np.ones((n, 2)), dt=dt, t_end=steps * dt).positions
    checks = []
    for axis, stiffness in enumerate((1, 2)):
        kept = math.exp(-stiffness * steps * dt)
        variance = model.D / stiffness * (1 - kept**2)
        name = f"Ornstein-Uhlenbeck particles, {'xy'[axis]}"
        checks += [
            agrees(f"{name}: mean", x[:, axis].mean(), kept, math.sqrt(variance / n)),
            agrees(f"{name}: variance", x[:, axis].var(), variance, variance * math.sqrt(2 / n)),
        ]
    return checks
