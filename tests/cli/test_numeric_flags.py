"""Whatever is typed for a numeric flag, the answer is a result or one line, and never a traceback.

`tox -e flags` tries every flag with every awkward value, and then many more at random.
"""

import argparse
import contextlib
import itertools
import math
import multiprocessing
import os
import signal
import sys
import traceback
import warnings
from importlib import import_module
from pathlib import Path

import pytest
from hypothesis import Phase, assume, given, settings, strategies as st

from linkfield.cli import COMMANDS, arguments, main

resource = pytest.importorskip("resource")

# A call of each command that takes a moment. A flag given after these overrides them.
QUICK = {
    "evolve": "evolve --cells 16 --t-end 0.1 --max-steps 200",
    "onset": "onset",
    "steady": "steady --D 0.05",
    "branch": "branch --step 0.5 --D-min 0.03",
    "simulate": "simulate --n 10 --t-end 0.1",
    "kinetic": "kinetic --cells 32 --t-end 0.1 --max-steps 200",
    "continue": "continue run.nc --t-end 0.2",
    "reference": "reference heat-1d --cells 16 -o reference.csv",
    "check": "check run.nc --t-end 0.1",
    "plot": "plot run.nc",
    "prove": "prove --D 0.05",
}
AWKWARD = ["0", "-1", "nan", "inf", "1e200", "1e-200", "1e18", "1e-18", "1e40", "1e-40", "2.5", "9" * 400]
VALUES = st.sampled_from(AWKWARD) | st.floats().map(repr) | st.integers().map(str)
# With these, a branch runs down through so many decades of D that it takes minutes at the least.
LONG_BRANCHES = {
    **dict.fromkeys(["--kappa", "--nu-f", "--mass"], ("1e18", "1e40")),
    "--nu-d": ("1e-18", "1e-40"),
    "--D-min": ("1e-18", "1e-40", "1e-200"),
}
UNFINISHED = "it had not ended when it got Ctrl-C"
STOP_SECONDS = 60  # for a call to obey Ctrl-C, though it may be compiling on a busy machine
MEMORY = 2**31  # beyond what the process already maps


def actions(command):
    parser = argparse.ArgumentParser()
    import_module(f"linkfield.cli.{command}").add_arguments(parser)
    found = list(parser._actions)
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            found += [inner for child in action.choices.values() for inner in child._actions]
    return found


def numeric_flags(command):
    return [
        one.option_strings[-1] for one in actions(command) if one.type in (arguments.real, arguments.whole)
    ]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_numeric_flag_takes_formulas(command):
    assert [action.dest for action in actions(command) if action.type in (int, float)] == []


@pytest.mark.parametrize(("text", "value"), [("pi/2", math.pi / 2), ("2^10", 1024), ("inf", math.inf)])
def test_a_formula_is_a_number(text, value):
    assert arguments.real(text) == value


def _capped(words, log, seconds):
    mapped = int(Path("/proc/self/statm").read_text(encoding="ascii").split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (mapped + MEMORY, mapped + MEMORY))
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGPROF, lambda *_: signal.raise_signal(signal.SIGINT))
    signal.setitimer(signal.ITIMER_PROF, seconds)
    warnings.resetwarnings()
    warnings.simplefilter("error", RuntimeWarning)  # an overflow means a number that was not checked
    with (
        open(log, "w", encoding="utf-8") as sys.stderr,
        open(os.devnull, "w", encoding="utf-8") as sys.stdout,
    ):
        try:
            status = main(words)
        except SystemExit as stop:
            status = stop.code
        except Exception:
            traceback.print_exc()
            status = 99
    os._exit(status)


def fault(command, flag, value, seconds):
    """What is wrong with the outcome of one call, or None. It gets Ctrl-C after so much processor time."""
    words = [*QUICK[command].split(), f"{flag}={value}"]
    child = multiprocessing.get_context("fork").Process(target=_capped, args=(words, "log.txt", seconds))
    child.start()
    child.join(4 * seconds + STOP_SECONDS)  # it may have a quarter of a core
    child.kill()
    child.join()
    log = Path("log.txt").read_text(encoding="utf-8")
    if child.exitcode not in (0, 1, 2, 130) or "Traceback" in log:
        return f"{' '.join(words)[:200]}: exit {child.exitcode}\n{log[-700:]}"
    return UNFINISHED if child.exitcode == 130 else None


@pytest.fixture(scope="module")
def warm(tmp_path_factory):
    """A folder with a result in it, in a process that has loaded every command."""
    with contextlib.chdir(tmp_path_factory.mktemp("flags")):
        assert main([*QUICK["evolve"].split(), "-o", "run.nc"]) == 0
        for words in QUICK.values():
            assert main(words.split()) in (0, 1), words
        yield


CALLS = st.sampled_from(list(QUICK)).flatmap(
    lambda command: st.tuples(st.just(command), st.sampled_from(numeric_flags(command)), VALUES)
)
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="forks, and reads /proc")


@on_linux
@pytest.mark.heavy
@pytest.mark.parametrize("examples", [40, pytest.param(400, marks=pytest.mark.study)])
def test_random_values(warm, examples):
    @settings(max_examples=examples, deadline=None, derandomize=True, database=None, phases=[Phase.generate])
    @given(CALLS)
    def search(call):
        found = fault(*call, seconds=1)
        assume(found != UNFINISHED)  # a random value may ask for any amount of work, so another is drawn
        assert found is None

    search()


@on_linux
@pytest.mark.heavy
def test_a_call_that_does_not_end_is_no_pass(warm):
    assert fault("simulate", "--t-end", "1e9", seconds=0.1) == UNFINISHED


@on_linux
@pytest.mark.study
@pytest.mark.parametrize("command", QUICK)
def test_awkward_values(warm, command):
    """Every call must end by itself, but for the long branches, which must obey Ctrl-C."""
    faults = []
    for flag, value in itertools.product(numeric_flags(command), AWKWARD):
        is_long = command == "branch" and value in LONG_BRANCHES.get(flag, ())
        found = fault(command, flag, value, seconds=1 if is_long else 120)
        if found != (UNFINISHED if is_long else None):
            faults.append(f"{flag}={value}: {found}")
    assert not faults, "\n".join(faults)
