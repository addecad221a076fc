"""The equation: its parameters, potentials and formulas, the grid, and the linear theory."""

from linkfield.model.parameters import Model

__all__ = ["Model"]
