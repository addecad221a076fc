"""The equations of a steady state of the kinetic model in 1D, and their derivatives.

Write f ∝ exp(φ) and h = (nu_f/nu_d) f(x₁) f(x₂) w(X, r), with X = (x₁ + x₂)/2 and r = x₁ - x₂. Unlike h, w
stays of order 1 in a void. At rest F/f = -D φ', so for a given φ, w solves a linear equation:

    w - τ [2 ∂J/∂r + J (φ₁' - φ₂') + (D/2) (w_XX + w_X (φ₁' + φ₂'))] = χ,    J = D w_r + p w U'.

What is left is the balance of forces, D φ'(x) + (nu_f/nu_d) ∫ w f(x - r) U'(r) dr = 0.

φ and w are series in exp(i q_n x) and exp(i q_n X), and w lies on a `radial.Mesh` in r. The state is even, so
every coefficient is real. A product of two series couples the waves j and k through harmonic j - k.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import fft

from linkfield.kinetic.banded import Banded
from linkfield.kinetic.closures import Closure
from linkfield.kinetic.radial import Indices, Mesh
from linkfield.model.potential import Array

_SAMPLES = 8  # of f for each harmonic of φ. Products need three times as many harmonics, free of aliasing.


class Symmetry(NamedTuple):
    """A class of perturbations: even (+1), odd (-1), or neither (0), with wave numbers n + `offset`."""

    parity: int
    offset: float = 0.0


EVEN = Symmetry(1)
ODD = Symmetry(-1)


class Balance:
    """The balance of forces at D, for the harmonics `phi` (1, 2, ...) of a row of `clusters`."""

    def __init__(self, mesh: Mesh, closure: Closure, clusters: int, phi: Array, D: float) -> None:
        self.mesh = mesh
        self.model = mesh.model
        self.closure = closure
        self.clusters = clusters
        self.phi = phi
        self.D = D
        self.q = math.pi * clusters / self.model.L  # of the first harmonic
        self.signed = np.arange(-len(phi), len(phi) + 1)
        self.fluxes = mesh.fluxes(D, closure)

    def at(self, phi: Array, D: float) -> "Balance":
        return Balance(self.mesh, self.closure, self.clusters, phi, D)

    @cached_property
    def f(self) -> Array:
        """The harmonics 0, 1, ... of the density."""
        log_f = fft.irfft(np.append(0, self.phi), _SAMPLES * len(self.phi), norm="forward")
        series = fft.rfft(np.exp(log_f - log_f.max())).real
        return np.asarray(series / (series[0] * self.model.volume))

    @cached_property
    def solution(self) -> "Solution":
        links = _Links(self, EVEN)
        formed = np.zeros((*self.mesh.r.shape, len(links.waves)))
        formed[..., 0] = self.mesh.r < self.model.R
        w = links.solve(self.mesh.load(formed))
        pull = links.pull(w)
        by_log_D = pull[:, 0] - links.pull(links.solve(-links.diffusion(w)))[:, 0]
        return Solution(w, self.phi - pull[:, 0], links.jacobian(w), by_log_D)

    def stable(self) -> bool:
        """Whether no real eigenvalue has passed through 0, for perturbations of any symmetry.

        An eigenvalue of the dynamics is 0 exactly when one of the balance's Jacobian is. That Jacobian is the
        identity less a compact part, and in the macro limit stability means that its spectrum is positive.
        """
        w = self.solution.w
        if np.linalg.eigvals(self.solution.jacobian).real.min() <= 0:
            return False
        for shift in range(1, self.clusters // 2 + 1):  # those that tell the clusters apart
            jacobian = _Links(self, Symmetry(0, shift / self.clusters)).jacobian(w)
            if np.linalg.eigvals(jacobian).real.min() <= 0:
                return False
        translation = np.arange(1, len(self.phi) + 1) * self.phi
        translation /= np.linalg.norm(translation)
        lifted = _Links(self, ODD).jacobian(w) + np.outer(translation, translation)  # its eigenvalue 0 to 1
        return bool(np.linalg.eigvals(lifted).real.min() > 0)


class Solution(NamedTuple):
    """The series of w by (unknown, harmonic), and the balance's residual with its derivatives."""

    w: Array
    residual: Array
    jacobian: Array
    by_log_D: Array


def harmonic(series: Array, n: Indices) -> Array:
    """The coefficients n of an even series that is held from 0 up, along its last axis. The rest are 0."""
    padded = np.concatenate([series, np.zeros_like(series[..., :1])], axis=-1)
    return np.asarray(padded[..., np.minimum(np.abs(n), series.shape[-1])])


class _Links:
    """The linear equation for w, for waves of one symmetry. Couplings have the axes (element, node, j, k)."""

    def __init__(self, balance: Balance, symmetry: Symmetry) -> None:
        self.balance = balance
        self.mesh = balance.mesh
        self.symmetry = symmetry
        signed = balance.signed
        # The waves j that have an equation, and how each signed wave k follows from them.
        self.waves = {1: signed[signed >= 0], -1: signed[signed > 0], 0: signed}[symmetry.parity]
        mirrored = (signed[:, None] == -self.waves) & (self.waves != 0)
        self.fold = np.where(mirrored, symmetry.parity, 1.0 * (signed[:, None] == self.waves))
        self.apart = self.waves[:, None] - signed
        self.q_j = balance.q * (self.waves + symmetry.offset)
        self.q_k = balance.q * (signed + symmetry.offset)
        self.moving = self.q_j != 0  # the mean of φ is set by the mass
        self.half_r = self.mesh.r[..., None] / 2
        self.by_w, self.by_flux = self._couplings()
        self.matrix = self._assembled()
        self.fixed = self._fixed()
        self.matrix.fix(self.fixed)

    def _couplings(self) -> tuple[Array, Array]:
        """The factors of w and of J that come from φ'."""
        balance = self.balance
        q_n = balance.q * np.arange(len(balance.phi) + 1)
        slope = balance.closure.life * q_n * np.append(0, balance.phi)
        total = np.sign(self.apart) * harmonic(slope * np.cos(q_n * self.half_r), self.apart)
        difference = harmonic(slope * np.sin(q_n * self.half_r), self.apart)
        return total @ (balance.D * self.q_k[:, None] * self.fold), difference @ (2 * self.fold)

    def _assembled(self) -> Banded:
        mesh, balance = self.mesh, self.balance
        elements, nodes, basis = mesh.values.shape
        waves = len(self.waves)
        tests = mesh.weights[..., None, None] * mesh.values[..., None]
        blocks = np.zeros((elements, basis**2, waves**2))
        for trials, coupling in ((mesh.values, self.by_w), (balance.fluxes, self.by_flux)):
            pairs = (tests * trials[..., None, :]).reshape(elements, nodes, -1)
            blocks += pairs.mT @ coupling.reshape(elements, nodes, -1)
        transport = mesh.transport(balance.D, balance.closure).reshape(elements, -1, 1)
        mass = mesh.products(mesh.values, mesh.values).reshape(elements, -1, 1)
        blocks[..., :: waves + 1] += transport + self._spreading() * mass
        blocks = blocks.reshape(elements, basis, basis, waves, waves).swapaxes(2, 3)
        return Banded.of(blocks.reshape(elements, basis * waves, -1), shared=waves)

    def _spreading(self) -> Array:
        return self.balance.closure.life * self.balance.D * self.q_j**2 / 2

    def _fixed(self) -> list[int]:
        """At r = L the ends are opposite, and X is known only up to L. So the box's odd modes vanish."""
        modes = np.rint(self.q_j * self.mesh.model.L / math.pi)
        return [(self.mesh.size - 1) * len(modes) + int(j) for j in np.flatnonzero(modes % 2)]

    def solve(self, load: Array) -> Array:
        """For loads by (unknown, wave), with any further axis."""
        flat = load.reshape(self.mesh.size * len(self.waves), -1)
        flat[self.fixed] = 0
        return self.matrix.solve(flat).reshape(load.shape)

    def diffusion(self, w: Array) -> Array:
        """The load of the terms that are proportional to D."""
        mesh, balance = self.mesh, self.balance
        values = mesh.at_nodes(mesh.values, w)
        flux = balance.D * mesh.at_nodes(mesh.slopes, w)
        coupled = (self.by_w @ values[..., None] + self.by_flux @ flux[..., None])[..., 0]
        along_r = mesh.load(2 * balance.closure.life * flux, mesh.slopes)
        return mesh.load(self._spreading() * values + coupled) + along_r

    def _leverage(self, q_k: Array) -> Array:
        """What wave k of w adds to wave j of -∫ (F/f)/D dx at each node, for each unit of f's wave j - k."""
        model, mesh = self.mesh.model, self.mesh
        q_j = self.q_j[self.moving]
        weight = model.nu_f / model.nu_d / self.balance.D * (mesh.weights * mesh.force)[..., None] / q_j
        whole, half = 2 * q_j * self.half_r, (q_k * self.half_r)[..., None, :]
        sine, cosine = (weight * np.sin(whole))[..., None], (weight * np.cos(whole))[..., None]
        return np.asarray(sine * np.cos(half) - cosine * np.sin(half))  # of (q_j - q_k/2) r

    @cached_property
    def _readout(self) -> Array:
        by_node = self._leverage(self.q_k) * harmonic(self.balance.f, self.apart[self.moving]) @ self.fold
        return self.mesh.load(by_node / self.mesh.weights[..., None, None]).swapaxes(0, 1)

    def pull(self, w: Array) -> Array:
        """The φ that the force of these links would hold. There is a column for each one of w."""
        readout = self._readout.reshape(len(self._readout), -1)
        return np.asarray(readout @ w.reshape(readout.shape[1], -1))

    def jacobian(self, w: Array) -> Array:
        """The derivative of φ - pull by φ, about the steady links w."""
        through_links = self.pull(self.solve(-self._disturbance(w)))
        return np.asarray(np.eye(len(through_links)) - through_links - self._through_density(w))

    def _disturbance(self, w: Array) -> Array:
        """The load that each wave of φ puts on the equation for w."""
        mesh, balance = self.mesh, self.balance
        values = harmonic(mesh.at_nodes(mesh.values, w), self.apart)
        flux = harmonic(mesh.at_nodes(balance.fluxes, w), self.apart)
        half = (self.q_k * self.half_r)[..., None, :]
        terms = balance.D * balance.q * self.apart * np.cos(half) * values + 2 * np.sin(half) * flux
        return mesh.load(terms @ (balance.closure.life * self.q_k[:, None] * self.fold[:, self.moving]))

    def _through_density(self, w: Array) -> Array:
        """The change of the pull by each wave of φ, while w stays as it is."""
        balance, f = self.balance, self.balance.f
        values = harmonic(self.mesh.at_nodes(self.mesh.values, w), balance.signed)
        by_f = np.einsum("enjk,enk->jk", self._leverage(balance.q * balance.signed.astype(float)), values)
        of_f = self.apart[self.moving]
        change = np.einsum("jn,jnk->jk", by_f, harmonic(f, of_f[..., None] - balance.signed))
        if self.symmetry == EVEN:  # f keeps its mass
            pull = np.vecdot(by_f, harmonic(f, of_f))
            change -= balance.model.volume * np.outer(pull, harmonic(f, balance.signed))
        return np.asarray(change @ self.fold[:, self.moving])
