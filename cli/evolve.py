"""linkfield evolve"""

from argparse import ArgumentParser, Namespace

import linkfield as lf
from linkfield.cli import arguments, solving

FLAGS: arguments.Flags = {
    "cells": (arguments.whole, "cells along each axis (default 100)"),
    "initial": (str, "initial density: a formula in x (and y), or a file"),
    "t_end": (arguments.real, "stop at this time"),
    "accuracy": (arguments.real, "the error to reach at --t-end; it chooses the scheme, the grid and --rtol"),
    "norm": (str, "in which --accuracy is measured: max (default), or l1"),
    "effort": (arguments.real, "a factor on the work that --accuracy may spend (default 1)"),
    "steady_tol": (arguments.real, "stop when xi* falls below this (default 1e-7, unless --t-end is given)"),
    "scheme": (str, "implicit (default), upwind or spectral"),
    "kernel": (str, "exact (default), or the paper's corners"),
    "rtol": (arguments.real, "relative error allowed in time (default 1e-6)"),
    "dt": (arguments.real, "a fixed step, in place of error control"),
    "source": (str, "source term: a formula in x (and y) and t"),
    "max_steps": (arguments.whole, "limit on steps (default 50000; more for the other schemes)"),
}


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_flags(parser, "model", arguments.MODEL)
    arguments.add_flags(parser, "run", FLAGS)
    arguments.add_output(parser, in_time=True)


def run(args: Namespace) -> int:
    return solving.solve_in_time(lf.evolve, FLAGS, args)
