"""The working precision of python-flint and of mpmath. Each belongs to the process, so threads take turns."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_LOCK = threading.RLock()


@contextmanager
def working_bits(bits: int) -> Iterator[None]:
    """Of python-flint. The lock also covers its length of a series, `ctx.cap`."""
    from flint import ctx

    with _LOCK, ctx.workprec(bits):
        yield


@contextmanager
def working_digits(digits: int) -> Iterator[None]:
    """Of mpmath."""
    import mpmath

    with _LOCK, mpmath.workdps(digits):
        yield
