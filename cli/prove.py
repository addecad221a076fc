"""linkfield prove"""

from argparse import ArgumentParser, Namespace
from typing import Any

import linkfield as lf
from linkfield.cli import arguments, printing, starting

STATE: arguments.Flags = {
    "guess": (str, "prove the state near this formula or file, stable or not (default: the lowest energy)"),
}
BRANCH: arguments.Flags = {
    "D_min": (arguments.real, "follow it until D falls to this (default: half the threshold)"),
}
_SHOWN_DIGITS = 13  # of the parameters, on the line that describes the model


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("file", nargs="?", help="a saved steady state or branch, in place of the model flags")
    parser.add_argument(
        "--branch", action="store_true", help="prove the folds and equal energy of a 1D branch"
    )
    parser.add_argument(
        "--digits", type=arguments.whole, help="decimal places of Q and the energy (default 22, in 2D 14)"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON object, with bounds as text")
    arguments.add_flags(parser, "model", arguments.MODEL)
    arguments.add_flags(parser, "steady state", STATE)
    arguments.add_flags(parser, "branch", BRANCH)


def run(args: Namespace) -> int:
    from linkfield.verification.proofs.entry import prove

    proof = prove(_load(args) if args.file else _solve(args), digits=args.digits)
    if args.json:
        printing.print_json(proof)
        return 0
    values = {name: _text(value) for name, value in vars(proof).items() if name != "model"}
    values["model"] = printing.describe(proof.model)
    numbers = {name: value for name, value in vars(proof.model).items() if isinstance(value, float)}
    if longer := [f"{name} = {x!r}" for name, x in numbers.items() if float(f"{x:.{_SHOWN_DIGITS}g}") != x]:
        values["exactly"] = ", ".join(longer)
    printing.print_values(values)
    return 0


def _load(args: Namespace) -> Any:
    _refuse(args, {**arguments.MODEL, **STATE, **BRANCH}, f"{args.file} states its own model and result")
    result = lf.load(args.file)
    if args.branch and not isinstance(result, lf.Branch):
        raise ValueError(f"--branch was given, but {args.file} holds no branch: leave it out")
    return result


def _solve(args: Namespace) -> Any:
    from linkfield.verification.proofs.entry import require_scope

    model = arguments.model_from(args)
    require_scope(model, branch=args.branch)
    if args.branch:
        _refuse(args, STATE, "a branch starts at the threshold")
        return lf.branch(model, **arguments.given(args, BRANCH))
    _refuse(args, BRANCH, "it is for --branch")
    guess = starting.density_from(args.guess, model, "guess") if hasattr(args, "guess") else None
    return lf.steady_state(model, guess)


def _refuse(args: Namespace, flags: arguments.Flags, reason: str) -> None:
    if given := [f"--{name.replace('_', '-')}" for name in arguments.given(args, flags)]:
        raise ValueError(f"leave out {', '.join(given)}: {reason}")


def _text(value: object) -> str:
    """Every digit, since rounding a bound could make it false."""
    if isinstance(value, tuple):
        return f"[{value[0]}, {value[1]}]"
    if isinstance(value, list):
        return ", ".join(map(_text, value)) or "None"
    return str(value)
