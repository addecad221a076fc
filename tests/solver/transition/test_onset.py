import numpy as np
import pytest

import linkfield as lf
from linkfield.kinetic.closures import Closure
from linkfield.kinetic.linear import FINE, Response, resolving
from linkfield.kinetic.radial import fitted_mesh
from linkfield.verification.kinetic import box, shift
from linkfield.verification.kinetic.transition import RING, zero_growth

WAVY = lf.Model(L=16.0, R=1.0, potential="-cos(2.5*pi*r)/4")
GENERAL = {"boundary": "walls", "external": "cos(pi*x/L)", "m": 2.0, "mass": 2.0}


@pytest.mark.parametrize(
    "model",
    [
        WAVY,
        lf.Model(dim=2, L=7.0, R=1.0, ell=0.56),
        lf.Model(potential="r**2/2 - log(r)/10"),
    ],
    ids=["a high mode", "a mode off the axes", "a singular core"],
)
def test_short_lived_links_have_the_macro_threshold_and_mode(model):
    macro, kinetic = lf.onset(model), lf.onset(model, 1e-7)
    assert kinetic.mode == macro.mode
    assert kinetic.D_c == pytest.approx(macro.D_c, rel=1e-6)
    assert kinetic.error < 1e-6


def test_the_first_mode_is_the_best_of_all():
    """The search samples the modes, and links of finite life prefer another one than the macro model."""
    model = WAVY
    found = lf.onset(model, 0.8)
    closure = Closure(life=0.64, own_pull=1.0)
    response = Response(resolving(fitted_mesh(model, closure, found.D_c, FINE), 120), closure, found.D_c)
    G = [response.G(k) for k in range(1, 120)]
    assert found.mode == 1 + np.argmax(G) != lf.onset(model).mode
    assert max(G) == pytest.approx(found.D_c, rel=1e-9)


def test_the_mean_closure_with_every_pair_in_range_has_no_shift():
    """Then h = (nu_f/nu_d) f f solves the link equation in any steady state."""
    model = lf.Model(R=3.0, ell=1.0)
    found = lf.onset(model, 0.8, "mean")
    assert abs(found.D_c / lf.onset(model).D_c - 1) <= found.error < 1e-9


@pytest.mark.heavy
def test_an_even_mode_where_links_wrap():
    model = RING.replace(potential="-cos(2*pi*r/L)/2")
    found = lf.onset(model, 0.6)
    assert found.mode == 2
    grown = zero_growth(model.replace(D=found.D_c), 0.6, "pair", mode=2, cells=64)
    assert found.D_c == pytest.approx(grown, rel=8e-4)  # eight times the error for mode 1


@pytest.mark.parametrize(("epsilon", "closure"), [(0.2, "mean"), (1.0, "pair")])
def test_in_2d_the_error_covers_links_that_wrap(epsilon, closure):
    model = lf.Model(dim=2, R=3.0, ell=0.9)
    found = lf.onset(model, epsilon, closure)
    in_box = box.threshold(model, epsilon, float(closure == "pair"), found.D_c, cells=64)
    assert found.error / 10 < abs(in_box / found.D_c - 1) < found.error
    assert "wrap round" in found.note


def test_lasting_links_can_leave_no_threshold():
    found = lf.onset(lf.Model(ell=0.4725), 0.3)
    assert (found.D_c, found.mode, found.error) == (None, None, None)
    assert "stable for every D" in found.note
    assert lf.onset(lf.Model(kappa=0), 0.3).D_c is None


@pytest.mark.study
def test_a_window_of_unstable_D_is_found_where_the_macro_model_has_none():
    """Stretched links attract, so in the paper's closure noise can start the clustering."""
    model = lf.Model(L=2.0, R=0.75, ell=0.6)
    assert model.V_hat(1) > 0
    found = lf.onset(model, 1.5, "mean")
    grown = zero_growth(model.replace(D=found.D_c), 1.5, "mean", found.mode, cells=64)
    assert found.D_c == pytest.approx(grown, rel=1e-3)


def test_a_file_records_epsilon_and_closure(tmp_path):
    found = lf.onset(lf.Model(), 0.2, "mean")
    found.save(tmp_path / "onset.csv")
    stored = lf.load(tmp_path / "onset.csv")
    assert (stored.epsilon, stored.closure, stored.D_c, stored.error) == (0.2, "mean", found.D_c, found.error)
    assert (lf.onset(lf.Model()).epsilon, lf.onset(lf.Model(), 0, "mean").settings) == (0, {})


@pytest.mark.parametrize("name", GENERAL)
@pytest.mark.parametrize(
    "solve", [lambda m: lf.onset(m, 0.1), lambda m: lf.branch(m, epsilon=0.1), lambda m: lf.onset_shift(m)]
)
def test_the_general_equation_is_refused_by_name(solve, name):
    with pytest.raises(ValueError, match=f"does not support {name} = "):
        solve(lf.Model(**{name: GENERAL[name]}))


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (lf.Model(), {"epsilon": -1}, "epsilon = -1"),
        (lf.Model(), {"epsilon": 1e-200}, "epsilon = 1e-200"),
        (lf.Model(), {"closure": "triple"}, "closure = 'triple'"),
        (lf.Model(potential="r**2 + (r < 0.2)"), {"epsilon": 0.1}, "jumps at r = 0.2"),
        (lf.Model(potential="sqrt(1 - r)"), {"epsilon": 0.1}, "finite up to r = 3"),
    ],
)
def test_bad_input(model, options, message):
    with pytest.raises(ValueError, match=message):
        lf.onset(model, **options)


def test_the_shift_in_2d_is_the_derived_one_and_its_epsilon_meets_the_error():
    model = RING.replace(dim=2)
    found = lf.onset_shift(model, 0.02)
    derived = shift.on_plane(shift.values(model, found.D_c, 1, own_pull=1))
    assert found.coefficient == pytest.approx(derived * model.nu_f / model.nu_d**2 / 16, rel=1e-9)
    assert lf.onset(model, found.epsilon).D_c / found.D_c == pytest.approx(0.98, abs=1e-6)


@pytest.mark.study
@pytest.mark.parametrize("model", [lf.Model(R=3.0), lf.Model(potential="abs(r - 0.2)")])
def test_the_shift_holds_without_a_cut_off_and_across_a_kink(model):
    found = lf.onset_shift(model, 1e-6)
    assert found.coefficient * found.epsilon**2 / found.D_c == pytest.approx(-1e-6, rel=2e-3)  # order ε


@pytest.mark.study
def test_what_has_no_shift_says_why():
    found = lf.onset_shift(lf.Model(potential="abs(r - R) + 2*r"), closure="mean")
    assert found.coefficient is None
    assert "kink at R" in found.note
    with pytest.raises(ValueError, match="no threshold"):
        lf.onset_shift(lf.Model(kappa=0))
    with pytest.raises(ValueError, match="error = 1"):
        lf.onset_shift(lf.Model(), np.float64(1))
