"""The model's parameters and its interaction potential."""

import dataclasses
import math
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linkfield.errors import choice, number
from linkfield.model.external import External
from linkfield.model.potential import Array, Potential, Springs, custom
from linkfield.model.survey import Survey

BOUNDARIES = ("periodic", "walls")
# The fields that take the equation beyond the paper's, each with the value at which it changes nothing.
EXTENSIONS = {"boundary": "periodic", "external": None, "m": 1.0, "mass": 1.0}
_DECADES = 250  # of a float's 308, which leaves room for the other parameters
_STEEPEST = 1000  # the largest m: beyond it, f^m leaves the range of a float within a factor 2 of f = 1


@dataclasses.dataclass(frozen=True)
class Model:
    """Particles in the box [-L, L]^dim, joined by links that form and break.

    Their density follows df/dt = D Δ(f^m) + div(f grad(W + V*f)).

    Parameters
    ----------
    dim
        1 or 2.
    L
        Half the side of the box.
    R
        The distance within which two particles can link: up to L, or with walls up to inf.
    ell, kappa
        Rest length and stiffness of a link, whose energy is U(r) = kappa/2 (r - ell)².
    D
        The diffusion coefficient.
    nu_f, nu_d
        The rates at which links form and break.
    potential
        Another U(r) in place of the springs: a formula in r, such as "-3*cos(r)", or a function.
        It may have kinks, jumps and an integrable singularity at r = 0.
    boundary
        "periodic", or "walls": no flux through the sides, and no periodic images.
    external
        The external potential W: a formula or a function of x (and y).
    m
        The exponent of the diffusion term DΔ(f^m), at least 1.
    mass
        The total mass. Formulas for a density are scaled to it, and arrays must have it.
    """

    __slots__ = ("__dict__", "__weakref__", "_external", "_link")  # vars(model) holds the parameters alone

    dim: int = 1
    L: float = 3.0
    R: float = 0.75
    ell: float = 0.3
    D: float = 0.0338
    kappa: float = 2.0
    nu_f: float = 1.0
    nu_d: float = 1.0
    potential: str | Callable[..., Any] | None = dataclasses.field(default=None, hash=False)
    boundary: str = "periodic"
    external: str | Callable[..., Any] | None = dataclasses.field(default=None, hash=False)
    m: float = 1.0
    mass: float = 1.0

    def __post_init__(self) -> None:
        self._check_numbers()
        object.__setattr__(self, "boundary", choice("boundary", self.boundary, BOUNDARIES))
        if self.R > self.L and not self.walls:
            raise ValueError(
                f"R = {self.R} exceeds L = {self.L}: lower R or raise L, so that R <= L, "
                'or give boundary = "walls", where R may be anything up to inf'
            )
        link: Potential = Springs(self.kappa, self.ell, self.reach)
        if self.potential is not None:
            link = custom(self.potential, self.dim, self.reach, self.constants)
        object.__setattr__(self, "_link", link)
        if self.reach < self.R and not np.isfinite(self.V(self.reach)):
            raise ValueError(f"potential = {self.potential!r} is not finite at R = {self.R}: give R = inf")
        external = None
        if self.external is not None:
            external = External(self.external, self.dim, self.constants, self.walls)
        object.__setattr__(self, "_external", external)

    def _check_numbers(self) -> None:
        """Refuse any number out of its range, and store the rest as plain Python numbers."""
        if isinstance(self.dim, bool) or np.ndim(self.dim) or self.dim not in (1, 2):
            raise ValueError(f"dim = {self.dim!r}: give 1 or 2")
        object.__setattr__(self, "dim", int(self.dim))
        for name in ("L", "R", "ell", "kappa", "nu_f", "nu_d", "m", "mass", "D"):
            if name == "R" and np.ndim(self.R) == 0 and math.inf == self.R:
                object.__setattr__(self, "R", math.inf)
                continue
            value = number(name, getattr(self, name), zero=name in ("ell", "D", "kappa", "nu_f"))
            object.__setattr__(self, name, value)
            # Beyond this range a product of a few could overflow. For m > 1, D enters only as a diffusivity.
            if value and not 1e-50 < (self._size_of_D() if name == "D" else value) < 1e50:
                raise ValueError(f"{name} = {value}: change units, so that it lies between 1e-50 and 1e50")
        if not 1 <= self.m <= _STEEPEST:
            raise ValueError(f"m = {self.m}: give m >= 1, and at most {_STEEPEST}")

    def _size_of_D(self) -> float:
        """D, or where that is extreme, the diffusivity that it gives the uniform state."""
        return self.D if 1e-50 < self.D < 1e50 else self.diffusivity(self.D)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and (vars(self), self.link) == (vars(other), other.link)

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(vars(self).values())

    @property
    def link(self) -> Potential:
        """The energy of one link: `.U(r)` and its slope `.dU(r)`."""
        link: Potential = object.__getattribute__(self, "_link")
        return link

    @property
    def W_survey(self) -> Survey | None:
        """The breaks and the narrow features of W, if the model has one."""
        external: External | None = object.__getattribute__(self, "_external")
        return None if external is None else external.survey

    @property
    def walls(self) -> bool:
        """Whether the box has walls, in place of periodic sides."""
        return self.boundary == "walls"

    @property
    def reach(self) -> float:
        """The greatest distance at which points of the box interact: R, or the diagonal if that is less."""
        return min(self.R, 2 * self.L * math.sqrt(self.dim))

    @property
    def interacts(self) -> bool:
        """Whether V is anything but 0."""
        return self.nu_f > 0 and not (self.link.constant and self.V(self.reach) == 0)

    @property
    def degenerate(self) -> bool:
        """Whether diffusion vanishes with the density (m > 1 or D = 0), so that regions can stay empty."""
        return self.m > 1 or self.D == 0

    @property
    def extensions(self) -> dict[str, Any]:
        """Those of boundary, external, m and mass that are in use, with their values."""
        return {name: getattr(self, name) for name, off in EXTENSIONS.items() if getattr(self, name) != off}

    def require(self, solver: str, *, takes: Collection[str] = (), instead: str) -> None:
        """Refuse any extension but those that `solver` takes. `instead` gives the reason and what works."""
        refused = [f"{name} = {value!r}" for name, value in self.extensions.items() if name not in takes]
        if refused:
            raise ValueError(f"{solver} does not support {' or '.join(refused)}: {instead}")

    @property
    def volume(self) -> float:
        """The size of the box, (2L)^dim."""
        return (2 * self.L) ** self.dim

    @property
    def constants(self) -> dict[str, float]:
        """The parameters that a formula may name."""
        return {name: getattr(self, name) for name in ("L", "R", "ell", "kappa")}

    def replace(self, **changes: Any) -> "Model":
        """Return a copy with some parameters changed."""
        return dataclasses.replace(self, **changes)

    def V(self, r: ArrayLike) -> Array:
        """The interaction potential: (nu_f/nu_d) (U(r) - U(R)) at distances below R, and 0 beyond.

        With R = inf it is (nu_f/nu_d) U(r).
        """
        within = np.minimum(np.abs(np.asarray(r, dtype=float)), self.R)
        shift = 0.0 if math.isinf(self.R) else self.link.U(np.asarray(self.R))
        return self.nu_f / self.nu_d * (self.link.U(within) - shift)

    def W(self, *x: ArrayLike) -> Array:
        """The external potential at the points x, or (x, y). It is 0 if the model has none."""
        points, external = self._external_at(x)
        return external.values(*points) if external else np.zeros(points[0].shape)

    def grad_W(self, *x: ArrayLike, spacing: float | None = None) -> Array:
        """The gradient of W at the points x, or (x, y), with its components along a first axis.

        A Python function's is taken by differences, which are 2e-4 L apart, or `spacing` if that is less.
        """
        points, external = self._external_at(x)
        if external is None:
            return np.zeros((self.dim, *points[0].shape))
        return np.array([external.slope(points, axis, spacing) for axis in range(self.dim)])

    def _external_at(self, x: tuple[ArrayLike, ...]) -> tuple[list[Array], External | None]:
        if len(x) != self.dim:
            raise ValueError(f"W takes {self.dim} coordinate(s) in {self.dim}D, and got {len(x)}")
        points = list(np.broadcast_arrays(*(np.asarray(along, dtype=float) for along in x)))
        return points, object.__getattribute__(self, "_external")

    def V_hat(self, k: ArrayLike, k_y: ArrayLike = 0) -> Array:
        """The mean over the box of V exp(-i pi k.x/L), for the modes k or (k, k_y)."""
        if self.R > self.L:
            raise ValueError(
                f"R = {self.R} exceeds L = {self.L}, so V does not fit the box and has no modes there"
            )
        size = np.hypot(k, k_y, dtype=float)
        distinct, index = np.unique(size, return_inverse=True)
        values = self.link.transform(self.dim, np.pi / self.L * distinct)
        return (self.nu_f / self.nu_d / self.volume * values)[index.reshape(size.shape)]

    def diffusivity(self, D: float) -> float:
        """The slope of D f^m at the uniform density."""
        uniform = self.mass / self.volume
        if abs((self.m - 1) * math.log10(uniform)) > _DECADES:
            raise ValueError(
                f"m = {self.m:g} takes the uniform density {uniform:.3g} beyond the range of a float: "
                "change units, so that this density is nearer to 1"
            )
        return float(self.m * D * uniform ** (self.m - 1))

    def growth_rate(self, k: ArrayLike, k_y: ArrayLike = 0) -> Array:
        """The rate at which a mode of the uniform state f grows: -(pi |k|/L)² (m D f^(m-1) + mass V_hat)."""
        self.require(
            "growth_rate",
            takes=("m", "mass"),
            instead="the uniform state is not steady there. Use `stability` on a steady state",
        )
        diffusivity = self.diffusivity(self.D)
        rate: Array = -((np.pi * np.hypot(k, k_y) / self.L) ** 2) * (
            diffusivity + self.mass * self.V_hat(k, k_y)
        )
        return rate
