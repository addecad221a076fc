"""Manufactured solutions: choose a density, and SymPy derives the source that makes it exact."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from sympy.simplify.fu import TR8

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.exact.interaction import transform

x, y, t = sp.symbols("x y t", real=True)


@dataclass(frozen=True)
class Manufactured:
    """An exact solution f of ∂f/∂t = DΔf + ∇·(f ∇V∗f) + S, with its source S.

    Attributes
    ----------
    solution, source
        f and S, as SymPy expressions in `variables`.
    """

    model: Model
    solution: sp.Expr
    source: sp.Expr

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        """The symbols (x, t), or (x, y, t) in 2D."""
        return (*(x, y)[: self.model.dim], t)

    @cached_property
    def solution_at(self) -> Callable[..., Array]:
        """f as a function of arrays (x[, y], t)."""
        return self._numeric(self.solution)

    @cached_property
    def source_at(self) -> Callable[..., Array]:
        """S as a function of arrays (x[, y], t), ready for `evolve(source=...)`."""
        return self._numeric(self.source)

    def on_grid(self, cells: int, t: float = 0.0) -> Array:
        """f at the cell centres."""
        centres = self.model.L * ((2 * np.arange(cells) + 1) / cells - 1)
        return self.solution_at(*np.meshgrid(*[centres] * self.model.dim, indexing="ij"), t)

    def _numeric(self, expression: sp.Expr) -> Callable[..., Array]:
        function = sp.lambdify(self.variables, expression, "numpy", cse=True, docstring_limit=0)
        return lambda *at: function(*at) + np.zeros(np.broadcast(*at).shape)


def manufacture(model: Model, solution: sp.Expr | None = None) -> Manufactured:
    """Derive the source for which `solution` solves the model's equation exactly.

    Parameters
    ----------
    model
        Any model, with any potential.
    solution
        A SymPy expression in symbols named x (y) and t: a polynomial in sines and cosines with the box's
        period, whose coefficients and phases may depend on t. The default is a positive travelling
        pattern of mass 1, without any symmetry that could hide an error.

    Examples
    --------
    >>> exact = manufacture(lf.Model(D=0.1))
    >>> run = lf.evolve(exact.model, initial=exact.on_grid(64), source=exact.source_at, t_end=1.0)
    >>> error = abs(run.density - exact.on_grid(64, t=1.0)).max()
    """
    space = (x, y)[: model.dim]
    f = _default(model) if solution is None else _in_our_symbols(solution, (*space, t))
    potential = convolve(model, f)
    flux = [_exact(model.D) * f.diff(axis) + f * potential.diff(axis) for axis in space]
    return Manufactured(model, f, f.diff(t) - sum(map(sp.diff, flux, space)))


def convolve(model: Model, f: sp.Expr) -> sp.Expr:
    """V∗f. As V is radial, it only scales each eigenfunction of the Laplacian."""
    result = sp.S.Zero
    for wave in sp.Add.make_args(_waves(f)):
        q = math.hypot(*(_wavenumber(model, wave, axis) for axis in (x, y) if wave.has(axis)))
        result += sp.Float(float(transform(model, q)), 17) * wave
    return result


def _wavenumber(model: Model, wave: sp.Expr, axis: sp.Symbol) -> float:
    square = -sp.expand(wave.diff(axis, 2)) / wave
    q = math.sqrt(square) if square.is_number and square.is_positive else math.nan
    if not abs(math.remainder(q * model.L / math.pi, 1)) < 1e-12:
        raise ValueError(
            f"solution has the term {wave}: give a polynomial in sines and cosines of period {2 * model.L}"
        )
    return q


def _waves(f: sp.Expr) -> sp.Expr:
    """Turn products and powers of sines and cosines into sums."""
    f = sp.expand(f)
    for _ in range(20):  # each pass halves the degree
        f, before = sp.expand(TR8(f)), f
        if f == before:
            break
    return f


def _exact(value: float) -> sp.Expr:
    """A short decimal as a fraction, which prints well, and any other number with all its digits."""
    return sp.Rational(repr(value)) if len(repr(value)) <= 6 and 1e-4 < value < 1e6 else sp.Float(value, 17)


def _default(model: Model) -> sp.Expr:
    L = _exact(model.L)
    a, b = sp.pi * x / L, sp.pi * y / L
    if model.dim == 1:
        waves = 4 * sp.cos(a - t) + 2 * sp.exp(-t / 2) * sp.sin(2 * a)
    else:
        waves = 3 * sp.cos(a - t) + 2 * sp.cos(t) * sp.sin(b) + 2 * sp.exp(-t / 2) * sp.sin(a + b + 1)
    return (1 + waves / 10) / (2 * L) ** model.dim


def _in_our_symbols(solution: Any, variables: tuple[sp.Symbol, ...]) -> sp.Expr:
    ours = {symbol.name: symbol for symbol in variables}
    if not isinstance(solution, sp.Expr) or any(str(symbol) not in ours for symbol in solution.free_symbols):
        raise ValueError(f"solution = {solution!r}: give a SymPy expression in {', '.join(ours)}")
    return solution.xreplace({symbol: ours[str(symbol)] for symbol in solution.free_symbols})
