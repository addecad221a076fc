"""`onset`: where and how the uniform state loses stability."""

from dataclasses import dataclass

from linkfield.model import Model
from linkfield.model.theory import threshold
from linkfield.runs.results import Result


@dataclass(frozen=True, eq=False, kw_only=True)
class Onset(Result):
    """The loss of stability of the uniform state. What does not apply is None, and `note` says why.

    Attributes
    ----------
    D_c
        The uniform state is unstable for D < D_c.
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


def onset(model: Model) -> Onset:
    """Find the threshold in D, the first unstable mode and the kind of transition, whatever `model.D` is."""
    return Onset(model=model, **vars(threshold(model)))
