"""Manufactured solutions: choose a density, and SymPy derives the source that makes it exact."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy as sp
from sympy.simplify.fu import TR8

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.exact.interaction import transform
from linkfield.verification.exact.terms import external, number, space, t, values, x, y
from linkfield.verification.exact.walled import Walled, require_no_flux


@dataclass(frozen=True)
class Manufactured:
    """An exact solution f of ∂f/∂t = DΔ(f^m) + ∇·(f ∇(W + V∗f)) + S, with its source S.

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
        return (*space(self.model), t)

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
        function = sp.lambdify(self.variables, expression, "scipy", cse=True, docstring_limit=0)
        return lambda *at: function(*at) + np.zeros(np.broadcast(*at).shape)


def manufacture(model: Model, solution: sp.Expr | None = None) -> Manufactured:
    """Derive the source for which `solution` solves the model's equation exactly.

    Parameters
    ----------
    model
        Any periodic model, or one with walls whose V is a polynomial in r². W must be a smooth formula.
    solution
        A SymPy expression in symbols named x (y) and t. In a periodic box, it is a polynomial in sines and
        cosines of the box's period, whose coefficients and phases may depend on t. With walls, it has no
        flux through them. The default is a positive, moving pattern of the model's mass, without any
        symmetry that could hide an error.

    Examples
    --------
    >>> exact = manufacture(lf.Model(D=0.1))
    >>> run = lf.evolve(exact.model, initial=exact.on_grid(64), source=exact.source_at, t_end=1.0)
    >>> error = abs(run.density - exact.on_grid(64, t=1.0)).max()
    """
    axes, W = space(model), external(model)
    f = None if solution is None else _in_our_symbols(solution, (*axes, t))
    if not model.walls:
        f = _default(model) if f is None else f
        felt = convolve(model, f)
    elif f is None:
        f, felt = Walled(model).default(W)
    else:
        felt = Walled(model).convolve(f)
    D, m = number(model.D), number(model.m)
    fluxes = [D * m * f ** (m - 1) * f.diff(axis) + f * (W + felt).diff(axis) for axis in axes]
    if model.walls:
        require_no_flux(model, fluxes)
    elif model.external is not None:
        _require_smooth_seam(model, W)
    return Manufactured(model, f, f.diff(t) - sum(map(sp.diff, fluxes, axes)))


def _require_smooth_seam(model: Model, W: sp.Expr) -> None:
    """A kink of W where the sides meet would need a point source."""
    points = np.meshgrid(*[model.L * np.linspace(-1, 1, 14)] * model.dim, indexing="ij")
    for index, axis in enumerate(space(model)):
        slope = values(W.diff(axis), model, *points)
        if abs(slope.take(0, index) - slope.take(-1, index)).max() > 1e-9 * abs(slope).max():
            raise ValueError(
                f"external = {model.external!r} has a kink where {axis} = -L meets {axis} = L: "
                'give a smooth W of period 2L, or boundary = "walls"'
            )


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


def _default(model: Model) -> sp.Expr:
    L = number(model.L)
    a, b = sp.pi * x / L, sp.pi * y / L
    if model.dim == 1:
        waves = 4 * sp.cos(a - t) + 2 * sp.exp(-t / 2) * sp.sin(2 * a)
    else:
        waves = 3 * sp.cos(a - t) + 2 * sp.cos(t) * sp.sin(b) + 2 * sp.exp(-t / 2) * sp.sin(a + b + 1)
    return number(model.mass) * (1 + waves / 10) / (2 * L) ** model.dim


def _in_our_symbols(solution: object, variables: tuple[sp.Symbol, ...]) -> sp.Expr:
    ours = {symbol.name: symbol for symbol in variables}
    if not isinstance(solution, sp.Expr) or any(str(symbol) not in ours for symbol in solution.free_symbols):
        raise ValueError(f"solution = {solution!r}: give a SymPy expression in {', '.join(ours)}")
    return solution.xreplace({symbol: ours[str(symbol)] for symbol in solution.free_symbols})
