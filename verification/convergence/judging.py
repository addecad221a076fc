"""Running a scheme, and judging the order that its errors show."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

import linkfield as lf
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.suite.verdicts import Check, at_most, close

SPECTRAL_CAP = 1e-9  # these solutions are resolved to round-off, so only the error in time is left


def judge(name: str, h: Sequence[float], error: Sequence[float], order: float, cap: float) -> list[Check]:
    """The order between the two finest of the steps `h`, and the error at the finest."""
    data: dict[str, Any] = {"h": list(h), "error": list(error)}
    if order == math.inf:
        return [at_most(f"{name}, error", np.max(error), SPECTRAL_CAP, note="spectral accuracy", **data)]
    with np.errstate(all="ignore"):
        observed = np.log(np.divide(error[-2], error[-1])) / math.log(h[-2] / h[-1])
    return [
        close(f"{name}, order", observed, order, atol=0.1, note="terms of higher order", **data),
        at_most(f"{name}, error", error[-1], cap, note="the leading error term, with a constant of order 1"),
    ]


def solve(
    model: Model, scheme: str, initial: Array, t_end: float, rtol: float = 1e-11, **options: Any
) -> Array:
    return np.asarray(
        lf.evolve(model, initial=initial, t_end=t_end, scheme=scheme, rtol=rtol, **options).density
    )


def distance(f: Array, exact: Array) -> float:
    return float(abs(f - exact).max() / exact.max())
