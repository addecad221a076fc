"""The clients in docs/examples/clients, graded as they are and with each usual mistake planted."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from linkfield.verification import cases, check, reference, source_code

pytestmark = pytest.mark.study

CLIENTS = Path(__file__).parents[3] / "docs" / "examples" / "clients"
CELLS = (16, 32, 64)


def outputs(command, folder, suffix, cells=CELLS):
    paths = [folder / f"{n}{suffix}" for n in cells]
    for n, path in zip(cells, paths, strict=True):
        subprocess.run([*command, str(n), path], check=True, timeout=900)
    return paths


def fortran(folder, old="", new=""):
    if not shutil.which("gfortran"):
        pytest.skip("gfortran is not installed")
    source = (CLIENTS / "fourth_order.f90").read_text()
    assert old in source
    (folder / "client.f90").write_text(source.replace(old, new))
    subprocess.run(["gfortran", "-O2", "client.f90", "-o", "client"], cwd=folder, check=True, timeout=300)
    return [folder / "client"]


def assert_right_but_coarse(paths, order):
    grade = check(paths, "transient-2d", order=order)
    print(
        "\n", *(f"{file.cells} cells: {file.linf:.1e};" for file in grade.files), f"order {grade.order:.2f}"
    )
    assert grade.passed
    assert grade.order == pytest.approx(order, abs=0.2)
    for files in (paths, *paths):
        grade = check(files, "transient-2d", tol=1e-6)
        assert (grade.passed, grade.diagnosis) == (False, None)


@pytest.mark.parametrize(
    ("script", "package", "suffix"), [("pypde", "pde", ".npy"), ("fipy", "fipy", ".tsv")]
)
def test_python_clients(tmp_path, script, package, suffix):
    pytest.importorskip(package)
    assert_right_but_coarse(outputs([sys.executable, CLIENTS / f"with_{script}.py"], tmp_path, suffix), 2)


@pytest.mark.parametrize(
    ("script", "package", "suffix"), [("pypde", "pde", ".npy"), ("fipy", "fipy", ".tsv")]
)
@pytest.mark.parametrize(
    ("case", "order"), [("barenblatt-1d-m2", 1), ("ornstein-uhlenbeck-1d", 2), ("desai-zwanzig", 2)]
)
def test_python_clients_between_walls(tmp_path, monkeypatch, script, package, suffix, case, order):
    pytest.importorskip(package)
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # the clients would take longer to compile than to run
    paths = outputs([sys.executable, CLIENTS / f"walls_with_{script}.py", case], tmp_path, suffix, (40, 80))
    monkeypatch.undo()
    grade = check(paths, case, order=order)
    errors = (file.l1 if grade.norm == "L1" else file.linf for file in grade.files)
    print("\n", script, case, grade.norm, *(f"{error:.1e}" for error in errors), f"order {grade.order:.2f}")
    assert grade.passed
    for files in (paths, *paths):
        grade = check(files, case, tol=1e-6)
        assert (grade.passed, grade.diagnosis) == (False, None)


def octave(folder, script):
    if not shutil.which("octave"):
        pytest.skip("octave is not installed")
    command = ["octave", "--no-gui", "--no-init-file", "--quiet", "--eval", script]
    return np.array(subprocess.check_output(command, cwd=folder, text=True, timeout=120).split(), dtype=float)


@pytest.mark.parametrize("name", [name for name, case in cases().items() if case.kind == "manufactured"])
def test_the_matlab_source_term_runs_in_octave(tmp_path, name):
    (tmp_path / "source_term.m").write_text(source_code(name, "matlab"))
    exact, x = cases(name).manufactured, np.array([-0.9, 0.2, 0.7])
    at = [x, x[::-1]][: exact.model.dim]
    arguments = ", ".join(str(along.tolist()) for along in at)
    printed = octave(tmp_path, f"[S, f] = source_term({arguments}, 0.4); printf('%.17g ', S, f)")
    assert printed == pytest.approx(np.r_[exact.source_at(*at, 0.4), exact.solution_at(*at, 0.4)], rel=1e-12)


def test_octave_computes_with_a_reference_file(tmp_path):
    reference("manufactured-2d", 12, output=tmp_path / "ref.mat")
    script = "s = load('ref.mat'); printf('%.17g', sum(s.density(:)) * (s.x(2) - s.x(1))^s.dim)"
    assert octave(tmp_path, script) == pytest.approx([1], rel=1e-13)


def test_fortran_client(tmp_path):
    assert_right_but_coarse(outputs(fortran(tmp_path), tmp_path, ".dat"), 4)


AVERAGE = "f = f + h**2/24*(derivative(derivative(f, 1), 1) + derivative(derivative(f, 2), 2))\n"


@pytest.mark.parametrize(
    ("old", "new", "kind", "factor"),
    [
        ("dt = t_end/steps", "dt = 2*t_end/steps", "time", 2),
        ("D*derivative(u, axis)", "D/2*derivative(u, axis)", "D", 0.5),
        ("kappa/2*", "kappa/4*", "interaction", 0.5),
        ("+ u*derivative", "- u*derivative", "sign", -1),
        ("x = [(-L + (i - 0.5d0)*h", "x = [(-L + (i - 1)*h", "shift", 0.5),
        ("open (10", AVERAGE + "open (10", "averages", None),
        ("f(i, j), i=1", "f(j, i), i=1", "axes", None),
        ("/(2*L)**2", "/(2*L - h)**2", "mass", (32 / 31) ** 2),
    ],
)
def test_a_planted_mistake_is_named(tmp_path, old, new, kind, factor):
    grade = check(outputs(fortran(tmp_path, old, new), tmp_path, ".dat", [32]), "transient-2d")
    print("\n", grade.diagnosis)
    found = {mistake.kind: mistake.factor for mistake in grade.mistakes}
    assert found[kind] == (factor and pytest.approx(factor, rel=0.005))  # its own error is some 1e-4
    assert len(found) == 1 or kind == "sign"  # which smooths, as a larger D does
