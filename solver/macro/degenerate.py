"""The implicit step for m > 1 or D = 0, where regions can be empty, with upwind fluxes.

Across the face after cell i, with φ the density carried to the face from the side where ξ is higher,

    flux = φ (ξ[i] - ξ[i+1])/dx².

It runs down ξ, never leaves an empty cell, and vanishes exactly when ξ is constant on each piece of the
support and no lower just outside. At a free boundary nothing has a relative accuracy, so errors are
weighed in L1, against the mass.
"""

import numpy as np

from linkfield.jit import kernel
from linkfield.macro.equation import NEGLIGIBLE, Equation, set_potential, set_pressure
from linkfield.macro.flux import BACK, FORTH, MOBILITY
from linkfield.macro.newton import Newton
from linkfield.macro.periodic import REORDER, extremes, total
from linkfield.macro.primitives import move
from linkfield.model.potential import Array

# φ lies between these multiples of its cell's density. The upper bound keeps the density non-negative, and
# without the lower one a steep edge could stand still where it should spill over.
LEAST_FACE = 1 / 8
_MOST_FACE = 2.0
_ROUNDING = 2e-15  # in a flux, relative to its terms
_GHOSTS = 2  # cells beyond each side, which the slopes reach
_F, _XI, _CURVATURE = range(3)  # the fields that have ghost cells. The curvature is H''(f)


class Degenerate(Newton):
    """Newton's method with φ differentiated by its own cell's density only, to keep the rates positive."""

    iterations = 12

    def __init__(self, equation: Equation, size: int, rtol: float) -> None:
        super().__init__(equation, size, rtol)
        width = equation.n + 2 * _GHOSTS
        self.fields = np.zeros((3, (1 + 2 * _GHOSTS if self.line else width) * width))
        self.pressure = np.empty(size)
        self.flux = np.empty(equation.n)

    def _apply(self, f: Array, scale: float) -> None:
        """residual = the outflow of f, with `scale` in the place of 1/dx²."""
        equation = self.equation
        set_pressure(f, equation.D, equation.m, self.pressure)
        _fill(f, self.pressure, self.potential, equation.n, equation.m, equation.walls, self.fields)
        _outflow(
            self.fields, equation.n, equation.m, equation.walls, scale, self.flux, self.rates, self.residual
        )

    def _gauge(self, f: Array) -> None:
        low, high = extremes(self.potential)
        D, m = self.equation.D, self.equation.m
        pressure = D * m / (m - 1) * extremes(f)[1] ** (m - 1) if D else 0.0
        self.stiffness = (m * pressure + max(high, -low)) / self.equation.dx**2

    def rate_of_change(self, f: Array) -> Array:
        self._gauge(f)
        self._apply(f, self.equation.dx**-2)
        return -self.residual

    def admit(self, f: Array, target: Array, old: Array, added: Array, mean: float, tolerance: float) -> bool:
        # High orders overshoot where a cell runs dry. Cutting that off is an error like any other.
        self.mass = total(target) if len(added) else mean * len(f)
        if _project(target, 0.0, self.mass) > tolerance * self.mass:
            return False
        if len(added):
            target += added
            self.mass = total(target)
        _project(f, NEGLIGIBLE * mean, self.mass)
        return self.mass > 0

    def begin(self, f: Array, gamma: float, tolerance: float, floor: float) -> None:
        self._gauge(f)
        self.scale = gamma / self.equation.dx**2
        self.allowed = (tolerance + _ROUNDING * gamma * self.stiffness) * self.mass / len(f)
        self.weight.fill(self.allowed)

    def factor_plane(self, f: Array, iteration: int) -> None:
        multigrid = self.use_multigrid()
        if iteration == 1:
            # Where diffusion is stiff, a change that keeps ξ even goes like 1/H''. Elsewhere f will do.
            stiff = 4 * self.scale * (self.equation.m - 1) * self.pressure
            multigrid.share_by_weight((f + NEGLIGIBLE * self.mass / len(f)) / (1 + stiff))
        multigrid.factor(self.rates)

    def update(self, f: Array, change: Array, target: Array) -> tuple[bool, float]:
        if len(change):
            f += change
            cut = _project(f, NEGLIGIBLE * self.mass / len(f), self.mass)
            if cut > NEGLIGIBLE * self.mass and len(self.equation.symbol):
                set_potential(self.equation, f, self.potential)
        self._apply(f, self.scale)
        return True, _weigh(f, target, 1 / self.allowed, self.residual)

    def sizes(self, table: Array, rows: range, f: Array, mean: float) -> list[float]:
        return [_absolute_sum(table[row, : len(f)]) / (mean * len(f)) for row in (1, *rows)]


@kernel(fastmath=REORDER)
def _project(v: Array, least: float, mass: float) -> float:
    """Empty the cells under `least`, and scale the rest to the sum `mass`. Returns how much was cut."""
    cut = 0.0
    for i in range(len(v)):
        kept = 0.0 if v[i] < least else v[i]
        cut += abs(v[i] - kept)
        v[i] = kept
    factor = mass / total(v)
    for i in range(len(v)):
        v[i] *= factor
    return cut


@kernel(fastmath=REORDER)
def _absolute_sum(v: Array) -> float:
    result = 0.0
    for i in range(len(v)):
        result += abs(v[i])
    return result


@kernel()
def _weigh(f: Array, target: Array, inverse_weight: float, residual: Array) -> float:
    """Turn the outflow, in `residual`, into the weighted residual, and return its mean size."""
    for i in range(len(f)):
        residual[i] = (target[i] - f[i] - residual[i]) * inverse_weight
    return _absolute_sum(residual) / len(f)


@kernel()
def _fill(f: Array, pressure: Array, potential: Array, n: int, m: float, walls: bool, fields: Array) -> None:
    """Lay out f, ξ and H'' with ghost cells around them."""
    width = n + 2 * _GHOSTS
    rows = len(f) // n
    corner = _GHOSTS * width + _GHOSTS
    for row in range(rows):
        start = corner + row * width
        move(f, row * n, fields[_F], start, n)
        own, xi, curvature = fields[_F][start:], fields[_XI][start:], fields[_CURVATURE][start:]
        own_pressure, own_potential = pressure[row * n :], potential[row * n :]
        for j in range(n):
            xi[j] = own_pressure[j] + own_potential[j]
            curvature[j] = (m - 1) * own_pressure[j] / own[j] if own[j] > 0 else 0.0
    for direction in range(1 if rows == 1 else 2):
        along, across = (width, 1) if direction else (1, width)
        for line in range(rows):
            first = corner + line * across
            last = first + (n - 1) * along
            if walls:  # slopes there are one-sided
                fields[_F, first - along] = 2 * fields[_F, first] - fields[_F, first + along]
                fields[_F, last + along] = 2 * fields[_F, last] - fields[_F, last - along]
                continue
            fields[_F, first - along] = fields[_F, last]
            fields[_F, last + 2 * along] = fields[_F, first + along]
            for field in range(3):
                fields[field, last + along] = fields[field, first]


@kernel()
def _outflow(
    fields: Array, n: int, m: float, walls: bool, scale: float, flux: Array, rates: Array, out: Array
) -> None:
    """Set the rates, and the net outflow of each cell. One row at a time stays in the cache."""
    width = n + 2 * _GHOSTS
    rows = len(out) // n
    secant = 1 / (m - 1) if m > 1 else 0.0
    for i in range(len(out)):
        out[i] = 0.0
    for row in range(rows):
        first = row * n
        for direction in range(1 if rows == 1 else 2):
            own = rates[direction]
            _faces(
                fields,
                (_GHOSTS + row) * width + _GHOSTS,
                width if direction else 1,
                scale,
                secant,
                flux,
                own,
                first,
            )
            if walls and (not direction or row == rows - 1):
                for j in range(0 if direction else n - 1, n):
                    flux[j] = own[FORTH, first + j] = own[BACK, first + j] = own[MOBILITY, first + j] = 0.0
            for j in range(n):
                out[np.uintp(first + j)] += flux[j]
            beyond = (first + n) % len(out) if direction else first + 1
            for j in range(n if direction else n - 1):
                out[np.uintp(beyond + j)] -= flux[j]
            if not direction:
                out[first] -= flux[n - 1]


@kernel(fastmath={"contract"})
def _faces(
    fields: Array, start: int, stride: int, scale: float, secant: float, flux: Array, rates: Array, first: int
) -> None:
    """The flux and the rates of the faces after a row's cells. `secant` is H'/f over H''.

    Indices are unsigned, and every value is loaded before any is chosen, so that the loop vectorises.
    """
    for j in range(len(flux)):
        cell, following = np.uintp(start + j), np.uintp(start + j + stride)
        here, after = fields[_F, cell], fields[_F, following]
        before, beyond = (
            fields[_F, np.uintp(start + j - stride)],
            fields[_F, np.uintp(start + j + 2 * stride)],
        )
        curvature, curvature_after = fields[_CURVATURE, cell], fields[_CURVATURE, following]
        drop = scale * (fields[_XI, cell] - fields[_XI, following])
        source = here if drop > 0 else after
        free = source + (after - before if drop > 0 else here - beyond) / 4
        face = min(max(free, LEAST_FACE * source), _MOST_FACE * source)
        carried = drop * (LEAST_FACE if free < face else _MOST_FACE if free > face else 1.0)
        # H'' of an empty cell may be infinite, so the secant up to its neighbour stands in.
        own = curvature if here > 0 else secant * curvature_after
        other = curvature_after if after > 0 else secant * curvature
        flux[j] = face * drop
        rates[FORTH, np.uintp(first + j)] = scale * face * own + max(carried, 0.0)
        rates[BACK, np.uintp(first + j)] = scale * face * other - min(carried, 0.0)
        rates[MOBILITY, np.uintp(first + j)] = scale * face
