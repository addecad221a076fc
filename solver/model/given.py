"""Arrays and functions as users give them, turned into plain arrays with axis 0 along x."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np

from linkfield.model import formula
from linkfield.model.polynomials import Array

Function: TypeAlias = Callable[..., Any]  # a user's: it may take and return anything like an array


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


def function_of(
    name: str, given: Function | str, variables: Sequence[str], constants: Mapping[str, float]
) -> Callable[..., Array]:
    """Turn a formula or a function of `variables` into a function of arrays with real, finite values."""
    function = formula.parse(name, given, variables, constants) if isinstance(given, str) else given

    def evaluate(*arguments: Array | float) -> Array:
        shape = np.broadcast(*arguments).shape
        try:
            try:
                values = _along_grid(function(*arguments), variables, arguments)
            except (TypeError, ValueError):  # written for one point at a time
                values = np.vectorize(function, otypes=[float])(*arguments)
            values = np.zeros(shape) + np.asarray(values).astype(float, casting="same_kind")
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{name} must be a real function of ({', '.join(variables)}): {error}"
            ) from error
        if not np.isfinite(values).all():
            raise ValueError(f"{name} = {given!r} is NaN or infinite in the box: give a finite one")
        return np.asarray(values)

    return evaluate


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
