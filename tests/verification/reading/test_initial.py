"""Files as initial data, and what else is taken from earlier runs."""

import numpy as np
import pytest

import linkfield as lf
from linkfield import Model
from linkfield.verification.reading import initial, results
from linkfield.verification.reading.grids import Axis

from .writing import CLEAN, F2, F, L, N, X, netcdf, same, saver, text, wave, wave_2d

CHEBYSHEV = L * np.cos(np.pi * np.arange(61) / 60)


def saved(path, content):
    path.write_text(content) if isinstance(content, str) else content(path)
    return str(path)


def test_named_axes_are_honoured(tmp_path):
    path = saved(tmp_path / "f.nc", netcdf("h5netcdf", ("y", "x"), F2.T, x=X, y=X))
    same(initial.density_in("initial", path, Model(dim=2)), F2)


@pytest.mark.parametrize("x", [X, np.linspace(-L, L, 41), CHEBYSHEV])
@pytest.mark.parametrize("cells", [12, 96])
def test_between_walls_nothing_wraps_round(tmp_path, x, cells):
    def ramp(x):
        return 2.5 * (1 + 0.8 * np.sin(np.pi * x / (2 * L))) / (2 * L)

    path = saved(tmp_path / "f.txt", text(x, ramp(x)))
    found = initial.density_in("initial", path, Model(boundary="walls", mass=2.5), cells)
    assert found.mean() * 2 * L == pytest.approx(2.5, rel=1e-9)
    same(found, ramp(Axis(cells).points(L)), rtol=1e-3)
    with pytest.raises(ValueError, match=r"mass 2\.5.*not 1"):
        initial.density_in("initial", path, Model(boundary="walls"), cells)


def test_a_peak_that_a_coarser_grid_would_miss_keeps_its_mass_and_place(tmp_path):
    x = Axis(600).points(L)
    path = saved(tmp_path / "f.txt", text(x, np.exp(-(((x + 2.4) / 0.03) ** 2)) / (0.03 * np.sqrt(np.pi))))
    found = initial.density_in("initial", path, Model(boundary="walls"), 12)
    assert found @ Axis(12).points(L) * 0.5 == pytest.approx(-2.4, abs=1e-4)
    assert found[-1] == pytest.approx(0, abs=1e-12)


def test_any_points_give_a_density_on_the_grid(tmp_path):
    path = saved(tmp_path / "f.txt", text(CHEBYSHEV, wave(CHEBYSHEV)))
    same(initial.density_in("initial", path, Model(), 64), wave(Axis(64).points(L)), rtol=1e-5)
    cloud = np.random.default_rng(0).uniform(-L, L, (3000, 2))
    path = saved(tmp_path / "f.txt", text(cloud, wave_2d(*cloud.T)))
    same(initial.density_in("initial", path, Model(dim=2), N), F2, rtol=0.08)


def test_a_name_that_is_no_solution_may_be_initial_data(tmp_path):
    for arrays in ({"rho0": F}, {"initial": F, "density": wave(X, 5)}):
        same(initial.density_in("initial", saved(tmp_path / "f", saver(np.savez, x=X, **arrays)), Model()), F)


def test_the_model_of_a_result(tmp_path):
    model = Model(D=0.05)
    lf.onset(model).save(tmp_path / "run.nc")
    assert results.model_in(f"{tmp_path}/run.nc:density") == model
    assert results.model_in(saved(tmp_path / "f.txt", CLEAN)) is None
    assert results.model_in("1 + cos(x)") is None
    with pytest.raises(ValueError, match="has no links"):
        results.links_in(tmp_path / "run.nc")


def test_a_table_of_links(tmp_path):
    pairs = np.array([[0, 1], [4, 2], [3, 9]])
    for content in (text(pairs), text(pairs, sep=",", header="i,j"), saver(np.savez, links=pairs, x=X)):
        assert results.links_in(saved(tmp_path / "links", content), 10).tolist() == pairs.tolist()
    for wrong, message in [
        (pairs + 1, "link 3 joins 4 and 10"),
        (pairs / 2, "link 1"),
        (pairs.T, "two columns"),
    ]:
        with pytest.raises(ValueError, match=message):
            results.links_in(saved(tmp_path / "links", text(wrong)), 10)
