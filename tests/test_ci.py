"""`.ci/run` and the GitHub workflow run what the README and tox.ini say."""

import configparser
import os
import re
import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]


def text(name):
    return (ROOT / name).read_text(encoding="utf-8")


def test_ci_runs_the_test_command_of_the_readme():
    (command,) = (line for line in text("README.md").splitlines() if ".venv/bin/pytest" in line)
    assert f"{command} || exit" in text(".ci/run").splitlines()


def test_the_workflow_covers_the_default_tox_environments():
    tox = configparser.ConfigParser()
    tox.read_string(text("tox.ini"))
    in_workflow = re.findall(r"\{ environment: ([\w-]+),", text(".github/workflows/tests.yml"))
    assert set(in_workflow) == set(tox["tox"]["env_list"].split(", "))


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
@pytest.mark.parametrize("newest", ["on path/python3.98", "pyenv/versions/any/bin/python3"])
def test_the_newest_python_is_found_on_path_or_in_pyenv(tmp_path, newest):
    programs = {
        "on path/pyenv": f"echo '{tmp_path}/pyenv'",
        "on path/python3.99": "exit 127",  # as a shim does whose version is not selected
        "on path/python3.98": 'echo 3 98 0 "$0"',
        "pyenv/versions/any/bin/python3": 'echo 3 98 0 "$0"',
    } | {newest: 'echo 3 100 0 "$0"'}
    for name, body in programs.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n", encoding="utf-8")
        (tmp_path / name).chmod(0o755)
    environment = os.environ | {"PATH": f"{tmp_path / 'on path'}:{os.environ['PATH']}"}
    found = subprocess.check_output(["bash", ROOT / ".ci/newest-python"], env=environment, text=True)
    assert found.strip() == str(tmp_path / newest)
