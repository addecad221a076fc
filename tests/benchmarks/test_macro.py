from functools import partial

import macro_baselines
import pytest

import linkfield as lf

M2 = partial(
    lf.evolve,
    lf.Model(dim=2, R=2.7, ell=0.81, D=0.6156),
    initial="1/36 + 0.01*cos(pi*x/L) + 0.005*cos(pi*y/L)",
    t_end=100,
)


def test_m1(race):
    run = race("M1", partial(lf.evolve, lf.Model(), cells=256), macro_baselines.m1, at_least=5, rounds=15)
    assert abs(run.Q - 0.2925747) < 1e-6
    assert run.t == pytest.approx(2630, rel=0.02)


def test_m2(race):
    run = race("M2", partial(M2, cells=64), macro_baselines.m2, at_least=5, baseline_rounds=2)
    assert abs(run.Q - 0.0240209) < 1e-5


def test_m2_on_sixteen_times_the_cells(race):
    name = "M2 per cell, 256² against 64²"
    large, small = partial(M2, cells=256), partial(M2, cells=64)
    race(name, large, small, scale=16, at_least=1 / 3, goal=16 / 30, rounds=3, warm_up=small)
