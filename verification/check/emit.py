"""A manufactured solution and its source term, as code in the user's language."""

from collections.abc import Callable
from functools import partial

import sympy as sp
from sympy.printing.numpy import NumPyPrinter

from linkfield.verification.exact.manufactured import Manufactured


def _python(expression: sp.Expr) -> str:
    return str(NumPyPrinter({"precision": 17}).doprint(expression))


def _fortran(expression: sp.Expr) -> str:
    code = sp.fcode(expression, standard=2003, source_format="free", precision=17)
    return str(code).replace("\n", "\n    ")


# For each language: its comment, its preamble, a function, an assignment, and the printer of an expression.
_LANGUAGES: dict[str, tuple[str, str, str, str, Callable[[sp.Expr], str]]] = {
    "c": (
        "/* {} */",
        "#include <math.h>\n\n",
        "double {name}({typed})\n{{\n{steps}    return {result};\n}}\n",
        "    const double {} = {};\n",
        sp.ccode,
    ),
    "fortran": (
        "! {}",
        "",
        "elemental function {name}({arguments}) result(value)\n    implicit none\n"
        "    double precision, intent(in) :: {arguments}\n    double precision :: {locals}\n"
        "{steps}    value = {result}\nend function {name}\n",
        "    {} = {}\n",
        _fortran,
    ),
    "julia": (
        "# {}",
        "",
        "function {name}({arguments})\n{steps}    return {result}\nend\n",
        "    {} = {}\n",
        sp.julia_code,
    ),
    "matlab": (
        "% {}",
        "",
        "function value = {name}({arguments})\n{steps}    value = {result};\nend\n",
        "    {} = {};\n",
        sp.octave_code,
    ),
    "python": (
        "# {}",
        "import numpy\n\n\n",
        "def {name}({arguments}):\n{steps}    return {result}\n\n",
        "    {} = {}\n",
        _python,
    ),
}


def source_code(exact: Manufactured, language: str, title: str) -> str:
    """The functions source_term(x[, y], t) and exact_solution(x[, y], t)."""
    comment, preamble, function, assignment, show = _LANGUAGES[language]
    names = [symbol.name for symbol in exact.variables]
    fill = partial(
        function.format, arguments=", ".join(names), typed=", ".join(f"double {name}" for name in names)
    )
    functions = []
    for name, expression in (("source_term", exact.source), ("exact_solution", exact.solution)):
        # With plain numbers for π and fractions, no language divides integers or lacks a constant.
        numeric = expression.xreplace({sp.pi: sp.pi.evalf(17)})
        fractions = {q: sp.Float(q, 17) for q in numeric.atoms(sp.Rational) if not q.is_integer}
        steps, (result,) = sp.cse(numeric.xreplace(fractions), sp.numbered_symbols("a"))
        body = "".join(assignment.format(symbol, show(value)) for symbol, value in steps)
        declared = ", ".join(["value", *(symbol.name for symbol, _ in steps)])
        functions.append(fill(name=name, steps=body, result=show(result), locals=declared))
    if language == "matlab":  # a file shows only its first function
        functions[0] = functions[0].replace("function value", "function [value, f]", 1)
        functions[0] = functions[0].replace("\nend", f"\n    f = exact_solution({', '.join(names)});\nend")
    heading = comment.format(f"{title}: df/dt = D laplace(f) + div(f grad(V*f)) + source_term")
    return f"{heading}\n{preamble}" + "\n".join(functions).rstrip() + "\n"
