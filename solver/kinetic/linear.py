"""How the links answer a standing wave of the density, in 1D and 2D.

For f ∝ 1 + δ exp(iq·x) at rest, h = (nu_f/nu_d) f(x₁) f(x₂) [w(r) + δ g(r) exp(iq·(x₁ + x₂)/2)], with
r = x₁ - x₂, and w and its flux J[w] as in `radial`. To first order in δ,

    (1 + τ D q²/2) g - 2τ ∇·J[g] = -2τ sin(q·r/2) q·J[w],

and the links' force would hold the wave against the diffusion coefficient

    G = (nu_f/nu_d)/((2L)^dim q²) ∫ [w sin(q·r) + g sin(q·r/2)] q·∇U dr.

The mode grows where G(D) > D. For τ = 0, G = -V_hat.

On the ring, g is periodic for an even mode and changes sign for an odd one, which is exact however far links
reach. In 2D the problem separates by the angle of r only on the plane, where no link wraps round the box.
"""

import math
from typing import Literal, TypeAlias

import numpy as np
from scipy import fft, special

from linkfield.kinetic.banded import Banded
from linkfield.kinetic.closures import Closure
from linkfield.kinetic.radial import Fineness, Mesh
from linkfield.model.potential import Array

Rim: TypeAlias = Literal["free", "fixed"]

FINE = Fineness(degree=10, tolerance=1e-8, tail=1e-13)  # the error of G is nearly the tolerance squared
ROUGH = Fineness(degree=6, tolerance=1e-3, tail=1e-4)  # enough to rank the modes
_SPARE_ORDERS = 8  # even orders beyond q r/2, over which the Bessel functions fall to round-off


def resolving(mesh: Mesh, size: float) -> Mesh:
    """The mesh, refined for the modes up to |k| = size: q r changes by less than the degree on an element."""
    return mesh.no_wider_than(mesh.degree * mesh.model.L / (math.pi * size))


class Response:
    """G at one D, for any mode. In 2D, angular orders that add less than the tolerance are left out."""

    def __init__(self, mesh: Mesh, closure: Closure, D: float, tolerance: float = FINE.tail) -> None:
        self.tolerance = tolerance
        self.mesh = mesh
        self.life = closure.life
        self.D = D
        series = mesh.resting(D, closure)
        self.w = mesh.at_nodes(mesh.values, series)
        self.flux = mesh.at_nodes(mesh.fluxes(D, closure), series)
        self.transport = Banded.of(mesh.transport(D, closure)).band
        self.mass = Banded.of(mesh.products(mesh.values, mesh.values)).band
        self.turning = Banded.of(mesh.products(mesh.values, mesh.values / mesh.r[..., None] ** 2)).band

    def stretch(self) -> float:
        """The mean distance by which links that are longer than R exceed it."""
        beyond = np.maximum(self.mesh.r - self.mesh.model.R, 0)
        links = np.where(beyond > 0, self.mesh.weights * np.abs(self.w), 0)
        return float(np.sum(links * beyond) / np.sum(links)) if links.any() else 0.0

    def G(self, size: float, rim: Rim = "free") -> float:
        """For a mode with |k| = size. In 2D, `rim` says whether g vanishes where the mesh ends."""
        mesh, model = self.mesh, self.mesh.model
        q = math.pi * size / model.L
        if model.dim == 1:
            rim = "fixed" if size % 2 and mesh.edges[-1] == model.L else "free"
            whole_wave, half_wave = np.sin(q * mesh.r), np.sin(q * mesh.r / 2)[..., None]
        else:
            whole_wave, half_wave = special.j1(q * mesh.r), _by_angle(q * mesh.r / 2)
        loads = mesh.load(-2 * self.life * q * self.flux[..., None] * half_wave)
        weights = np.abs(loads).sum(axis=0) ** 2  # an order enters G through its load and its wave
        g = np.zeros_like(loads)
        for n in np.flatnonzero(weights > self.tolerance * weights.max()):
            g[:, n] = self._solve(q, 2 * int(n), loads[:, n], rim)
        links = self.w * whole_wave + np.vecdot(mesh.at_nodes(mesh.values, g), half_wave)
        return model.nu_f / model.nu_d / (model.volume * q) * float(np.sum(mesh.weights * mesh.force * links))

    def _solve(self, q: float, order: int, load: Array, rim: Rim) -> Array:
        """The part of g that varies as cos(order × angle)."""
        spread = self.life * self.D
        matrix = Banded(self.transport + spread * (q**2 / 2 * self.mass + 2 * order**2 * self.turning))
        fixed = [0] if order else []
        if rim == "fixed":
            fixed.append(self.mesh.size - 1)
        matrix.fix(fixed)
        load[fixed] = 0
        return matrix.solve(load)


def _by_angle(z: Array) -> Array:
    """The series of cos θ sin(z cos θ) in cos 2nθ, scaled so that a dot product is the mean over θ."""
    orders = int(z.max() / 2) + _SPARE_ORDERS
    cosine = np.cos((np.arange(orders) + 0.5) * np.pi / (2 * orders))
    return np.asarray(fft.dct(cosine * np.sin(z[..., None] * cosine), norm="ortho") / math.sqrt(orders))
