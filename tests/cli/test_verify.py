import base64
import json
import math
import re
from dataclasses import replace

import pytest

from linkfield.verification.paper import constants
from linkfield.verification.suite import runner as suite, text
from linkfield.verification.suite.verdicts import at_most, close, erratum

GOOD = [
    close("row <b>1</b>: Q", 0.3, 0.3, note="a & b", table="1d", D=0.03),
    close("upwind: space, order", 2.01, 2, atol=0.1, note="", h=[0.2, 0.1], error=[4e-3, 1e-3]),
    erratum(close("slip", 1, 1, note=""), 2.0),
]
BAD = [at_most("wild: space, error", math.nan, 1, note="its reason", h=[0.2, 0.1], error=[0.0, math.nan])]


@pytest.fixture(autouse=True)
def ran(monkeypatch):
    """Stand-ins for two groups, and the list of those that ran."""
    ran, groups = [], {"paper": GOOD, "convergence": BAD}
    monkeypatch.setattr(suite, "tasks", lambda group: {"all": lambda: ran.append(group) or groups[group]})
    return ran


def test_table_and_status(cli):
    status, out, _ = cli("verify", "--only", "paper", "--workers", 1)
    assert status == 0
    assert "known erratum (the paper: 2.0)" in out
    assert out.endswith("3 checks passed (1 of them known errata), 0 failed\n")
    status, out, _ = cli("verify", "--only", "convergence", "--workers", 1)
    assert status == 1
    assert "FAIL: its reason" in out


def test_a_terminal_gets_the_groups_the_headlines_and_each_failure(cli, monkeypatch):
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    words = ("verify", "--only", "paper,convergence", "--workers", 1)
    status, out, _ = cli(*words)
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert status == 1
    assert lines[0].startswith("paper pass 3/3")
    assert lines[1].startswith("convergence FAIL 0/1")
    assert "Q is as the paper prints it in 1 of 1 table rows" in lines
    assert "wild: space, error nan <= 1 FAIL: its reason" in lines
    assert "upwind" not in out
    assert "upwind" in cli(*words, "--all")[1]


def test_the_headlines_are_the_computed_constants():
    checks = [replace(check, group="paper") for check in constants.one_dimension()]
    shown = "\n".join(text.overview(checks))
    assert "ℓ_c = 0.494743961007" in shown
    assert "ℓ*  = 0.453028446835" in shown


def test_report_is_self_contained_and_written_on_failure_too(cli, tmp_path):
    path = tmp_path / "report.html"
    status, out, _ = cli("verify", "--only", "paper,convergence", "--workers", 1, "--json", "--report", path)
    assert status == 1
    assert [check["passed"] for check in json.loads(out)["checks"]] == [True, True, True, False]
    page = path.read_text(encoding="utf-8")
    for part in (
        "row &lt;b&gt;1&lt;/b&gt;: Q",
        "a &amp; b",
        "<h2>Failures",
        "The paper: 2.0",
        "<td>numba</td>",
    ):
        assert part in page
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'(?:src|href)="([^"]*)', page))
    plots = [base64.b64decode(code).decode() for code in re.findall(r'base64,([^"]*)', page)]
    assert len(plots) == 3
    assert "upwind (2.01)" in plots[1]


@pytest.mark.parametrize("name", ["missing/report.html", "notes.txt", "."])
def test_a_bad_report_path_is_refused_before_any_check_runs(cli, tmp_path, ran, name):
    status, out, err = cli("verify", "--only", "paper", "--workers", 1, "--report", tmp_path / name)
    assert (status, out, ran) == (2, "", [])
    assert str(tmp_path) in err
