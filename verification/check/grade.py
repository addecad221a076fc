"""The outcome of `check`."""

from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING

from linkfield.model import Model
from linkfield.verification.check.measures import FileGrade
from linkfield.verification.check.mistakes import Mistake

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Grade:
    """The outcome of `check`. It is true if it passed.

    Attributes
    ----------
    passed, reason
        The verdict, and its ground in words.
    order
        The observed order between the two finest grids, if there are two.
    diagnosis, mistakes
        What would explain a failure: in words (None if nothing does), and one by one.
    files
        A `FileGrade` for each file, in the order given.
    t
        The time that was graded; None for a steady state.
    reference_error, reference_method
        The relative error of the reference, in the verdict's norm, and how it was computed.
    reference_proved
        Whether it is a steady state for which a proof is stored.
    model
        The model that was solved. With a `box`, its x is measured from the centre of that.
    norm
        That of the verdict: "max", with the order of the L2 error; or at a free boundary "L1", for both.
    mass_change
        The share of its mass that the finest file has gained; 0 if its points cannot tell it from none.
    notes
        What else bears on the verdict, such as the diagnoses that these points do not allow.
    advice
        For a failure without a diagnosis: what the errors suggest.
    """

    passed: bool
    reason: str
    order: float | None
    diagnosis: str | None
    mistakes: list[Mistake]
    files: list[FileGrade]
    t: float | None
    reference_error: float
    reference_method: str
    reference_proved: bool = False
    model: Model | None = None
    norm: str = "max"
    mass_change: float = 0.0
    notes: list[str] = field(default_factory=list)
    advice: str | None = None

    def __bool__(self) -> bool:
        return self.passed

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Draw the solutions and their errors, and return the figure, after saving it if a path is given."""
        from linkfield.verification.check.picture import draw

        verdict = f"{'PASS' if self.passed else 'FAIL'}: {self.reason}"
        return draw(self.files, self.order, [verdict, self.diagnosis or ""], path)
