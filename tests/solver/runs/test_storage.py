import csv
import dataclasses
import functools
import io
import os
import pickle
import stat

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray

import linkfield as lf
from linkfield.runs import storage

LINE, PLANE = lf.Model(D=0.03, ell=0.25), lf.Model(dim=2, D=0.005, ell=0.2)
MAKERS = {
    "evolution": lambda: lf.evolve(LINE, cells=16, t_end=0.5),
    "evolution 2D": lambda: lf.evolve(PLANE, cells=8, t_end=0.1, initial="3 + cos(pi*x/L) + sin(pi*y/L)/2"),
    "onset": lambda: lf.onset(LINE.replace(potential="max(r, 0.2)^2 − 1")),
    "onset 2D": lambda: lf.onset(PLANE),
    "no onset": lambda: lf.onset(LINE.replace(kappa=0)),
    "steady state": lambda: lf.steady_state(LINE),
    "branch": lambda: lf.branch(lf.Model(), D_min=0.033),
    "particles": lambda: lf.simulate(LINE, n=5, t_end=0.1, seed=2**70),
    "links": lambda: lf.simulate(PLANE, n=200, t_end=0.1, epsilon=0.2),
    "kinetic": lambda: lf.evolve_kinetic(LINE, cells=40, t_end=0.1),
}


@functools.cache
def example(name):
    return MAKERS[name]()


def assert_same(found, expected):
    if dataclasses.is_dataclass(expected):
        assert type(found) is type(expected)
        for item in dataclasses.fields(expected):
            assert_same(getattr(found, item.name), getattr(expected, item.name))
    elif isinstance(expected, np.ndarray):
        np.testing.assert_array_equal(found, expected, strict=True)
    else:
        assert found == expected
        assert isinstance(found, bool) == isinstance(expected, bool | np.bool_)


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", MAKERS)
def test_every_kind_comes_back_whole_and_opens_in_xarray(name):
    result = example(name)
    for path in ("result.nc", "result.CSV"):
        result.save(path)
        assert_same(lf.load(path), result)
    with xarray.open_dataset("result.nc") as data:
        xarray.testing.assert_identical(data, result.to_xarray())
        assert data.attrs["linkfield_version"] == lf.__version__
        assert {key: data.attrs.get(key) for key in vars(result.model)} == vars(result.model)
    assert pickle.loads(pickle.dumps(result)).summary() == result.summary()


def test_a_file_that_xarray_wrote_again_still_loads():
    example("links").to_xarray().to_netcdf("again.nc", engine="h5netcdf")
    assert_same(lf.load("again.nc"), example("links"))


@pytest.mark.parametrize(
    ("name", "header", "columns"),
    [
        ("evolution", "x,density", lambda r: [r.x, r.density]),
        ("evolution 2D", "x,y,density", lambda r: [r.x.repeat(8), np.tile(r.x, 8), r.density.ravel()]),
        ("steady state", "x,density", lambda r: [r.x, r.density]),
        ("kinetic", "x,density", lambda r: [r.x, r.density]),
        ("links", "x,y", lambda r: r.positions.T),
        ("branch", "D,Q,amplitude,energy,stable", lambda r: [r.D, r.Q, r.amplitude, r.energy, r.stable]),
    ],
)
def test_pandas_and_numpy_read_the_table(name, header, columns):
    example(name).save("table.csv")
    expected = np.transpose(columns(example(name)))
    table = pd.read_csv("table.csv", comment="#")
    assert ",".join(table.columns) == header
    assert np.allclose(table, expected, rtol=1e-11, atol=0)  # older pandas drops the last digits
    assert np.array_equal(np.loadtxt("table.csv", delimiter=",", skiprows=1), expected)
    assert np.genfromtxt("table.csv", delimiter=",", names=True).dtype.names == tuple(table.columns)


def spreadsheet(text, delimiter):
    """As a spreadsheet saves it: padded to a rectangle, and quoted where there is a need."""
    rows, out = list(csv.reader(text.splitlines())), io.StringIO()
    width = max(map(len, rows))
    csv.writer(out, delimiter=delimiter).writerows(row + [""] * (width - len(row)) for row in rows)
    return out.getvalue()


@pytest.mark.parametrize("name", ["evolution 2D", "onset"])
@pytest.mark.parametrize(
    "change",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.replace("\n", "\n\n").encode("utf-16"),
        lambda text: spreadsheet(text, ",").encode(),
        lambda text: spreadsheet(text, ";").encode(),
        lambda text: spreadsheet(text, "\t").encode(),
    ],
)
def test_a_csv_file_that_was_saved_again(name, change, tmp_path):
    example(name).save(path := tmp_path / "table.csv")
    path.write_bytes(change(path.read_text()))
    assert_same(lf.load(path), example(name))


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


def edit(change):
    def apply(path):
        with h5py.File(path, "r+") as file:
            change(file)

    return apply


def rewrite(change):
    return lambda path: path.write_bytes(change(path.read_bytes()))


def flip_a_bit_of_the_density(data):
    at = data.index(example("evolution").density.tobytes())
    return data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :]


def swap_rows(data):
    header, first, second, rest = data.split(b"\n", 3)
    return b"\n".join([header, second, first, rest])


@pytest.mark.parametrize(
    ("suffix", "damage", "message"),
    [
        (".nc", rewrite(lambda data: b""), "not a linkfield result"),
        (".nc", rewrite(lambda data: pickle.dumps(example("evolution"))), "not a linkfield result"),
        (".nc", rewrite(lambda data: data[: len(data) // 2]), "is damaged"),
        (".nc", rewrite(flip_a_bit_of_the_density), "is damaged"),
        (".nc", edit(lambda file: file.attrs.pop("linkfield_format")), "not a linkfield result"),
        (".nc", edit(lambda file: file.attrs.update(linkfield_format=3)), "newer linkfield"),
        (".nc", edit(lambda file: file.attrs.update(result_type="Future")), "newer linkfield"),
        (".nc", edit(lambda file: file.attrs.update(result_type="evolve")), "no kind of result"),
        (".nc", edit(lambda file: file.attrs.update(potential="open('ran', 'w')")), "not allowed"),
        (".nc", edit(lambda file: file.pop("density")), "'density' is missing"),
        (".csv", rewrite(lambda data: data[: data.index(b"#")]), "lost its parameters"),
        (".csv", rewrite(lambda data: data[:-10]), "cut short"),
        (
            ".csv",
            rewrite(lambda data: data.replace(b"format = 1", b"format = 3\n# D = ?")),
            "newer linkfield",
        ),
        (
            ".csv",
            rewrite(lambda data: data.replace(b"\n-2.8125,", b"\n#")),
            "has 15 rows, and should have 16",
        ),
        (".csv", rewrite(lambda data: data.replace(b"-2.8125", b"-2,8125")), "row 1 has 3 values"),
        (".csv", rewrite(swap_rows), "no longer in the order of x"),
    ],
)
def test_a_bad_file_is_refused_with_the_cause(suffix, damage, message, tmp_path):
    example("evolution").save(path := tmp_path / f"result{suffix}")
    damage(path)
    with pytest.raises(ValueError, match=f"result{suffix} .*{message}"):
        lf.load(path)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("folder.nc", "is a directory"),
        ("pipe.nc", "not a regular file"),
        ("out.txt", "end the name in .nc or .csv"),
        ("out", "unknown extension"),
        ("nowhere/out.nc", "no directory"),
        ("x" * 300 + ".nc", "cannot write there"),
        (3, "give the name of a file"),
    ],
)
def test_unwritable_paths_are_refused(path, message):
    os.mkdir("folder.nc")
    os.mkfifo("pipe.nc")
    with pytest.raises(ValueError, match=message):
        storage.check_writable(path)
    assert sorted(os.listdir()) == ["folder.nc", "pipe.nc"]


def test_atomic_replaces_a_file_whole_or_not_at_all(tmp_path):
    def write(text, then):
        with storage.atomic("link.txt") as temporary:
            temporary.write_text(text)
            assert (temporary.suffix, real.read_text()) == (".txt", "old")
            then()

    (real := tmp_path / "real.txt").write_text("old")
    real.chmod(0o640)
    os.symlink(real, "link.txt")
    with pytest.raises(ZeroDivisionError):
        write("half", lambda: 1 / 0)
    write("new", lambda: None)
    assert (real.read_text(), stat.S_IMODE(real.stat().st_mode)) == ("new", 0o640)
    assert sorted(os.listdir()) == ["link.txt", "real.txt"]


@pytest.mark.parametrize("name", MAKERS)
def test_summaries_are_short_and_name_the_values(name):
    result = example(name)
    assert len(repr(result)) < 300
    assert repr(result).startswith(f"{type(result).__name__}(")
    for key, value in result.summary().items():
        assert f"{key}=" in repr(result)
        assert value is None or f"<td>{key}</td>" in result._repr_html_()


def test_the_notebook_summary_escapes_text():
    html = lf.evolve(LINE, cells=16, t_end=0, initial="9+(x<L)")._repr_html_()
    assert "<td>initial</td><td>9+(x&lt;L)</td>" in html
    assert "<td>density</td><td>array of shape (16,)</td>" in html
