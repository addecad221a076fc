"""What a solve leaves behind, as plain data: its fields, its history and its snapshots."""

from collections.abc import Iterator, Sequence
from dataclasses import Field, InitVar, dataclass, field, fields
from typing import Any, TypeAlias

import numpy as np

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.runs.arrays import Rows

State: TypeAlias = dict[str, Any]  # numeric arrays and single values, by name, as a checkpoint stores them

HISTORY_LENGTH = 1024  # samples: more than a plot can show


def axes(*names: str, optional: bool = False) -> Any:
    """Declare an array field of a result, with the names that its axes have in a file.

    In 1D an array lacks the axis "y", which comes last; otherwise it must have every one of them.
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
        return f"History({len(self.t)} samples of {', '.join(self.columns())})"

    def columns(self) -> dict[str, Array]:
        """Those that apply, by name."""
        return {name: column for name, column in vars(self).items() if column is not None}


class Recorder:
    """Builds a History in bounded memory: when it is full, it drops every other sample."""

    def __init__(self, *columns: str) -> None:
        self.columns = columns
        self.rows: list[Sequence[float]] = []
        self.latest: Sequence[float] = ()
        self.seen = 0
        self.stride = 1

    def add(self, *row: float) -> None:
        if self.seen % self.stride == 0:
            if len(self.rows) == HISTORY_LENGTH:
                self.rows = self.rows[::2]
                self.stride *= 2
            self.rows.append(row)
        self.latest = row
        self.seen += 1

    def history(self) -> History:
        """The samples, which always include the first and the latest."""
        rows = self.rows if (self.seen - 1) % self.stride == 0 else [*self.rows, self.latest]
        return History(**dict(zip(self.columns, np.array(rows, dtype=float).T.copy(), strict=True)))

    def state(self) -> State:
        rows = np.array([*self.rows, self.latest], dtype=float)
        return {"history_rows": rows, "history_counts": np.array([self.seen, self.stride])}

    def restore(self, state: State) -> None:
        *self.rows, self.latest = state["history_rows"].tolist()
        self.seen, self.stride = state["history_counts"].tolist()


@dataclass(eq=False, repr=False)
class Snapshots:
    """A run at the times `t`. `snapshots[i]` reads one from the disk, as a dict such as {t, density, Q}."""

    stored: InitVar[dict[str, Rows]]
    t: Array = field(init=False)

    def __post_init__(self, stored: dict[str, Rows]) -> None:
        self.series = stored
        self.t = stored["t"][:]

    def __len__(self) -> int:
        return len(self.t)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, index: int) -> dict[str, Any]:
        i = range(len(self))[index]
        found = {name: array[i : i + 1][0] for name, array in self.series.items() if name != "links"}
        if "links" in self.series:  # their number changes, so those of all times lie end to end
            end = int(self.series["link_count"][: i + 1].sum())
            found["links"] = self.series["links"][end - found["link_count"] : end]
        return found

    def __repr__(self) -> str:
        return f"Snapshots({len(self)} of {', '.join(self.series)})"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Record:
    """All that a file holds of a result. `Result` adds what a user does with it."""

    model: Model
    settings: dict[str, Any] = field(default_factory=dict, repr=False)
    stats: dict[str, Any] = field(default_factory=dict)
    partial: bool = False
    snapshots: Snapshots | None = None

    @classmethod
    def _own_fields(cls) -> list[Field[Any]]:
        """The fields that this kind of result adds to those above."""
        return list(fields(cls)[len(fields(Record)) :])

    def _contents(self) -> dict[str, Any]:
        """What the solve found, by name."""
        return {item.name: getattr(self, item.name) for item in self._own_fields()}
