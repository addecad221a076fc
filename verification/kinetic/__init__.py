"""The kinetic model, against exact solutions, its promises, the macro limit and the particles."""

from linkfield.verification.kinetic.checks import tasks

__all__ = ["tasks"]
