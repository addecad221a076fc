"""Nothing is lost: whatever stops a run, resuming ends with the file that an unbroken run writes."""

import itertools
import signal
import subprocess
import sys
import time
import tracemalloc
from functools import partial

import numpy as np
import pytest
import xarray

import linkfield as lf
from linkfield.runs import arrays, checkpoints, formats, interrupts

pytestmark = pytest.mark.filterwarnings("ignore::linkfield.errors.ResolutionWarning")

LINE, PLANE = lf.Model(D=0.02, ell=0.25), lf.Model(dim=2, D=0.002, ell=0.2)
BUMP = "2 + cos(pi*x/L) * sin(pi*y/L + 1)"
RUNS = {
    "implicit": partial(lf.evolve, LINE, cells=24, t_end=2.0),
    "implicit 2D": partial(lf.evolve, PLANE, cells=8, t_end=2.0, initial=BUMP),
    "upwind": partial(lf.evolve, LINE, cells=24, t_end=2.0, scheme="upwind"),
    "spectral": partial(lf.evolve, LINE, cells=24, t_end=2.0, scheme="spectral"),
    "particles": partial(lf.simulate, LINE, n=40, t_end=2.0, seed=3),
    "mesh": partial(lf.simulate, PLANE, n=40, t_end=2.0, forces="mesh", cells=16),
    "links": partial(lf.simulate, PLANE, n=60, t_end=2.0, epsilon=0.7, seed=5),
    "kinetic": lambda **control: lf.evolve_kinetic(LINE, epsilon=0.5, cells=16, t_end=2.0, **control),
}


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture
def eager(monkeypatch):
    """A checkpoint at every chance."""
    monkeypatch.setattr(checkpoints.Output, "due", lambda self: True)


def ctrl_c(at):
    """A progress function that sends Ctrl-C at its call of this number."""
    calls = itertools.count(1)
    return lambda *_: signal.raise_signal(signal.SIGINT) if next(calls) == at else None


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize("name", RUNS)
def test_ctrl_c_and_resume_give_the_same_file(name, tmp_path, same_files):
    run = partial(RUNS[name], save_every=0.3)
    whole = run(output="whole.nc")
    for at in (2, 1):
        with pytest.raises(KeyboardInterrupt, match="--resume"):
            run(output="broken.nc", resume=True, progress=ctrl_c(at))
        assert names(tmp_path) == ["broken.nc", "whole.nc"]
    stopped = lf.load("broken.nc")
    assert stopped.partial
    assert "partial" in repr(stopped)
    assert 0 < stopped.t < 2
    with xarray.open_dataset("broken.nc") as data:
        assert data.attrs["partial"] == 1
        assert data.snapshot_t.size == len(stopped.snapshots)
    fractions = []
    resumed = run(output="broken.nc", resume=True, progress=fractions.append)
    assert fractions[0] > stopped.t / 2  # it did not start again
    assert resumed.to_xarray().identical(whole.to_xarray())
    assert same_files("broken.nc", "whole.nc")
    assert names(tmp_path) == ["broken.nc", "whole.nc"]


@pytest.mark.heavy
@pytest.mark.parametrize(
    "run",
    [
        partial(lf.evolve, LINE, cells=24),
        partial(lf.simulate, PLANE, n=3000, t_end=3.0, epsilon=0.1),
    ],
    ids=["to a steady state", "links"],
)
def test_a_csv_file_holds_a_checkpoint_too(run, tmp_path):
    run().save("whole.csv")
    with pytest.raises(KeyboardInterrupt):
        run(output="broken.csv", progress=ctrl_c(1))
    assert lf.load("broken.csv").partial
    run(output="broken.csv", resume=True)
    assert (tmp_path / "broken.csv").read_text() == (tmp_path / "whole.csv").read_text()


def test_ctrl_c_within_a_step_waits_for_its_end():
    whole = RUNS["implicit"](callback=lambda t, f: None)
    with pytest.raises(KeyboardInterrupt):
        RUNS["implicit"](output="run.nc", callback=ctrl_c(2), save_every=1.0)
    assert lf.load("run.nc").t > whole.history.t[2]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_step_that_does_not_end_is_cut_short(monkeypatch, tmp_path):
    def stuck(t, density):
        signal.raise_signal(signal.SIGINT)
        for _ in range(6000):
            time.sleep(0.01)
        pytest.fail("Ctrl-C was held back for a minute")

    monkeypatch.setattr(interrupts, "GRACE", 0.01)
    run = partial(RUNS["implicit"], save_every=0.5)
    with pytest.raises(KeyboardInterrupt):
        run(output="run.nc", callback=stuck)
    assert lf.load("run.nc").t == 0
    assert names(tmp_path) == ["run.nc"]
    assert run(output="run.nc", resume=True).to_xarray().identical(run(output="whole.nc").to_xarray())


CHILD = """
import os, signal, sys
import linkfield as lf
from linkfield.runs import checkpoints, storage

signal.signal(signal.SIGINT, signal.default_int_handler)
checkpoints.Output.due, checkpoints.INLINE, sync = lambda self: True, 0, storage.sync
writes = 0

def wait_in_a_write(path):
    global writes
    writes += ".tmp" in path.name
    if ".tmp" in path.name and writes == {write}:
        print(flush=True)
        sys.stdin.read()
    sync(path)

storage.sync = wait_in_a_write
lf.{solver}(lf.{model!r}, **{options!r}, output="broken.nc", save_every=0.3)
"""


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("solver", "model", "options", "signum", "write"),
    [
        ("evolve", LINE, {"cells": 24}, signal.SIGKILL, 1),
        ("evolve", LINE, {"cells": 24}, signal.SIGKILL, 3),
        ("evolve", LINE, {"cells": 24}, signal.SIGTERM, 2),
        ("simulate", PLANE, {"n": 60, "epsilon": 0.7}, signal.SIGKILL, 4),
        ("simulate", PLANE, {"n": 60, "epsilon": 0.7}, signal.SIGINT, 2),
        ("evolve_kinetic", LINE, {"cells": 16, "epsilon": 0.5}, signal.SIGKILL, 3),
    ],
)
def test_a_signal_in_the_middle_of_a_write(solver, model, options, signum, write, tmp_path, same_files):
    options = {**options, "t_end": 2.0}
    run = partial(getattr(lf, solver), model, **options, save_every=0.3)
    run(output="whole.nc")
    code = CHILD.format(solver=solver, model=model, options=options, write=write)
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as child:
        assert child.stdout.readline() == b"\n", child.stderr.read()
        child.send_signal(signum)
        child.communicate(timeout=60)
    assert child.returncode == -signum
    if write == 1:
        assert not (tmp_path / "broken.nc").exists()
    else:
        stopped = lf.load("broken.nc")
        assert stopped.partial
        assert stopped.snapshots[1]["Q"] == lf.load("whole.nc").snapshots[1]["Q"]
    run(output="broken.nc", resume=True)
    assert same_files("broken.nc", "whole.nc")
    assert names(tmp_path) == ["broken.nc", "whole.nc"]


@pytest.mark.parametrize("output", ["run.nc", "run.csv"])
def test_resuming_a_finished_run_computes_nothing(output):
    first = RUNS["implicit"](output=output, resume=True)
    again = RUNS["implicit"](output=output, resume=True, callback=pytest.fail)
    assert again.to_xarray().identical(first.to_xarray())


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (partial(lf.evolve, LINE.replace(D=0.021), cells=24, t_end=2.0), "D = 0.02 there, not 0.021"),
        (partial(RUNS["implicit"], cells=32, rtol=1e-5), "cells = 24 there, not 32; rtol = "),
        (partial(RUNS["implicit"], initial=lambda x: 2 + np.sin(x)), "initial = None there"),
        (partial(RUNS["implicit"], save_every=0.1), "save_every = 0.5 there, not 0.1"),
        (partial(lf.evolve, LINE.replace(potential=np.cos), cells=24, t_end=2.0), "potential = None there"),
        (RUNS["particles"], "'Evolution' there, not 'Simulation'"),
    ],
)
def test_other_parameters_are_refused_by_name(other, message, tmp_path):
    with pytest.raises(KeyboardInterrupt):
        RUNS["implicit"](output="run.nc", save_every=0.5, progress=ctrl_c(1))
    before = (tmp_path / "run.nc").read_bytes()
    with pytest.raises(ValueError, match=message):
        other(**{"save_every": 0.5, **other.keywords}, output="run.nc", resume=True)
    assert (tmp_path / "run.nc").read_bytes() == before


def test_a_function_is_known_by_its_values():
    def run(U):
        return lf.evolve(LINE.replace(potential=U), cells=16, t_end=0.1, output="run.nc", resume=True)

    assert run(lambda r: r * r).Q == run(lambda s: s * s).Q
    with pytest.raises(ValueError, match="potential = 'function:"):
        run(lambda r: 1.001 * r * r)


@pytest.mark.parametrize(
    ("control", "message"),
    [
        ({"resume": True}, "resume needs a file"),
        ({"save_every": 1.0}, "save_every needs a file"),
        ({"output": "run.nc", "save_every": 0}, "save_every = 0"),
        ({"output": "run.csv", "save_every": 1.0}, "write to .nc"),
        ({"output": "nowhere/run.nc"}, "no directory"),
    ],
)
def test_bad_control_is_refused_before_any_step(control, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        RUNS["implicit"](callback=pytest.fail, **control)
    assert names(tmp_path) == []


@pytest.mark.usefixtures("eager")
def test_a_failed_run_leaves_no_answer_and_gives_back_the_earlier_file(tmp_path):
    run = partial(lf.evolve, LINE, cells=24, t_end=50.0, save_every=10.0, output="run.nc")
    whole = run()
    expected = whole.to_xarray()
    before, limit = (tmp_path / "run.nc").read_bytes(), whole.stats["steps"] - 3
    with pytest.raises(lf.ConvergenceError):
        run(max_steps=limit, callback=lambda t, f: None)
    assert (tmp_path / "run.nc").read_bytes() == before
    times = []
    run(resume=True, callback=lambda t, f: times.append(t))
    assert 0 < len(times) < limit  # the checkpoint was set aside, and not lost
    assert names(tmp_path) == ["run.nc"]

    (tmp_path / "run.nc").unlink()
    with pytest.raises(lf.ConvergenceError):
        run(max_steps=limit)
    assert lf.load("run.nc").partial
    assert run(resume=True).to_xarray().identical(expected)


def test_a_checkpoint_whose_snapshots_are_gone_opens_but_does_not_resume(monkeypatch, tmp_path):
    monkeypatch.setattr(checkpoints, "INLINE", 0)
    run = partial(RUNS["implicit"], save_every=0.3)
    with pytest.raises(KeyboardInterrupt):
        run(output="run.nc", progress=ctrl_c(2))
    (tmp_path / "run.nc").rename("moved.nc")
    assert lf.load("moved.nc").snapshots is None
    with pytest.raises(ValueError, match=r"moved\.nc\.parts are gone"):
        run(output="moved.nc", resume=True)


@pytest.mark.parametrize(("t_end", "times"), [(0.9, [0, 0.3, 0.6, 0.9]), (0.7, [0, 0.3, 0.6, 0.7]), (0, [0])])
def test_snapshot_times(t_end, times):
    assert RUNS["implicit"](t_end=t_end, output="run.nc", save_every=0.3).snapshots.t.tolist() == times


def test_a_snapshot_is_the_state_at_its_time():
    run = partial(RUNS["links"], dt=0.025)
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
def test_snapshots_are_not_held_in_memory_and_are_copied_once(monkeypatch, tmp_path):
    run = partial(lf.simulate, LINE, n=20_000, dt=0.01, output="run.nc", save_every=0.01)
    run(t_end=0.01)  # imports
    monkeypatch.setattr(checkpoints, "INLINE", 0)
    monkeypatch.setattr(checkpoints, "UNSYNCED", 5_000_000)
    monkeypatch.setattr(arrays, "BLOCK", 2**17)
    written, write = [], formats.write_netcdf
    monkeypatch.setattr(formats, "write_netcdf", lambda *a: (write(*a), written.append(a[0].stat().st_size)))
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


FULL_DISK = """
import resource, signal
import linkfield as lf

def run(output, n, **control):
    return lf.simulate(lf.Model(), n=n, t_end=0.1, dt=0.01, output=output, **control)

run("run.nc", 10), run("run.csv", 10)
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
for limit in (0, 100, 3000, 20_000, 70_000, 150_000):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.RLIM_INFINITY))
    for output, every in (("run.nc", None), ("run.nc", 0.01), ("run.csv", None)):
        try:
            run(output, 20_000, save_every=every)
        except OSError as error:
            print(error)
"""


@pytest.mark.heavy
def test_a_full_disk_gives_an_error_and_leaves_the_earlier_file(tmp_path):
    child = subprocess.run([sys.executable, "-c", FULL_DISK], capture_output=True, text=True, timeout=300)
    assert (child.returncode, child.stderr) == (0, "")
    assert child.stdout.count("File too large; the earlier file is unchanged") == 18
    assert names(tmp_path) == ["run.csv", "run.nc"]
    assert len(lf.load("run.nc").positions) == len(lf.load("run.csv").positions) == 10


@pytest.mark.heavy
def test_a_run_without_output_imports_no_file_library():
    code = (
        "import sys, linkfield as lf; lf.evolve(lf.Model(), t_end=0.1); "
        "print({'h5py', 'h5netcdf', 'xarray'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True, timeout=300) == "set()\n"
