"""linkfield verify"""

import sys
from argparse import ArgumentParser, Namespace

from linkfield.cli import arguments, printing
from linkfield.verification.suite import text
from linkfield.verification.suite.groups import GROUPS
from linkfield.verification.suite.runner import REPORT_SUFFIXES, verify


def add_arguments(parser: ArgumentParser) -> None:
    groups = "; ".join(f"{name}: {purpose}" for name, purpose in GROUPS.items())
    parser.add_argument("--only", action="append", metavar="GROUP", help=f"run only this group ({groups})")
    parser.add_argument(
        "--workers", type=arguments.whole, help="number of processes (default: one for each core)"
    )
    parser.add_argument("--all", action="store_true", help="list every check, as piped output does")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--report", metavar="FILE.html", help="also write one page with every check and plot")


def run(args: Namespace) -> int:
    if args.report is not None:
        from linkfield.runs.storage import check_writable

        check_writable(args.report, REPORT_SUFFIXES)
    only = [group for given in args.only or [] for group in given.split(",")]
    with printing.progress_bar("verify") as progress:
        report = verify(only, workers=args.workers, progress=progress)
    if args.json:
        checks = [{**vars(check), "verdict": check.verdict} for check in report.checks]
        printing.print_json({"passed": report.passed, "checks": checks})
    elif args.all or not sys.stdout.isatty():
        print(*text.table(report.checks), "", report.summary(), sep="\n")
    else:
        print(*text.overview(report.checks), "", f"{report.summary()}; --all lists them", sep="\n")
    if args.report is not None:
        report.save(args.report)
    return 0 if report.passed else 1
