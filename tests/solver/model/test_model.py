import dataclasses
import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import j0

import linkfield as lf
from linkfield.model import formula, grid


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dim": 3}, "dim = 3"),
        ({"dim": True}, "dim = True"),
        ({"D": math.nan}, "D = nan"),
        ({"D": -1}, "D = -1"),
        ({"L": math.inf}, "L = inf"),
        ({"L": 1e200}, "change units"),
        ({"R": 0}, "R = 0"),
        ({"R": 4}, "R = 4.0 exceeds L = 3.0"),
        ({"ell": -0.1}, "ell = -0.1"),
        ({"kappa": "2"}, "kappa = '2'"),
        ({"nu_f": -1}, "nu_f = -1"),
        ({"nu_d": 0}, "nu_d = 0"),
    ],
)
def test_bad_parameters_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        lf.Model(**changes)


def test_a_model_is_frozen():
    with pytest.raises(dataclasses.FrozenInstanceError):
        lf.Model().D = 1


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("k", [0, 1, 5, 6, 40])  # on both sides of the switch to the closed form
def test_modes_of_the_potential_equal_their_integrals(dim, k):
    model, q = lf.Model(dim=dim, L=1.7, R=1.2, ell=0.5, kappa=3, nu_f=2, nu_d=5), math.pi * k / 1.7

    def integrand(r):
        V = 2 / 5 * 3 / 2 * ((r - 0.5) ** 2 - 0.7**2)
        return V * (2 * math.cos(q * r) if dim == 1 else 2 * math.pi * r * j0(q * r))

    assert model.V_hat(k) == pytest.approx(quad(integrand, 0, 1.2, limit=200)[0] / 3.4**dim, rel=1e-10, abs=0)


@pytest.mark.parametrize(("dim", "cells"), [(1, 9), (1, 10), (2, 7), (2, 6)])
def test_the_corners_kernel_is_the_direct_sum(dim, cells):
    model = lf.Model(dim=dim, L=2, R=2, ell=0.7)
    f, dx = np.random.default_rng(0).random((cells,) * dim), 4 / cells
    points = np.stack(grid.mesh(model, cells), axis=-1).reshape(-1, dim)
    corners = dx / 2 * np.stack(np.meshgrid(*[[-1, 1]] * dim), axis=-1).reshape(-1, dim)
    apart = (points[:, None, None] - points[None, :, None] + corners + 2) % 4 - 2
    direct = model.V(np.linalg.norm(apart, axis=-1)).mean(axis=-1) @ f.ravel() * dx**dim
    found = grid.convolve(grid.symbol(model, cells, "corners"), f)
    np.testing.assert_allclose(found.ravel(), direct, rtol=0, atol=1e-13)


def test_a_formula_follows_ordinary_notation():
    function = formula.parse("initial", "-x^2 + 2*(0 < x <= L)*max(x, 2) + Exp(0)", ["x"], {"L": 3})
    np.testing.assert_array_equal(function(np.array([-1.0, 1.0, 3.0, 4.0])), [0, 4, -2, -15])


SMOOTH = "sin cos tan sinh cosh tanh exp expm1 log log1p log10 sqrt asin acos atan erf erfc j0 j1 i0 i1 abs"
PIECEWISE = [
    "min(x, 0.5) * max(+x, 0.5)",
    "where(x < 0.5, x/(1 + x), sqrt(x - 0.5))",
    "sqrt(max(x - 0.5, 0))",
]
STEPS = "x * (sign(x) + floor(2*x) + heaviside(x - 0.5) + (0.5 < x < 1))"


@pytest.mark.parametrize(
    "text",
    [
        *(f"{name}(x*x)" for name in SMOOTH.split()),
        *PIECEWISE,
        STEPS,
        "x^x",
        "(-x)^2",
        "hypot(x, 2*x + 1)",
        "3",
    ],
)
def test_the_slope_of_a_formula_equals_its_difference_quotient(text):
    function, x = formula.parse("potential", text, ["x"], {}), np.array([0.3, 0.8])
    quotient = (function(x + 1e-6) - function(x - 1e-6)) / 2e-6  # right to about 1e-9
    np.testing.assert_allclose(formula.slope(function, x), quotient, rtol=0, atol=1e-8)


def test_the_force_keeps_its_digits_beside_a_singularity():
    drift = lf.forces(lf.Model(potential="r**1.5 - exp(-r)"), [[0.0], [1e-10]])[0, 0]
    assert drift == pytest.approx(1.5e-5 + math.exp(-1e-10), rel=1e-11)


@pytest.mark.parametrize(
    "text",
    ["__import__('os')", "x.real", "[x]", "lambda: 1", "'x'", "y", "sin(x, x)", "sin(x=1)", "1 +", "", "1j",
     "x if x else 1", "9" * 400, "x+" * 2000 + "x", "-" * 500 + "x"],
)  # fmt: skip
def test_what_is_not_mathematics_is_refused(text):
    with pytest.raises(ValueError, match="A formula may use"):
        formula.parse("initial", text, ["x"], {})
