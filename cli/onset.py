"""linkfield onset"""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable

import linkfield as lf
from linkfield.cli import common

FLAGS: common.Flags = {
    "epsilon": (common.real, "a link lives for epsilon^2/nu_d (default 0: the macro model)"),
    "closure": (str, "at epsilon > 0, pair (default) or the paper's mean"),
    "within": (
        common.real,
        "find the epsilon up to which the macro D_c has this relative error, such as 0.01",
    ),
}


def add_arguments(parser: ArgumentParser) -> None:
    common.add_flags(parser, "model", common.MODEL)
    common.add_flags(parser, "links", FLAGS)
    common.add_output(parser)


def run(args: Namespace) -> int:
    model, options = common.model_from(args), common.given(args, FLAGS)
    solve: Callable[..., lf.Result] = lf.onset
    if "within" in options:
        if "epsilon" in options:
            raise ValueError("--within finds epsilon, and --epsilon gives it: drop one")
        solve = lf.onset_shift
        options["error"] = options.pop("within")
    return common.show(common.solve_and_save(lambda: solve(model, **options), args), args)
