"""V(R s) on 0 <= s <= 1 as polynomials on pieces, each with a bound of its error ("The potential").

Here, as everywhere in the proofs, V includes the factor `mass`.
"""

from collections.abc import Iterator
from typing import NamedTuple

from flint import arb, arb_poly

from linkfield.model import Model
from linkfield.verification.proofs.balls import decimal
from linkfield.verification.proofs.formulas import Formula, Sides
from linkfield.verification.suite.precision import working_bits

SPRINGS = "kappa/2*(r - ell)^2"
_GUARD_BITS = 64  # for cancellation within the formula
_BITS_PER_TERM = 3  # of a Taylor polynomial: with fewer terms, a cosine would need many pieces
_MOST_PIECES = 400  # each costs a few special functions for every mode
_SURVEYS_PER_BIT = 100  # locating one kink takes two, so this allows 50 kinks
_SAMPLES = 64  # points that give the scale of V, against which its error is measured


class Piece(NamedTuple):
    """|V(R s) - g(s - centre)| <= error for start <= s <= end. All numbers are exact."""

    start: arb
    end: arb
    centre: arb
    g: arb_poly
    error: arb


class _Stretch(NamedTuple):
    """An interval on which V is one smooth branch, or without `sides` a sliver round a kink or jump."""

    start: arb
    end: arb
    sides: Sides | None


def pieces(model: Model, bits: int) -> list[Piece]:
    """Pieces that cover [0, 1], with a mean error near 2^-bits of the size of V."""
    with working_bits(bits + _GUARD_BITS):
        fit = _Fit(model, bits)
        found: list[Piece] = []
        for stretch in fit.stretches():
            for piece in fit.cover(stretch):
                found.append(piece)
                if len(found) > _MOST_PIECES:
                    raise fit.refusal(f"it needs more than {_MOST_PIECES} polynomial pieces")
        return found


class _Fit:
    def __init__(self, model: Model, bits: int) -> None:
        self.text = SPRINGS if model.potential is None else str(model.potential)
        self.formula = Formula(self.text, {name: decimal(value) for name, value in model.constants.items()})
        self.bits = bits
        self.sliver = arb(2) ** -bits
        self.R = decimal(model.R)
        self.weight = decimal(model.mass) * decimal(model.nu_f) / decimal(model.nu_d)
        self.shift = self.formula.at_cutoff(model.constants)
        samples = model.mass * model.V([model.R * (i + 0.5) / _SAMPLES for i in range(_SAMPLES)])
        self.tolerance = self.sliver * (float(abs(samples).max()) or 1.0)
        if not self.weight * self.shift.rad() <= self.tolerance:
            raise self.refusal("its value at r = R cannot be enclosed closely")

    def refusal(self, cause: str) -> ValueError:
        return ValueError(
            f"prove does not support potential = {self.text!r}: {cause}. It needs a formula that is bounded "
            "on [0, R], and smooth up to its ends, kinks and jumps. Cap a core, as in max(r, 0.1)"
        )

    def stretches(self) -> list[_Stretch]:
        """Bisect until every abs, max and comparison is decided, and join neighbours that agree."""
        todo = [(arb(0), arb(1))]
        found: list[_Stretch] = []
        for _ in range(_SURVEYS_PER_BIT * self.bits):
            if not todo:
                return found
            start, end = todo.pop()
            value, sides = self.formula.survey(self.R * start.union(end))
            if sides is None and end - start > self.sliver:
                middle = ((start + end) / 2).mid()
                todo += [(middle, end), (start, middle)]
            elif not value.is_finite():
                raise self.refusal(f"it has no bound near r = {float(self.R * start):.6g}")
            elif found and found[-1].sides == sides:
                found[-1] = found[-1]._replace(end=end)
            else:
                found.append(_Stretch(start, end, sides))
        raise self.refusal("its kinks and jumps cannot be located")

    def cover(self, stretch: _Stretch) -> Iterator[Piece]:
        """Taylor polynomials with Lagrange's remainder, on halves until that is small enough."""
        start, end, sides = stretch
        centre, whole = ((start + end) / 2).mid(), start.union(end)
        if sides is None:
            value = self.weight * (self.formula.survey(self.R * whole)[0] - self.shift)
            if not value.is_finite():
                raise self.refusal(f"it has no bound near r = {float(self.R * start):.6g}")
            yield Piece(start, end, centre, arb_poly([value.mid()]), value.rad())
            return
        reach = (end - centre).max(centre - start).upper()
        terms = self.bits // _BITS_PER_TERM
        last = self.formula.taylor(self.R * whole, self.R, terms + 1, sides)[-1]
        remainder = self.weight * abs(last) * reach**terms
        if remainder <= self.tolerance:
            first, *rest = self.formula.taylor(self.R * centre, self.R, terms, sides)
            series = [self.weight * term for term in (first - self.shift, *rest)]
            error = remainder + sum(term.rad() * reach**n for n, term in enumerate(series))
            yield Piece(start, end, centre, arb_poly([term.mid() for term in series]), error.upper())
        elif end - start > self.sliver:
            yield from self.cover(_Stretch(start, centre, sides))
            yield from self.cover(_Stretch(centre, end, sides))
        else:
            yield from self.cover(_Stretch(start, end, None))
