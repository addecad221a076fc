"""Reading a density from a file, as people really save them."""

import gzip
import io
import os
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from os import PathLike
from typing import IO

import numpy as np

from linkfield.verification.reading import binary, decoding, tables, workspace
from linkfield.verification.reading.samples import MAX_BYTES, Hints, quote
from linkfield.verification.reading.solution import Solution, arrange


def read_solution(path: str | PathLike[str], hints: Hints) -> Solution:
    """The density in a file, whose format is known by its contents. Raises ValueError if in doubt."""
    with naming(path), np.errstate(all="ignore"):  # a file may hold any numbers; those that count are checked
        data = contents(path)
        if (found := binary.variables(data)) is not None:
            samples = workspace.interpret(found, hints.among(list(found)))
        else:
            table = decoding.parse(decoding.decode(data), len(hints.columns or ()))
            samples = tables.interpret(table, hints.among(table.names or []))
        return arrange(samples, hints)


@contextmanager
def naming(path: str | PathLike[str]) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{quote(os.fspath(path), 4096)}: {error}") from error


def contents(path: str | PathLike[str]) -> bytes:
    """The bytes of a file or pipe, unpacked if it is a gzip file, and never more than the limit."""
    try:
        with ExitStack() as stack:
            file = stack.enter_context(open(os.path.expanduser(path), "rb"))
            size = os.fstat(file.fileno()).st_size
            stream: IO[bytes] | gzip.GzipFile = file
            if file.peek(2).startswith(b"\x1f\x8b"):
                stream = stack.enter_context(gzip.open(file))
            data = io.BytesIO()
            while max(size, data.tell()) <= MAX_BYTES and (block := stream.read(2**20)):
                data.write(block)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"it cannot be read: {getattr(error, 'strerror', None) or error}") from error
    if max(size, data.tell()) > MAX_BYTES:
        raise ValueError(f"it is larger than the limit of {MAX_BYTES >> 20} MiB: save only the last time")
    return data.getvalue()
