"""Snapshots are the states at their times, and stay on the disk."""

import tracemalloc
from functools import partial

import numpy as np
import pytest

import linkfield as lf
from linkfield.runs import arrays, checkpoints, netcdf

pytestmark = pytest.mark.filterwarnings("ignore::linkfield.errors.ResolutionWarning")

LINE, PLANE = lf.Model(D=0.02, ell=0.25), lf.Model(dim=2, D=0.002, ell=0.2)
evolve = partial(lf.evolve, LINE, cells=24, t_end=2.0)


@pytest.mark.parametrize(("t_end", "times"), [(0.9, [0, 0.3, 0.6, 0.9]), (0.7, [0, 0.3, 0.6, 0.7]), (0, [0])])
def test_snapshot_times(t_end, times):
    assert evolve(t_end=t_end, output="run.nc", save_every=0.3).snapshots.t.tolist() == times


def test_a_snapshot_is_the_state_at_its_time():
    run = partial(partial(lf.simulate, PLANE, n=60, t_end=2.0, epsilon=0.7, seed=5), dt=0.025)
    snapshots = run(output="run.nc", save_every=0.5).snapshots
    for snapshot in snapshots:
        alone = run(t_end=snapshot["t"])
        assert np.array_equal(snapshot["positions"], alone.positions)
        assert np.array_equal(snapshot["links"], alone.links)
    assert len({snapshot["link_count"] for snapshot in snapshots}) > 1
    run(output="run.nc", save_every=0.5, seed=6)
    with pytest.raises(ValueError, match="overwritten"):
        snapshots[-1]


@pytest.mark.heavy
def test_snapshots_are_not_held_in_memory_and_are_copied_once(monkeypatch):
    run = partial(lf.simulate, LINE, n=20_000, dt=0.01, output="run.nc", save_every=0.01)
    run(t_end=0.01)  # imports
    monkeypatch.setattr(checkpoints, "INLINE", 0)
    monkeypatch.setattr(checkpoints, "UNSYNCED", 5_000_000)
    monkeypatch.setattr(arrays, "BLOCK", 2**17)
    written, write = [], netcdf.write_netcdf
    monkeypatch.setattr(netcdf, "write_netcdf", lambda *a: (write(*a), written.append(a[0].stat().st_size)))
    tracemalloc.start()
    try:
        result = run(t_end=3.0)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    total = 301 * result.positions.nbytes
    assert len(written) > 8
    assert total < written[-1] < sum(written) < 1.5 * total  # each checkpoint adds one state
    assert peak < total / 4  # the engine itself takes some 20 states
    assert np.array_equal(result.snapshots[-1]["positions"], result.positions)


def test_a_checkpoint_whose_snapshots_are_gone_opens_but_does_not_resume(monkeypatch, tmp_path, ctrl_c):
    monkeypatch.setattr(checkpoints, "INLINE", 0)
    run = partial(evolve, save_every=0.3)
    with pytest.raises(KeyboardInterrupt):
        run(output="run.nc", progress=ctrl_c(2))
    (tmp_path / "run.nc").rename("moved.nc")
    assert lf.load("moved.nc").snapshots is None
    with pytest.raises(ValueError, match=r"moved\.nc\.parts are gone"):
        run(output="moved.nc", resume=True)
