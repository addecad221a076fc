"""linkfield branch"""

from argparse import ArgumentParser, Namespace

import linkfield as lf
from linkfield.cli import arguments, printing, solving

FLAGS: arguments.Flags = {
    "D_min": (arguments.real, "stop where D falls to this (default: half the threshold)"),
    "pattern": (str, "in 2D, stripes or squares (default: the one that is stable at onset, or else squares)"),
    "step": (arguments.real, "largest distance between points, in log f and log D (default 0.05)"),
    "epsilon": (arguments.real, "in 1D, a link lives for epsilon^2/nu_d (default 0: the macro model)"),
    "closure": (str, "at epsilon > 0, pair (default) or the paper's mean"),
}


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_flags(parser, "model", arguments.MODEL)
    arguments.add_flags(parser, "continuation", FLAGS)
    arguments.add_output(parser)


def run(args: Namespace) -> int:
    model, options = arguments.model_from(args), arguments.given(args, FLAGS)
    with printing.progress_bar("branch") as progress:
        found = solving.solve_and_save(lambda: lf.branch(model, **options, progress=progress), args)
    if args.json:
        return printing.show(found, args)
    _print_points(found)
    print()
    folds = ", ".join(f"{D:.13g}" for D in found.folds) or None
    printing.print_values(
        {**found.summary(), "folds": folds, **found.stats, "model": printing.describe(model)}
    )
    return 0


def _print_points(found: "lf.Branch") -> None:
    named = {"D": found.D, "Q": found.Q, "centre": found.centre, "energy": found.energy}
    columns = {name: values for name, values in named.items() if values is not None}
    print(" ".join(f"{name:>17}" for name in columns))
    marks = dict.fromkeys(found.folds, ", fold") | {found.D_equal_energy: ", equal energy"}
    for i, D in enumerate(found.D):
        numbers = " ".join(f"{values[i]:17.10g}" for values in columns.values())
        print(f"{numbers}  {'stable' if found.stable[i] else 'unstable'}{marks.get(D, '')}")
