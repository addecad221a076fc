"""Random problems: models, grids, densities and steps. Each shrinks towards a small, round one."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from hypothesis import assume
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.exact import interaction
from linkfield.verification.exact.interaction import Kernel

CELLS = {1: (4, 33), 2: (4, 11)}


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """The arguments of a stepper. Its repr is the code that rebuilds it."""

    model: Model
    density: Array
    dt: float

    def __repr__(self) -> str:
        with np.printoptions(threshold=sys.maxsize):
            return f"Case(model={self.model!r}, density=np.array({self.density.tolist()}), dt={self.dt!r})"


def explicit_step(model: Model, density: Array) -> float:
    """A step that is short enough for an explicit scheme: Δx² / (4 dim (D + Δx max|V'|))."""
    dx = 2 * model.L / len(density)
    r = np.linspace(0, model.R, 65)
    slope = abs(np.gradient(interaction.V(model, r), r, edge_order=2)).max()
    return float(dx**2 / (4 * model.dim * (model.D + dx * slope)))


def powers(low: float, high: float) -> st.SearchStrategy[float]:
    """Numbers from 10^low to 10^high, evenly in the exponent. They shrink towards 1."""
    return st.integers(round(8 * low), round(8 * high)).map(lambda n: float(f"{10 ** (n / 8):.2g}"))


@st.composite
def models(draw: st.DrawFn, dim: int, longest: float = 1.2, coldest: float = -2.5) -> Model:
    """Springs with ell/R up to `longest`, and D from 10^coldest to 10 times the typical size of V̂."""
    L, kappa, nu_f, nu_d = (draw(powers(-1, 1)) for _ in range(4))
    R = L * (1 - draw(st.integers(0, 18)) / 20)
    ell = R * draw(st.integers(0, round(20 * longest))) / 20
    strength = kappa * nu_f / nu_d * R**2 * (R / L) ** dim / 8
    D = float(f"{strength * draw(powers(coldest, 1)):.2g}")
    return Model(dim=dim, L=L, R=R, ell=ell, D=D, kappa=kappa, nu_f=nu_f, nu_d=nu_d)


@st.composite
def shapes(draw: st.DrawFn, dim: int, cells: int, data: str) -> Array:
    """Positive multiples of a density. `data` is "smooth", "positive" or "any", which has empty cells too."""
    size = (cells,) * dim
    kinds = ["smooth"] if data == "smooth" else ["blocks", "rough", "near-empty", "peaked", "smooth"]
    kind = draw(st.sampled_from(kinds))
    if kind == "blocks":  # the only kind that shrinks cell by cell
        values = draw(
            arrays(float, size, elements=st.sampled_from([1.0, 1e-3, 3.0, 1e3] + [0.0] * (data == "any")))
        )
        assume(values.any())
        return values
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    if kind == "rough":
        return 1 - rng.random(size)
    if kind == "near-empty":
        exponents = draw(st.sampled_from([5, 15, 50, 250])) * rng.random(size) * (rng.random(size) < 0.8)
        return np.asarray(10.0**-exponents)
    angles = 2 * np.pi * np.indices(size) / cells
    hill = sum(np.cos(angle + 2 * np.pi * rng.random()) * rng.uniform(0.5, 1) for angle in angles) / dim
    return np.asarray(1 + hill / 2 if kind == "smooth" else np.exp(draw(powers(0.5, 2.25)) * hill))


@dataclass(frozen=True)
class Domain:
    """The problems on which a stepper makes its promises."""

    dim: int
    kernel: Kernel = "exact"
    data: str = "any"
    max_step: Callable[[Model, Array], float] = explicit_step

    def _case(self, draw: st.DrawFn, model: Model, shape: Array) -> Case:
        density = shape / (shape.mean() * model.volume)
        return Case(model, density, draw(powers(-1, 0) | powers(-4, 0)) * self.max_step(model, density))

    def cases(self, flat: bool = False) -> st.SearchStrategy[Case]:
        """Any problem; with `flat`, one whose density does not depend on y."""

        @st.composite
        def build(draw: st.DrawFn) -> Case:
            model = draw(models(self.dim, coldest=0 if self.data == "smooth" else -2.5))
            cells = draw(st.integers(*CELLS[self.dim])) + 16 * (self.data == "smooth")
            shape = draw(shapes(1 if flat else self.dim, cells, self.data))
            return self._case(draw, model, np.outer(shape, np.ones(cells)) if flat else shape)

        return build()

    def steady_cases(self) -> st.SearchStrategy[Case]:
        """A problem whose density is a discrete steady state, and far from uniform."""

        @st.composite
        def build(draw: st.DrawFn) -> Case:
            model, cells = draw(models(self.dim, longest=0.55)), draw(st.integers(*CELLS[self.dim]))
            first_mode = np.fft.fftn(interaction.stencil(model, cells, self.kernel)).real.flat[1]
            assume(first_mode < -1e-3 * abs(interaction.transform(model, 0.0)))
            model = model.replace(D=float(-first_mode / model.volume * draw(powers(-1, -0.125))))
            shape = gibbs_state(model, cells, self.kernel, draw(st.integers(1, self.dim)))
            case = self._case(draw, model, shape)
            # An unstable state is steady too, but only until its round-off has grown.
            return replace(case, dt=case.dt / max(1.0, case.dt * instability(model, shape, self.kernel) / 3))

        return build()


def instability(model: Model, f: Array, kernel: Kernel) -> float:
    """A bound on the rate at which disturbances of the steady state f grow, whatever the scheme."""
    index, mobility = np.arange(f.size).reshape(f.shape), np.zeros((f.size, f.size))
    for axis in range(f.ndim):
        jump = np.eye(f.size)[np.roll(index, 1, axis).ravel()] - np.eye(f.size)
        mobility += jump.T * np.maximum(f, np.roll(f, 1, axis)).ravel() @ jump
    # The energy's Hessian. Capping its diagonal keeps thin tails from swamping it, and only raises the bound.
    hessian = np.diag(model.D / np.maximum(f.ravel(), 1e-6 * f.max())) + interaction.matrix(
        model, len(f), kernel
    )
    return float(np.linalg.eigvals(-mobility @ hessian).real.max() / (2 * model.L / len(f)) ** 2)


def gibbs_state(model: Model, cells: int, kernel: Kernel, axes: int) -> Array:
    """A solution of f = exp(-V∗f/D)/Z that is even, and varies along the first `axes` axes.

    No time step is involved: damped iteration comes near it, and Newton's method finishes.
    """
    size = (cells,) * model.dim
    coupling = interaction.matrix(model, cells, kernel) / model.D

    def gibbs(f: Array) -> Array:
        exponent = -coupling @ f
        weights = np.exp(exponent - exponent.max()).reshape(size)
        for axis in range(model.dim):  # pins the pattern's position
            weights = (
                weights + np.flip(weights, axis)
                if axis < axes
                else weights.mean(axis, keepdims=True) + 0 * weights
            )
        return np.asarray(weights.ravel() / (weights.mean() * model.volume))

    f = np.exp(-2 * np.cos(2 * np.pi * (np.indices(size)[:axes] + 0.5) / cells).sum(axis=0)).ravel()
    f /= f.mean() * model.volume
    for _ in range(100):
        f += (gibbs(f) - f) / 4
    for _ in range(6):
        g = gibbs(f)
        slope = -(np.diag(g) - np.outer(g, g) / g.sum()) @ coupling
        f = f + np.linalg.lstsq(np.eye(f.size) - slope, g - f, rcond=1e-8)[0]
    f = gibbs(f)  # Newton's error is absolute; this makes the tails right in every digit
    assume(f.min() > 1e-100 and f.max() > 1.5 * f.min())
    assume(np.ptp(np.log(f) + coupling @ f) < 1e-13 * (1 + np.ptp(np.log(f))))
    return f.reshape(size)
