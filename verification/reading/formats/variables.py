"""An array in a file that names its arrays, and the limits on all of them together."""

import importlib
from collections.abc import Iterator
from enum import Enum
from typing import Any, NamedTuple

import numpy as np

from linkfield.model.potential import Array
from linkfield.verification.reading.limits import MAX_ARRAYS, TooLarge, refuse_count
from linkfield.verification.reading.messages import quote

_ROUND_OFF = {8: 1e-5, 16: 1e-10}  # by the bytes of a complex number: what an inverse FFT leaves


class Flaw(Enum):
    """Why an array is no density. It is kept all the same, lest another be taken in its place."""

    COMPLEX = "is complex"
    SPARSE = "is a sparse matrix: save it as a full one"
    OBJECTS = "is no array of real numbers (Python objects are never unpickled)"
    RAGGED = "is no array of real numbers: it has words in it, or rows of different lengths"
    ELSEWHERE = "is stored in another file, and links are not followed: give that file"


class Variable(NamedTuple):
    """An array, with the names of its axes or the points of its mesh if the file has them."""

    values: Array
    dims: tuple[str, ...] | None = None
    points: Array | None = None
    flaw: Flaw | None = None

    def stands_like(self, other: "Variable") -> bool:
        """Whether both have their values at the same points."""
        if self.points is None or other.points is None:
            return self.values.shape == other.values.shape
        return self.points is other.points or np.array_equal(self.points, other.points)


class Refusal(ValueError):
    """A file that is whole, but cannot be used."""


Found = Iterator[tuple[str, Variable]]


def flawed(flaw: Flaw) -> Variable:
    return Variable(np.empty(0), flaw=flaw)


def label(key: str) -> str:
    return quote(key) if key else "the array"


def require_finite(key: str, f: Array) -> Array:
    if not np.isfinite(f).all():
        index = np.argwhere(~np.isfinite(f))[0].tolist()
        value = "NaN" if np.isnan(f[tuple(index)]) else "infinite"
        raise ValueError(f"{label(key)} is not finite: it is {value} at index {index}, counting from 0")
    return f


def optional(package: str, extra: str, kind: str) -> Any:
    """Import a package that only some formats need."""
    try:
        return importlib.import_module(package)
    except ImportError as error:
        raise Refusal(
            f"it is {kind}, which is read with {package}: run pip install {package}, or in linkfield's "
            f'folder pip install ".[{extra}]"'
        ) from error


def damaged(kind: str, error: Exception) -> ValueError:
    cause = quote(str(error) or type(error).__name__, 120)
    return ValueError(f"it cannot be read as {kind}, and may be cut off or damaged: {cause}")


def collect(kind: str, walk: Found) -> dict[str, Variable]:
    """Every numeric array by name, in double precision and without axes of length 1."""
    found, total = {}, 0
    try:
        for count, (name, item) in enumerate(walk):
            refuse_count(count, "arrays", MAX_ARRAYS)
            refuse_count(total := total + item.values.size)
            if item.flaw:
                found[name] = item
            elif item.values.dtype.kind in "fiuc" and item.values.size:
                found[name] = _real(item)
    except (TooLarge, Refusal):
        raise
    except Exception as error:  # each library has its own ways to fail on a damaged file
        raise damaged(kind, error) from error
    if not found:
        raise ValueError("it holds no array of real numbers")
    return found


def _real(item: Variable) -> Variable:
    values: Any = item.values
    dims = item.dims and tuple(dim for dim, n in zip(item.dims, values.shape, strict=True) if n > 1)
    if values.dtype.kind == "c":
        if not np.abs(values.imag).sum() <= _ROUND_OFF.get(values.itemsize, 0) * np.abs(values.real).sum():
            return Variable(np.abs(values).astype(float).squeeze(), dims, item.points, Flaw.COMPLEX)
        values = values.real
    return Variable(values.astype(float, copy=False).squeeze(), dims, item.points)
