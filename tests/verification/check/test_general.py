"""Verdicts and diagnoses for walls, W, m and mass, on the output of an independent solver."""

from dataclasses import replace

import numpy as np
import pytest

import linkfield as lf
from linkfield.verification import Case, cases, check, reference
from linkfield.verification.check import known

# Away from the catalogue, with every term, and with mass at the walls.
CROWD = Case(
    "crowd",
    "transient",
    "",
    lf.Model(
        L=1.0, R=0.8, D=0.1, potential="-exp(-8*r^2)/4", boundary="walls", external="x^2/8 - x/10", mass=2.0
    ),
    "1 + 0.5*sin(pi*x/2) + 0.3*cos(pi*x)",
    1.0,
)
EVEN_WELL = replace(CROWD, model=CROWD.model.replace(external="x^2/8", kappa=0.0, potential=None))


def kinds(grade):
    return {mistake.kind: mistake.factor for mistake in grade.mistakes}


@pytest.mark.parametrize("name", ["ornstein-uhlenbeck-1d", "quadratic-attraction"])
def test_a_sound_code_converges_at_second_order(client, name):
    grade = check([client(name, cells) for cells in (64, 128)], name, order=2)
    assert (grade.passed, grade.norm) == (True, "max")
    assert grade.order < 2.1


def test_at_a_free_boundary_the_verdict_is_in_L1_and_says_so(client):
    grade = check(
        [client("barenblatt-1d-m3", cells) for cells in (50, 150)], "barenblatt-1d-m3", tol=4e-3, order=1
    )
    coarse, fine = grade.files
    assert (grade.passed, grade.norm) == (True, "L1")
    assert fine.linf > 4e-3  # so the maximum error would fail it
    assert grade.order == pytest.approx(np.log(coarse.l1 / fine.l1) / np.log(3))
    assert "the L1 error" in grade.reason


@pytest.mark.parametrize(
    ("name", "cells"),
    [("manufactured-porous", 32), ("manufactured-walls-1d", 16), ("manufactured-walls-2d", 8)],
)
def test_a_sound_code_meets_the_manufactured_solutions(client, name, cells):
    assert check([client(name, cells), client(name, 2 * cells)], name, order=2)


@pytest.mark.heavy
def test_your_own_problem_between_walls(client):
    problem = {"model": CROWD.model, "initial": CROWD.initial, "t_end": CROWD.t_end}
    assert check([client(CROWD, cells) for cells in (40, 80)], **problem, order=2, tol=1e-3)


@pytest.mark.heavy
def test_once_the_support_meets_a_wall_the_closed_form_is_not_used(client):
    name = "barenblatt-1d-m2"
    grade = check(client(name, 64, t_end=6), name, t_end=6, tol=3e-3)
    assert grade.passed
    assert "Barenblatt" not in grade.reference_method


def test_an_altered_case_loses_its_known_answer():
    case = cases("oscillators-in-a-field")
    hot = reference(replace(case, model=case.model.replace(D=2.0)), 32)
    gibbs = np.exp(0.1 * np.cos(2 * hot.x))  # too noisy to synchronise
    assert hot.density == pytest.approx(gibbs / gibbs.mean() / (2 * np.pi), rel=1e-10)


@pytest.mark.parametrize(
    ("name", "image"), [("desai-zwanzig", np.flip), ("oscillators-in-a-field", lambda f: np.roll(f, 32))]
)
@pytest.mark.usefixtures("undiagnosed")
def test_either_well_counts_but_no_other_position(client, name, image):
    x, f = np.loadtxt(path := client(name, 64, t_end=40)).T
    assert check(path, name, tol=0.01)
    for change, passes in ((image, True), (lambda f: np.roll(f, 2), False)):
        np.savetxt(path, np.c_[x, change(f)])
        assert check(path, name, tol=0.01).passed == passes


@pytest.mark.usefixtures("undiagnosed")
def test_the_semicircle_may_lie_anywhere_between_the_walls(save):
    x = np.linspace(-2, 2, 81)
    for centre, passes in ((0.31, True), (0.7, False)):
        f = np.sqrt(np.maximum(2 - (x - centre) ** 2, 0)) / np.pi
        assert check(save(x, f), "semicircle", tol=1e-6).passed == passes


def test_keller_segel_reports_its_second_moment(tmp_path):
    reference("keller-segel", 48, output=tmp_path / "f.npz")
    grade = check(tmp_path / "f.npz", "keller-segel")
    assert "second moment is 6.0318" in grade.files[0].notes[-1]  # 4π (0.32 + 2t)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("case", "planted", "kind", "factor"),
    [
        ("barenblatt-1d-m3", {"D": 1 / 3}, "mD", 1 / 3),
        ("porous-well", {"D": 1 / 2, "t_end": 20}, "mD", 1 / 2),
        ("ornstein-uhlenbeck-1d", {"W": 2}, "external", 2),
        ("ornstein-uhlenbeck-1d", {"W": -1}, "external sign", -1),
        (CROWD, {"sides": "periodic"}, "periodic", None),
        (EVEN_WELL, {"sides": "periodic"}, "periodic", None),
        (CROWD, {"sides": "images"}, "images", None),
        (CROWD, {"V": 2}, "interaction", 2),
        ("heat-1d", {"sides": "walls"}, "walls", None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_planted_mistake_is_named(client, case, planted, kind, factor):
    found = kinds(check(client(case, 100, **planted), case))
    assert kind in found
    assert found[kind] == (factor and pytest.approx(factor, rel=0.03))  # the client's own error is up to 1%
    assert set(found) <= {kind, "time", "external"}  # which Barenblatt and a steady state cannot tell from D


@pytest.mark.heavy
def test_a_leak_is_named_with_its_wall_and_the_lost_mass(client):
    path = client(CROWD, 50, sides="absorbing")
    grade, mass = check(path, CROWD), np.loadtxt(path)[:, 1].sum() / 25
    assert kinds(grade) == {"leak": pytest.approx(mass / 2, rel=1e-3)}
    assert "at the upper wall in x." in grade.diagnosis
    assert f"lost {100 - 50 * mass:.3g}% of its mass" in grade.reason
    assert list(kinds(check(client(CROWD, 50, lambda f: 0.8 * f), CROWD))) == ["mass"]


def test_nodes_from_wall_to_wall_without_coordinates(save):
    path = save(reference("ornstein-uhlenbeck-1d", 50, grid="closed").density)
    assert list(kinds(check(path, "ornstein-uhlenbeck-1d"))) == ["grid"]
    assert check(path, "ornstein-uhlenbeck-1d", grid="closed")


@pytest.mark.heavy
@pytest.mark.parametrize(
    "case", ["ornstein-uhlenbeck-1d", "barenblatt-1d-m2", "quadratic-attraction", CROWD], ids=range(4)
)
@pytest.mark.parametrize(("cells", "upwind"), [(24, False), (60, True)])
def test_a_coarse_code_fails_without_a_diagnosis(client, case, cells, upwind):
    grade = check(client(case, cells, upwind=upwind), case, tol=1e-5)
    assert (grade.passed, grade.diagnosis) == (False, None)


def test_the_energy_has_every_term(save):
    model = lf.Model(L=1.0, R=np.inf, D=0.3, potential="r^2/2", boundary="walls", external="x", m=2, mass=2)
    x = (np.arange(200) + 0.5) / 100 - 1
    path = save(x, 1 + x**3, np.ones(200), header="x t=0 t=0.01")
    (file,) = check(path, model=model, initial="1 + x^3", tol=10).files
    # D ∫ f², ∫ x f, and half of mass² times the variance
    assert file.energy == pytest.approx([0.3 * 16 / 7 + 2 / 5 + 2 * (1 / 3 - 1 / 25), 0.6 + 2 / 3], rel=1e-4)


@pytest.mark.parametrize(("coarse", "outcome"), [(4e-3, True), (4e-4, None)])
def test_a_rough_reference_gives_a_verdict_only_on_an_order_that_it_cannot_turn(
    save, monkeypatch, coarse, outcome
):
    monkeypatch.setattr(known, "_CAP_ERROR", 1e-4)
    exact = [reference("barenblatt-1d-m2", cells) for cells in (50, 100)]
    paths = [save(one.x, one.density * (1 + error)) for one, error in zip(exact, (coarse, 2e-4), strict=True)]
    if outcome:  # between log2(39/3) and log2(41)
        assert "the order is 3.70 or more" in check(paths, "barenblatt-1d-m2", order=1).reason
    else:  # between 0 and log2(5)
        with pytest.raises(lf.ConvergenceError, match="no verdict"):
            check(paths, "barenblatt-1d-m2", order=1)
