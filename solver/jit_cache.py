"""Numba's cache of compiled kernels, made only a cache: an entry is right, or it is compiled again.

Numba itself notices a change only in a kernel's own file, trusts whatever it reads, and lets a failed
write end the run. Here an entry carries a checksum, and a fingerprint of all that was compiled into it.
"""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from enum import EnumMeta
from functools import cache, cached_property
from importlib import metadata
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import caching, serialize

# A kernel can hold code of these without naming them: np.dot calls SciPy, and np.fft calls rocket-fft.
_LIBRARIES = ("numba", "llvmlite", "numpy", "scipy", "rocket-fft")
_SWITCHES = ("BOUNDSCHECK", "OPT", "DEBUGINFO_DEFAULT")  # Numba's settings that change the machine code


@cache
def _toolchain() -> str:
    found = [sys.version, *(repr(getattr(numba.config, name, None)) for name in _SWITCHES)]
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            found.append(f"{name} {metadata.version(name)}")
    return "\n".join(found)


@cache
def source_digest(filename: str) -> str:
    """Of a file as it was when first asked for. That must be at import, or a later edit would count."""
    try:
        return hashlib.sha256(Path(filename).read_bytes()).hexdigest()
    except OSError:  # there is no such file, and then Numba caches nothing from it
        return filename


def _library(module: str | None) -> str | None:
    """The name and version of the library that a module belongs to, or None for a module of our own."""
    name = (module or "builtins").partition(".")[0]
    version = getattr(sys.modules.get(name), "__version__", None)
    if name != "linkfield" and (version or name in sys.stdlib_module_names):
        return f"{name} {version}"
    return None


def _names(code: CodeType) -> set[str]:
    """The globals and attributes that some code names, its inner functions included."""
    inner = (_names(item) for item in code.co_consts if isinstance(item, CodeType))
    return set(code.co_names).union(*inner)


def _facts(value: Any, names: set[str], seen: set[Any]) -> Iterator[str]:
    """What compiled code takes in with a value, of which it may read the attributes `names`."""
    if isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
    elif isinstance(value, int | float | complex | str | bytes | np.generic | np.dtype | None):
        yield repr(value)
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value)))
    elif isinstance(value, tuple | list):
        yield f"{len(value)} {getattr(value, '_fields', '')}"
        for item in value:
            yield from _facts(item, names, seen)
    elif isinstance(value, Mapping):
        yield from _facts(list(value.items()), names, seen)
    elif isinstance(value, EnumMeta):
        yield repr(list(value))
    elif isinstance(value, type):  # a NamedTuple that the kernel builds
        yield f"{value.__name__} {getattr(value, '_fields', '')} {getattr(value, '_field_defaults', '')}"
    elif isinstance(value, ModuleType):
        yield from _module_facts(value, names, seen)
    elif hasattr(value, "py_func"):  # another kernel
        yield from _facts(value.targetoptions, names, seen)
        yield from _function_facts(value.py_func, seen)
    elif callable(value) and isinstance(function := inspect.unwrap(value), FunctionType):
        yield from _extension_facts(function, seen)


def _module_facts(module: ModuleType, names: set[str], seen: set[Any]) -> Iterator[str]:
    if library := _library(module.__name__):
        yield library
    elif (visit := (module, frozenset(names))) not in seen:
        seen.add(visit)
        for name in sorted(names & vars(module).keys()):
            yield from _facts(vars(module)[name], names, seen)


def _function_facts(function: FunctionType, seen: set[Any]) -> Iterator[str]:
    if function in seen:
        return
    seen.add(function)
    names = _names(function.__code__)
    named = [function.__globals__[name] for name in sorted(names & function.__globals__.keys())]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    yield f"{function.__name__} {source_digest(function.__code__.co_filename)}"
    yield from _facts([named, enclosed, function.__defaults__], names, seen)


def _extension_facts(function: FunctionType, seen: set[Any]) -> Iterator[str]:
    """An intrinsic or an overloaded function, whose compiled form is some function in the same file."""
    if library := _library(function.__module__):
        yield library
        return
    yield from _function_facts(function, seen)
    for other in list(function.__globals__.values()):
        if isinstance(other, FunctionType) and other.__module__ == function.__module__:
            yield from _function_facts(other, seen)


def fingerprint(dispatcher: Any) -> str:
    """A digest of a kernel's options, of the code and the constants that it reaches, and of the tools."""
    facts = [_toolchain(), *_facts(dispatcher, set(), set())]
    return hashlib.sha256("\n".join(facts).encode()).hexdigest()


def _layout(kind: Any) -> str:
    """Numba's type of an argument, with the order of a NamedTuple's fields, which its own key leaves out."""
    members = kind if isinstance(kind, tuple) else getattr(kind, "types", ())
    return f"{kind} {getattr(kind, 'fields', '')} {[_layout(member) for member in members]}"


class _SealedEntries(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Entries that say what they are. The index alone can point to another, after a race or a full disk."""

    def __init__(self, folder: str, name: str, dispatcher: Any) -> None:
        super().__init__(folder, name, source_digest(dispatcher.py_func.__code__.co_filename))
        self.dispatcher = dispatcher

    @cached_property
    def fingerprint(self) -> str:
        """Taken at the first call, when the kernel's module has defined all that it names."""
        return fingerprint(self.dispatcher)

    def _seal(self, key: Any, payload: bytes) -> bytes:
        signature, *machine = key
        label = f"{self.fingerprint} {_layout(signature)} {machine}"
        return hashlib.sha256(label.encode() + payload).digest()

    def save(self, key: Any, data: Any) -> None:
        payload = serialize.dumps(data)
        super().save(key, (self._seal(key, payload), payload))

    def load(self, key: Any) -> Any:
        seal, payload = super().load(key) or (None, b"")
        return pickle.loads(payload) if seal == self._seal(key, payload) else None


class Cache(caching.FunctionCache):  # type: ignore[misc]
    """A kernel's cache, whose failures cost only time."""

    def __init__(self, dispatcher: Any, unwritten: Callable[[str], None]) -> None:
        """`unwritten` is called with the cause whenever an entry cannot be stored."""
        super().__init__(dispatcher.py_func)
        _replace(self, "_cache_file", _SealedEntries(self.cache_path, self._impl.filename_base, dispatcher))
        self.unwritten = unwritten

    def load_overload(self, *args: Any, **options: Any) -> Any:
        try:
            return super().load_overload(*args, **options)
        except Exception:  # unpickling a damaged file fails in many ways
            with suppress(Exception):
                self.flush()
            return None

    def save_overload(self, *args: Any, **options: Any) -> None:
        try:
            super().save_overload(*args, **options)
        except Exception as error:  # a full disk, or a damaged index that could not be replaced
            self.unwritten(f"{self.cache_path} cannot be written ({getattr(error, 'strerror', error)})")


def _replace(owner: Any, name: str, value: Any) -> None:
    """Set a private attribute of Numba's. If it were renamed, Numba would go on with its own value."""
    if not hasattr(owner, name):
        raise AttributeError(f"{type(owner).__name__} has no {name}")
    setattr(owner, name, value)


def attach(dispatcher: Any, unwritten: Callable[[str], None]) -> None:
    """Give a kernel its cache. RuntimeError means that there is no folder to write to."""
    source_digest(dispatcher.py_func.__code__.co_filename)  # of the file as it is now, before any edit
    _replace(dispatcher, "_cache", Cache(dispatcher, unwritten))
