"""The harness in tests/benchmarks, on workloads that advance a fake clock and take no real time."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import history
import pytest

HARNESS = Path(__file__).parent / "benchmarks"

CLOCK = """
elapsed = 0.0

def now():
    return elapsed

def spend(seconds):
    global elapsed
    elapsed += seconds
    return seconds
"""


@pytest.fixture
def bench(tmp_path):
    """Run pytest on the given tests, with the harness. Returns the status, and the lines in single spaces."""
    shutil.copy(HARNESS / "conftest.py", tmp_path)
    (tmp_path / "clock.py").write_text(CLOCK, encoding="utf-8")
    (tmp_path / "pytest.ini").write_text("[pytest]\naddopts = -p benchmark\n", encoding="utf-8")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST_")} | {
        "PYTHONPATH": os.pathsep.join([str(tmp_path), str(HARNESS)]),
        "PYTHONDONTWRITEBYTECODE": "1",
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }

    def run(bodies, *options):
        tests = [f"def test_{i}(race, benchmark):\n    {body}\n" for i, body in enumerate(bodies)]
        text = "\n".join(["from clock import spend", *tests])
        (tmp_path / "test_fake.py").write_text(text, encoding="utf-8")
        command = [sys.executable, "-m", "pytest", "--benchmark-timer=clock.now", *options]
        done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
        return done.returncode, [" ".join(line.split()) for line in (done.stdout + done.stderr).splitlines()]

    return run


def workload(name, ours, baseline, options="at_least=1"):
    return f"race({name!r}, lambda: spend({ours}), lambda: spend({baseline}), {options})"


def failures(lines):
    return [line.removeprefix("E AssertionError: ") for line in lines if line.startswith("E Assert")]


def git(folder, *words):
    command = ["git", "-c", "user.name=Test", "-c", "user.email=test@example.org", *words]
    return subprocess.check_output(command, cwd=folder, text=True).strip()


@pytest.fixture
def commit(tmp_path):
    if not shutil.which("git"):
        pytest.skip("needs git")
    git(tmp_path, "init", "-q")
    git(tmp_path, "commit", "-q", "--allow-empty", "--no-gpg-sign", "-m", "First")
    return git(tmp_path, "rev-parse", "HEAD")


def test_a_missed_requirement_fails_and_a_missed_goal_is_shown(bench):
    status, lines = bench(
        [
            workload("met", 2, 6, "at_least=3, goal=3"),
            workload("missed", 2, 5.9, "at_least=3"),
            workload("short", 2, 3, "at_least=3, goal=5, scale=2"),
        ]
    )
    assert status == 1
    assert failures(lines) == ["missed: the ratio 2.95 is below the required 3"]
    assert "met 2 6 3 3 3 - -" in lines
    assert "missed 2 5.9 2.95 3 - - - FAILED" in lines
    assert "short 2 3 3 3 5 - - short of the goal" in lines


def test_the_sides_take_turns_and_the_best_times_count(bench):
    body = """calls, checked, own, theirs = [], [], iter([5, 2, 4]), iter([9, 8])
    value = race(
        "turns",
        lambda: calls.append("ours") or spend(next(own)),
        lambda: calls.append("baseline") or spend(next(theirs)),
        at_least=1, rounds=3, baseline_rounds=2,
        warm_up=lambda: calls.append("warm"), check_baseline=checked.append,
    )
    assert calls == ["warm", "baseline", "ours", "baseline", "ours", "ours"]
    assert (value, checked) == (4, [8])"""
    status, lines = bench([body])
    assert status == 0, lines
    assert "turns 2 8 4 1 - - -" in lines


def test_a_saved_run_is_shown_and_later_runs_are_held_to_it(bench, commit, tmp_path, capsys):
    folder = tmp_path / ".benchmarks"
    saved = [workload("kept", 1, 10, "at_least=2, goal=20"), workload("fell", 1, 10)]
    assert bench([*saved, "benchmark.pedantic(spend, [3])"], "--record")[0] == 0

    status, lines = bench([workload("kept", 1, 7.1), workload("fell", 1, 6.9)])
    assert status == 1
    assert failures(lines) == ["fell: the ratio fell from 10 to 6.9"]

    status, lines = bench([workload("fell", 3, 10), f"assert {workload('kept', 0.01, 10)} == 1"], "--record")
    assert status == 1  # and neither time is kept, as the table shows
    assert {"fell 3 10 3.33 1 - 10 - FAILED", "kept 0.01 10 1e+03 1 - 10 - FAILED"} <= set(lines)

    assert bench([workload("fell", 2, 10)], "--record", "--accept")[0] == 0
    history.main(["--folder", str(folder)])
    shown = capsys.readouterr().out
    assert history.processor() in shown
    rows = [line.split() for line in shown.splitlines() if commit[:7] in line]
    assert [row[-4:] for row in rows] == [
        ["1", "10", "1", "-"],
        ["2", "5", "1", "-"],
        ["1", "10", "2", "20"],
        ["3", "-", "-", "-"],
    ]
    assert (folder / "history.png").read_bytes().startswith(b"\x89PNG")
    panels = history.plot(history.load(folder)).axes
    drawn = {axes.get_title(): list(axes.lines[0].get_ydata()) for axes in panels}
    assert drawn == {"fell": [10, 5], "kept": [10], "test_2": [3]}

    first, _, second = sorted(folder.glob("*/*.json"))
    elsewhere = json.loads(first.read_text(encoding="utf-8"))
    elsewhere["machine_info"]["processor"] = "another processor"
    first.write_text(json.dumps(elsewhere), encoding="utf-8")
    second.write_text("{", encoding="utf-8")
    with pytest.warns(UserWarning, match="is not a saved run"), pytest.raises(SystemExit):
        history.main(["--folder", str(folder)])
    assert "Save one with" in capsys.readouterr().err


def test_against_times_the_code_of_that_commit(bench, commit, tmp_path):
    installed = tmp_path / ".benchmarks" / "commits" / commit / "linkfield"
    installed.mkdir(parents=True)
    (installed / "__init__.py").write_text("OLD = True", encoding="utf-8")
    old = "hasattr(__import__('linkfield'), 'OLD')"
    status, lines = bench(
        [
            workload("noisy", f"8.1 if {old} else 10", 10),
            workload("slower", f"7.9 if {old} else 10", 10),
            workload("new", f"1 / 0 if {old} else 10", 10),
            f"race('release', lambda: spend(6 if {old} else 2), {commit!r}, at_least=3)",
            "import sys, clock; sys.modules['linkfield.lent'] = clock; " + workload("lent", 10, 10),
        ],
        "--against=HEAD",
    )
    assert status == 1
    assert failures(lines) == ["slower: 27% slower than HEAD"]
    assert {"noisy 10 10 1 1 - - 0.81", "new 10 10 1 1 - - -", "release 2 6 3 3 - - 3"} <= set(lines)
    for warning in ("noisy: 23% slower than HEAD", "HEAD cannot run new", "HEAD cannot run lent"):
        assert any(f"UserWarning: {warning}" in line for line in lines)


@pytest.mark.parametrize("name", ["absent", ""])
def test_against_refuses_an_unknown_commit(bench, commit, name):
    status, lines = bench([workload("any", 1, 1)], f"--against={name}")
    assert status == pytest.ExitCode.USAGE_ERROR
    assert f"ERROR: --against: this clone has no commit {name!r}" in lines
