"""What editors and type checkers see of the installed package. `tox -e type` runs the slow two."""

import json
import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import jedi
import pytest

import linkfield
from linkfield import verification

ROOT = Path(__file__).parents[1]
FOLDERS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["package-dir"]

PROGRAM = """\
import linkfield as lf
from linkfield.verification import check

model = lf.Model(dim=2, boundary="walls")
Q: float = lf.evolve(model, cells=3, output="run.nc", resume=True).Q
D_c: float | None = lf.onset(model).D_c
passed: bool = check("a", tol=1).passed
version: str = lf.__version__
lf.evolve(model, cels=3)  # wrong
lf.onset(model).Dc  # wrong
check("a", tolerance=1)  # wrong
lf.simulate(model, save_every="often")  # wrong
lf.evolve_kinetic(model, ouptut="run.nc")  # wrong
lf.ensemble(model, epsilom=0.1)  # wrong
lf.evolv(model)  # wrong
"""
WRONG = {number for number, line in enumerate(PROGRAM.splitlines(), 1) if line.endswith("# wrong")}


@pytest.fixture
def site(tmp_path):
    """The package laid out as pip installs it, and a user's program beside that."""
    for package, folder in FOLDERS.items():
        target = tmp_path.joinpath("site", *package.split("."))
        shutil.copytree(ROOT / folder, target, ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "program.py").write_text(PROGRAM, encoding="utf-8")
    return tmp_path / "site"


def run(site, *words):
    environment = os.environ | {"PYTHONPATH": str(site), "PYRIGHT_PYTHON_IGNORE_WARNINGS": "1"}
    command = [sys.executable, "-m", *words, "program.py"]
    return subprocess.run(command, cwd=site.parent, env=environment, capture_output=True, text=True).stdout


@pytest.mark.study
def test_mypy_rejects_the_slips_and_nothing_else(site):
    found = run(site, "mypy")
    assert {int(line) for line in re.findall(r"^program.py:(\d+): error", found, re.MULTILINE)} == WRONG


@pytest.mark.study
def test_pyright_rejects_the_slips_and_nothing_else(site):
    found = json.loads(run(site, "pyright", "--outputjson", "--pythonpath", sys.executable))
    errors = [entry for entry in found["generalDiagnostics"] if entry["severity"] == "error"]
    assert {entry["range"]["start"]["line"] + 1 for entry in errors} == WRONG


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("import linkfield as lf\nlf.", linkfield.__all__),
        ("from linkfield import verification\nverification.", verification.__all__),
        ("import linkfield as lf\nlf.onset(lf.Model()).", ["D_c", "mode", "save"]),
    ],
    ids=["solver", "verification", "result"],
)
def test_jedi_completes_the_names(site, text, expected, monkeypatch):
    monkeypatch.setattr(jedi.settings, "cache_directory", str(site.parent / "cache"))
    project = jedi.Project(site.parent, sys_path=[str(site)])
    script = jedi.Script(text, project=project, environment=jedi.InterpreterEnvironment())
    assert set(expected) <= {completion.name for completion in script.complete()}


def test_importing_loads_no_numerics():
    code = "import sys, linkfield, linkfield.verification; assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
