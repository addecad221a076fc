"""linkfield sweep"""

import atexit
import gc
import itertools
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

import linkfield as lf
from linkfield.cli import arguments, printing, solving
from linkfield.cli.streams import say
from linkfield.errors import choice

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from linkfield.runs.sweeps import Axes, Sweep

SOLVERS = ("evolve", "steady", "simulate", "kinetic")

_PATIENCE = 10  # seconds for a scheduler to answer
_DIGITS = 14  # of a value within a range: 0.033 as one would type it, not 0.033000000000000002


class _Values(NamedTuple):
    """Those of one --vary, which are counted before they are made."""

    length: int
    make: Callable[[], list[Any]]


def _flags(solver: str) -> arguments.Flags:
    flags: arguments.Flags = import_module(f"linkfield.cli.{solver}").FLAGS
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
        engine.add_argument(
            "--workers", type=arguments.whole, help="number of processes (default: one for each core)"
        )
        engine.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
        group.add_argument("--resume", action="store_true", help="keep the points that FILE already holds")
        arguments.add_flags(command, "model", arguments.MODEL)
        arguments.add_flags(command, name, _flags(name))
        arguments.add_output(command)


def _values(text: str, kind: Callable[[str], Any]) -> _Values:
    if ":" not in text:  # a comma within brackets belongs to a formula
        depths = itertools.accumulate({"(": 1, ")": -1}.get(c, 0) for c in text)
        marked = "".join(":" if c == "," and not depth else c for c, depth in zip(text, depths, strict=True))
        listed = [kind(word.strip()) for word in marked.split(":")]
        return _Values(len(listed), listed.copy)
    match text.split(":"):
        case [first, last] if kind is arguments.whole and kind(first) <= kind(last):
            return _Values(kind(last) - kind(first) + 1, partial(list, range(kind(first), kind(last) + 1)))
        case [first, last, count, *scale] if scale in ([], ["log"]) and arguments.whole(count) > 0:
            length = arguments.whole(count)
            return _Values(length, partial(_spaced, first, last, length, kind, log=bool(scale)))
    raise ValueError(text)


def _spaced(first: str, last: str, length: int, kind: Callable[[str], Any], log: bool) -> list[Any]:
    import numpy as np

    with np.errstate(all="ignore"):
        values = (np.geomspace if log else np.linspace)(arguments.real(first), arguments.real(last), length)
    if not np.isfinite(values).all():
        raise ValueError(first, last)
    words = [first, *(f"{value:.{_DIGITS}g}" for value in values[1:-1]), last]
    return [kind(word) for word in words[:length]]


@contextmanager
def _explained(name: str, text: str, flags: arguments.Flags) -> Iterator[None]:
    try:
        yield
    except ValueError:
        whole = " of whole numbers" if flags[name][0] is arguments.whole else ""
        raise ValueError(f"--vary {text}: give {name}=A,B,C or {name}=FIRST:LAST:COUNT{whole}") from None


def _vary(texts: list[str], flags: arguments.Flags) -> "Axes":
    from linkfield.runs.sweeps import require_size

    found: dict[str, _Values] = {}
    for text in texts:
        name, _, values = text.partition("=")
        name = choice("--vary NAME", name.strip().replace("-", "_"), flags)
        if name in found:
            raise ValueError(f"--vary {name} is given twice: list all its values in one")
        with _explained(name, text, flags):
            found[name] = _values(values, flags[name][0])
    require_size(values.length for values in found.values())
    axes = {}
    for name, text in zip(found, texts, strict=True):
        with _explained(name, text, flags):
            axes[name] = found[name].make()
    return axes


@contextmanager
def _connected(address: str) -> Iterator["Executor"]:
    from linkfield.runs.parallel import briefly

    try:
        from distributed import Client
    except ImportError:
        raise ValueError("--scheduler needs Dask: install linkfield with its extra [dask]") from None
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"--scheduler {address}: no Dask scheduler answers there ({error})") from None
    try:
        if not client.nthreads():
            say("note", f"waiting for workers to join {address}")
        yield client
    finally:
        briefly(client.close)
        atexit.register(gc.freeze)  # or Python's exit would search all of Dask's objects for garbage


def run(args: Namespace) -> int:
    from linkfield.runs.sweeps import first_model

    flags = {**arguments.MODEL, **_flags(args.solver)}
    vary = _vary(args.vary, flags)
    model = first_model(arguments.given(args, arguments.MODEL), vary)
    if not hasattr(args, "R") and "R" not in vary:
        arguments.warn_if_cut(model)
    options = solving.options_from(args, flags, model, args.solver)
    connection = _connected(args.scheduler) if args.scheduler else nullcontext()
    with connection as executor, printing.progress_bar("sweep") as progress:
        result = lf.sweep(
            args.solver,
            model,
            vary,
            workers=args.workers,
            executor=executor,
            output=args.output,
            resume=args.resume,
            progress=progress,
            **options,
        )
    if args.json:
        printing.print_json({"model": result.model, "settings": result.settings, **result.values})
    else:
        _print_table(result)
        print(f"model of the first valid point: {printing.describe(result.model)}")
    if failed := result.summary()["failed"]:
        reason = result.reason[result.status == "failed"][0]
        say("error", f"{failed} of {result.status.size} points failed, the first with {reason}")
    return 1 if failed else 0


def _print_table(result: "Sweep") -> None:
    vary = result.settings["vary"]
    shown = [name for name in ("Q", "t", "energy", "stable") if name in result.values]
    columns = [result.values[name].flat for name in [*shown, "reason", "warning"]]
    rows = [[*vary, *shown, ""]]
    for point, *numbers, reason, warning in zip(itertools.product(*vary.values()), *columns, strict=True):
        note = f"warning: {warning}" if warning else ""
        if reason:
            note = f"failed: {reason}"
        rows.append([*map(str, point), *(f"{value:.10g}" for value in numbers), note])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())
