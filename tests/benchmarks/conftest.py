"""Benchmarks time a workload beside its baseline, and judge only ratios. Run them with `tox -e bench`."""

import time
from typing import NamedTuple

import pytest
import tracking
from threadpoolctl import threadpool_limits

RECORD_SLACK = 0.7  # ratios move by some 20% between runs on a shared machine; beyond 30% is a regression
PAIRED_SLACK = 0.95  # the best of several times, taken in turns, repeats to a few percent
PAIRED_SECONDS, MOST_PAIRS = 3, 100  # a short workload gets more turns, to steady its best time


class Row(NamedTuple):
    ours: float
    baseline: float
    ratio: float
    required: float
    recorded: float
    commit: float  # how many times faster than the commit of --against


measured = {}


def pytest_addoption(parser):
    parser.addoption("--record", action="store_true", help="keep the ratios, as this machine's record")
    parser.addoption("--against", metavar="COMMIT", help="also time each workload on that commit, in turns")
    parser.addoption("--serve", metavar="NAME", help="what --against starts: time one workload on request")


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def gain_over(commit, request, name, ours, rounds):
    """The commit's best time over ours, or NaN if it cannot run the workload."""
    with tracking.on_one_core(), tracking.Rival(commit, request.node, name) as rival:
        if not rival.ready():
            return float("nan")
        pairs = []
        while len(pairs) < rounds or (sum(map(sum, pairs)) < PAIRED_SECONDS and len(pairs) < MOST_PAIRS):
            pairs.append((rival.seconds(), seconds(ours)))
    theirs, own = zip(*pairs, strict=True)
    return min(theirs) / min(own)


@pytest.fixture
def race(request):
    """Time `ours()` and `baseline()` in turns, warm and on one thread, and return what `ours` returned.

    The ratio is scale * (the baseline's best time)/(our best time), so more is better; `scale` is our
    work over the baseline's, where they differ. It must reach `at_least`, and most of this machine's record.
    """
    option = request.config.getoption

    def run(name, ours, baseline, *, at_least, scale=1.0, rounds=5, baseline_is_warm=False):
        with threadpool_limits(1):
            value = ours()
            if option("--serve") == name:
                tracking.serve(lambda: seconds(ours))
            if option("--serve"):
                return value
            if not baseline_is_warm:
                baseline()
            theirs, own = zip(*[(seconds(baseline), seconds(ours)) for _ in range(rounds)], strict=True)
            commit = option("--against")
            gain = gain_over(commit, request, name, ours, rounds) if commit else float("nan")
        ratio = scale * min(theirs) / min(own)
        before = tracking.recorded().get(name, float("nan"))
        measured[name] = Row(min(own), min(theirs), ratio, at_least, before, gain)
        assert ratio >= at_least, f"{name}: the ratio {ratio:.3g} is below the required {at_least:.3g}"
        assert not gain < PAIRED_SLACK, f"{name}: {1 / gain - 1:.0%} slower than {commit}"
        if not option("--record"):
            assert not ratio < RECORD_SLACK * before, (
                f"{name}: the ratio fell from {before:.3g} to {ratio:.3g}"
            )
        return value

    return run


def pytest_terminal_summary(terminalreporter, config):
    width = max(map(len, measured), default=8)
    terminalreporter.section(f"ratios (more is better) on {tracking.processor()}")
    titles = ["ours/s", "baseline/s", "ratio", "required", "recorded", "to commit"]
    terminalreporter.line(f"{'workload':<{width}} " + " ".join(f"{title:>10}" for title in titles))
    for name, row in measured.items():
        numbers = " ".join(f"{value:10.3g}".replace("nan", "  -") for value in row)
        terminalreporter.line(f"{name:<{width}} {numbers}")
    if config.getoption("--record"):
        tracking.record({name: row.ratio for name, row in measured.items()})
