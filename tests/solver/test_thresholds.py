"""Thresholds that the manual gives for the solvers, from both sides. The numbers are the manual's."""

import warnings
from functools import partial
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

import linkfield as lf
from linkfield.errors import CollapseError
from linkfield.macro.breakdown import Watch
from linkfield.model import grid
from linkfield.runs import checkpoints, sweeps


def test_the_range_of_the_model(refused_if, side):
    with refused_if(side < 1, "m = "):
        lf.Model(m=side)
    with refused_if(side > 1, "m = "):
        lf.Model(m=side * 1000)
    with refused_if(side > 1, "exceeds L"):
        lf.Model(L=2, R=side * 2)


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize(
    ("boundary", "slope", "allowed"),
    [("periodic", 0.1, 1e-4), ("walls", 0.01, 1e-4 + 2 * 0.02 / 24 / 8), ("walls", 0.28, 1e-4 + 5e-3)],
)
def test_the_mass_of_an_initial_array(refused_if, side, sign, boundary, slope, allowed):
    """With walls, the midpoint rule errs by the differences between the end cells, over 24 times the sum."""
    f = (1 + slope * (np.arange(8) - 3.5)) / 6
    with refused_if(side > 1, "has mass"):
        grid.density(lf.Model(boundary=boundary), 8, f * (1 + sign * side * allowed))


@pytest.mark.parametrize(("D", "share"), [(0.1, 0.3), (0, 0.45)])
def test_a_growing_peak_is_a_collapse_from_its_share_of_the_mass(refused_if, side, D, share):
    model, before = lf.Model(potential="log(r)", D=D), np.ones(64)
    f = np.where(np.arange(64) == 30, 16 * side * share / (1 - side * share), 1.0)
    watch = Watch(SimpleNamespace(model=model, source=None), before)
    with refused_if(side > 1, "collapses", CollapseError):
        watch.check(1.0, before, f)


@pytest.mark.parametrize("solve", [lf.evolve, lf.evolve_kinetic])
def test_a_run_may_take_exactly_max_steps(solve):
    run = partial(solve, lf.Model(), cells=16, t_end=0.5)
    steps = run().stats["steps"]
    assert run(max_steps=steps).t == 0.5
    with pytest.raises(lf.ConvergenceError, match=f"max_steps = {steps - 1}"):
        run(max_steps=steps - 1)


def test_only_a_guess_within_one_percent_gives_an_unstable_uniform_state(side):
    state = lf.steady_state(lf.Model(D=0.03), f"1 + {side * 0.01}*cos(pi*x/L)")
    assert (state.pattern == "uniform") == (side < 1)


def test_a_square_lattice_is_squares_while_it_varies_by_less_than_e_to_the_7(side):
    model = lf.Model(dim=2, R=3.0, ell=0.9, D=0.542 if side < 1 else 0.528)
    state = lf.steady_state(model, "3 + cos(pi*x/L) + cos(pi*y/L)")
    assert np.ptp(state.log_density) == pytest.approx(7 * side, rel=0.01)  # these D lie on either side
    assert state.pattern == ("squares" if side < 1 else "clusters")


def test_two_particles_are_the_fewest():
    assert lf.simulate(lf.Model(), n=2, t_end=0).positions.shape == (2, 1)
    with pytest.raises(ValueError, match="n = 1"):
        lf.simulate(lf.Model(), n=1, t_end=0)


@pytest.mark.parametrize(
    ("changes", "dt"),
    [
        ({"ell": 6.0, "nu_f": 3.0}, 0.1 / (2 * 6.0 * 3.0)),  # the pull
        ({"nu_d": 0.5}, 0.02 * 0.5 / 2),  # the stiffness
        ({"D": 2.0}, 0.1**2 / 4),  # the noise
        ({"D": 2.0, "R": 0.3}, (0.3 / 7.5) ** 2 / 4),  # the same, with a short range
        ({"D": 2.0, "L": 1.5}, (1.5 / 30) ** 2 / 4),  # and in a small box
    ],
)
def test_each_bound_on_the_default_step_of_particles(changes, dt):
    assert lf.simulate(lf.Model(**changes), n=5, t_end=0).stats["dt"] == pytest.approx(dt, rel=1e-14)


def test_a_step_warns_once_eulers_method_is_unstable(side):
    """A link of stiffness κ pulls at both ends, so a step multiplies its stretch by 1 - 2 κ dt."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        lf.simulate(lf.Model(kappa=50), n=5, epsilon=0.5, t_end=0, dt=side / 50)
    assert any("unstable" in str(warning.message) for warning in caught) == (side > 1)


@pytest.mark.parametrize("excess", [0, 1])
def test_a_sweep_has_at_most_a_million_points(refused_if, excess):
    with refused_if(excess, "split the sweep"):
        sweeps.require_size([10**6 + excess])


@pytest.mark.parametrize(("so_far", "cost", "wait"), [(2, 0, 1), (200, 0, 20), (9000, 0, 60), (9000, 5, 100)])
def test_the_wait_between_checkpoints(tmp_path, side, so_far, cost, wait):
    file = checkpoints.Output(tmp_path / "out.nc", lf.onset(lf.Model()), every=None, alone=True)
    with mock.patch.object(checkpoints, "time", SimpleNamespace(monotonic=lambda: so_far)):
        file.began, file.last_written, file.cost = 0, so_far - side * wait, cost
        assert file.due() == (side > 1)
