"""How the solver's kernels are compiled and cached."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

_digests: dict[str, str] = {}


def kernel(**options: Any) -> Callable[[F], F]:
    """Compile a function with Numba, cached on disk where there is a place to write.

    Numba notices a change only in a kernel's own file. So the name under which the kernel is cached
    carries a digest of its file and of the files whose kernels that file imports by name.
    """

    def compile_(function: F) -> F:
        module = function.__module__
        if module not in _digests:
            homes = {getattr(value, "__module__", "") for value in function.__globals__.values()}
            callees = "".join(_digests[home] for home in sorted(homes & _digests.keys()))
            source = Path(function.__code__.co_filename).read_bytes()
            _digests[module] = hashlib.sha256(source + callees.encode()).hexdigest()[:8]
        function.__qualname__ += f"_{_digests[module]}"
        settings = {"error_model": "numpy", "nogil": True, **options}
        try:
            return cast(F, numba.njit(cache=True, **settings)(function))
        except RuntimeError:  # no writable cache folder
            return cast(F, numba.njit(**settings)(function))

    return compile_
