"""Radial solutions of the Keller-Segel equation in the plane, by a method that is not linkfield's.

With U = c log r, the pull at radius r is c M/r, where M is the mass within. So in s = r²,

    ∂f/∂t = ∂/∂s (4 D s ∂f/∂s + 2 c M f),    M = π ∫ f ds from 0,

which is solved by collocation at Chebyshev points.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev
from scipy.integrate import solve_ivp

from linkfield.model.potential import Array

_E_FOLDS = 32  # of the Gaussian that diffusion alone would give, after which the density is taken for 0


class KellerSegel(NamedTuple):
    """A Gaussian of this mass and this variance along each axis, under D and U = c log r."""

    D: float
    c: float
    mass: float
    variance: float

    def solve(self, t: float) -> tuple[Callable[[Array, Array], Array], float]:
        """f(x, y) at time t, and its error relative to the peak: the change from a cruder solve."""
        crude, fine = _profile(self, t, 80, 1e-10), _profile(self, t, 96, 1e-12)
        end = fine.domain[1]

        def density(x: Array, y: Array) -> Array:
            return np.asarray(np.maximum(fine(np.minimum(x**2 + y**2, end)), 0))

        return density, float(np.abs((fine - crude).coef).sum() / fine(0))


@lru_cache(maxsize=16)
def _profile(problem: KellerSegel, t: float, degree: int, rtol: float) -> Chebyshev:
    """f as a series in s."""
    D, c, mass, variance = problem
    end = 2 * _E_FOLDS * (variance + 2 * D * t)
    nodes = chebyshev.chebpts2(degree + 1)
    s = end * (nodes + 1) / 2
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, degree))
    slope = chebyshev.chebval(nodes, chebyshev.chebder(to_series, scl=2 / end)).T
    within = np.pi * chebyshev.chebval(nodes, chebyshev.chebint(to_series, lbnd=-1, scl=end / 2)).T
    divergence = slope.copy()
    divergence[-1] = 0  # the far end keeps its value
    diffusion = 4 * D * s[:, None] * slope

    def rate(_: float, f: Array) -> Array:
        return np.asarray(divergence @ (diffusion @ f + 2 * c * (within @ f) * f))

    def jacobian(_: float, f: Array) -> Array:
        return np.asarray(divergence @ (diffusion + 2 * c * (np.diag(within @ f) + f[:, None] * within)))

    f = mass / (2 * np.pi * variance) * np.exp(-s / (2 * variance))
    if t > 0:
        f = solve_ivp(rate, (0, t), f, "LSODA", jac=jacobian, rtol=rtol, atol=rtol * f[0] / 10).y[:, -1]
    return Chebyshev(to_series @ f, (0, end))
