"""A function of the radius as piecewise Legendre series that find its kinks, jumps and singularities."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre
from scipy import special

from linkfield.model.polynomials import Array, evaluate, gauss, rule

NODES = gauss(32)[0]
TO_SERIES = np.linalg.inv(legendre.legvander(NODES, 31)).T  # values at NODES -> Legendre coefficients
_AT_ENDS = legendre.legvander([-1.0, 1.0], 31).T
_RULE, _WEIGHTS = gauss(64)
_PHASE = 40  # the rule is exact to round-off for a series times exp(i phase x), up to this phase

_ROUNDING = 2e-16
_TOLERANCES = (2e-15, 1e-13, 1e-11)  # tried in turn: the later ones are for formulas that cancel
_WORST = 1e-9  # the relative error of an integral at which g is refused
_PROBES = 1024  # values from which the size of g is judged
_FIRST_PANELS = 32
_NOWHERE = np.empty(0)
_MISSED = 1e3  # times a piece's own misfit: a sample further off lies on a feature that it has not seen
_ROUNDS = 4  # of adding such samples
_LAST_TERMS = 6  # of a series, several because a symmetry can empty some
_END_GROWTH = 8  # how much a series magnifies round-off at its ends
_OFF_ZERO = 1e-8  # of a panel: where its end is tested in place of r = 0, at which g may be singular
_SLIVER = 1e-13  # of r: a panel this short is round-off around a kink or a jump
# Bisection gives up beyond these: on noise, on oscillation, and on a singularity that is not integrable.
_MOST_OPEN = 4096
_MOST_PANELS = 50_000
_SHORTEST = 1e-140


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


class _Panels(NamedTuple):
    """What g looks like on some intervals."""

    series: Array
    misfit: Array
    size: Array  # of what round-off acts on there


def fit(g: Callable[[Array], Array], start: float, end: float, dim: int, samples: Array = _NOWHERE) -> Pieces:
    """Resolve g on [start, end]. If that cannot be done, ArithmeticError gives the cause and a remedy.

    `samples` are places that show all the features of g. Where the pieces miss one, it becomes an edge.
    """
    probe = np.linspace(start, end, _PROBES + 1)[1:]
    values = _finite(g, probe)
    weights = dim * (probe / end) ** (dim - 1)
    typical = float(np.mean(abs(values) * weights))
    spread = float(np.mean(abs(values - values[-1]) * weights))
    if len(samples):
        sizes = np.fmin(abs(g(samples)), 1e150) * dim * (samples / end) ** (dim - 1)
        if (sampled := float(np.trapezoid(sizes, samples)) / (end - start)) > _MISSED * typical:
            typical = spread = sampled  # all that there is lies between the even probes
    expand = partial(_expand, g, typical)
    first = np.linspace(start, end, _FIRST_PANELS + 1)
    for _ in range(_ROUNDS):
        cuts, tolerance = _bisect(expand, first, typical, dim)
        cuts = _join(expand, cuts, tolerance)
        series, misfit, size = expand(cuts[:-1], cuts[1:])
        if not len(missed := _missed(g, cuts, _MISSED * (misfit + tolerance * size), samples)):
            break
        first = np.union1d(first, missed)
    else:
        raise ArithmeticError(_ROUGH.format(missed[0]))
    errors = misfit * np.diff((cuts / end) ** dim)
    if errors.sum() > _WORST * typical:
        raise ArithmeticError(_ROUGH.format(cuts[errors.argmax()]))
    series[:, 0] -= values[-1]
    series[np.diff(cuts) < _SLIVER * cuts[1:], 1:] = 0  # one that holds a kink or a jump has no slope
    kept = [legendre.legtrim(row, _ROUNDING * scale) for row, scale in zip(series, size, strict=True)]
    return Pieces(cuts, kept, _TOLERANCES[0] + (errors.sum() + 2 * _ROUNDING * typical) / (spread or np.inf))


def _missed(g: Callable[[Array], Array], cuts: Array, allowed: Array, samples: Array) -> Array:
    """Some of the samples at which the polynomials between the cuts are further from g than is allowed."""
    piece = np.searchsorted(cuts[1:-1], samples)
    clear = np.minimum(samples - cuts[piece], cuts[piece + 1] - samples) > _SLIVER * samples
    clear &= np.diff(cuts)[piece] > _OFF_ZERO * cuts[-1]  # the others close in on a singularity
    r, piece = samples[clear], piece[clear]
    found = evaluate(cuts, g(rule(cuts[:-1], cuts[1:], len(NODES))[0]).ravel(), r)
    missed = r[abs(found - g(r)) > allowed[piece]]
    return missed[:: 1 + len(missed) // _PROBES]


def _expand(g: Callable[[Array], Array], typical: float, a: Array, b: Array) -> _Panels:
    """The series of g on each [a, b], judged by its last terms and by its values at the ends."""
    inner = np.where(a > 0, np.nextafter(a, b), _OFF_ZERO * b)
    r = np.column_stack([a[:, None] + np.outer(b - a, (NODES + 1) / 2), inner, np.nextafter(b, a)])
    samples = _finite(g, r)
    level = samples[:, len(NODES) // 2]
    series = (samples[:, :-2] - level[:, None]) @ TO_SERIES
    series[:, 0] += level
    ends = series @ _AT_ENDS  # a kink may hide between the last node and the end
    ends[a == 0, 0] = legendre.legval(2 * _OFF_ZERO - 1, series[np.argmin(a)])
    at_ends = abs(ends - samples[:, -2:]).max(axis=1) / _END_GROWTH
    misfit = np.maximum(abs(series[:, -_LAST_TERMS:]).max(axis=1), at_ends)
    size = typical + abs(samples).max(axis=1) + np.ptp(samples, axis=1) * b / (b - a) / 4
    return _Panels(series, misfit, size)


def _bisect(
    expand: Callable[[Array, Array], _Panels], cuts: Array, typical: float, dim: int
) -> tuple[Array, float]:
    """Halve panels until each is resolved. Returns their edges, and the tolerance that they met."""
    start, end = cuts[0], cuts[-1]
    for tolerance in _TOLERANCES:
        a, b = cuts[:-1], cuts[1:]
        found = [start]
        while 0 < len(a) <= _MOST_OPEN and len(found) < _MOST_PANELS and b.min() > _SHORTEST * end:
            _, misfit, size = expand(a, b)
            done = misfit <= tolerance * np.maximum(size, typical * (end / b) ** dim)
            found += b[done].tolist()
            a, b = a[~done], b[~done]
            a, b = np.append(a, (a + b) / 2), np.append((a + b) / 2, b)
        if len(a) == 0:
            return np.sort(found), tolerance
    raise ArithmeticError(_ROUGH.format(a.min()))


def _join(expand: Callable[[Array, Array], _Panels], cuts: Array, tolerance: float) -> Array:
    """Join neighbours again where one series will do, since slopes are poor on short panels."""
    edges = [cuts[0]]
    for cut in cuts[1:]:
        if len(edges) > 1:
            _, misfit, size = expand(np.array(edges[-2:-1]), np.array([cut]))
            if misfit[0] <= tolerance * size[0]:
                edges.pop()
        edges.append(cut)
    return np.array(edges)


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
