"""One point of a sweep, solved wherever its task has been sent."""

import inspect
import threading
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from numbers import Real
from typing import Any, TypeAlias

import linkfield
from linkfield.errors import ConvergenceError, scalar
from linkfield.model import Model

Row: TypeAlias = dict[str, float | str]  # what is kept of a point

SOLVERS = {"evolve": "evolve", "steady": "steady_state", "simulate": "simulate", "kinetic": "evolve_kinetic"}
MODEL = [item.name for item in fields(Model)]
CERTAIN = (ValueError, ConvergenceError)  # failures that a second try would only repeat


class _Warnings:
    """Collects each thread's warnings apart, which `warnings.catch_warnings` alone cannot do."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.stack = ExitStack()
        self.lists: dict[int, list[str]] = {}

    @contextmanager
    def collect(self) -> Iterator[list[str]]:
        with self.lock:
            if not self.lists:
                self.stack.enter_context(warnings.catch_warnings(action="always", category=UserWarning))
                warnings.showwarning = self._note
            found = self.lists[threading.get_ident()] = []
        try:
            yield found
        finally:
            with self.lock:
                del self.lists[threading.get_ident()]
                if not self.lists:
                    self.stack.close()

    def _note(self, message: object, category: type[Warning], *_: object, **__: object) -> None:
        if category.__module__.startswith("linkfield"):  # those of libraries differ from process to process
            self.lists.get(threading.get_ident(), []).append(str(message))


_WARNINGS = _Warnings()


class Misnamed(ValueError):
    """No such parameter. Workers check that, or their start would wait for this process to import Numba."""


def model_of(arguments: Mapping[str, Any]) -> Model:
    return Model(**{name: value for name, value in arguments.items() if name in MODEL})


def solve(solver: str, fixed: Mapping[str, object], point: Mapping[str, object]) -> Row:
    """Run a solver, and keep the single values of its result and of its `stats`."""
    function = getattr(linkfield, SOLVERS[solver])
    arguments = {**fixed, **point}
    own = [name for name in inspect.signature(function).parameters if name not in ("model", "control")]
    if unknown := [name for name in arguments if name not in (*MODEL, *own)]:
        raise Misnamed(f"{solver} has no parameter {unknown[0]!r}: choose from {', '.join(MODEL + own)}")
    options = {name: value for name, value in arguments.items() if name not in MODEL}
    with _WARNINGS.collect() as warned:
        result = function(model_of(arguments), **options)
    found = result.stats | result.summary()
    row: Row = {name: value for name, value in found.items() if isinstance(value, str)}
    row |= {name: float(value) for name, value in found.items() if isinstance(scalar(value), Real)}
    return row | {"status": "done", "warning": _one_line("; ".join(dict.fromkeys(warned)))}


def failure(error: Exception) -> Row:
    """A reason begins with the kind of its error, which is all that a file keeps of the class."""
    kind = next((kind for kind in CERTAIN if isinstance(error, kind)), type(error))
    return {"status": "failed", "reason": _one_line(f"{kind.__name__}: {error}")}


def failed_with(row: Row, *kinds: type[Exception]) -> bool:
    """Whether `failure` made this row from an error of one of these kinds, which are among CERTAIN."""
    return str(row.get("reason", "")).partition(":")[0] in [kind.__name__ for kind in kinds]


def _one_line(text: str) -> str:
    return " ".join(text.split())
