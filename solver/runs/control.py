"""Driving a run in time to its end, with progress, snapshots and checkpoints."""

import copy
import math
from collections.abc import Callable
from os import PathLike
from typing import Any, Protocol, TypedDict, TypeVar, cast

from linkfield.runs.checkpoints import Output
from linkfield.runs.interrupts import Interrupts
from linkfield.runs.results import Result

R_co = TypeVar("R_co", bound=Result, covariant=True)


class Control(TypedDict, total=False):
    """The keyword arguments that every run in time takes."""

    output: str | PathLike[str] | None
    resume: bool
    save_every: float | None
    progress: Callable[[float], None] | None


class Run(Protocol[R_co]):
    """A solve in time. Its course depends on its inputs and on `until`, never on the clock."""

    t: float
    done: bool

    def advance(self, until: float) -> None:
        """Do a bounded amount of work (well under a second), landing exactly on `until` if it gets there."""

    def fraction(self) -> float:
        """How much of the run is done, from 0 to 1."""

    def snapshot(self) -> dict[str, Any]:
        """The fields of the result that a snapshot keeps, by name."""

    def state(self) -> dict[str, Any]:
        """Numeric arrays and scalars from which `restore` continues bit for bit."""

    def restore(self, state: dict[str, Any]) -> None: ...

    def result(self) -> R_co:
        """The result so far. Its model and settings identify the run."""


def drive(
    run: Run[R_co],
    output: str | PathLike[str] | None = None,
    resume: bool = False,
    save_every: float | None = None,
    progress: Callable[[float], None] | None = None,
) -> R_co:
    """Advance `run` until it is done.

    Parameters
    ----------
    output
        A .nc or .csv file, which holds a checkpoint while the run lasts, and then its result.
    resume
        Go on from the checkpoint in `output`. With no file there, start; with a finished one, return it.
    save_every
        Store a snapshot in `output` at the start, at every multiple of this time, and at the end.
    progress
        Called now and then with the fraction that is done.
    """
    if output is None and not resume and save_every is None:
        with Interrupts() as interrupts:  # compiled code can mistake a Ctrl-C for an error of its own
            while not run.done:
                with interrupts.impatient():
                    run.advance(math.inf)
                if progress:
                    progress(run.fraction())
                interrupts.check()
        return run.result()
    file = Output(output, run.result(), resume, save_every)
    if file.found and not file.found.partial:
        return cast(R_co, file.found)
    if file.found:
        file.restore(run.restore)
    with Interrupts() as interrupts, file:
        _advance(run, file, interrupts, progress)
        result = file.finish(run.result(), interrupts.check)
    if progress:
        progress(1.0)
    return result


def _advance(run: Run[Any], file: Output, interrupts: Interrupts, progress: Any) -> None:
    start = file.start, copy.deepcopy(run.state())
    consistent = True
    try:
        file.snapshot(run.t, run.snapshot, run.done)
        while not run.done:
            consistent = False
            with interrupts.impatient():
                run.advance(file.next_snapshot())
            consistent = True
            file.snapshot(run.t, run.snapshot, run.done)
            if not run.done:
                if progress:
                    progress(run.fraction())
                interrupts.check()
                if file.due():
                    file.checkpoint(run.result(), run.state())
    except KeyboardInterrupt:
        if consistent:
            file.checkpoint(run.result(), run.state())
        elif not file.written:  # stopped by force, most likely while compiling
            file.series.clear()
            file.checkpoint(*start)
        raise
