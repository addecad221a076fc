"""linkfield figures"""

from argparse import ArgumentParser, Namespace

from linkfield.cli import common


def numbers(text: str) -> list[int]:
    return [int(word) for word in text.split(",")]


FLAGS: common.Flags = {
    "only": (numbers, "the paper's numbers of the figures to make, such as 3,9 (default: 2 to 12)"),
    "format": (str, "png (default), pdf or svg"),
    "effort": (common.real, "share of the full particle study's time that figure 6 takes (default 0.1)"),
    "workers": (common.whole, "number of processes (default: one for each core)"),
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="where to write them; it is created if need be")
    parser.add_argument(
        "--quick", action="store_true", help="seconds, not minutes: coarse 2D grids and short particle runs"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    common.add_flags(parser, "figures", FLAGS)


def run(args: Namespace) -> int:
    from linkfield.verification.paper.gallery import figures

    with common.progress_bar("figures") as progress:
        paths = figures(args.folder, args.quick, progress=progress, **common.given(args, FLAGS))
    if args.json:
        common.print_json({"paths": paths})
    else:
        print(*paths, sep="\n")
    return 0
