"""Values at any points in the box come with their places, areas and spacing."""

import numpy as np
import pytest
import scipy.io

from linkfield.verification.reading.grids import Axis

from .writing import TIMES, L, N, X, same, saver, text, wave, wave_2d


def test_values_alone_with_a_repeated_end_are_told_from_symmetric_ones_by_their_smoothness(read):
    assert read(text((1 + 0.5 * np.cos(np.pi * X / L)) / 6)).axes == (Axis(N),)
    closed = wave(np.linspace(-L, L, N + 1))
    for mass in (1, 3):
        assert read(text(mass * closed)).axes == (Axis(N, 0.0),)
        symmetric = mass * np.exp(np.cos(np.pi * np.linspace(-1, 1, 14))) / 8
        assert read(text(symmetric)).axes == (Axis(13, 0.0),)
    assert read(text(closed[:-1]), grid="nodes").axes == (Axis(N, 0.0),)


EDGES = L * np.sinh(np.linspace(-2, 2, 41)) / np.sinh(2)
LINES = {
    "Chebyshev-Lobatto": L * np.cos(np.pi * np.arange(41) / 40),
    "Chebyshev-Gauss": L * np.cos(np.pi * (np.arange(40) + 0.5) / 40),
    "stretched cells": (EDGES[1:] + EDGES[:-1]) / 2,
    "barely stretched": Axis(40).points(L) + 5e-4 * np.sin(np.pi * Axis(40).points(1)),
    "adaptive": np.r_[np.arange(-3, 0, 0.25), np.arange(0, 1, 0.05), np.arange(1, 3, 0.25)],
    "two pieces that share a node": np.r_[np.linspace(-3, 0, 17), np.linspace(0, 3, 25)],
    "interior nodes": np.linspace(-L, L, 41)[1:-1],
    "a quarter of a cell on": Axis(40, 0.25).points(L),
    "random": np.random.default_rng(5).uniform(-L, L, 40),
    "elements with their own nodes": (np.arange(-3, 3, 0.5)[:, None] + [0, 0.125, 0.375, 0.5]).ravel(),
}


@pytest.mark.parametrize("boundary", ["periodic", "walls"])
@pytest.mark.parametrize("name", LINES)
def test_any_points_on_a_line(read, name, boundary):
    x = LINES[name]
    for content in (text(x, wave(x)), saver(np.savez, x=x, u=wave(x)), saver(np.savez, x, wave(x))):
        solution = read(content, boundary=boundary)
        assert solution.axes is None
        assert len(x) - 1 <= solution.f.size <= len(x)
        same(solution.f[0], wave(*solution.points))
        assert solution.weights.sum() == pytest.approx(2 * L, rel=1e-12)
        assert solution.weights @ solution.f[0] == pytest.approx(1, abs=0.005)  # a rule of second order
        assert solution.spacing[0] == pytest.approx(2 * L / len(x), rel=0.1)


def test_cells_are_recovered_from_their_centres(read):
    x = LINES["stretched cells"]
    for content in (text(x, wave(x)), saver(np.savez, x=EDGES, f=wave(x))):
        same(read(content).weights, np.diff(EDGES))


def test_between_walls_both_ends_count(read):
    x = np.linspace(-L, L, 13)
    solution = read(text(x, np.exp(x)), boundary="walls")
    same(solution.f[0], np.exp(x))
    same(solution.weights, np.r_[0.25, np.full(11, 0.5), 0.25])
    assert (solution.axes, solution.spacing) == (None, (0.5,))
    assert read(text(X, np.exp(X)), boundary="walls").axes == (Axis(N),)


@pytest.mark.parametrize("x", [X, LINES["Chebyshev-Lobatto"], LINES["interior nodes"]])
def test_the_origin(read, x):
    wrapped = read(text(x + L, wave(x + L)))
    same(wrapped.f[0], wave(*wrapped.points))
    moved = read(text(x + L, wave(x)), boundary="walls")
    same(moved.f[0], wave(*moved.points))
    assert wrapped.from_zero
    assert moved.from_zero
    for left in (0.0, 10.0):
        stated = read(text(x + L + left, wave(x)), box=(left, left + 2 * L))
        same(stated.f[0], wave(*stated.points))
        assert not stated.from_zero
    with pytest.raises(ValueError, match=r"does not fit the box \[0, 6\]:"):
        read(text(x, wave(x)), box=(0.0, 6.0))


def test_a_tensor_grid_of_any_lines(read):
    x, y = LINES["Chebyshev-Gauss"], LINES["adaptive"]
    xx, yy = np.meshgrid(x, y)
    f = wave_2d(xx, yy)
    for content in (text(xx.ravel(), yy.ravel(), f.ravel()), saver(np.savez, x=x, y=y[1:], f=f[1:])):
        solution = read(content, dim=2)
        same(solution.f[0], wave_2d(*solution.points))
        assert (solution.weights * solution.f[0]).sum() == pytest.approx(1, abs=0.002)


CLOUD = L * np.sin(np.random.default_rng(6).uniform(-1.5, 1.5, (1500, 2)))  # crowded at the sides
ON_CLOUD = wave_2d(*CLOUD.T)
MESHES = {
    "text": text(CLOUD, ON_CLOUD),
    "from 0": text(CLOUD + L, wave_2d(*(CLOUD + L).T)),
    "ParaView": text(ON_CLOUD, CLOUD, 0 * ON_CLOUD, sep=",", header='"w","Points:0","Points:1","Points:2"'),
    "lists": saver(np.savez, x=CLOUD[:, 0], y=CLOUD[:, 1], u=ON_CLOUD),
    "lists without names": saver(np.savez, *CLOUD.T, ON_CLOUD),
    "rows of points": saver(scipy.io.savemat, {"p": CLOUD.T, "u": ON_CLOUD}),
    "a history": saver(np.savez, nodes=CLOUD, t=TIMES, u=wave_2d(*CLOUD.T, TIMES[::-1, None])),
    "a history on lists": saver(
        np.savez, x=CLOUD[:, 0], y=CLOUD[:, 1], u=wave_2d(*CLOUD.T, TIMES[::-1, None]).T
    ),
}


@pytest.mark.parametrize("name", MESHES)
def test_an_unstructured_mesh(read, name):
    solution = read(MESHES[name], dim=2)
    assert solution.lines is None
    same(solution.f[-1], wave_2d(*solution.points))
    assert solution.weights @ solution.f[-1] == pytest.approx(1, abs=0.002)
    if not solution.from_zero:  # equal weights would give 4.3
        assert solution.weights @ solution.points[0] ** 2 / 36 == pytest.approx(L**2 / 3, rel=0.01)


def test_the_areas_and_spacing_of_a_centred_lattice(read):
    nodes = np.stack(np.meshgrid(*[np.linspace(-L, L, 7)] * 2), axis=-1).reshape(-1, 2)
    points = np.r_[nodes, nodes[nodes.max(axis=1) < L] + 0.5]
    solution = read(text(points, wave_2d(*points.T)), dim=2)
    sides = (np.abs(solution.points) == L).sum(axis=0)
    same(solution.weights, 0.5 / 2.0**sides, rtol=0.01)
    same(solution.spacing, [0.5**0.5] * 2)


def test_a_moving_grid_is_read_at_the_time_that_is_graded(read):
    lines = [LINES[name] for name in ("adaptive", "Chebyshev-Gauss", "stretched cells")]
    frames = list(zip(TIMES, lines, strict=True))
    long = "t x f\n" + "".join(text(np.full(len(x), t), x, wave(x, t)) for t, x in frames)
    titled = "".join(f"# t = {t}\n" + text(x, wave(x, t)) for t, x in frames)
    arrays = saver(np.savez, t=TIMES, x=lines, f=wave(np.array(lines), TIMES[:, None]))
    for content in (long, titled, arrays):
        solution = read(content, t_end=2.5)
        assert solution.times.tolist() == [2.5]
        same(solution.f[0], wave(*solution.points, 2.5))
