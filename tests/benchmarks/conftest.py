"""Benchmarks time a workload beside its baseline, and judge only the ratio. Run them with `tox -e bench`."""

import json
import time
from pathlib import Path

import pytest
from threadpoolctl import threadpool_limits

RECORD = Path(__file__).with_name("ratios.json")
SLACK = 0.7  # ratios move by some 20% between runs on a shared machine; beyond 30% is a regression

measured = {}


def pytest_addoption(parser):
    parser.addoption("--record", action="store_true", help=f"store the measured ratios in {RECORD.name}")


def recorded():
    return json.loads(RECORD.read_text()) if RECORD.exists() else {}


def seconds(function):
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


@pytest.fixture
def race(benchmark, request):
    """Time `ours()` and `baseline()` in turns, warm and on one thread, and return what `ours` returned.

    The ratio is scale * (the baseline's best time)/(our best time), so more is better; `scale` is our
    work over the baseline's, where they differ. It must reach `at_least`, and most of the recorded ratio.
    """

    def run(name, ours, baseline, *, at_least, scale=1.0, rounds=5):
        theirs = []
        with threadpool_limits(1):
            ours()
            baseline()
            value = benchmark.pedantic(ours, setup=lambda: theirs.append(seconds(baseline)), rounds=rounds)
        best = benchmark.stats.stats.min
        ratio = scale * min(theirs) / best
        measured[name] = best, min(theirs), ratio, at_least
        benchmark.extra_info.update(workload=name, baseline_seconds=min(theirs), ratio=ratio)
        assert ratio >= at_least, f"{name}: the ratio {ratio:.3g} is below the required {at_least:.3g}"
        if not request.config.getoption("--record"):
            before = recorded().get(name, 0)
            assert ratio >= SLACK * before, f"{name}: the ratio fell from {before:.3g} to {ratio:.3g}"
        return value

    return run


def pytest_terminal_summary(terminalreporter, config):
    before, width = recorded(), max(map(len, measured), default=8)
    terminalreporter.section("ratios to the baselines (more is better)")
    terminalreporter.line(f"{'workload':<{width}}    ours/s baseline/s     ratio  required  recorded")
    for name, row in measured.items():
        numbers = " ".join(f"{value:9.3g}" for value in (*row, before.get(name, float("nan"))))
        terminalreporter.line(f"{name:<{width}} {numbers}")
    if config.getoption("--record"):
        ratios = before | {name: float(f"{row[2]:.3g}") for name, row in measured.items()}
        RECORD.write_text(json.dumps(ratios, indent=2, sort_keys=True) + "\n")
