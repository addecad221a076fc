import numpy as np
import pytest
from matplotlib.figure import Figure

import linkfield as lf
from linkfield.plotting import panels, style


@pytest.fixture
def axes():
    return style.layout(1)[1][0]


def test_a_link_across_a_wall_leaves_on_one_side_and_enters_on_the_other():
    paths = panels.link_paths(lf.Model(dim=2), np.array([[2.9, 0.0], [-2.8, 0.3]]), np.array([[0, 1]]))
    np.testing.assert_allclose(paths, [[[2.9, 0], [3.2, 0.3]], [[-3.1, 0], [-2.8, 0.3]]], atol=1e-14)


@pytest.mark.parametrize("dim", [1, 2])
def test_the_visible_parts_of_links_add_up_to_their_lengths(dim):
    """Long links among random points cross walls and corners in every way."""
    positions = np.random.default_rng(1).uniform(-2, 2, (400, dim))
    apart = abs(positions[::2] - positions[1::2])
    expected = np.linalg.norm(np.minimum(apart, 4 - apart), axis=1).sum()
    paths = panels.link_paths(lf.Model(dim=dim, L=2), positions, np.arange(400).reshape(-1, 2))[..., :dim]
    start, reach = paths[:, 0], paths[:, -1] - paths[:, 0]
    hits = np.sort([(-2 - start) / reach, (2 - start) / reach], axis=0).clip(0, 1)
    inside = (hits[1].min(axis=1) - hits[0].max(axis=1)).clip(0)
    assert inside @ np.linalg.norm(reach, axis=1) == pytest.approx(expected, rel=1e-12)


def test_a_map_has_x_along_the_horizontal(axes):
    f = np.zeros((4, 4))
    f[3, 0] = 1  # at the largest x and the smallest y
    image = panels.density(axes, lf.Model(dim=2), f)
    assert (image.origin, image.get_array()[0, 3], tuple(image.get_extent())) == ("lower", 1, (-3, 3, -3, 3))


@pytest.mark.parametrize("at_the_fold", [False, True])
def test_dashes_end_at_the_fold_whatever_its_own_verdict(axes, at_the_fold):
    panels.curve(axes, [1, 2, 3, 2, 1], range(5), [False, False, at_the_fold, True, True])
    parts = [(line.get_linestyle(), list(line.get_ydata())) for line in axes.lines]
    assert parts == [("--", [0, 1, 2]), ("-", [2, 3, 4])]


def test_a_million_particles_are_sampled_and_the_panel_says_so(axes):
    positions = np.random.default_rng(0).uniform(-3, 3, (10**6, 2))
    lines, points, note = panels.particles(axes, lf.Model(dim=2), positions, np.arange(10**6).reshape(-1, 2))
    assert len(points.get_xdata()) == 20_000
    assert 5_000 <= len(lines.get_paths()) <= 4 * 5_000
    assert note.get_text() == "20,000 of 1,000,000 particles, 5,000 of 500,000 links"


def test_nothing_wraps_round_a_wall():
    walled = lf.Model(dim=2, boundary="walls")
    ends = np.array([[-2.9, 0.0], [2.9, 0.0]])
    np.testing.assert_array_equal(panels.link_paths(walled, ends, np.array([[0, 1]])), [ends])
    line = panels.density(Figure().subplots(), walled.replace(dim=1), np.array([1.0, 2.0, 3.0]))
    assert line.get_ydata().tolist() == [1, 1, 2, 3, 3]


def test_a_branch_between_walls_has_no_uniform_state_to_draw():
    model = lf.Model(L=2, R=np.inf, ell=0, kappa=1, boundary="walls", external="x**4/4 - x**2/2")
    branch = lf.branch(model, D_min=0.4, step=0.5)
    figure = branch.plot()
    assert "boundary = walls" in figure.get_suptitle()
    assert figure.axes[1].get_ylabel() == "free energy"
    np.testing.assert_array_equal(figure.axes[1].lines[0].get_ydata(), branch.energy)
