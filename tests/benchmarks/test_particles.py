"""The particle workloads, through `simulate`: setting up and sampling the history are in the times."""

import os
import subprocess
import sys
from functools import partial

import numpy as np
import particle_baselines as baselines
import pytest

import linkfield as lf

LINE, PLANE = lf.Model(D=0.03), lf.Model(dim=2, D=0.003)
WORKLOADS = {
    "P1": (LINE, {"dt": 0.01}),
    "P2 exact": (PLANE, {"dt": 0.01}),
    "P2 mesh": (PLANE, {"dt": 0.01, "forces": "mesh"}),
    "P3": (PLANE, {"dt": 0.001, "epsilon": 0.1}),
}
MANY = 100_000  # particles, for a standard error of 0.3%


def assert_within_a_percent(values, exact):
    assert abs(values.mean() - exact) < 0.01 * exact + 3 * values.std() / values.size**0.5


def workload(name, n, steps, threads=1, **more):
    model, options = WORKLOADS[name]
    return partial(lf.simulate, model, n, t_end=steps * options["dt"], threads=threads, **options, **more)


def clusters(dim, n):
    """Tight ones, of four different widths."""
    rng = np.random.default_rng(0)
    which = rng.integers(4, size=n)
    widths = np.array([0.2, 0.1, 0.02, 0.001])[which, None]
    return (1.5 * which[:, None] - 2.5) + widths * rng.standard_normal((n, dim))


@pytest.mark.parametrize(
    ("name", "n", "steps", "their_steps", "at_least"),
    [
        ("P1", 1000, 2000, 200, 6),
        ("P1", 10_000, 500, 5, 50),
        ("P2 exact", 10_000, 30, 2, 6),
        ("P2 mesh", 10_000, 200, 2, 40),
    ],
)
def test_against_all_pairs(race, name, n, steps, their_steps, at_least):
    model = WORKLOADS[name][0]
    theirs = partial(baselines.all_pairs, model.dim, n, model.D, their_steps)
    run = race(
        f"{name}, N = {n}", workload(name, n, steps), theirs, scale=steps / their_steps, at_least=at_least
    )
    np.testing.assert_allclose(
        lf.forces(model, run.positions).T, baselines.drift(run.positions.T.copy()), atol=1e-12
    )


def test_links_against_the_noise_alone(race):
    run = race(
        "P3", workload("P3", 10_000, 1000), partial(baselines.noise_only, 2, 10_000, 1000), at_least=0.4
    )
    assert run.history.link_count[-50:].mean() == pytest.approx(5000 * np.pi * 0.75**2 / 36, rel=0.1)


def test_a_sediment_against_euler_maruyama(race):
    """Its mean height is D/F. Euler's steps add F dt/2, so that 1% needs dt = 0.02 D/F²."""
    model = lf.Model(L=1, D=0.01, nu_f=0, boundary="walls", external="x")
    start, t_end = np.full(MANY, -0.99), 10 * 4 * model.D  # ten relaxation times

    def check(x):
        assert_within_a_percent(x + 1, model.D)

    ours = partial(lf.simulate, model, initial=start[:, None], t_end=t_end)
    theirs = partial(baselines.euler_maruyama, lambda x: -1, model.D, start, t_end, 0.02 * model.D, floor=-1)
    run = race("sediment to 1%", ours, theirs, at_least=3, goal=10, baseline_rounds=2, check_baseline=check)
    check(run.positions)


@pytest.mark.filterwarnings("ignore::linkfield.errors.ResolutionWarning")
@pytest.mark.parametrize(
    ("name", "dt", "at_least"), [("its longest step", 0.1, 2), ("the default step", None, 0.8)]
)
def test_a_double_well_against_euler_maruyama(race, name, dt, at_least):
    """The variance is 1% short at dt = 0.047 for Euler's steps, and at about 0.1 for ours."""
    model = lf.Model(D=0.25, nu_f=0, boundary="walls", external="x**4/4 - x**2/2")
    start, x = np.random.default_rng(1).normal(0, 0.5, MANY), np.linspace(-3, 3, 1001)

    def check(positions):
        assert_within_a_percent(positions**2, np.average(x**2, weights=np.exp(-model.W(x) / model.D)))

    ours = partial(lf.simulate, model, initial=start[:, None], t_end=10, dt=dt)
    theirs = partial(baselines.euler_maruyama, lambda x: x - x * x * x, model.D, start, 10, 0.047)
    run = race(
        f"double well to 1%, at {name}", ours, theirs, at_least=at_least, goal=10, check_baseline=check
    )
    check(run.positions)


@pytest.mark.parametrize("clustered", [False, True], ids=["uniform", "clustered"])
@pytest.mark.parametrize("name", ["P1", "P2 mesh", "P3"])
def test_a_million_particles(race, name, clustered):
    def sized(n):
        return workload(name, n, 50, initial=clusters(WORKLOADS[name][0].dim, n) if clustered else None)

    label = f"{name} per particle, 10⁶ against 10⁴{', clustered' * clustered}"
    race(label, sized(10**6), sized(10**4), scale=100, at_least=1 / 3, rounds=2, warm_up=sized(10**4))


@pytest.mark.skipif((os.cpu_count() or 1) < 2, reason="needs two cores")
def test_two_threads(race):
    one, two = (workload("P2 exact", 10_000, 30, threads) for threads in (1, 2))
    run = race(
        "P2 exact, two threads against one", two, one, at_least=1.1, goal=1.2, rounds=15, parallel=True
    )
    np.testing.assert_array_equal(run.positions, one().positions)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("name", ["P1", "P2 mesh", "P3"])
def test_memory_at_a_million_particles(name):
    model, options = WORKLOADS[name]
    script = (
        f"from linkfield import Model, simulate; simulate({model!r}, 10**6, t_end=0.02, **{options});"
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    megabytes = int(subprocess.check_output([sys.executable, "-c", script])) * 1024 / 1e6
    print(f"{name}: the whole process peaks at {megabytes:.0f} MB")
    assert megabytes < 500
