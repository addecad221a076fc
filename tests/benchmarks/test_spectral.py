"""`spectral` against ETDRK4 at equal true error, against its own FFTs, and with `accuracy` against itself."""

from functools import partial

import etd_peer
import numba
import numpy as np
import pytest
from etd_peer import WORKLOADS, everywhere, true_error

import linkfield as lf
from linkfield.macro.spectral.fourier import transform

GOALS = {"W1": 10, "W2": 10, "W3": 2}
REQUIRED = {("W1", 1e-6): 6}  # where the goal is met with too little to spare for another processor
ROUNDS = {"W1": 15, "W2": 15, "W3": 5}  # a run of milliseconds needs more, to steady its best time
SEARCH_AGAIN = "the settings miss the error; `python tests/benchmarks/etd_peer.py` finds new ones"
CASES = [(name, goal) for name, workload in WORKLOADS.items() for goal in workload.settings]


@numba.njit
def transforms(values, spectrum, count):
    for i in range(count):
        transform(values, spectrum, i % 2 == 0)


def best_run(name, goal):
    return partial(etd_peer.spectral, name, *WORKLOADS[name].at_centres[goal])


@pytest.mark.parametrize(("name", "goal"), CASES)
def test_against_etdrk4(race, name, goal):
    def check_peer(f):
        assert true_error(name, f) < goal

    run = race(
        f"{name} to {goal:g}",
        best_run(name, goal),
        partial(etd_peer.etdrk4, name, *WORKLOADS[name].settings[goal]),
        at_least=REQUIRED.get((name, goal), GOALS[name]),
        goal=GOALS[name],
        rounds=ROUNDS[name],
        baseline_rounds=5 if goal == 1e-6 else 1,  # the peer takes seconds at the tighter goal
        check_baseline=check_peer,
    )
    assert true_error(name, run.density) < goal, SEARCH_AGAIN


@pytest.mark.parametrize(("name", "goal"), CASES)
def test_share_of_the_ffts(race, name, goal, capsys):
    """The baseline transforms as many points as the run, on its final grid, and does nothing else."""
    run = best_run(name, goal)()
    values = np.atleast_2d(run.density.copy())
    spectrum = np.empty((len(values), len(run.x) // 2 + 1), complex)
    alone = partial(transforms, values, spectrum, run.stats["transformed"] // values.size)
    label = f"{name} to {goal:g}: share of its FFTs"
    race(label, best_run(name, goal), alone, at_least=0.1, goal=0.15, rounds=ROUNDS[name])
    dim, steps = run.model.dim, WORKLOADS[name].settings[goal][1]
    with capsys.disabled():
        print(
            f"\n{name} to {goal:g}: {len(run.x)} cells, rtol = {run.settings['rtol']:g}, "
            f"{run.stats['transforms']} FFTs (ETDRK4: {4 * (1 + 2 * dim) * steps})"
        )


@pytest.mark.parametrize(("name", "goal"), CASES)
def test_accuracy_against_the_best_hand_picked_run(race, name, goal):
    model, initial, t_end, *_ = WORKLOADS[name]
    asked = partial(lf.evolve, model, initial=initial, t_end=t_end, accuracy=goal)
    rounds = 2 if name == "W3" else 15
    best = partial(etd_peer.spectral, name, *WORKLOADS[name].anywhere[goal])

    def check_best(run):
        assert true_error(name, everywhere(name, run)) < goal, SEARCH_AGAIN

    label = f"{name}, accuracy = {goal:g}"
    run = race(label, asked, best, at_least=1 / 6, goal=1 / 3, rounds=rounds, check_baseline=check_best)
    assert true_error(name, everywhere(name, run)) <= run.error <= goal


def test_accuracy_between_walls_against_a_hand_picked_run(race):
    """Ornstein-Uhlenbeck. 8192 cells are the first power of two on which `implicit` reaches 1e-6."""
    model = lf.Model(L=6, kappa=0, D=0.5, boundary="walls", external="x**2/2")
    solve = partial(lf.evolve, model, initial="exp(-5*(x - 1)**2)", t_end=1.0)
    run = race(
        "walls, accuracy = 1e-6",
        partial(solve, accuracy=1e-6),
        partial(solve, 8192, rtol=1e-7),
        at_least=1 / 3,
    )
    variance = 0.5 - 0.4 * np.exp(-2)
    exact = np.exp(-((run.x - np.exp(-1)) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)
    assert abs(run.density - exact).max() <= run.error * exact.max()
