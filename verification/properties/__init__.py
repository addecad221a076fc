"""The promises and symmetries of every scheme, on random problems; and the same tests for other steppers."""

from linkfield.verification.properties.cases import Case, explicit_step
from linkfield.verification.properties.equilibria import Table
from linkfield.verification.properties.schemes import tasks
from linkfield.verification.properties.steppers import property_tests

__all__ = ["Case", "Table", "explicit_step", "property_tests", "tasks"]
