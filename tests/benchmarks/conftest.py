"""`race` times a workload with pytest-benchmark, and judges its ratio to a baseline."""

import pkgutil
import statistics
import warnings
from contextlib import ExitStack
from functools import partial

import history
import other_commit
import pytest
from threadpoolctl import threadpool_limits

SAVED_RUNS = 5  # the median of so many, which one lucky run does not move
SAVED_FLOOR = 0.7  # ratios move by some 20% between runs on a shared machine; beyond 30% is a regression
COMMIT_WARNING, COMMIT_FLOOR = 0.95, 0.8  # two processes with the same code can differ by 10%
COMMIT_ROUNDS = 3  # times the usual rounds, since the differences between commits are small

RESULTS = pytest.StashKey[dict]()
SAVED = pytest.StashKey[dict]()


def pytest_addoption(parser):
    parser.addoption("--record", action="store_true", help="save this run in the history of this machine")
    parser.addoption("--accept", action="store_true", help="pass a ratio that is below its saved ones")
    parser.addoption("--against", metavar="COMMIT", help="also time each workload on that commit, in turns")
    parser.addoption("--serve", action="store_true", help="what --against starts: time a workload on request")


def pytest_configure(config):
    if (commit := config.getoption("--against")) is not None:
        try:
            other_commit.full_hash(config.rootpath, commit)
        except LookupError as error:
            raise pytest.UsageError(f"--against: {error}") from None
    if config.getoption("--record") and not config.option.benchmark_save:
        config.option.benchmark_save = "record"
    config.stash[RESULTS] = {}
    config.stash[SAVED] = history.load(config.getoption("benchmark_storage").removeprefix("file://"))


def pytest_benchmark_update_machine_info(machine_info):
    machine_info["processor"] = history.processor()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item):
    """The time of a workload that fails, as for a wrong answer, must not enter the history."""
    try:
        return (yield)
    except BaseException:
        if benchmark := item.funcargs.get("benchmark"):
            benchmark.extra_info["failed"] = True
        raise


def seconds(config, function):
    """The time of one call, by the clock that pytest-benchmark uses."""
    clock = pkgutil.resolve_name(config.getoption("benchmark_timer"))
    start = clock()
    function()
    return clock() - start


def saved_ratio(config, name):
    ratios = [entry.ratio for entry in config.stash[SAVED].get(name, []) if entry.ratio]
    return statistics.median(ratios[-SAVED_RUNS:]) if ratios else None


def judge(config, name, result):
    ratio, required, saved, to_commit = (result[key] for key in ("ratio", "required", "saved", "to_commit"))
    assert ratio >= required, f"{name}: the ratio {ratio:.3g} is below the required {required:.3g}"
    if to_commit is not None and to_commit < COMMIT_WARNING:
        message = f"{name}: {1 / to_commit - 1:.0%} slower than {result['against']}"
        assert to_commit >= COMMIT_FLOOR, message
        warnings.warn(message, stacklevel=1)
    if saved is not None and not config.getoption("--accept"):
        assert ratio >= SAVED_FLOOR * saved, f"{name}: the ratio fell from {saved:.3g} to {ratio:.3g}"


@pytest.fixture
def race(request, benchmark):
    """Time `ours()` and `baseline()` in turns, on one thread, and return what `ours` returned. Once a test.

    The ratio is scale * (the baseline's best time)/(our best time), so more is better.

    name: the workload's name in the summary and in the history.
    baseline: a function, or a commit at which `ours` is timed.
    at_least: the ratio below which the test fails.
    goal: the ratio that we aim for, if that is more than can be required.
    scale: our work over the baseline's, where they differ.
    rounds, baseline_rounds: how often each side is timed. The baseline has no warm-up but its first round.
    warm_up: a cheaper function that compiles what `ours` needs. By default `ours` runs once, untimed.
    check_baseline: called with what the baseline returned, outside its time.
    parallel: whether the workload needs several cores. Otherwise `--against` keeps both commits on one.
    """
    config = request.config
    commit = config.getoption("--against")

    def run(
        name,
        ours,
        baseline,
        *,
        at_least,
        goal=None,
        scale=1.0,
        rounds=5,
        baseline_rounds=None,
        warm_up=None,
        check_baseline=None,
        parallel=False,
    ):
        benchmark.name = name
        if benchmark.disabled:
            return benchmark(ours)
        baseline_times, commit_times, baseline_values = [], [], []

        def take_turns():
            if len(baseline_times) < (baseline_rounds or rounds):
                baseline_times.append(time_baseline())
            if time_commit:
                commit_times.append(time_commit())

        def call_baseline():
            baseline_values[:] = [baseline()]

        with threadpool_limits(1), ExitStack() as stack:
            if commit and not parallel:
                stack.enter_context(other_commit.on_one_core())
            (warm_up or ours)()
            if config.getoption("--serve"):
                other_commit.serve(partial(seconds, config, ours))
                pytest.exit("the process that asked for times has ended")
            time_baseline = partial(seconds, config, call_baseline)
            if isinstance(baseline, str):
                time_baseline = stack.enter_context(other_commit.workload_at(baseline, request.node))
                assert time_baseline, f"{baseline} cannot run {name}"
            time_commit = commit and stack.enter_context(other_commit.workload_at(commit, request.node))
            if commit and not time_commit:
                warnings.warn(f"{commit} cannot run {name}, so it is not compared", stacklevel=1)
            own_rounds = rounds * COMMIT_ROUNDS if time_commit else rounds
            value = benchmark.pedantic(ours, setup=take_turns, rounds=own_rounds)
        best = benchmark.stats["min"]
        result = {
            "seconds": best,
            "baseline_seconds": min(baseline_times),
            "ratio": scale * min(baseline_times) / best,
            "required": at_least,
            "goal": goal,
            "saved": saved_ratio(config, name),
            "against": commit,
            "to_commit": min(commit_times) / best if commit_times else None,
        }
        benchmark.extra_info.update(result)
        config.stash[RESULTS][name] = benchmark.extra_info
        if check_baseline:
            check_baseline(*baseline_values)
        judge(config, name, result)
        return value

    return run


def remark(result):
    if result.get("failed"):
        return "FAILED"
    return "short of the goal" if result["ratio"] < (result["goal"] or 0) else ""


@pytest.hookimpl(trylast=True)  # below the table of pytest-benchmark
def pytest_terminal_summary(terminalreporter, config):
    if not (results := config.stash[RESULTS]):
        return
    keys = ["seconds", "baseline_seconds", "ratio", "required", "goal", "saved", "to_commit"]
    titles = ["workload", "ours/s", "baseline/s", "ratio", "required", "goal", "saved", "to commit", ""]
    rows = [[name, *(result[key] for key in keys), remark(result)] for name, result in results.items()]
    terminalreporter.section(f"ratios (more is better) on {history.processor()}")
    terminalreporter.line(history.table(titles, rows))
