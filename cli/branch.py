"""linkfield branch"""

from argparse import ArgumentParser, Namespace

import linkfield as lf
from linkfield.cli import common

FLAGS: common.Flags = {
    "D_min": (common.real, "stop where D falls to this (default: half the threshold)"),
    "pattern": (str, "in 2D, stripes or squares (default: the one that is stable at onset, or else squares)"),
    "step": (common.real, "largest distance between points, in log f and log D (default 0.05)"),
}


def add_arguments(parser: ArgumentParser) -> None:
    common.add_flags(parser, "model", common.MODEL)
    common.add_flags(parser, "continuation", FLAGS)
    common.add_output(parser)


def run(args: Namespace) -> int:
    model, options = common.model_from(args), common.given(args, FLAGS)
    with common.progress_bar("branch") as progress:
        found = common.solve_and_save(lambda: lf.branch(model, **options, progress=progress), args)
    if args.json:
        return common.show(found, args)
    print(f"{'D':>17} {'Q':>17} {'energy':>17}")
    marks = dict.fromkeys(found.folds, ", fold") | {found.D_equal_energy: ", equal energy"}
    for D, Q, energy, stable in zip(found.D, found.Q, found.energy, found.stable, strict=True):
        print(
            f"{D:17.10g} {Q:17.10g} {energy:17.10g}  {'stable' if stable else 'unstable'}{marks.get(D, '')}"
        )
    print()
    folds = ", ".join(f"{D:.13g}" for D in found.folds) or None
    common.print_values({**found.summary(), "folds": folds, **found.stats})
    return 0
