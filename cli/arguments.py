"""Flags that several commands share. Importing this must stay cheap: no Numba."""

import math
from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import linkfield as lf
from linkfield.cli.streams import say

if TYPE_CHECKING:
    from linkfield.model import Model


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


def add_output(parser: ArgumentParser, *, in_time: bool = False) -> None:
    """Add -o and --json, and for a run in time --save-every and --resume."""
    group = parser.add_argument_group("output")
    group.add_argument("-o", "--output", metavar="FILE", help="write the result to a .nc or .csv file")
    group.add_argument("--json", action="store_true", help="print one JSON object")
    if in_time:
        group.add_argument("--save-every", type=real, metavar="T", help="store a snapshot every T in time")
        group.add_argument("--resume", action="store_true", help="go on from the checkpoint in FILE")


def control_from(args: Namespace) -> dict[str, Any]:
    """The flags that `add_output` adds for a run in time."""
    return {"output": args.output, "resume": args.resume, "save_every": args.save_every}
