"""The output file of a run in progress."""

import copy
import os
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from linkfield.errors import number
from linkfield.runs import functions, layout, loading, storage, versions
from linkfield.runs.arrays import Raw, Rows
from linkfield.runs.netcdf import Unread
from linkfield.runs.record import Snapshots, State
from linkfield.runs.results import Result
from linkfield.runs.snapshots import Reel

R = TypeVar("R", bound=Result)

INLINE = 2**24  # a checkpoint holds this many bytes of snapshots itself; more are not copied until the end
UNSYNCED = 2**26  # bytes of new snapshots that make a checkpoint due, so that the one at Ctrl-C is quick

_SHORTEST_WAIT = 1.0  # seconds between checkpoints: a shorter run is as quickly repeated
_LONGEST_WAIT = 60.0  # the most work that a kill may cost
_AT_RISK = 0.1  # between those, the share of the work so far that a kill may cost
_OVERHEAD = 0.05  # the share of the time that writing may take, which overrides all three


def earlier_file(path: storage.PathLike) -> Path:
    """Where a run keeps the file that its first checkpoint replaced."""
    return storage.parts(path) / f"earlier{storage.resolve(path).suffix}"


@contextmanager
def open_output(
    path: storage.PathLike | None, start: Result, resume: bool, save_every: float | None = None
) -> Iterator["Output"]:
    """Claim a file for the run that begins as `start`, and leave it in order however that run ends."""
    if path is None:
        raise ValueError(f"{'resume' if resume else 'save_every'} needs a file: give output (-o FILE.nc)")
    storage.check_writable(path)
    every = None if save_every is None else number("save_every", save_every)
    if every and Path(path).suffix.lower() != ".nc":
        raise ValueError(f"save_every = {save_every}: a CSV file holds no snapshots, so write to .nc")
    with storage.claim(path) as alone:
        file = Output(path, start, every, alone)
        if resume:
            file.reopen()
        try:
            yield file
        except KeyboardInterrupt:
            if not file.written:
                raise
            remedy = "run the same again with --resume (resume=True) to go on"
            raise KeyboardInterrupt(f"{path} holds a checkpoint: {remedy}") from None
        except Exception:
            file.give_back()
            raise
        finally:
            file.close()


class Output:
    """The file that holds a run's latest checkpoint, and in the end its result.

    It is only ever replaced whole. Snapshots are appended to raw files in a folder beside it, which also
    keeps the file that was there before the run. The folder goes when the run has ended.
    """

    def __init__(self, path: storage.PathLike, start: Result, every: float | None, alone: bool) -> None:
        """`alone` means that a lock keeps other runs out."""
        self.path = path
        self.alone = alone
        self.target = storage.resolve(path)
        self.folder = storage.parts(path)
        self.labels = {"save_every": every} if every else {}
        shared = {id(start.model): start.model}  # the run goes on to change its arrays, but not its model
        self.earlier = earlier_file(path)
        self._identify(copy.deepcopy(replace(start, snapshots=None), shared))

        self.found: Result | None = None  # what the file held when it was reopened
        self.state: State = {}
        self.written: os.stat_result | None = None  # of the file, while it is this run's checkpoint
        self.needs_parts = False

        self.began = time.monotonic()
        self.last_written = self.began
        self.cost = 0.0
        self.synced = 0

    def _identify(self, start: Result) -> None:
        self.start = self._labelled(start)
        self.id = layout.run_id(self.start)
        self.aside = self.folder / f"{self.id}.checkpoint{self.target.suffix}"
        self.reel = Reel(self.folder, self.id, self.labels.get("save_every"))

    def _labelled(self, result: R) -> R:
        return replace(result, settings=result.settings | self.labels) if self.labels else result

    def reopen(self) -> None:
        """Find this run's checkpoint or result, if there is one. Refuse any other run's."""
        if self.aside.exists():
            self._keep_earlier()
            storage.rename(self.aside, self.target)
        if not self.target.exists():
            return
        found, state = loading.read(self.path)
        if self._extends(found):
            return
        if earlier := versions.earlier_defaults(self.start.model, found.settings, self.start.settings):
            self.labels |= earlier
            self._identify(self.start)
        self._require_same(found)
        self.found = replace(found, model=self.start.model)
        if not found.partial:
            self._clear()
            return
        lost = None
        if state is None:
            lost = "it holds no checkpoint"
        elif state.pop("_snapshots", False) and found.snapshots is None:
            lost = f"its snapshots in {self.folder} are gone"
        if lost:
            raise ValueError(f"cannot resume {self.path}: {lost}. Start again, without resume")
        self.state = state or {}
        self.written = self.target.stat()
        self.needs_parts = bool(found.snapshots and isinstance(found.snapshots.series["t"], Raw))

    def _extends(self, other: Result) -> bool:
        """Whether this run goes on from the end of `other`."""
        return not other.partial and layout.run_id(other) == self.start.settings.get("extends")

    def _require_same(self, found: Result) -> None:
        old, new = layout.identity(found), layout.identity(self.start)
        names = ["result_type"] if type(found) is not type(self.start) else old | new
        alike = functions.alike(found.model, self.start.model)
        if changed := [n for n in names if n not in alike and repr(old.get(n)) != repr(new.get(n))]:
            there = "; ".join(f"{n} = {old.get(n)!r:.200} there, not {new.get(n)!r:.200}" for n in changed)
            raise ValueError(f"cannot resume {self.path}: {there}. Give the same, or choose another output")

    def restore(self, restore: Callable[[State], None]) -> None:
        """Hand the checkpoint to its run."""
        try:
            restore(self.state)
        except KeyError as error:
            raise ValueError(f"cannot resume {self.path}: its checkpoint lacks {error}") from None

    def take_up(self, snapshots: Snapshots | None) -> None:
        """Go on after the snapshots that the run has so far."""
        if snapshots and self.reel.every:
            with storage.writing(self.path):
                self.reel.take_up(snapshots)

    def snapshot(self, t: float, values: Callable[[], dict[str, Any]], last: bool) -> None:
        """Store a snapshot, if one is due."""
        if self.reel.wants(t, last):
            with storage.writing(self.path):
                self.reel.add(t, values())

    def due(self) -> bool:
        """Whether it is time for a checkpoint."""
        now = time.monotonic()
        wait = max(_SHORTEST_WAIT, min(_LONGEST_WAIT, _AT_RISK * (now - self.began)), self.cost / _OVERHEAD)
        return now - self.last_written > wait or self.reel.size() - self.synced > UNSYNCED

    def checkpoint(self, result: Result, state: State, with_snapshots: bool = True) -> None:
        began = time.monotonic()
        snapshots = self.reel.snapshots() if with_snapshots else None
        apart = snapshots is not None and self.reel.size() > INLINE
        if not self.written:
            self._keep_earlier()
        if apart:
            with storage.writing(self.path):
                self.reel.sync()
        if snapshots:
            state = state | {"_snapshots": True}
        layout.write(
            replace(self._labelled(result), partial=True, snapshots=snapshots), self.path, state, apart
        )
        self.needs_parts = apart
        self.synced = self.reel.size()
        self.last_written = time.monotonic()
        self.cost = self.last_written - began if self.written else 0.0  # the first one also imports h5py
        self.written = self.target.stat()

    def finish(self, result: R, state: Callable[[], State], poll: Callable[[], None]) -> R:
        """Write the result, and return it with its snapshots. If that is interrupted, write a checkpoint."""
        result = replace(self._labelled(result), snapshots=self.reel.snapshots())
        try:
            layout.write(result, self.path, poll=poll)
        except KeyboardInterrupt:
            self.checkpoint(result, state())
            raise
        self.written = None
        self.needs_parts = False
        if result.snapshots:
            series: dict[str, Rows] = {
                name: Unread(self.target, f"snapshot_{name}", self.id, array.dtype, array.shape)
                for name, array in sorted(self.reel.series.items())
            }
            result = replace(result, snapshots=Snapshots(series | {"t": result.snapshots.t}))
        self.close()
        self._clear()
        return result

    def give_back(self) -> None:
        """After a failure, put back the file that the run replaced, and set the checkpoint aside."""
        with suppress(OSError):
            if self.written and self.earlier.exists() and os.path.samestat(self.written, self.target.stat()):
                storage.duplicate(self.target, self.aside)
                storage.rename(self.earlier, self.target)

    def close(self) -> None:
        self.reel.close(keep=self.needs_parts)
        with suppress(OSError):  # it goes only if it is empty
            self.folder.rmdir()

    def _keep_earlier(self) -> None:
        if self.earlier.exists():
            with suppress(ValueError, OSError):
                if loading.read(self.target).result.partial:
                    return  # an abandoned checkpoint must not push out the file that its run replaced
        if self.target.exists():
            with storage.writing(self.path):
                self.folder.mkdir(exist_ok=True)
                storage.duplicate(self.target, self.earlier)

    def _clear(self) -> None:
        """Remove what was kept beside the file. What other runs left goes only if none can be alive."""
        whose = "*" if self.alone else self.id
        stale = [*self.folder.glob(f"{whose}.snapshot_*"), *self.folder.glob(f"{whose}.checkpoint.*")]
        if self.alone:
            stale += storage.temporaries(self.target) + storage.temporaries(self.earlier)
        for path in [*stale, self.earlier]:
            with suppress(FileNotFoundError, PermissionError):  # what another user left may have to stay
                path.unlink()
        self.close()
