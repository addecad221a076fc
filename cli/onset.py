"""linkfield onset"""

from argparse import ArgumentParser, Namespace

import linkfield as lf
from linkfield.cli import common


def add_arguments(parser: ArgumentParser) -> None:
    common.add_flags(parser, "model", common.MODEL)
    common.add_output(parser)


def run(args: Namespace) -> int:
    model = common.model_from(args)
    return common.show(common.solve_and_save(lambda: lf.onset(model), args), args)
