"""A manufactured solution and its source term, as code in the user's language."""

import textwrap
from collections.abc import Callable
from typing import NamedTuple

import sympy as sp
from sympy.printing.numpy import NumPyPrinter

from linkfield.verification.check.case import equation
from linkfield.verification.exact.manufactured import Manufactured

_FORTRAN_WIDTH = 80  # its lines end at column 132


def _python(expression: sp.Expr) -> str:
    return str(NumPyPrinter({"precision": 17}).doprint(expression))


def _fortran(expression: sp.Expr) -> str:
    code = sp.fcode(expression, standard=2003, source_format="free", precision=17)
    return str(code).replace("\n", "\n    ")


class _Language(NamedTuple):
    """Templates, and the printer of an expression."""

    comment: str
    preamble: str
    function: str
    assignment: str
    show: Callable[[sp.Expr], str]


_LANGUAGES = {
    "c": _Language(
        comment="/* {} */",
        preamble="#include <math.h>\n\n",
        function="double {name}({typed})\n{{\n{steps}    return {result};\n}}\n",
        assignment="    const double {} = {};\n",
        show=sp.ccode,
    ),
    "fortran": _Language(
        comment="! {}",
        preamble="",
        function="elemental function {name}({arguments}) result(value)\n    implicit none\n"
        "    double precision, intent(in) :: {arguments}\n    double precision :: {locals}\n"
        "{steps}    value = {result}\nend function {name}\n",
        assignment="    {} = {}\n",
        show=_fortran,
    ),
    "julia": _Language(
        comment="# {}",
        preamble="",
        function="function {name}({arguments})\n{steps}    return {result}\nend\n",
        assignment="    {} = {}\n",
        show=sp.julia_code,
    ),
    "matlab": _Language(
        comment="% {}",
        preamble="",
        function="function value = {name}({arguments})\n{steps}    value = {result};\nend\n",
        assignment="    {} = {};\n",
        show=sp.octave_code,
    ),
    "python": _Language(
        comment="# {}",
        preamble="import numpy\n\n\n",
        function="def {name}({arguments}):\n{steps}    return {result}\n\n",
        assignment="    {} = {}\n",
        show=_python,
    ),
}


def source_code(exact: Manufactured, language: str, title: str) -> str:
    """The functions source_term(x[, y], t) and exact_solution(x[, y], t)."""
    syntax = _LANGUAGES[language]
    variables = [symbol.name for symbol in exact.variables]
    source = _function(syntax, "source_term", variables, exact.source)
    solution = _function(syntax, "exact_solution", variables, exact.solution)
    if language == "matlab":  # a file shows only its first function
        source = source.replace("function value", "function [value, f]", 1)
        source = source.replace("\nend", f"\n    f = exact_solution({', '.join(variables)});\nend")
    heading = syntax.comment.format(f"{title}: {equation(exact.model)} + source_term")
    return f"{heading}\n{syntax.preamble}{source}\n{solution}".rstrip() + "\n"


def _function(syntax: _Language, name: str, variables: list[str], expression: sp.Expr) -> str:
    # With plain numbers for π and fractions, no language divides integers or lacks a constant.
    numeric = expression.xreplace({sp.pi: sp.pi.evalf(17)})
    fractions = {q: sp.Float(q, 17) for q in numeric.atoms(sp.Rational) if not q.is_integer}
    steps, (result,) = sp.cse(numeric.xreplace(fractions), sp.numbered_symbols("a"))
    declared = ", ".join(["value", *(symbol.name for symbol, _ in steps)])
    return syntax.function.format(
        name=name,
        arguments=", ".join(variables),
        typed=", ".join(f"double {variable}" for variable in variables),
        locals=" &\n        ".join(textwrap.wrap(declared, _FORTRAN_WIDTH)),
        steps="".join(syntax.assignment.format(symbol, syntax.show(value)) for symbol, value in steps),
        result=syntax.show(result),
    )
