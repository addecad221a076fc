"""A file has one writer. Where there are no locks, it is still one run's, whole."""

import errno
import fcntl
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from functools import partial
from pathlib import Path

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


@contextmanager
def as_another_user():
    os.seteuid(65534)
    try:
        yield
    finally:
        os.seteuid(0)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can act as two users")
@pytest.mark.parametrize("mode", [0o777, 0o1777], ids=["shared", "sticky"])
def test_a_second_user_is_refused_until_the_first_is_killed(mode):
    run(output="warm.nc")  # the second user may be unable to import or compile
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, mode)
        out, pipes = Path(folder, "out.nc"), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-c", HOLDER], cwd=folder, umask=0o077, **pipes) as first:
            first.stdout.readline()
            (lock,) = out.parent.iterdir()
            with as_another_user(), pytest.raises(ValueError, match="another run is writing to it"):
                run(output=out, progress=never)
            assert list(out.parent.iterdir()) == [lock]
            storage._temporary(out).touch()  # as if it were killed in the middle of a write
            first.kill()
            first.wait()
        with as_another_user():
            run(output=out)
        assert not lf.load(out).partial


def test_a_lock_that_cannot_be_opened_is_obeyed_and_kept(monkeypatch, names):
    lock, system_open = storage._helper(storage.resolve("out.nc"), "lock"), os.open
    lock.touch()

    def denied(path, flags, *mode):
        if path == lock and not flags & os.O_EXCL:
            raise PermissionError(errno.EACCES, "Permission denied")
        return system_open(path, flags, *mode)

    monkeypatch.setattr(os, "open", denied)
    with pytest.raises(ValueError, match=f"another user has locked it with .*{lock.name}"):
        run(output="out.nc", progress=never)
    assert names() == [lock.name]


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


@pytest.mark.parametrize("no_locks", ["refused"], indirect=True)
def test_a_machine_without_locks_keeps_the_lock_of_another(no_locks, names):
    (lock := storage._helper(storage.resolve("out.nc"), "lock")).touch()
    run(output="out.nc")
    assert names() == [lock.name, "out.nc"]


def test_a_run_removes_no_temporary_file_of_a_similar_name(names):
    ours, theirs = (f"{'particles' * 20}_seed{seed}.nc" for seed in (1, 2))
    with storage.atomic(theirs) as temporary:
        temporary.touch()
        run(output=ours)
    assert names() == [ours, theirs]
