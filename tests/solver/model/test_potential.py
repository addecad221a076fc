import math
import pickle

import mpmath as mp
import numpy as np
import pytest
from scipy import special

import linkfield as lf

R = 0.75

# The potential, the same for mpmath, and where it is not smooth.
AWKWARD = [
    ("abs(r - 0.3)", lambda r: abs(r - 0.3), [0.3]),
    ("abs(r - 0.375)", lambda r: abs(r - 0.375), [0.375]),  # on a point of bisection
    ("max(r, 1e-4)", lambda r: max(r, 1e-4), [1e-4]),  # before the first node
    ("max(r - 0.2, 0)^2", lambda r: max(r - 0.2, 0) ** 2, [0.2]),
    ("-(r < 0.4)", lambda r: -(r < 0.4), [0.4]),
    ("log(r)", mp.log, []),
    ("r^-0.5", lambda r: r**-0.5, []),
    ("sin(4*r)/r", lambda r: mp.sin(4 * r) / r, []),
    ("exp(-((r - 0.41)/0.002)^2)", lambda r: mp.exp(-(((r - 0.41) / 0.002) ** 2)), [0.39, 0.41, 0.43]),
    (lambda r: math.exp(-r) if r > 0.1 else math.exp(-0.1), lambda r: mp.exp(-max(r, 0.1)), [0.1]),
]


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize(("potential", "U", "breaks"), AWKWARD)
def test_transform_and_slope_of_awkward_potentials(potential, U, breaks, dim):
    model = lf.Model(dim=dim, R=R, potential=potential)

    def mean(k):
        q = mp.pi * k / 3

        def integrand(s):  # r = s² removes the singularities at 0
            wave = 2 * mp.cos(q * s**2) if dim == 1 else 2 * mp.pi * s**2 * mp.j0(q * s**2)
            return 2 * s * (U(s**2) - U(R)) * wave

        return float(mp.quad(integrand, [mp.sqrt(r) for r in (0, *breaks, R)])) / 6**dim

    with mp.workdps(18):
        expected = np.array([mean(1), mean(9)])
        slopes = [float(mp.diff(U, r)) for r in (0.01, 0.2999, 0.3751, 0.74, 1.3)]
    assert model.link.accuracy < 1e-13
    assert abs(model.V_hat([1, 9]) - expected).max() <= model.link.accuracy * abs(expected).max()
    # Differentiating a series of degree 31 costs three digits.
    assert model.link.dU(np.array([0.01, 0.2999, 0.3751, 0.74, 1.3])) == pytest.approx(slopes, 1e-11, 1e-11)


@pytest.mark.parametrize("dim", [1, 2])
def test_springs_as_a_formula_match_their_closed_form(dim):
    springs = lf.Model(dim=dim, L=2.0, R=1.7, ell=0.6, kappa=3.0, nu_f=2.0)
    typed = springs.replace(potential="kappa/2*(r - ell)^2")
    k = np.append(np.arange(60.0), [333, 1000])
    assert abs(typed.V_hat(k) - springs.V_hat(k)).max() < 1e-14 * abs(springs.V_hat(k)).max()  # round-off


def test_top_hat_in_a_disc():
    model, q = lf.Model(dim=2, potential="-(r < R)"), np.pi / 3 * np.hypot(np.arange(1, 200), 7)
    expected = -2 * np.pi * R * special.j1(q * R) / q / 36
    assert model.V_hat(np.arange(1, 200), 7) == pytest.approx(expected, rel=0, abs=1e-16)  # round-off


@pytest.mark.parametrize(
    ("potential", "cause"),
    [
        ("1/r", "too singular"),
        ("r^-12 - r^-6", "cap it"),
        ("1/(r - 0.31)", "cap it"),
        ("sin(1e9*r)", "oscillatory"),
        ("log(r - 0.3)", "nan"),
        ("9^9^9^9", "inf"),
        ("__import__('os').getpid()", "not allowed"),
        ("x^2", "not allowed"),
        ("r+" * 5000 + "r", "longer"),
        (lambda r: 1j * r, "real function"),
        (lambda: 1.0, "real function"),
        (lambda r: None, "real function"),
        (3.0, "give a formula"),
    ],
    ids=lambda value: str(value)[:12] if isinstance(value, str) else "",
)
def test_refusals(potential, cause):
    with pytest.raises(ValueError, match=f"potential = .*{cause}"):
        lf.Model(potential=potential)


@pytest.mark.parametrize("potential", [None, "r^3", np.exp, np.polynomial.Polynomial([0, 1, 2])])
def test_models_hash_and_pickle(potential):
    model = lf.Model(potential=potential)
    copy = pickle.loads(pickle.dumps(model))
    assert len({model, copy, lf.Model(**vars(model)), model.replace(D=1.0)}) == 2
    assert copy.V_hat(1) == model.V_hat(1)


def test_changing_D_does_not_fit_the_potential_again():
    calls = []
    model = lf.Model(potential=lambda r: calls.append(1) or abs(r - 0.3))
    calls.clear()
    model.replace(D=0.1).V_hat(np.arange(50))
    assert len(calls) == 1


def test_a_function_that_reads_a_changed_variable_is_a_new_potential():
    def U(r):
        return strength * r**2

    strength = 1.0
    weak = lf.Model(potential=U)
    before = weak.V_hat(1)
    strength = 2.0
    strong = lf.Model(potential=U)
    assert strong != weak
    assert strong.V_hat(1) == pytest.approx(2 * before, rel=1e-14)  # round-off
