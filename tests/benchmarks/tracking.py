"""What a benchmark is compared with to find a regression: this machine's record, or another commit."""

import contextlib
import io
import json
import os
import platform
import re
import subprocess
import sys
import tempfile
import zipfile
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / ".benchmarks"  # not in git: ratios differ by a factor of two between processors
READY, TIME = "rival ready", "rival took "


def processor():
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text(encoding="utf-8")) if info.exists() else None
    return f"{named[1] if named else platform.processor() or platform.machine()}, {os.cpu_count()} cores"


def _record_file():
    return FOLDER / (re.sub(r"\W+", "-", f"{platform.node()} {processor()}") + ".json")


def recorded():
    """The ratios that `--record` kept on this machine, by workload."""
    path = _record_file()
    return json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}


def record(ratios):
    FOLDER.mkdir(exist_ok=True)
    text = json.dumps(recorded() | ratios, indent=2, sort_keys=True)
    _record_file().write_text(text + "\n", encoding="utf-8")


def _git(*words):
    return subprocess.run(["git", *words], cwd=ROOT, capture_output=True, check=True).stdout


@cache
def installed(commit):
    """A folder that holds linkfield as it was at that commit. It runs on today's dependencies."""
    name = _git("rev-parse", "--verify", f"{commit}^{{commit}}").decode().strip()
    site = FOLDER / name
    if not (site / "linkfield").exists():
        with tempfile.TemporaryDirectory() as source:
            zipfile.ZipFile(io.BytesIO(_git("archive", "--format=zip", name))).extractall(source)
            install = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", site, source]
            subprocess.run(install, check=True)
    return site


@contextlib.contextmanager
def on_one_core():
    """Keep this process, and those it starts, on one core. The cores of a shared machine differ in speed."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


class Rival(contextlib.AbstractContextManager):
    """The same test in a process that imports another commit, where it times one workload on request."""

    def __init__(self, commit, test, name):
        where = f"{test.path}::{test.nodeid.partition('::')[2]}"
        self.process = subprocess.Popen(
            [sys.executable, "-m", "pytest", "-s", "-p", "no:cacheprovider", where, f"--serve={name}"],
            env=os.environ | {"PYTHONPATH": str(installed(commit))},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
        )

    def _after(self, mark):
        return next((line.removeprefix(mark) for line in self.process.stdout if line.startswith(mark)), None)

    def ready(self):
        """Wait until the workload is warm there. False if that commit cannot run it."""
        return self._after(READY) is not None

    def seconds(self):
        print(file=self.process.stdin, flush=True)
        return float(self._after(TIME))

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()


def serve(measure):
    """The rival's side: one time for each line that comes in."""
    print(f"\n{READY}", flush=True)
    for _ in sys.stdin:
        print(f"\n{TIME}{measure()}", flush=True)
