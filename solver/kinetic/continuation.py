"""Points on a branch of the kinetic model's steady states, for `steady.arclength` to follow."""

import math
from dataclasses import dataclass

import numpy as np

from linkfield.errors import ConvergenceError
from linkfield.kinetic.closures import Closure
from linkfield.kinetic.radial import Fineness, fitted_mesh
from linkfield.kinetic.stationary import Balance, harmonic
from linkfield.model import Model
from linkfield.model.potential import Array

_FINENESS = Fineness(degree=5, tolerance=1e-4, tail=-math.inf)  # Q and D then have about six digits
_FIRST_HARMONICS = 8
_MOST_HARMONICS = 110  # a solve takes a second here, and its cost grows with the cube
_LAST_HARMONICS = 1e-3  # the size of the last harmonics of log f. They enter Q only through f's own.
_PHASE = 12.0  # the most that q r of the last harmonic may change across an element that holds links
_NEWTON_STEPS = 8
_CONVERGED = 1e-7  # a Newton step in log f and log D. Near onset, it is scaled by the squared amplitude.
_ROUND_OFF = 1e-11


def uniform(model: Model, closure: Closure, clusters: int, D: float) -> Balance:
    """The uniform state, on a mesh that resolves its links at this D."""
    mesh = fitted_mesh(model, closure, D, _FINENESS)
    return Balance(mesh, closure, clusters, np.zeros(_FIRST_HARMONICS), D)


def finer(balance: Balance) -> Balance | None:
    """The same state with more harmonics or elements, if it needs them."""
    mesh, phi, w = balance.mesh, balance.phi, balance.solution.w
    if np.abs(phi[-3:]).max() > _LAST_HARMONICS:
        if len(phi) >= _MOST_HARMONICS:
            raise ConvergenceError(
                f"at D = {balance.D:.6g} the clusters are too narrow for {len(phi)} harmonics: raise D_min"
            )
        return balance.at(np.pad(phi, (0, max(4, len(phi) // 4))), balance.D)
    holds_links = np.abs(w[mesh.unknowns]).max(axis=(1, 2)) > _FINENESS.tolerance
    wide = np.flatnonzero(holds_links & (np.diff(mesh.edges) * balance.q * len(phi) > _PHASE))
    if len(coarse := np.union1d(wide, mesh.rough(w, _FINENESS.tolerance))):
        return Balance(mesh.split(coarse), balance.closure, balance.clusters, phi, balance.D)
    return None


def _corrected(balance: Balance, normal: Array) -> tuple[Balance, Array]:
    """Newton's method in (φ, log D), on a plane. Also the tangent there, with normal·tangent = 1."""
    last = math.inf
    for _ in range(_NEWTON_STEPS):
        found = balance.solution
        bordered = np.vstack([np.column_stack([found.jacobian, found.by_log_D]), normal])
        loads = np.column_stack([np.append(-found.residual, 0), np.eye(len(normal))[-1]])
        change, tangent = np.linalg.solve(bordered, loads).T
        size = np.abs(change).max()
        if size <= _CONVERGED * min(1, float(balance.phi @ balance.phi)) + _ROUND_OFF:
            return balance, tangent
        if not size < min(last, 1):
            break
        balance = balance.at(balance.phi + change[:-1], balance.D * math.exp(change[-1]))
        last = size
    raise ConvergenceError(
        f"Newton's method found no steady state of the kinetic model near D = {balance.D:.10g}"
    )


def settled(guess: Balance) -> Balance:
    """The steady state near a guess, at the same D and well resolved."""
    while True:
        found, _ = _corrected(guess, np.eye(len(guess.phi) + 1)[-1])
        if (better := finer(found)) is None:
            return found
        guess = better


@dataclass(frozen=True)
class Point:
    """A steady state, with the unit tangent of its branch in (φ, log D)."""

    balance: Balance
    tangent: Array

    @classmethod
    def at_onset(cls, flat: Balance) -> "Point":
        return cls(flat, np.eye(len(flat.phi) + 1)[0] / math.sqrt(2))

    @property
    def D(self) -> float:
        return self.balance.D

    @property
    def dlog(self) -> float:
        return float(self.tangent[-1])

    def _metric(self) -> Array:
        """As for the macro model, the size of a change of φ is its standard deviation among the particles."""
        n = np.arange(1, len(self.tangent))
        f = self.balance.f / self.balance.f[0]
        metric = np.eye(len(self.tangent))
        metric[:-1, :-1] = 2 * (harmonic(f, n[:, None] - n) + f[n[:, None] + n]) - 4 * np.outer(f[n], f[n])
        return metric

    def ahead(self, length: float) -> "Point":
        guess = self.balance.at(
            self.balance.phi + length * self.tangent[:-1], self.D * math.exp(length * self.dlog)
        )
        found = Point(*_corrected(guess, self._metric() @ self.tangent))
        return Point(found.balance, found.tangent / math.sqrt(found.alignment(found)))

    def alignment(self, there: "Point") -> float:
        return float(self.tangent @ self._metric() @ there.tangent)

    def refined(self, there: "Point") -> "Point | None":
        if (better := finer(there.balance)) is None:
            return None
        more = np.zeros(len(better.phi) - len(self.balance.phi))
        return Point(better.at(np.append(self.balance.phi, more), self.D), np.insert(self.tangent, -1, more))
