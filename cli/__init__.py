"""The linkfield command. Each subcommand is the module of that name, with `add_arguments` and `run`."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from linkfield import __version__
from linkfield.cli.streams import say, survive_any_encoding
from linkfield.errors import ConvergenceError
from linkfield.runs.interrupts import Insistent

COMMANDS = {
    "verify": "recompute the paper's numbers and run every other check",
    "onset": "find where and how the uniform state loses stability",
    "evolve": "solve the aggregation-diffusion equation in time",
    "steady": "find a steady state to twelve digits, with its stability",
    "branch": "follow steady states in D, round folds",
    "prove": "prove that a steady state exists, and enclose its values",
    "simulate": "run the particle model",
    "study": "compare the particles with the macroscopic equation, as the paper does and in 2D",
    "kinetic": "solve for the densities of particles and links",
    "continue": "go on with a finished run to a later time, with its own parameters",
    "sweep": "run a solver over a grid of parameters and seeds",
    "cases": "list the catalogue of test problems, or print one",
    "reference": "write a case's initial data and answer on your grid",
    "check": "grade another code's output, and say what is wrong with it",
    "plot": "draw a stored result",
    "figures": "recompute the paper's figures",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


def _attach_values(words: Sequence[str]) -> list[str]:
    """Write `--potential -3*cos(r)` with an equals sign, or argparse takes the value for a flag."""
    joined: list[str] = []
    for word in words:
        is_value = word.startswith("-") and not word.startswith(("--", "-o")) and word not in ("-h", "-")
        if (
            is_value
            and joined
            and joined[-1].startswith("--")
            and joined[-1] != "--"
            and "=" not in joined[-1]
        ):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _run(words: Sequence[str]) -> int:
    parser = _Parser(
        prog="linkfield",
        description="The aggregation-diffusion equation, and the particles whose limit it is.",
    )
    parser.add_argument("--version", action="version", version=f"linkfield {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        if words and words[0] == name:  # only the chosen command is imported
            module = import_module(f"linkfield.cli.{name}")
            module.add_arguments(command)
    args = parser.parse_args(words)
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: say("warning", message)
        return int(module.run(args))


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. Returns 0 if all is well, 1 for a failed check or solve, and 2 for bad input."""
    survive_any_encoding()
    try:
        with Insistent():  # an import can swallow a Ctrl-C
            return _run(_attach_values(sys.argv[1:] if argv is None else argv))
    except BrokenPipeError:  # the reader, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, OSError, MemoryError, ConvergenceError) as error:
        say("error", str(error) or "out of memory")
        return 1 if isinstance(error, ConvergenceError) else 2
    except KeyboardInterrupt as interrupt:
        say("interrupted", str(interrupt) or "stopped before the end")
        return 130
