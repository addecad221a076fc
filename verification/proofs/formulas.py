"""A formula in r, evaluated on Taylor series whose coefficients are balls.

With r = [a, b] + t, coefficient n of the result holds the n-th derivative over n! at every point of [a, b].
Wherever the formula is not smooth on [a, b], the result is not finite.
"""

import ast
import math
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TypeAlias

from flint import arb, arb_series, ctx

from linkfield.model.formula import parse

Sides: TypeAlias = dict[
    tuple[ast.expr, int], int
]  # the sign of the argument of each abs, max, < and the like
Branch: TypeAlias = Callable[[], arb_series]


def _constant(value: arb | int) -> arb_series:
    return arb_series([value])


def _divide(x: arb_series, y: arb_series) -> arb_series:
    return x / y if abs(y[0]) > 0 else _undefined()  # FLINT would cancel common zeros, and lose terms


def _undefined() -> arb_series:
    return arb_series([arb.nan()] * ctx.cap)


def _on(domain: Callable[[arb], bool], function: Callable[..., arb_series]) -> Callable[..., arb_series]:
    return lambda x: function(x) if domain(x[0]) else _undefined()


_log = _on(lambda x: x > 0, arb_series.log)
_sqrt = _on(lambda x: x > 0, arb_series.sqrt)


def _power(x: arb_series, y: arb_series) -> arb_series:
    if len(y.coeffs()) > 1 or not y[0].is_integer():
        return (y * _log(x)).exp()
    n = int(y[0].unique_fmpz())
    product = _constant(1)
    for bit in f"{abs(n):b}":
        product = product * product * x if bit == "1" else product * product
    return product if n >= 0 else _divide(_constant(1), product)


_OPERATORS: dict[type, Callable[..., arb_series]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: _divide,
    ast.Pow: _power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_SMOOTH: dict[str, Callable[..., arb_series]] = {
    "sin": arb_series.sin,
    "cos": arb_series.cos,
    "tan": lambda x: _divide(x.sin(), x.cos()),
    "sinh": lambda x: (x.exp() - (-x).exp()) / 2,
    "cosh": lambda x: (x.exp() + (-x).exp()) / 2,
    "tanh": lambda x: 1 - _divide(_constant(2), (2 * x).exp() + 1),
    "exp": arb_series.exp,
    "expm1": lambda x: x.exp() - 1,
    "log": _log,
    "log1p": lambda x: _log(1 + x),
    "log10": lambda x: _log(x) / arb(10).log(),
    "sqrt": _sqrt,
    "hypot": lambda x, y: _sqrt(x * x + y * y),
    "asin": _on(lambda x: abs(x) < 1, arb_series.asin),
    "acos": _on(lambda x: abs(x) < 1, arb_series.acos),
    "atan": arb_series.atan,
    "erf": arb_series.erf,
    "erfc": arb_series.erfc,
}
# The values where the argument, or the left side minus the right, is below, at and above 0.
_STEPS: dict[str | type, tuple[float, float, float]] = {
    "sign": (-1, 0, 1),
    "heaviside": (0, 0.5, 1),
    ast.Lt: (1, 0, 0),
    ast.LtE: (1, 1, 0),
    ast.Gt: (0, 0, 1),
    ast.GtE: (0, 1, 1),
}
FUNCTIONS = (*_SMOOTH, "abs", "min", "max", "where", "sign", "heaviside")


class Formula:
    """A formula that `Model` has accepted. Its numbers count as typed, and `pi` and `e` are exact."""

    def __init__(self, text: str, constants: Mapping[str, arb]) -> None:
        source = text.strip().replace("^", "**").replace("−", "-").replace("π", "pi")
        self.tree = ast.parse(source, mode="eval").body
        self.names = {"pi": arb.pi(), "e": arb.const_e(), **constants}
        self.numbers: dict[ast.expr, arb] = {}
        for node in ast.walk(self.tree):
            match node:
                case ast.Constant(value=int() as whole):
                    self.numbers[node] = arb(int(whole))
                case ast.Constant():
                    self.numbers[node] = arb(str(ast.get_source_segment(source, node)).replace("_", ""))
                case ast.Call(func=ast.Name(id=word)) if _plain(word) not in FUNCTIONS:
                    raise ValueError(
                        f"prove does not support {word} in potential = {text!r}: it has bounds for "
                        f"{', '.join(FUNCTIONS)}"
                    )

    def at_cutoff(self, constants: Mapping[str, float]) -> arb:
        """The value at r = R. Each jump takes the side that it takes in the solvers, with their `constants`.

        This one value shifts all of V, so the last digit of R must not decide `r < 2/3` otherwise here.
        """

        def rounded(node: ast.expr) -> float:
            return float(parse("potential", ast.unparse(node), ["r"], constants)(constants["R"]))

        gaps: dict[tuple[ast.expr, int], float] = {}
        for node in ast.walk(self.tree):
            match node:
                case ast.Compare():
                    terms = pairwise(map(rounded, [node.left, *node.comparators]))
                    gaps |= {(node, i): left - right for i, (left, right) in enumerate(terms)}
                case ast.Call(func=ast.Name(id=word)) if _plain(word) in ("where", *_STEPS):
                    gaps[node, 0] = rounded(node.args[0])
        sides = {key: (gap >= 0) + (gap > 0) for key, gap in gaps.items() if not math.isnan(gap)}
        return self._evaluate([self.names["R"]], 1, sides).coefficients[0]

    def survey(self, r: arb) -> tuple[arb, Sides | None]:
        """A ball that holds all values on the ball r, and the sides that it takes, if each is certain."""
        walk = self._evaluate([r], 1, {})
        value = walk.coefficients[0]
        return value, walk.sides if walk.decided and value.is_finite() else None

    def taylor(self, r: arb, slope: arb, terms: int, sides: Sides) -> list[arb]:
        """The first Taylor coefficients in t at r + slope t, of the smooth branch with these sides."""
        return self._evaluate([r, slope], terms, dict(sides)).coefficients

    def _evaluate(self, r: list[arb], terms: int, sides: Sides) -> "_Walk":
        before, ctx.cap = ctx.cap, terms
        try:
            names = {name: _constant(value) for name, value in self.names.items()}
            names["r"] = arb_series(r)
            walk = _Walk(names, self.numbers, sides)
            series = walk.value(self.tree)
            known = series.prec if walk.finite else 0
            walk.coefficients = [series[n] if n < known else arb.nan() for n in range(terms)]
            return walk
        finally:
            ctx.cap = before


def _plain(word: str) -> str:
    return word.lower().replace("arc", "a")


@dataclass
class _Walk:
    """One evaluation. It follows the `sides` that it is given, and records the others."""

    names: dict[str, arb_series]
    numbers: dict[ast.expr, arb]
    sides: Sides
    decided: bool = True
    finite: bool = True
    coefficients: list[arb] = field(default_factory=list)

    def value(self, node: ast.expr) -> arb_series:
        series = self._unchecked(node)
        # FLINT takes 0 times NaN for 0, so a part that is not finite must be remembered.
        self.finite &= all(coefficient.is_finite() for coefficient in series.coeffs())
        return series

    def _unchecked(self, node: ast.expr) -> arb_series:
        match node:
            case ast.Constant():
                return _constant(self.numbers[node])
            case ast.Name(id=word):
                return self.names[word]
            case ast.UnaryOp(op=op):
                return _OPERATORS[type(op)](self.value(node.operand))
            case ast.BinOp(op=op):
                return _OPERATORS[type(op)](self.value(node.left), self.value(node.right))
            case ast.Compare():
                return self._compare(node)
            case ast.Call(func=ast.Name(id=word)):
                return self._call(node, _plain(word))
        raise ValueError(f"prove does not support {ast.unparse(node)} in a potential")

    def _compare(self, node: ast.Compare) -> arb_series:
        terms = [self.value(term) for term in (node.left, *node.comparators)]
        product = _constant(1)
        for i, op in enumerate(node.ops):
            product *= self._step((node, i), terms[i][0] - terms[i + 1][0], type(op))
        return product

    def _call(self, node: ast.Call, word: str) -> arb_series:
        key = (node, 0)
        if word == "where":  # the branch that is not taken may be undefined
            condition, then, otherwise = node.args
            yes, no = (lambda: self.value(then)), (lambda: self.value(otherwise))
            return self._switch(key, self.value(condition)[0], yes, no, yes)
        x, *rest = (self.value(argument) for argument in node.args)
        if word in _SMOOTH:
            return _SMOOTH[word](x, *rest)
        if word in _STEPS:
            return self._step(key, x[0], word)
        y = -x if word == "abs" else rest[0]
        gap = y[0] - x[0] if word == "min" else x[0] - y[0]
        return self._switch(key, gap, lambda: y, lambda: x, lambda: x)

    def _step(self, key: tuple[ast.expr, int], gap: arb, kind: str | type) -> arb_series:
        low, middle, high = (_constant(arb(level)) for level in _STEPS[kind])
        return self._switch(key, gap, lambda: low, lambda: middle, lambda: high)

    def _switch(self, key: tuple[ast.expr, int], gap: arb, *branches: Branch) -> arb_series:
        """The branch for a gap below, at or above 0. If that is uncertain, a ball that holds all three."""
        for side, certain in enumerate((gap < 0, gap.is_zero(), gap > 0)):
            if certain:
                self.sides.setdefault(key, side)
        if key in self.sides:
            return branches[self.sides[key]]()
        self.decided = False
        low, middle, high = (branch()[0] for branch in branches)
        return arb_series([low.union(middle).union(high)], prec=1)
