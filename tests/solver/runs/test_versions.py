"""A file is format 2 exactly if a reader of format 1 would misread it."""

import dataclasses

import numpy as np
import pytest

import linkfield as lf

POINTS = np.random.default_rng(0).uniform(-3, 3, (2, 50))


def saved(result, path):
    """The result as it comes back from a file, and that file's format."""
    result.save(path)
    loaded = lf.load(path)
    assert loaded.to_xarray().identical(result.to_xarray())
    return loaded, loaded.to_xarray().linkfield_format


@pytest.fixture(params=["result.nc", "result.csv"])
def path(request, tmp_path):
    return tmp_path / request.param


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"boundary": "periodic", "m": 1, "mass": 1, "potential": "r^2"}, 1),
        ({"boundary": "walls"}, 2),
        ({"external": "cos(pi*x/L)"}, 2),
        ({"m": 2}, 2),
        ({"mass": 0.5}, 2),
        ({"boundary": "walls", "R": np.inf}, 2),
    ],
)
def test_the_model_decides(changes, expected, path):
    loaded, found = saved(lf.Onset(D_c=0.1, model=lf.Model(**changes)), path)
    assert (loaded.model, found) == (lf.Model(**changes), expected)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"vary": {"D": [1, 2]}, "epsilon": 0.1, "closure": "mean", "accuracy": None}, 1),
        ({"vary": {"D": [1, 2]}, "closure": "pair"}, 2),
        ({"vary": {"D": [1, 2]}, "accuracy": 1e-9}, 2),
        ({"vary": {"m": [1, 2]}}, 2),
        ({"vary": {"closure": ["mean", "pair"]}}, 2),
    ],
)
def test_the_settings_decide(settings, expected, path):
    values = {name: np.array(points) for name, points in settings["vary"].items()} | {"Q": np.zeros(2)}
    values |= dict.fromkeys(["status", "reason", "warning"], np.array(["done", "done"]))
    assert saved(lf.Sweep(model=lf.Model(), settings=settings, values=values), path)[1] == expected


def test_a_later_field_counts_only_while_it_is_in_use(path, monkeypatch):
    fields = [("spread", float | None, None), ("method", str, "plain")]
    Onset = dataclasses.make_dataclass("Onset", fields, bases=(lf.Onset,), frozen=True, kw_only=True)
    Onset(D_c=0.1, model=lf.Model()).save(path)
    assert not hasattr(lf.load(path), "spread")  # the class without those fields reads the file
    monkeypatch.setattr(lf, "Onset", Onset)
    loaded, found = saved(Onset(D_c=0.1, model=lf.Model()), path)
    assert (loaded.spread, loaded.method, found) == (None, "plain", 1)
    loaded, found = saved(Onset(D_c=0.1, model=lf.Model(), spread=0.5), path)
    assert (loaded.spread, loaded.method, found) == (0.5, "plain", 2)


@pytest.mark.parametrize(
    ("dim", "W"),
    [
        (1, lambda x: x**4 / 4 - x**2 / 2),
        (1, lambda x: abs(x - 0.3) + (x > 1)),
        (2, lambda x, y: np.sin(5 * x + y**2) + x),
    ],
    ids=["smooth", "kink and jump", "2D"],
)
def test_an_external_function_comes_back_as_its_values(dim, W, path):
    loaded, found = saved(lf.Onset(D_c=0.1, model=lf.Model(dim=dim, boundary="walls", external=W)), path)
    assert found == 2
    assert loaded.model.external(*POINTS[:dim]) == pytest.approx(W(*POINTS[:dim]), rel=0, abs=1e-10)
    assert np.isnan(loaded.model.external(*[3.1] * dim))


@pytest.mark.parametrize("R", [5.0, 50.0, np.inf])
def test_a_function_as_potential_is_held_as_far_as_it_reaches(R, path):
    model = lf.Model(boundary="walls", R=R, potential=np.sqrt)
    loaded, _ = saved(lf.Onset(D_c=0.1, model=model), path)
    r = np.array([0.1, 4.0, 6.0])
    assert loaded.model.V(r) == pytest.approx(model.V(r), rel=0, abs=1e-13)


def test_loading_says_so_if_an_external_function_is_held_only_roughly(tmp_path):
    model = lf.Model(dim=2, external=lambda x, y: abs(np.sin(np.pi * (x + y) / 6 + 1)))
    lf.Onset(D_c=0.1, model=model).save(tmp_path / "result.nc")
    with pytest.warns(lf.ResolutionWarning, match=r"only to \de-0\d of its size"):
        lf.load(tmp_path / "result.nc")
