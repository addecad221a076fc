"""V_hat, its tail and the size of V, against quadrature in mpmath."""

import mpmath as mp
import numpy as np
import pytest
from flint import arb

import linkfield as lf
from linkfield.verification.proofs.formulas import FUNCTIONS, Formula
from linkfield.verification.proofs.kernel import Kernel

ELL = "0.4"  # where the kinks and jumps are
POTENTIALS = {
    None: lambda r, ell: mp.mpf("0.85") * (r - ell) ** 2,
    "-exp(-r^2/0.3)": lambda r, ell: -mp.exp(-(r**2) / mp.mpf("0.3")),
    "-3*cos(pi*r/R)": lambda r, ell: -3 * mp.cospi(r / mp.mpf("1.1")),
    "abs(r - ell) - exp(-r)": lambda r, ell: abs(r - ell) - mp.exp(-r),
    "where(r < ell, 2, 0) - (r < R)": lambda r, ell: 2 * (r < ell) - (r < mp.mpf("1.1")),
}
each_potential = pytest.mark.parametrize("potential", POTENTIALS)
each_dim = pytest.mark.parametrize("dim", [1, 2])


def model_of(potential, dim):
    return lf.Model(dim, L=2.3, R=1.1, ell=float(ELL), kappa=1.7, nu_f=0.7, nu_d=0.3, potential=potential)


@mp.workdps(34)
def mean(potential, dim, square, power=1):
    """The mean over the box of V^power exp(-i k.θ)."""
    L, R, ell = mp.mpf("2.3"), mp.mpf("1.1"), mp.mpf(ELL)
    U, q = POTENTIALS[potential], mp.pi * mp.sqrt(square) / L

    def integrand(r):
        wave = 2 * mp.cos(q * r) if dim == 1 else 2 * mp.pi * r * mp.j0(q * r)
        return (mp.mpf(7) * (U(r, ell) - U(R, ell)) / 3) ** power * wave

    value = mp.quad(integrand, [0, ell, R], method="gauss-legendre") / (2 * L) ** dim
    return arb(mp.nstr(value, 34), 1e-32)


@each_dim
@each_potential
def test_coefficients_hold_the_truth_at_any_accuracy(potential, dim):
    fine, rough = (Kernel(model_of(potential, dim), bits) for bits in (100, 12))
    for square in (0, 1, 49):
        truth = mean(potential, dim, square)
        assert fine.coefficient(square).overlaps(truth)
        assert fine.coefficient(square).rad() < 1e-28
        assert rough.coefficient(square).overlaps(truth)
    truth = mean(potential, dim, 0, power=2).sqrt()
    assert not fine.rms < truth
    assert not rough.rms < truth
    assert fine.rms < 1.001 * truth


@each_dim
@pytest.mark.parametrize("potential", [*POTENTIALS, "abs(r - ell)", "cos(8*pi*r/R)", "min(r, 0.05)"])
def test_the_tail_bounds_every_later_mode(potential, dim):
    model = model_of(potential, dim)
    kernel, sizes = Kernel(model, 48), np.arange(1, 200)
    later = np.maximum.accumulate(abs(model.V_hat(sizes))[::-1])[::-1]
    assert all(kernel.tail(int(size)) > value for size, value in zip(sizes, later, strict=True))
    assert kernel.tail(200) < kernel.tail(2) / 50


def test_a_high_mode_in_2d_keeps_its_digits():
    """The springs' closed form, with mpmath's Struve functions at z = 300."""
    with mp.workdps(50):
        z, alpha = 300 * mp.pi / 3, mp.mpf("0.3")
        struve = mp.j1(z) * mp.struveh(0, z) - mp.j0(z) * mp.struveh(1, z)
        truth = 2 * 2 * mp.pi * (mp.pi / 2 * alpha * struve - mp.besselj(2, z)) / z**2 / 36
        truth = arb(mp.nstr(truth, 50), 1e-45)
    found = Kernel(lf.Model(dim=2, R=1.0), 100).coefficient(300**2)
    assert found.overlaps(truth)
    assert found.rad() < 1e-30


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_means_what_it_does_in_the_solver(name):
    arguments = {"min": "r, .4", "max": "r, .4", "hypot": "r, 2.", "where": "0.1 < r <= 0.4, r^-2, 2^r"}
    arguments |= dict.fromkeys(["log", "log10", "sqrt"], "r/2 + 1e-1")
    text = f"{name.upper()}({arguments.get(name, 'r - 0.4')})"
    U, formula = lf.Model(potential=text).link.U, Formula(text, {})
    for r in (0.25, 0.625):
        _, sides = formula.survey(arb(r))
        series = [float(term) for term in formula.taylor(arb(r), arb(1), 16, sides)]
        assert np.polyval(series[::-1], 0.01) == pytest.approx(U(np.array(r + 0.01)), rel=1e-14)


@pytest.mark.parametrize("text", ["0*log(r)", "sin(1/r)", "r/r", "sqrt(r)", "r^0.5", "tan(2*r)", "asin(r)"])
def test_no_bound_comes_from_where_a_formula_is_not_smooth(text):
    assert not Formula(text, {}).taylor(arb(0.5, 0.5), arb(1), 3, {})[-1].is_finite()


@pytest.mark.parametrize(
    ("potential", "cause"),
    [
        ("log(r)", "no bound near r = 0"),
        ("j0(r)", "does not support j0"),
        ("sqrt(R - r)", "value at r = R"),
        ("abs(r - r)", "cannot be located"),
    ],
)
def test_a_formula_without_bounds_is_refused(potential, cause):
    with pytest.raises(ValueError, match=cause):
        Kernel(lf.Model(R=0.7, potential=potential), 32)


@pytest.mark.parametrize(
    ("R", "potential", "depth"),
    [
        (0.7, "-(r < 0.7)", 1),
        (2 / 3, "-(r < 2/3)", 1),
        (1 / 3, "where(0 <= r < L/9, -1, 0)", 1),
        (0.3, "-(r < 0.1 + 0.2)", 0),  # the sum is above R
        (0.7, "-heaviside(0.7 - r)", 0.5),
        (2 / 3, "sign(r - 2/3)", 1),
    ],
)
def test_a_jump_at_R_is_read_as_the_solvers_read_it(R, potential, depth):
    """V is -depth within R, so its mean is -depth R/L."""
    found = Kernel(lf.Model(R=R, potential=potential), 64).coefficient(0)
    assert found.overlaps(arb(-depth * R / 3, 1e-15))
    assert found.rad() < 1e-15


@pytest.mark.parametrize(
    ("potential", "cause"),
    [
        ("r^2 + (R < 2/3)*cos(48*pi*r)*sin(1.5*pi*r)^8", r"V\(.*\) is .* as written"),  # in no low mode
        ("r^2 + 1e16*(0.1 + 0.2 - 0.3)*r", r"V\(.*\) is .* as written"),
    ],
)
def test_a_formula_that_the_solvers_read_otherwise_is_refused(potential, cause):
    with pytest.raises(ValueError, match=cause):
        Kernel(lf.Model(R=2 / 3, potential=potential), 64)


def test_a_thin_well_that_the_solvers_missed_would_be_refused(monkeypatch):
    model = lf.Model(R=2 / 3, potential="r^2 - 1000*(abs(r - 0.4001) < 1e-7)")
    mean = ((2 / 3) ** 3 / 3 - (2 / 3) ** 3 - 2e-4) / 3
    assert Kernel(model, 64).coefficient(0).overlaps(arb(mean, 1e-12))
    without, V_hat = model.replace(potential="r^2"), lf.Model.V_hat
    monkeypatch.setattr(lf.Model, "V_hat", lambda _, k: V_hat(without, k))
    with pytest.raises(ValueError, match=r"V_hat\(0\) is .* in the solvers"):
        Kernel(model, 64)
