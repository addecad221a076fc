"""Formulas typed by the user. They are parsed against a list of what is allowed, and never executed."""

import ast
import math
from collections.abc import Callable, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np
from scipy import special

from linkfield.model.dual import Dual

MAX_LENGTH = 2000  # characters, so that no formula takes long
MAX_DEPTH = 100  # well within Python's limit on recursion

_NAMES = "sin cos tan sinh cosh tanh exp expm1 log log1p log10 sqrt abs sign floor arcsin arccos arctan"
_FUNCTIONS: dict[str, tuple[int, Callable[..., Any]]] = {
    **{name: (1, getattr(np, name)) for name in _NAMES.split()},
    **{f"a{name}": (1, getattr(np, f"arc{name}")) for name in ("sin", "cos", "tan")},
    **{name: (1, getattr(special, name)) for name in ("erf", "erfc", "j0", "j1", "i0", "i1")},
    "heaviside": (1, lambda x: np.heaviside(x, 0.5)),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "hypot": (2, np.hypot),
    "where": (3, np.where),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
}


def parse(
    name: str, text: str, variables: Sequence[str], constants: Mapping[str, float]
) -> Callable[..., Any]:
    """Return the formula `text`, given for the parameter `name`, as a function of `variables`.

    All arithmetic is in floating point, so no formula can take long. `^` means a power, and a
    comparison is 1 where it holds and 0 elsewhere.
    """
    known = {"pi": math.pi, "e": math.e, **constants}

    def refuse(cause: str) -> ValueError:
        shown = text if len(text) <= 60 else text[:57] + "..."
        return ValueError(
            f"{name} = {shown!r}: {cause}. A formula may use numbers, + - * / ** < >, the names "
            f"{', '.join([*variables, *known])} and the functions {', '.join(_FUNCTIONS)}"
        )

    def value(node: ast.expr, names: Mapping[str, Any], depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise refuse(f"it is nested more than {MAX_DEPTH} deep")

        def each(*nodes: ast.expr) -> list[Any]:
            return [value(child, names, depth + 1) for child in nodes]

        match node:
            case ast.Constant(value=int() | float() as constant) if abs(constant) < 1e308:
                return np.float64(constant)
            case ast.Name(id=word) if word in names:
                return names[word]
            case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](*each(node.operand))
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](*each(node.left, node.right))
            case ast.Compare(ops=ops) if all(type(op) in _OPERATORS for op in ops):
                sides = each(node.left, *node.comparators)
                holds = (_OPERATORS[type(op)](*sides[i : i + 2]) for i, op in enumerate(ops))
                return reduce(np.multiply, holds, 1.0)
            case ast.Call(func=ast.Name(id=word), keywords=[]) if word.lower() in _FUNCTIONS:
                arity, function = _FUNCTIONS[word.lower()]
                if len(node.args) != arity:
                    raise refuse(f"{word} takes {arity} argument(s)")
                return function(*each(*node.args))
        raise refuse(f"{(ast.get_source_segment(source, node) or '')[:40]!r} is not allowed")

    if len(text) > MAX_LENGTH:
        raise refuse(f"it is longer than {MAX_LENGTH} characters")
    source = text.strip().replace("^", "**").replace("−", "-").replace("π", "pi")
    try:
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise refuse("it cannot be read as a formula") from None

    def evaluate(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # callers refuse values that are not finite
            result = value(tree, {**known, **dict(zip(variables, arguments, strict=True))}, 0)
        return np.add(result, np.zeros(np.broadcast(*(getattr(a, "value", a) for a in arguments)).shape))

    evaluate(*[1.0] * len(variables))  # visits every node, so what is not allowed is refused now
    return evaluate


def slope(function: Callable[..., Any], x: Any) -> Any:
    """The exact derivative at x of a function of one variable that `parse` returned."""
    for guarded in False, True:  # the guards double the cost, and are seldom needed
        with np.errstate(all="ignore"):
            slopes = np.zeros(np.shape(x)) + getattr(function(Dual(x, 1.0, guarded)), "slope", 0.0)
        if np.isfinite(slopes).all():
            break
    return slopes
