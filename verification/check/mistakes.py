"""A mistake, and the trial that it must stand: to remove most of a file's error."""

import math
from dataclasses import dataclass

from linkfield.model.potential import Array
from linkfield.verification.check.answers import Answer
from linkfield.verification.check.comparison import Submission

REMAINDER = 1 / 3  # the share of the L2 error that a mistake may leave, unless it resembles a sound scheme's
EXPLAINED = 0.01  # with so little left, no other mistake is looked for


@dataclass(frozen=True)
class Mistake:
    """A mistake that would explain a wrong solution.

    Attributes
    ----------
    kind
        In the equation: "time", "D", "mD", "interaction", "sign", "range", "external", "external sign",
        "periodic", "images", "walls", "leak" or "mass". In the file: "mass", "cell masses", "shift", "grid",
        "averages", "points" or "axes".
    factor
        The fitted factor; for a shift, its length in cells; for a leak, the share of the mass that is left.
    remainder
        The share of the L2 error that is left once the reference makes the same mistake.
    text
        In plain words.
    """

    kind: str
    factor: float | None
    remainder: float
    text: str


class Trial:
    """A file beside the right answer.

    Attributes
    ----------
    density, expected
        The right density in its best position, and its values at the file's points.
    error
        The root mean square of the difference.
    mass
        The file's mass, as a multiple of the right one.
    """

    def __init__(self, answer: Answer, given: Submission) -> None:
        self.answer = answer
        self.given = given
        self.points = given.points
        self.density = given.placed(answer.density)
        self.expected = self.density.on(self.points)
        self.error = given.distance(self.expected)
        self.relative_error = self.error / self.points.size(self.expected)
        self.mass = self.points.integral(given.f) / self.points.integral(self.expected)

    def left(self, expected: Array | None) -> float:
        """The share of the error that is left if these values are expected instead."""
        return math.inf if expected is None else self.given.distance(expected) / self.error


def in_words(mistakes: list[Mistake]) -> str | None:
    texts = "; or ".join(mistake.text for mistake in mistakes)
    return f"{texts} (these data cannot tell which)" if len(mistakes) > 1 else texts or None


def figure(value: float) -> str:
    """Three digits, and more for a value near 1."""
    digits = 3 if abs(value - 1) > 0.02 else min(12, 2 - int(math.log10(abs(value - 1) + 1e-12) - 1))
    return f"{value:#.{digits}g}".rstrip(".")
