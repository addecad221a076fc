"""A run that is extended is the run to the later time."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import linkfield as lf
from linkfield.runs import checkpoints

pytestmark = pytest.mark.filterwarnings("ignore::linkfield.errors.ResolutionWarning")

MODEL = lf.Model(D=0.02, ell=0.25)
evolve = partial(lf.evolve, MODEL, cells=24, initial="2 + cos(pi*x/L)", rtol=1e-9)
kinetic = partial(lf.evolve_kinetic, MODEL, 0.8, cells=16, rtol=1e-9)
particles = partial(lf.simulate, MODEL, n=200, dt=0.01, epsilon=0.7, seed=4)


@pytest.mark.parametrize(
    "solve",
    [
        partial(evolve, kernel="corners"),
        partial(evolve, scheme="spectral", cells=48),
        partial(evolve, source="t*(1 + sin(pi*x/L))/10"),
        partial(kinetic, links="0", link_source="t/100"),
        partial(kinetic, closure="pair"),
    ],
    ids=["corners", "spectral", "source", "kinetic", "pair"],
)
@pytest.mark.heavy
def test_a_density_is_that_of_the_unbroken_run(solve):
    first, whole = solve(t_end=0.7), solve(t_end=1.9)
    first.save("first.nc")
    run = lf.extend("first.nc", 1.9)
    assert (run.t, run.history.t[-1], run.model) == (1.9, 1.9, MODEL)
    assert run.density == pytest.approx(whole.density, rel=1e-6)  # hundreds of steps, each within 1e-9
    assert run.link_count == pytest.approx(whole.link_count, rel=1e-6)
    assert np.array_equal(run.history.Q[: len(first.history.Q)], first.history.Q)
    assert (np.diff(run.history.t) > 0).all()
    assert run.settings == whole.settings | {"extends": first.to_xarray().run_id}
    assert run.to_xarray().linkfield_format == whole.to_xarray().linkfield_format


def test_particles_keep_their_places_and_links():
    first = particles(t_end=1.0)
    run = lf.extend(first, 1.0 + 1e-9)
    assert abs(run.positions - first.positions).max() < 1e-4  # 15 times sqrt(2 D dt)
    assert set(map(frozenset, run.links)) == set(map(frozenset, first.links)) != set()


def test_each_part_has_fresh_noise_of_the_right_size():
    runs = [lf.simulate(lf.Model(kappa=0, D=0.01), t_end=1.0, dt=1.0, initial=np.zeros((4000, 1)))]
    for t_end in (2.0, 3.0):
        runs.append(lf.extend(runs[-1], t_end))
    # Free diffusion has the variance 2Dt, here known to 2.2%.
    assert runs[-1].positions.var() == pytest.approx(0.06, rel=0.1)
    # Each part is one step. The same noise again would give the same moves, though to other particles.
    moves = np.sort(np.diff([run.positions[:, 0] for run in runs], axis=0, prepend=0))
    assert (abs(np.diff(moves, axis=0)).max(axis=1) > 1e-6).all()


@pytest.mark.parametrize("solve", [evolve, particles], ids=["evolve", "particles"])
def test_in_place_with_snapshots_and_ctrl_c(solve, ctrl_c, names, same_files):
    first = solve(t_end=0.5, save_every=0.2, output="run.nc").to_xarray()
    lf.extend("run.nc", 1.1, output="whole.nc")
    for resume in (True, False, True):
        with pytest.raises(KeyboardInterrupt):
            lf.extend("run.nc", 1.1, output="run.nc", resume=resume, progress=ctrl_c(1))
        assert lf.load(checkpoints.earlier_file("run.nc")).to_xarray().identical(first)
    for _ in range(2):
        run = lf.extend("run.nc", 1.1, output="run.nc", resume=True)
    assert run.snapshots.t.tolist() == [0, 0.2, 0.4, 0.5, 0.6, 0.8, 1.0, 1.1]
    assert np.array_equal(run.to_xarray().snapshot_Q[:4], first.snapshot_Q)
    assert same_files("run.nc", "whole.nc")
    assert names() == ["run.nc", "whole.nc"]


def test_a_failure_in_place_gives_the_file_back(monkeypatch, tmp_path):
    evolve(t_end=0.5, output="run.nc")
    before = (tmp_path / "run.nc").read_bytes()
    monkeypatch.setattr(checkpoints.Output, "due", lambda self: True)
    with pytest.raises(lf.ConvergenceError):
        lf.extend("run.nc", 500.0, max_steps=40, output="run.nc")
    assert (tmp_path / "run.nc").read_bytes() == before


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: lf.onset(MODEL), "Onset has no time"),
        (lambda: evolve(t_end=1.0), "has reached t = 1"),
        (lambda: replace(evolve(t_end=0.1), partial=True), "--resume"),
        (lambda: evolve(t_end=0.1, source=lambda x, t: 0 * x), "source was a Python function"),
        (lambda: replace(evolve(t_end=0.1), settings={"accuracy": 1e-6}), "call evolve again"),
    ],
)
def test_what_cannot_go_on_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        lf.extend(make(), 1.0)
