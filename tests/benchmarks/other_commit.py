"""Time a workload as it was at another commit, in a second process that runs the same test."""

import contextlib
import io
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

READY, TIME = "workload ready in ", "workload took "


def _git(root, *words):
    return subprocess.run(["git", *words], cwd=root, capture_output=True, check=True).stdout


def full_hash(root, commit):
    try:
        return _git(root, "rev-parse", "--verify", f"{commit}^{{commit}}").decode().strip()
    except subprocess.CalledProcessError:
        raise LookupError(f"this clone has no commit {commit!r}") from None


def install(root, commit):
    """A folder that holds linkfield as it was at that commit. It runs on today's dependencies."""
    name = full_hash(root, commit)
    site = root / ".benchmarks" / "commits" / name
    if not (site / "linkfield").exists():
        with tempfile.TemporaryDirectory() as source:
            zipfile.ZipFile(io.BytesIO(_git(root, "archive", "--format=zip", name))).extractall(source)
            pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", site, source]
            if subprocess.run(pip, check=False).returncode:
                raise RuntimeError(f"could not install commit {commit}. That needs pip in this environment")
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


@contextlib.contextmanager
def workload_at(commit, test):
    """A function that times the test's workload at that commit, or None if the commit cannot run it."""
    root, timer = test.config.rootpath, test.config.getoption("benchmark_timer")
    site = install(root, commit)
    where = f"{test.path}::{test.nodeid.partition('::')[2]}"
    options = ["-s", "-p", "no:cacheprovider", "--serve", f"--benchmark-timer={timer}"]
    process = subprocess.Popen(
        [sys.executable, "-m", "pytest", where, *options],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, [str(site), os.getenv("PYTHONPATH")]))},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        encoding="utf-8",
    )

    def text_after(mark):
        return next((line[len(mark) :].strip() for line in process.stdout if line.startswith(mark)), None)

    def seconds():
        print(file=process.stdin, flush=True)
        if (text := text_after(TIME)) is None:
            raise RuntimeError(f"the workload failed at commit {commit}")
        return float(text)

    try:
        imported = text_after(READY)
        if imported and not Path(imported).is_relative_to(site):
            raise RuntimeError(f"the process for commit {commit} imported {imported} instead")
        yield seconds if imported else None
    finally:
        process.kill()
        process.communicate()


def serve(measure):
    """The second process: print one time for each line that comes in."""
    import linkfield

    own = [module for name, module in sys.modules.items() if name.startswith("linkfield.")]
    folder = Path(linkfield.__file__).parent
    if any(not Path(module.__file__ or folder).is_relative_to(folder) for module in own):
        return  # an editable install has supplied a module that this commit lacks
    print(f"\n{READY}{linkfield.__file__}", flush=True)
    for _ in sys.stdin:
        print(f"\n{TIME}{measure()}", flush=True)
