"""Where the uniform state loses stability, and the weakly nonlinear theory there.

See Barré et al. (2018), doi:10.1007/s00332-017-9408-z, and docs/theory.md.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from linkfield.model.parameters import Model

_TIE = 1e-10  # coefficients closer than this, relatively, count as equal
_NEAR = 48  # modes up to this size are all tried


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


def threshold(model: Model) -> Threshold:
    """Find the threshold in D, the first unstable mode and the kind of transition, whatever `model.D` is."""
    k_x, k_y = _candidates(model)
    V = model.V_hat(k_x, k_y)
    first = int(V.argmin())
    if V[first] >= -1e-13 * abs(np.append(V, model.V_hat(0))).max():  # the rest is round-off
        return Threshold(note="the uniform state is stable for every D")
    D_c, k = -float(V[first]), (int(k_x[first]), int(k_y[first]))
    found = Threshold(D_c=D_c, mode=k[0] if model.dim == 1 else k)
    # Only (k, 0) and (k, k) come in fours; other wave vectors of the square lattice come in eights.
    if np.count_nonzero(V + D_c <= _TIE * D_c) > 1 or k[1] not in (0, k[0]):
        return replace(found, note="degenerate or resonant modes: the amplitude equations do not apply")
    V1, V2, V11 = model.V_hat(math.hypot(*k) * np.array([1, 2, math.sqrt(2)])).tolist()
    c = V1 * (2 * V2 - V1) / (D_c + V2)
    d = 4 * V1 * V11 / (D_c + V11) if model.dim == 2 else None
    found, worst = replace(found, c=c, d=d), max(c, c + (d or 0))
    if abs(worst) <= _TIE * D_c:
        return replace(found, note="the cubic term vanishes, so it does not decide the kind")
    if worst > 0:
        return replace(found, kind="subcritical")
    return replace(
        found, kind="supercritical", pattern=None if d is None else "squares" if c < d else "stripes"
    )


def _candidates(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """All small modes k_x >= k_y >= 0, and the large ones nearest to the minimum of V_hat over |k|."""
    found = {(i, j) for i in range(1, _NEAR + 1) for j in range(i + 1 if model.dim == 2 else 1)}
    sizes = _NEAR + model.L / (math.pi * model.R) * np.linspace(0, 500, 1001)  # V_hat varies on a scale L/R
    V = model.V_hat(sizes)
    if (best := int(V.argmin())) and V[best] < 0:
        bounds = sizes[best - 1], sizes[min(best + 1, 1000)]
        size = optimize.minimize_scalar(model.V_hat, bounds=bounds, method="bounded").x
        for j in range(min(int(size / math.sqrt(2)) + 2, 10**5) if model.dim == 2 else 1):
            i = int(math.sqrt(size**2 - j**2))
            found |= {(max(a, j), min(a, j)) for a in (i, i + 1)}
    k_x, k_y = np.array(sorted(found), dtype=float).T
    return k_x, k_y


def amplitude(model: Model, leading_order: bool = False) -> Amplitude:
    """The weakly nonlinear amplitudes at `model.D`, which should be near the threshold.

    A harmonic of rate lambda_2 follows the first mode with a factor 1/(2 lambda - lambda_2). With
    `leading_order`, the small 2 lambda is dropped there, as in the paper's table.
    """
    found = threshold(model)
    if found.mode is None or found.c is None:
        raise ValueError(f"model has no amplitude equation: {found.note}")
    sizes = np.linalg.norm(found.mode) * np.array([1, 2, math.sqrt(2)])
    V1, V2, V11 = model.V_hat(sizes).tolist()
    rate, rate2, rate11 = model.growth_rate(sizes).tolist()
    forcing = 0.0 if leading_order else 2 * rate
    if forcing <= max(rate2, rate11 if model.dim == 2 else rate2):
        raise ValueError(f"D = {model.D} is too far from D_c = {found.D_c:.6g} for the amplitude equation")
    coupling = model.volume * float(math.pi * sizes[0] / model.L) ** 2
    h2 = -2 * coupling * V1 / (forcing - rate2)
    cubic = -coupling * (2 * V2 - V1) * h2
    cross = 4 * coupling**2 * V1 * V11 / (forcing - rate11) if model.dim == 2 else None

    def steady(coefficient: float) -> float | None:
        return math.sqrt(abs(rate / coefficient)) if coefficient and rate * coefficient <= 0 else None

    A = steady(cubic)
    rho = None if A is None else 2 * A + 2 * abs(h2) * A**2
    return Amplitude(rate, h2, cubic, cross, A, None if cross is None else steady(cubic + cross), rho)
