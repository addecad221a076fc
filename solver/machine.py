"""The cores and the memory that this process may use, which under Slurm or Docker are not the machine's.

Linux sets such limits on control groups. These nest, and the tightest limit on the way up holds.
"""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_PROC = Path("/proc/self")
_UNTOLD_MEMORY = 2**40  # bytes assumed where the system does not say: only absurd sizes are then refused


def usable_cores() -> int:
    """The cores that this process may run on, or its CPU quota, rounded up, if that is less."""
    limits = [len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1]
    for group in _groups("cpu"):
        allowance = _numbers(group / "cpu.max")  # version 2 has both numbers in one file
        allowance = allowance or _numbers(group / "cpu.cfs_quota_us") + _numbers(group / "cpu.cfs_period_us")
        if len(allowance) == 2:
            quota, period = allowance
            limits.append(math.ceil(quota / period))
    return min(limits)


def usable_memory() -> int:
    """The bytes of memory that this process may use."""
    limits = [_UNTOLD_MEMORY]
    with suppress(AttributeError, ValueError):  # Windows has no sysconf
        limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    for group in _groups("memory"):
        limits += _numbers(group / "memory.max") + _numbers(group / "memory.limit_in_bytes")
    with suppress(ImportError):  # `ulimit -v`, which some batch systems set
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    return min((limit for limit in limits if limit > 0), default=_UNTOLD_MEMORY)


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape")
    except OSError:
        return ""


def _numbers(path: Path) -> list[int]:
    """The positive numbers in a file. No limit is written as "max" or -1, and so is left out."""
    return [int(word) for word in _text(path).split() if word.isdigit() and int(word)]


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of those above it, in versions 1 and 2."""
    for line in _text(_PROC / "cgroup").splitlines():
        _, controllers, name = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        for top, folder in _mounts(controller if controllers else None):
            if PurePosixPath(name).is_relative_to(top):  # a container sees only its own part of the tree
                below = PurePosixPath(name).relative_to(top)
                yield from (folder / part for part in (below, *below.parents))
            else:
                yield folder


def _mounts(controller: str | None) -> Iterator[tuple[str, Path]]:
    """The groups that are mounted, with their folders: for a controller of version 1, or for version 2."""
    for line in _text(_PROC / "mountinfo").splitlines():
        mount, _, source = line.partition(" - ")
        kind, *_, options = source.split()
        if (kind == "cgroup" and controller in options.split(",")) if controller else kind == "cgroup2":
            top, folder = mount.split()[3:5]
            yield top, Path(folder)
