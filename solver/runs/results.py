"""What every result has in common."""

from dataclasses import InitVar, dataclass, field, fields
from html import escape
from importlib import import_module
from os import PathLike
from typing import Any

import numpy as np

from linkfield.model import Model
from linkfield.model.potential import Array

HISTORY_LENGTH = 1024


def axes(*names: str, optional: bool = False) -> Any:
    """Declare an array field of a result, with the names that its axes have in a file.

    An array with fewer axes than names, such as a 1D density under ("x", "y"), takes the first ones.
    An `optional` one is None by default.
    """
    if optional:
        return field(default=None, repr=False, metadata={"axes": names})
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


@dataclass(eq=False, repr=False)
class Snapshots:
    """A run at the times `t`. `snapshots[i]` reads one from the disk, as a dict such as {t, density, Q}."""

    stored: InitVar[dict[str, Any]]
    t: Array = field(init=False)

    def __post_init__(self, stored: dict[str, Any]) -> None:
        self._stored, self.t = stored, stored["t"][:]

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, index: int) -> dict[str, Any]:
        i = range(len(self))[index]
        found = {name: array[i : i + 1][0] for name, array in self._stored.items() if name != "links"}
        if "links" in self._stored:  # their number changes, so those of all times lie end to end
            end = int(self._stored["link_count"][: i + 1].sum())
            found["links"] = self._stored["links"][end - found["link_count"] : end]
        return found

    def __repr__(self) -> str:
        return f"Snapshots({len(self)} of {', '.join(self._stored)})"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """The outcome of a solve, with the model and the settings that gave it.

    `partial` is true for a checkpoint, whose run has not reached its end. `snapshots` holds what
    `save_every` stored.
    """

    model: Model
    settings: dict[str, Any] = field(default_factory=dict, repr=False)
    stats: dict[str, Any] = field(default_factory=dict)
    partial: bool = False
    snapshots: Snapshots | None = None

    def __init_subclass__(cls) -> None:
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]  # or @dataclass would replace it

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={_brief(value)}" for name, value in self.summary().items())
        return f"{type(self).__name__}({values})"

    def _contents(self) -> dict[str, Any]:
        """What the solve found, by name."""
        common = {item.name for item in fields(Result)}
        return {item.name: getattr(self, item.name) for item in fields(self) if item.name not in common}

    def _repr_html_(self) -> str:
        found = {**self._contents(), "snapshots": self.snapshots}
        parts = {"result": found, "model": vars(self.model), "settings": self.settings, "stats": self.stats}
        tables = "".join(
            f'<table><tr><th colspan="2">{title}</th></tr>'
            + "".join(
                f"<tr><td>{escape(name)}</td><td>{escape(_brief(value))}</td></tr>"
                for name, value in part.items()
                if value is not None
            )
            + "</table>"
            for title, part in parts.items()
            if part
        )
        title = type(self).__name__ + " (partial: the run has not ended)" * self.partial
        return (
            f'<b>{title}</b><div style="display:flex;flex-wrap:wrap;align-items:start;gap:2em">{tables}</div>'
        )

    def summary(self) -> dict[str, Any]:
        """The result's single values, by name."""
        arrays = {item.name for item in fields(self) if "axes" in item.metadata}
        values = {
            name: value
            for name, value in self._contents().items()
            if np.isscalar(value) or (isinstance(value, tuple | None) and name not in arrays)
        }
        return values | ({"partial": True} if self.partial else {})

    def save(self, path: str | PathLike[str]) -> None:
        """Write the result to a .nc or .csv file, atomically."""
        import_module("linkfield.runs.storage").save(self, path)

    def to_xarray(self) -> Any:
        """The result as an `xarray.Dataset`, laid out as in its NetCDF file."""
        return import_module("linkfield.runs.storage").to_xarray(self)

    def plot(self, path: str | PathLike[str] | None = None, **options: Any) -> Any:
        """Draw the result and return the Matplotlib figure, after saving it if a path is given."""
        return import_module("linkfield.plotting").plot(self, path, **options)


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"array of shape {value.shape}"
    text = f"{value:.8g}" if isinstance(value, float) else str(value)
    return text if len(text) <= 80 else text[:77] + "..."
