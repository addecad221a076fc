"""linkfield verify"""

from argparse import ArgumentParser, Namespace
from itertools import groupby
from typing import TYPE_CHECKING

from linkfield.cli import common
from linkfield.verification.suite.runner import GROUPS, REPORT_SUFFIXES, verify

if TYPE_CHECKING:
    from linkfield.verification.suite.verdicts import Check


def add_arguments(parser: ArgumentParser) -> None:
    groups = "; ".join(f"{name}: {purpose}" for name, purpose in GROUPS.items())
    parser.add_argument("--only", action="append", metavar="GROUP", help=f"run only this group ({groups})")
    parser.add_argument("--workers", type=int, help="number of processes (default: one for each core)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    parser.add_argument("--report", metavar="FILE.html", help="also write one page with every check and plot")


def run(args: Namespace) -> int:
    if args.report is not None:
        from linkfield.runs.storage import check_writable

        check_writable(args.report, REPORT_SUFFIXES)
    only = [group for given in args.only or [] for group in given.split(",")]
    with common.progress_bar("verify") as progress:
        report = verify(only, workers=args.workers, progress=progress)
    if args.json:
        checks = [{**vars(check), "verdict": check.verdict} for check in report.checks]
        common.print_json({"passed": report.passed, "checks": checks})
    else:
        _print_table(report.checks)
        print(f"\n{report.summary()}")
    if args.report is not None:
        report.save(args.report)
    return 0 if report.passed else 1


def _print_table(checks: "list[Check]") -> None:
    for group, members in groupby(checks, key=lambda check: check.group):
        rows = list(members)
        width = max(len(check.name) for check in rows)
        print(f"\n{group}: {GROUPS[group]}")
        print(f"  {'check':<{width}} {'value':>17} {'reference':>17} {'tolerance':>9}  verdict")
        for check in rows:
            remark = "" if check.printed is None else f" (the paper: {check.printed})"
            remark += "" if check.passed else f": {check.note}"
            numbers = "{:>17} {:>17} {:>9}".format(*check.columns())
            print(f"  {check.name:<{width}} {numbers}  {check.verdict}{remark}")
