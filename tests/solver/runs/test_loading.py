"""A file that is damaged, or that disagrees with itself, is refused with the cause."""

import pickle
import tracemalloc

import h5py
import numpy as np
import pytest

import linkfield as lf


def edit(change):
    def apply(path):
        with h5py.File(path, "r+") as file:
            change(file)

    return apply


def rewrite(change):
    return lambda path: path.write_bytes(change(path.read_bytes()))


def flip_a_bit_of_the_density(path):
    data = path.read_bytes()
    at = data.index(lf.load(path).density.tobytes())
    path.write_bytes(data[:at] + bytes([data[at] ^ 1]) + data[at + 1 :])


def swap_rows(data):
    header, first, second, rest = data.split(b"\n", 3)
    return b"\n".join([header, second, first, rest])


@pytest.mark.parametrize(
    ("suffix", "damage", "message"),
    [
        (".nc", rewrite(lambda data: b""), "not a linkfield result"),
        (".nc", rewrite(lambda data: pickle.dumps(lf.Model())), "not a linkfield result"),
        (".nc", rewrite(lambda data: data[: len(data) // 2]), "is damaged"),
        (".nc", flip_a_bit_of_the_density, "is damaged"),
        (".nc", edit(lambda file: file.attrs.pop("linkfield_format")), "not a linkfield result"),
        (".nc", edit(lambda file: file.attrs.update(linkfield_format=4)), "newer linkfield"),
        (".nc", edit(lambda file: file.attrs.update(result_type="Future")), "newer linkfield"),
        (".nc", edit(lambda file: file.attrs.update(result_type="evolve")), "no kind of result"),
        (".nc", edit(lambda file: file.attrs.update(potential="open('ran', 'w')")), "not allowed"),
        (".nc", edit(lambda file: file.pop("density")), "'density' is missing"),
        (".csv", rewrite(lambda data: data[: data.index(b"#")]), "lost its parameters"),
        (".csv", rewrite(lambda data: data[:-10]), "cut short"),
        (
            ".csv",
            rewrite(lambda data: data.replace(b"format = 1", b"format = 4\n# D = ?")),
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
def test_a_bad_file_is_refused_with_the_cause(suffix, damage, message, tmp_path, example):
    example("evolution").save(path := tmp_path / f"result{suffix}")
    damage(path)
    with pytest.raises(ValueError, match=f"result{suffix} .*{message}"):
        lf.load(path)
    assert list(tmp_path.iterdir()) == [path]


def swap(name, **options):
    """Put another dataset in a variable's place."""

    def change(file):
        del file[name]
        file.create_dataset(name, **options)

    return edit(change)


def enlarged(file):
    """A file that agrees with itself on a million cells, and holds none of them."""
    file.attrs["settings"] = file.attrs["settings"].replace('"cells": 16', '"cells": 1000000')
    for name in ("x", "density"):
        del file[name]
        file.create_dataset(name, (10**6,), float, chunks=(1000,))


@edit
def linked(file):
    del file["density"]
    file["density"] = h5py.ExternalLink("other.nc", "density")


@edit
def virtual(file):
    del file["density"]
    layout = h5py.VirtualLayout((16,), float)
    layout[:] = h5py.VirtualSource("other.nc", "density", (16,))
    file.create_virtual_dataset("density", layout)


def setting(old, new):
    return edit(lambda file: file.attrs.update(settings=file.attrs["settings"].replace(old, new)))


@pytest.mark.parametrize(
    ("name", "damage", "message"),
    [
        ("evolution", swap("density", data=np.ones(15)), r"density has the shape \(15,\), .* 16 along x"),
        ("evolution", swap("density", data=np.ones((16, 16))), "should have the axes"),
        ("evolution", swap("density", data=["a"] * 16), "should hold numbers"),
        ("evolution", swap("Q", data=np.ones(2)), "Q has the shape"),
        ("evolution", swap("history_Q", data=np.ones(999)), "along history_t"),
        ("evolution", swap("density", shape=(10**12,), dtype=float, chunks=True), "16 along x"),
        ("evolution", edit(lambda file: file.create_dataset("more", (10**15,), float)), "GiB of memory"),
        ("evolution", edit(enlarged), "does not hold so many values"),
        ("evolution", swap("density", shape=(16,), dtype=float), "does not hold so many values"),
        ("evolution", swap("density", shape=(16,), dtype=float, external="other.nc"), "external storage"),
        ("evolution", linked, "is a link"),
        ("evolution", virtual, "external storage"),
        ("evolution", setting('"cells": 16', '"cells": 32'), "32 along x"),
        ("evolution", edit(lambda file: file.attrs.update(dim=2)), "should have the axes"),
        ("evolution", edit(lambda file: file.attrs.update(L=4.0)), "x is not the centres"),
        ("evolution", edit(lambda file: file.attrs.update(parts='{"density": ["<f8", [16]]}')), "`parts`"),
        ("kinetic", swap("link_density", data=np.ones((40, 39))), "40 along x2"),
        ("links", setting('"n": 200', '"n": 201'), "201 along particle"),
        ("links", swap("positions", data=np.ones((200, 3))), "2 along axis"),
        ("branch", swap("energy", data=np.ones(1)), "along point"),
    ],
)
def test_a_file_that_disagrees_with_itself_is_refused_before_allocating(name, damage, message, example):
    for path in ("result.nc", "other.nc"):
        example(name).save(path)
    damage("result.nc")
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=f"result.nc is (damaged|too large): .*{message}"):
            lf.load("result.nc")
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


def test_a_csv_file_is_held_to_its_settings_too(example, tmp_path):
    example("kinetic").save(path := tmp_path / "result.csv")
    rewrite(lambda data: data.replace(b"x=40 x2=40", b"x=20 x2=80"))(path)
    with pytest.raises(ValueError, match=r"link_density has the shape \(20, 80\)"):
        lf.load(path)


def test_a_file_that_xarray_compressed_loads_and_one_that_it_transposed_does_not(example, assert_same):
    data = example("evolution 2D").to_xarray()
    data.to_netcdf("small.nc", engine="h5netcdf", encoding={"density": {"zlib": True}})
    assert_same(lf.load("small.nc"), example("evolution 2D"))
    data.transpose("y", "x", ...).to_netcdf("turned.nc", engine="h5netcdf")
    with pytest.raises(ValueError, match="transpose it back"):
        lf.load("turned.nc")


def test_snapshots_do_not_follow_a_link_that_was_put_in_later():
    run = lf.simulate(lf.Model(), n=5, t_end=0.1, save_every=0.1, output="run.nc")
    with open("other", "wb") as file:
        file.write(bytes(80))
    swap("snapshot_positions", shape=(2, 5, 1), dtype=float, external="other")("run.nc")
    with pytest.raises(ValueError, match="external storage"):
        run.snapshots[0]
