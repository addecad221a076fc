"""Even 1D steady states of the springs to 30 digits, by a cosine series in mpmath.

It shares nothing with the solver but a first guess: the transform, the unknowns and the Jacobian are its own.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import mpmath as mp
import numpy as np

import linkfield as lf
from linkfield.model import Model
from linkfield.verification.suite.precision import working_digits

DIGITS = 30


class Precise(NamedTuple):
    """A steady state, in mpmath's numbers."""

    D: Any
    Q: Any
    energy: Any
    excess: Any  # the energy above the uniform state's
    entropy: Any  # the derivative of `excess` along the branch, in D
    at: Callable[[float], float]


@working_digits(DIGITS + 10)
def solve(model: Model, near: Any, terms: int, Q: float | None = None) -> Precise:
    """The state with this many cosines in V*f, from a `SteadyState` that is even in x.

    With `Q`, that is held fixed and D is unknown, which works at a fold too.
    """
    L, D = mp.mpf(repr(model.L)), mp.mpf(repr(model.D))
    points = terms + terms // 2  # midpoints of [0, L]
    table = [mp.cospi(mp.mpf(j) / (2 * points)) for j in range(4 * points)]
    rows = [[table[k * (2 * j + 1) % (4 * points)] for j in range(points)] for k in range(1, terms + 1)]
    columns = list(zip(*rows, strict=True))
    waves = np.array(rows, dtype=float)
    w = [_transform(model, k * mp.pi / L) / L for k in range(1, terms + 1)]
    weights = np.array(w, dtype=float)

    # The unknowns are the moments m_k of f against cos(pi k x/L). V*f = constant + Σ w_k m_k cos(pi k x/L).
    m = [
        mp.mpf(a)
        for a in waves @ near.at((np.arange(points) + 0.5) * model.L / points) * 2 * model.L / points
    ]
    for _ in range(30):
        exponent = [-a * b / D for a, b in zip(w, m, strict=True)]
        u = [mp.fdot(exponent, column) for column in columns]
        bump = [mp.exp(value) for value in u]
        total = mp.fsum(bump)
        residual = [mp.fdot(row, bump) / total - a for row, a in zip(rows, m, strict=True)]
        residual.append(0 if Q is None else m[0] - Q * L)
        if max(map(abs, residual)) < mp.mpf(10) ** -(DIGITS + 5):
            break
        # A Jacobian in double precision only slows the last steps to some 14 digits each.
        share = np.array([value / total for value in bump], dtype=float)
        covariance = (waves * share) @ waves.T - np.outer(waves @ share, waves @ share)
        jacobian = np.zeros((terms + 1, terms + 1))
        jacobian[:-1, :-1] = -covariance * weights / float(D) - np.eye(terms)
        jacobian[:-1, -1] = -covariance @ np.array(exponent, dtype=float) / float(D)
        jacobian[-1, -1 if Q is None else 0] = 1
        *steps, last = np.linalg.solve(jacobian, np.array(residual, dtype=float)).tolist()
        m = [a - step for a, step in zip(m, steps, strict=True)]
        if Q is not None:
            D -= last
    else:
        raise lf.ConvergenceError(f"the cosine series did not converge at D = {model.D}")

    log_Z = mp.log(total / points)
    entropy = mp.fdot(bump, u) / total - log_Z
    excess = D * entropy + mp.fdot(w, [a**2 for a in m]) / 2
    uniform = _transform(model, 0) / (4 * L) - D * mp.log(2 * L)

    @working_digits(DIGITS)
    def at(x: float) -> float:
        cosines = [mp.cospi(k * mp.mpf(x) / L) for k in range(1, terms + 1)]
        return float(mp.exp(mp.fdot(exponent, cosines) - log_Z) / (2 * L))

    return Precise(D, abs(m[0]) / L, uniform + excess, excess, entropy, at)


def _transform(model: Model, q: Any) -> Any:
    """The integral of V cos(qx) over the line, by parts until the derivatives of the parabola run out."""
    R, ell, kappa, nu_f, nu_d = (
        mp.mpf(repr(getattr(model, name))) for name in ("R", "ell", "kappa", "nu_f", "nu_d")
    )
    if q == 0:
        return nu_f / nu_d * kappa * mp.quad(lambda r: (r - ell) ** 2 - (R - ell) ** 2, [0, R])

    def antiderivative(r: Any) -> Any:
        derivatives = (r - ell) ** 2 - (R - ell) ** 2, 2 * (r - ell), 2
        return mp.expj(q * r) * sum((-1) ** j * d / (1j * q) ** (j + 1) for j, d in enumerate(derivatives))

    return nu_f / nu_d * kappa * (antiderivative(R) - antiderivative(0)).real
