"""Fourier collocation in space, and Radau IIA collocation in time."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any, ClassVar, TypeAlias

import numpy as np
from numpy.linalg import norm
from numpy.polynomial import legendre
from numpy.typing import NDArray
from scipy import fft, linalg

from linkfield.errors import ConvergenceError
from linkfield.macro.scheme import Problem, Proposal
from linkfield.model import grid
from linkfield.model.potential import Array

Modes: TypeAlias = NDArray[Any]  # Fourier coefficients along the last axis, the mean first

ROUND_OFF = 4e-16
STAGES = 7
SWEEPS = 24  # of the iteration for the stages, before the step is shortened


@cache
def _radau(stages: int) -> tuple[NDArray[Any], ...]:
    """The nodes, the matrix A = T diag(eigenvalues) T⁻¹, and the weights that give the slope at 0."""
    x = np.append(legendre.legroots([0] * (stages - 1) + [-1, 1]).real[:-1], 1.0)
    lagrange = np.linalg.inv(legendre.legvander(x, stages - 1))
    A = legendre.legval(x, legendre.legint(lagrange, lbnd=-1)).T / 2
    eigenvalues, T = np.linalg.eig(A)
    slope = np.linalg.solve(A.T, legendre.legval(-1.0, lagrange))
    return (x + 1) / 2, A, eigenvalues, T, np.linalg.inv(T), slope


def _anderson(update: Callable[[Modes], Modes], Z: Modes, rtol: float, atol: float) -> tuple[Modes, int]:
    """Iterate Z += update(Z) with Anderson's acceleration. Returns Z and the sweeps, SWEEPS if it failed."""
    changes, gram = np.empty((2, SWEEPS, 2 * Z.size)), 1e-13 * np.eye(SWEEPS)
    for m in range(SWEEPS - 1):
        step = update(Z)
        Z = Z + step
        if norm(step) <= rtol * norm(Z) + atol < math.inf:
            return Z, m + 1
        changes[:, m] = step.view(float).ravel(), Z.view(float).ravel()
        if m:
            changes[:, m - 1] -= changes[:, m]
            changes[:, m - 1] /= norm(changes[0, m - 1])
            gram[m - 1, :m] += changes[0, :m] @ changes[0, m - 1]
            gram[:m, m - 1] = gram[m - 1, :m]
            weights = np.linalg.solve(gram[:m, :m], changes[0, :m] @ changes[0, m])
            Z = Z - (weights @ changes[1, :m]).view(complex).reshape(Z.shape)
    return Z, SWEEPS


class Spectral:
    """Reference accuracy on smooth data: seven Radau stages under error control, or three with a fixed dt.

    The error of a step is held below rtol times the change that the step makes, so a small disturbance
    keeps its relative accuracy while it grows or decays, and a stop is reached at the right time.
    """

    space_order: ClassVar[float] = math.inf
    time_order: ClassVar[int] = 5
    promises: ClassVar[tuple[str, ...]] = ("mass",)
    max_steps: ClassVar[int] = 1_000_000
    arrays: ClassVar[int] = (2 * SWEEPS + 16) * STAGES

    def __init__(self, problem: Problem, density: Array) -> None:
        model, symbol, dim = problem.model, problem.symbol.ravel(), density.ndim
        self.problem, self.shape, self.axes = problem, density.shape, tuple(range(-dim, 0))
        k = np.array(np.broadcast_arrays(*grid.modes(dim, problem.cells))).reshape(dim, -1)
        self.ring = np.abs(k).max(axis=0).astype(int)
        self.gradient = 1j * np.pi / model.L * k * (2 * np.abs(k) < problem.cells)
        self.force = self.gradient * symbol
        self.k2 = (np.pi / model.L) ** 2 * (k**2).sum(axis=0)
        self.speed = self.k2 * (model.D + np.abs(symbol) / model.volume)  # of the terms that may cancel
        self.u, self.dt = self._modes(density), 0.1 / (self.speed[self.ring <= 2].max() or 1.0)
        self.stats = {"rejected": 0, "sweeps": 0, "slow_steps": 0}
        self._require_resolved(0.0, self.u, density)

    def _modes(self, f: Array) -> Modes:
        u: Modes = fft.rfftn(f, axes=self.axes, norm="forward")
        return u.reshape(*f.shape[: self.axes[0]], -1)

    def _values(self, u: Modes) -> Array:
        u = u.reshape(u.shape[:-1] + self.problem.symbol.shape)
        return np.asarray(fft.irfftn(u, self.shape, self.axes, norm="forward"))

    def _growth(self, u: Modes) -> Modes:
        """The rate of each mode in the equation linearised about the mean of u."""
        return np.asarray(-self.k2 * (self.problem.model.D + u[..., :1].real * self.problem.symbol.ravel()))

    def _rate(self, u: Modes) -> Modes:
        """DΔf + ∇·(f ∇V∗f). With the mean of f split off, round-off is relative to what is left."""
        ripple, rate = self._values(u * (self.ring > 0)), self._growth(u) * u
        for gradient, force in zip(self.gradient, self.force, strict=True):
            rate += gradient * self._modes(ripple * self._values(force * u))
        return np.asarray(rate)

    def _newton(self, dt: float, stages: int, decay: Array) -> Callable[[Modes], Modes]:
        """An approximate inverse of I - dt A ⊗ Jacobian."""
        _, _, eigenvalues, T, T_inverse, _ = _radau(stages)
        n = math.prod(self.shape)
        # The uniform state's Jacobian is diagonal, but it allows only short steps among sharp clusters.
        # On a small grid, take the true one when those steps have cost about as much as factorising it.
        if n > 1024 or self.stats["slow_steps"] < (n / 64) ** 2:
            damping = 1 / (1 + dt * np.outer(eigenvalues, decay))
            return lambda residual: T @ (damping * (T_inverse @ residual))
        probes = self.u[0].real * self._modes(np.eye(n).reshape(n, *self.shape))
        difference = self._rate(self.u + probes) - self._rate(self.u - probes)  # exact: the rate is quadratic
        jacobian = self._values(difference).reshape(n, n).T / (2 * self.u[0].real)
        half = eigenvalues.imag >= 0  # the others are their conjugates
        factors = [linalg.lu_factor(np.eye(n) - dt * value * jacobian) for value in eigenvalues[half]]

        def solve(residual: Modes) -> Modes:
            sides = T_inverse[half] @ self._values(residual).reshape(stages, n)
            parts = [linalg.lu_solve(*pair, check_finite=False) for pair in zip(factors, sides, strict=True)]
            update = ((T * (1 + (eigenvalues.imag > 0)))[:, half] @ parts).real
            return np.where(self.ring > 0, self._modes(update.reshape(stages, *self.shape)), residual)

        return solve

    def _step(self, t: float, dt: float, rate: Modes) -> tuple[Modes, float, int]:
        """Solve Z = dt A rate(u + Z). Returns the change, its error over the tolerance, and the sweeps."""
        u, source, fixed = self.u, self.problem.source, self.problem.dt
        stages, rtol = (3, 1e-13) if fixed else (STAGES, min(self.problem.rtol, 1e-4))
        nodes, A, eigenvalues, _, _, slope = _radau(stages)
        forcing = np.zeros((stages + 1, 1))
        if source:
            forcing = self._modes(np.array([source(t + dt * node) for node in (0, *nodes)]))
        decay = np.maximum(-self._growth(u), 0)
        noise = ROUND_OFF * float(norm(u) + dt * (norm(self.speed * u) + norm(forcing[-1])))
        solve = self._newton(dt, stages, decay)

        def update(Z: Modes) -> Modes:
            return solve(dt * A @ (forcing[1:] + (self._rate(u + Z) if Z.any() else rate)) - Z)

        Z, sweeps = _anderson(update, np.zeros((stages, len(u)), complex), 0.03 * rtol, 3 * noise)
        self.stats["sweeps"] += sweeps
        if sweeps == SWEEPS or fixed:
            return Z[-1], math.inf if sweeps == SWEEPS else 0.0, sweeps
        # The defect at the start of the step measures the error of a stiff mode. In the others the end of
        # the step has nearly twice the order of the stages, and is far better.
        reach = np.abs(eigenvalues).min()
        stiff = 1 - 1 / (1 + reach * dt * decay)
        error = reach * (dt * (rate + forcing[0]) - slope @ Z) * (1 - stiff) * np.maximum(stiff**6, 0.01)
        return Z[-1], float(norm(error) / (rtol * norm(Z[-1]) + 10 * noise)), sweeps

    def propose(self, t: float, limit: float) -> Proposal:
        rate, dt = self._rate(self.u), min(self.problem.dt or self.dt, limit)
        if self.dt > 1e200:
            if limit == math.inf:
                f = self._values(self.u)
                raise ConvergenceError(
                    f"the density stopped changing by t = {t:.6g} with xi* above steady_tol: log f is "
                    f"too inexact where f is small (min f / max f = {f.min() / f.max():.1e}). Give t_end, "
                    "raise cells or steady_tol, or use the implicit scheme"
                )
            self.next = self.u, self.dt, False
            return Proposal(dt if self.problem.dt else limit, self._values(self.u))
        while True:
            with np.errstate(all="ignore"):  # a step that diverges is rejected
                change, error, sweeps = self._step(t, dt, rate)
            accurate, affordable = 0.8 * (error + 1e-30) ** (-1 / STAGES), (0.75 * SWEEPS / sweeps) ** 1.5
            factor = max(0.3, min(accurate, affordable, 4.0))
            if error <= 1:
                break
            self.stats["rejected"] += 1
            dt *= factor
            if t + dt == t:
                raise ConvergenceError(f"the step fell to 0 at t = {t:.6g}: use the implicit scheme")
        u, density = self.u + change, self._values(self.u + change)
        self._require_resolved(t + dt, u, density)
        if norm(change) <= 4 * ROUND_OFF * dt * norm(self.speed * u) and not self.problem.source:
            factor = math.inf  # only round-off still moves the density
        self.next = u, max(dt * factor, self.dt if dt == limit else 0), affordable < min(accurate, 2) / 1.3
        return Proposal(dt, density)

    def accept(self) -> None:
        self.u, self.dt, slow = self.next
        self.stats["slow_steps"] += bool(slow)

    def _require_resolved(self, t: float, u: Modes, density: Array) -> None:
        """Raise unless the shortest waves are below rtol. The band is wide enough to hold a harmonic."""
        model, cells, rtol = self.problem.model, self.problem.cells, max(self.problem.rtol, 1e-14)
        width = min(max(cells // 16, 1 + (cells >= 16), self.ring[1 + np.abs(u[1:]).argmax()]), cells // 4)
        tail = np.abs(self._values(u * (self.ring >= cells // 2 - width))).max() / np.abs(density).max()
        if tail <= rtol:
            return
        # Enough for a geometric decay of the present modes, and for the sharpest cluster that may follow:
        # a Gaussian of variance D / max V''.
        curvature = np.diff(model.V(np.linspace(0, model.R, 65)), 2).max() * (64 / model.R) ** 2
        k_max = math.sqrt(-2 * math.log(rtol) * max(curvature, 0) / model.D)
        geometric = cells * math.log(rtol) / math.log(min(tail, 0.1))
        needed = max(1.5 * cells, 1.25 * geometric, 2.5 * k_max * model.L / math.pi)
        raise ConvergenceError(
            f"cells = {cells} is too coarse for the spectral scheme: at t = {t:.6g} the shortest waves are "
            f"{tail:.1e} of the peak density, above rtol = {rtol:g}. Use cells = "
            f"{8 * math.ceil(needed / 8)}, or the implicit scheme if the density has kinks or jumps"
        )

    def state(self) -> dict[str, Any]:
        return {"modes": self.u.view(float), "dt": self.dt, **self.stats}

    def restore(self, state: dict[str, Any]) -> None:
        self.u, self.dt = np.array(state["modes"]).view(complex), float(state["dt"])
        self.stats = {name: int(state[name]) for name in self.stats}
