"""linkfield reference"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from linkfield.cli import arguments, printing
from linkfield.cli.check import PROBLEM, describe, model_fields

FLAGS: arguments.Flags = {
    "cells": (arguments.whole, "cells along each axis (default 100)"),
    "values": (str, "points, or averages over the cell around each point (default points)"),
    "grid": (str, "centres, nodes (from -L), or closed (nodes with both ends) (default centres)"),
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "case", nargs="?", metavar="CASE", help="a name from `linkfield cases`, in place of the model"
    )
    parser.add_argument(
        "--steady", action="store_true", help="give the model's stable state of lowest energy"
    )
    arguments.add_flags(
        parser, "problem", {**PROBLEM, "t_end": (arguments.real, "the time (default: the case's)")}
    )
    arguments.add_flags(parser, "model", arguments.MODEL)
    arguments.add_flags(parser, "your grid", FLAGS)
    group = parser.add_argument_group("output")
    group.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="write the data to a .csv, .txt, .dat, .nc, .npz or .mat file, or the source term to a .c, "
        ".f90, .jl, .m or .py file (default: print them)",
    )
    group.add_argument(
        "--source",
        metavar="LANGUAGE",
        help="give the source term of a manufactured case, or one for the model, in c, fortran, "
        "julia, matlab or python",
    )
    group.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: Namespace) -> int:
    from linkfield.verification.check.references import LANGUAGES, SUFFIXES, reference

    suffix = Path(args.output or "").suffix.lower()
    language = args.source or next((name for name, ending in LANGUAGES.items() if ending == suffix), None)
    code = {"source": _source(args, language)} if language else {}
    if code and suffix not in SUFFIXES:
        _give_code(code["source"], args)
        return 0
    model = model_fields(args, has_case=args.case is not None)
    options = arguments.given(args, {**FLAGS, **PROBLEM})
    result = reference(args.case, model=model, steady=args.steady, output=args.output, **options)
    if args.json:
        arrays = {"x": result.x, "initial": result.initial, "density": result.density}
        printing.print_json({"t": None, **result.summary(), **arrays, **code})
    elif code or not args.output:
        print(code.get("source") or result.table(), end="")
    else:
        printing.print_values({**result.summary(), "model": describe(result.model, args)})
    return 0


def _source(args: Namespace, language: str) -> str:
    from linkfield.verification.check.problem import Statement, state
    from linkfield.verification.check.references import source_code

    model = model_fields(args, has_case=args.case is not None)
    problem = state(
        Statement(args.case, model, box=getattr(args, "box", None))
    )  # which refuses contradictions
    if problem.case:  # its formulas hold in the user's x as they are
        return source_code(problem.case, language)
    if not model or problem.centre or args.steady or arguments.given(args, PROBLEM).keys() - {"box"}:
        raise ValueError("a source term needs a manufactured case, or just the flags of a model on [-L, L]")
    return source_code(problem.model, language)


def _give_code(code: str, args: Namespace) -> None:
    from linkfield.runs import storage

    if args.output:
        storage.check_writable(args.output, None)
        with storage.atomic(args.output) as temporary:
            temporary.write_text(code, encoding="utf-8")
    if args.json:
        printing.print_json({"case": args.case, "source": code})
    elif not args.output:
        print(code, end="")
