"""The bytes of a file."""

import bz2
import gzip
import io
import lzma
import os
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from os import PathLike
from typing import Any

from linkfield.verification.reading.limits import MAX_BYTES, TooLarge

_PACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\0": lzma.open,
}


def contents(path: str | PathLike[str]) -> bytes:
    """The bytes of a file or pipe, unpacked if it is gzip, bzip2 or xz, and never more than the limit."""
    try:
        with ExitStack() as stack:
            stream = file = stack.enter_context(open(os.path.expanduser(path), "rb"))
            size = os.fstat(file.fileno()).st_size
            for signature, unpack in _PACKERS.items():
                if file.peek(len(signature)).startswith(signature):
                    stream = stack.enter_context(unpack(file))
            data = io.BytesIO()
            while max(size, data.tell()) <= MAX_BYTES and (block := stream.read(2**20)):
                data.write(block)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise ValueError(f"it cannot be read: {getattr(error, 'strerror', None) or error}") from error
    if max(size, data.tell()) > MAX_BYTES:
        verb = "is larger" if size > MAX_BYTES or stream is file else "unpacks to more"
        raise TooLarge(f"it {verb} than the limit of {MAX_BYTES >> 20} MiB: save only the last time")
    return data.getvalue()
