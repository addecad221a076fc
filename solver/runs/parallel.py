"""Running independent tasks: in this process, in fresh ones, or on any executor."""

import itertools
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from functools import partial
from typing import TypeVar, cast

from linkfield import machine
from linkfield.errors import count

T = TypeVar("T")

# A worker is a fresh interpreter that never imports the user's script, which so needs no __main__ guard.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "from linkfield.runs.parallel import _serve; _serve()"
)
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
_TRIES = 2  # the first death of a worker may be no fault of its task's
_IN_FLIGHT = 4096  # tasks handed over at a time: enough for a large cluster, and quickly taken back
_POLL = 0.1  # seconds between the calls of `idle`
_FAREWELL = 0.4  # seconds for which a Dask scheduler is waited for, so that Ctrl-C ends within two


def run_tasks(
    tasks: Sequence[Callable[[], T]],
    workers: int | None = None,
    executor: Executor | None = None,
    idle: Callable[[], None] = lambda: None,
) -> Generator[tuple[int, T | Exception], None, None]:
    """Yield each task's index with its value, or with the exception that it raised, as it finishes.

    `workers` local processes run them (None: one for each core; 1: this process), or else the `executor`,
    which may be a Dask client. Every task gets one BLAS thread, so its numbers do not depend on where it
    runs. `idle` is called ten times a second while others work.
    """
    workers = min(machine.usable_cores() if workers is None else count("workers", workers), len(tasks))
    if executor is None and workers > 1:
        with _Pool(workers) as pool:
            yield from _collect(tasks, lambda task: pool.submit(pool.ask, task), _cancel, idle)
        return
    if executor is not None and not hasattr(executor, "submit"):
        raise ValueError(f"executor = {executor!r}: give a concurrent.futures executor or a Dask client")
    with _one_thread():  # which restores this process's own limits in the end
        if executor is None:
            yield from enumerate(map(_attempt, tasks))
        elif hasattr(executor, "get_executor"):
            dask = executor.get_executor(pure=False)
            # Cancelling one future after another would ask the scheduler about each.
            cancel_all = partial(dask.shutdown, wait=False)
            yield from _collect(tasks, partial(dask.submit, _attempt), lambda _: briefly(cancel_all), idle)
        else:
            yield from _collect(tasks, lambda task: executor.submit(_attempt, task), _cancel, idle)


def _collect(
    tasks: Sequence[Callable[[], T]],
    submit: Callable[[Callable[[], T]], Future[T | Exception]],
    abandon: Callable[[list[Future[T | Exception]]], None],
    idle: Callable[[], None],
) -> Iterator[tuple[int, T | Exception]]:
    """The outcomes as they come in. However that ends, the futures that are left go to `abandon`."""
    waiting = enumerate(tasks)
    running: dict[Future[T | Exception], int] = {}
    finished: queue.SimpleQueue[Future[T | Exception]] = queue.SimpleQueue()
    try:
        for _ in tasks:
            for index, task in itertools.islice(waiting, _IN_FLIGHT - len(running)):
                try:
                    future = submit(task)
                except Exception as error:  # such as a pool that an earlier task has broken
                    future = Future()
                    future.set_exception(error)
                running[future] = index
                future.add_done_callback(finished.put)
                idle()
            future = _next(finished, idle)
            lost = CancelledError("the executor gave this task up; has its scheduler stopped?")
            yield running.pop(future), lost if future.cancelled() else _outcome(future.result)
    finally:
        abandon(list(running))


def _next(finished: queue.SimpleQueue[T], idle: Callable[[], None]) -> T:
    while True:
        with suppress(queue.Empty):
            return finished.get(timeout=_POLL)
        idle()


def _cancel(futures: list[Future[T]]) -> None:
    for future in futures:
        future.cancel()


def briefly(farewell: Callable[[], object]) -> None:
    """Call on a scheduler that may have stopped answering, and wait only a moment for it."""
    thread = threading.Thread(target=_outcome, args=[farewell], daemon=True)
    thread.start()
    thread.join(_FAREWELL)


def _one_thread() -> AbstractContextManager[object]:
    import scipy.linalg  # noqa: F401 - only a library that is loaded can be limited
    from threadpoolctl import threadpool_limits

    limits: AbstractContextManager[object] = threadpool_limits(1)
    return limits


def _outcome(task: Callable[[], T]) -> T | Exception:
    try:
        return task()
    except Exception as error:
        return error


def _attempt(task: Callable[[], T]) -> T | Exception:
    _one_thread()
    return _outcome(task)


class _Pool(ThreadPoolExecutor):
    """Threads that each feed a worker process of their own, so that a crash touches only one task."""

    def __init__(self, workers: int) -> None:
        super().__init__(workers)
        self.processes: dict[int, subprocess.Popen[bytes]] = {}  # by the thread that feeds each
        self.lock = threading.Lock()
        self.closed = False

    def ask(self, task: Callable[[], T]) -> T | Exception:
        import cloudpickle  # which also sends lambdas, and what a script or notebook defines

        message = cloudpickle.dumps(task)
        for _ in range(_TRIES):
            process = self._own_process()
            assert process.stdin is not None
            assert process.stdout is not None
            try:
                pickle.dump(message, process.stdin)
                process.stdin.flush()
                answer = pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                with self.lock:
                    status = _end(self.processes.pop(threading.get_ident()))
            else:
                return cast(T | Exception, pickle.loads(answer))
        raise ChildProcessError(f"the worker process died twice on this task (exit status {status})")

    def _own_process(self) -> subprocess.Popen[bytes]:
        with self.lock:
            if self.closed:
                raise CancelledError
            if threading.get_ident() not in self.processes:
                quiet = {"LINKFIELD_QUIET": "1"} if self.processes else {}  # one says that they compile
                self.processes[threading.get_ident()] = subprocess.Popen(
                    [sys.executable, "-P", "-c", _START, *map(str, sys.path)],
                    env=os.environ | _ONE_THREAD | quiet,
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=None if sys.__stderr__ else subprocess.DEVNULL,  # pythonw has none to hand down
                )
            return self.processes[threading.get_ident()]

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.closed = True
            for process in self.processes.values():
                process.kill()
        self.shutdown(cancel_futures=True)
        for process in self.processes.values():
            _end(process)


def _end(process: subprocess.Popen[bytes]) -> int:
    with suppress(OSError), process:  # closes the pipes
        pass
    return process.wait()


def _serve() -> None:
    """A worker's life. It ends when its input does, so it does not outlive a parent that is killed."""
    import cloudpickle

    questions = os.fdopen(os.dup(0), "rb")
    answers = os.fdopen(os.dup(1), "wb")
    # On Windows a library that looks at stdin as it loads, as NumPy's BLAS does, waits for any thread that
    # is reading that pipe (numpy/numpy#24290). So the pipe is no longer stdin by the time that one reads it.
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)  # what a task prints must not get among the answers
    messages: queue.SimpleQueue[bytes] = queue.SimpleQueue()

    def listen() -> None:
        with suppress(Exception):
            while True:
                messages.put(pickle.load(questions))
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        outcome = _outcome(lambda: pickle.loads(messages.get())())
        answer = _outcome(partial(cloudpickle.dumps, outcome))
        sys.stdout.flush()
        pickle.dump(answer if isinstance(answer, bytes) else pickle.dumps(answer), answers)
        answers.flush()
