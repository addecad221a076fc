"""A file has one writer. Where there are no locks, it is still one run's, whole."""

import errno
import fcntl
import os
import subprocess
import sys
from functools import partial

import pytest

import linkfield as lf
from linkfield.runs import checkpoints, storage

run = partial(lf.simulate, lf.Model(), n=20, t_end=1.0, dt=0.05, save_every=0.25)

# It holds the file until its input ends, and so does a child that it has forked.
HOLDER = """
import os, sys
from linkfield.runs import storage

with storage.claim("out.nc"):
    if os.fork():
        print(flush=True)
    sys.stdin.read()
"""


def never(fraction):
    pytest.fail("the second writer has started")


def once_past(fraction, action):
    """A progress function that acts once."""
    waiting = [action]
    return lambda done: waiting.pop()() if waiting and done >= fraction else None


def test_a_second_process_is_refused_until_the_first_is_killed(names, example):
    with subprocess.Popen(
        [sys.executable, "-c", HOLDER], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as first:
        first.stdout.readline()
        os.symlink("out.nc", "alias.nc")
        for write in (
            partial(run, output="out.nc", progress=never),
            partial(run, output="alias.nc", resume=True, progress=never),
            partial(lf.sweep, "simulate", vary={"seed": [1]}, output="out.nc", progress=never),
            partial(example("onset").save, "out.nc"),
        ):
            with pytest.raises(ValueError, match="another run is writing to it"):
                write()
        first.kill()
        first.wait()
        run(output="out.nc")
    assert names() == ["alias.nc", "out.nc"]


def test_a_run_keeps_out_its_own_process_and_others(same_files):
    def intrude():
        with pytest.raises(ValueError, match="another run is writing to it"):
            run(output="out.nc", seed=1)
        other = subprocess.run([sys.executable, "-c", HOLDER], input="", capture_output=True, text=True)
        assert "another run is writing to it" in other.stderr

    run(output="out.nc", progress=once_past(0.5, intrude))
    run(output="alone.nc")
    assert same_files("out.nc", "alone.nc")


@pytest.fixture(params=["refused", "of no effect"])
def no_locks(request, monkeypatch):
    """As on a network disk, with each run on a machine of its own."""

    def lockf(*_):
        if request.param == "refused":
            raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "lockf", lockf)
    monkeypatch.setattr(os, "getpid", iter(range(10**6)).__next__)
    monkeypatch.setattr(checkpoints, "INLINE", 0)
    monkeypatch.setattr(checkpoints.Output, "due", lambda self: True)


@pytest.mark.usefixtures("no_locks")
@pytest.mark.parametrize("seed", [0, 1], ids=["the same run", "another"])
def test_without_locks_the_file_is_that_of_the_last_to_end(seed, same_files, names):
    run(output="out.nc", progress=once_past(0.5, partial(run, output="out.nc", seed=seed)))
    run(output="alone.nc")
    assert same_files("out.nc", "alone.nc")
    assert names() == ["alone.nc", "out.nc"]


def test_a_run_removes_no_temporary_file_of_a_similar_name(names):
    ours, theirs = (f"{'particles' * 20}_seed{seed}.nc" for seed in (1, 2))
    with storage.atomic(theirs) as temporary:
        temporary.touch()
        run(output=ours)
    assert names() == [ours, theirs]
