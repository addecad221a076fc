"""A model's numbers and its external potential, as SymPy expressions."""

import numpy as np
import sympy as sp

from linkfield.model import Model
from linkfield.model.potential import Array

x, y, t = sp.symbols("x y t", real=True)

_SMOOTH = "sin cos tan sinh cosh tanh exp log sqrt asin acos atan erf erfc"
_FUNCTIONS = {
    **{name: getattr(sp, name) for name in _SMOOTH.split()},
    **{f"arc{name}": getattr(sp, f"a{name}") for name in ("sin", "cos", "tan")},
    "expm1": lambda z: sp.exp(z) - 1,
    "log1p": lambda z: sp.log(1 + z),
    "log10": lambda z: sp.log(z, 10),
    "hypot": lambda a, b: sp.sqrt(a**2 + b**2),
}
_AGREE = 1e-11  # the expression for W and the model's own values, relative to their size


def space(model: Model) -> tuple[sp.Symbol, ...]:
    return (x, y)[: model.dim]


def number(value: float) -> sp.Expr:
    """A short decimal as a fraction, which prints well, and any other number with all its digits."""
    text = repr(float(value))
    if value == 0 or (len(text) <= 6 and 1e-4 < abs(value) < 1e6):
        return sp.Rational(text)
    return sp.Float(value, 17)


def values(expression: sp.Expr, model: Model, *at: Array | float) -> Array:
    """An expression at the points (x[, y][, t])."""
    function = sp.lambdify((*space(model), t)[: len(at)], expression, "scipy", docstring_limit=0)
    return np.asarray(function(*at) + np.zeros(np.broadcast(*at).shape))


def external(model: Model) -> sp.Expr:
    """W. Refuses one that is not a smooth expression, for which no source term could be derived."""
    given = model.external
    if given is None:
        return sp.S.Zero
    points = np.random.default_rng(0).uniform(-model.L, model.L, (model.dim, 16))
    try:
        W = _read(given, model) if isinstance(given, str) else sp.sympify(given(*space(model)), strict=True)
        expected = model.W(*points)
        smooth = not W.has(sp.Abs, sp.Max, sp.Min, sp.Piecewise, sp.sign, sp.floor, sp.Heaviside)
        if smooth and abs(values(W, model, *points) - expected).max() <= _AGREE * abs(expected).max():
            return W
    except (TypeError, ValueError, NameError, AttributeError):
        pass
    raise ValueError(
        f"external = {given!r} has no derivative that SymPy can take: give a smooth formula, made of "
        f"arithmetic and {', '.join(_FUNCTIONS)}"
    )


def _read(text: str, model: Model) -> sp.Expr:
    """A formula that Model has accepted, so that it holds only numbers, arithmetic and known names."""
    constants = {name: number(value) for name, value in model.constants.items() if np.isfinite(value)}
    names = {"x": x, "y": y, "pi": sp.pi, "e": sp.E, **constants, **_FUNCTIONS}
    plain = text.strip().replace("^", "**").replace("−", "-").replace("π", "pi").lower()
    return sp.parse_expr(plain, {name.lower(): value for name, value in names.items()})
