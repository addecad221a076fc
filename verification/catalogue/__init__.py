"""The catalogue's known answers: derived by SymPy, and then used to judge linkfield's own solvers."""

from linkfield.verification.catalogue import confirmation, solvers
from linkfield.verification.suite.runner import Task


def tasks() -> dict[str, Task]:
    return confirmation.tasks() | solvers.tasks()
