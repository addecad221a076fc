"""The general equation beside NumPy and SciPy, each with about the coarsest settings that meet the error."""

import math
from functools import partial

import pytest
from general_baselines import Barenblatt, DesaiZwanzig, Disc, l1

import linkfield as lf

GOAL = 5


def ours(problem, cells, rtol):
    walled = partial(lf.Model, L=problem.L, R=math.inf, boundary="walls")
    t_end = problem.END
    if problem is Barenblatt:
        model = walled(dim=2, D=1, nu_f=0, m=2, mass=problem.MASS)
        t_end -= problem.START
    elif problem is Disc:
        model = walled(dim=2, D=0, potential="r**2/2 - log(r)")
    else:
        model = walled(D=problem.D, potential="r**2/2", external="x**4/4 - x**2/2")
    return lambda: lf.evolve(model, initial=problem.initial(cells), t_end=t_end, rtol=rtol).density


@pytest.mark.parametrize(
    ("name", "problem", "cells", "rtol", "baseline", "at_least", "rounds"),
    [
        ("G1, against Euler", Barenblatt, 240, 3e-5, partial(Barenblatt.euler, 304), 1.5, 2),
        ("G1, against RKL2", Barenblatt, 240, 3e-5, partial(Barenblatt.legendre, 340, 0.4), 0.8, 2),
        ("G2, Desai-Zwanzig", DesaiZwanzig, 48, 0.03, partial(DesaiZwanzig.lsoda, 48, 1e-2), 0.5, 15),
        ("G3, the disc", Disc, 128, 0.1, partial(Disc.upwind, 112), 0.5, 5),
    ],
    ids=["G1-Euler", "G1-RKL2", "G2", "G3"],
)
def test_general(race, name, problem, cells, rtol, baseline, at_least, rounds):
    def check(f):
        assert l1(f, problem.exact(len(f))) < problem.ERROR

    run = ours(problem, cells, rtol)
    check(race(name, run, baseline, at_least=at_least, goal=GOAL, rounds=rounds, check_baseline=check))
