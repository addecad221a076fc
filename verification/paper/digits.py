"""Comparing with numbers that are known only to their printed digits."""

from decimal import Decimal
from typing import Any

from linkfield import reference_data
from linkfield.verification.suite.verdicts import Check, close

PRINTED, CORRECTED = (reference_data.values("paper_constants")[key] for key in ("printed", "corrected"))


def unit(printed: str) -> float:
    """One unit of the last digit."""
    return 10.0 ** int(Decimal(printed).as_tuple().exponent)


def to_digits(name: str, value: Any, printed: str, **data: Any) -> Check:
    return close(name, value, printed, atol=unit(printed), note="one unit of the last digit", **data)
