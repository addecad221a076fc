"""Driving a run in time to its end, with progress, snapshots and checkpoints."""

import copy
import math
from collections.abc import Callable
from os import PathLike
from typing import Any, Protocol, TypeAlias, TypedDict, TypeVar, cast

from linkfield.runs.checkpoints import Output, open_output
from linkfield.runs.interrupts import Interrupts
from linkfield.runs.record import State
from linkfield.runs.results import Result

R_co = TypeVar("R_co", bound=Result, covariant=True)
Progress: TypeAlias = Callable[[float], object]  # is told the fraction done; what it returns is ignored


class Control(TypedDict, total=False):
    """The keyword arguments that every run in time takes."""

    output: str | PathLike[str] | None
    resume: bool
    save_every: float | None
    progress: Progress | None


class Run(Protocol[R_co]):
    """A solve in time. Its course depends on its inputs and on `until`, never on the clock."""

    @property
    def t(self) -> float: ...

    @property
    def done(self) -> bool: ...

    def advance(self, until: float) -> None:
        """Do a bounded amount of work (well under a second), landing exactly on `until` if it gets there."""

    def fraction(self) -> float:
        """How much of the run is done, from 0 to 1."""

    def snapshot(self) -> dict[str, Any]:
        """The fields of the result that a snapshot keeps, by name."""

    def state(self) -> State:
        """Numeric arrays and scalars from which `restore` continues bit for bit."""

    def restore(self, state: State) -> None: ...

    def result(self) -> R_co:
        """The result so far. Its model and settings identify the run."""


def drive(
    run: Run[R_co],
    output: str | PathLike[str] | None = None,
    resume: bool = False,
    save_every: float | None = None,
    progress: Progress | None = None,
    _wrap: Callable[[Run[R_co]], Run[R_co]] | None = None,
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
    _wrap
        Makes `run` part of a longer one. It is how `extend` reaches through a solver's `**control`.
    """
    whole = run if _wrap is None else _wrap(run)
    if output is None and not resume and save_every is None:
        with Interrupts() as interrupts:  # compiled code can mistake a Ctrl-C for an error of its own
            while not whole.done:
                with interrupts.impatient():
                    whole.advance(math.inf)
                if progress:
                    progress(whole.fraction())
                interrupts.check()
        return whole.result()
    start = whole.result()
    with Interrupts() as interrupts, open_output(output, start, resume, save_every) as file:
        if file.found and not file.found.partial:
            return cast(R_co, file.found)
        with interrupts.impatient():
            if file.found:
                file.restore(whole.restore)
            file.take_up(file.found.snapshots if file.found and file.found.snapshots else start.snapshots)
        _advance(whole, file, interrupts, progress)
        result = file.finish(whole.result(), whole.state, interrupts.check)
    if progress:
        progress(1.0)
    return result


def _advance(run: Run[Result], file: Output, interrupts: Interrupts, progress: Progress | None) -> None:
    first_state = copy.deepcopy(run.state())
    consistent = True
    try:
        file.snapshot(run.t, run.snapshot, run.done)
        while not run.done:
            consistent = False
            with interrupts.impatient():
                run.advance(file.reel.next_time())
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
            file.checkpoint(file.start, first_state, with_snapshots=False)
        raise
