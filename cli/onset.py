"""linkfield onset"""

from argparse import ArgumentParser, Namespace

import linkfield as lf
from linkfield.cli import common

FLAGS: common.Flags = {
    "epsilon": (common.real, "a link lives for epsilon^2/nu_d (default 0: the macro model)"),
    "closure": (str, "at epsilon > 0, pair (default) or the paper's mean"),
}


def add_arguments(parser: ArgumentParser) -> None:
    common.add_flags(parser, "model", common.MODEL)
    common.add_flags(parser, "links", FLAGS)
    common.add_output(parser)


def run(args: Namespace) -> int:
    model, options = common.model_from(args), common.given(args, FLAGS)
    return common.show(common.solve_and_save(lambda: lf.onset(model, **options), args), args)
