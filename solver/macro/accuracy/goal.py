"""What a search is for, what it may spend, and what it finds."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from linkfield.errors import ConvergenceError, ResolutionWarning
from linkfield.macro.evolution import Evolution
from linkfield.model import Model, grid
from linkfield.model.given import Function
from linkfield.model.potential import Array


class Goal(NamedTuple):
    """A problem that can be put on any grid, and the error that its answer may have."""

    evolve: Callable[..., Evolution]
    model: Model
    initial: Callable[..., Array]  # up to a factor
    t_end: float
    source: Function | str | None
    accuracy: float

    @property
    def unseen(self) -> float:
        """The error from V's transform. Every run has it alike, so no change between runs shows it."""
        return 10 * self.model.link.accuracy

    def run(self, initial: Array, **options: Any) -> Evolution:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ResolutionWarning)  # the error is measured instead
            return self.evolve(self.model, initial=initial, t_end=self.t_end, source=self.source, **options)

    def forcings(self, cells: int) -> list[Array]:
        """W, and the source at a few times, on a grid: what it must resolve besides the initial density."""
        fields = [] if self.model.external is None else [grid.external(self.model, cells)]
        if self.source is not None:
            source = grid.source(self.model, cells, self.source)
            fields += [source(share * self.t_end) for share in (0, 0.382, 1)]  # no period fits all three
        return fields


class Answer(NamedTuple):
    """A solution with its errors, estimated from above."""

    run: Evolution
    errors: dict[str, float]  # by norm: the largest relative to the peak, and in L1 relative to the mass
    method: str


class OutOfEffortError(ConvergenceError):
    """The next run would cost more than is left. The argument says what it is."""

    def __str__(self) -> str:
        return f"{self.args[0]} would take more work than `effort` allows"


@dataclass
class Budget:
    """The work that a method may still do. It is counted, never timed; its unit is about a second."""

    left: float

    def require(self, work: float, purpose: str) -> None:
        if work > self.left:
            raise OutOfEffortError(purpose)
