import numpy as np
import pytest

import linkfield as lf
from linkfield.model import grid
from linkfield.model.interpolation import Series, Spline, checked_points

L = 1.7


def wave(k, x, width=0.0):
    """2 + cos(k x + 1), averaged over a width about x."""
    return 2 + np.cos(k * x + 1) * np.sinc(k * width / (2 * np.pi))


def product(k, points, width=0.0):
    return np.prod([wave(k * (axis + 1), x, width) for axis, x in enumerate(points)], axis=0)


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize(
    ("boundary", "cells", "degree", "tolerance"),
    [
        ("periodic", 9, None, 1e-13),  # round-off: the function is a trigonometric polynomial
        ("periodic", 300, None, 1e-13),
        ("periodic", 64, 7, 1e-10),  # (kh)^8 = 2e-6, times the spline's constant of 3e-6
        ("periodic", 64, 1, 0.05),  # (kh)²/8 for each factor
        ("walls", 64, 7, 1e-6),  # (kh)^8/5 at the wall
    ],
)
def test_points_and_averages_of_a_smooth_function(dim, boundary, cells, degree, tolerance):
    model = lf.Model(dim=dim, L=L, boundary=boundary)
    k = 1.5 if model.walls else np.pi / L
    values = product(k, grid.mesh(model, cells))
    curve = Spline(model, values, degree) if degree else Series(model, values)
    reach = L if model.walls else 3 * L
    scattered = np.random.default_rng(0).uniform(-reach, reach, (dim, 4, 25))
    lattice = np.array(np.meshgrid(*[np.linspace(-L, L, 11)] * dim, indexing="ij"))
    for points in (scattered, lattice):
        assert abs(curve.at(points) - product(k, points)).max() < tolerance
    for other in (1, 5, 192):
        exact = product(k, grid.mesh(model, other), 2 * L / other)
        assert abs(curve.averages(other) - exact).max() < tolerance


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize("cells", [2, 3, 8])
def test_any_values_are_interpolated_and_lines_keep_their_mass(dim, cells):
    values = np.random.default_rng(1).uniform(0, 1, (cells,) * dim)
    periodic, walled = lf.Model(dim=dim), lf.Model(dim=dim, boundary="walls")
    points = np.array(grid.mesh(periodic, cells))
    for curve in [
        Series(periodic, values),
        *(Spline(m, values, k) for m in (periodic, walled) for k in (1, 7)),
    ]:
        np.testing.assert_allclose(curve.at(points), values, rtol=0, atol=1e-13)
        assert curve.at(np.empty((dim, 0))).shape == (0,)
    for model in (periodic, walled):
        assert Spline(model, values, 1).averages(7).mean() == pytest.approx(values.mean(), rel=1e-14)


def test_bad_points_are_refused():
    walled = lf.Model(boundary="walls")
    for x, y, message in [(0, 0, "is 1D"), (np.nan, None, "finite"), (3.001, None, "beyond the walls")]:
        with pytest.raises(ValueError, match=message):
            checked_points(walled, x, y)
