"""The user's interval. linkfield works on [-L, L], so their x is ours plus the centre of their box."""

import math
import re
from collections.abc import Callable
from numbers import Real
from typing import NamedTuple, TypeAlias

from linkfield.model import formula
from linkfield.model.given import Function
from linkfield.model.potential import Array

GivenBox: TypeAlias = tuple[float, float] | list[float] | str

_ROUNDED = 1e-5  # how far two sides may differ and be the same: 6.2832 stands for 2 pi


class Box(NamedTuple):
    """The interval [low, high], along each axis."""

    low: float
    high: float

    @classmethod
    def of(cls, given: GivenBox) -> "Box":
        """From a pair, or from "A:B", where each may be a formula."""
        ends: list[object] = []
        if isinstance(given, str):
            if given.count(":") == 1:
                ends = [float(formula.parse("box", end, [], {})()) for end in given.split(":")]
        elif hasattr(given, "__iter__"):
            ends = list(given)
        finite = [float(end) for end in ends if isinstance(end, Real) and math.isfinite(end)]
        if not (len(ends) == len(finite) == 2 and finite[0] < finite[1]):
            raise ValueError(f"box = {given!r:.60}: give its two ends in order, such as 0:6 or (0, 6)")
        return cls(*finite)

    def __str__(self) -> str:
        return f"{self.low:.13g}:{self.high:.13g}"

    @property
    def L(self) -> float:
        return (self.high - self.low) / 2

    @property
    def centre(self) -> float:
        return (self.low + self.high) / 2

    def has_half_side(self, L: float) -> bool:
        return math.isclose(self.L, L, rel_tol=_ROUNDED)

    def centred(self, given: Function | str) -> Function | str:
        """A formula or function in the user's x (and y), as one in ours."""
        if self.centre == 0:
            return given
        if isinstance(given, str):
            return re.sub(r"\b[xy]\b", rf"(\g<0> + {self.centre!r})", given)
        return self.centred_function(given) if callable(given) else given

    def uncentred(self, text: str) -> str:
        """Undo `centred` in a text."""
        return re.sub(rf"\(([xy]) \+ {re.escape(repr(self.centre))}\)", r"\1", text)

    def centred_function(self, function: Callable[..., Array]) -> Callable[..., Array]:
        return lambda *x: function(*(along + self.centre for along in x))
