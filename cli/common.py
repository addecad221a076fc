"""Flags and output that several commands share. Importing this must stay cheap: no Numba."""

import dataclasses
import json
import math
from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import linkfield as lf

if TYPE_CHECKING:
    from linkfield.model import Model
    from linkfield.runs.results import Result

# A command's options by Python name, each with its type and help. A flag left out takes Python's default.
Flags = Mapping[str, tuple[Callable[[str], Any], str]]


def whole(text: str) -> int:
    """An integer, which may be written like 1e6."""
    if text.isdigit():
        return int(text)
    if not float(text).is_integer():
        raise ValueError(text)
    return int(float(text))


MODEL: Flags = {
    "dim": (int, "1 or 2 (default 1)"),
    "L": (float, "half the side of the periodic box (default 3)"),
    "R": (float, "distance within which particles link, at most L (default 0.75)"),
    "ell": (float, "rest length of a link (default 0.3)"),
    "D": (float, "diffusion coefficient (default 0.0338)"),
    "kappa": (float, "stiffness of a link (default 2)"),
    "nu_f": (float, "rate at which links form (default 1)"),
    "nu_d": (float, "rate at which links break (default 1)"),
    "potential": (str, "link energy as a formula in r, in place of the springs"),
    "boundary": (str, "periodic (default) or walls"),
    "external": (str, "external potential W as a formula in x (and y)"),
    "m": (float, "exponent of the diffusion term, at least 1 (default 1)"),
    "mass": (float, "total mass (default 1)"),
}


def add_flags(parser: ArgumentParser, title: str, flags: Flags) -> None:
    group = parser.add_argument_group(title)
    for name, (kind, purpose) in flags.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=kind, help=purpose, default=SUPPRESS)


def given(args: Namespace, flags: Flags) -> dict[str, Any]:
    """The flags that the user gave, as keyword arguments."""
    return {name: getattr(args, name) for name in flags if hasattr(args, name)}


def model_from(args: Namespace) -> "Model":
    model: Model = lf.Model(**given(args, MODEL))
    return model


def add_output(parser: ArgumentParser, *, in_time: bool = False) -> None:
    """Add -o and --json, and for a run in time --save-every and --resume."""
    group = parser.add_argument_group("output")
    group.add_argument("-o", "--output", metavar="FILE", help="write the result to a .nc or .csv file")
    group.add_argument("--json", action="store_true", help="print one JSON object")
    if in_time:
        group.add_argument("--save-every", type=float, metavar="T", help="store a snapshot every T in time")
        group.add_argument("--resume", action="store_true", help="go on from the checkpoint in FILE")


def density_from(
    text: str, model: "Model", name: str = "initial", cells: int | None = None, particles: bool = False
) -> Any:
    """The value of --initial or --guess: a formula, or the density (or the `particles`) in a file."""
    from linkfield.verification.reading import initial

    if not initial.is_file_name(text):
        return text
    positions = initial.positions_in(text, model) if particles else None
    return initial.density_in(name, text, model, cells) if positions is None else positions


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """A function that shows the fraction done on stderr, if that is a terminal."""
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(
        desc=label, total=1000, disable=None, leave=False, delay=0.2, miniters=0, bar_format=layout
    ) as bar:
        yield lambda fraction: bar.update(max(0, min(1000, int(1000 * fraction)) - bar.n))


def plain(value: Any) -> Any:
    """Convert to what strict JSON holds. NaN and infinity become null."""
    if dataclasses.is_dataclass(value):
        value = {item.name: getattr(value, item.name) for item in dataclasses.fields(value)}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(value: Any) -> None:
    print(json.dumps(plain(value), allow_nan=False, default=str))


def print_values(values: Mapping[str, Any]) -> None:
    width = max(map(len, values), default=0)
    for name, value in values.items():
        print(f"{name:<{width}}  {f'{value:.13g}' if isinstance(value, float) else value}")


def show(result: "Result", args: Namespace) -> int:
    """Print a result, as JSON or for reading, and return the exit status."""
    if args.json:
        print_json(result)
    else:
        print_values({**result.summary(), **result.stats})
    return 0


def solve_and_save(solve: Callable[[], Any], args: Namespace) -> Any:
    """Return what `solve` returns, and write it to the file of -o, which is checked first."""
    from linkfield.runs.storage import check_writable

    if args.output:
        check_writable(args.output)
    result = solve()
    if args.output:
        result.save(args.output)
    return result


def solve_in_time(solver: Callable[..., "Result"], flags: Flags, args: Namespace) -> int:
    """Run `evolve`, `simulate` or `evolve_kinetic` as the flags say, and print the result."""
    model, options = model_from(args), given(args, flags)
    if "initial" in options:
        particles = args.command == "simulate"
        cells = None if particles else options.get("cells")  # for particles, that is the force mesh
        options["initial"] = density_from(options["initial"], model, "initial", cells, particles)
    with progress_bar(args.command) as progress:
        control = {"output": args.output, "resume": args.resume, "save_every": args.save_every}
        result = solver(model, **options, **control, progress=progress)
    return show(result, args)
