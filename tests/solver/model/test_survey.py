"""The survey finds every break and narrow feature of a formula, and those of a function that samples show."""

import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings, strategies as st
from scipy import special

import linkfield as lf
from linkfield.model import formula
from linkfield.model.given import UserFunction
from linkfield.model.intervals import Interval, Log
from linkfield.model.survey import Survey


def survey(given, variables="x"):
    return Survey(UserFunction("g", given, variables, {}), [(-3.0, 3.0)] * len(variables))


def integral(found):
    return found.approximation(1e-12 * found.typical).mean() * 6 ** len(found.ranges)


def call(name, arguments):
    """Within its domain."""
    inner = (
        "abs"
        if name in ("sqrt", "log", "log10", "log1p")
        else "sin"
        if name[:4] in ("arcs", "arcc", "asin", "acos")
        else ""
    )
    return f"{name}({inner}({arguments[0]}){''.join(f', {other}' for other in arguments[1:])})"


def combined(parts):
    arities = {name: arity for name, (arity, _) in formula._FUNCTIONS.items()}
    calls = [
        st.tuples(*[parts] * arity).map(lambda given, name=name: call(name, given))
        for name, arity in arities.items()
    ]
    signs = st.sampled_from(["+", "-", "*", "/", "<", ">="])
    powers = (
        st.builds("({})^{}".format, parts, st.integers(-3, 4)),
        st.builds("abs({})^{}".format, parts, parts),
    )
    return st.one_of(*calls, *powers, st.builds("({} {} {})".format, parts, signs, parts))


FORMULAS = combined(
    st.recursive(st.sampled_from(["x", "(-x)", "2", "0.5", "3", "(x - 1)"]), combined, max_leaves=3)
)


@settings(max_examples=200, phases=[Phase.generate], deadline=None, derandomize=True, database=None)
@given(FORMULAS, st.integers(-400, 400).map(lambda n: n / 100 + 1e-4), st.sampled_from([1e-3, 0.3, 5.0]))
def test_intervals_hold_every_value(text, low, width):
    function = formula.parse("g", f"x*0 + {text}", "x", {})
    values = function(np.linspace(low, low + width, 101))
    bounds = function(Interval(np.array([low]), np.array([low + width]), frozenset([0]), Log()))
    if np.isfinite(values).all():
        slack = 1e-9 * abs(values)  # the bounds are not rounded outwards
        assert not (values < bounds.value - slack).any()
        assert not (values > bounds.high + slack).any()


@pytest.mark.parametrize(
    ("text", "breaks"),
    [
        ("exp(-x^2)*cos(9*x) + x^12", []),
        ("-1 < x <= 0.7", [-1, 0.7]),
        ("max(x^2, 2)", [-math.sqrt(2), math.sqrt(2)]),
        ("sin(x) > 1 - 1e-10", math.pi / 2 + np.array([-1, 1]) * math.acos(1 - 1e-10)),
        ("abs(x - 0.3)^0.5 + floor(x/2)", [-2, 0, 0.3, 2]),
        ("where(x > 1, 0, log(abs(x + 2)))", [-2, 1]),
    ],
)
def test_the_breaks_of_a_formula(text, breaks):
    np.testing.assert_allclose(
        survey(text).pieces(0)[1:-1], breaks, atol=1e-10
    )  # a flat crossing loses digits


@pytest.mark.parametrize("width", [1e-2, 1e-5, 1e-8])
@pytest.mark.parametrize(
    ("shape", "area"),
    [
        ("exp(-S^2)", math.sqrt(math.pi)),
        ("exp(-S*S)", math.sqrt(math.pi)),
        ("2^(-S^2)", math.sqrt(math.pi / math.log(2))),
        ("1/cosh(S)^2", 2),
        ("1/(1 + S^2)^4", 5 * math.pi / 16),
        ("tanh(S + 1) - tanh(S - 1)", 4),
        ("erfc(S^2)", 2 * special.gamma(3 / 4) / math.sqrt(math.pi)),
        ("abs(S) < 1", 2),
        ("max(1 - abs(S), 0)", 1),
        ("sqrt(max(1 - S^2, 0))", math.pi / 2),
    ],
)
def test_a_narrow_feature_of_a_formula_is_found_on_a_slope(shape, area, width):
    text = shape.replace("S", f"((x - 0.7312)/{width})")
    found = integral(survey(f"1 + x + ({text})/{width}"))
    assert found - 6 == pytest.approx(
        area, rel=1e-10 + 1e-15 / width
    )  # the round-off of x, across the feature


def test_a_high_power_is_a_narrow_feature():
    power = 10**8
    area = math.sqrt(math.pi) * math.exp(special.gammaln(power / 2 + 0.5) - special.gammaln(power / 2 + 1))
    assert integral(survey(f"cos((x - 0.4)/4)^{power}")) == pytest.approx(
        4 * area, rel=1e-6
    )  # power times eps


def test_narrow_features_in_the_plane():
    found = survey("1 + 1e10*exp(-((x - 1)^2 + (y + 0.3)^2)/1e-10) + (abs(x) < 1e-4)*(y > 2)*1e4", "xy")
    assert integral(found) == pytest.approx(36 + math.pi + 2, rel=1e-9)
    assert found.features.curved is None
    assert survey("x^2 + y^2 < 1", "xy").features.curved == "jump"
    assert survey("max(1 - x^2 - y^2, 0)", "xy").features.curved == "kink"


@pytest.mark.parametrize("place", np.linspace(0.3, 0.3 + 6 / 65536, 4))
def test_a_function_is_sampled_on_65536_points(place):
    width = 1.01 * 6 / 65536
    found = survey(lambda x: 1.0 * (abs(x - place) < width / 2))
    np.testing.assert_allclose(found.pieces(0)[1:-1], [place - width / 2, place + width / 2], atol=1e-15)


def test_a_function_is_sampled_on_1024_squared_points():
    width = 1.01 * 6 / 1024
    found = survey(lambda x, y: 1.0 * (abs(x - 0.3) < width / 2) * (abs(y + 1.1) < width / 2), "xy")
    assert integral(found) == pytest.approx(width**2, rel=1e-11)


@pytest.mark.parametrize(
    "source",
    [
        lambda x, t: x * 0 + (abs(t - 1) < 1e-4),
        lambda x, t: x * 0 + (1 if abs(t - 1) < 1e-4 else 0),  # it takes one time
        lambda x, t: x * 0 + np.max([abs(t - 1) < 1e-4]),  # it takes many, and mixes them up
    ],
)
def test_a_source_is_sampled_at_65536_times(source):
    found = Survey(UserFunction("source", source, "xt", {}), [(-3.0, 3.0), (0.0, 2.0)])
    np.testing.assert_allclose(found.pieces(1), [0, 1 - 1e-4, 1 + 1e-4, 2], atol=1e-14)


@pytest.mark.parametrize(
    ("potential", "width"),
    [
        ("-exp(-((r - 0.3117)/1e-6)^2)/1e-6", 1e-6),
        (lambda r: -np.exp(-(((r - 0.3117) / 2e-5) ** 2)) / 2e-5, 2e-5),
    ],
)
def test_a_narrow_well_in_V(potential, width):
    q = np.pi / 3 * np.arange(4)
    exact = -np.sqrt(np.pi) / 3 * np.cos(0.3117 * q) * np.exp(-((q * width) ** 2) / 4)
    np.testing.assert_allclose(lf.Model(potential=potential).V_hat(np.arange(4)), exact, rtol=1e-9)


def test_a_file_keeps_a_thin_barrier_in_a_function(tmp_path):
    model = lf.Model(
        nu_f=0, D=1, boundary="walls", external=lambda x: x + 5 * np.exp(-(((x - 0.71) / 2e-4) ** 2))
    )
    lf.steady_state(model).save(tmp_path / "state.nc")
    assert lf.load(tmp_path / "state.nc").model.W(0.71) == pytest.approx(5.71, rel=1e-10)
