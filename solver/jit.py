"""How the solver's kernels are compiled: cached on disk, announced, and open to Ctrl-C."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# No kernel is passed as a function pointer, so none needs the wrapper for that.
_OPTIONS = {"error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}
_NAME_A_FOLDER = "Set NUMBA_CACHE_DIR to a folder that can be written"

_said: set[str] = set()
_attending = threading.local()


def kernel(**options: Any) -> Callable[[F], F]:
    """Compile a function with Numba at its first call, and cache it on disk where that is possible."""

    def wrap(function: F) -> F:
        if numba.config.DISABLE_JIT:
            return function
        dispatcher = numba.njit(**_OPTIONS | options)(function)
        dispatcher.compile = _attended(uncached=_attach_cache(dispatcher))(dispatcher.compile)
        return cast(F, dispatcher)

    return wrap


def _attach_cache(dispatcher: Any) -> str | None:
    """Give a kernel its cache, or return why it has none, with the remedy."""
    try:
        from linkfield import jit_cache  # it builds on private classes, which any release of Numba may change

        jit_cache.attach(dispatcher, lambda cause: _say_uncached(f"{cause}. {_NAME_A_FOLDER}"))
    except RuntimeError:
        return f"no folder for it can be written. {_NAME_A_FOLDER}"
    except Exception as error:
        return (
            f"Numba {numba.__version__} has another cache ({error}). Upgrade linkfield, or use an older Numba"
        )
    return None


def _say_once(topic: str, message: str) -> None:
    """Of a pool's workers, which share their parent's stderr, all but the first are told to be quiet."""
    if topic not in _said and sys.stderr and not os.environ.get("LINKFIELD_QUIET"):
        _said.add(topic)
        with suppress(OSError, ValueError):  # a notice is not worth a run
            print(f"linkfield: {message}", file=sys.stderr, flush=True)


def _say_uncached(cause: str) -> None:
    _say_once("uncached", f"compiled code is not kept, so every run compiles again: {cause}")


def _on_terminal() -> bool:
    with suppress(AttributeError, ValueError):  # there is no stderr, or it is closed
        return sys.stderr.isatty()
    return False


class _Attendant(event.Listener):  # type: ignore[misc]
    """Holds signals back, and hands them to their handlers between two passes of the compiler.

    Anywhere else, KeyboardInterrupt can land in a destructor or in a callback from LLVM. It is then
    printed and lost, or leaves LLVM in a state that crashes.
    """

    def __init__(self, handlers: dict[int, Any]) -> None:
        self.handlers = handlers
        self.held: list[int] = []
        self.raised: BaseException | None = None

    def hold(self, signum: int, frame: object) -> None:
        self.held.append(signum)

    def deliver(self) -> None:
        if self.raised:  # again, in case Numba has swallowed it
            raise self.raised
        try:
            while self.held:
                signum = self.held.pop(0)
                self.handlers[signum](signum, None)
        except BaseException as error:
            self.raised = error
            raise

    def on_start(self, _: object) -> None:
        if _on_terminal():
            _say_once("compiling", "compiling for this machine, which only a first run has to do")
        if threading.current_thread() is threading.main_thread():
            self.deliver()

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def _without_collection() -> Iterator[None]:
    """The compiler makes millions of objects, and searching them for garbage takes a tenth of its time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@contextmanager
def _attended(uncached: str | None) -> Iterator[None]:
    """Around the compilation or loading of a kernel, with those of the kernels that it calls."""
    if uncached:
        _say_uncached(uncached)
    if getattr(_attending, "already", False):
        yield
        return
    handlers: dict[int, Any] = {}
    if threading.current_thread() is threading.main_thread():
        handlers = {signum: signal.getsignal(signum) for signum in (signal.SIGINT, signal.SIGTERM)}
    attendant = _Attendant({signum: handler for signum, handler in handlers.items() if callable(handler)})
    try:
        for signum in attendant.handlers:
            signal.signal(signum, attendant.hold)
        _attending.already = True
        with _without_collection(), event.install_listener("numba:run_pass", attendant):
            yield
    finally:
        _attending.already = False
        for signum, handler in attendant.handlers.items():
            signal.signal(signum, handler)
        attendant.deliver()
