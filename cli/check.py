"""linkfield check"""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING, Any

from linkfield.cli import arguments, printing

if TYPE_CHECKING:
    from linkfield.model import Model
    from linkfield.verification.check.grade import Grade
    from linkfield.verification.check.measures import FileGrade


def times(text: str) -> list[float]:
    return [arguments.real(word) for word in text.split(",")]


CASE: arguments.Flags = {"case": (str, "a name from `linkfield cases`, in place of the model")}
PROBLEM: arguments.Flags = {
    "t_end": (arguments.real, "the time of the solution (default: the case's, or the last in the files)"),
    "initial": (str, "the initial density: a formula in x (and y), or a file (default: as for evolve)"),
    "box": (str, "your interval along each axis, such as 0:2*pi; it sets L, and formulas use your x"),
}
VERDICT: arguments.Flags = {
    "order": (arguments.real, "demand this order of convergence, less 0.2, between the two finest grids"),
    "tol": (
        arguments.real,
        "demand this relative error on the finest grid: the maximum, or L1 at a free boundary "
        "(default 1e-3, without --order)",
    ),
}
READING: arguments.Flags = {
    "values": (str, "points, or averages over the cell around each point (default points)"),
    "field": (str, "the variable or column of the density: its name, or the column's number from 1"),
    "columns": (str, "names for a table's columns, such as t,x,f,_"),
    "grid": (str, "without coordinates: centres, nodes (from -L), or closed (nodes with both ends)"),
    "times": (times, "the time of each density in a file, such as 0,10,20"),
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="your density, at one or more resolutions")
    parser.add_argument("--steady", action="store_true", help="compare with a steady state, in any position")
    parser.add_argument("--transpose", action="store_true", help="the rows of a matrix run along y, not x")
    parser.add_argument("--plot", metavar="FILE", help="draw solution and error in a .png, .pdf or .svg file")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    arguments.add_flags(parser, "problem", {**CASE, **PROBLEM})
    arguments.add_flags(parser, "model", arguments.MODEL)
    arguments.add_flags(parser, "verdict", VERDICT)
    arguments.add_flags(parser, "reading the files", READING)


def run(args: Namespace) -> int:
    from linkfield.verification.check.grading import check

    options = arguments.given(args, {**CASE, **PROBLEM, **VERDICT, **READING})
    model = model_fields(args, has_case="case" in options)
    grade = check(
        args.files, model=model, steady=args.steady, transpose=args.transpose, plot=args.plot, **options
    )
    if args.json:
        arrays = ("points", "density", "reference")
        files = [{key: item for key, item in vars(file).items() if key not in arrays} for file in grade.files]
        printing.print_json({**vars(grade), "files": files})
    else:
        _print_files(grade.files)
        _print_verdict(grade, args)
    return 0 if grade.passed else 1


def model_fields(args: Namespace, has_case: bool) -> dict[str, Any]:
    """The model's flags. No `Model` can hold them yet, since with --box its W is in the user's x."""
    from linkfield.verification.check.box import Box
    from linkfield.verification.check.problem import model_in_box

    fields = arguments.given(args, arguments.MODEL)
    if not has_case and "R" not in fields:
        arguments.warn_if_cut(model_in_box(fields, Box.of(args.box) if hasattr(args, "box") else None))
    return fields


def describe(model: "Model", args: Namespace) -> str:
    """The model that was solved, in the user's own terms."""
    from linkfield.verification.check.box import Box

    text = printing.describe(model)
    if not hasattr(args, "box"):
        return text
    box = Box.of(args.box)
    return f"{box.uncentred(text)}, box = {box}"


def _print_files(files: list["FileGrade"]) -> None:
    from linkfield.verification.reading.messages import printable

    names = [printable(file.path) for file in files]
    width = max(4, *map(len, names))
    print(
        f"{'file':<{width}} {'cells':>9} {'L1':>9} {'L2':>9} {'max':>9} {'order':>6} {'mass':>12} {'min':>10}"
    )
    for name, file in zip(names, files, strict=True):
        cells = "x".join(map(str, file.shape))
        errors = f"{file.l1:9.2e} {file.l2:9.2e} {file.linf:9.2e}"
        order = "" if file.order is None else f"{file.order:.2f}"
        print(f"{name:<{width}} {cells:>9} {errors} {order:>6} {file.mass:#12.9g} {file.min:10.3e}")
    print()
    for name, file in zip(names, files, strict=True):
        notes = list(file.notes)
        if file.mass_drift is not None:
            notes.append(f"mass drifts by {file.mass_drift:.1e}")
        if file.energy:
            course = "decays" if file.energy_decays else "RISES on its way"
            notes[-1] += f", and the energy {course} from {file.energy[0]:.8g} to {file.energy[-1]:.8g}"
        for note in notes:
            print(f"{name}: {note}")


def _print_verdict(grade: "Grade", args: Namespace) -> None:
    assert grade.model
    print(f"Model: {describe(grade.model, args)}")
    when = "" if grade.t is None else f" at t = {grade.t:g}"
    print(f"Reference{when}: {grade.reference_method}; its own error is below {grade.reference_error:.1e}")
    for note in grade.notes:
        print(note)
    print(f"{'PASS' if grade.passed else 'FAIL'}: {grade.reason}")
    if grade.passed:
        return
    if not grade.mass_change:
        print("Mass: kept, as far as these points can tell")
    unexplained = "none of the usual mistakes explains it"
    if grade.advice:
        unexplained += f". {grade.advice}"
    print(f"Diagnosis: {grade.diagnosis or unexplained}")
