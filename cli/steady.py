"""linkfield steady"""

from argparse import ArgumentParser, Namespace

import linkfield as lf
from linkfield.cli import arguments, printing, solving, starting

FLAGS: arguments.Flags = {
    "guess": (str, "find the state near this formula or file, stable or not (default: the lowest energy)"),
    "cells": (arguments.whole, "use at least this many cells along each axis"),
}


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_flags(parser, "model", arguments.MODEL)
    arguments.add_flags(parser, "solve", FLAGS)
    arguments.add_output(parser)


def run(args: Namespace) -> int:
    model, options = arguments.model_from(args), arguments.given(args, FLAGS)
    if "guess" in options:
        options["guess"] = starting.density_from(options["guess"], model, "guess")
    return printing.show(solving.solve_and_save(lambda: lf.steady_state(model, **options), args), args)
