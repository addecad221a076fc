"""linkfield cases"""

from argparse import ArgumentParser, Namespace
from typing import TYPE_CHECKING

from linkfield import verification
from linkfield.cli import printing

if TYPE_CHECKING:
    from linkfield.verification.check.case import Case


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("case", nargs="?", metavar="CASE", help="print this case in full")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: Namespace) -> int:
    if args.case is not None:
        case = verification.cases(args.case)
        if args.json:
            exact = case.manufactured
            terms = {"solution": str(exact.solution), "source": str(exact.source)} if exact else {}
            printing.print_json(_described(case) | terms)
        else:
            print(case)
    elif args.json:
        printing.print_json({"cases": list(map(_described, verification.cases().values()))})
    else:
        for name, case in verification.cases().items():
            print(f"{name:<23} {case.model.dim}D  {case.kind:<13} {case.summary}")
    return 0


def _described(case: "Case") -> dict[str, object]:
    return {**vars(case), "dim": case.model.dim}
