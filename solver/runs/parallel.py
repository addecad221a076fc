"""Running independent tasks: in this process, in fresh ones, or on any executor."""

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, TypeVar, cast

from linkfield import machine
from linkfield.errors import count

T = TypeVar("T")

# A worker is a fresh interpreter that never imports the user's script, which so needs no __main__ guard.
_START = (
    "import signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN); sys.path[:] = sys.argv[1:]; "
    "from linkfield.runs.parallel import _serve; _serve()"
)
_ONE_THREAD = {f"{name}_NUM_THREADS": "1" for name in ("OMP", "OPENBLAS", "MKL", "NUMBA")}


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
    with ExitStack() as stack:
        if hasattr(executor, "get_executor"):
            executor = cast(Any, executor).get_executor(pure=False)
            stack.callback(cast(Executor, executor).shutdown, wait=False)  # cancels what is left
        if executor is not None and not hasattr(executor, "submit"):
            raise ValueError(f"executor = {executor!r}: give a concurrent.futures executor or a Dask client")
        if executor is not None or workers <= 1:
            stack.enter_context(_one_thread())  # restores this process's own limits in the end
        if executor is None and workers <= 1:
            yield from enumerate(map(_attempt, tasks))
            return
        pool = stack.enter_context(_Pool(workers)) if executor is None else executor
        finished: queue.SimpleQueue[tuple[int, Future[Any]]] = queue.SimpleQueue()
        for index, task in enumerate(tasks):
            try:
                future = pool.submit(pool.ask if isinstance(pool, _Pool) else _attempt, task)
            except Exception as error:  # such as a pool that an earlier task has broken
                (future := Future()).set_exception(error)
            stack.callback(future.cancel)
            future.add_done_callback(partial(lambda index, done: finished.put((index, done)), index))
        for _ in tasks:
            while True:
                with suppress(queue.Empty):
                    index, future = finished.get(timeout=0.1)
                    break
                idle()
            lost = CancelledError("the executor gave this task up; has its scheduler stopped?")
            yield index, lost if future.cancelled() else _outcome(future.result)


def _one_thread() -> Any:
    import scipy.linalg  # noqa: F401 - only a library that is loaded can be limited
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)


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
        self.processes: dict[int, Any] = {}
        self.lock, self.closed = threading.Lock(), False

    def ask(self, task: Callable[[], Any]) -> Any:
        import cloudpickle  # which also sends lambdas, and what a script or notebook defines

        message, me = cloudpickle.dumps(task), threading.get_ident()
        for _ in range(2):  # the first death may be no fault of the task's
            with self.lock:
                if self.closed:
                    return None
                if me not in self.processes:
                    command = [sys.executable, "-P", "-c", _START, *map(str, sys.path)]
                    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
                    self.processes[me] = subprocess.Popen(command, env=os.environ | _ONE_THREAD, **pipes)
                process = self.processes[me]
            try:
                pickle.dump(message, process.stdin)
                process.stdin.flush()
                answer = pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                with self.lock:
                    status = _end(self.processes.pop(me))
            else:
                return pickle.loads(answer)
        raise ChildProcessError(f"the worker process died twice on this task (exit status {status})")

    def __exit__(self, *_: Any) -> None:
        with self.lock:
            self.closed = True
            for process in self.processes.values():
                process.kill()
        self.shutdown(cancel_futures=True)
        for process in self.processes.values():
            _end(process)


def _end(process: "subprocess.Popen[bytes]") -> int:
    with suppress(OSError), process:  # closes the pipes
        pass
    return process.wait()


def _serve() -> None:
    """A worker's life. It ends when its input does, so it does not outlive a parent that is killed."""
    import cloudpickle

    questions, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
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
