"""What the parts of the file reader share: its limits, the user's hints, and the meaning of names."""

import re
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.reading.limits import MAX_BYTES as MAX_BYTES
from linkfield.verification.reading.limits import MAX_VALUES as MAX_VALUES
from linkfield.verification.reading.limits import refuse_count as refuse_count
from linkfield.verification.reading.messages import listing as listing
from linkfield.verification.reading.messages import printable as printable
from linkfield.verification.reading.messages import quote as quote

MIN_CELLS = 4

_ROLES = {
    "x": "x xs xc xx xg xgrid xcentre xcentres xcenter xcenters xcoord xnodes position pos",
    "y": "y ys yc yy yg ygrid ycentre ycentres ycenter ycenters ycoord ynodes",
    "t": "t ts tt time times tout tspan",
    "f": "f density rho ρ",
    "maybe f": "u n p phi sol solution value values data ffinal fend fnum numerical rhofinal ufinal",
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names.split()}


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
    prefer: str | None = None  # the field to take if the file has it
    box: tuple[float, float] | None = None  # the user's interval, of length 2L

    @property
    def region(self) -> Box:
        L = self.model.L
        return Box(L, self.model.walls, (self.box[0],) if self.box else (-L, 0.0))

    def among(self, names: list[str]) -> "Hints":
        return replace(self, field=self.field or self.prefer) if self.prefer in names else self


@dataclass(eq=False)
class Samples:
    """A density as it stands in a file: `f` has the axes (time, x[, y]), in the file's own order."""

    f: Array
    coordinates: list[Array | None]  # of each axis in space, where the file gives them
    times: Array | None = None
    notes: list[str] = field(default_factory=list)  # the choices made in reading it
    doubt: str | None = None  # why it cannot be used, unless its first frame is the initial data


def role(name: str) -> str | None:
    """What a column or variable of this name usually holds."""
    return _ROLE_OF.get(re.sub(r"\(.{0,20}\)|\[.{0,20}\]|[\W_]", "", name.rpartition("/")[2].lower()))


def has_unit_mass(f: Array, model: Model) -> bool:
    """Whether `f` could be the density, even from a coarse or leaking code."""
    finite = f[np.isfinite(f)]
    return bool(finite.size and abs(finite.mean() * model.volume - 1) < 0.2 and is_positive(finite))


def is_positive(f: Array) -> bool:
    """Whether `f` is positive, but for small undershoots."""
    return bool(f.min() >= -0.1 * f.max() and f.max() > 0)
