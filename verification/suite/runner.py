"""`verify`: running the tasks of each group."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from importlib import import_module
from os import PathLike
from typing import TypeAlias

from linkfield.errors import choice
from linkfield.runs.parallel import run_tasks
from linkfield.verification.suite.groups import GROUPS
from linkfield.verification.suite.verdicts import Check, crashed, tally

Task: TypeAlias = Callable[[], list[Check]]

REPORT_SUFFIXES = (".html", ".htm")


@dataclass(frozen=True)
class Report:
    """The outcome of `verify`."""

    checks: list[Check]

    @property
    def passed(self) -> bool:
        return all(check.passed for check in self.checks)

    def summary(self) -> str:
        """The counts, in a sentence."""
        return str(tally(self.checks))

    def save(self, path: str | PathLike[str]) -> None:
        """Write one self-contained HTML page, with every check, the plots and the versions used."""
        from linkfield.runs import storage
        from linkfield.verification.suite.report import page

        storage.check_writable(path, REPORT_SUFFIXES)
        with storage.atomic(path) as temporary:
            temporary.write_text(page(self.checks), encoding="utf-8")


def tasks(group: str) -> dict[str, Task]:
    """The tasks of one group, by name."""
    module = import_module(f"linkfield.verification.{choice('group', group, GROUPS)}")
    return dict(module.tasks())


def verify(
    only: str | Iterable[str] | None = None,
    workers: int | None = 1,
    executor: Executor | None = None,
    progress: Callable[[float], None] | None = None,
) -> Report:
    """Run every check, or those of some groups.

    Parameters
    ----------
    only
        A name from `GROUPS`, or several.
    workers, executor
        The number of local processes (None: one for each core), or an executor to use in their place.
    progress
        Called with the fraction that is done.
    """
    groups = dict.fromkeys([only] if isinstance(only, str) else only or GROUPS)
    todo = [(group, name, task) for group in groups for name, task in tasks(group).items()]
    found: dict[int, list[Check]] = {}
    for index, outcome in run_tasks([task for *_, task in todo], workers, executor):
        group, name, _ = todo[index]
        checks = [crashed(name, outcome)] if isinstance(outcome, Exception) else outcome
        found[index] = [replace(check, group=group) for check in checks]
        if progress:
            progress(len(found) / len(todo))
    return Report([check for index in sorted(found) for check in found[index]])
