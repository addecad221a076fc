"""Driving a run in time to its end, with progress, snapshots and checkpoints."""

import math
from collections.abc import Callable
from os import PathLike
from typing import Any, Protocol, TypedDict, TypeVar

from linkfield.results import Result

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
    """Advance `run` until it is done."""
    while not run.done:
        run.advance(math.inf)
        if progress:
            progress(run.fraction())
    result = run.result()
    if output is not None:
        result.save(output)
    return result
