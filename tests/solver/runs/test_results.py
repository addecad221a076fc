"""Every kind of result shows itself, and comes back whole from its file."""

import pickle

import numpy as np
import pytest
import xarray

import linkfield as lf

LINE = lf.Model(D=0.03, ell=0.25)


def test_every_kind_comes_back_whole_and_opens_in_xarray(result, assert_same):
    for path in ("result.nc", "result.CSV"):
        result.save(path)
        assert_same(lf.load(path), result)
    with xarray.open_dataset("result.nc") as data:
        xarray.testing.assert_identical(data, result.to_xarray())
        assert data.attrs["linkfield_format"] == 1
        assert data.attrs["linkfield_version"] == lf.__version__
        assert {key: data.attrs.get(key) for key in vars(result.model)} == vars(result.model)
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()


def test_a_file_that_xarray_wrote_again_still_loads(example, assert_same):
    example("links").to_xarray().to_netcdf("again.nc", engine="h5netcdf")
    assert_same(lf.load("again.nc"), example("links"))


@pytest.mark.parametrize("path", ["result.nc", "result.csv"])
@pytest.mark.parametrize("U", [np.cos, lambda r: abs(r - 0.3), np.log], ids=["smooth", "kink", "singular"])
def test_a_function_as_potential_comes_back_as_its_values(U, path):
    model = lf.Model(potential=U)
    lf.onset(model).save(path)
    loaded = lf.load(path)
    # Both are resolved to about 1e-15, and the logarithm's singularity costs a few digits.
    assert loaded.model.V_hat([1, 5, 40]) == pytest.approx(model.V_hat([1, 5, 40]), rel=0, abs=1e-12)
    loaded.save(path)
    assert lf.load(path).to_xarray().identical(lf.onset(model).to_xarray())


def test_summaries_are_short_and_name_the_values(result):
    assert len(repr(result)) < 300
    assert repr(result).startswith(f"{type(result).__name__}(")
    for key, value in result.summary().items():
        assert f"{key}=" in repr(result)
        assert value is None or f"<td>{key}</td>" in result._repr_html_()


def test_the_notebook_summary_escapes_text():
    html = lf.evolve(LINE, cells=16, t_end=0, initial="9+(x<L)")._repr_html_()
    assert "<td>initial</td><td>9+(x&lt;L)</td>" in html
    assert "<td>density</td><td>array of shape (16,)</td>" in html
