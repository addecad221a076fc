"""`onset`: where and how the uniform state loses stability."""

from dataclasses import dataclass

from linkfield.kinetic.closures import checked_epsilon, closure_of, require_links
from linkfield.kinetic.threshold import Search
from linkfield.model import Model
from linkfield.model.theory import threshold
from linkfield.runs.results import Result

_PROMISED = 1e-6  # the relative error of D_c, beyond which the note gives the cause


@dataclass(frozen=True, eq=False, kw_only=True)
class Onset(Result):
    """The loss of stability of the uniform state. What does not apply is None, and `note` says why.

    Attributes
    ----------
    D_c
        The uniform state is stable for D > D_c, and unstable just below.
    mode
        The first unstable mode: k in 1D, and (k_x, k_y) with k_x >= k_y >= 0 in 2D.
    kind
        "supercritical" (continuous) or "subcritical".
    pattern
        "stripes" or "squares", for a continuous transition in 2D.
    c, d
        The signed cubic coefficients of a mode with itself and, in 2D, with the one at right angles.
    """

    D_c: float | None = None
    mode: int | tuple[int, int] | None = None
    kind: str | None = None
    pattern: str | None = None
    c: float | None = None
    d: float | None = None
    note: str | None = None

    @property
    def epsilon(self) -> float:
        """A link lives for epsilon²/nu_d on average. 0 is the macro model."""
        return float(self.settings.get("epsilon", 0.0))

    @property
    def closure(self) -> str | None:
        """The closure of the kinetic model, or None for the macro model."""
        return self.settings.get("closure")

    @property
    def error(self) -> float | None:
        """At epsilon > 0, an estimate from above of the relative error of D_c."""
        return self.stats.get("error")


def onset(model: Model, epsilon: float = 0.0, closure: str = "pair") -> Onset:
    """Find the threshold in D, the first unstable mode and the kind of transition, whatever `model.D` is.

    Parameters
    ----------
    epsilon
        A link lives for epsilon²/nu_d on average. Above 0, the threshold is that of the kinetic model, and
        the kind of transition is left to `branch`.
    closure
        "pair", which agrees with the particles, or the paper's "mean". At epsilon = 0 they are the same.

    Examples
    --------
    >>> round(onset(Model(), epsilon=0.125).D_c, 6)
    0.032089
    """
    epsilon = checked_epsilon(epsilon)
    link_model = closure_of(model, epsilon, closure)
    if epsilon == 0:
        return Onset(model=model, **vars(threshold(model)))
    require_links(model, "onset at epsilon > 0", "epsilon = 0")
    settings = {"epsilon": epsilon, "closure": closure}
    search = Search(model, link_model)
    found = search.threshold()
    if found is None:
        note = "the uniform state is stable for every D"
        if search.floor:
            note += f" (searched down to {search.floor:.2g})"
        return Onset(model=model, settings=settings, stats={"searched_down_to": search.floor}, note=note)
    notes = ["the amplitude equations hold only at epsilon = 0"]
    if model.dim == 1:
        notes = ["at epsilon > 0, `branch` shows the kind of transition"]
    if found.wrapping > _PROMISED:
        cause = "links wrap round the box, and D_c is for links on the plane, which do not"
        notes.insert(0, f"{cause}: the two may differ by {100 * found.wrapping:.2g}%")
    return Onset(
        model=model,
        settings=settings,
        stats={"error": found.error + found.wrapping},
        D_c=found.D_c,
        mode=found.mode[0] if model.dim == 1 else found.mode,
        note="; ".join(notes),
    )
