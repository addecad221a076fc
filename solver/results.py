"""What every result has in common."""

from dataclasses import dataclass, field, fields
from importlib import import_module
from os import PathLike
from typing import Any

import numpy as np

from linkfield.model import Model
from linkfield.potential import Array

HISTORY_LENGTH = 1024


def axes(*names: str) -> Any:
    """Declare an array field of a result, with the names that its axes have in a file.

    An array with fewer axes than names, such as a 1D density under ("x", "y"), takes the first ones.
    """
    return field(repr=False, metadata={"axes": names})


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """A run, sampled at a bounded number of times. What does not apply to the run is None."""

    t: Array
    Q: Array
    mass: Array | None = None
    min: Array | None = None
    energy: Array | None = None
    xi_star: Array | None = None
    link_count: Array | None = None

    def __repr__(self) -> str:
        names = ", ".join(name for name, column in vars(self).items() if column is not None)
        return f"History({len(self.t)} samples of {names})"


class Recorder:
    """Builds a History in bounded memory: when it is full, it drops every other sample."""

    def __init__(self, *columns: str) -> None:
        self.columns = columns
        self.rows: list[Any] = []
        self.latest: Any = None
        self.seen, self.stride = 0, 1

    def add(self, *row: float) -> None:
        if self.seen % self.stride == 0:
            if len(self.rows) == HISTORY_LENGTH:
                self.rows, self.stride = self.rows[::2], 2 * self.stride
            self.rows.append(row)
        self.latest, self.seen = row, self.seen + 1

    def history(self) -> History:
        """The samples, which always include the first and the latest."""
        rows = self.rows if (self.seen - 1) % self.stride == 0 else [*self.rows, self.latest]
        return History(**dict(zip(self.columns, np.array(rows, dtype=float).T.copy(), strict=True)))

    def state(self) -> dict[str, Any]:
        rows = np.array([*self.rows, self.latest], dtype=float)
        return {"history_rows": rows, "history_counts": np.array([self.seen, self.stride])}

    def restore(self, state: dict[str, Any]) -> None:
        *self.rows, self.latest = state["history_rows"].tolist()
        self.seen, self.stride = state["history_counts"].tolist()


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The outcome of a solve, with the model and the settings that gave it."""

    model: Model
    settings: dict[str, Any] = field(default_factory=dict, repr=False)
    stats: dict[str, Any] = field(default_factory=dict)

    def summary(self) -> dict[str, Any]:
        """The result's single values, by name."""
        values = {item.name: getattr(self, item.name) for item in fields(self)}
        return {name: value for name, value in values.items() if np.isscalar(value)}

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result to a .nc or .csv file, atomically."""
        import_module("linkfield.storage").save(self, path)

    def to_xarray(self) -> Any:
        """The result as an `xarray.Dataset`, laid out as in its NetCDF file."""
        return import_module("linkfield.storage").to_xarray(self)

    def plot(self, path: str | PathLike[str] | None = None, **options: Any) -> Any:
        """Draw the result and return the Matplotlib figure, after saving it if a path is given."""
        return import_module("linkfield.plotting").plot(self, path, **options)
