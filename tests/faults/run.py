"""Plant one fault at a time in a copy of the package, and show which check or test catches it.

The faults are in the .toml files beside this one; docs/verification.md describes their format.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import tomllib
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
FOLDERS = {"solver": "", **{name: name for name in ("cli", "plotting", "reference_data", "verification")}}
ACCEPTED = ("caught", "crashed")
# These mean that the planted text is no working code, which tests no check.
MALFORMED = (
    "SyntaxError",
    "IndentationError",
    "NameError",
    "ImportError",
    "ModuleNotFoundError",
    "TypingError",
)


@dataclass(frozen=True)
class Fault:
    area: str
    name: str
    file: str
    old: str
    new: str
    groups: Sequence[str] = ()
    tasks: Sequence[str] = ()
    tests: Sequence[str] = ()

    def planted(self):
        """The text of the file, with the fault."""
        text = (ROOT / self.file).read_text(encoding="utf-8")
        if (found := text.count(self.old)) != 1:
            raise ValueError(f"{self.old!r} occurs {found} times in {self.file}, not once")
        return text.replace(self.old, self.new)


def load(folder=HERE):
    return [
        Fault(area=path.stem, **entry)
        for path in sorted(folder.glob("*.toml"))
        for entry in tomllib.loads(path.read_text(encoding="utf-8"))["fault"]
    ]


def install(site):
    """Lay the package out as pip would. The files keep their times, and so their Numba caches."""
    for folder, name in FOLDERS.items():
        shutil.copytree(ROOT / folder, site / "linkfield" / name, dirs_exist_ok=True)


def probe(site, timeout, **request):
    """Run checks on the copy in `site`, in a new process. Returns the first failure, or None."""
    command = [sys.executable, HERE / "probe.py", site, json.dumps(request)]
    path = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    options = {"cwd": site, "env": os.environ | {"PYTHONPATH": path}, "timeout": timeout}
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", **options)
    except subprocess.TimeoutExpired:
        return {"outcome": "TIMED OUT", "detail": f"no verdict in {timeout:g} s"}
    if done.returncode:
        return {"outcome": "INVALID", "detail": (done.stderr.splitlines() or [f"exit {done.returncode}"])[-1]}
    return json.loads(done.stdout.splitlines()[-1])


@cache
def fails_anyway(clean, timeout, group, task):
    if group == "tests":
        return probe(clean, timeout, tests=[task])
    return probe(clean, timeout, groups=[group], only=task)


def trial(clean, timeout, fault):
    """The outcome of one fault, and the evidence."""
    try:
        text = fault.planted()
    except (ValueError, OSError) as error:
        return "INVALID", str(error)
    with tempfile.TemporaryDirectory() as folder:
        site = shutil.copytree(clean, Path(folder, "site"), ignore=shutil.ignore_patterns("*.tmp*"))
        top, *rest = Path(fault.file).parts
        site.joinpath("linkfield", FOLDERS[top], *rest).write_text(text, encoding="utf-8")
        tests = [str(ROOT / test) for test in fault.tests]
        found = probe(site, timeout, groups=fault.groups, first=fault.tasks, tests=tests)
    if found is None:
        return "SURVIVED", f"every check passes in: {', '.join([*fault.groups, *fault.tests])}"
    if found["outcome"] not in ACCEPTED:
        return found["outcome"], found["detail"]
    if found["detail"].startswith(MALFORMED):
        return "INVALID", found["detail"]
    if control := fails_anyway(clean, timeout, found["group"], found["task"]):
        return "INVALID", f"{found['task']!r} fails without the fault too: {control['detail']}"
    return found["outcome"], f"{found['group']} / {found['check']}: {found['detail']}"


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "words", nargs="*", help="only the faults of these areas, or with these in their name"
    )
    parser.add_argument("--jobs", type=int, default=1, help="faults at a time (default 1)")
    parser.add_argument("--timeout", type=float, default=900, help="seconds for one fault (default 900)")
    parser.add_argument("--folder", type=Path, default=HERE, help="where the .toml files are")
    args = parser.parse_args(argv)
    faults = load(args.folder)
    areas = {fault.area for fault in faults}
    if args.words:
        faults = [f for f in faults if any(w == f.area if w in areas else w in f.name for w in args.words)]
    if not faults:
        parser.error(f"no fault matches {args.words}; the areas are {', '.join(sorted(areas))}")
    tally = Counter()
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(args.jobs) as pool:
        install(Path(folder))
        outcomes = pool.map(partial(trial, Path(folder), args.timeout), faults)
        for fault, (outcome, evidence) in zip(faults, outcomes, strict=True):
            print(f"{outcome:<9} {fault.area}: {fault.name}\n{'':<9}   {evidence[:200]}", flush=True)
            tally[outcome] += 1
    print(f"\n{len(faults)} faults: {', '.join(f'{n} {outcome}' for outcome, n in tally.most_common())}")
    return int(not set(tally) <= set(ACCEPTED))


if __name__ == "__main__":
    sys.exit(main())
