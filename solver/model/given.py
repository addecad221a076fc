"""Arrays and functions as users give them, turned into plain arrays with axis 0 along x."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any, TypeAlias, TypeGuard, cast

import numpy as np

from linkfield.model import formula
from linkfield.model.polynomials import Array

Function: TypeAlias = Callable[..., Any]  # a user's: it may take and return anything like an array

_HUGE = 1e150  # stands for infinity, and leaves room for sums and products
_TRIED_TIMES = 5


def is_function(given: object) -> TypeGuard[Function | str]:
    """Whether it is a formula or a function, and so has values between those of any grid."""
    return isinstance(given, str) or callable(given)


def in_axis_order(given: Any, axes: Sequence[str] = ("x", "y")) -> Any:
    """Lay out an array with named axes, such as xarray's, along `axes`. Anything else is returned as it is.

    Axes of other names fill the places that are left, in their own order. An axis whose coordinate
    falls is reversed.
    """
    if not (hasattr(given, "dims") and hasattr(given, "coords") and hasattr(given, "shape")):
        return given
    values = np.asarray(given)
    for axis, name in enumerate(given.dims):
        if name in given.coords and _falls(np.asarray(given.coords[name])):
            values = np.flip(values, axis)
    names = [str(name).lower() for name in given.dims]
    places = list(axes[: values.ndim])
    places += [""] * (values.ndim - len(places))
    others = (axis for axis, name in enumerate(names) if name not in places)
    return values.transpose([names.index(name) if name in names else next(others) for name in places])


def _falls(coordinate: Array) -> bool:
    return coordinate.dtype.kind in "iuf" and bool((coordinate[1:] < coordinate[:-1]).all())


@lru_cache(maxsize=64)  # a study states the same formulas again and again
def _parsed(
    name: str, text: str, variables: Sequence[str], constants: Sequence[tuple[str, float]]
) -> Function:
    return formula.parse(name, text, variables, dict(constants))


class Gentle:
    """A Python function that is known to be smooth, without narrow features. So few samples of it will do."""

    def __init__(self, function: Function) -> None:
        self.function = function

    def __call__(self, *arguments: Any) -> Any:
        return self.function(*arguments)


class UnsurveyableError(ValueError):
    """A Python function fails at the points of a survey, as one does that knows a single grid only."""


class UserFunction:
    """A formula or a function of `variables`, as a function of arrays with real, finite values."""

    def __init__(
        self, name: str, given: Function | str, variables: Sequence[str], constants: Mapping[str, float]
    ) -> None:
        self.name = name
        self.given: Function | str = given.given if isinstance(given, UserFunction) else given
        self.variables = variables
        self.formula: Function | None = given.formula if isinstance(given, UserFunction) else None
        if isinstance(given, str):
            self.formula = _parsed(name, given, tuple(variables), tuple(constants.items()))
        # Ways to give it many times at once, the quickest first, until it shows that one will not do.
        self._layouts: list[Callable[..., Sequence[Array]]] = [lambda *given: given, np.broadcast_arrays]

    def __eq__(self, other: object) -> bool:
        """A Python function equals nothing but itself, since what it reads may have changed."""
        return self is other or bool(
            isinstance(other, UserFunction) and self.formula and self.formula is other.formula
        )

    def __hash__(self) -> int:
        return id(self.formula or self)

    def __call__(self, *arguments: Array | float) -> Array:
        values = self._unchecked(*arguments)
        if not np.isfinite(values).all():
            raise ValueError(f"{self.name} = {self.given!r} is NaN or infinite in the box: give a finite one")
        return values

    def _unchecked(self, *arguments: Array | float) -> Array:
        if self.formula is not None:
            return np.asarray(self.formula(*arguments))
        function, variables = cast(Function, self.given), self.variables
        try:
            try:
                values = _along_grid(function(*arguments), variables, arguments)
            except (TypeError, ValueError):  # written for one point at a time
                values = np.vectorize(function, otypes=[float])(*arguments)
            values = np.asarray(values).astype(float, casting="same_kind")
            return np.asarray(np.zeros(np.broadcast(*arguments).shape) + values)
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{self.name} must be a real function of ({', '.join(variables)}): {error}"
            ) from error

    def on_grid(self, *axes: Array) -> Array:
        """The values at all combinations of the coordinates, as for `at`."""
        if self.formula is None and self.variables[-1] == "t":
            return self._finite(self._at_times, np.meshgrid(*axes[:-1], indexing="ij"), axes[-1])
        return self._finite(self._unchecked, *np.meshgrid(*axes, indexing="ij", sparse=bool(self.formula)))

    def at(self, *points: Array) -> Array:
        """The values, for a survey: what is not finite is made so."""
        return self._finite(self._unchecked, *np.broadcast_arrays(*points))

    def _finite(self, evaluate: Callable[..., Array], *arguments: Any) -> Array:
        try:
            with np.errstate(all="ignore"):
                values = evaluate(*arguments)
        except (ValueError, ArithmeticError, LookupError, AssertionError) as error:
            raise UnsurveyableError(f"{self.name} must take any points of the box: {error}") from error
        if -_HUGE < values.min() and values.max() < _HUGE:
            return values
        return np.asarray(np.nan_to_num(values).clip(-_HUGE, _HUGE))

    def _at_times(self, points: Sequence[Array], times: Array) -> Array:
        """A function need only take one time. It gets all at once if that gives the same values."""

        def one_by_one(times: Array) -> Array:
            return np.stack([self._unchecked(*points, t) for t in times.tolist()], axis=-1)

        while self._layouts and len(times) > _TRIED_TIMES:
            with suppress(Exception):  # whatever an array of times makes it raise
                arguments = self._layouts[0](*(x[..., None] for x in points), times)
                values = cast(Function, self.given)(*map(np.array, arguments))
                values = np.zeros(np.broadcast(*arguments).shape) + values
                tried = np.linspace(0, len(times) - 1, _TRIED_TIMES).astype(int)
                if _agree(values[..., tried], one_by_one(times[tried])):
                    return np.asarray(values, dtype=float)
            del self._layouts[0]
        return one_by_one(times)


def _agree(values: Array, others: Array) -> bool:
    return bool(abs(values - others).max() <= 1e-12 * abs(others).max())  # to round-off


def _along_grid(values: Any, variables: Sequence[str], arguments: Sequence[Array | float]) -> Any:
    """What a function returned, with named axes put in the order of the grid that it was called on."""
    if not hasattr(values, "dims"):
        return values
    dim = np.broadcast(*arguments).ndim
    if dim == 1 and (np.diff(np.ravel(arguments[0])) < 0).any():
        return values  # scattered points, not a grid
    ordered = in_axis_order(values, variables)
    if dim == 2 and [str(name).lower() for name in values.dims] == [variables[0]]:
        return ordered[:, None]
    return ordered
