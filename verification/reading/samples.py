"""What the parts of the file reader share: the user's hints, and a density as it stands in a file."""

from dataclasses import dataclass, field
from typing import NamedTuple

from linkfield.model import Model
from linkfield.model.potential import Array

MIN_CELLS = 4


class Box(NamedTuple):
    """The box as a file's coordinates may describe it."""

    L: float
    walls: bool
    lefts: tuple[float, ...]  # where it may begin: the one that the user states, or else -L or 0

    def wraps(self, left: float) -> bool:
        """Whether a coordinate that begins here is taken modulo 2L."""
        return not self.walls and left != self.lefts[0]


@dataclass(frozen=True)
class Hints:
    """What the user says about a file. See `check` for the meaning of each."""

    model: Model
    t_end: float | None = None
    field: str | None = None
    columns: tuple[str, ...] | None = None
    grid: str | None = None
    times: tuple[float, ...] | None = None
    transpose: bool = False
    prefer: str | None = None  # the field to take if the file has it; set for files that are not graded
    box: tuple[float, float] | None = None  # the user's interval, of length 2L

    @property
    def region(self) -> Box:
        L = self.model.L
        return Box(L, self.model.walls, (self.box[0],) if self.box else (-L, 0.0))

    @property
    def level(self) -> float:
        """The value of the uniform density."""
        return self.model.mass / self.model.volume


@dataclass(eq=False)
class Samples:
    """A density as it stands in a file, in the file's own order.

    `f` has the axes (time, x[, y]), or on an unstructured mesh (time, point).
    """

    f: Array
    coordinates: list[Array | None]  # of each axis in space, where the file gives them
    times: Array | None = None
    notes: list[str] = field(default_factory=list)  # the choices made in reading it
