"""Newton's method, from twelve digits to as many as a proof needs. No proof relies on anything here."""

import math
from dataclasses import replace

import numpy as np
from flint import acb, arb
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, gmres

from linkfield.errors import ConvergenceError
from linkfield.verification.proofs.balls import Balls, require
from linkfield.verification.proofs.equation import Equation, Trial, opposite
from linkfield.verification.proofs.series import exact, modes, resized

MOST_CELLS = {1: 2**14, 2: 384}  # along an axis: one step in balls then takes several seconds
_STEPS = 25  # a step gains about ten digits once it is close
_LINEAR_TOLERANCE = 1e-11
_KRYLOV = 400  # about one iteration is needed for each wave with |W| max p above 1
_NEGLIGIBLE = 1e-3  # the share of the tolerance below which a coefficient of ū is dropped
_WILD = 30.0  # a step that changes log f by this much has left the state
_ROUND_OFF = 1e-12  # coefficients above this show how fast those of a computed state fall
_LEAST_CELLS = 16


def bits_for(tolerance: float) -> int:
    """A working precision, with room for sums over all modes and for the size of W."""
    return 48 - math.floor(math.log2(tolerance))


def cells_for(u: Balls, tolerance: float) -> int:
    """A first size for the series, from the decay of coefficients that are known to round-off."""
    seen = abs(modes(len(u), u.ndim)).max(axis=0)[abs(u.astype(complex)) > _ROUND_OFF].max(initial=0)
    needed = 2 * (seen + 1) * max(math.log(tolerance) / math.log(_ROUND_OFF), 1)
    n = _LEAST_CELLS
    while n < min(needed, MOST_CELLS[u.ndim]):
        n = _larger(n)
    return n


def polish(equation: Equation, u: Balls, tolerance: float, free_D: bool = False) -> Trial:
    """A polynomial near u whose residual is about `tolerance`, in as many modes as that takes.

    With `free_D`, the cosine of the pinned mode stays as it is, and D is unknown in its place.
    """
    while True:
        trial = _newton(Trial(equation, u), tolerance, free_D)
        equation, n = trial.equation, len(u)
        if trial.residual < tolerance * n:
            return trial
        if n >= MOST_CELLS[u.ndim]:
            remedy = f"The state is too sharp for {n} modes along an axis: raise D, or lower digits"
            require("residual < its tolerance", trial.residual, tolerance * n, remedy)
        u = resized(trial.u, _larger(n))


def _larger(n: int) -> int:
    """The next of 16, 24, 32, 48, ..., for which FLINT's transform is fast."""
    return 4 * n // 3 if n % 3 == 0 else 3 * n // 2


def _newton(trial: Trial, tolerance: float, free_D: bool) -> Trial:
    for _ in range(_STEPS):
        equation, defect = trial.equation, trial.defect.astype(complex)
        if abs(defect).sum() < tolerance * len(defect) / 2:  # the other half is for the truncation
            return trial
        if not np.isfinite(defect).all():
            break
        change, stretch = _correction(trial, defect, free_D)
        if not abs(change).sum() < _WILD or not abs(stretch) < 0.5:
            break
        u = trial.u + exact(change)
        u[abs(u.astype(complex)) < tolerance * _NEGLIGIBLE] = acb(0)
        if free_D:
            equation = replace(equation, D=(equation.D / (1 + arb(stretch))).mid())
        trial = Trial(equation, u)
    raise ConvergenceError(
        f"no proof, as the inequality residual < its tolerance fails: Newton's method stays above "
        f"{abs(defect).max():.3g}. The state is not steady, or it is at a bifurcation or fold"
    )


def _correction(trial: Trial, defect: NDArray[np.complex128], free_D: bool) -> tuple[Balls, float]:
    """Newton's step in floating point: the change of the coefficients, and the relative one of 1/D."""
    equation, shape = trial.equation, defect.shape
    W = equation.multipliers(shape[0]).astype(float)
    series = trial.p.series.astype(complex)
    p = np.fft.ifftn(series, norm="forward").real
    pinned = [k for pin in equation.pins for k in (pin, opposite(pin))]

    def split(x: NDArray[np.float64]) -> tuple[NDArray[np.complex128], float]:
        h = np.fft.fftn(x.reshape(shape), norm="forward")
        stretch = h[pinned[0]].real if free_D else 0.0
        if free_D or equation.held:
            for k in pinned:
                h[k] = 1j * h[k].imag
        return h, stretch

    def apply(x: NDArray[np.float64]) -> NDArray[np.float64]:
        h, stretch = split(x)
        values = np.fft.ifftn(h, norm="forward").real
        felt = W * (np.fft.fftn(p * (values - np.mean(p * values)), norm="forward") + stretch * series)
        for k in pinned:
            felt[k] = 0 if equation.held else felt[k].real
        return np.fft.ifftn(h + felt, norm="forward").real.ravel()

    scale = abs(defect).max()
    right = np.fft.ifftn(-defect / scale, norm="forward").real.ravel()
    operator = LinearOperator((p.size, p.size), apply, dtype=float)
    solution, _ = gmres(operator, right, rtol=_LINEAR_TOLERANCE, restart=_KRYLOV, maxiter=1)
    return split(solution * scale)
