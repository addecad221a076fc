"""What every result has in common, and all that a solver needs to make one."""

from dataclasses import dataclass, fields
from html import escape
from importlib import import_module
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np

from linkfield.runs import layout, storage
from linkfield.runs.record import HISTORY_LENGTH, History, Record, Recorder, Snapshots, axes

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

__all__ = ["HISTORY_LENGTH", "History", "Recorder", "Result", "Snapshots", "axes"]

_WIDTH = 80  # characters of a value that a summary shows


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Record):
    """The outcome of a solve, with the `model` and the `settings` that gave it.

    `stats` counts the work done. `partial` is true for a checkpoint, whose run has not reached its end.
    `snapshots` holds what `save_every` stored.
    """

    def __init_subclass__(cls) -> None:
        cls.__repr__ = cls.__repr__  # type: ignore[method-assign]  # or @dataclass would replace it

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={_brief(value)}" for name, value in self.summary().items())
        return f"{type(self).__name__}({values})"

    def _repr_html_(self) -> str:
        parts = {
            "result": {**self._contents(), "snapshots": self.snapshots},
            "model": vars(self.model),
            "settings": self.settings,
            "stats": self.stats,
        }
        tables = "".join(_html_table(title, part) for title, part in parts.items() if part)
        note = " (partial: the run has not ended)" if self.partial else ""
        style = "display:flex;flex-wrap:wrap;align-items:start;gap:2em"
        return f'<b>{type(self).__name__}{note}</b><div style="{style}">{tables}</div>'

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
        storage.check_writable(path)
        layout.write(self, path)

    def to_xarray(self) -> "xarray.Dataset":
        """The result as an `xarray.Dataset`, laid out as in its NetCDF file, with any snapshots in memory."""
        import xarray

        attributes, variables = layout.flatten(self)
        loaded = {name: (axes, array[:] if axes else array) for name, (axes, array) in variables.items()}
        return xarray.Dataset(loaded, attrs=attributes)

    def plot(self, path: str | PathLike[str] | None = None, **options: Any) -> "Figure":
        """Draw the result and return the Matplotlib figure, after saving it if a path is given."""
        figure: Figure = import_module("linkfield.plotting").plot(self, path, **options)
        return figure


def _html_table(title: str, values: dict[str, object]) -> str:
    rows = "".join(
        f"<tr><td>{escape(name)}</td><td>{escape(_brief(value))}</td></tr>"
        for name, value in values.items()
        if value is not None
    )
    return f'<table><tr><th colspan="2">{title}</th></tr>{rows}</table>'


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        return f"array of shape {value.shape}"
    text = f"{value:.8g}" if isinstance(value, float) else str(value)
    return text if len(text) <= _WIDTH else text[: _WIDTH - 3] + "..."
