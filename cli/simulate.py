"""linkfield simulate"""

from argparse import ArgumentParser, Namespace

import linkfield as lf
from linkfield.cli import arguments, solving


def fraction(text: str) -> float | str:
    return text if text == "equilibrium" else arguments.real(text)


FLAGS: arguments.Flags = {
    "n": (arguments.whole, "number of particles (default 1000)"),
    "epsilon": (
        arguments.real,
        "a link lives for epsilon^2/nu_d; 0 is the limit without links (default 0)",
    ),
    "t_end": (arguments.real, "time to stop at (default 20)"),
    "dt": (arguments.real, "a fixed time step (default: it follows the forces)"),
    "seed": (arguments.whole, "seed of the random numbers (default 0)"),
    "initial": (str, "a density as a formula in x (and y), or a file with a density or positions"),
    "forces": (str, "exact or mesh, at epsilon = 0 (default exact)"),
    "cells": (arguments.whole, "nodes of the mesh across the box (default: for forces within 1%%)"),
    "delta": (
        arguments.real,
        "move that the forces may cause in a step (default L/30, or R/7.5 if less)",
    ),
    "link_fraction": (fraction, "initial links per particle, or 'equilibrium' (default 0)"),
    "links": (str, "the initial links: an earlier result, or a table of pairs of particles, counted from 0"),
    "threads": (
        arguments.whole,
        "threads for exact forces in 2D (default: NUMBA_NUM_THREADS, or every core)",
    ),
}


def add_arguments(parser: ArgumentParser) -> None:
    arguments.add_flags(parser, "model", arguments.MODEL)
    arguments.add_flags(parser, "particles", FLAGS)
    arguments.add_output(parser, in_time=True)


def run(args: Namespace) -> int:
    return solving.solve_in_time(lf.simulate, FLAGS, args)
