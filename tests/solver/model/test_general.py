"""Walls, the external potential, the exponent and the mass, in Model and on the grid."""

import math
import pickle

import numpy as np
import pytest
import xarray as xr
from scipy import integrate

import linkfield as lf
from linkfield.model import grid
from linkfield.model.cells import cell_integrals


def walled(**fields):
    return lf.Model(**{"boundary": "walls", "R": math.inf, **fields})


def tilted(x, y):
    return np.exp(x) * np.sin(y)


@pytest.mark.parametrize("external", ["exp(x)*sin(y)", tilted])
def test_external_potential_and_its_gradient(external):
    model = walled(dim=2, L=1, external=external)
    x, y = np.array([[-1.0], [0.3], [0.9999]]), np.array([0.2, -0.7])
    assert model.W(x, y) == pytest.approx(tilted(x, y), abs=1e-15)
    exact = np.array([tilted(x, y), np.exp(x) * np.cos(y)])
    assert model.grad_W(x, y) == pytest.approx(exact, abs=1e-7)  # differences are short at a wall
    assert model.grad_W(0.3, y) == pytest.approx(exact[:, 1], abs=1e-11)
    assert pickle.loads(pickle.dumps(model)) == model != model.replace(external="x")


def test_a_potential_in_one_variable_or_none():
    assert not lf.Model(dim=2).W([1, 2], 0).any()
    assert lf.Model(dim=2, external="x**2").grad_W([1, 2], 0).tolist() == [[2, 4], [0, 0]]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"R": math.inf}, "walls"),
        ({"external": "x"}, "period 2L"),
        ({"external": "y**2"}, "not allowed"),
        ({"external": "log(x)"}, "NaN or infinite"),
        ({"external": [1, 2]}, "formula"),
        ({"boundary": "walls", "R": 1e3, "potential": "exp(r)"}, "R = inf"),
    ],
)
def test_refusals(fields, cause):
    with pytest.raises(ValueError, match=cause):
        lf.Model(**fields)


def test_infinite_range_has_no_shift():
    assert walled(potential="r**2 + 1", nu_f=3).V([0, 2]) == pytest.approx([3, 15])
    assert walled(potential="r**2 + 1", R=10).V([0, 2]) == pytest.approx([-100, -96])


def test_growth_rate_with_exponent_and_mass():
    model = lf.Model(L=np.pi, R=np.pi, potential="-cos(r)", D=0.3, m=3, mass=5)
    assert model.growth_rate(1) == pytest.approx(5 / 2 - 3 * 0.3 * (5 / 2 / np.pi) ** 2)
    with pytest.raises(ValueError, match="not steady"):
        model.replace(external="cos(x)").growth_rate(1)


@pytest.mark.parametrize("initial", [None, "exp(x)"])
def test_densities_have_the_mass(initial):
    model = lf.Model(mass=7)
    f = grid.density(model, 10, initial)
    assert f.mean() * model.volume == pytest.approx(7)
    with pytest.raises(ValueError, match="has mass 1, not 7"):
        grid.density(model, 10, f / 7)


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize(
    "fields", [{"potential": "r**2/2 - log(r)"}, {"potential": "r**-0.5", "R": 9}, {"R": 1.3}, {"nu_f": 2}]
)
def test_cell_integrals_against_quadrature(dim, fields):
    model = walled(dim=dim, L=1, **fields)
    found, dx = cell_integrals(model, 20), 0.1

    def arc(r, i, j):  # the length of the circle of radius r within the cell (i, j), folded into one quadrant
        first = max(math.acos(min((i + 0.5) * dx / r, 1)), math.asin(min(max(j - 0.5, 0) * dx / r, 1)))
        last = min(math.acos(min(max(i - 0.5, 0) * dx / r, 1)), math.asin(min((j + 0.5) * dx / r, 1)))
        return r * max(last - first, 0) * (1 if j else 2)

    for cell in [(0, 0), (1, 0), (12, 5), (13, 0), (19, 19)]:
        i, j = cell if dim == 2 else (cell[0], 0)
        across = [max(j - 0.5, 0), j + 0.5] if dim == 2 else [0]
        corners = sorted(dx * math.hypot(a, b) for a in (max(i - 0.5, 0), i + 0.5) for b in across)
        exact = (1 if i else 2) * integrate.quad(
            lambda r, i=i, j=j: model.V(r) * (arc(r, i, j) if dim == 2 else 1),
            corners[0],
            corners[-1],
            points=[*corners, 1.3],
            epsabs=1e-12,
        )[0]
        assert found[cell[:dim]] == pytest.approx(exact, rel=1e-8, abs=1e-8)  # the kink at R limits it


@pytest.mark.parametrize(("dim", "cells"), [(1, 2), (1, 13), (2, 7)])
def test_convolution_with_walls_has_no_images(dim, cells):
    model = walled(dim=dim, potential="r**2")
    f = np.random.default_rng(0).random((cells,) * dim)
    points, dx = np.reshape(grid.mesh(model, cells), (dim, -1)), 6 / cells
    squares = ((points[:, :, None] - points[:, None]) ** 2).sum(axis=0) + dim * dx**2 / 12
    found = grid.convolve(grid.symbol(model, cells), f)
    assert found.ravel() == pytest.approx(squares @ f.ravel() * dx**dim, rel=1e-12)
    with pytest.raises(ValueError, match="corners"):
        grid.symbol(model, cells, "corners")


def test_named_axes_are_honoured():
    model = lf.Model(dim=2)
    f, x = grid.density(model, 6, "exp(x + 2*y)"), grid.centres(model, 6)
    named = xr.DataArray(f, coords={"x": x, "y": x})
    for given in (named, named.T, named.T[::-1], named.T.rename(y="Y", x="column"), xr.DataArray(f)):
        assert grid.density(model, 6, given) == pytest.approx(f)
        assert grid.density(model, 6, lambda x, y, given=given: given) == pytest.approx(f)
    assert grid.density(model, 6, lambda x, y: named.mean("y")) == pytest.approx(
        grid.density(model, 6, "exp(x)")
    )
