from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate

import linkfield as lf


def start(model, cells, initial="2 + sin(pi*x/L)"):
    return lf.evolve(model, cells, initial, t_end=0, scheme="spectral")


@pytest.mark.parametrize("dim", [1, 2])
@pytest.mark.parametrize(("R", "cells"), [(0.1, 8), (0.77, 9), (2.9, 8), (3.0, 8), (3.0, 9)])
def test_uniform_density_links_the_ball_of_radius_R(dim, R, cells):
    run = start(lf.Model(dim=dim, R=R, nu_f=3.0), cells, "1")
    expected = 1.5 * (2 * R if dim == 1 else np.pi * R**2) / 6**dim
    assert run.link_count == pytest.approx(expected, rel=1e-13)
    # In 2D the cut cells take a midpoint rule, with 17 points across the smallest ball.
    assert run.link_density().mean() * 36**dim / 2 == pytest.approx(expected, rel=1e-13 if dim == 1 else 5e-3)


@pytest.mark.parametrize("dim", [1, 2])
def test_link_density_is_the_product_within_range_and_zero_beyond(dim):
    run = start(lf.Model(dim=dim, R=2.0, nu_d=0.5), 12)
    f, h = run.density.ravel(), run.link_density().reshape(12**dim, 12**dim)
    points = np.reshape(np.meshgrid(*[run.x] * dim, indexing="ij"), (dim, -1))
    r = np.linalg.norm((points[:, :, None] - points[:, None] + 3) % 6 - 3, axis=0)
    np.testing.assert_allclose(h[r < 1.2], 2 * np.outer(f, f)[r < 1.2], rtol=1e-14)
    assert not h[r > 2.8].any()
    np.testing.assert_allclose(h, h.T, rtol=1e-14)
    at = (-2.7 + 6, 1.1)[:dim]
    np.testing.assert_allclose(run.link_density(at), run.link_density()[(0, 8)[:dim]], rtol=1e-14)


def test_a_large_2d_grid_offers_one_cell_at_a_time():
    run = replace(start(lf.Model(dim=2), 8), density=np.full((1024, 1024), 1 / 36))
    with pytest.raises(ValueError, match=r"cells = 1024 needs .* give `at`"):
        run.link_density()
    with pytest.raises(ValueError, match=r"at = 0\.0: give a point with 2"):
        run.link_density(at=0.0)


def test_steady_cluster_has_gaussian_link_lengths():
    """Springs without a rest length hold a Gaussian of variance D/2, so the lengths have variance D."""
    state, r = lf.steady_state(lf.Model(L=1.0, R=1.0, ell=0.0, D=0.01)), np.linspace(0, 1, 101)
    assert state.link_count == pytest.approx(0.5, rel=1e-12)
    np.testing.assert_allclose(state.link_lengths(r), np.exp(-50 * r**2) * np.sqrt(200 / np.pi), atol=1e-9)
    assert integrate.trapezoid(state.link_lengths(r), r) == pytest.approx(1)
    assert state.link_lengths([-0.1, 1.1]).tolist() == [0, 0]
