"""linkfield kinetic"""

from argparse import ArgumentParser, Namespace

import linkfield as lf
from linkfield.cli import common

FLAGS: common.Flags = {
    "epsilon": (common.real, "a link lives for epsilon^2/nu_d (default 0.1)"),
    "closure": (str, "mean, the paper's (default), or pair, which agrees with the particles"),
    "cells": (common.whole, "number of cells (default 100)"),
    "initial": (str, "initial density: a formula in x, or a file"),
    "links": (str, "initial link density: a formula in x and y, or a result's file (default: equilibrium)"),
    "t_end": (common.real, "stop at this time (default 20)"),
    "rtol": (common.real, "relative error allowed in one step (default 1e-6)"),
    "source": (str, "source of particles: a formula in x and t"),
    "link_source": (str, "source of links: a formula in x, y and t"),
    "max_steps": (common.whole, "limit on steps (default 1 million)"),
}


def add_arguments(parser: ArgumentParser) -> None:
    common.add_flags(parser, "model", common.MODEL)
    common.add_flags(parser, "run", FLAGS)
    common.add_output(parser, in_time=True)


def run(args: Namespace) -> int:
    if getattr(args, "links", "").lower().endswith((".nc", ".csv")):
        stored = lf.load(args.links)
        if not isinstance(stored, lf.KineticEvolution):
            raise ValueError(f"links = {args.links!r} holds no link density: give a file from `kinetic`")
        args.links = stored.link_density
    return common.solve_in_time(lf.evolve_kinetic, FLAGS, args)
