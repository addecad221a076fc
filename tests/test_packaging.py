"""The package as a user gets it."""

import json
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
FOLDERS = PROJECT["tool"]["setuptools"]["package-dir"]


def run(*words, **options):
    done = subprocess.run([str(word) for word in words], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


@pytest.fixture
def source(tmp_path):
    """A copy of what the package is built from, so that no build litters the checkout."""
    copy = tmp_path / "source"
    for folder in FOLDERS.values():
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in "pyproject.toml", "README.md":
        shutil.copy(ROOT / name, copy)
    return copy


def build_wheel(source):
    code = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    run(sys.executable, "-c", code, cwd=source)
    return next((source / "dist").glob("*.whl"))


def test_the_wheel_holds_every_file_and_only_linkfield(source):
    expected = {
        f"{package.replace('.', '/')}/{path.relative_to(source / folder).as_posix()}"
        for package, folder in FOLDERS.items()
        for path in (source / folder).rglob("*")
        if path.is_file()
    }
    names = zipfile.ZipFile(build_wheel(source)).namelist()
    assert {name for name in names if ".dist-info/" not in name} == expected


def test_the_oldest_environment_pins_the_declared_bounds():
    project = PROJECT["project"]
    declared = project["dependencies"] + [
        item for extra in project["optional-dependencies"].values() for item in extra
    ]
    pins = {line for line in (ROOT / "tests/oldest.txt").read_text().splitlines() if not line.startswith("#")}
    assert pins == {item.replace(">=", "==") for item in declared if not item.startswith("linkfield")}


@pytest.mark.study
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_a_fresh_install_verifies_beside_a_users_own_modules(origin, source, tmp_path):
    run(sys.executable, "-m", "venv", tmp_path / "env")
    package = build_wheel(source) if origin == "wheel" else f"git+{ROOT.as_uri()}"
    run(tmp_path / "env/bin/pip", "install", package)
    (home := tmp_path / "home").mkdir()
    for folder in FOLDERS.values():
        (home / f"{folder}.py").write_text("raise SystemExit('the user\\'s own module was imported')")
    program = (
        [tmp_path / "env/bin/linkfield"]
        if origin == "wheel"
        else [tmp_path / "env/bin/python", "-m", "linkfield.cli"]
    )
    report = json.loads(run(*program, "verify", "--json", cwd=home))
    assert report["passed"]
    assert sum(check["name"].endswith(": Q") for check in report["checks"] if check["group"] == "paper") == 71
