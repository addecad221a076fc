"""linkfield plot"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

import linkfield as lf
from linkfield.cli import arguments, printing

FLAGS: arguments.Flags = {
    "time": (arguments.real, "show the snapshot nearest to this time"),
    "quantity": (str, "what to draw of a sweep (default Q)"),
    "dpi": (arguments.real, "dots per inch (default 130; 80 for an animation)"),
    "frames": (arguments.whole, "the most snapshots that an animation shows (default 100)"),
    "fps": (arguments.real, "an animation's frames per second (default 12.5)"),
}


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a .nc or .csv file that linkfield wrote")
    parser.add_argument(
        "-o",
        "--output",
        metavar="OUT",
        help="a .png, .pdf or .svg file, or a .gif to animate the snapshots (default: FILE, as .png)",
    )
    parser.add_argument("--log", action="store_true", help="a logarithmic scale for densities and sweeps")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    arguments.add_flags(parser, "picture", FLAGS)


def run(args: Namespace) -> int:
    from linkfield.plotting.results import FORMATS
    from linkfield.runs import storage

    if args.output is not None:
        storage.check_writable(args.output, FORMATS)
    result = lf.load(args.file)
    output = args.output or str(Path(args.file).with_suffix(".png"))
    if storage.resolve(output) == storage.resolve(args.file):
        raise ValueError(f"output = {output!r} would replace the result itself: give -o another name")
    with printing.progress_bar("plot") as progress:
        result.plot(output, log=args.log, progress=progress, **arguments.given(args, FLAGS))
    if args.json:
        printing.print_json({"path": output})
    else:
        print(output)
    return 0
