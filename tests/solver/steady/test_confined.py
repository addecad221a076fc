"""Walls and W: what `verify` leaves out."""

import numpy as np
import pytest
from scipy import integrate, optimize, special

import linkfield as lf
from linkfield.model import grid
from linkfield.steady import search, starts

DOUBLE_WELL = lf.Model(L=3.0, R=np.inf, potential="r^2/2", boundary="walls", external="x^4/4 - x^2/2", D=0.3)


def mean_x(state):
    return integrate.fixed_quad(lambda x: x * state.at(x), -state.model.L, state.model.L, n=200)[0]


def test_a_guess_chooses_the_well_and_the_default_is_the_positive_one():
    right, left = lf.steady_state(DOUBLE_WELL), lf.steady_state(DOUBLE_WELL, "exp(-4*(x + 1)^2)")
    assert mean_x(right) == pytest.approx(-mean_x(left), rel=1e-11)
    assert mean_x(right) > 0.5
    assert left.stable
    assert left.margin == pytest.approx(right.margin, rel=1e-6)
    assert mean_x(lf.steady_state(DOUBLE_WELL, left)) == pytest.approx(mean_x(left), rel=1e-11)


def test_the_deeper_well_wins_by_any_margin():
    tilted = DOUBLE_WELL.replace(external="x^4/4 - x^2/2 + 1e-7*x", D=0.05)
    assert mean_x(lf.steady_state(tilted)) < -0.9


def test_the_deepest_of_several_wells_is_found():
    wells = "-0.6*exp(-(x + 1)^4) - 0.65*exp(-16*(x - 2)^2)"  # without attraction, the wide one holds more
    model = DOUBLE_WELL.replace(potential="40*r^2", R=0.5, external=wells, D=0.05)
    assert lf.steady_state(model).cell_averages(3) == pytest.approx([0, 0, 0.5], abs=1e-6)


def test_a_saddle_is_left_by_breaking_its_mirror(monkeypatch):
    expected = lf.steady_state(DOUBLE_WELL, "exp(-4*(x - 1)^2)")
    monkeypatch.setattr(search, "confined_starts", lambda space, D: starts.confined_starts(space, D)[:1])
    assert mean_x(lf.steady_state(DOUBLE_WELL)) == pytest.approx(mean_x(expected), rel=1e-11)


def test_a_row_of_clusters_has_the_best_count():
    free = lf.Model(potential="r < R", D=0.008)  # six clusters grow fastest, but seven have the least energy
    state = lf.steady_state(free.replace(external="1e-4*cos(pi*x/L)"))
    seven = lf.steady_state(free, "exp(4*cos(7*pi*x/L))")
    assert state.energy == pytest.approx(seven.energy, abs=1e-6)  # W counts only at second order


def test_a_circular_well_gives_a_state_on_the_x_axis():
    ring = DOUBLE_WELL.replace(dim=2, L=2.2, external="(x^2 + y^2)^2/4 - (x^2 + y^2)/2", D=0.1)
    state = lf.steady_state(ring)
    assert state.at(0.9, 0.3) == pytest.approx(state.at(0.9, -0.3), rel=1e-12)
    assert state.at(0.9, 0) > 10 * state.at(-0.9, 0)
    assert state.error < 1e-11


def test_a_pattern_slides_freely_along_a_ridge_of_W():
    model = lf.Model(dim=2, R=3.0, ell=0.9, D=0.6, external="-0.1*cos(pi*x/L)")
    centred, moved = (lf.steady_state(model, f"exp(cos(pi*x/L) + cos(pi*(y - {y})/L))") for y in (0, 1))
    assert (moved.stable, moved.error < 1e-12, moved.margin > 0.01) == (True, True, True)
    assert moved.at(0.3, 1.2) == pytest.approx(centred.at(0.3, 0.2), rel=1e-5)  # it may drift a little


def test_a_kink_in_a_periodic_W_is_in_the_error():
    state = lf.steady_state(lf.Model(L=1.0, nu_f=0.0, D=0.5, external="abs(x)"))
    x = np.linspace(-1, 3, 41)
    exact = np.exp(-2 * abs((x + 1) % 2 - 1)) / (1 - np.exp(-2))
    assert abs(state.at(x) - exact).max() / exact.max() < state.error < 1e-6


def test_a_branch_that_no_grid_holds_to_eight_digits_says_so():
    model = lf.Model(L=1.0, nu_f=0.0, external="abs(x) > 0.6")
    with pytest.warns(lf.ResolutionWarning, match="only to about"):
        found = lf.branch(model, D_min=0.5, step=0.5)
    exact = -found.D * np.log(1.2 + 0.8 * np.exp(-1 / found.D))
    assert (abs(found.energy - exact) < found.stats["truncation"] * found.D).all()


def test_the_virial_identity_of_keller_segel():
    """For V = log(r)/(2 pi), D L times the integral of f along the walls is 2 D mass - mass²/(4 pi)."""
    model = lf.Model(dim=2, L=1.0, R=np.inf, potential="log(r)/(2*pi)", D=1.0, mass=12.0, boundary="walls")
    state = lf.steady_state(model)
    along = 4 * integrate.fixed_quad(lambda y: state.at(1.0, y), -1, 1, n=100)[0]
    assert along == pytest.approx(24 - 36 / np.pi, rel=state.error)
    assert state.error < 1e-7
    assert state.cell_averages(3).mean() * 4 == pytest.approx(12, rel=state.error)


def test_springs_between_walls_in_2D():
    model = lf.Model(dim=2, L=1.0, R=0.9, ell=0.3, D=0.15, boundary="walls", external="0.1*x")
    state = lf.steady_state(model)
    nodes, weights = np.polynomial.legendre.leggauss(16)
    angles = 2 * np.pi * (np.arange(1000) + 0.5) / 1000
    rays = np.array([np.cos(angles), np.sin(angles)])

    def xi(point):
        reach = np.minimum(((np.sign(rays) - point[:, None]) / rays).min(axis=0), 0.9)[:, None]
        r = reach * (nodes + 1) / 2
        f = state.at(*(point[:, None, None] + rays[..., None] * r))
        felt = np.pi * np.mean((((r - 0.3) ** 2 - 0.36) * f * r * reach) @ weights)
        return np.log(state.at(*point)) + (felt + 0.1 * point[0]) / model.D

    spread = np.ptp([xi(np.array(point)) for point in [(0.0, 0.0), (0.5, 0.2), (-0.95, 0.9)]])
    assert spread < state.error + 1e-6  # the rule over the angle has kinks
    assert state.error < 1e-4


def test_a_branch_without_a_bifurcation_is_the_one_from_large_D():
    found = lf.branch(lf.Model(boundary="walls"), D_min=0.036, step=0.3)
    assert (found.D_c, found.mode, len(found.folds), found.D[-1]) == (None, None, 2, 0.036)
    turned = np.cumsum(np.isin(found.D, found.folds))
    assert not found.stable[turned == 1].any()
    assert found.stable[turned == 0].all()
    assert found.energy[-1] == pytest.approx(lf.steady_state(found.model.replace(D=0.036)).energy, rel=1e-11)

    well = lf.Model(L=6.0, nu_f=0.0, boundary="walls", external="x^2/2")
    found = lf.branch(well, D_min=0.1, step=0.5)
    assert found.energy == pytest.approx(-found.D / 2 * np.log(2 * np.pi * found.D), abs=1e-11)


@pytest.mark.parametrize("suffix", ["nc", "csv"])
def test_files_keep_every_digit(suffix, tmp_path):
    path = tmp_path / f"state.{suffix}"
    plane = DOUBLE_WELL.replace(dim=2, external="x^2 + y^2")
    line = DOUBLE_WELL.replace(external=lambda x: x**4 / 4 - x**2 / 2)
    for model in (line, plane, lf.Model(m=1.1)):
        state = lf.steady_state(model)
        state.save(path)
        point = [0.4321] * model.dim
        assert lf.load(path).at(*point) == pytest.approx(state.at(*point), rel=1e-12)
    found = lf.branch(DOUBLE_WELL, D_min=0.45, step=0.5)
    found.save(path)
    assert (lf.load(path).centre == found.centre).all()


def test_the_stored_values_are_a_density_for_the_other_solvers():
    state = lf.steady_state(DOUBLE_WELL.replace(L=1.0, mass=2.0), cells=300)
    assert state.x == pytest.approx(grid.centres(state.model, len(state.x)))
    assert len(state.x) >= 300
    assert state.density == pytest.approx(state.at(state.x), rel=1e-13)
    assert lf.stability(state.model, state.density).margin == pytest.approx(state.margin, rel=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lf.steady_state(DOUBLE_WELL).at(3.1), "beyond the walls"),
        (lambda: lf.branch(DOUBLE_WELL, D_min=0.6), "runs down from D_c = 0.4569"),
        (lambda: lf.branch(DOUBLE_WELL.replace(nu_f=0)), "give D_min"),
        (lambda: lf.branch(lf.Model(nu_f=0, boundary="walls")), "no branch"),
        (lambda: lf.branch(DOUBLE_WELL.replace(dim=2, L=1.3), pattern="squares"), "this model has one"),
        (lambda: lf.branch(lf.Model(m=2)), "branch does not support m = 2.0.*steady_state"),
        (lambda: lf.stability(lf.Model(m=2), np.full(8, 1 / 6)), "stability does not support m = 2"),
        (lambda: lf.stability(lf.Model(D=0), np.full(8, 1 / 6)), "stability does not support D = 0"),
        (lambda: lf.stability(DOUBLE_WELL, np.full(80, 1 / 6)), "not steady"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_bifurcation_far_below_where_the_attraction_came_to_matter():
    """For V = 5 r²/2 the symmetric state is exp(-(W + 5 x²/2)/D)/Z. It is neutral where 5 Var x = D."""
    model = lf.Model(boundary="walls", R=np.inf, potential="5*r^2/2", external="x^2/2 + 0.5*cos(10*x)")
    x = np.linspace(-3, 3, 2001)

    def excess(D):
        return 5 * np.average(x**2, weights=np.exp(-(3 * x**2 + 0.5 * np.cos(10 * x)) / D)) - D

    found = lf.branch(model, step=0.5)
    assert found.D_c == pytest.approx(optimize.brentq(excess, 0.3, 0.6), rel=1e-10, abs=0)
    assert "searched_down_to" not in found.stats


def test_far_walls_do_not_end_the_search():
    """Dawson's threshold for this double well is 4 (Γ(3/4)/Γ(1/4))²."""
    found = lf.branch(DOUBLE_WELL.replace(L=100.0), step=0.5)
    assert found.D_c == pytest.approx(4 * (special.gamma(0.75) / special.gamma(0.25)) ** 2, rel=1e-9, abs=0)


def test_a_search_in_vain_says_how_far_it_looked(cli):
    """In a parabola the state is a Gaussian, with margin D/6 at every small D."""
    flags = [
        "--boundary",
        "walls",
        "--R",
        "inf",
        "--potential",
        "5*r^2/2",
        "--external",
        "x^2/2",
        "--step",
        "0.5",
        "--D-min",
        "2",
    ]
    printed = dict(line.split(maxsplit=1) for line in cli("branch", *flags)[1].split("\n\n")[1].splitlines())
    assert printed["D_c"] == "None"
    assert 1 < float(printed["searched_down_to"]) < 2  # one step beyond D_min
    with pytest.raises(ValueError, match=r"no branch splits off in this model down to D = 0\.00"):
        lf.branch(DOUBLE_WELL.replace(nu_f=0))
