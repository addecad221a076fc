import math

import numpy as np
import pytest
from scipy import special

import linkfield as lf


def cosines(*strengths):
    """A model whose only modes are V_hat(k) = -strengths[k - 1]/2."""
    terms = " ".join(f"- {strength}*cos({k}*r)" for k, strength in enumerate(strengths, start=1))
    return lf.Model(L=math.pi, R=math.pi, potential=terms)


def test_long_springs_never_cluster():
    found = lf.onset(lf.Model(ell=0.6))
    assert (found.D_c, found.mode, found.kind, found.pattern) == (None,) * 4
    with pytest.raises(ValueError, match="stable for every D"):
        lf.amplitude(lf.Model(ell=0.6))


def test_D_plays_no_part():
    assert lf.onset(lf.Model(D=0)).summary() == lf.onset(lf.Model(D=7)).summary()


def test_the_first_mode_need_not_be_the_longest():
    found = lf.onset(cosines(1, 0.5, 3))
    assert (found.mode, found.kind, found.pattern) == (3, "supercritical", None)
    assert found.D_c == pytest.approx(1.5, rel=1e-13)


@pytest.mark.parametrize(
    ("second", "kind"), [(0.49, "supercritical"), (0.5, None), (0.51, "subcritical"), (1, None)]
)
def test_the_kind_is_not_guessed_where_the_theory_is_silent(second, kind):
    found = lf.onset(cosines(1, second))
    assert (found.kind, found.note is None) == (kind, kind is not None)


@pytest.mark.parametrize("dim", [1, 2])
def test_a_short_wave_in_a_large_box_is_found(dim):
    model = lf.Model(dim=dim, L=40.3, R=1, potential="1 - r**8")  # a soft shoulder forms cluster crystals
    k = np.arange(160.0)
    V = model.V_hat(k) if dim == 1 else model.V_hat(k[:, None], k)
    found = lf.onset(model)
    assert np.linalg.norm(found.mode) > 48
    assert found.D_c == pytest.approx(-V.min(), rel=1e-13)


def test_the_kuramoto_amplitude():
    # From r = I₁(Kr/D)/I₀(Kr/D), r² = 2 (D_c - D)/D_c at first order; A is r/(2 pi).
    found = lf.amplitude(cosines(2).replace(D=1 - 1e-8))
    assert found.A == pytest.approx(math.sqrt(2e-8) / (2 * math.pi), rel=1e-6)
    assert lf.amplitude(cosines(2).replace(D=1.01)).A is None


def test_round_off_is_no_instability():
    assert lf.onset(lf.Model(R=3, potential="r < R")).D_c is None  # V is constant on the box


@pytest.mark.parametrize(
    ("L", "R", "potential"),
    [
        (20, 1, "-cos(2.5*pi*r)/4"),  # the minimum lies just beyond the modes that are all tried
        (math.pi, math.pi, "-cos(60.5*r) - 0.9*cos(90*r)"),  # the deepest minimum falls between two modes
    ],
)
def test_the_first_mode_is_the_most_unstable_of_all(L, R, potential):
    model = lf.Model(L=L, R=R, potential=potential)
    V = model.V_hat(np.arange(1, 2000))
    found = lf.onset(model)
    assert (found.mode, found.D_c) == (1 + V.argmin(), pytest.approx(-V.min(), rel=1e-13))


@pytest.mark.parametrize(("m", "kind"), [(1.5, "supercritical"), (2, None), (2.5, "subcritical")])
def test_nonlinear_diffusion_on_the_circle(m, kind):
    found = lf.onset(cosines(2).replace(m=m, mass=3))
    assert found.D_c == pytest.approx(3 / (m * (3 / (2 * math.pi)) ** (m - 1)), rel=1e-14)
    assert found.kind == kind


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lf.Model(m=2), "for m = 2 the energy is quadratic"),
        (lf.Model(boundary="walls"), "boundary = 'walls'.*`branch`"),
        (lf.Model(external="cos(pi*x/L)"), "external = .*`branch`"),
        (lf.Model(D=0.001), "too far from D_c"),
        (cosines(1, 1), "resonant"),
    ],
)
def test_where_there_is_no_amplitude_equation(model, message):
    with pytest.raises(ValueError, match=message):
        lf.amplitude(model)


@pytest.mark.parametrize(
    ("potential", "mode", "D_c"),
    [
        ("-cos(700*r)", 700, 0.5),
        ("-cos(r) - 3*cos(400*r)", 400, 1.5),
        ("(r < R) - cos(100*r)/500", 100, 0.001),
    ],
)
def test_a_short_wave_is_found(potential, mode, D_c):
    found = lf.onset(lf.Model(L=np.pi, R=np.pi, potential=potential))
    assert found.mode == mode
    assert found.D_c == pytest.approx(D_c, rel=1e-10, abs=0)  # the phase k r is rounded


def test_a_short_wave_is_found_in_the_plane():
    """The transform of J0(a r) exp(-b r²) is π/b exp(-(q² + a²)/4b) I0(a q/2b) (Weber)."""
    found = lf.onset(lf.Model(dim=2, L=np.pi, R=np.pi, potential="-j0(300*r)*exp(-4*r^2)"))
    q = np.hypot.outer(*[np.arange(320)] * 2)
    exact = np.pi / 4 * np.exp(-((q - 300) ** 2) / 16) * special.i0e(300 * q / 8) / (2 * np.pi) ** 2
    assert found.D_c == pytest.approx(exact.max(), rel=1e-10, abs=0)


def test_a_search_in_vain_names_its_last_mode():
    assert "stable for every D (searched up to mode " in lf.onset(lf.Model(potential="(R - r)^2")).note
