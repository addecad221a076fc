"""linkfield continue"""

from argparse import ArgumentParser, Namespace

import linkfield as lf
from linkfield.cli import arguments, printing


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = (
        "Example: linkfield continue first.nc --t-end 100 -o later.nc. The output may be FILE itself."
    )
    parser.add_argument("file", metavar="FILE", help="a finished result of evolve, simulate or kinetic")
    parser.add_argument(
        "--t-end",
        type=arguments.real,
        required=True,
        help="the time to go on to, counted from the first start",
    )
    parser.add_argument(
        "--max-steps", type=arguments.whole, help="limit on further steps, for evolve and kinetic"
    )
    arguments.add_output(parser, in_time=True)


def run(args: Namespace) -> int:
    with printing.progress_bar("continue") as progress:
        control = arguments.control_from(args)
        result = lf.extend(args.file, args.t_end, max_steps=args.max_steps, **control, progress=progress)
    return printing.show(result, args)
