"""linkfield sweep"""

import itertools
import sys
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from importlib import import_module
from typing import Any

import linkfield as lf
from linkfield.cli import common
from linkfield.errors import choice

SOLVERS = ("evolve", "steady", "simulate", "kinetic")


def _flags(solver: str) -> common.Flags:
    flags: common.Flags = import_module(f"linkfield.cli.{solver}").FLAGS
    return flags


def add_arguments(parser: ArgumentParser) -> None:
    parser.epilog = "Example: linkfield sweep evolve --vary D=0.030:0.040:11 --vary ell=0.3,0.4 -o out.nc"
    solvers = parser.add_subparsers(dest="solver", required=True, metavar="SOLVER")
    for name in SOLVERS:
        command = solvers.add_parser(name, help=f"run `linkfield {name}` at every point")
        group = command.add_argument_group("sweep")
        group.add_argument(
            "--vary",
            action="append",
            required=True,
            metavar="NAME=VALUES",
            help="a list (ell=0.3,0.4), FIRST:LAST:COUNT evenly spaced (D=0.03:0.04:11), the same with :log, "
            "or every whole number (seed=0:9); repeat it for a grid",
        )
        engine = group.add_mutually_exclusive_group()
        engine.add_argument("--workers", type=int, help="number of processes (default: one for each core)")
        engine.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
        group.add_argument("--resume", action="store_true", help="keep the points that FILE already holds")
        common.add_flags(command, "model", common.MODEL)
        common.add_flags(command, name, _flags(name))
        common.add_output(command)


def _values(text: str, kind: Any) -> list[Any]:
    import numpy as np

    if ":" not in text:  # a comma within brackets belongs to a formula
        depths = itertools.accumulate((c == "(") - (c == ")") for c in text)
        marked = "".join(":" if c == "," and not depth else c for c, depth in zip(text, depths, strict=True))
        return [kind(word.strip()) for word in marked.split(":")]
    first, last, *rest = text.split(":")
    if not rest and kind in (int, common.whole):
        rest = [str(kind(last) - kind(first) + 1)]
    if len(rest) == 0 or rest[1:] not in ([], ["log"]) or not 1 <= int(rest[0]) <= 10**6:
        raise ValueError(text)
    space = np.geomspace if rest[1:] else np.linspace
    with np.errstate(all="ignore"):
        values = space(float(first), float(last), int(rest[0]))
    return [kind(f"{value:.14g}") for value in values]  # 0.033 as one would type it, not 0.033000000000000002


def _vary(texts: list[str], flags: common.Flags) -> dict[str, list[Any]]:
    vary = {}
    for text in texts:
        name, _, values = text.partition("=")
        name = choice("--vary NAME", name.strip().replace("-", "_"), flags)
        if name in vary:
            raise ValueError(f"--vary {name} is given twice: list all its values in one")
        try:
            vary[name] = _values(values, flags[name][0])
        except ValueError:
            whole = " of whole numbers" * (flags[name][0] in (int, common.whole))
            raise ValueError(f"--vary {text}: give {name}=A,B,C or {name}=FIRST:LAST:COUNT{whole}") from None
    return vary


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: install linkfield with its extra [dask]") from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"--scheduler {address}: no Dask scheduler answers there ({error})") from None
    if not client.nthreads():
        print(f"linkfield: waiting for workers to join {address}", file=sys.stderr)
    return client


def run(args: Namespace) -> int:
    from linkfield.runs.sweeps import first_model

    flags = {**common.MODEL, **_flags(args.solver)}
    vary, options = _vary(args.vary, flags), common.given(args, flags)
    points = (dict(zip(vary, point, strict=True)) for point in itertools.product(*vary.values()))
    model = first_model(options, points)
    for name in options.keys() & {"initial", "guess"}:
        options[name] = common.density_from(options[name], model, name, options.get("cells"))
    with ExitStack() as stack:
        executor = stack.enter_context(_connect(args.scheduler)) if args.scheduler else None
        control = {
            "output": args.output,
            "resume": args.resume,
            "workers": args.workers,
            "executor": executor,
        }
        progress = stack.enter_context(common.progress_bar("sweep"))
        result = lf.sweep(args.solver, model, vary, **options, **control, progress=progress)
    if args.json:
        common.print_json({"model": result.model, "settings": result.settings, **result.values})
    else:
        _print_table(result)
    if failed := result.summary()["failed"]:
        reason = result.reason[result.status == "failed"][0]
        print(
            f"linkfield: {failed} of {result.status.size} points failed, the first with {reason}",
            file=sys.stderr,
        )
    return 1 if failed else 0


def _print_table(result: Any) -> None:
    vary = result.settings["vary"]
    shown = [name for name in ("Q", "t", "energy", "stable") if name in result.values]
    columns = [result.values[name].flat for name in [*shown, "reason", "warning"]]
    rows = [[*vary, *shown, ""]]
    for point, *numbers, reason, warning in zip(itertools.product(*vary.values()), *columns, strict=True):
        note = f"failed: {reason}" if reason else f"warning: {warning}" if warning else ""
        rows.append([*map(str, point), *(f"{value:.10g}" for value in numbers), note])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
