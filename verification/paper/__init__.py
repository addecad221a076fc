"""Regression against Barré et al. (2018), doi:10.1007/s00332-017-9408-z. See docs/errata.md."""

from functools import partial

from linkfield.verification.paper import constants, particles, tables
from linkfield.verification.suite.runner import Task


def tasks() -> dict[str, Task]:
    by_row = {row.name: partial(tables.check_row, row) for row in tables.rows()}
    return {
        "1D constants": constants.one_dimension,
        "2D constants": constants.two_dimensions,
        "2D kinds of transition": constants.kinds,
        "amplitudes": constants.amplitudes,
        "discretisation": tables.discretisation,
        "stripes": tables.stripes,
        "particle model": particles.misprints,
        **by_row,
    }
