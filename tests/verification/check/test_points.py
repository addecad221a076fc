"""Grading at any points: weights, orders, cell averages and shifts, against closed forms."""

import numpy as np
import pytest
from scipy import integrate, special

import linkfield as lf
from linkfield.verification import cases, check, reference


def gaussian(x, mean=np.exp(-1), variance=0.5 - 0.4 * np.exp(-2)):  # noqa: B008
    """ornstein-uhlenbeck-1d."""
    return np.exp(-((x - mean) ** 2) / (2 * variance)) / np.sqrt(2 * np.pi * variance)


def waves(x, y=None):
    """manufactured-1d and -2d, at their end."""
    exact = cases("manufactured-1d" if y is None else "manufactured-2d").manufactured
    return exact.solution_at(x, 2.0) if y is None else exact.solution_at(x, y, 1.0)


def chebyshev(n, L):
    return L * np.cos(np.pi * np.arange(n + 1) / n)


def mesh(n, seed=0):
    """A shaken lattice."""
    shaken = np.indices((n, n)) + np.random.default_rng(seed).uniform(0.2, 0.8, (2, n, n))
    return (6 * shaken / n - 3).reshape(2, -1)


def test_chebyshev_points_between_walls(save):
    x = chebyshev(48, 5.0)
    grade = check(save(x, gaussian(x)), "ornstein-uhlenbeck-1d", tol=1e-8)
    assert grade.passed
    assert grade.files[0].mass == pytest.approx(1, abs=2e-3)  # the trapezoidal rule, on uneven steps


@pytest.mark.usefixtures("undiagnosed")
def test_the_norms_weigh_each_point_by_its_share_of_the_box(save):
    x = np.concatenate([np.linspace(-3, 0, 300, endpoint=False), np.linspace(0, 3, 60, endpoint=False)])
    on_the_fine_half = 1e-3 * np.where(x < 0, np.sin(np.pi * x / 3) ** 2, 0)
    (file,) = check(save(x, waves(x) + on_the_fine_half), "manufactured-1d").files
    squares = integrate.quad(lambda x: waves(x) ** 2, -3, 3)[0]
    assert (file.l1, file.l2) == pytest.approx((1.5e-3, 1e-3 * np.sqrt(9 / 8 / squares)), rel=1e-3)
    assert file.mass == pytest.approx(1.0015, abs=2e-4)


def test_the_order_comes_from_the_spacing_and_not_from_the_count(save):
    grids = [np.linspace(-5, 5, n + 1)[1:-1] for n in (12, 24)]  # 11 and 23 interior nodes
    paths = [save(x, gaussian(x) * (1 + (x[1] - x[0]) ** 2 / 10)) for x in grids]
    assert check(paths, "ornstein-uhlenbeck-1d", order=2).order == pytest.approx(2, abs=1e-6)


def test_a_grid_without_its_ends_is_no_second_resolution(save):
    x = np.linspace(-5, 5, 25)
    with pytest.raises(ValueError, match="two or more resolutions"):
        check([save(x, gaussian(x)), save(x[1:-1], gaussian(x[1:-1]))], "ornstein-uhlenbeck-1d", order=2)


def test_an_unstructured_mesh(save, tmp_path):
    paths = [save(*p, waves(*p) * (1 + 1 / n**2), header="x y f") for n in (12, 36) for p in [mesh(n)]]
    grade = check(paths, "manufactured-2d", order=2, tol=1e-3, plot=tmp_path / "mesh.png")
    assert grade.passed
    assert grade.order == pytest.approx(2, abs=0.05)
    with pytest.raises(ValueError, match="--values points"):
        check(paths, "manufactured-2d", values="averages")
    x, y = mesh(20)
    swapped = check(save(x, y, waves(y, x), header="x y f"), "manufactured-2d")
    assert [mistake.kind for mistake in swapped.mistakes] == ["axes"]
    assert "needs a uniform grid" in swapped.notes[0]


def test_averages_over_stretched_cells(save):
    edges = 5 * np.sinh(np.linspace(-2, 2, 31)) / np.sinh(2)
    masses = np.diff(special.ndtr((edges - np.exp(-1)) / np.sqrt(0.5 - 0.4 * np.exp(-2))))
    x = (edges[1:] + edges[:-1]) / 2
    path = save(x, masses / np.diff(edges))
    assert check(path, "ornstein-uhlenbeck-1d", values="averages", tol=1e-8)
    assert [m.kind for m in check(path, "ornstein-uhlenbeck-1d").mistakes] == ["averages"]
    assert [m.kind for m in check(save(x, masses), "ornstein-uhlenbeck-1d").mistakes] == ["cell masses"]


@pytest.mark.parametrize("name", ["barenblatt-1d-m3", "barenblatt-2d-m2", "barenblatt-2d-m3", "disc"])
def test_averages_across_a_free_boundary(name):
    case = cases(name)
    model, given = case.model, reference(name, 11, values="averages")
    h = 2 * model.L / 11
    assert given.density.sum() * h**model.dim == pytest.approx(1, abs=1e-13)
    T = 1.25
    peak, squared, power = {
        "barenblatt-1d-m3": ((3 * np.pi**2 * T) ** -0.25, np.sqrt(48 * T) / np.pi, 0.5),
        "barenblatt-2d-m2": ((8 * np.pi * T) ** -0.5, np.sqrt(32 * T / np.pi), 1),
        "barenblatt-2d-m3": ((12 * np.pi * T) ** (-1 / 3), (81 * T / 2 / np.pi**2) ** (1 / 3), 0.5),
        "disc": (1 / np.pi, 1, 0),
    }[name]

    def along_x(y, low):
        end = np.clip(np.sqrt(max(squared - y**2, 0)), low, low + h)
        return integrate.quad(lambda x: abs(1 - (x**2 + y**2) / squared) ** power, low, end, epsabs=1e-13)[0]

    cut = int((np.sqrt(squared) + model.L) / h)  # the cell that the boundary crosses, on the positive side
    low = -model.L + cut * h
    if model.dim == 1:
        found, mass = given.density[cut], along_x(0, low)
    else:
        top = min(1.5 * h, np.sqrt(squared - low**2))
        found, mass = given.density[cut, 6], integrate.quad(along_x, h / 2, top, (low,), epsabs=1e-13)[0]
    assert 0 < found == pytest.approx(peak * mass / h**model.dim, abs=given.error * peak)


def test_a_disc_is_found_anywhere_on_a_mesh(save):
    x, y = mesh(50) / 2
    assert check(save(x, y, (np.hypot(x - 0.1, y + 0.23) < 1) / np.pi, header="x y f"), "disc")


def test_a_steady_state_at_uneven_points_is_compared_in_any_position(save):
    model = lf.Model(L=np.pi, R=np.pi, D=1.0, potential="-3*cos(r)")
    r = 0.7
    for _ in range(200):
        r = special.i1(3 * r) / special.i0(3 * r)
    even = np.linspace(-np.pi, np.pi, 50, endpoint=False)
    x = even + 0.4 * np.sin(even)
    f = np.exp(3 * r * np.cos(x - 2.2)) / (2 * np.pi * special.i0(3 * r))
    assert check(save(x, f), model=model, steady=True, tol=1e-10)
