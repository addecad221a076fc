"""Radau IIA collocation: its coefficients, and the iteration for its stages.

See Hairer and Wanner, Solving Ordinary Differential Equations II, IV.8.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.linalg import norm
from numpy.polynomial import legendre
from numpy.typing import NDArray

from linkfield.model.potential import Array

Complex = NDArray[np.complex128]
Stages = TypeVar("Stages", bound=NDArray[Any])

SWEEPS = 24  # of the iteration for the stages, before the step is shortened

_AIM = 0.75 * SWEEPS  # the next step aims at this many sweeps,
_SWEEP_POWER = 1.5  # whose number grows about as dt^(2/3)
_RIDGE = 1e-13  # keeps Anderson's least squares solvable when its changes become parallel


class Tableau(NamedTuple):
    nodes: Array
    A: Array  # = T diag(eigenvalues) T⁻¹
    eigenvalues: Complex
    T: Complex
    T_inverse: Complex
    slope: Array  # the weights that give the slope at 0
    # A real system needs only one of each pair of conjugate eigenvalues. For those:
    shifts: Complex
    split: Complex  # their rows of T⁻¹
    combine: Complex  # and their columns of T, whose real part then counts for both


@cache
def radau_tableau(stages: int) -> Tableau:
    x = np.append(legendre.legroots([0] * (stages - 1) + [-1, 1]).real[:-1], 1.0)
    lagrange = np.linalg.inv(legendre.legvander(x, stages - 1))
    A = legendre.legval(x, legendre.legint(lagrange, lbnd=-1)).T / 2
    eigenvalues, T = (np.asarray(part, complex) for part in np.linalg.eig(A))
    T_inverse = np.asarray(np.linalg.inv(T), complex)
    slope = np.linalg.solve(A.T, legendre.legval(-1.0, lagrange))
    half = eigenvalues.imag >= 0
    combine = (T * np.where(eigenvalues.imag > 0, 2, 1))[:, half]
    return Tableau(
        (x + 1) / 2, A, eigenvalues, T, T_inverse, slope, eigenvalues[half], T_inverse[half], combine
    )


def affordable_growth(sweeps: int) -> float:
    """The factor on the step that keeps the sweeps of the next one within bounds."""
    return math.pow(_AIM / sweeps, _SWEEP_POWER)


def anderson(
    update: Callable[[Stages], Stages], first: Stages, rtol: float, atol: float
) -> tuple[Stages, int]:
    """Iterate Z += update(Z) with Anderson's acceleration. Returns Z and the sweeps, SWEEPS if it failed."""
    Z: Any = first
    changes = np.empty((2, SWEEPS, Z.view(float).size))
    gram = _RIDGE * np.eye(SWEEPS)
    for m in range(SWEEPS - 1):
        correction = update(Z)
        Z = Z + correction
        if norm(correction) <= rtol * norm(Z) + atol < math.inf:
            return Z, m + 1
        changes[:, m] = correction.view(float).ravel(), Z.view(float).ravel()
        if m:
            changes[:, m - 1] -= changes[:, m]
            changes[:, m - 1] /= norm(changes[0, m - 1])
            gram[m - 1, :m] += changes[0, :m] @ changes[0, m - 1]
            gram[:m, m - 1] = gram[m - 1, :m]
            try:
                weights = np.linalg.solve(gram[:m, :m], changes[0, :m] @ changes[0, m])
            except np.linalg.LinAlgError:  # the changes are round-off
                break
            Z = Z - (weights @ changes[1, :m]).view(Z.dtype).reshape(Z.shape)
    return Z, SWEEPS
