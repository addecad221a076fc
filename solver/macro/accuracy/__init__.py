"""`evolve(accuracy=...)`: choose the method, the grid and the tolerance, and estimate the error."""

from linkfield.macro.accuracy.search import AccuracyError, Choices, Request, to_accuracy

__all__ = ["AccuracyError", "Choices", "Request", "to_accuracy"]
