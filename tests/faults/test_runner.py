import runpy
import shutil
from pathlib import Path

import pytest

from linkfield.verification.suite.groups import GROUPS

runner = runpy.run_path(str(Path(__file__).with_name("run.py")))


@pytest.mark.parametrize("fault", runner["load"](), ids=lambda fault: f"{fault.area}: {fault.name}")
def test_fault_still_applies(fault):
    compile(fault.planted(), fault.file, "exec")
    assert fault.new != fault.old
    assert fault.groups or fault.tests
    for test in fault.tests:
        path, _, name = test.partition("::")
        assert f"def {name.partition('[')[0]}" in (runner["ROOT"] / path).read_text(encoding="utf-8")
    assert set(fault.groups) <= set(GROUPS)


SUITE = """
from linkfield.verification.suite import verdicts

def double(x):
    return 2 * x  # twice

def tasks(group):
    expected = {"sound": 6, "broken": 7}[group]
    return {"doubling": lambda: [verdicts.close("2 x 3", double(3), expected, note="exact")]}
"""

TESTS = """
from linkfield.verification.suite.runner import double

def test_sound():
    assert double(3) == 6

def test_broken():
    assert double(3) == 7
"""


@pytest.fixture
def attempt(tmp_path, monkeypatch, capsys):
    """Run one fault on a package that has a single check."""
    for folder in runner["FOLDERS"]:
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "__init__.py").touch()
    (suite := tmp_path / "verification/suite").mkdir()
    (suite / "runner.py").write_text(SUITE)
    (suite / "falsify.py").touch()
    shutil.copy(runner["ROOT"] / "verification/suite/verdicts.py", suite)
    (tmp_path / "test_toy.py").write_text(TESTS)
    monkeypatch.setitem(runner["main"].__globals__, "ROOT", tmp_path)

    def run(old, new, group):
        entry = {"name": "slip", "file": "verification/suite/runner.py", "old": old, "new": new}
        entry["tests" if "::" in group else "groups"] = [group]
        (tmp_path / "toy.toml").write_text(
            "[[fault]]\n" + "".join(f"{k} = {v!r}\n" for k, v in entry.items())
        )
        status = runner["main"](["toy", "--folder", str(tmp_path)])
        assert (suite / "runner.py").read_text() == SUITE
        return status, " ".join(capsys.readouterr().out.split())

    return run


@pytest.mark.parametrize(
    ("old", "new", "group", "status", "shown"),
    [
        ("2 * x", "3 * x", "sound", 0, "caught toy: slip sound / 2 x 3: 9, expected = 6"),
        ("2 * x", "x / 0", "sound", 0, "crashed toy: slip sound / doubling: ZeroDivisionError"),
        ("twice", "thrice", "sound", 1, "SURVIVED toy: slip"),
        ("2 * x", "2 * y", "sound", 1, "INVALID toy: slip NameError"),
        ("2 * x", "2 *", "sound", 1, "INVALID toy: slip SyntaxError"),
        ("2 * z", "3 * z", "sound", 1, "occurs 0 times"),
        ("2 * x", "3 * x", "broken", 1, "fails without the fault too"),
        ("2 * x", "3 * x", "test_toy.py::test_sound", 0, "caught toy: slip tests / test_sound"),
        ("2 * x", "3 * x", "test_toy.py::test_broken", 1, "fails without the fault too"),
        ("2 * x", "3 * x", "test_toy.py::test_absent", 1, "INVALID toy: slip pytest could not run"),
    ],
)
def test_outcomes(attempt, old, new, group, status, shown):
    returned, out = attempt(old, new, group)
    assert returned == status
    assert shown in out
