"""linkfield onset"""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable

import linkfield as lf
from linkfield.cli import arguments, printing, solving

FLAGS: arguments.Flags = {
    "epsilon": (arguments.real, "a link lives for epsilon^2/nu_d (default 0: the macro model)"),
    "closure": (str, "at epsilon > 0, pair (default) or the paper's mean"),
    "within": (
        arguments.real,
        "find the epsilon up to which the macro D_c has this relative error, such as 0.01",
    ),
}


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_flags(parser, "model", arguments.MODEL)
    arguments.add_flags(parser, "links", FLAGS)
    arguments.add_output(parser)


def run(args: Namespace) -> int:
    model, options = arguments.model_from(args), arguments.given(args, FLAGS)
    solve: Callable[..., lf.Result] = lf.onset
    if "within" in options:
        if "epsilon" in options:
            raise ValueError("--within finds epsilon, and --epsilon gives it: drop one")
        solve = lf.onset_shift
        options["error"] = options.pop("within")
    return printing.show(solving.solve_and_save(lambda: solve(model, **options), args), args)
