"""Stopping a run at a point that it can go on from."""

import _thread
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FrameType
from typing import Self

GRACE = 0.7  # seconds for which Ctrl-C waits for a consistent state

_DEFAULTS: dict[signal.Signals, Callable[[int, FrameType | None], object] | signal.Handlers] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}


class Interrupts:
    """Holds Ctrl-C and SIGTERM back until `check`. A handler that the user has set is left in place."""

    def __init__(self) -> None:
        self.received: int | None = None
        self.may_cut_short = False
        self.closing = False
        self.reminders: list[threading.Timer] = []
        self.taken: list[signal.Signals] = []

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self.taken = [signum for signum in _DEFAULTS if signal.getsignal(signum) == _DEFAULTS[signum]]
        for signum in self.taken:
            signal.signal(signum, self._receive)
        return self

    def _receive(self, signum: int, frame: object) -> None:
        again = self.received is not None
        self.received = signum
        if not self.closing:  # the signal comes again after the grace period, until it has been acted on
            reminder = threading.Timer(GRACE, _thread.interrupt_main, [signum])
            reminder.start()
            self.reminders.append(reminder)
        if again and self.may_cut_short:
            raise KeyboardInterrupt

    def check(self) -> None:
        if self.received:
            raise KeyboardInterrupt

    @contextmanager
    def _cutting_short(self, allowed: bool) -> Iterator[None]:
        before = self.may_cut_short
        self.may_cut_short = allowed
        try:
            yield
        finally:
            self.may_cut_short = before

    @contextmanager
    def impatient(self) -> Iterator[None]:
        """Work that is cut short if it outlasts the grace period or a second Ctrl-C."""
        try:
            with self._cutting_short(True):
                yield
        except Exception:
            self.check()  # the interrupt, as Numba or a callback has passed it on
            raise

    def patient(self) -> AbstractContextManager[None]:
        """Work within `impatient` that is never cut short."""
        return self._cutting_short(False)

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.closing = True
        self.may_cut_short = False
        for reminder in self.reminders:
            reminder.cancel()
            reminder.join()  # one that is firing must not reach the default handler, as a second Ctrl-C
        for signum in self.taken:
            signal.signal(signum, _DEFAULTS[signum])
        if self.received == signal.SIGTERM and kind in (None, KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        if kind is None:
            self.check()
