import numpy as np
import pytest
import sympy as sp

import linkfield as lf
from linkfield.verification import manufacture
from linkfield.verification.convergence.judging import judge

x, y, t = sp.symbols("x y t")


def test_source_for_the_kuramoto_potential_has_its_closed_form():
    # V = -K (1 + cos r) and f = 1/(2 pi) + a cos x give V*f = const - K pi a cos x.
    K, D, at, a = 3.0, 0.4, np.linspace(-3, 3, 7), 0.1 * np.exp(-0.5)
    model = lf.Model(L=np.pi, R=np.pi, D=D, potential=f"-{K}*cos(r)")
    exact = manufacture(model, 1 / (2 * sp.pi) + sp.exp(-t) * sp.cos(x) / 10)
    expected = (D - 1 - K / 2) * a * np.cos(at) - K * np.pi * a**2 * np.cos(2 * at)
    np.testing.assert_allclose(exact.source_at(at, 0.5), expected, rtol=0, atol=1e-14)


def test_products_and_powers_are_expanded_into_waves():
    model, at = lf.Model(dim=2, L=2.0), (0.3, -1.1, 0.0)
    a, b = sp.pi * x / 2, sp.pi * y / 2
    power = manufacture(model, 1 + sp.cos(a) ** 2 * sp.sin(b))
    waves = manufacture(model, 1 + sp.sin(b) / 2 + (sp.sin(b + 2 * a) + sp.sin(b - 2 * a)) / 4)
    assert power.source_at(*at) == pytest.approx(waves.source_at(*at), rel=1e-13)


@pytest.mark.parametrize("dim", [1, 2])
def test_default_is_a_density_at_all_times(dim):
    exact = manufacture(model := lf.Model(dim=dim, L=2.3456789))
    for time in (0.0, 1.7):
        f = exact.on_grid(9, time)
        assert f.min() > 0
        assert f.mean() * model.volume == pytest.approx(1, rel=1e-14)


@pytest.mark.parametrize(
    "solution", [sp.cos(x), x, sp.exp(sp.cos(sp.pi * x / 3)), sp.cos(sp.pi * y / 3), "1 + x"]
)
def test_what_cannot_be_convolved_exactly_is_refused(solution):
    with pytest.raises(ValueError, match="solution"):
        manufacture(lf.Model(), solution)


@pytest.mark.parametrize(
    ("error", "verdicts"),
    [
        ([4e-3, 1e-3], [True, True]),
        ([2e-3, 1e-3], [False, True]),
        ([4, 1], [True, False]),
        ([0, 0], [False, True]),
    ],
)
def test_order_and_cap_are_judged_apart(error, verdicts):
    assert [check.passed for check in judge("study", [0.2, 0.1], error, order=2, cap=0.01)] == verdicts


def walled(**fields):
    return lf.Model(**{"L": 1, "R": np.inf, "boundary": "walls", "D": 0.5, "nu_f": 0, **fields})


def test_source_of_the_general_equation_has_its_closed_form():
    # f = 2 + cos x has (f²)'' = -4 cos x - 2 cos 2x, and with W = sin x, (f W')' = -2 sin x - sin 2x.
    model, at = lf.Model(L=np.pi, D=0.3, m=2, nu_f=0, external="sin(x)"), np.linspace(-3, 3, 7)
    expected = 0.3 * (4 * np.cos(at) + 2 * np.cos(2 * at)) + 2 * np.sin(at) + np.sin(2 * at)
    np.testing.assert_allclose(manufacture(model, 2 + sp.cos(x)).source_at(at, 0), expected, atol=1e-14)


def test_a_solution_between_walls_feels_its_own_moments():
    # f = g(t) (1 - x²)² has the mass 16 g/15, so U = r²/2 gives (V*f)' = 16 g x/15.
    exact = manufacture(walled(nu_f=1, potential="r**2/2", D=0), (1 + t) * (1 - x**2) ** 2)
    assert exact.source_at(0.5, 1.0) == pytest.approx(0.75**2 - 4 * 16 / 15 * (0.75**2 - 0.75), rel=1e-12)


@pytest.mark.parametrize(
    ("model", "solution", "cause"),
    [
        (walled(external="x"), 1 + sp.cos(sp.pi * x) / 2, "flux of .* through the walls"),
        (walled(nu_f=1, potential="-log(r)"), None, "polynomial in r²"),
        (walled(external="abs(x)"), None, "smooth formula"),
        (walled(D=0), None, "no default solution"),
        (walled(m=2, external="9*x**2"), None, "raise D or mass"),
        (lf.Model(external="x**2"), None, "kink"),
    ],
)
def test_what_has_no_exact_source_is_refused(model, solution, cause):
    with pytest.raises(ValueError, match=cause):
        manufacture(model, solution)
