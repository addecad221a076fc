"""The catalogue, the references and their own errors, and the source terms in other languages."""

import re
import runpy
import shutil
import subprocess

import numpy as np
import pytest
from scipy.special import erf

import linkfield as lf
from linkfield.model import formula
from linkfield.verification import cases, check, reference, source_code
from linkfield.verification.check.answers import Problem, Start, answers
from linkfield.verification.reading.grids import Axis
from linkfield.verification.reading.initial import from_function

MANUFACTURED = [name for name, case in cases().items() if case.kind == "manufactured"]


@pytest.mark.parametrize("name", cases())
def test_each_case_states_what_its_reference_solves(name):
    case, result = cases(name), reference(name, 48)
    model, mesh = case.model, np.meshgrid(*[result.x] * case.model.dim, indexing="ij")
    stated = formula.parse("initial", case.initial, "xy"[: model.dim], model.constants)(*mesh)
    assert result.initial == pytest.approx(stated, abs=1e-14)
    assert stated.mean() * model.volume == pytest.approx(1, abs=1e-14)
    assert result.error < 1e-10
    assert case.initial in str(case)
    if case.manufactured:
        assert stated == pytest.approx(case.manufactured.on_grid(48), abs=1e-14)
    assert np.abs(result.density - stated).max() > 0.1 * stated.max()  # or doing nothing would pass


def test_averages_and_nodes_of_the_heat_equation():
    result = reference("heat-1d", 10, values="averages", grid="closed")
    assert result.x == pytest.approx(np.linspace(-3, 3, 11))
    a, rate = np.pi * result.x / 3, np.pi**2 / 9
    waves = 0.5 * np.sinc(0.1) * np.exp(-rate) * np.cos(a) + 0.3 * np.sinc(0.2) * np.exp(-4 * rate) * np.sin(
        2 * a
    )
    assert np.abs(result.density - (1 + waves) / 6).max() < result.error * result.density.max()


@pytest.mark.parametrize("suffix", [".csv", ".txt", ".nc", ".npz", ".mat"])
@pytest.mark.parametrize("name", ["heat-1d", "manufactured-2d"])
def test_a_reference_file_passes_its_own_check(tmp_path, name, suffix):
    path = tmp_path / f"reference{suffix}"
    reference(name, 9, grid="closed", output=path)
    assert check(path, name, tol=1e-10)


@pytest.mark.heavy
@pytest.mark.parametrize(("D", "t"), [(0.03, 5.0), (0.001, 1.0)])
def test_the_stated_error_holds_for_data_with_jumps(D, t):
    model, axis, a = lf.Model(D=D, kappa=0.0), Axis(333), 0.7313
    x, width = axis.points(3.0), np.sqrt(4 * D * t)
    exact = sum(erf((x + image + a) / width) - erf((x + image - a) / width) for image in (-6, 0, 6)) / (4 * a)
    for answer in answers(Problem(model, Start(from_function(f"abs(x) < {a}", model), 1), t)):
        assert np.abs(answer.series.on([axis]) - exact).max() / exact.max() < answer.error
    assert answer.error < 2e-5


@pytest.mark.heavy
def test_the_stated_error_holds_at_small_D():
    model = lf.Model(D=0.006)
    found = answers(Problem(model, Start(from_function("1 + 0.5*cos(pi*x/L)", model), 1), 40.0))
    first = next(found)
    coarse, fine = (lf.evolve(model, n, "1 + 0.5*cos(pi*x/L)", 40.0, rtol=1e-10).density for n in (700, 2100))
    independent = (9 * fine[1::3] - coarse) / 8
    assert np.abs(first.series.on([Axis(700)]) - independent).max() / independent.max() < first.error + 1e-7


@pytest.mark.heavy
def test_there_is_no_verdict_that_the_references_error_could_turn(tmp_path):
    x = Axis(64).points(3.0)
    np.savetxt(tmp_path / "f", np.c_[x, (erf((x + 0.7) / 0.2) - erf((x - 0.7) / 0.2)) / 2.8])
    problem = {"model": lf.Model(D=0.01, kappa=0.0), "initial": "abs(x) < 0.7", "t_end": 1}
    assert check(tmp_path / "f", **problem)
    with pytest.raises(lf.ConvergenceError, match="no verdict"):
        check(tmp_path / "f", **problem, tol=1e-9)


def point(name):
    return [0.7, -1.9, 0.4][-cases(name).model.dim - 1 :]


def expected(name):
    exact = cases(name).manufactured
    return pytest.approx([exact.source_at(*point(name)), exact.solution_at(*point(name))], rel=1e-13)


COMPILED = {
    "c": (
        ["gcc", "-std=c99", "-pedantic", "-Wall", "-Werror", "main.c", "-lm"],
        '#include <stdio.h>\n{code}\nint main(void) {{ printf("%.17g %.17g", source_term({at}), '
        "exact_solution({at})); }}\n",
    ),
    "fortran": (
        ["gfortran", "-std=f2008", "-Wall", "-Werror", "main.f90"],
        "program main\nprint *, source_term({at}), exact_solution({at})\ncontains\n{code}\nend program\n",
    ),
}


@pytest.mark.parametrize("name", MANUFACTURED)
@pytest.mark.parametrize("language", COMPILED)
def test_the_source_term_compiles_and_runs(tmp_path, name, language):
    command, program = COMPILED[language]
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    at = ", ".join(f"{value}{'d0' * (language == 'fortran')}" for value in point(name))
    (tmp_path / command[4 + (language == "c")]).write_text(
        program.format(code=source_code(name, language), at=at)
    )
    subprocess.run([*command, "-o", "main"], cwd=tmp_path, check=True, timeout=120)
    printed = subprocess.check_output([tmp_path / "main"], text=True, timeout=60)
    assert list(map(float, printed.split())) == expected(name)


@pytest.mark.parametrize("name", MANUFACTURED)
@pytest.mark.parametrize("language", ["python", "julia", "matlab"])
def test_the_source_term_in_interpreted_languages(tmp_path, name, language):
    code = source_code(name, language)
    if language != "python":  # their arithmetic is Python's, but for the dots and the keywords
        code = re.sub(r"function (?:.* = )?(.*)", r"def \1:", code.partition("\n")[2])
        code = re.sub(r"\.(?=[*/^])|^end$", "", code, flags=re.M).replace("^", "**")
        code = "from math import *\n" + code.replace("value =", "return")
    (tmp_path / "source.py").write_text(code)
    functions = runpy.run_path(tmp_path / "source.py")
    assert [functions[key](*point(name)) for key in ("source_term", "exact_solution")] == expected(name)
