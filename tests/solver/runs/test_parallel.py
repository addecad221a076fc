import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import psutil
import pytest
import threadpoolctl

from linkfield.runs import parallel
from linkfield.runs.parallel import run_tasks


def test_values_and_exceptions_come_back_from_workers():
    def noisy():
        print("this must not be taken for an answer")
        return os.getpid()

    found = dict(run_tasks([noisy, lambda: 1 / 0, lambda: (i for i in ()), partial(pow, 2, 5)], workers=2))
    assert found[0] != os.getpid()
    assert isinstance(found[1], ZeroDivisionError)
    assert isinstance(found[2], TypeError)  # a generator cannot be sent back
    assert found[3] == 32
    assert not psutil.pid_exists(found[0])


def test_one_task_or_one_worker_starts_no_process():
    assert list(run_tasks([os.getpid], workers=8)) == [(0, os.getpid())]
    assert list(run_tasks([os.getpid] * 2, workers=1)) == [(0, os.getpid()), (1, os.getpid())]
    assert list(run_tasks([])) == []


def test_a_crash_loses_only_its_own_task_and_a_single_death_nothing(tmp_path):
    def dies_once():
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return "second try"

    found = dict(run_tasks([partial(os._exit, 3), dies_once, *[partial(abs, -k) for k in range(4)]], 2))
    assert "died twice on this task (exit status 3)" in str(found.pop(0))
    assert found == {1: "second try", 2: 0, 3: 1, 4: 2, 5: 3}


@pytest.mark.parametrize("engine", ["here", "workers", "threads"])
def test_every_task_has_one_blas_thread(engine, monkeypatch):
    def threads():
        import scipy.linalg  # noqa: F401

        return {library["num_threads"] for library in threadpoolctl.threadpool_info()}

    threads()
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "2")
    with threadpoolctl.threadpool_limits(2), ThreadPoolExecutor(2) as pool:
        before = threads()
        options = {"here": {"workers": 1}, "workers": {"workers": 2}, "threads": {"executor": pool}}[engine]
        assert dict(run_tasks([threads] * 2, **options)) == {0: {1}, 1: {1}}
        assert threads() == before


@pytest.mark.parametrize("bad", [{"workers": 0}, {"workers": 1.5}, {"executor": "dask"}])
def test_bad_engines_are_refused(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        list(run_tasks([int], **bad))


def _alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.parametrize("signum", [signal.SIGINT, signal.SIGKILL])
def test_workers_end_with_their_parent(signum, tmp_path):
    script = tmp_path / "unguarded.py"  # with no `if __name__ == "__main__"`
    script.write_text(
        "import os, signal, time\n"
        "from linkfield.runs.parallel import run_tasks\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "def task():\n"
        "    os.write(2, b'%d\\n' % os.getpid())\n"
        "    time.sleep(600)\n"
        "list(run_tasks([task] * 4, workers=2))\n"
    )
    with subprocess.Popen([sys.executable, script], stderr=subprocess.PIPE) as parent:
        workers = [psutil.Process(int(parent.stderr.readline())) for _ in range(2)]
        parent.send_signal(signum)
        parent.communicate(timeout=60)
    deadline = time.monotonic() + 60
    while any(map(_alive, workers)) and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not any(map(_alive, workers))


def test_a_workers_stdin_is_not_the_pipe_that_it_listens_to():
    """On Windows, loading NumPy would hang on it."""

    def stdin_is_null():
        return os.path.samestat(os.fstat(0), os.stat(os.devnull))

    assert dict(run_tasks([stdin_is_null] * 2, workers=2)) == {0: True, 1: True}


def test_more_tasks_than_are_handed_over_at_once(monkeypatch):
    monkeypatch.setattr(parallel, "_IN_FLIGHT", 2)
    with ThreadPoolExecutor(2) as pool:
        found = dict(run_tasks([partial(abs, -k) for k in range(7)], executor=pool))
    assert found == {k: k for k in range(7)}
