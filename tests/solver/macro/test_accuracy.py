import numpy as np
import pytest
from scipy import special

import linkfield as lf
from linkfield.macro.accuracy import elements
from linkfield.model import grid

HEAT = lf.Model(kappa=0.0, D=0.2)
WALLS = HEAT.replace(boundary="walls")


def cosine(model, x, t, width=0.0):
    """The heat equation from 2 + cos(pi x/L), averaged over a width. It suits walls too."""
    q = np.pi / model.L
    return (2 + np.cos(q * x) * np.sinc(q * width / (2 * np.pi)) * np.exp(-model.D * q**2 * t)) / (
        4 * model.L
    )


@pytest.mark.heavy
@pytest.mark.parametrize(("model", "scheme"), [(HEAT, "spectral"), (WALLS, "elements")])
def test_every_view_of_the_result_has_the_accuracy(model, scheme):
    run = lf.evolve(model, initial="2 + cos(pi*x/L)", t_end=2.0, accuracy=1e-9)
    assert run.stats["scheme"] == scheme
    assert run.error <= 1e-9
    bound, x = run.error * run.density.max(), np.linspace(-3, 3, 101)
    assert abs(run.density - cosine(model, run.x, 2)).max() < bound
    assert abs(run.at(x) - cosine(model, x, 2)).max() < bound
    assert abs(run.cell_averages(7) - cosine(model, grid.centres(model, 7), 2, 6 / 7)).max() < bound
    assert abs(run.Q - np.exp(-0.4 * (np.pi / 3) ** 2) / 12) < 2 * bound


@pytest.mark.parametrize("model", [HEAT, WALLS, WALLS.replace(m=2), HEAT.replace(dim=2)])
@pytest.mark.filterwarnings("ignore::linkfield.errors.ResolutionWarning")
def test_any_run_is_interpolated_and_keeps_its_mass(model):
    run = lf.evolve(model, 12, "max(x + 1, 0)", t_end=0)
    assert run.error is None
    np.testing.assert_allclose(run.at(*grid.mesh(model, 12)), run.density, rtol=0, atol=1e-14)
    assert run.cell_averages(5).mean() * model.volume == pytest.approx(1, rel=1e-14)
    assert np.shape(run.at(*[0.3] * model.dim)) == ()


@pytest.mark.parametrize("axis", ["x", "y"])
def test_data_along_one_axis(axis):
    run = lf.evolve(HEAT.replace(dim=2), initial=f"2 + cos(pi*{axis}/L)", t_end=2.0, accuracy=1e-10)
    exact = cosine(HEAT, grid.mesh(run.model, len(run.x))["xy".index(axis)], 2) / 6
    assert abs(run.density - exact).max() < 1e-10 * exact.max()


def test_an_array_stands_for_its_interpolant():
    run = lf.evolve(HEAT, initial=cosine(HEAT, grid.centres(HEAT, 5), 0), t_end=2.0, accuracy=1e-11)
    assert abs(run.density - cosine(HEAT, run.x, 2)).max() < 1e-11 * run.density.max()


def test_a_source_finer_than_the_initial_density():
    run = lf.evolve(HEAT, initial="1", source="cos(40*pi*x/L)", t_end=0.01, accuracy=1e-9)
    rate = 0.2 * (40 * np.pi / 3) ** 2
    exact = 1 / 6 - np.cos(40 * np.pi / 3 * run.x) * np.expm1(-0.01 * rate) / rate
    assert abs(run.density - exact).max() < run.error * exact.max()


@pytest.mark.heavy
@pytest.mark.parametrize("model", [HEAT, WALLS])
@pytest.mark.parametrize(
    "initial", ["1 + 50*exp(-((x - 0.01)/0.004)**2)", lambda x: 1 + 50 * np.exp(-(((x - 0.01) / 0.004) ** 2))]
)
def test_a_narrow_peak_between_the_points_of_a_coarse_grid_is_found(model, initial):
    run = lf.evolve(model, initial=initial, t_end=0.5, accuracy=1e-5)
    lump, width = 0.2 * np.sqrt(np.pi), np.sqrt(0.004**2 + 0.4)
    exact = (1 + 0.2 / width * np.exp(-(((run.x - 0.01) / width) ** 2))) / (6 + lump)
    assert abs(run.density - exact).max() < run.error * exact.max()


@pytest.fixture
def by_volumes(monkeypatch):
    monkeypatch.setattr(elements, "answers", lambda *_: iter(()))


@pytest.mark.heavy
@pytest.mark.usefixtures("by_volumes")
def test_a_jump_anywhere_in_its_cell_costs_finite_volumes_no_digits():
    run = lf.evolve(HEAT, initial="abs(x) < 0.7313", t_end=0.2, accuracy=1e-8)
    exact = (special.erf((run.x + 0.7313) / 0.4) - special.erf((run.x - 0.7313) / 0.4)) / (4 * 0.7313)
    assert abs(run.density - exact).max() < run.error * exact.max()
    assert len(run.x) <= 2048


@pytest.mark.heavy
@pytest.mark.parametrize("method", ["spectral", "elements", "implicit"])
def test_Q_and_the_energy_have_the_accuracy(method, request):
    if method == "implicit":
        request.getfixturevalue("by_volumes")
    run = lf.evolve(
        HEAT if method == "spectral" else WALLS, initial="2 + cos(pi*x/L)", t_end=2.0, accuracy=1e-8
    )
    assert run.stats["scheme"] == method
    f = cosine(HEAT, grid.centres(HEAT, 64), 2)  # the midpoint rule is exact for it, to round-off
    bound = run.error * f.max()
    assert abs(run.density - cosine(HEAT, run.x, 2)).max() < bound
    assert abs(run.Q - np.exp(-0.4 * (np.pi / 3) ** 2) / 12) < 2 * bound
    assert abs(run.energy - 1.2 * np.mean(f * np.log(f))) < 1.2 * np.ptp(np.log(f)) * bound


@pytest.mark.heavy
def test_a_disc_by_finite_volumes():
    run = lf.evolve(HEAT.replace(dim=2), initial="hypot(x - 0.013, y) < 0.7", t_end=0.3, accuracy=1e-4)
    assert run.at(0.013, 0) == pytest.approx(-np.expm1(-0.49 / 0.24) / (np.pi * 0.49), rel=run.error)


@pytest.mark.heavy
def test_an_error_that_an_instability_amplifies_is_counted():
    """A large wave dies out, and the error that it leaves in a faint one grows with that a thousandfold."""
    model = lf.Model(R=1.18, ell=0.21, D=0.081)
    options = {"initial": "1 + 0.3*cos(4*pi*x/L) + 1e-5*sin(pi*x/L + 1)", "t_end": 60.0}
    exact = lf.evolve(model, 128, scheme="spectral", rtol=1e-13, **options)
    for accuracy in (1e-4, 1e-6, 1e-8):
        run = lf.evolve(model, accuracy=accuracy, **options)
        assert abs(run.density - exact.at(run.x)).max() < run.error * exact.density.max()


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("model", "initial", "advice"),
    [
        (HEAT, "2 + cos(pi*x/L)", "round-off"),
        (WALLS, "2 + cos(pi*x/L)", "round-off"),
        (WALLS, "abs(x) < 1", "raise effort"),
        (WALLS.replace(m=2), "max(1 - x*x, 0)", 'norm = "l1"'),
    ],
)
def test_an_accuracy_out_of_reach_says_what_was_reached(model, initial, advice):
    with pytest.raises(lf.AccuracyError, match=advice) as caught:
        lf.evolve(model, initial=initial, t_end=0.02, accuracy=1e-15, effort=0.005)
    assert f"the least error reached is {caught.value.best.error:.2g}" in str(caught.value)


@pytest.mark.heavy
def test_a_collapse_is_named():
    model = lf.Model(boundary="walls", R=np.inf, potential="log(r)", D=0.1)
    with pytest.raises(lf.AccuracyError, match="collapse") as caught:
        lf.evolve(model, initial="exp(-4*x*x)", t_end=5.0, accuracy=1e-3)
    assert caught.value.best is None


def test_output_and_progress(tmp_path):
    seen = []
    run = lf.evolve(HEAT, t_end=1.0, accuracy=1e-8, output=tmp_path / "run.nc", progress=seen.append)
    stored = lf.load(tmp_path / "run.nc")
    assert (stored.error, stored.settings, stored.at(0.3)) == (run.error, run.settings, run.at(0.3))
    assert seen[-1] == 1


@pytest.mark.parametrize(
    "option",
    [
        {"cells": 64},
        {"scheme": "spectral"},
        {"kernel": "corners"},
        {"rtol": 1e-8},
        {"dt": 0.1},
        {"steady_tol": 1e-6},
        {"max_steps": 9},
        {"callback": print},
        {"resume": True},
        {"save_every": 0.5},
        {"t_end": None},
        {"accuracy": 0},
        {"accuracy": 6},
        {"norm": "l2"},
        {"effort": -1},
        {"initial": "x"},
        {"initial": "0"},
    ],
)
def test_what_does_not_go_with_accuracy_is_refused_by_name(option):
    with pytest.raises(ValueError, match=f"^{next(iter(option))} "):
        lf.evolve(HEAT, **{"t_end": 1.0, "accuracy": 1e-6} | option)


def test_effort_is_not_ignored_without_accuracy():
    with pytest.raises(ValueError, match="are for `accuracy`"):
        lf.evolve(HEAT, t_end=1.0, effort=2)


@pytest.mark.heavy
@pytest.mark.parametrize("power", [0.5, 0.8, 0.9, 0.97])
def test_the_mass_within_round_off_of_a_singular_moment_is_counted(power):
    model, source = lf.Model(L=1, D=1, nu_f=0, boundary="walls"), f"abs(t - 0.05)^-{power}"
    try:
        run = lf.evolve(model, initial="1", source=source, t_end=0.1, accuracy=1e-2, effort=0.05)
    except lf.AccuracyError as refusal:
        run = refusal.best
    assert abs(run.at(0.0) / (0.5 + 2 * 0.05 ** (1 - power) / (1 - power)) - 1) <= run.error
    assert (run.error < 1e-2) == (power == 0.5)
