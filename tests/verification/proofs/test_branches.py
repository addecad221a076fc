"""Folds and equal energy, on a potential with two modes, whose steady states solve two equations."""

import dataclasses
from decimal import Decimal

import mpmath as mp
import pytest
from flint import arb, ctx

import linkfield as lf
from linkfield.verification import prove
from linkfield.verification.proofs import branches
from linkfield.verification.proofs.branches import EQUAL_ENERGY, FOLD, Arc, Point
from linkfield.verification.proofs.equation import Equation
from linkfield.verification.proofs.kernel import kernel_of
from linkfield.verification.proofs.polish import polish

MODEL = lf.Model(L=1.0, R=1.0, mass=2.5, nu_f=0.4, potential="-cos(pi*r) - 0.8*cos(2*pi*r)")
TOLERANCE = 1e-45


@pytest.fixture(scope="module")
def branch():
    return lf.branch(MODEL, D_min=0.49)


@mp.workdps(32)
def solve(last, D):
    """D where f ∝ exp(a cos θ + b cos 2θ) is steady, and `last` vanishes too. 32 midpoints give 30 digits."""
    waves = [(mp.cospi(mp.mpf(j + 0.5) / 32), mp.cospi(mp.mpf(j + 0.5) / 16)) for j in range(32)]

    def equations(a, b, D):
        weights = [mp.exp(a * x + b * y) for x, y in waves]
        Z = mp.fsum(weights)
        x, y, xx, xy, yy = (
            mp.fdot(weights, [x**i * y**j for x, y in waves]) / Z
            for i, j in ((1, 0), (0, 1), (2, 0), (1, 1), (0, 2))
        )
        fold = (D - xx + x * x) * (D * 5 / 4 - yy + y * y) - (xy - x * y) ** 2
        excess = (a * x + b * y) / 2 - mp.log(Z / 32)
        return a * D - x, b * D - y * 4 / 5, {"fold": fold, "excess": excess}[last]

    return Decimal(mp.nstr(mp.findroot(equations, (1.2, 0.6, D))[2], 32))


def test_the_intervals_hold_the_true_points(branch):
    proof = prove(branch)
    (fold,) = proof.folds
    for (low, high), truth in (
        (fold, solve("fold", branch.folds[0])),
        (proof.D_equal_energy, solve("excess", branch.D_equal_energy)),
    ):
        assert low < truth < high
        assert high - low < 3e-18


def test_a_continuous_branch_has_neither():
    proof = prove(lf.branch(lf.Model(ell=0.4725), D_min=0.0039))
    assert (proof.folds, proof.D_equal_energy) == ([], None)


def test_a_point_that_is_not_there_is_refused(branch):
    with pytest.raises(lf.ConvergenceError, match="computed D"):
        prove(dataclasses.replace(branch, folds=branch.folds * (1 + 1e-6)))


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"model": MODEL.replace(dim=2)}, "dim = 2"),
        ({"model": MODEL.replace(m=2)}, "m = 2"),
        ({"settings": {"epsilon": 0.1}}, "epsilon = 0.1"),
    ],
)
def test_branches_outside_the_theorem_are_refused_by_name(branch, change, name):
    with pytest.raises(ValueError, match=f"prove does not support.*{name}"):
        prove(dataclasses.replace(branch, **change))


@pytest.fixture
def ordinary(series):
    """A point of the branch where nothing happens."""
    with ctx.workprec(200):
        equation = Equation(kernel_of(MODEL, 200), arb(0.5), ((1,),))
        yield polish(equation, series(96, {(1,): 1.0, (2,): 0.5}), TOLERANCE, free_D=True)


def near(centre, a, s, on_curve=False):
    equation = dataclasses.replace(
        centre.equation, D=(centre.equation.D / (1 + arb(s))).mid(), held=not on_curve
    )
    return polish(equation, branches._with(centre.u, (1,), 1 + arb(a)), TOLERANCE, free_D=on_curve)


def test_the_box_bounds_what_happens_in_it(ordinary):
    eta, kappa = 1e-26, 1e-17
    arc = Arc(ordinary, arb(eta), arb(kappa), TOLERANCE)
    step = arb(kappa / 4)
    trials = [near(ordinary, 0, step * j) for j in (-3, -2, -1)]
    s, phi = map(list, zip(*[(arc._s(one), arc._phi(one)) for one in trials], strict=True))
    first, second = ((phi[j + 1] - phi[j]) / (s[j + 1] - s[j]) for j in (0, 1))
    assert arc.phi_s.contains(first)
    assert 0 < abs(second - first) / step < arc.slopes.phi_second
    assert abs(first) < arc.slopes.phi
    assert abs(trials[1].u[2] - trials[0].u[2]) / step < arc.slopes.u

    # The curve, seen from a point that is off it, and from a polynomial that is far from solving G = 0.
    truth = arc.point(near(ordinary, 0, 0, on_curve=True))
    rough = branches.Trial(ordinary.equation, branches._with(ordinary.u, (2,), ordinary.u[2].real + 1e-20))
    for seen in map(arc.point, (trials[0], rough)):
        assert seen.s.overlaps(truth.s)
        assert seen.excess.overlaps(truth.excess)
    assert arc.D.contains(ordinary.equation.D / (1 + 3 * step))
    for a, s, name in ((2 * eta, 0, "< η"), (0, 2 * kappa, "< κ")):
        with pytest.raises(lf.ConvergenceError, match=name):
            arc.point(near(ordinary, a, s))


@pytest.mark.parametrize(
    ("eta", "kappa", "name"), [(1e-18, 1e-17, "φ_s"), (1e-20, 1e-7, "φ_s"), (1e-20, 1e-3, "Y₀ < r/2")]
)
def test_a_box_that_is_too_large_is_refused(ordinary, eta, kappa, name):
    with pytest.raises(lf.ConvergenceError, match=name):
        Arc(ordinary, arb(eta), arb(kappa), TOLERANCE)


@pytest.mark.parametrize(
    ("event", "a", "values"),
    [
        (FOLD, (1, 2, 3), (1, 2, 3)),
        (FOLD, (1, 3, 2), (1, 3, 2)),
        (FOLD, (2, 1, 3), (2, 1, 3)),
        (EQUAL_ENERGY, (1, 2, 3), (1, 0, 1)),
    ],
)
def test_three_points_that_show_no_event_are_refused(event, a, values):
    with pytest.raises(lf.ConvergenceError, match="inequality"):
        event.certify(*(Point(arb(x), arb(y), arb(y)) for x, y in zip(a, values, strict=True)))
