"""Every cell of the table in docs/support.md: a term changes the answer, or is refused by name."""

import math
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import linkfield as lf
from linkfield.verification import prove

BASE = lf.Model(L=1, R=0.9, ell=0.1, kappa=1, D=0.08)  # a little below its threshold
WALLS = BASE.replace(boundary="walls")
# For each column: the model with the term, the same without it, and the word that a refusal must hold.
TERMS = {
    "Walls": (WALLS, BASE, "boundary"),
    "R = ∞": (WALLS.replace(R=math.inf), WALLS, "boundary"),
    "`external`": (BASE.replace(external="0.02*cos(2*pi*x)"), BASE, "external"),
    "`mass`": (BASE.replace(mass=1.2), BASE, "mass = 1.2"),
    "m > 1": (BASE.replace(m=1.5), BASE, "m = 1.5"),
    "D = 0": (BASE.replace(D=0), BASE, "D = 0"),
}
START = {"initial": "2 + sin(pi*x)", "t_end": 0.2}


def evolved(**options):
    return lambda model: lf.evolve(model, **START, **options).Q


def stability(model):
    if model.degenerate:  # it has to be refused, whatever the density
        return lf.stability(model, np.full(16, 0.5)).margin
    return lf.stability(model, lf.steady_state(model, cells=128).density).margin


@cache
def any_state(model):
    return lf.steady_state(model)


def particles(model):
    x = np.linspace(-0.95, 0.9, 7)[:, None]
    lf.forces(model, x)
    mean = lf.ensemble(model, 2, 0.2, initial=x, dt=0.05, seed=1).Q_runs[0, 0]
    assert mean == lf.simulate(model, initial=x, t_end=0.2, dt=0.05, seed=1).Q
    return mean


def theory(model):
    D_c = lf.onset(model).D_c
    return D_c + lf.amplitude(model.replace(D=D_c)).cubic


SOLVERS = {
    "`evolve`, `implicit`": evolved(cells=48),
    "`evolve`, `upwind`": evolved(cells=48, scheme="upwind"),
    "`evolve`, `spectral`": evolved(cells=48, scheme="spectral"),
    "`evolve`, `accuracy=`": evolved(accuracy=1e-2),
    "`steady_state`": lambda model: any_state(model).energy,
    "`stability`": stability,
    "`branch`": lambda model: lf.branch(model, D_min=0.07, step=0.5).energy[-1],
    "`onset`, `amplitude`": theory,
    "`simulate`, `ensemble`, `forces`": particles,
    "`evolve_kinetic`": lambda model: lf.evolve_kinetic(model, cells=32, **START).Q,
    "`onset`, `epsilon` > 0": lambda model: lf.onset(model, epsilon=0.1).D_c,
    "`branch`, `epsilon` > 0": lambda model: lf.branch(model, epsilon=0.1).D_c,
    "`prove`": lambda model: float(prove(any_state(model)).energy[0]),
}


def cells():
    page = (Path(__file__).parents[1] / "docs/support.md").read_text(encoding="utf-8")
    rows = [
        [cell.strip() for cell in line.split("|")[1:-1]] for line in page.splitlines() if line[:2] == "| "
    ]
    assert [row[0] for row in rows[1:]] == list(SOLVERS)
    for solver, *verdicts in rows[1:]:
        for term, verdict in zip(rows[0][1:], verdicts, strict=True):
            yield solver, term, verdict


@cache
def answer(solver, model):
    return SOLVERS[solver](model)


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::linkfield.ResolutionWarning")
@pytest.mark.parametrize(("solver", "term", "verdict"), [cell for cell in cells() if cell[2] != "–"])
def test_a_term_counts_or_is_refused(solver, term, verdict):
    model, without, word = TERMS[term]
    if verdict == "no":
        with pytest.raises(ValueError, match=word):
            answer(solver, model)
    else:
        assert math.isfinite(answer(solver, model))
        assert answer(solver, model) != pytest.approx(answer(solver, without), rel=1e-6)
