"""Flags and output that several commands share. Importing this must stay cheap: no Numba."""

import dataclasses
import json
import math
import re
from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import linkfield as lf
from linkfield.cli.starting import density_from as density_from, say_if_links_are_dropped
from linkfield.cli.streams import say

if TYPE_CHECKING:
    from linkfield.model import Model
    from linkfield.runs.results import Result

# A command's options by Python name, each with its type and help. A flag left out takes Python's default.
Flags = Mapping[str, tuple[Callable[[str], Any], str]]

_SMALL = 1e-3  # the share of a potential's variation that a cut may drop: the default tolerance of `check`


class _BadValue(ArgumentTypeError, ValueError):
    """A ValueError whose message argparse passes on."""


def real(text: str) -> float:
    """A number, which may be written as a formula, like pi/2."""
    try:
        return float(text)
    except ValueError:
        from linkfield.model import formula

        try:
            return float(formula.parse("the value", text, [], {})())
        except ValueError:
            raise _BadValue(f"{text[:60]!r} is neither a number nor a formula such as pi/2") from None


def whole(text: str) -> int:
    """An integer, which may be written like 1e6 or 2^10."""
    if text.isdecimal():
        return int(text)
    value = real(text)
    if not value.is_integer():
        raise _BadValue(f"{text[:60]!r} is not a whole number")
    return int(value)


MODEL: Flags = {
    "dim": (whole, "1 or 2 (default 1)"),
    "L": (real, "half the side of the box (default 3)"),
    "R": (real, "range of the interaction: at most L, or with walls up to inf (default 0.75)"),
    "ell": (real, "rest length of a link (default 0.3)"),
    "D": (real, "diffusion coefficient (default 0.0338)"),
    "kappa": (real, "stiffness of a link; 0 for no interaction (default 2)"),
    "nu_f": (real, "rate at which links form (default 1)"),
    "nu_d": (real, "rate at which links break (default 1)"),
    "potential": (str, "link energy as a formula in r, in place of the springs"),
    "boundary": (str, "periodic (default) or walls"),
    "external": (str, "external potential W as a formula in x (and y)"),
    "m": (real, "exponent of the diffusion term, at least 1 (default 1)"),
    "mass": (real, "total mass (default 1)"),
}


def add_flags(parser: ArgumentParser, title: str, flags: Flags) -> None:
    group = parser.add_argument_group(title)
    for name, (kind, purpose) in flags.items():
        group.add_argument(f"--{name.replace('_', '-')}", type=kind, help=purpose, default=SUPPRESS)


def given(args: Namespace, flags: Flags) -> dict[str, Any]:
    """The flags that the user gave, as keyword arguments."""
    return {name: getattr(args, name) for name in flags if hasattr(args, name)}


def model_from(args: Namespace) -> "Model":
    """The model that the flags state."""
    model = lf.Model(**given(args, MODEL))
    if not hasattr(args, "R"):
        warn_if_cut(model)
    return model


def warn_if_cut(model: "Model") -> None:
    """Warn if a potential of the user's still varies beyond R, which they left at its default."""
    import numpy as np

    whole_box = 2 * model.L * math.sqrt(model.dim) if model.walls else model.L
    if model.potential is None or model.R >= whole_box:
        return
    kept = model.link.U(np.linspace(model.R / 16, model.R, 64))
    lost = model.link.U(np.linspace(model.R, whole_box, 256))
    lost = lost[np.isfinite(lost)]
    if lost.size and np.ptp(lost) > _SMALL * np.ptp(kept[np.isfinite(kept)]):
        widest = "inf" if model.walls else f"{model.L:.16g}"
        say(
            "warning",
            f"the potential is cut off at the default R = {model.R:g}, where it is not small: "
            f"give --R {widest} for the widest range, or --R {model.R:g} to keep the cut",
        )


def describe(model: "Model") -> str:
    """The parameters that shape the equation, on one line."""
    names = ["dim", "L", "R", "D"]
    if model.potential is None:
        names += ["ell", "kappa"]
    else:
        names += ["potential", *re.findall(r"\b(ell|kappa)\b", str(model.potential))]
    shown = {name: getattr(model, name) for name in [*names, "nu_f", "nu_d"]} | model.extensions
    return ", ".join(f"{name} = {_brief(value)}" for name, value in shown.items())


def _brief(value: object) -> str:
    return f"{value:.13g}" if isinstance(value, float) else str(value)


def add_output(parser: ArgumentParser, *, in_time: bool = False) -> None:
    """Add -o and --json, and for a run in time --save-every and --resume."""
    group = parser.add_argument_group("output")
    group.add_argument("-o", "--output", metavar="FILE", help="write the result to a .nc or .csv file")
    group.add_argument("--json", action="store_true", help="print one JSON object")
    if in_time:
        group.add_argument("--save-every", type=real, metavar="T", help="store a snapshot every T in time")
        group.add_argument("--resume", action="store_true", help="go on from the checkpoint in FILE")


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
    """Convert to what strict JSON holds. NaN and infinity become null, but an unlimited R is "inf"."""
    if isinstance(value, lf.Model) and math.isinf(value.R):
        value = vars(value) | {"R": "inf"}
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
        print(f"{name:<{width}}  {_brief(value)}")


def show(result: "Result", args: Namespace) -> int:
    """Print a result, as JSON or for reading, and return the exit status."""
    if args.json:
        print_json(result)
    else:
        print_values({**result.summary(), **result.stats, "model": describe(result.model)})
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


def options_from(args: Namespace, flags: Flags, model: "Model", command: str) -> dict[str, Any]:
    """The given flags of a solver in time, with the files that they name read."""
    options = given(args, flags)
    particles = command == "simulate"
    if "initial" in options:
        if "links" in flags and "links" not in options:
            say_if_links_are_dropped(options["initial"])
        cells = None if particles else options.get("cells")  # for particles, that is the force mesh
        options["initial"] = density_from(options["initial"], model, "initial", cells, particles)
    if particles and "links" in options:
        from linkfield.verification.reading.results import links_in

        if isinstance(options.get("initial", ""), str):
            raise ValueError(
                "--links joins particles by their numbers: give their positions with --initial FILE"
            )
        options["links"] = links_in(options["links"], len(options["initial"]))
    return options


def solve_in_time(solver: Callable[..., "Result"], flags: Flags, args: Namespace) -> int:
    """Run `evolve`, `simulate` or `evolve_kinetic` as the flags say, and print the result."""
    model = model_from(args)
    options = options_from(args, flags, model, args.command)
    with progress_bar(args.command) as progress:
        result = solver(model, **options, **control_from(args), progress=progress)
    return show(result, args)


def control_from(args: Namespace) -> dict[str, Any]:
    """The flags that `add_output` adds for a run in time."""
    return {"output": args.output, "resume": args.resume, "save_every": args.save_every}
