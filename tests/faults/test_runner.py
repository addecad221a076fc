import runpy
from pathlib import Path

import pytest

from linkfield.verification.suite.runner import GROUPS

runner = runpy.run_path(str(Path(__file__).with_name("run.py")))


@pytest.mark.parametrize("fault", runner["load"](), ids=lambda fault: f"{fault.area}: {fault.name}")
def test_fault_still_applies(fault):
    compile(fault.planted(), fault.file, "exec")
    assert fault.new != fault.old
    assert fault.groups
    assert set(fault.groups) <= set(GROUPS)


SUITE = """
from linkfield.verification import verdicts

def double(x):
    return 2 * x  # twice

def tasks(group):
    expected = {"sound": 6, "broken": 7}[group]
    return {"doubling": lambda: [verdicts.close("2 x 3", double(3), expected, note="exact")]}
"""


@pytest.fixture
def attempt(tmp_path, monkeypatch, capsys):
    """Run one fault on a package that has a single check."""
    for folder in runner["FOLDERS"]:
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "__init__.py").touch()
    (tmp_path / "verification/suite.py").write_text(SUITE)
    (tmp_path / "verification/falsify.py").touch()
    (tmp_path / "verification/verdicts.py").write_bytes(
        (runner["ROOT"] / "verification/verdicts.py").read_bytes()
    )
    monkeypatch.setitem(runner["main"].__globals__, "ROOT", tmp_path)

    def run(old, new, group):
        entry = {"name": "slip", "file": "verification/suite.py", "old": old, "new": new, "groups": [group]}
        (tmp_path / "toy.toml").write_text(
            "[[fault]]\n" + "".join(f"{k} = {v!r}\n" for k, v in entry.items())
        )
        status = runner["main"](["toy", "--folder", str(tmp_path)])
        assert (tmp_path / "verification/suite.py").read_text() == SUITE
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
    ],
)
def test_outcomes(attempt, old, new, group, status, shown):
    returned, out = attempt(old, new, group)
    assert returned == status
    assert shown in out
