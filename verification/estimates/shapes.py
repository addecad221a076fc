"""The features that data are composed of, as formulas and as strategies. The box is [-1, 1]."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import log10, pi, sqrt

from hypothesis import strategies as st

# Each kind has values from 0 to 1: its formula, its area, and how far it reaches before it is under 1e-15.
# The last two are in units of the width w. A step ends at the right wall.
KINDS = {
    "bump": ("exp(-({x} - {c})**2/(2*{w}**2))", sqrt(2 * pi), 8.5),
    "block": ("(abs({x} - {c}) < {w})", 2.0, 1.0),
    "tent": ("max(1 - abs({x} - {c})/{w}, 0)", 1.0, 1.0),
    "wave": ("(1 + cos(pi*({x} - {c})/{w}))/2", 0.0, 0.0),
    "step": ("({x} > {c} - {w})", 2.0, 1.0),
    "cusp": ("exp(-abs({x} - {c})/{w})", 2.0, 35.0),
    "flat": ("1", 2.0, 0.0),
}
LOCAL = ("bump", "block", "tent")
# Python functions are only sampled, on 65,536 points of a line or 1024² of a square. A feature of this
# half-width covers four samples.
SAMPLED = {1: 4 / 65536, 2: 4 / 1024}
RESOLVED = 0.08  # four cells of the default grid: data with no finer feature are smooth, and plainly resolved


@dataclass(frozen=True)
class Shape:
    kind: str
    centre: float = 0.0
    width: float = 1.0
    height: float = 1.0

    def formula(self, variable: str = "x") -> str:
        return f"{self.height!r}*" + KINDS[self.kind][0].format(x=variable, c=self.centre, w=self.width)

    @property
    def area(self) -> float:
        return self.height * (1.0 if self.kind == "wave" else KINDS[self.kind][1] * self.width)

    @property
    def places(self) -> list[float]:
        """Its peak, and its jumps or kinks."""
        return [self.centre - self.width, self.centre, self.centre + self.width]

    def within(self, low: float, high: float) -> "Shape":
        """The same shape, with [-1, 1] mapped to this interval."""
        half = (high - low) / 2
        return replace(self, centre=low + half * (self.centre + 1), width=half * self.width)


def formula(parts: Sequence[Shape]) -> str:
    return " + ".join(part.formula() for part in parts)


def places(parts: Sequence[Shape]) -> list[float]:
    return [place for part in parts for place in part.places]


def between(low: float, high: float) -> st.SearchStrategy[float]:
    """Evenly spread numbers. Hypothesis's own floats crowd at the ends and at 0."""
    return st.integers(0, 100).map(lambda i: float(f"{low + (high - low) * ((i + 63) % 101) / 100:.4g}"))


def decades(low: float, high: float) -> st.SearchStrategy[float]:
    return between(log10(low), log10(high)).map(lambda power: float(f"{10**power:.3g}"))


@st.composite
def shapes(draw: st.DrawFn, finest: float, kinds: Sequence[str]) -> Shape:
    """A shape of height 1 that lies in the box."""
    kind = draw(st.sampled_from([k for k in kinds if finest < RESOLVED or k in ("bump", "wave", "flat")]))
    if kind == "flat":
        return Shape(kind)
    if kind == "wave":  # up to 300 periods, which fit either boundary
        return Shape(kind, -1.0, 1 / round(draw(decades(1, min(300, 0.25 / finest)))))
    reach = KINDS[kind][2]
    # The closed form of a diffused tent is a second difference, which loses digits like 1/width².
    width = draw(decades(max(finest, 1e-3) if kind == "tent" else finest, 0.8 / reach))
    return Shape(
        kind, 1 - width if kind == "step" else draw(between(-0.99, 0.99)) * (1 - reach * width), width
    )


@st.composite
def densities(draw: st.DrawFn, finest: float, kinds: Sequence[str]) -> list[Shape]:
    """One to three shapes. However narrow one is, it may be low, or hold much of the mass."""
    parts = draw(st.lists(shapes(finest, kinds), min_size=1, max_size=3))
    heights = [draw(decades(1e-3, 3)) / (part.area if draw(st.booleans()) else 1) for part in parts]
    return [replace(part, height=float(f"{height:.3g}")) for part, height in zip(parts, heights, strict=True)]
