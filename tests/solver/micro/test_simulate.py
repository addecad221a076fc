import math
import warnings

import numpy as np
import pytest

import linkfield as lf
from linkfield.micro.options import Options
from linkfield.micro.run import ParticleRun

PLANE = lf.Model(dim=2, R=1.2, D=0.05)
ENGINES = {
    "line": (lf.Model(), {}),
    "pairs": (PLANE, {}),
    "table": (lf.Model(potential="-cos(r)"), {}),
    "mesh": (PLANE, {"forces": "mesh", "cells": 16}),
    "links": (PLANE.replace(nu_f=8), {"epsilon": 0.4, "link_fraction": 0.2}),
    "line in a well": (lf.Model(R=math.inf, boundary="walls", external="x**2/2"), {}),
    "links in a well": (PLANE.replace(nu_f=8, boundary="walls", external="x*y"), {"epsilon": 0.4}),
}
each_engine = pytest.mark.parametrize(("model", "options"), ENGINES.values(), ids=ENGINES)


def finish(run, until=math.inf):
    while not run.done and run.t < until:
        run.advance(until)
    return run.result()


def assert_same(a, b):
    np.testing.assert_array_equal(a.positions, b.positions)
    np.testing.assert_array_equal(a.links, b.links)
    np.testing.assert_array_equal(a.history.Q, b.history.Q)
    assert (a.t, a.Q, a.stats) == (b.t, b.Q, b.stats)


@each_engine
def test_one_seed_gives_one_result(model, options):
    a, b, other = (lf.simulate(model, 40, t_end=0.105, seed=seed, **options) for seed in (3, 3, 4))
    assert_same(a, b)
    assert not np.any(a.positions == other.positions)
    assert a.positions.shape == (40, model.dim)
    assert np.all((a.positions >= -3) & (a.positions < 3))
    assert (a.t, a.history.t[0], a.history.t[-1], a.history.Q[-1]) == (0.105, 0, 0.105, a.Q)
    assert (
        pytest.approx(2 * abs(np.exp(1j * np.pi / 3 * a.positions[:, 0]).mean()) / model.volume, abs=1e-15)
        == a.Q
    )


@each_engine
@pytest.mark.parametrize("stop", [0, 0.05, 0.0537])
def test_a_run_resumes_bit_for_bit(model, options, stop):
    first, second = (ParticleRun(model, Options(n=40, t_end=0.1, **options)) for _ in range(2))
    assert finish(first, stop).t == stop
    state = first.state()
    expected = finish(first)
    finish(second, 0.02)
    second.restore(state)
    assert_same(finish(second), expected)


@each_engine
def test_snapshots_on_whole_steps_change_nothing(model, options, tmp_path):
    options = {"n": 40, "t_end": 0.09, "dt": 0.01, **options}
    stored = lf.simulate(model, **options, output=tmp_path / "run.nc", save_every=0.03)
    assert_same(lf.load(tmp_path / "run.nc"), lf.simulate(model, **options))
    earlier = lf.simulate(model, **options | {"t_end": 0.06})
    np.testing.assert_array_equal(stored.snapshots[2]["positions"], earlier.positions)


@pytest.mark.heavy
def test_threads_change_no_bit_and_a_long_step_returns_in_pieces():
    x = np.random.default_rng(0).normal(0, 0.2, (12_000, 2))
    runs = [ParticleRun(PLANE, Options(initial=x, t_end=0.01, threads=threads)) for threads in (1, 3)]
    runs[0].advance(math.inf)
    assert runs[0].t == 0
    assert_same(*map(finish, runs))
    d = x - x[7]
    r = np.hypot(*d.T)
    near = (r > 0) & (r < 1.2)
    expected = 2 * (1 - 0.3 / r[near]) @ d[near] / 11_999
    np.testing.assert_allclose(lf.forces(PLANE, x, threads=2)[7], expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize("dim", [1, 2])
def test_two_particles_relax_across_the_boundary(dim):
    """Their distance obeys d' = -2 kappa (d - ell), which Euler steps turn into a geometric series."""
    model, x = lf.Model(dim=dim, R=3, D=0), np.zeros((2, dim))
    x[:, -1] = 2.5, -2
    expected = 0.3 + 1.2 * (1 - 4 * 0.01) ** 50
    limit = lf.simulate(model, initial=x, t_end=0.5, dt=0.01)
    linked = lf.simulate(
        model.replace(R=0.1, nu_d=1e-12), epsilon=1, initial=x, links=[[1, 0]], t_end=0.5, dt=0.01
    )
    for run in limit, linked:
        np.testing.assert_allclose(
            run.positions[:, -1] % 6, [3.25 - expected / 2, 3.25 + expected / 2], atol=1e-13
        )
    assert (limit.links.shape, linked.links.tolist()) == ((0, 2), [[0, 1]])


@each_engine
def test_coincident_particles_stay_put(model, options):
    x = np.full((50, model.dim), 1.25)
    run = lf.simulate(model.replace(D=0, external=None), initial=x, t_end=0.05, **options)
    np.testing.assert_allclose(run.positions, x, rtol=0, atol=1e-8 if "cells" in options else 0)


def test_positions_are_wrapped_and_the_input_is_untouched():
    x = np.array([[3.0], [-9.5], [0.1], [-3 - 1e-16]])
    assert lf.simulate(lf.Model(), initial=x, t_end=0).positions.tolist() == [[-3], [2.5], [0.1], [-3]]
    assert x[1, 0] == -9.5


def test_the_default_step_is_the_papers():
    assert lf.simulate(lf.Model(), 100, 1 / 6, t_end=0).stats["dt"] == pytest.approx(0.1 / 36)
    assert lf.simulate(lf.Model(nu_f=30, kappa=0), 4, 1, t_end=0).stats["dt"] == pytest.approx(0.01)
    star = [[0, j] for j in range(1, 8)]  # seven links on one particle, so moves of delta/(7 R kappa)
    run = lf.simulate(lf.Model(nu_f=0, nu_d=1e-9), 10, 1, t_end=0.2, links=star, delta=0.15)
    assert (run.stats["steps"], run.stats["moves"]) == (2, 14)


def test_stiff_links_do_not_bias_the_time_that_two_particles_are_linked():
    """With R = L the pair is a two-state chain, linked a third of the time, however short its moves."""
    model = lf.Model(R=3, kappa=0.5, nu_f=1, nu_d=2)
    counts = lf.simulate(model, 2, 1, t_end=500).history.link_count
    assert counts.mean() == pytest.approx(1 / 3, abs=0.08)  # four standard errors


@pytest.mark.parametrize("fraction", [0.1, 2.5])
def test_the_initial_link_fraction(fraction):
    run = lf.simulate(PLANE, 100, 0.1, t_end=0, link_fraction=fraction)
    d = (run.positions[run.links[:, 0]] - run.positions[run.links[:, 1]] + 3) % 6 - 3
    assert len(np.unique(run.links, axis=0)) == len(run.links) == 100 * fraction
    assert np.hypot(*d.T).max() < 1.2


def test_links_have_no_cap_and_their_counts_add_up():
    run = lf.simulate(lf.Model(R=3, kappa=0, nu_f=1e9), 40, 1, t_end=1, dt=0.5)
    assert len(run.links) == 40 * 39 / 2 == run.stats["links_formed"] - run.stats["links_broken"]


@pytest.mark.heavy
def test_sampling_follows_sharp_edges_and_narrow_peaks():
    x = lf.simulate(PLANE, 2000, t_end=0, initial="hypot(x - 1, y) < 0.7").positions
    assert 0.69 < np.hypot(x[:, 0] - 1, x[:, 1]).max() < 0.7
    x = lf.simulate(
        lf.Model(), 2000, t_end=0, initial=lambda x: np.exp(-(((x - 1) / 1e-3) ** 2) / 2)
    ).positions
    assert x.std() == pytest.approx(1e-3, rel=0.07)  # four standard errors


@pytest.mark.heavy
def test_the_history_is_bounded():
    history = lf.simulate(lf.Model(), 2, t_end=250.01, dt=0.01).history
    assert 500 < len(history.t) <= 1001
    assert np.all(np.diff(history.t) > 0)


def test_an_unstable_step_and_a_coarse_default_mesh_warn():
    with pytest.warns(lf.ResolutionWarning, match="dt = 0.02 .* 0.01"):
        lf.simulate(lf.Model(kappa=100), 5, 0.5, t_end=0, dt=0.02)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        with pytest.raises(lf.ResolutionWarning, match="raise cells"):
            lf.simulate(lf.Model(dim=2, R=0.01), t_end=0, forces="mesh")


def test_a_jump_in_the_potential_needs_the_mesh():
    model, x = lf.Model(potential="-(r < 0.4)"), np.array([[0.0], [0.4]])
    with pytest.raises(ValueError, match=r"jumps near r = 0\.4"):
        lf.forces(model, x)
    pulls = lf.forces(model, x, "mesh", cells=60)
    assert pulls[0, 0] > 0 > pulls[1, 0]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 1}, "n = 1"),
        ({"n": 10**13}, "n = 10000000000000 needs"),
        ({"epsilon": -1}, "epsilon = -1"),
        ({"epsilon": 1e-200}, "epsilon = 1e-200"),
        ({"epsilon": 1e-9}, "t_end = 20"),
        ({"t_end": math.inf}, "t_end = inf"),
        ({"dt": 0}, "dt = 0"),
        ({"dt": 0.1, "delta": 0.1}, "delta = 0.1"),
        ({"seed": -1}, "seed = -1"),
        ({"threads": 0}, "threads = 0"),
        ({"forces": "tree"}, "forces = 'tree'"),
        ({"cells": 64}, "cells = 64"),
        ({"forces": "mesh", "epsilon": 0.1}, "epsilon = 0.1"),
        ({"link_fraction": 0.1}, "epsilon = 0 "),
        ({"epsilon": 1, "link_fraction": "all"}, "link_fraction = 'all'"),
        ({"epsilon": 1, "n": 20, "link_fraction": 9}, "link_fraction = 9"),
        ({"epsilon": 1, "link_fraction": 1, "links": []}, "link_fraction = 1"),
        ({"epsilon": 1, "links": [[0, 1], [1, 0]]}, "double link"),
        ({"epsilon": 1, "links": [[2, 2]]}, "self-link"),
        ({"epsilon": 1, "n": 5, "links": [[0, 5]]}, "0 to 4"),
        ({"n": 5, "initial": np.zeros((4, 1))}, "n = 5"),
        ({"initial": [[0.0], [math.nan]]}, "NaN"),
        ({"initial": np.linspace(-1, 1, 9)}, r"shape \(n, 1\)"),
        ({"initial": "x"}, "negative"),
        ({"initial": "0*x"}, "no mass"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        lf.simulate(lf.Model(), **options)
