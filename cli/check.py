"""linkfield check"""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from linkfield.cli import common

if TYPE_CHECKING:
    from linkfield.verification.check.grading import Grade


def times(text: str) -> list[float]:
    return [float(word) for word in text.split(",")]


PROBLEM: common.Flags = {
    "case": (str, "a name from `linkfield cases`, in place of the model"),
    "t_end": (float, "the time of the solution (default: the case's, or the last in the files)"),
    "initial": (str, "the initial density: a formula in x (and y), or a file (default: as for evolve)"),
}
VERDICT: common.Flags = {
    "order": (float, "demand this order of convergence, less 0.2, between the two finest grids"),
    "tol": (float, "demand this relative maximum error on the finest grid (default 1e-3, without --order)"),
}
READING: common.Flags = {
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
    common.add_flags(parser, "problem", PROBLEM)
    common.add_flags(parser, "model", common.MODEL)
    common.add_flags(parser, "verdict", VERDICT)
    common.add_flags(parser, "reading the files", READING)


def run(args: Namespace) -> int:
    from linkfield.verification.check.catalogue import cases
    from linkfield.verification.check.grading import check

    options = common.given(args, {**PROBLEM, **VERDICT, **READING})
    if "case" in options:  # model flags may repeat what the case says
        model = cases(args.case).model.replace(**common.given(args, common.MODEL))
    else:
        model = common.model_from(args)
    grade = check(
        args.files, model=model, steady=args.steady, transpose=args.transpose, plot=args.plot, **options
    )
    if args.json:
        arrays = ("points", "density", "reference")
        files = [{key: item for key, item in vars(file).items() if key not in arrays} for file in grade.files]
        common.print_json({**vars(grade), "files": files})
    else:
        _print_report(grade)
    return 0 if grade.passed else 1


def _print_report(grade: "Grade") -> None:
    from linkfield.verification.reading.samples import printable

    names = [printable(file.path) for file in grade.files]
    width = max(4, *map(len, names))
    print(
        f"{'file':<{width}} {'cells':>9} {'L1':>9} {'L2':>9} {'max':>9} {'order':>6} {'mass':>12} {'min':>10}"
    )
    for name, file in zip(names, grade.files, strict=True):
        errors = f"{file.l1:9.2e} {file.l2:9.2e} {file.linf:9.2e}"
        cells, order = "x".join(map(str, file.shape)), "" if file.order is None else f"{file.order:.2f}"
        print(f"{name:<{width}} {cells:>9} {errors} {order:>6} {file.mass:#12.9g} {file.min:10.3e}")
    print()
    for name, file in zip(names, grade.files, strict=True):
        notes = list(file.notes)
        if file.mass_drift is not None:
            notes.append(f"mass drifts by {file.mass_drift:.1e}")
        if file.energy:
            course = "decays" if file.energy_decays else "RISES on its way"
            notes[-1] += f", and the energy {course} from {file.energy[0]:.8g} to {file.energy[-1]:.8g}"
        for note in notes:
            print(f"{name}: {note}")
    when = "" if grade.t is None else f" at t = {grade.t:g}"
    print(f"Reference{when}: {grade.reference_method}; its own error is below {grade.reference_error:.1e}")
    print(f"{'PASS' if grade.passed else 'FAIL'}: {grade.reason}")
    if not grade.passed:
        unexplained = "none of the usual mistakes explains it"
        if grade.order is None:
            unexplained += ". The grid or time step may be too coarse: add a file at another resolution"
        elif grade.order > 0.7:
            unexplained += f". The error does fall, at order {grade.order:.2f}"
        print(f"Diagnosis: {grade.diagnosis or unexplained}")
