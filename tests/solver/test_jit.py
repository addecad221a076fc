"""The compile cache is only a cache. Each run here is a process of its own, on a few tiny kernels."""

import os
import subprocess
import sys
from typing import NamedTuple

import pytest

pytestmark = pytest.mark.heavy

FILES = {
    "constants.py": "BY_NAME, BY_MODULE, IN_OVERLOAD = 1, 10, 100\n",
    "shapes.py": "from collections import namedtuple\nPair = namedtuple('Pair', 'a b')\n",
    "library.py": "__version__ = '1.0'\nONE = 1\n",
    "callee.py": "from linkfield.jit import kernel\n\n@kernel()\ndef inner():\n    return 1000\n",
    "caller.py": """
import callee, constants, library
from constants import BY_NAME, IN_OVERLOAD
from linkfield.jit import kernel
from numba.extending import overload

def stub(): ...

@overload(stub)
def _():
    return lambda: IN_OVERLOAD

@kernel()
def by_name(): return BY_NAME
@kernel()
def by_module(): return constants.BY_MODULE
@kernel()
def overloaded(): return stub()
@kernel()
def calls(): return callee.inner()
@kernel()
def field(pair): return pair.a
@kernel()
def foreign(): return library.ONE
@kernel()
def alone(): return 7
""",
    "main.py": """
import sys, caller, shapes
kernels = [getattr(caller, name) for name in sys.argv[1:]]
print([kernel(shapes.Pair(a=5, b=6)) if kernel is caller.field else kernel() for kernel in kernels])
print([name for name, kernel in zip(sys.argv[1:], kernels) if kernel.stats.cache_misses])
""",
}
ALL = ["by_name", "by_module", "overloaded", "calls", "field", "foreign", "alone"]
VALUES = [1, 10, 100, 1000, 5, 1, 7]


class Outcome(NamedTuple):
    values: list
    compiled: list
    said: str | None


@pytest.fixture
def run(tmp_path):
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def run(*kernels, before="", stderr=subprocess.PIPE, **environment):
        inherited = {name: text for name, text in os.environ.items() if not name.startswith("NUMBA_")}
        command = [sys.executable, "-B", "-c", f"{before}\nimport main", *kernels]
        streams = {"stdout": subprocess.PIPE, "stderr": stderr, "text": True}
        child = subprocess.run(command, cwd=tmp_path, env=inherited | environment, timeout=300, **streams)
        assert child.returncode == 0, child.stderr
        return Outcome(*map(eval, child.stdout.splitlines()), child.stderr)

    return run


def edit(path, old, new):
    path.write_text(path.read_text().replace(old, new))


def test_an_entry_follows_all_that_is_compiled_into_it(run, tmp_path):
    assert run(*ALL) == (VALUES, ALL, "")
    edit(tmp_path / "constants.py", "1, 10, 100", "2, 20, 200")
    edit(tmp_path / "callee.py", "1000", "2000")
    edit(tmp_path / "shapes.py", "a b", "b a")
    edit(tmp_path / "library.py", "1.0", "1.1")
    assert run(*ALL) == ([2, 20, 200, 2000, 5, 1, 7], ALL[:-1], "")
    (upgrade := tmp_path / "rocket_fft-99.0.dist-info").mkdir()
    (upgrade / "METADATA").write_text("Name: rocket-fft\nVersion: 99.0\n")
    assert run("alone").compiled == ["alone"]


def test_a_damaged_entry_is_compiled_again_and_mended(run, tmp_path):
    def entry(name, suffix):
        (path,) = tmp_path.glob(f"__pycache__/caller.{name}-*{suffix}")
        return path

    def damage(path, change):
        path.write_bytes(change(path.read_bytes()))

    run(*ALL)
    damage(entry("by_name", ".nbc"), lambda data: data[: len(data) // 2])
    damage(entry("by_module", ".nbi"), lambda data: data[:-9])
    damage(entry("overloaded", ".nbi"), lambda data: b"")
    damage(entry("calls", ".nbc"), lambda data: data[:600] + bytes(200) + data[800:])
    damage(entry("field", ".nbc"), lambda data: entry("foreign", ".nbc").read_bytes())
    assert run(*ALL) == (VALUES, ALL[:-2], "")
    assert run(*ALL) == (VALUES, [], "")


def test_a_full_disk_costs_only_the_cache(run, tmp_path):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    values, _, said = run("by_name", "calls", before=limit)
    assert values == [1, 1000]
    assert (said.count("\n"), said.count("File too large"), said.count("NUMBA_CACHE_DIR")) == (1, 1, 1)
    assert not list(tmp_path.rglob("*.tmp*"))


def test_without_a_place_for_the_cache_it_says_so_once(run, tmp_path):
    blocked = tmp_path / "__pycache__"
    blocked.touch()  # a file in the folder's place stops root too
    values, _, said = run("by_name", "calls", HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert values == [1, 1000]
    assert (said.count("\n"), said.count("NUMBA_CACHE_DIR")) == (1, 1)
    assert not list(tmp_path.rglob("*.nbc"))


CHANGES_OF_NUMBA = {
    "a class is renamed": "del caching.IndexDataCacheFile",
    "a constructor changes": "caching.IndexDataCacheFile.__init__ = lambda self: None",
    "an attribute is renamed": "old = caching.Cache.__init__\n"
    "caching.Cache.__init__ = lambda self, function: old(self, function) or delattr(self, '_cache_file')",
}


@pytest.mark.parametrize("change", CHANGES_OF_NUMBA)
def test_if_numba_changes_its_cache_the_kernels_run_without(run, tmp_path, change):
    values, _, said = run("calls", before=f"from numba.core import caching\n{CHANGES_OF_NUMBA[change]}")
    assert values == [1000]
    assert (said.count("\n"), said.count("has another cache")) == (1, 1)
    assert not list(tmp_path.rglob("*.nbc"))


def test_a_terminal_is_told_once_of_compiling_and_not_of_loading(run):
    screen, terminal = os.openpty()
    for _ in range(2):
        run("by_name", "calls", stderr=terminal)
    os.write(terminal, b"end\n")
    with open(screen, encoding="ascii") as lines:
        assert next(lines).startswith("linkfield: compiling")
        assert next(lines) == "end\n"
    os.close(terminal)


# Ctrl-C arrives in a destructor, as llvmlite has many. Python would print it there, and go on.
INTERRUPTED = """
import gc, signal, sys, caller
from numba.core import event

signal.signal(signal.SIGINT, signal.default_int_handler)

class Doomed:
    def __del__(self):
        signal.raise_signal(signal.SIGINT)

class CtrlC(event.RecordingListener):
    def on_end(self, _):
        if len(self.buffer) == 5:
            Doomed()

try:
    with event.install_listener("numba:run_pass", CtrlC()):
        caller.calls()
except KeyboardInterrupt:
    assert not caller.calls.signatures and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert gc.isenabled()
else:
    sys.exit("Ctrl-C was lost")
"""


def test_ctrl_c_while_compiling_is_clean_and_the_kernel_compiles_afterwards(run):
    assert run("calls", before=INTERRUPTED) == ([1000], ["calls"], "")
