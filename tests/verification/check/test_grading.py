"""The verdict, the errors and the order, against closed forms and an independent solver."""

import importlib
import inspect
from decimal import Decimal

import numpy as np
import pytest
from scipy import optimize, special

import linkfield as lf
from linkfield import verification
from linkfield.verification import check
from linkfield.verification.proofs import stored

HEAT = lf.Model(L=2.0, R=1.0, D=0.05, kappa=0.0)
WAVE = {"model": HEAT, "initial": "2 + sin(pi*x/L)", "t_end": 4.0}


def centres(cells, L=2.0):
    return L * ((2 * np.arange(cells) + 1) / cells - 1)


def heat(x, t=4.0):
    return (1 + 0.5 * np.exp(-0.05 * (np.pi / 2) ** 2 * t) * np.sin(np.pi * x / 2)) / 4


def test_the_errors_are_relative_to_the_reference(save):
    x = centres(40)
    exact, error = heat(x), np.where(np.arange(40) == 3, -2e-4, 0)
    grade = check(save(x, exact + error), **WAVE)
    (file,) = grade.files
    expected = [2e-4 / exact.sum(), 2e-4 / np.linalg.norm(exact), 2e-4 / exact.max()]
    assert [file.l1, file.l2, file.linf] == pytest.approx(expected, rel=1e-6)
    assert (file.cells, file.mass, file.min) == pytest.approx((40, 1 - 2e-5, exact.min()), rel=1e-12)
    assert grade.reference_error < file.linf / 1000
    assert (bool(grade), grade.order, grade.diagnosis) == (True, None, None)
    assert not check(file.path, **WAVE, tol=0.99 * file.linf)


def test_averages(save):
    x = centres(10)
    path = save(x, (heat(x) - 0.25) * np.sinc(1 / 10) + 0.25)
    assert check(path, **WAVE, values="averages", tol=1e-10)
    assert [mistake.kind for mistake in check(path, **WAVE).mistakes] == ["averages"]
    assert [m.kind for m in check(save(x, heat(x)), **WAVE, values="averages").mistakes] == ["points"]


@pytest.mark.parametrize("cells", [16, 17])
@pytest.mark.parametrize(("meaning", "origin"), [("x + L", 2.0), ("modulo", 0.0)])
def test_a_box_from_zero_is_taken_either_way_and_says_which(save, cells, meaning, origin):
    x = centres(cells) + 2
    grade = check(save(x, heat(x - origin)), **WAVE, tol=1e-10)
    assert grade.passed
    assert meaning in grade.files[0].notes[0]


def test_the_order_is_measured_and_demanded(save):
    paths = [save(x, heat(x) + np.cos(np.pi * x) / len(x) ** 1.5) for x in map(centres, (30, 12, 50))]
    grade = check(paths, **WAVE, order=1.5)
    assert grade.passed
    assert [file.order for file in grade.files] == pytest.approx([1.5, None, 1.5], abs=1e-6)
    assert not check(paths, **WAVE, order=2)
    assert not check(paths, **WAVE, order=1, tol=1e-3)
    assert check(paths, **WAVE, tol=0.01)  # only the finest is within it
    assert check([save(x, heat(x)) for x in map(centres, (8, 16))], **WAVE, order=8)


def test_every_file_on_the_finest_grid_must_pass(save):
    x = centres(20)
    assert not check([save(x, heat(x, 5.0)), save(x, heat(x))], **WAVE)


@pytest.mark.parametrize("name", ["transient-1d", "transient-kuramoto", "manufactured-1d", "transient-2d"])
def test_an_independent_solver_converges_to_the_reference(client, name):
    grade = check([client(name, cells) for cells in ((32, 64) if "2d" in name else (64, 128))], name, order=2)
    assert grade.passed
    assert grade.order < 2.5  # the sampled kernel's error is irregular in 2D


def test_several_times_give_mass_drift_and_energy(save):
    x, model = centres(32), {"model": HEAT, "initial": WAVE["initial"]}
    path = save(x, heat(x, 0), 1.001 * heat(x, 2), heat(x, 4), header="x t=0 t=2 t=4")
    grade = check(path, **model)
    assert (grade.passed, grade.t) == (True, 4.0)
    assert grade.files[0].mass_drift == pytest.approx(1e-3)
    root = np.sqrt(0.75)  # the entropy of (1 + sin/2)/4 has a closed form
    assert grade.files[0].energy[0] == pytest.approx(0.05 * (1 - root + np.log((1 + root) / 8)))
    assert check(path, **model, t_end=2).files[0].linf == pytest.approx(1e-3)
    with pytest.raises(ValueError, match="no density at t = 3"):
        check(path, **model, t_end=3)
    assert (
        check(save(x, *[heat(x, t) for t in (0, 2, 4)]), **WAVE, times=[0, 2, 4]).files[0].energy_decays
        is True
    )
    assert (
        check(save(x, *[heat(x, t) for t in (2, 0, 4)]), **WAVE, times=[0, 2, 4]).files[0].energy_decays
        is False
    )


def test_two_unnamed_densities_are_ambiguous_even_if_the_first_is_the_start(save):
    x = centres(32)
    idle_beside_exact = save(x, heat(x, 0), heat(x))
    with pytest.raises(ValueError, match="--field"):
        check(idle_beside_exact, **WAVE)
    assert not check(idle_beside_exact, **WAVE, field=2)
    assert check(idle_beside_exact, **WAVE, times=[0, 4])


def test_no_order_counts_from_a_run_that_blew_up(save):
    coarse, fine = centres(16), centres(32)
    paths = [save(coarse, heat(coarse) + 50 * (-1) ** np.arange(16), header="x f"), save(fine, heat(fine, 8))]
    grade = check(paths, **WAVE, order=2)
    assert grade.order > 2
    assert not grade.passed


@pytest.mark.usefixtures("undiagnosed")
def test_the_repeated_end_of_a_closed_grid_is_graded_too(save):
    x = np.linspace(-2, 2, 33)
    assert check(save(x, heat(x)), **WAVE, tol=1e-8)
    assert not check(save(x, heat(x) + 2e-4 * (x == 2)), **WAVE, tol=1e-8)


def test_initial_data_from_a_file_or_an_array(save):
    x = centres(12)
    path = save(x, heat(x))
    for initial in (save(x + 1 / 6, heat(x + 1 / 6, 0)), heat(centres(9), 0)):
        assert check(path, **{**WAVE, "initial": initial}, tol=1e-10)


def von_mises(x, D):
    r = optimize.brentq(lambda r: special.i1(3 * r / D) / special.i0(3 * r / D) - r, 0.01, 1, xtol=1e-15)
    return np.exp(3 * r / D * np.cos(x)) / (2 * np.pi * special.i0(3 * r / D))


@pytest.mark.parametrize("by_name", [True, False])
def test_a_steady_state_is_compared_up_to_translation(save, by_name):
    case = verification.cases("steady-kuramoto")
    problem = {"case": case} if by_name else {"model": case.model, "steady": True}
    x = centres(37, np.pi)
    assert check(save(x, von_mises(x - 2.2, 1.0)), **problem, tol=1e-11)
    found = {m.kind: m.factor for m in check(save(x, von_mises(x + 1, 0.8)), **problem).mistakes}
    assert found == pytest.approx({"D": 0.8, "interaction": 1.25}, rel=1e-3)
    uniform = check(save(x, np.full(37, 0.5 / np.pi)), **problem)  # steady, but unstable
    assert "wrong sign" in uniform.diagnosis
    assert "any larger factor" in uniform.diagnosis


def test_a_reference_is_called_proved_only_if_a_proof_of_that_state_is_stored(save):
    model, x = verification.cases("steady-kuramoto").model, centres(37, np.pi)
    grade = check(save(x, von_mises(x, 1.0)), model=model, steady=True)
    assert grade.reference_proved
    assert "proved" in grade.reference_method
    other = check(save(x, von_mises(x, 0.9)), model=model.replace(D=0.9), steady=True)
    assert (other.passed, other.reference_proved) == (True, False)


def test_another_state_of_a_proved_model_is_not_called_proved(save, monkeypatch):
    model, x = verification.cases("steady-kuramoto").model, centres(37, np.pi)
    (row,) = stored.lookup(model)
    elsewhere = row._replace(Q=tuple(end + Decimal("1e-9") for end in row.Q))
    monkeypatch.setattr(stored, "lookup", lambda _: [elsewhere])
    assert not check(save(x, von_mises(x, 1.0)), model=model, steady=True).reference_proved


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "--case NAME, --t-end T or --steady"),
        ({"case": "nothing"}, "choose from heat-1d"),
        ({"case": "heat-1d", "model": HEAT}, "fixes the model"),
        ({"case": "steady-1d", "t_end": 1}, "leave out t_end"),
        ({"t_end": 1, "steady": True}, "contradicts"),
        ({"t_end": 1, "order": 2}, "two or more resolutions"),
        ({"t_end": 1, "tol": -1}, "tol = -1"),
        ({"t_end": 1, "initial": "sin(x)"}, "density >= 0"),
        ({"t_end": 1, "initial": "start.txt"}, "no such file"),
        ({"t_end": 1, "plot": "out.doc"}, "unknown extension"),
    ],
)
def test_bad_input(save, options, message):
    with pytest.raises(ValueError, match=message):
        check(save(np.full(8, 1 / 6)), **options)


@pytest.mark.parametrize("dim", [1, 2])
def test_the_plot_shows_the_solution_and_its_error(client, tmp_path, dim):
    name = f"transient-{dim}d"
    path = client(name, 16).rename(tmp_path / "_a$^$b.txt")  # not valid as mathematics
    grade = check([path], name, tol=1, plot=tmp_path / "out.svg")
    assert "error / peak" in (tmp_path / "out.svg").read_text()
    axes = grade.plot().axes[1]
    shown = axes.lines[0].get_ydata() if dim == 1 else axes.collections[0].get_array()
    assert np.abs(shown).max() == pytest.approx(grade.files[0].linf)


def test_check_is_a_function_even_once_its_package_is_imported():
    package = importlib.import_module("linkfield.verification.check")
    assert "tol" in inspect.signature(package).parameters
    with pytest.raises(ValueError, match="give the name of a file"):
        verification.check([])
