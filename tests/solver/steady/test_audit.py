"""No well and no detail of W is lost between the nodes. Without V, the state is exp(-W/D)/Z."""

import numpy as np
import pytest
from scipy import optimize, special

import linkfield as lf


def assert_gibbs(model, x, Z):
    state = lf.steady_state(model)
    exact = np.exp(-model.W(*x) / model.D) / Z
    assert abs(state.at(*x) - exact).max() <= state.error * exact.max() < 1e-8 * exact.max()


@pytest.mark.parametrize(("a", "b"), [(1, -1.2), (1.2, -2), (0.31, 2.47)])
def test_two_deep_wells(a, b):
    D = 1e-5
    z = ((a - b) / 2) ** 4 / (2 * D)
    Z = np.pi / 4 * abs(a - b) * (special.ive(-0.25, z) + special.ive(0.25, z))
    model = lf.Model(nu_f=0, D=D, boundary="walls", external=f"(x - {a})^2*(x - {b})^2")
    assert_gibbs(model, [np.array([a, b, a + 1e-3])], Z)


def test_many_deep_wells_in_a_periodic_box():
    model = lf.Model(L=np.pi, nu_f=0, D=1e-4, external="1 + cos(7*x + 1)")
    assert_gibbs(model, [(np.pi * np.arange(-5, 7, 2) - 1) / 7], 2 * np.pi * special.i0e(1e4))


def area(depth):
    """Of exp(depth exp(-s²)) - 1, on a line and in the plane."""
    n = np.arange(1, 60)
    terms = depth**n / special.factorial(n)
    return np.sqrt(np.pi) * terms @ n**-0.5, np.pi * terms @ (1 / n)


@pytest.mark.parametrize(("boundary", "width"), [("walls", 1e-6), ("periodic", 3e-3)])
@pytest.mark.parametrize("depth", [1e-3, 6.0])
def test_a_narrow_well(boundary, width, depth):
    model = lf.Model(nu_f=0, D=1, boundary=boundary, external=f"-{depth}*exp(-((x - 0.7311)/{width})^2)")
    assert_gibbs(model, [np.array([0.7311, 2.0])], 6 + width * area(depth)[0])


@pytest.mark.heavy
def test_a_well_too_narrow_for_any_grid_is_refused_with_its_place():
    model = lf.Model(
        dim=2, nu_f=0, D=1, boundary="walls", external="-30*exp(-((x - 0.7)^2 + (y + 1.1)^2)/1e-10)"
    )
    with pytest.raises(lf.ConvergenceError, match=r"near x = 0\.7, y = -1\.1"):
        lf.steady_state(model)


def test_a_faint_well_that_no_grid_holds_is_in_the_error():
    model = lf.Model(
        dim=2, nu_f=0, D=1, boundary="walls", external="-2*exp(-((x - 0.7)^2 + (y + 1.1)^2)/1e-12)"
    )
    state = lf.steady_state(model)
    assert state.at(0.7, -1.1) == pytest.approx(np.exp(2) / (36 + 1e-12 * area(2)[1]), rel=state.error)


@pytest.mark.heavy
def test_a_wave_that_is_shorter_than_the_first_panels_makes_the_uniform_state_unstable():
    model = lf.Model(L=np.pi, R=np.inf, boundary="walls", potential="-1.5*cos(100*r)", D=0.6)
    state = lf.steady_state(model, "1")
    assert (state.stable, state.margin) == (False, pytest.approx(0.6 - 0.75, rel=1e-3))


def test_without_diffusion_such_a_wave_is_not_passed_over():
    with pytest.raises(lf.ConvergenceError, match="too fine at D = 0"):
        lf.steady_state(lf.Model(L=np.pi, R=np.pi, potential="-log(r) - cos(900*r)/2", D=0))


@pytest.mark.heavy
@pytest.mark.parametrize("tilt", [1e-3, 1e-5])
def test_a_branch_does_not_jump_across_an_imperfect_pitchfork(tilt):
    """The mean a of this model solves a = mean of x under exp(-(x⁴/4 + (tilt - a) x)/D)."""
    model = lf.Model(L=4, boundary="walls", external=f"x^4/4 - x^2/2 + {tilt}*x", potential="r^2/2", R=np.inf)
    x = np.linspace(-4, 4, 801)
    mean = optimize.brentq(
        lambda a: np.average(x, weights=np.exp(-(x**4 / 4 + (tilt - a) * x) / 0.3)) - a, -2, -0.1
    )
    curve = lf.branch(model, D_min=0.3)
    assert curve.D_c is None
    assert curve.stable.all()
    assert curve.centre[-1] == pytest.approx(mean, rel=1e-9)
