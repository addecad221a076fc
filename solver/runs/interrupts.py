"""Stopping a run at a point that it can go on from."""

import _thread
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

GRACE = 0.7  # seconds for which Ctrl-C waits for a consistent state


class Interrupts:
    """Holds Ctrl-C and SIGTERM back until `check`. A handler that the user has set is left in place."""

    def __init__(self) -> None:
        self.received, self.force = 0, False
        self.timers: list[threading.Timer] = []
        defaults = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
        main = threading.current_thread() is threading.main_thread()
        self.taken: dict[int, Any] = {n: h for n, h in defaults.items() if main and signal.getsignal(n) == h}

    def __enter__(self) -> "Interrupts":
        for signum in self.taken:
            signal.signal(signum, self._receive)
        return self

    def _receive(self, signum: int, frame: Any) -> None:
        again, self.received = self.received, signum
        self.timers.append(timer := threading.Timer(GRACE, _thread.interrupt_main, [signum]))
        timer.start()
        if again and self.force:
            raise KeyboardInterrupt

    def check(self) -> None:
        if self.received:
            raise KeyboardInterrupt

    @contextmanager
    def impatient(self) -> Iterator[None]:
        """Work that is cut short if it outlasts the grace period or a second Ctrl-C."""
        self.force = True
        try:
            yield
        except Exception:
            self.check()  # the interrupt, as Numba or a callback has passed it on
            raise
        finally:
            self.force = False

    def __exit__(self, kind: Any, *_: Any) -> None:
        while self.timers:
            self.timers.pop().cancel()
        for signum, handler in self.taken.items():
            signal.signal(signum, handler)
        if self.received == signal.SIGTERM and kind in (None, KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        if kind is None:
            self.check()
