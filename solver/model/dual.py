"""Exact derivatives of a formula, by carrying a slope beside each value through its NumPy calls."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import special


def _of_a_power(a: Any, b: Any) -> Iterator[Any]:
    """One at a time, since the second is costly, and of use only if the exponent varies."""
    yield b * a ** (b - 1)
    yield a**b * np.log(a)


# The partial derivatives of each function that a formula may use. Those not listed are piecewise constant.
_PARTIALS: dict[Any, Callable[..., Iterable[Any]]] = {
    np.add: lambda a, b: (1, 1),
    np.subtract: lambda a, b: (1, -1),
    np.multiply: lambda a, b: (b, a),
    np.divide: lambda a, b: (1 / b, -a / b / b),
    np.power: _of_a_power,
    np.minimum: lambda a, b: (a <= b, a > b),
    np.maximum: lambda a, b: (a >= b, a < b),
    np.hypot: lambda a, b: (a / np.hypot(a, b), b / np.hypot(a, b)),
    np.where: lambda test, a, b: (0, test != 0, test == 0),
    np.negative: lambda x: (-1,),
    np.positive: lambda x: (1,),
    np.abs: lambda x: (np.sign(x),),
    np.sqrt: lambda x: (0.5 / np.sqrt(x),),
    np.exp: lambda x: (np.exp(x),),
    np.expm1: lambda x: (np.exp(x),),
    np.log: lambda x: (1 / x,),
    np.log1p: lambda x: (1 / (1 + x),),
    np.log10: lambda x: (1 / (x * np.log(10)),),
    np.sin: lambda x: (np.cos(x),),
    np.cos: lambda x: (-np.sin(x),),
    np.tan: lambda x: (np.cos(x) ** -2,),
    np.sinh: lambda x: (np.cosh(x),),
    np.cosh: lambda x: (np.sinh(x),),
    np.tanh: lambda x: (np.cosh(x) ** -2,),
    np.arcsin: lambda x: ((1 - x * x) ** -0.5,),
    np.arccos: lambda x: (-((1 - x * x) ** -0.5),),
    np.arctan: lambda x: (1 / (1 + x * x),),
    special.erf: lambda x: (2 / np.sqrt(np.pi) * np.exp(-x * x),),
    special.erfc: lambda x: (-2 / np.sqrt(np.pi) * np.exp(-x * x),),
    special.j0: lambda x: (-special.j1(x),),
    special.j1: lambda x: (special.jvp(1, x),),
    special.i0: lambda x: (special.i1(x),),
    special.i1: lambda x: (special.ivp(1, x),),
}


@dataclass(frozen=True)
class Dual:
    """A value and its derivative.

    If it is `guarded`, a zero factor wins over an infinite or undefined one, as in a branch not taken.
    """

    value: Any
    slope: Any
    guarded: bool

    def __array_ufunc__(self, function: Any, _: Any, *arguments: Any) -> "Dual":
        values = [np.asarray(getattr(item, "value", item), dtype=float) for item in arguments]
        partials = _PARTIALS[function](*values) if function in _PARTIALS else ()
        varying = arguments[: 1 + max(i for i, item in enumerate(arguments) if isinstance(item, Dual))]
        terms = [
            self._product(partial, item.slope)
            for item, partial in zip(varying, partials, strict=False)
            if isinstance(item, Dual)
        ]
        return Dual(function(*values), reduce(np.add, terms or [0.0]), self.guarded)

    def _product(self, partial: Any, slope: Any) -> Any:
        product = partial * slope
        return np.where((partial == 0) | (slope == 0), 0.0, product) if self.guarded else product

    def __array_function__(self, function: Any, types: Any, arguments: Any, _: Any) -> "Dual":
        return self.__array_ufunc__(function, types, *arguments)
