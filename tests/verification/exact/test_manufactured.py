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
