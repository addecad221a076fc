"""`evolve(accuracy=...)`: choose the scheme, the grid and the tolerance, and estimate the error."""

from linkfield.macro.accuracy.search import AccuracyError, Choices, Wish, to_accuracy

__all__ = ["AccuracyError", "Choices", "Wish", "to_accuracy"]
