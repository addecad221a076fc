"""Reading a density from a file, as people really save them."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike

import numpy as np

from linkfield.errors import ignoring
from linkfield.verification.reading import formats, likeness, tables, workspace
from linkfield.verification.reading.formats.table import Table
from linkfield.verification.reading.messages import quote
from linkfield.verification.reading.samples import Hints, Samples
from linkfield.verification.reading.solution import Solution, arrange


def read_solution(path: str | PathLike[str], hints: Hints) -> Solution:
    """The density in a file, whose format is known by its contents. Raises ValueError if in doubt."""
    with naming(path), quietly():
        found = formats.load(path, len(hints.columns or ()))
        samples = (
            tables.interpret(found, hints) if isinstance(found, Table) else workspace.interpret(found, hints)
        )
        _refuse_trajectories(samples, hints)
        return arrange(samples, hints)


@contextmanager
def naming(path: str | PathLike[str]) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{quote(os.fspath(path), 4096)}: {error}") from error


@contextmanager
def quietly() -> Iterator[None]:
    """Silence the libraries. A file may hold anything, and what matters in it gets a message of ours."""
    with np.errstate(all="ignore"), ignoring(Warning):
        yield


def _refuse_trajectories(samples: Samples, hints: Hints) -> None:
    """Refuse the positions of particles at several times, which stand like a history without coordinates."""
    is_bare = all(x is None for x in samples.coordinates) and not (hints.field or hints.grid)
    ends = samples.f[[0, -1]].reshape(2, -1)
    if is_bare and len(samples.f) > 1 and all(likeness.are_positions(frame, hints) for frame in ends):
        raise ValueError(likeness.ARE_POSITIONS)
