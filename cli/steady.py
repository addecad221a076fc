"""linkfield steady"""

from argparse import ArgumentParser, Namespace

import linkfield as lf
from linkfield.cli import common

FLAGS: common.Flags = {
    "guess": (str, "find the state near this formula or file, stable or not (default: the lowest energy)"),
    "cells": (common.whole, "use at least this many cells along each axis"),
}


def add_arguments(parser: ArgumentParser) -> None:
    common.add_flags(parser, "model", common.MODEL)
    common.add_flags(parser, "solve", FLAGS)
    common.add_output(parser)


def run(args: Namespace) -> int:
    model, options = common.model_from(args), common.given(args, FLAGS)
    if "guess" in options:
        options["guess"] = common.density_from(options["guess"], model, "guess")
    return common.show(common.solve_and_save(lambda: lf.steady_state(model, **options), args), args)
