"""The result, and bad input."""

import tracemalloc

import numpy as np
import pytest

import linkfield as lf
from linkfield.model import grid

M1 = lf.Model()
SQUARES = lf.Model(dim=2, R=3.0, ell=0.9, D=0.7514)


def bump(n):
    f = np.exp(3 * np.cos(np.pi * grid.centres(M1, n) / 3))
    return f / f.mean() / 6


def test_points_and_averages_in_2D():
    state = lf.steady_state(SQUARES, "exp(0.4*cos(pi*(x - 1)/L) + 0.4*cos(pi*y/L))")
    assert state.at(state.x[:, None], state.x) == pytest.approx(state.density, rel=1e-13)
    assert state.at(1 + 600, -6) == pytest.approx(state.at(1, 0), rel=1e-12)
    assert state.at(1, 0) > state.at(0, 1)
    assert state.at([], []).shape == (0,)
    nodes, weights = np.polynomial.legendre.leggauss(20)
    x = (grid.centres(SQUARES, 3)[:, None] + nodes).ravel()
    means = np.einsum("iajb,a,b->ij", state.at(x[:, None], x).reshape(3, 20, 3, 20), weights, weights) / 4
    assert state.cell_averages(3) == pytest.approx(means, rel=1e-13)
    assert state.cell_averages(1) == pytest.approx(1 / 36, rel=1e-14)


def test_a_large_grid_needs_no_matrix():
    tracemalloc.start()
    state = lf.steady_state(SQUARES, cells=256)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert state.density.shape == (256, 256)
    assert peak < 300e6  # this counts the Lanczos basis as reserved, of which little is ever touched
    assert abs(state.Q / lf.steady_state(SQUARES).Q - 1) < state.error < 1e-12


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lf.steady_state(M1, "cos(x)"), "guess is negative"),
        (lambda: lf.steady_state(M1, np.ones(9)), "guess has mass 6"),
        (lambda: lf.steady_state(M1, 0.3), "guess has shape"),
        (lambda: lf.steady_state(SQUARES, bump(9)), "guess has shape"),
        (lambda: lf.steady_state(M1, cells=2.5), "cells = 2.5"),
        (lambda: lf.steady_state(SQUARES, cells=10**5), "cells = 100000"),
        (lambda: lf.steady_state(M1).at(0, 0), r"call at\(x\)"),
        (lambda: lf.steady_state(M1).at(np.nan), "NaN"),
        (lambda: lf.steady_state(M1).cell_averages(0), "cells = 0"),
        (lambda: lf.stability(M1, np.ones(9)), "density has mass"),
        (lambda: lf.stability(M1, bump(50)), "density is not steady"),
        (lambda: lf.stability(M1, bump(9), "nearest"), "kernel = 'nearest'"),
        (lambda: lf.branch(M1, D_min=-1), "D_min = -1"),
        (lambda: lf.branch(SQUARES, D_min=1), "D_min = 1"),
        (lambda: lf.branch(M1, pattern="stripes"), "pattern = 'stripes'"),
        (lambda: lf.branch(SQUARES, pattern="hexagons"), "pattern = 'hexagons'"),
        (lambda: lf.branch(M1, step=2), "step = 2"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
