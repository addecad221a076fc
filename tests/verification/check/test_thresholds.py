"""Each threshold that the manual gives for `check`, from both sides. The numbers are the manual's."""

import numpy as np
import pytest
from scipy.optimize import brentq

import linkfield as lf
from linkfield.verification import check, reference
from linkfield.verification.check import diagnosis, known
from linkfield.verification.check.fitting import fit_factor
from linkfield.verification.convergence.judging import judge

HEAT = {"model": lf.Model(L=2.0, R=1.0, D=0.05, kappa=0.0), "initial": "2 + sin(pi*x/L)", "t_end": 4.0}
WAVE = np.exp(-0.05 * np.pi**2) / 8  # its amplitude at the end
POROUS = "barenblatt-1d-m2"
verdict_only = pytest.mark.usefixtures("undiagnosed")


def centres(cells):
    return (4 * np.arange(cells) + 2) / cells - 2


def heat(x):
    return 0.25 + WAVE * np.sin(np.pi * x / 2)


@pytest.fixture
def off_by(save):
    """A file whose relative error is the same in every norm."""

    def write(cells, error, free_boundary=False):
        if free_boundary:
            exact = reference(POROUS, cells)
            return save(exact.x, exact.density * (1 + error), header="x f")
        return save(x := centres(cells), heat(x) * (1 + error), header="x f")

    return write


@verdict_only
def test_the_default_tolerance(off_by, side):
    assert check(off_by(16, side * 1e-3), **HEAT).passed == (side < 1)
    assert check(off_by(50, side * 1e-3, free_boundary=True), POROUS).passed == (side < 1)


@verdict_only
@pytest.mark.parametrize("order", [1, 2, 4.5])
def test_an_order_may_fall_short_by_a_fifth(off_by, side, order):
    paths = [off_by(16, 0.1), off_by(32, 0.1 / 2 ** (order - side * 0.2))]
    assert check(paths, **HEAT, order=order).passed == (side < 1)


@verdict_only
def test_no_order_counts_from_an_error_of_100_percent(off_by, side):
    assert check([off_by(16, side), off_by(32, side / 4)], **HEAT, order=2).passed == (side < 1)


@verdict_only
@pytest.mark.parametrize("sign", [-1, 1])
def test_no_verdict_within_the_references_error_of_tol(off_by, side, sign, refused_if, monkeypatch):
    monkeypatch.setattr(known, "_CAP_ERROR", 1e-4)
    path = off_by(50, 5e-4, free_boundary=True)
    with refused_if(side < 1, "no verdict", lf.ConvergenceError):
        assert check(path, POROUS, tol=5e-4 + sign * side * 1e-4).passed == (sign > 0)


@verdict_only
def test_no_verdict_on_an_order_that_the_references_error_could_turn(off_by, side, refused_if, monkeypatch):
    monkeypatch.setattr(known, "_CAP_ERROR", 1e-4)
    coarse = 1e-4 + 3e-4 * 2 ** (2 - side * 0.2)  # the fine file's error may be 3e-4, and this 1e-4 less
    paths = [off_by(50, coarse, free_boundary=True), off_by(100, 2e-4, free_boundary=True)]
    with refused_if(side > 1, "no verdict", lf.ConvergenceError):
        assert check(paths, POROUS, order=2).passed


@verdict_only
def test_a_free_boundary_is_where_the_density_falls_below_a_thousandth(save, side):
    model = lf.Model(L=2.0, nu_f=0, m=2, D=1.0, external="-2*sin(pi*x/(2*L))^6")
    floor = side * 1e-3 / (1 - side * 1e-3)  # the steady state is floor - W/2
    x = centres(32)
    path = save(x, floor + np.sin(np.pi * x / 4) ** 6)
    grade = check(path, model=model.replace(mass=4 * (floor + 5 / 16)), steady=True)
    assert (grade.passed, "L1" in grade.reason) == (True, side < 1)


def test_a_whole_space_answer_holds_until_the_walls_count_for_1e_8(side, refused_if):
    def on_the_wall(L):  # of the Gaussians at the four times that are looked at
        t = np.array([0, 0.25, 0.5, 1])
        return np.exp(-((L - np.exp(-t)) ** 2) / (1 - 0.8 * np.exp(-2 * t))).max()

    L = brentq(lambda L: 10 * on_the_wall(L) - side * 1e-8, 2, 9)
    with refused_if(side > 1, "box"):
        found = reference("ornstein-uhlenbeck-1d", 8, box=(-L, L))
        assert found.error == pytest.approx(side * 1e-8, rel=0.01)  # the peak is sampled on 64 cells


@pytest.mark.parametrize(
    ("kind", "left", "mistaken"),
    [
        ("mass", 1 / 3, lambda x: 1.1 * heat(x)),
        ("shift", 1 / 3, lambda x: heat(x - 0.5)),
        ("shift", 0.5**0.5, lambda x: heat(x - 1 / 16)),
        ("averages", 1 / 4, lambda x: 0.25 + (heat(x) - 0.25) * np.sinc(1 / 32)),
    ],
    ids=["mass", "shift", "half a cell", "averages"],
)
def test_a_mistake_is_named_if_it_leaves_little_of_the_error(save, side, kind, left, mistaken, monkeypatch):
    monkeypatch.setattr(diagnosis.Equations, "mistakes", lambda *_, **__: [])  # which take dozens of solves
    x, share = centres(32), side * left
    size = np.sqrt(np.mean((mistaken(x) - heat(x)) ** 2))
    noise = (-1) ** np.arange(32) * size * share / np.sqrt(1 - share**2)  # no mistake explains any of it
    grade = check(save(x, mistaken(x) + noise, header="x f"), **HEAT, tol=1e-9)
    assert (kind in [mistake.kind for mistake in grade.mistakes]) == (side < 1)


@pytest.mark.parametrize("power", [-1, 1])
def test_factors_are_fitted_up_to_64(power):
    def fitted(true):
        return fit_factor(lambda factor: np.log([true / factor]), np.log([true]), good=1e-3).factor

    assert fitted(60.0**power) == pytest.approx(60.0**power, rel=0.021)  # the search ends at 0.03 octaves
    assert fitted(68.0**power) == 64.0**power


@pytest.mark.parametrize("sign", [-1, 1])
def test_verify_holds_an_order_to_a_tenth_and_the_error_to_its_cap(side, sign):
    errors = [2 ** (2 + sign * side * 0.1) * side, side]
    assert [one.passed for one in judge("", [2, 1], errors, order=2, cap=1)] == [side < 1] * 2
    assert judge("", [2, 1], [side * 1e-9] * 2, order=np.inf, cap=1)[0].passed == (side < 1)
