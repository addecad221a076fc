"""A function of the radius as piecewise Legendre series that find its kinks, jumps and singularities."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy import special

Array = NDArray[np.float64]


def gauss(n: int) -> tuple[Array, Array]:
    """The Gauss-Legendre rule. NumPy's own weights are several times less accurate."""
    x = legendre.leggauss(n)[0]
    below, at = legendre.legvander(x, n).T[-2:]
    return x, 2 * (1 - x) * (1 + x) / (n * (below - x * at)) ** 2


NODES = gauss(32)[0]
TO_SERIES = np.linalg.inv(legendre.legvander(NODES, 31)).T  # values at NODES -> Legendre coefficients
_AT_ENDS = legendre.legvander([-1.0, 1.0], 31).T
_RULE, _WEIGHTS = gauss(64)
_PHASE = 40  # the rule is exact to round-off for a series times exp(i phase x), up to this phase


@dataclass(frozen=True, eq=False)
class Pieces:
    """g(r) - g(end), for a function g."""

    edges: Array
    series: list[Array]
    accuracy: float  # of integrals, relative to that of |g(r) - g(end)|

    def slope(self, r: Array) -> Array:
        piece = np.searchsorted(self.edges[1:-1], r)
        values = np.empty(np.shape(r))
        for i in np.unique(piece):
            a, b = self.edges[i : i + 2]
            x = (2 * np.asarray(r)[piece == i] - a - b) / (b - a)
            values[piece == i] = legendre.legval(x, legendre.legder(self.series[i])) * 2 / (b - a)
        return values

    def primitive(self, dim: int, r: Array) -> Array:
        """The integral against s^(dim - 1), from the first edge to r."""
        piece = np.searchsorted(self.edges[1:-1], r)
        values = np.empty(np.shape(r))
        below = 0.0
        for i, (a, b, series) in enumerate(zip(self.edges, self.edges[1:], self.series, strict=False)):
            middle, half = (a + b) / 2, (b - a) / 2
            integrand = (
                series if dim == 1 else legendre.legadd(middle * series, half * legendre.legmulx(series))
            )
            integral = legendre.legint(integrand, lbnd=-1, k=below, scl=half)
            inside = piece == i
            if inside.any():
                values[inside] = legendre.legval((r[inside] - middle) / half, integral)
            below = integral.sum()
        return values

    def cosine_transform(self, q: Array) -> Array:
        """The integral against cos(qr)."""
        total = np.zeros(len(q))
        for a, b, series in zip(self.edges, self.edges[1:], self.series, strict=False):
            middle, half = (a + b) / 2, (b - a) / 2
            slow = q * half < _PHASE
            weights = half * _WEIGHTS * legendre.legval(_RULE, series)
            total[slow] += (np.cos(np.outer(q[slow], middle + half * _RULE)) * weights).sum(axis=1)
            if not slow.all():  # the integral of P_n(x) exp(i w x) is 2 i^n j_n(w)
                moments = (c * 1j**n * special.spherical_jn(n, q[~slow] * half) for n, c in enumerate(series))
                total[~slow] += 2 * half * (np.exp(1j * q[~slow] * middle) * sum(moments)).real
        return total

    def hankel_transform(self, q: Array) -> Array:
        """The integral against r J0(qr)."""
        total = np.zeros(len(q))
        for a, b, series in zip(self.edges, self.edges[1:], self.series, strict=False):
            parts = 1 + int(q.max() * (b - a) / 2 / _PHASE)
            s = (np.arange(parts)[:, None] + (_RULE + 1) / 2) / parts
            r = a + (b - a) * s
            weights = (b - a) / 2 / parts * _WEIGHTS * r * legendre.legval(2 * s - 1, series)
            total += special.j0(np.outer(q, r)) @ weights.ravel()
        return total


def fit(g: Callable[[Array], Array], start: float, end: float, dim: int) -> Pieces:
    """Resolve g on [start, end]. If that cannot be done, ArithmeticError gives the cause and a remedy."""
    probe = np.linspace(start, end, 1025)[1:]
    values, weights = _finite(g, probe), dim * (probe / end) ** (dim - 1)
    typical, spread = (float(np.mean(abs(v) * weights)) for v in (values, values - values[-1]))

    def expand(a: Array, b: Array) -> tuple[Array, Array, Array]:
        """Each panel's series, its misfit, and the size of what round-off acts on there."""
        inner = np.where(a > 0, np.nextafter(a, b), 1e-8 * b)
        r = np.column_stack([a[:, None] + np.outer(b - a, (NODES + 1) / 2), inner, np.nextafter(b, a)])
        samples = _finite(g, r)
        level = samples[:, 16]
        series = (samples[:, :-2] - level[:, None]) @ TO_SERIES
        series[:, 0] += level
        ends = series @ _AT_ENDS  # a kink may hide between the last node and the end
        ends[a == 0, 0] = legendre.legval(2e-8 - 1, series[np.argmin(a)])
        misfit = np.maximum(abs(series[:, -6:]).max(axis=1), abs(ends - samples[:, -2:]).max(axis=1) / 8)
        return series, misfit, typical + abs(samples).max(axis=1) + np.ptp(samples, axis=1) * b / (b - a) / 4

    for tolerance in (2e-15, 1e-13, 1e-11):  # the later ones are for formulas that cancel
        cuts = np.linspace(start, end, 33)
        a, b, found = cuts[:-1], cuts[1:], [start]
        while 0 < len(a) <= 4096 and len(found) < 50_000 and b.min() > 1e-140 * end:
            _, misfit, size = expand(a, b)
            done = misfit <= tolerance * np.maximum(size, typical * (end / b) ** dim)
            found += b[done].tolist()
            a, b = a[~done], b[~done]
            a, b = np.append(a, (a + b) / 2), np.append((a + b) / 2, b)
        if len(a) == 0:
            break
    else:
        raise ArithmeticError(_ROUGH.format(a.min()))

    edges = [start]  # join neighbours again where one series will do: slopes are poor on short panels
    for cut in sorted(found)[1:]:
        if len(edges) > 1:
            _, misfit, size = expand(np.array(edges[-2:-1]), np.array([cut]))
            if misfit[0] <= tolerance * size[0]:
                edges.pop()
        edges.append(cut)
    cuts = np.array(edges)
    series, misfit, size = expand(cuts[:-1], cuts[1:])
    errors = misfit * np.diff((cuts / end) ** dim)
    if errors.sum() > 1e-9 * typical:
        raise ArithmeticError(_ROUGH.format(cuts[errors.argmax()]))
    series[:, 0] -= values[-1]
    series[np.diff(cuts) < 1e-13 * cuts[1:], 1:] = 0  # the sliver that holds a kink or a jump has no slope
    kept = [legendre.legtrim(row, 2e-16 * scale) for row, scale in zip(series, size, strict=True)]
    return Pieces(cuts, kept, 2e-15 + (errors.sum() + 4e-16 * typical) / (spread or np.inf))


_ROUGH = (
    "is too singular, noisy or oscillatory near r = {:.3g} to be integrated accurately: "
    "smooth it, or cap it, as in 1/max(r, 0.01)"
)


def _finite(g: Callable[[Array], Array], r: Array) -> Array:
    values = g(r)
    if not (good := abs(values) < 1e150).all():
        raise ArithmeticError(
            f"is {values[~good][0]:.3g} at r = {r[~good][0]:.3g}: give one that is finite, "
            "or cap it, as in 1/max(r, 0.01)"
        )
    return values
