"""Sweeps on a Dask cluster of real processes, which listen on the loopback interface alone."""

import json
import signal
import subprocess
import sys
import time
from contextlib import ExitStack
from functools import partial

import pytest

import linkfield as lf

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]

# The first worker stops for ever inside its second point, and is killed there.
DOOMED = """
import functools, itertools, pathlib, time
import linkfield as lf

calls, simulate = itertools.count(), lf.simulate

@functools.wraps(simulate)
def stall(*arguments, **options):
    if next(calls):
        pathlib.Path("stalled").touch()
        time.sleep(3600)
    return simulate(*arguments, **options)

lf.simulate = stall
"""


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Starts a Python module as a process, which ends with the test."""
    pytest.importorskip("distributed")
    monkeypatch.chdir(tmp_path)
    hears_ctrl_c = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with ExitStack() as stack:

        def start(module, *arguments, **options):
            command = [sys.executable, "-m", module, *arguments]
            process = stack.enter_context(subprocess.Popen(command, preexec_fn=hears_ctrl_c, **options))
            stack.callback(process.kill)
            return process

        yield start


@pytest.fixture
def scheduler(start, tmp_path):
    """The process and its address."""
    note = tmp_path / "scheduler.json"
    process = start("distributed.cli.dask_scheduler", "--port", "0", "--scheduler-file", note, *LOOPBACK)
    wait_for(lambda: note.exists() and note.read_text().rstrip().endswith("}"))
    return process, json.loads(note.read_text())["address"]


@pytest.mark.heavy
def test_a_worker_killed_midway(cli, start, scheduler, tmp_path, same_files):
    def worker(*arguments):
        options = ["--nthreads", "1", "--no-nanny", "--local-directory", tmp_path, *LOOPBACK]
        return start("distributed.cli.dask_worker", address, *options, *arguments)

    _, address = scheduler
    words = ["sweep", "simulate", "--n", "200", "--t-end", "1", "--vary", "seed=0:3", "--vary", "D=0.01,0.02"]
    assert cli(*words, "--workers", 1, "-o", "here.nc")[0] == 0
    (tmp_path / "doomed.py").write_text(DOOMED)
    doomed = worker("--preload", "doomed.py")
    sweep = start("linkfield.cli", *words, "--scheduler", address, "-o", "dask.nc")
    wait_for(lambda: (tmp_path / "stalled").exists() or sweep.poll() is not None)
    assert sweep.poll() is None
    worker()
    doomed.kill()
    assert sweep.wait(timeout=300) == 0
    assert same_files("dask.nc", "here.nc")


@pytest.mark.study  # it holds a time by the clock, so it needs a machine with nothing else to do
@pytest.mark.parametrize("frozen", [False, True], ids=["busy", "frozen"])
def test_ctrl_c_ends_within_two_seconds(frozen, start, scheduler, tmp_path):
    process, address = scheduler
    words = ["sweep", "simulate", "--vary", "seed=1:20000", "--scheduler", address, "-o", "dask.nc"]
    sweep = start("linkfield.cli", *words, stderr=subprocess.PIPE, text=True)
    wait_for(lambda: list(tmp_path.glob(".dask.nc.*.lock")))
    time.sleep(8)  # to hand over its first points
    if frozen:
        process.send_signal(signal.SIGSTOP)
    sweep.send_signal(signal.SIGINT)
    began = time.monotonic()
    _, said = sweep.communicate(timeout=120)
    seconds = time.monotonic() - began
    assert (sweep.returncode, said.splitlines()[1:]) == (130, said.splitlines()[-1:])
    assert lf.load("dask.nc").summary()["pending"] == 20_000
    assert seconds < 2


def test_dask_is_optional(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    status, _, err = cli("sweep", "evolve", "--vary", "D=0.1", "--scheduler", "tcp://127.0.0.1:8786")
    assert status == 2
    assert "[dask]" in err
