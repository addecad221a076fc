"""linkfield reference"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from linkfield.cli import common

FLAGS: common.Flags = {
    "cells": (common.whole, "cells along each axis (default 100)"),
    "values": (str, "points, or averages over the cell around each point (default points)"),
    "grid": (str, "centres, nodes (from -L), or closed (nodes with both ends) (default centres)"),
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("case", metavar="CASE", help="a name from `linkfield cases`")
    common.add_flags(parser, "your grid", FLAGS)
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
        help="give a manufactured case's source term in c, fortran, julia, matlab or python",
    )
    group.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: Namespace) -> int:
    from linkfield.runs import storage
    from linkfield.verification.check.references import LANGUAGES, SUFFIXES, reference, source_code

    suffix = Path(args.output or "").suffix.lower()
    language = args.source or next((name for name, ending in LANGUAGES.items() if ending == suffix), None)
    code = {"source": source_code(args.case, language)} if language else {}
    if code and suffix not in SUFFIXES:
        if args.output:
            storage.check_writable(args.output, None)
            with storage.atomic(args.output) as temporary:
                temporary.write_text(code["source"])
        if args.json:
            common.print_json({"case": args.case, **code})
        elif not args.output:
            print(code["source"], end="")
        return 0
    result = reference(args.case, **common.given(args, FLAGS), output=args.output)
    if args.json:
        arrays = {name: getattr(result, name) for name in ("x", "initial", "density")}
        common.print_json({"t": None, **result.summary(), **arrays, **code})
    elif code or not args.output:
        print(code.get("source") or result.table(), end="")
    else:
        common.print_values(result.summary())
    return 0
