"""The catalogue, the references and their own errors."""

from functools import partial

import numpy as np
import pytest
from scipy.special import erf

import linkfield as lf
from linkfield.model import formula
from linkfield.verification import cases, check, reference
from linkfield.verification.check import answers, choosing


@pytest.mark.parametrize("name", cases())
def test_each_case_states_what_its_reference_solves(name):
    case, result = cases(name), reference(name, 48)
    model, mesh = case.model, np.meshgrid(*[result.x] * case.model.dim, indexing="ij")
    start = formula.parse("initial", case.initial, "xy"[: model.dim], model.constants)
    assert result.initial == pytest.approx(start(*mesh), abs=1e-14)
    cells = 40_000 if model.dim == 1 else 600  # the midpoint rule, across kinks
    fine = model.L * ((2 * np.arange(cells) + 1) / cells - 1)
    mass = start(*np.meshgrid(*[fine] * model.dim)).mean() * model.volume
    assert mass == pytest.approx(model.mass, rel=1e-4 if model.degenerate else 1e-9)
    assert result.error < (2e-9 if model.walls else 1e-10)
    assert case.initial in " ".join(str(case).split())
    if case.manufactured:
        assert result.initial == pytest.approx(case.manufactured.on_grid(48), abs=1e-14)
    assert np.abs(result.density - result.initial).max() > 0.1 * result.initial.max()  # or idling would pass


def test_the_stated_effect_of_the_walls_holds(monkeypatch):
    """In a box so narrow that it can be measured."""
    monkeypatch.setattr(answers, "_WALLS_MATTER", 1.0)
    case = cases("ornstein-uhlenbeck-1d")
    whole_space = reference(case, 600, box=(-2.6, 2.6))
    walled = lf.evolve(case.model.replace(L=2.6), 600, case.initial, case.t_end).density
    effect = np.abs(walled - whole_space.density).max() / walled.max()
    assert 1e-4 < effect < whole_space.error  # the scheme's own error is 1e-5


def test_averages_and_nodes_of_the_heat_equation():
    result = reference("heat-1d", 10, values="averages", grid="closed")
    assert result.x == pytest.approx(np.linspace(-3, 3, 11))
    a, rate = np.pi * result.x / 3, np.pi**2 / 9
    waves = 0.5 * np.sinc(0.1) * np.exp(-rate) * np.cos(a) + 0.3 * np.sinc(0.2) * np.exp(-4 * rate) * np.sin(
        2 * a
    )
    assert np.abs(result.density - (1 + waves) / 6).max() < result.error * result.density.max()


@pytest.mark.parametrize("suffix", [".csv", ".txt", ".nc", ".npz", ".mat"])
@pytest.mark.parametrize("name", ["heat-1d", "manufactured-2d", "barenblatt-2d-m3"])
def test_a_reference_file_passes_its_own_check(tmp_path, name, suffix):
    path = tmp_path / f"reference{suffix}"
    reference(name, 9, grid="closed", output=path)
    assert check(path, name, tol=1e-10)


@pytest.mark.heavy
@pytest.mark.parametrize(("D", "t"), [(0.03, 5.0)])
def test_the_stated_error_holds_for_data_with_jumps(D, t):
    a, width = 0.7313, np.sqrt(4 * D * t)
    given = reference(cells=333, model=lf.Model(D=D, kappa=0.0), initial=f"abs(x) < {a}", t_end=t)
    images = given.x + np.array([[-6], [0], [6]])
    exact = (erf((images + a) / width) - erf((images - a) / width)).sum(axis=0) / (4 * a)
    assert np.abs(given.density - exact).max() / exact.max() < given.error < 2e-5


@pytest.mark.heavy
def test_there_is_no_verdict_that_the_references_error_could_turn(tmp_path, monkeypatch):
    monkeypatch.setattr(choosing, "transient", partial(answers.transient, effort=0.1))
    x = (np.arange(64) + 0.5) * 6 / 64 - 3
    np.savetxt(tmp_path / "f", np.c_[x, (erf((x + 0.7) / 0.2) - erf((x - 0.7) / 0.2)) / 2.8])
    problem = {"model": lf.Model(D=0.01, kappa=0.0), "initial": "abs(x) < 0.7", "t_end": 1}
    assert check(tmp_path / "f", **problem)
    with pytest.raises(lf.ConvergenceError, match="no verdict"):
        check(tmp_path / "f", **problem, tol=1e-13)
