"""Running independent tasks, here or on any executor."""

import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from contextlib import ExitStack
from typing import TypeVar

T = TypeVar("T")


def run_tasks(
    tasks: Sequence[Callable[[], T]], workers: int | None = None, executor: Executor | None = None
) -> Iterator[tuple[int, T | Exception]]:
    """Yield each task's index with its value, or with the exception that it raised, as it finishes."""
    workers = min(workers or os.cpu_count() or 1, len(tasks))
    if executor is None and workers <= 1:
        yield from enumerate(map(_attempt, tasks))
        return
    with ExitStack() as stack:
        if executor is None:
            executor = stack.enter_context(ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")))
        futures = {executor.submit(_attempt, task): index for index, task in enumerate(tasks)}
        for future in as_completed(futures):
            yield futures[future], future.result()


def _attempt(task: Callable[[], T]) -> T | Exception:
    try:
        return task()
    except Exception as error:
        return error
