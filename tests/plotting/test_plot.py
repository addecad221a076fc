import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import linkfield as lf
from linkfield import plotting
from linkfield.plotting import style

LINE, PLANE = lf.Model(D=0.03), lf.Model(dim=2, R=2.7, ell=0.81, D=0.6)
RESULTS = {
    "evolve 2D": lambda: lf.evolve(PLANE, 12, t_end=1),
    "no time, empty cells": lambda: lf.evolve(LINE, 200, "(1 + cos(pi*x/L))**2 * (abs(x) < 2.9)", t_end=0),
    "uniform": lambda: lf.evolve(LINE, 16, "1", t_end=1),
    "steady": lambda: lf.steady_state(LINE),
    "steady 2D": lambda: lf.steady_state(PLANE),
    "onset": lambda: lf.onset(lf.Model(dim=2, potential=lambda r: r**2)),
    "no onset": lambda: lf.onset(lf.Model(kappa=0)),
    "links": lambda: lf.simulate(LINE, 30, 0.3, t_end=0.5),
    "two particles, 2D": lambda: lf.simulate(PLANE, 2, t_end=0),
    "kinetic": lambda: lf.evolve_kinetic(LINE, 0.3, 16, t_end=0.1),
    "ensemble": lambda: lf.ensemble(LINE, 2, [0.1, 0.2], n=30),
    "ensemble 2D": lambda: lf.ensemble(PLANE, 2, 0.01, bins=4, n=30, epsilon=0.5),
    "all failed": lambda: lf.sweep("evolve", LINE, {"cells": [16, 20]}, workers=1, max_steps=1),
}
pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture(scope="module")
def filmed(tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "run.nc"
    return lf.evolve(LINE.replace(D=0.1), 24, "2 + cos(pi*x/L)", t_end=8, output=path, save_every=1)


def sweep(vary, **values):
    """A sweep with made-up values, so that what must be drawn is known."""
    values = {**{name: np.array(points) for name, points in vary.items()}, **values}
    values["status"] = np.where(np.isnan(values["Q"]), "failed", "done")
    return lf.Sweep(model=LINE, settings={"solver": "simulate", "vary": vary}, values=values)


@pytest.mark.parametrize("kind", RESULTS)
def test_every_kind_is_drawn_with_labelled_axes_from_a_file(kind, tmp_path):
    log, suffix = divmod(list(RESULTS).index(kind) % 4, 2)
    RESULTS[kind]().save(path := tmp_path / f"result.{('nc', 'csv')[suffix]}")
    figure = lf.load(path).plot(tmp_path / "out.png", dpi=30, log=bool(log))
    assert figure.axes
    assert all(axes.get_xlabel() and axes.get_ylabel() for axes in figure.axes)
    with Image.open(tmp_path / "out.png") as picture:
        assert picture.convert("L").getextrema()[0] < 128


def test_the_curves_are_the_results_own(filmed):
    profile, Q, energy, xi = filmed.plot().axes
    assert len(profile.lines) == 6
    np.testing.assert_array_equal(profile.lines[0].get_ydata()[1:-1], filmed.snapshots[0]["density"])
    np.testing.assert_array_equal(profile.lines[-1].get_xydata()[1:-1].T, [filmed.x, filmed.density])
    for axes, values in (Q, filmed.history.Q), (energy, filmed.history.energy), (xi, filmed.history.xi_star):
        np.testing.assert_array_equal(axes.lines[0].get_ydata(), values)


def test_time_chooses_the_nearest_snapshot(filmed):
    figure = filmed.plot(time=2.8)
    assert "t = 3:" in figure.get_suptitle()
    np.testing.assert_array_equal(figure.axes[0].lines[0].get_ydata()[1:-1], filmed.snapshots[3]["density"])


def test_a_checkpoint_says_that_it_is_partial(tmp_path):
    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        lf.evolve(LINE, 24, t_end=100, output=tmp_path / "run.nc", save_every=1, progress=stop)
    assert "partial" in lf.load(tmp_path / "run.nc").plot().get_suptitle()


def test_a_branch_is_dashed_up_to_its_fold_and_crosses_the_uniform_energy_where_it_says():
    diagram, energy = lf.branch(LINE, D_min=0.034, step=0.2).plot().axes
    dashed, solid = (
        line for line in diagram.lines if line.get_color() == style.BLUE and len(line.get_xdata())
    )
    assert (dashed.get_linestyle(), solid.get_linestyle()) == ("--", "-")
    assert dashed.get_xdata()[-1] == solid.get_xdata()[0] == pytest.approx(0.0395841, abs=1e-7)
    assert energy.lines[-1].get_xydata()[0] == pytest.approx([0.0386993, 0], abs=1e-7)


def test_a_sweep_sorts_its_axis_averages_over_seeds_and_marks_failures():
    Q = np.array([[5.0, 1.0, np.nan], [7.0, 3.0, 4.0]])
    figure = sweep({"seed": [0, 1], "D": [0.3, 0.1, 0.2]}, Q=Q).plot()
    (axes,) = figure.axes
    assert axes.lines[0].get_xydata().tolist() == [[0.1, 2], [0.2, 4], [0.3, 6]]
    assert axes.collections[0].get_segments()[0].tolist() == [[0.1, 1], [0.1, 3]]  # a standard error of 1
    assert list(axes.lines[-1].get_xdata()) == [0.2]
    assert "1 of 6 failed" in figure.get_suptitle()


def test_a_large_sweep_is_a_map_for_each_further_value(tmp_path):
    vary = {"potential": ["$r^", "r"], "ell": np.arange(7.0), "D": np.geomspace(0.01, 1, 8)}
    t = np.arange(112.0).reshape(2, 7, 8)
    figure = sweep(vary, Q=0 * t, t=t).plot(tmp_path / "out.png", quantity="t", dpi=30)
    for axes, expected in zip(figure.axes, t, strict=True):
        assert (axes.get_xlabel(), axes.get_xscale(), axes.get_yscale()) == ("D", "log", "linear")
        np.testing.assert_array_equal(axes.collections[0].get_array(), expected)


def test_the_panels_of_a_sweep_share_a_scale_that_covers_them_all():
    Q = np.arange(8.0).reshape(2, 2, 2)
    first, second = sweep({"D": [0.1, 0.2], "ell": [0.1, 0.2], "R": [1, 2]}, Q=Q).plot().axes
    assert first.get_ylim() == second.get_ylim() == pytest.approx((-0.35, 7.35))  # with margins of 5%


def test_an_animation_has_the_frames_asked_for_and_they_differ(filmed, tmp_path):
    seen = []
    filmed.plot(tmp_path / "run.gif", frames=3, fps=5, dpi=40, progress=seen.append)
    with Image.open(tmp_path / "run.gif") as film:
        assert (film.n_frames, film.info["duration"], seen[-1]) == (3, 200, 1)


def test_an_animation_leaves_nothing_of_earlier_frames(tmp_path):
    run = lf.simulate(PLANE, 40, 0.3, t_end=0.4, output=tmp_path / "run.nc", save_every=0.1)
    figure = run.plot(tmp_path / "run.gif", dpi=40)
    dots, histogram, course = figure.axes
    assert (len(dots.collections), len(histogram.images), len(histogram.child_axes)) == (1, 1, 1)
    np.testing.assert_array_equal(*(line.get_xydata() for line in dots.lines), run.positions)
    assert [text.get_text() for text in course.texts] == ["t = 0.4"]


def test_an_interrupted_animation_leaves_the_earlier_file(filmed, tmp_path):
    def stop(_):
        raise KeyboardInterrupt

    (path := tmp_path / "run.gif").write_text("earlier")
    with pytest.raises(KeyboardInterrupt):
        filmed.plot(path, dpi=30, progress=stop)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path": "out.bmp"}, "unknown extension"),
        ({"path": "missing/out.png"}, "no directory"),
        ({"path": "out.gif", "time": 1}, "leave out time"),
        ({"time": -1}, "time = -1"),
        ({"quantity": "energy"}, "quantity = 'energy'"),
        ({"dpi": 1e5}, "dpi = 100000"),
        ({"frames": 0}, "frames = 0"),
        ({"fps": 1000}, "fps = 1000"),
    ],
)
def test_bad_options_are_refused(filmed, options, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=message):
        filmed.plot(**options)
    assert not list(tmp_path.iterdir())


def test_only_a_result_is_drawn():
    with pytest.raises(ValueError, match="a Model has no picture"):
        plotting.plot(LINE)


def test_it_draws_into_a_given_subfigure():
    left, right = style.blank(1, 4).subfigures(1, 2)
    assert lf.onset(LINE).plot(figure=right) is right
    assert (len(left.axes), len(right.axes)) == (0, 2)


def test_a_notebook_gets_a_picture_without_pyplot():
    code = (
        "import sys, linkfield as lf; picture = lf.onset(lf.Model()).plot()._repr_png_();"
        "print(picture[1:4].decode(), 'matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["PNG", "False"]
