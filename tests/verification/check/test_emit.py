"""The source terms, in other languages."""

import re
import runpy
import shutil
import subprocess

import pytest

from linkfield.verification import cases, source_code

MANUFACTURED = [name for name, case in cases().items() if case.kind == "manufactured"]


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
