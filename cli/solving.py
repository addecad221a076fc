"""From the flags to a solver, and from its result to a file and the screen."""

from argparse import Namespace
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from linkfield.cli.arguments import Flags, control_from, given, model_from
from linkfield.cli.printing import progress_bar, show
from linkfield.cli.starting import density_from, say_if_links_are_dropped

if TYPE_CHECKING:
    from linkfield.model import Model
    from linkfield.runs.results import Result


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
