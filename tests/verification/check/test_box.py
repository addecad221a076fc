"""`box`: the user's interval sets L, and formulas are in the user's own x."""

import numpy as np
import pytest
from scipy import integrate

import linkfield as lf
from linkfield.verification import check, reference


def centres(low, high, cells):
    return low + (high - low) * (np.arange(cells) + 0.5) / cells


def heat(x):
    """heat-1d, at its end."""
    a, rate = np.pi * x / 3, np.pi**2 / 9
    return (1 + 0.5 * np.exp(-rate) * np.cos(a) + 0.3 * np.exp(-4 * rate) * np.sin(2 * a)) / 6


@pytest.mark.parametrize("box", [(0, 6), "1.5:7.5", "-2*3:0"])
def test_a_periodic_case_fits_any_box_of_its_size(save, box):
    given = reference("heat-1d", 16, box=box)
    low = given.x[0] - 3 / 16
    assert low == pytest.approx({(0, 6): 0, "1.5:7.5": 1.5}.get(box, -6))
    assert given.density == pytest.approx(heat(given.x), abs=1e-10)
    assert check(save(heat(given.x)), "heat-1d", box=box)
    assert check(save(given.x, heat(given.x)), "heat-1d", box=box).files[0].points[0] == pytest.approx(
        given.x
    )


def test_a_stated_box_leaves_no_choice_of_origin(save):
    x = centres(0, 6, 32)
    path = save(x, heat(x - 3))
    assert check(path, "heat-1d")
    assert [mistake.kind for mistake in check(path, "heat-1d", box=(0, 6)).mistakes] == ["shift"]


@pytest.mark.heavy
def test_a_manufactured_case_keeps_its_source_in_the_users_x(client, save):
    f = np.loadtxt(client("manufactured-1d", 96, D=2))[:, 1]
    grade = check(save(centres(1.5, 7.5, 96), np.roll(f, -72)), "manufactured-1d", box=(1.5, 7.5))
    assert {m.kind: m.factor for m in grade.mistakes} == {"D": pytest.approx(2, rel=0.03)}


@pytest.mark.heavy
@pytest.mark.parametrize("initial", ["2 + cos(pi*(x - 1))", lambda x: 2 + np.cos(np.pi * (x - 1))])
def test_initial_data_are_in_the_users_x(save, initial):
    x = centres(1, 2, 20)
    path = save(x, 1 + 0.5 * np.exp(-0.1 * np.pi**2) * np.cos(np.pi * (x - 1)))
    model = lf.Model(D=0.1, kappa=0.0, boundary="walls")
    assert check(path, model=model, initial=initial, t_end=1, box=(1, 2), tol=1e-6)


@pytest.mark.heavy
def test_W_is_in_the_users_x_and_need_be_finite_only_there(save):
    x = centres(1, 3, 20)
    model = {"D": 0.5, "kappa": 0, "boundary": "walls", "external": "x - log(x)", "mass": 2}
    f = 2 * x**2 * np.exp(-2 * x) / integrate.quad(lambda x: x**2 * np.exp(-2 * x), 1, 3)[0]
    assert check(save(x, f), model=model, steady=True, box="1:3", tol=1e-9)


def test_without_links_the_default_R_need_not_fit_the_box(save):
    x = centres(0, 1, 16)
    path = save(x, 1 + 0.5 * np.exp(-0.04 * np.pi**2) * np.sin(2 * np.pi * x))
    assert check(path, model=lf.Model(D=0.01, kappa=0.0), initial="2 + sin(2*pi*x)", t_end=1, box="0:1")


def test_a_whole_space_answer_fits_any_box_that_holds_it(save):
    x = centres(-6, 9, 50)
    variance = 0.5 - 0.4 * np.exp(-2)
    path = save(x, np.exp(-((x - np.exp(-1)) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance))
    assert check(path, "ornstein-uhlenbeck-1d", box=(-6, 9), tol=1e-11)


@pytest.mark.usefixtures("undiagnosed")
@pytest.mark.heavy
def test_with_W_the_origin_is_never_chosen_by_the_fit(save):
    """Half a turn changes the sign of cos x, and so would hide that mistake."""
    x = centres(0, 2 * np.pi, 32)
    problem = {"model": lf.Model(L=np.pi, D=1.0, kappa=0.0, external="cos(x)"), "initial": "1", "t_end": 40}
    right, wrong = (f / f.mean() / (2 * np.pi) for f in (np.exp(-np.cos(x)), np.exp(np.cos(x))))
    assert check(save(x, right), **problem)
    assert not check(save(x, wrong), **problem)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"case": "heat-1d", "box": (6, 0)}, "two ends in order"),
        ({"case": "heat-1d", "box": "0,6"}, "two ends in order"),
        ({"case": "heat-1d", "box": (0, np.inf)}, "two ends in order"),
        ({"case": "heat-1d", "box": "0:x"}, "'x' is not allowed"),
        ({"case": "heat-1d", "box": (0, 5)}, "has a box of side 6"),
        ({"case": "barenblatt-1d-m2", "box": (0, 6)}, "leave out --box"),
        ({"case": "barenblatt-1d-m2", "box": (-1, 5)}, "does not hold between the walls"),
        ({"case": "heat-1d", "model": {"L": 2}, "box": (0, 6)}, "fixes the model"),
        ({"model": lf.Model(L=2.0), "t_end": 1, "box": (0, 6)}, "L = 2 contradicts box"),
    ],
)
def test_bad_boxes(save, options, message):
    with pytest.raises(ValueError, match=message):
        check(save(np.full(8, 1 / 6)), **options)
    with pytest.raises(ValueError, match=message):
        reference(**options)


def test_between_walls_your_own_problem_needs_its_box(save):
    path = save(centres(0, 6, 16), np.full(16, 1 / 6))
    with pytest.raises(ValueError, match="--box 0:6"):
        check(path, model=lf.Model(boundary="walls"), t_end=1)
