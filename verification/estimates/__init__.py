"""Stated errors against true ones, warnings and units, on problems composed of unkind features."""

from linkfield.verification.estimates.searches import tasks

__all__ = ["tasks"]
