"""What the steady solver asks of a discretisation: a quadrature, the convolution, and a finer grid.

A density p on a space has mean 1, so that f = p mass/volume. A space may hold only the functions with some
symmetry. Its model has D = 0, so that what is cached serves every D.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from linkfield.model import Model, grid
from linkfield.model.potential import Array

EPS = float(np.finfo(float).eps)
TOO_SHARP = "the steady state is too sharp for the largest grid, or it collapses to a point: raise D or R/L"
SYMMETRIC = 1e-14  # what round-off leaves of a symmetry, relative to the largest value
_PROBES = {1: 4096, 2: 256}  # the cells on which W is tried for being constant

Shape = tuple[int, ...]
Complex = NDArray[np.complex128]


class Bare(NamedTuple):
    """A model without its D and without a constant W, and the energy that such a W adds."""

    model: Model
    offset: float


def bare(model: Model) -> Bare:
    if model.W_survey:
        W = grid.external(model, _PROBES[model.dim])
        if (
            W.min() == W.max()
            and np.ptp(model.W_survey.approximation(EPS * model.W_survey.typical).values) == 0
        ):
            return Bare(model.replace(D=0.0, external=None), model.mass * float(W.max()))
    return Bare(model.replace(D=0.0), 0.0)


def confined(model: Model) -> bool:
    """Whether walls or W tell places apart, so that the uniform state is not steady."""
    return model.walls or model.external is not None


def round_size(cells: float) -> int:
    """The least 2^j or 3 2^j that is at least `cells`."""
    return int(min(base * 2 ** max(0, math.ceil(math.log2(cells / base))) for base in (2, 3)))


def is_even(values: Array, axis: int, tolerance: float = SYMMETRIC) -> bool:
    return bool(abs(values - np.flip(values, axis)).max() <= tolerance * abs(values).max())


@lru_cache(maxsize=4)
def scatter(shape: Shape) -> Array:
    """A fixed field that has no symmetry."""
    return np.random.default_rng(0).standard_normal(shape)


class Space(ABC):
    """Functions on the box, held by their values at the nodes of a quadrature."""

    model: Model
    shape: Shape
    weights: Array | float  # they sum to 1
    mirrors: tuple[int, ...] = ()  # the axes along which a state between walls is kept even

    @cached_property
    def W(self) -> Array | None:
        return None if self.model.external is None else self.model.W(*self.points())

    def mean(self, values: Array) -> float:
        return float((self.weights * values).sum())  # pairwise, where a dot product loses digits

    @property
    def resolution(self) -> float:
        """The nodes across the box of a grid as fine as this one."""
        return self.shape[0]

    @property
    def background(self) -> float:
        """The constant that `felt` leaves out of V*f."""
        return 0.0

    @property
    def accuracy(self) -> float:
        """The error of the integrals of V, relative to `terms`."""
        return self.model.link.accuracy

    def translations(self, profile: Array) -> list[Array]:
        """The slopes of a profile along the directions in which the model lets it slide."""
        return []

    def leading(self, values: Array) -> list[tuple[int, ...]]:
        """The wave vectors that name a pattern, if the model lets one form freely."""
        return []

    def coarser(self, factor: float) -> Self:
        """A grid with this many times fewer nodes along each axis, if it still holds the range of V."""
        return self

    def coarsest(self) -> Self:
        """The least grid that holds a faint pattern."""
        return self

    @property
    @abstractmethod
    def large(self) -> bool:
        """Whether refining further is worth its cost only if the error falls fast."""

    @abstractmethod
    def points(self) -> list[Array]:
        """The coordinates of the nodes, one array for each axis, which broadcast to `shape`."""

    @abstractmethod
    def felt(self, p: Array) -> Array:
        """V*f."""

    @abstractmethod
    def terms(self, p: Array) -> float:
        """The size of the terms that add up to `felt`, on which round-off acts."""

    @abstractmethod
    def probe(self) -> Array:
        """A field with a share in every perturbation that V can drive."""

    @abstractmethod
    def component(self, values: Array, k: ArrayLike) -> complex:
        """The mean of values exp(-i pi k.x/L)."""

    @abstractmethod
    def carry(self, values: Array, target: Self) -> Array:
        """Interpolate to the nodes of another space of this kind."""

    @abstractmethod
    def tail(self, p: Array, felt: Array, relevance: Array) -> float:
        """How much of a state lies in the last terms of its series. Errors in `felt` count by `relevance`."""

    @abstractmethod
    def finer(self, p: Array, felt: Array, relevance: Array) -> Self:
        """The next grid for this state. Raises ConvergenceError if there is none."""

    @abstractmethod
    def folded(self, values: Array) -> Self:
        """The same nodes, for functions with the mirror symmetries that these values share with W."""

    @abstractmethod
    def unfolded(self) -> Self:
        """The same nodes, for functions without mirror symmetry."""
