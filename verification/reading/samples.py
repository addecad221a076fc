"""What the parts of the file reader share: its limits, the user's hints, and the meaning of names."""

import re
from dataclasses import dataclass, field, replace

import numpy as np

from linkfield.model import Model
from linkfield.model.potential import Array

MAX_BYTES = 256 * 2**20
MAX_VALUES = 2**24
MIN_CELLS = 4

_ROLES = {
    "x": "x xs xc xx xg xgrid xcentre xcentres xcenter xcenters xcoord xnodes position pos",
    "y": "y ys yc yy yg ygrid ycentre ycentres ycenter ycenters ycoord ynodes",
    "t": "t ts tt time times tout tspan",
    "f": "f density rho ρ",
    "maybe f": "u n p phi sol solution value values data ffinal fend fnum numerical rhofinal ufinal",
}
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names.split()}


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


def quote(text: str, limit: int = 60) -> str:
    """Text from a file, shortened and with its control characters escaped."""
    text = text.strip()
    return repr(text if len(text) <= limit else text[: limit - 3] + "...")


def printable(text: str) -> str:
    """A name as it is, but with escapes for what a terminal would act on or could not show."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def listing(names: list[str]) -> str:
    return ", ".join(map(quote, names[:12])) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def refuse_count(count: int, things: str = "values") -> None:
    if count > MAX_VALUES:
        raise ValueError(
            f"it holds more than the limit of {MAX_VALUES:,} {things}: save fewer times or variables"
        )
