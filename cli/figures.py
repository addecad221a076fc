"""linkfield figures"""

from argparse import ArgumentParser, Namespace

from linkfield.cli import arguments, printing


def numbers(text: str) -> list[int]:
    return [int(word) for word in text.split(",")]


FLAGS: arguments.Flags = {
    "only": (numbers, "the paper's numbers of the figures to make, such as 3,9 (default: 2 to 12)"),
    "format": (str, "png (default), pdf or svg"),
    "effort": (arguments.real, "share of the full particle study's time that figure 6 takes (default 0.1)"),
    "workers": (arguments.whole, "number of processes (default: one for each core)"),
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="where to write them; it is created if need be")
    parser.add_argument(
        "--quick", action="store_true", help="seconds, not minutes: coarse 2D grids and short particle runs"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    arguments.add_flags(parser, "figures", FLAGS)


def run(args: Namespace) -> int:
    from linkfield.verification.paper.gallery import figures

    with printing.progress_bar("figures") as progress:
        paths = figures(args.folder, args.quick, progress=progress, **arguments.given(args, FLAGS))
    if args.json:
        printing.print_json({"paths": paths})
    else:
        print(*paths, sep="\n")
    return 0
