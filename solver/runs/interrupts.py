"""Stopping a run at a point that it can go on from."""

import _thread
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FrameType
from typing import Self, TypeAlias

GRACE = 0.7  # seconds for which Ctrl-C waits for a consistent state

Handler: TypeAlias = Callable[[int, FrameType | None], object] | int | None


class _Reminders:
    """Sends a signal again after the grace period."""

    def __init__(self) -> None:
        self.timers: list[threading.Timer] = []
        self.closed = False

    def add(self, signum: int) -> None:
        if not self.closed:
            timer = threading.Timer(GRACE, _thread.interrupt_main, [signum])
            timer.start()
            self.timers.append(timer)

    def close(self) -> None:
        self.closed = True
        for timer in self.timers:
            timer.cancel()
            timer.join()  # one that is firing must not reach the next handler, as a second Ctrl-C


class Insistent:
    """Repeats KeyboardInterrupt until it gets out. Libraries can swallow one, above all while they load."""

    def __init__(self) -> None:
        self.reminders = _Reminders()
        self.taken = False

    def __enter__(self) -> None:
        self.taken = _free_signals().get(signal.SIGINT) is signal.default_int_handler
        if self.taken:
            signal.signal(signal.SIGINT, self)

    def __call__(self, signum: int, frame: FrameType | None) -> None:
        self.reminders.add(signum)
        if not (self.reminders.closed or isinstance(sys.exception(), KeyboardInterrupt)):  # on its way out
            raise KeyboardInterrupt

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self.reminders.close()
        if self.taken:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if self.reminders.timers and kind is not KeyboardInterrupt:  # swallowed, or turned into an error
            raise KeyboardInterrupt


def _free_signals() -> dict[int, Handler]:
    """Those of Ctrl-C and SIGTERM that this thread may take over, with their handlers: none of the user's."""
    if threading.current_thread() is not threading.main_thread():
        return {}
    defaults = {signal.SIGINT: signal.default_int_handler, signal.SIGTERM: signal.SIG_DFL}
    found: dict[int, Handler] = {}
    for signum, default in defaults.items():
        handler = signal.getsignal(signum)
        if handler == default or isinstance(handler, Insistent):
            found[signum] = handler
    return found


class Interrupts:
    """Holds Ctrl-C and SIGTERM back until `check`. A handler that the user has set is left in place."""

    def __init__(self) -> None:
        self.received: int | None = None
        self.may_cut_short = False
        self.reminders = _Reminders()
        self.taken: dict[int, Handler] = {}

    def __enter__(self) -> Self:
        self.taken = _free_signals()
        for signum in self.taken:
            signal.signal(signum, self._receive)
        return self

    def _receive(self, signum: int, frame: object) -> None:
        again = self.received is not None
        self.received = signum
        self.reminders.add(signum)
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
        self.may_cut_short = False
        self.reminders.close()
        for signum, handler in self.taken.items():
            signal.signal(signum, handler)
        if self.received == signal.SIGTERM and kind in (None, KeyboardInterrupt):
            signal.raise_signal(signal.SIGTERM)
        if kind is None:
            self.check()
