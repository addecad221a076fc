"""What a run starts from: the values of --initial and --guess, which are formulas or files."""

from typing import TYPE_CHECKING

from linkfield.cli.streams import say

if TYPE_CHECKING:
    from linkfield.model import Model
    from linkfield.model.potential import Array


def density_from(
    text: str, model: "Model", name: str = "initial", cells: int | None = None, particles: bool = False
) -> "str | Array":
    """The formula itself, or the density (or the `particles`) in a file."""
    from linkfield.verification.reading import initial

    if not initial.is_file_name(text):
        return text
    _say_what_differs(name, text, model)
    positions = initial.positions_in(text, model) if particles else None
    return initial.density_in(name, text, model, cells) if positions is None else positions


def _say_what_differs(name: str, path: str, model: "Model") -> None:
    """A result lends its density to a run, and not its parameters."""
    from linkfield.verification.reading.results import model_in

    stored = model_in(path)
    if stored is None:
        return
    differences = [
        f"{field} = {'a function' if callable(theirs) else theirs} (here {getattr(model, field)})"
        for field, theirs in vars(stored).items()
        if theirs != getattr(model, field)
    ]
    if differences:
        say(
            "warning",
            f"--{name} {path} has other parameters than this run: {', '.join(differences)}. "
            "Give them as flags, or go on with a run's own by `linkfield continue`",
        )


def say_if_links_are_dropped(initial: str) -> None:
    """For a run that was given no --links."""
    import numpy as np

    from linkfield.verification.reading.results import result_in

    stored = result_in(initial)
    fields = {} if stored is None else vars(stored)
    if np.size(fields.get("links", fields.get("link_density", ()))):
        say("warning", f"the links start afresh: add --links {initial} to keep those of that file")
