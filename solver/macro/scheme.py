"""What a scheme for the macro equation provides, and what it is given."""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.model.source import Source


@dataclass(frozen=True, eq=False)
class Problem:
    """One discrete problem. Densities have the shape (cells,) * dim."""

    model: Model
    cells: int
    symbol: Array  # see grid.symbol
    source: Source | None
    rtol: float
    dt: float | None  # a fixed step, in place of the scheme's own choice
    stepwise: bool  # every single step must be reported
    external: Array | None = None  # W at the cell centres, if the model has one
    steady_tol: float = 0.0  # a batch of steps ends at the one that takes ξ* below this


class Proposal(NamedTuple):
    """Where a scheme would go next."""

    dt: float  # the time covered; exactly the limit if it got there
    density: Array  # not modified afterwards
    steps: int = 1
    measures: list[float] | None = None  # see measures.describe, if the scheme has them already


class Scheme(Protocol):
    """A method in space and time. It holds the current density and its own step control."""

    space_order: ClassVar[float]  # inf for spectral accuracy
    time_order: ClassVar[int]  # with a fixed step
    promises: ClassVar[tuple[str, ...]]  # of "mass", "positivity", "energy", "well-balanced"
    max_steps: ClassVar[int]  # the default limit
    arrays: ClassVar[int]  # working memory, in densities
    stats: dict[str, int]

    def __init__(self, problem: Problem, density: Array) -> None: ...

    def propose(self, t: float, limit: float) -> Proposal:
        """Go on from the current density, at time t, by at most `limit`, which may be infinite.

        The driver may ask again with a shorter limit, to locate a stop. Raises ConvergenceError if stuck.
        """

    def accept(self) -> None:
        """Make the latest proposal the current density."""

    def state(self) -> dict[str, Any]:
        """Numeric arrays and scalars from which `restore` continues bit for bit."""

    def restore(self, state: dict[str, Any]) -> None: ...
