"""Random problems: models, grids, densities and steps. Each shrinks towards a small, round one."""

import math
import sys
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from hypothesis import assume, strategies as st
from hypothesis.extra.numpy import arrays

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.exact import interaction
from linkfield.verification.exact.energy import external
from linkfield.verification.exact.interaction import Kernel
from linkfield.verification.properties.equilibria import gibbs_state, holding, instability

TERMS = ("external", "m", "mass", "D=0")  # what a model may have beyond the paper's, besides walls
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
    """A step that is short enough for an explicit scheme.

    It is Δx² / (4 dim (m D max f^(m-1) + Δx mass max|V'| + the greatest jump of W between cells)).
    """
    dx = 2 * model.L / len(density)
    r = np.linspace(0, model.reach, 65)
    slope = abs(np.gradient(interaction.V(model, r), r, edge_order=2)).max()
    W = external(model, len(density))
    jump = max(abs(np.diff(W, axis=axis)).max() for axis in range(model.dim))
    if not model.walls:
        jump = max(jump, *(abs(W.take(0, axis) - W.take(-1, axis)).max() for axis in range(model.dim)))
    diffusivity = model.m * model.D * density.max() ** (model.m - 1)
    return float(dx**2 / (4 * model.dim * (diffusivity + dx * model.mass * slope + jump)))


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
def extended(draw: st.DrawFn, model: Model, boundary: str, terms: tuple[str, ...], flat: bool) -> Model:
    """The model with this boundary, and any of the terms. With `flat`, W does not depend on y."""
    size = model.D  # of ξ, which each new term keeps
    if boundary == "walls" and model.dim == 1:
        model = model.replace(boundary=boundary, R=model.R * draw(st.sampled_from([1, 3, math.inf])))
    elif boundary == "walls":  # a V that is smooth in the plane, whose cell integrals are easy to check
        model = model.replace(boundary=boundary, R=math.inf, ell=0.0)
    if "mass" in terms:
        mass = draw(powers(-2, 2))
        model = model.replace(mass=mass, kappa=model.kappa / mass)
    if "m" in terms:
        m = draw(st.sampled_from([1, 2, 3, 1.5, 1.125, 4.5, 1.01, 7, 12, 40]))
        m = min(m, 1 + 12 // max(abs(math.log10(model.mass / model.volume)), 0.1))  # so that D stays in range
        model = model.replace(m=m, D=float(f"{size / (model.mass / model.volume) ** (m - 1):.2g}"))
    if "D=0" in terms and draw(st.sampled_from([False, False, True])):
        model = model.replace(D=0.0)
    if "external" in terms and draw(st.sampled_from([False, True, True])):
        place = "x" if flat or model.dim == 1 else "(x + 2*y)"
        shape = f"({place}/L - 0.3)**2" if boundary == "walls" else f"sin(pi*{place}/L + 1)"
        model = model.replace(external=f"{size * draw(powers(-1, 0.5)):.2g}*{shape}")
    return model


@st.composite
def shapes(draw: st.DrawFn, dim: int, cells: int, data: str) -> Array:
    """Positive multiples of a density. `data` is "smooth", "positive" or "any", which has empty cells too."""
    size = (cells,) * dim
    kinds = ["smooth"] if data == "smooth" else ["blocks", "rough", "near-empty", "peaked", "smooth"]
    kind = draw(st.sampled_from(kinds))
    if kind == "blocks":  # the only kind that shrinks cell by cell
        levels = [1.0, 1e-3, 3.0, 1e3, 0.0] if data == "any" else [1.0, 1e-3, 3.0, 1e3]
        values = draw(arrays(float, size, elements=st.sampled_from(levels)))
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
    boundaries: tuple[str, ...] = ("periodic",)
    terms: tuple[str, ...] = ()

    def _model(self, draw: st.DrawFn, flat: bool = False) -> Model:
        model = draw(models(self.dim, coldest=0 if self.data == "smooth" else -2.5))
        if self.boundaries == ("periodic",) and not self.terms:
            return model
        return draw(extended(model, draw(st.sampled_from(self.boundaries)), self.terms, flat))

    def _data(self, model: Model) -> str:
        if self.data == "log":  # positive only where ξ holds log f
            return "any" if model.degenerate else "positive"
        return self.data

    def _case(self, draw: st.DrawFn, model: Model, shape: Array) -> Case:
        density = shape / (shape.mean() * model.volume / model.mass)
        return Case(model, density, draw(powers(-1, 0) | powers(-4, 0)) * self.max_step(model, density))

    def cases(self, flat: bool = False) -> st.SearchStrategy[Case]:
        """Any problem; with `flat`, one whose density does not depend on y."""

        @st.composite
        def build(draw: st.DrawFn) -> Case:
            model = self._model(draw, flat)
            cells = draw(st.integers(*CELLS[self.dim])) + (16 if self.data == "smooth" else 0)
            shape = draw(shapes(1 if flat else self.dim, cells, self._data(model)))
            return self._case(draw, model, np.outer(shape, np.ones(cells)) if flat else shape)

        return build()

    def steady_cases(self) -> st.SearchStrategy[Case]:
        """A problem whose density is a discrete steady state, and far from uniform."""

        @st.composite
        def build(draw: st.DrawFn) -> Case:
            case = self._held(draw) if "external" in self.terms else self._clustered(draw)
            # An unstable state is steady too, but only until its round-off has grown. An implicit step
            # of about one e-folding is near its pole, and amplifies far more, so the whole run is no longer.
            growth = case.dt * instability(case.model, case.density, self.kernel)
            return replace(case, dt=case.dt / max(1.0, growth))

        return build()

    def _clustered(self, draw: st.DrawFn) -> Case:
        """The paper's model, below its threshold."""
        model = draw(models(self.dim, longest=0.55))
        cells = draw(st.integers(*CELLS[self.dim]))
        first_mode = np.fft.fftn(interaction.stencil(model, cells, self.kernel)).real.flat[1]
        assume(first_mode < -1e-3 * abs(interaction.transform(model, 0.0)))
        model = model.replace(D=float(-first_mode / model.volume * draw(powers(-1, -0.125))))
        return self._case(draw, model, gibbs_state(model, cells, self.kernel, draw(st.integers(1, self.dim))))

    def _held(self, draw: st.DrawFn) -> Case:
        """A rough density, with empty regions where the model has them, and the W that holds it."""
        model = self._model(draw)
        cells = draw(st.integers(*CELLS[self.dim]))
        shape = 1 + 9 * np.random.default_rng(draw(st.integers(0, 999))).random((cells,) * self.dim)
        if model.degenerate and self._data(model) == "any":
            shape[shape < 4] = 0
        assume(np.ptp(shape) > 0)
        density = shape / (shape.mean() * model.volume / model.mass)
        return self._case(draw, holding(model, density, self.kernel), shape)
