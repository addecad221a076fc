"""linkfield study"""

import csv
from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from linkfield.cli import arguments, printing

# Each study's purpose, and the table that sums it up.
STUDIES = {
    "closure": ("a relaxing cluster, beside both closures of the kinetic model", "closure_Q"),
    "threshold": ("the threshold with links of finite life, in 1D and 2D", "threshold"),
    "transition": ("Q against D in 1D, for several epsilon and n", "transition_points"),
    "profiles": ("the paper's four comparisons of densities over time", "profiles_Q"),
    "2d": ("the paper's 2D cases 1 and 5", "2d_Q"),
}
FLAGS: arguments.Flags = {
    "effort": (arguments.real, "multiplies the time at each D, or the number of runs (default 1)"),
    "workers": (arguments.whole, "number of processes (default: one for each core)"),
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", choices=STUDIES, help="; ".join(f"{k}: {v[0]}" for k, v in STUDIES.items()))
    arguments.add_flags(parser, "size", FLAGS)
    source = parser.add_mutually_exclusive_group()
    source.add_argument("--quick", action="store_true", help="a trial of seconds, far from converged")
    source.add_argument("--stored", action="store_true", help="the tables of a full run, without computing")
    parser.add_argument("-o", "--output", metavar="FOLDER", type=Path, help="write every table there as CSV")
    parser.add_argument("--json", action="store_true", help="print every table, as one JSON object")


def _text(value: Any, digits: int) -> str:
    return f"{value:.{digits}g}" if isinstance(value, float) else str(value)


def run(args: Namespace) -> int:
    from linkfield.runs.storage import atomic, check_writable
    from linkfield.verification.paper.studies import TABLES, stored_study, study

    if args.stored and hasattr(args, "effort"):
        raise ValueError(f"effort = {args.effort} cannot change the stored tables: drop --effort or --stored")
    paths = {table: args.output / f"particles_{table}.csv" for table in TABLES[args.name] if args.output}
    for path in paths.values():
        path.parent.mkdir(parents=True, exist_ok=True)
        check_writable(path)
    with printing.progress_bar(args.name) as progress:
        options = {**arguments.given(args, FLAGS), "quick": args.quick, "progress": progress}
        tables = stored_study(args.name) if args.stored else study(args.name, **options)
    for table, path in paths.items():
        with atomic(path) as temporary, open(temporary, "w", newline="", encoding="utf-8") as file:
            lines = ([_text(value, 6) for value in row.values()] for row in tables[table])
            csv.writer(file, lineterminator="\n").writerows([tables[table][0], *lines])
    if args.json:
        printing.print_json(tables)
    else:
        rows = tables[STUDIES[args.name][1]]
        for line in [rows[0], *(row.values() for row in rows)]:
            print(" ".join(f"{_text(value, 4):>10}" for value in line))
    return 0
