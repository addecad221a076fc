"""linkfield onset"""

from argparse import ArgumentParser, Namespace

import linkfield as lf
from linkfield.cli import common


def add_arguments(parser: ArgumentParser) -> None:
    common.add_flags(parser, "model", common.MODEL)
    common.add_output(parser)


def run(args: Namespace) -> int:
    result = lf.onset(common.model_from(args))
    if args.output:
        result.save(args.output)
    return common.show(result, args)
