"""The snapshots of a run in progress, in raw files that only grow."""

import itertools
import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linkfield.runs import arrays, storage
from linkfield.runs.arrays import Growing, Raw
from linkfield.runs.record import Snapshots


class Reel:
    """One file in `folder` for each field of the snapshots, which are taken at the multiples of `every`."""

    def __init__(self, folder: Path, run_id: str, every: float | None) -> None:
        self.folder = folder
        self.run_id = run_id
        self.every = every
        self.series: dict[str, Growing] = {}
        self.latest = -math.inf

    def next_time(self) -> float:
        """When the next one is due. It is rounded, so that three times 0.3 is 0.9."""
        if not self.every:
            return math.inf
        near = math.floor(max(self.latest, 0) / self.every)
        multiples = (float(f"{k * self.every:.15g}") for k in itertools.count(near))
        return next(t for t in multiples if t > self.latest)

    def wants(self, t: float, last: bool) -> bool:
        return self.every is not None and t > self.latest and (last or t >= self.next_time())

    def add(self, t: float, values: dict[str, Any]) -> None:
        rows = {name: np.asarray(value)[None] for name, value in {"t": float(t), **values}.items()}
        if "links" in values:
            rows |= {"links": values["links"], "link_count": np.array([len(values["links"])])}
        for name, row in rows.items():
            self._append(name, row)
        self.latest = t

    def _append(self, name: str, rows: NDArray[Any]) -> None:
        if name not in self.series:
            self.folder.mkdir(exist_ok=True)
            path = self.folder / f"{self.run_id}.snapshot_{name}"
            self.series[name] = Growing(Raw(path, rows.dtype, (0, *rows.shape[1:])))
        self.series[name].append(rows)

    def take_up(self, snapshots: Snapshots) -> None:
        """Go on after earlier ones: in their own files if they are raw, or else in copies."""
        for name, array in snapshots.series.items():
            if isinstance(array, Raw):
                self.series[name] = Growing(array)
            else:
                for rows in arrays.blocks(array) if array.shape[0] else [slice(0)]:
                    self._append(name, array[rows])
        self.latest = snapshots.t[-1]

    def snapshots(self) -> Snapshots | None:
        return Snapshots(dict(self.series)) if self.series else None

    def size(self) -> int:
        return sum(map(arrays.size, self.series.values()))

    def sync(self) -> None:
        for array in self.series.values():
            os.fsync(array.stream.fileno())
        storage.sync_folder(self.folder)

    def close(self, keep: bool) -> None:
        """Close the files, and remove them unless a checkpoint needs them."""
        for array in self.series.values():
            with suppress(OSError):  # a write that has failed once already
                array.stream.close()
            if not keep:
                array.path.unlink(missing_ok=True)
