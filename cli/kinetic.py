"""linkfield kinetic"""

from argparse import ArgumentParser, Namespace

import linkfield as lf
from linkfield.cli import arguments, solving

FLAGS: arguments.Flags = {
    "epsilon": (arguments.real, "a link lives for epsilon^2/nu_d (default 0.1)"),
    "closure": (str, "mean, the paper's (default), or pair, which agrees with the particles"),
    "cells": (arguments.whole, "number of cells (default 100)"),
    "initial": (str, "initial density: a formula in x, or a file"),
    "links": (str, "initial link density: a formula in x and y, or a result's file (default: equilibrium)"),
    "t_end": (arguments.real, "stop at this time (default 20)"),
    "rtol": (arguments.real, "relative error allowed in one step (default 1e-6)"),
    "source": (str, "source of particles: a formula in x and t"),
    "link_source": (str, "source of links: a formula in x, y and t"),
    "max_steps": (arguments.whole, "limit on steps (default 1 million)"),
}


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_flags(parser, "model", arguments.MODEL)
    arguments.add_flags(parser, "run", FLAGS)
    arguments.add_output(parser, in_time=True)


def run(args: Namespace) -> int:
    if getattr(args, "links", "").lower().endswith((".nc", ".csv")):
        stored = lf.load(args.links)
        if not isinstance(stored, lf.KineticEvolution):
            raise ValueError(f"links = {args.links!r} holds no link density: give a file from `kinetic`")
        args.links = stored.link_density
    return solving.solve_in_time(lf.evolve_kinetic, FLAGS, args)
