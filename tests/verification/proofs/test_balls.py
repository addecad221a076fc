from decimal import Decimal
from fractions import Fraction

import pytest
from flint import arb, fmpq

import linkfield as lf
from linkfield.verification.proofs.balls import above, below, decimal, interval, largest, require


@pytest.mark.parametrize("value", [0.1, 1e-5, 3.141592653589793, 1.5e22])
def test_a_parameter_is_the_decimal_that_it_shows(value):
    exact = Fraction(repr(value))
    assert decimal(value).overlaps(arb(fmpq(exact.numerator, exact.denominator)))
    assert decimal(value).rad() < 1e-35 * value


@pytest.mark.parametrize("middle", [1 / 3, -1 / 3, 1e9 / 7, 0.0])
def test_bounds_are_rounded_outwards(middle):
    ball = arb(middle, 2.0**-70)
    low, high = interval(ball)
    assert Fraction(low) <= Fraction(middle) - Fraction(1, 2**70)
    assert Fraction(high) >= Fraction(middle) + Fraction(1, 2**70)
    assert high - low < Decimal(2.03 * 2.0**-70)
    assert below(ball) < middle < above(ball)


@pytest.mark.parametrize("left", [arb(0.9, 0.2), arb(1), arb.nan(), largest([arb(0), arb.nan(), arb(0)])])
def test_an_inequality_must_be_certain(left):
    with pytest.raises(lf.ConvergenceError, match="x < 1 fails"):
        require("x < 1", left, 1, "")
