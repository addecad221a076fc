"""Whatever ends a run, its file is whole, and only that run resumes from it."""

import signal
import subprocess
import sys
from functools import partial

import numpy as np
import pytest

import linkfield as lf
from linkfield.runs import checkpoints

pytestmark = pytest.mark.filterwarnings("ignore::linkfield.errors.ResolutionWarning")

LINE, PLANE = lf.Model(D=0.02, ell=0.25), lf.Model(dim=2, D=0.002, ell=0.2)
evolve = partial(lf.evolve, LINE, cells=24, t_end=2.0)


@pytest.fixture
def eager(monkeypatch):
    """A checkpoint at every chance."""
    monkeypatch.setattr(checkpoints.Output, "due", lambda self: True)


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
def test_a_signal_in_the_middle_of_a_write(
    solver, model, options, signum, write, tmp_path, same_files, names
):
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
    assert names() == ["broken.nc", "whole.nc"]


@pytest.mark.parametrize("output", ["run.nc", "run.csv"])
def test_resuming_a_finished_run_computes_nothing(output):
    first = evolve(output=output, resume=True)
    again = evolve(output=output, resume=True, callback=pytest.fail)
    assert again.to_xarray().identical(first.to_xarray())


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (partial(lf.evolve, LINE.replace(D=0.021), cells=24, t_end=2.0), "D = 0.02 there, not 0.021"),
        (partial(evolve, cells=32, rtol=1e-5), "cells = 24 there, not 32; rtol = "),
        (partial(evolve, initial=lambda x: 2 + np.sin(x)), "initial = None there"),
        (partial(evolve, save_every=0.1), "save_every = 0.5 there, not 0.1"),
        (partial(lf.evolve, LINE.replace(potential=np.cos), cells=24, t_end=2.0), "potential = None there"),
        (partial(lf.evolve, LINE.replace(m=2), cells=24, t_end=2.0), "m = 1.0 there, not 2.0"),
        (partial(lf.evolve, LINE.replace(boundary="walls"), cells=24, t_end=2.0), "'periodic' there"),
        (partial(lf.simulate, LINE, n=40, t_end=2.0), "'Evolution' there, not 'Simulation'"),
    ],
)
def test_other_parameters_are_refused_by_name(other, message, tmp_path, ctrl_c):
    with pytest.raises(KeyboardInterrupt):
        evolve(output="run.nc", save_every=0.5, progress=ctrl_c(1))
    before = (tmp_path / "run.nc").read_bytes()
    with pytest.raises(ValueError, match=message):
        other(**{"save_every": 0.5, **other.keywords}, output="run.nc", resume=True)
    assert (tmp_path / "run.nc").read_bytes() == before


@pytest.mark.parametrize("field", ["potential", "external"])
def test_a_function_is_known_by_its_values(field):
    def run(function):
        return lf.evolve(LINE.replace(**{field: function}), cells=16, t_end=0.1, output="run.nc", resume=True)

    assert run(lambda r: r * r / 99).Q == run(lambda s: s * s / 99).Q
    with pytest.raises(ValueError, match=f"{field} = 'function:"):
        run(lambda r: r * r / 100)


@pytest.mark.usefixtures("eager")
def test_a_failed_run_leaves_no_answer_and_gives_back_the_earlier_file(tmp_path, names):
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
    assert names() == ["run.nc"]

    (tmp_path / "run.nc").unlink()
    with pytest.raises(lf.ConvergenceError):
        run(max_steps=limit)
    assert lf.load("run.nc").partial
    assert run(resume=True).to_xarray().identical(expected)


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
def test_a_full_disk_gives_an_error_and_leaves_the_earlier_file(names):
    child = subprocess.run([sys.executable, "-c", FULL_DISK], capture_output=True, text=True, timeout=300)
    assert (child.returncode, child.stderr) == (0, "")
    assert child.stdout.count("File too large; the earlier file is unchanged") == 18
    assert names() == ["run.csv", "run.nc"]
    assert len(lf.load("run.nc").positions) == len(lf.load("run.csv").positions) == 10


@pytest.mark.usefixtures("eager")
def test_an_abandoned_checkpoint_does_not_push_out_the_earlier_result(ctrl_c, tmp_path):
    def fail(fraction):
        if fraction > 0.6:
            raise OSError("the disk is full")

    run = partial(lf.simulate, LINE, n=5, t_end=1.0, save_every=0.25, output="run.nc")
    run()
    before = (tmp_path / "run.nc").read_bytes()
    with pytest.raises(KeyboardInterrupt):
        run(seed=1, progress=ctrl_c(1))
    with pytest.raises(OSError, match="disk is full"):
        run(seed=2, progress=fail)
    assert (tmp_path / "run.nc").read_bytes() == before
