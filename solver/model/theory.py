"""Where the uniform state loses stability, and the weakly nonlinear theory there.

See Barré et al. (2018), doi:10.1007/s00332-017-9408-z, and docs/theory.md.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from linkfield.model.growth import SAMPLES, short_wave_transform
from linkfield.model.parameters import Model
from linkfield.model.potential import Array

_TIE = 1e-10  # coefficients closer than this, relatively, count as equal
_ROUND_OFF = 1e-13  # in V_hat, relative to its largest value
_NEAR = 48  # modes up to this size are all tried
_STRIDE = 0.5  # in qR, of the scan beyond them: V_hat varies on a scale 1
_FAR = 500  # the length in qR of that scan. For a custom V it goes on, wherever a rough transform is low
_RIVAL = 0.5  # a scanned minimum with this share of the deepest may be the deeper one at the box's own modes
_WELLS = 8  # the most that are followed up: a V_hat that is all round-off has hundreds
_ROWS = 10**5  # so many lattice points come nearer to any circle than round-off can tell
_HARMONICS = np.array([1, 2, math.sqrt(2)])  # the sizes of k, 2k, and k plus its turn by a right angle
_VERTICAL = (
    "for m = 2 the energy is quadratic, so at D_c every amplitude is steady until a vacuum forms: the "
    "pattern jumps to that size, and there is no amplitude equation"
)


@dataclass(frozen=True)
class Threshold:
    """What the theory says of the onset. `Onset` describes each field."""

    D_c: float | None = None
    mode: int | tuple[int, int] | None = None
    kind: str | None = None
    pattern: str | None = None
    c: float | None = None
    d: float | None = None
    note: str | None = None


@dataclass(frozen=True)
class Amplitude:
    """The amplitude equation dA/dt = growth_rate A + (cubic |A|² + cross |B|²) A of the first unstable mode.

    The density is uniform + (A e_k + h2 A² e_2k + conjugates), and in 2D the like for the mode B at right
    angles. `A` is the steady amplitude in 1D or of stripes, and `A_squares` that of squares; each is None
    where there is none on this side of the threshold. Q = 2 A. `rho` = 2 A + 2 |h2| A² estimates the largest
    departure from the uniform density in 1D or for stripes.
    """

    growth_rate: float
    h2: float
    cubic: float
    cross: float | None
    A: float | None
    A_squares: float | None
    rho: float | None


class _Expansion(NamedTuple):
    """The coefficients of the amplitude equation. `cross` is None in 1D."""

    h2: float
    cubic: float
    cross: float | None


def threshold(model: Model) -> Threshold:
    """Find the threshold in D, the first unstable mode and the kind of transition, whatever `model.D` is."""
    model.require(
        "the theory of the onset",
        takes=("m", "mass"),
        instead="it expands about the uniform state, which is not steady there. For m = 1, `branch` finds "
        "the D at which the steady state loses stability",
    )
    k_x, k_y = _candidates(model)
    V = model.V_hat(k_x, k_y)
    first = int(V.argmin())
    depth = -float(V[first])
    if depth <= _ROUND_OFF * abs(np.append(V, model.V_hat(0))).max():
        searched = "" if model.potential is None else f" (searched up to mode {_scanned(model)[-1]:.0f})"
        return Threshold(note=f"the uniform state is stable for every D{searched}")
    k = int(k_x[first]), int(k_y[first])
    D_c = model.mass * depth / model.diffusivity(1.0)
    found = Threshold(D_c=D_c, mode=k[0] if model.dim == 1 else k)
    tied = np.count_nonzero(V + depth <= _TIE * depth) > 1
    # Only (k, 0) and (k, k) come in fours; other wave vectors of the square lattice come in eights.
    if tied or k[1] not in (0, k[0]):
        return replace(found, note="degenerate or resonant modes: the amplitude equations do not apply")

    if model.m == 2:
        return replace(found, note=_VERTICAL)

    size = math.hypot(*k)
    _, cubic, cross = _expand(model, D_c, size, forcing=0.0)
    unit = (model.volume * math.pi * size / model.L) ** 2 / 2  # the paper's c and d leave this factor out
    c = cubic / unit
    d = None if cross is None else cross / unit
    found = replace(found, c=c, d=d)
    worst = c if d is None else max(c, c + d)
    if abs(worst) <= _TIE * depth / model.mass:
        return replace(found, note="the cubic term vanishes, so it does not decide the kind")
    if worst > 0:
        return replace(found, kind="subcritical")
    if d is None:
        return replace(found, kind="supercritical")
    return replace(found, kind="supercritical", pattern="squares" if c < d else "stripes")


def _candidates(model: Model) -> tuple[Array, Array]:
    """All small modes k_x >= k_y >= 0, and the large ones nearest to the minima of V_hat over |k|."""
    found = {(i, j) for i in range(1, _NEAR + 1) for j in range(i + 1 if model.dim == 2 else 1)}
    for size in _far_minima(model):
        rows = min(int(size / math.sqrt(2)) + 2, _ROWS) if model.dim == 2 else 1
        for j in range(rows):
            i = int(math.sqrt(size**2 - j**2))
            found |= {(max(a, j), min(a, j)) for a in (i, i + 1)}
    k_x, k_y = np.array(sorted(found), dtype=float).T
    return k_x, k_y


def _scanned(model: Model) -> Array:
    """The sizes beyond _NEAR that are scanned. On a line they are modes: V_hat may be far lower between."""
    steps = np.arange(0, _FAR if model.potential is None else SAMPLES, _STRIDE)
    sizes = _NEAR + model.L / (math.pi * model.R) * steps
    return np.unique(np.rint(sizes)) if model.dim == 1 else sizes


def _far_minima(model: Model) -> list[float]:
    """The sizes beyond _NEAR at which V_hat has a minimum that may be the deepest of all."""
    sizes = _scanned(model)
    sizes, short = np.split(sizes, [np.searchsorted(sizes, _NEAR + model.L / (math.pi * model.R) * _FAR + 1)])
    V = model.V_hat(sizes)
    near = model.V_hat(np.arange(_NEAR))
    deepest = min(V.min(), near[1:].min(), -_ROUND_OFF * abs(near).max())
    if len(short):
        rough = short_wave_transform(model, math.pi / model.L * short) / model.volume
        low = rough < _RIVAL * min(deepest, rough.min())
        short = short[low | np.roll(low, 1) | np.roll(low, -1)]  # the neighbours bound each minimum
        sizes, V = np.append(sizes, short), np.append(V, model.V_hat(short))
        deepest = min(deepest, V.min())
    beside = np.pad(V, 1, mode="edge")
    wells = np.flatnonzero((V <= beside[:-2]) & (V <= beside[2:]) & (V < _RIVAL * deepest))
    ends = np.pad(sizes, 1, mode="edge")
    return [
        optimize.minimize_scalar(model.V_hat, bounds=(ends[i], ends[i + 2]), method="bounded").x
        for i in wells[np.argsort(V[wells])[:_WELLS]]
    ]


def _expand(model: Model, D: float, size: float, forcing: float) -> _Expansion:
    """Expand the equation in a first mode of this size, whose harmonics are driven at the rate `forcing`."""
    q2 = (math.pi * size / model.L) ** 2
    V1, V2, V11 = model.V_hat(size * _HARMONICS).tolist()
    w1, w2, w11 = (model.volume * V for V in (V1, V2, V11))  # V*e_k = w_k e_k
    # D f^m = constant + a1 δ + a2 δ² + a3 δ³ + ..., for f = uniform + δ
    uniform = model.mass / model.volume
    a1 = model.diffusivity(D)
    a2 = a1 * (model.m - 1) / (2 * uniform)
    a3 = a2 * (model.m - 2) / (3 * uniform)

    drive = -2 * q2 * (w1 + 2 * a2)
    h2 = drive / (forcing + 4 * q2 * (a1 + model.mass * V2))
    cubic = -q2 * ((2 * w2 - w1 + 2 * a2) * h2 + 3 * a3)
    if model.dim == 1:
        return _Expansion(h2, cubic, None)
    h11 = drive / (forcing + 2 * q2 * (a1 + model.mass * V11))
    return _Expansion(h2, cubic, -q2 * (2 * (w11 + 2 * a2) * h11 + 6 * a3))


def amplitude(model: Model, leading_order: bool = False) -> Amplitude:
    """The weakly nonlinear amplitudes at `model.D`, which should be near the threshold.

    A harmonic of rate lambda_2 follows the first mode with a factor 1/(2 lambda - lambda_2). With
    `leading_order`, the small 2 lambda is dropped there, as in the paper's table.
    """
    found = threshold(model)
    if found.mode is None or found.c is None:
        raise ValueError(f"model has no amplitude equation: {found.note}")
    size = float(np.linalg.norm(found.mode))
    rate, *harmonics = model.growth_rate(size * _HARMONICS[: model.dim + 1]).tolist()
    forcing = 0.0 if leading_order else 2 * rate
    if forcing <= max(harmonics):
        raise ValueError(f"D = {model.D} is too far from D_c = {found.D_c:.6g} for the amplitude equation")
    h2, cubic, cross = _expand(model, model.D, size, forcing)

    def steady(coefficient: float) -> float | None:
        return math.sqrt(abs(rate / coefficient)) if coefficient and rate * coefficient <= 0 else None

    A = steady(cubic)
    A_squares = None if cross is None else steady(cubic + cross)
    rho = None if A is None else 2 * A + 2 * abs(h2) * A**2
    return Amplitude(rate, h2, cubic, cross, A, A_squares, rho)
