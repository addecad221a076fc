"""The output file of a run in progress."""

import copy
import glob
import math
import os
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from linkfield.errors import number
from linkfield.runs import formats, storage
from linkfield.runs.formats import Stored
from linkfield.runs.results import Result, Snapshots

R = TypeVar("R", bound=Result)

INLINE = 2**24  # a checkpoint holds this many bytes of snapshots itself; more are not copied until the end
UNSYNCED = 2**26  # bytes of new snapshots that make a checkpoint due, so that the one at Ctrl-C is quick


class Output:
    """The file that holds a run's latest checkpoint, and in the end its result.

    It is only ever replaced whole. Snapshots are appended to raw files in a folder beside it, which also
    keeps the file that was there before the run. The folder goes when the run has ended.
    """

    def __init__(self, path: Any, start: Result, resume: bool, save_every: float | None = None) -> None:
        if path is None:
            raise ValueError(f"{'resume' if resume else 'save_every'} needs a file: give output (-o FILE.nc)")
        storage.check_writable(path)
        self.every = None if save_every is None else number("save_every", save_every)
        if self.every and Path(path).suffix.lower() != ".nc":
            raise ValueError(f"save_every = {save_every}: a CSV file holds no snapshots, so write to .nc")
        self.path, self.target, self.folder = path, storage.resolve(path), storage.parts(path)
        self.series: dict[str, Stored] = {}
        self.start = self._label(copy.deepcopy(start, {id(start.model): start.model}))
        self.id = storage.run_id(self.start)
        self.found: Result | None = None
        self.latest, self.synced, self.cost = -math.inf, 0, 0.0
        self.began = self.last = time.monotonic()
        self.earlier = self.folder / f"earlier{self.target.suffix}"
        self.aside = self.folder / f"{self.id}.checkpoint{self.target.suffix}"
        if resume and self.aside.exists():
            self._keep_earlier()
            self.aside.replace(self.target)
        self.written, self.needs_parts = resume and self.target.exists(), False
        if self.written:
            self._reopen()

    def _reopen(self) -> None:
        found, self.state = storage.read(self.path)
        old, new = storage.identity(found), storage.identity(self.start)
        names = ["result_type"] if type(found) is not type(self.start) else old | new
        if changed := [name for name in names if repr(old.get(name)) != repr(new.get(name))]:
            there = "; ".join(f"{n} = {old.get(n)!r:.200} there, not {new.get(n)!r:.200}" for n in changed)
            raise ValueError(f"cannot resume {self.path}: {there}. Give the same, or choose another output")
        self.found = replace(found, model=self.start.model)
        if not found.partial:
            self._clear()
        elif self.state is None or (self.every and found.snapshots is None and self.state.get("_snapshots")):
            lost = (
                "it holds no checkpoint" if self.state is None else f"its snapshots in {self.folder} are gone"
            )
            raise ValueError(f"cannot resume {self.path}: {lost}. Start again, without resume")

    def restore(self, restore: Callable[[dict[str, Any]], None]) -> None:
        """Hand the checkpoint to its run, and take up the snapshots where it left them."""
        assert self.found is not None
        try:
            restore({name: value for name, value in (self.state or {}).items() if name != "_snapshots"})
        except KeyError as error:
            raise ValueError(f"cannot resume {self.path}: its checkpoint lacks {error}") from None
        for name, array in self.found.snapshots._stored.items() if self.found.snapshots else ():
            if array.variable is None:
                self.series[name], self.needs_parts = array, True
            else:
                for rows in formats.blocks(array) if array.shape[0] else [slice(0)]:
                    self._append(name, array[rows])
        if self.found.snapshots:
            self.latest = self.found.snapshots.t[-1]

    def _label(self, result: R) -> R:
        if not self.every:
            return result
        snapshots = Snapshots(dict(self.series)) if self.series else None
        return replace(result, settings={**result.settings, "save_every": self.every}, snapshots=snapshots)

    def _append(self, name: str, rows: Any) -> None:
        path = self.folder / f"{self.id}.snapshot_{name}"
        array = self.series.setdefault(name, Stored(path, rows.dtype, (0, *rows.shape[1:])))
        with storage.writing(self.path):
            self.folder.mkdir(exist_ok=True)
            path.touch()
            with path.open("r+b") as file:  # what lies beyond, from before a kill, is written again
                file.seek(formats.size(array))
                file.write(rows.astype(array.dtype, copy=False).tobytes())
        array.shape = (array.shape[0] + len(rows), *array.shape[1:])

    def next_snapshot(self) -> float:
        """When the next one is due. It is rounded, so that three times 0.3 is 0.9."""
        taken = self.series["t"].shape[0] if self.series else 0
        return float(f"{taken * self.every:.15g}") if self.every else math.inf

    def snapshot(self, t: float, values: Callable[[], dict[str, Any]], last: bool) -> None:
        """Store a snapshot, if one is due."""
        if self.every and t > self.latest and (last or t >= self.next_snapshot()):
            found = {"t": float(t), **values()}
            if "links" in found:
                found["link_count"] = len(found["links"])
            for name, value in found.items():
                self._append(name, value if name == "links" else np.asarray(value)[None])
            self.latest = t

    def _bytes(self) -> int:
        return sum(map(formats.size, self.series.values()))

    def due(self) -> bool:
        """After a tenth of the time so far, from a second to a minute, if that costs a twentieth at most."""
        now = time.monotonic()
        wait = max(1, min(60, (now - self.began) / 10), 20 * self.cost)
        return now - self.last > wait or self._bytes() - self.synced > UNSYNCED

    def checkpoint(self, result: Result, state: dict[str, Any]) -> None:
        began, apart = time.monotonic(), self._bytes() > INLINE
        if not self.written:
            self._keep_earlier()
        with storage.writing(self.path):
            for array in self.series.values() if apart else ():
                storage.sync(array.path)
        state = state | ({"_snapshots": True} if self.series else {})
        storage.save(replace(self._label(result), partial=True), self.path, state, apart)
        self.last, self.synced, self.needs_parts = time.monotonic(), self._bytes(), apart
        self.cost = self.last - began if self.written else 0.0  # the first one also imports h5py
        self.written = True

    def finish(self, result: R, poll: Callable[[], None]) -> R:
        """Write the result, and return it with its snapshots."""
        result = self._label(result)
        storage.save(result, self.path, poll=poll)
        self.written = False
        self._clear()
        return replace(result, snapshots=storage.read(self.path)[0].snapshots) if self.series else result

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: Any, error: BaseException | None, _: Any) -> None:
        if isinstance(error, Exception) and self.written and self.earlier.exists():
            with suppress(OSError):  # a run that fails gives back the file that it replaced
                self.aside.unlink(missing_ok=True)
                os.link(self.target, self.aside)
                self.earlier.replace(self.target)
        self._tidy()
        if kind is KeyboardInterrupt and self.written:
            remedy = "run the same again with --resume (resume=True) to go on"
            raise KeyboardInterrupt(f"{self.path} holds a checkpoint: {remedy}") from None

    def _keep_earlier(self) -> None:
        if self.target.exists():
            with suppress(OSError):  # not every file system has hard links
                self.folder.mkdir(exist_ok=True)
                self.earlier.unlink(missing_ok=True)
                os.link(self.target, self.earlier)

    def _tidy(self) -> None:
        """Remove the raw snapshots, unless a checkpoint needs them."""
        for path in [] if self.needs_parts else list(self.folder.glob(f"{self.id}.snapshot_*")):
            path.unlink(missing_ok=True)
        with suppress(OSError):
            self.folder.rmdir()

    def _clear(self) -> None:
        """Remove all that this run, or one that was killed, kept beside the file."""
        stale = self.target.parent.glob(f".{glob.escape(self.target.name[:60])}.????????.tmp*")
        for path in [
            *stale,
            *self.folder.glob("*.snapshot_*"),
            *self.folder.glob("*.checkpoint.*"),
            self.earlier,
        ]:
            path.unlink(missing_ok=True)
        self._tidy()
