"""Files of named arrays give the same density as a clean table."""

import io
import struct

import h5py
import numpy as np
import pytest
import scipy.io

from .writing import (
    F2,
    SERIES,
    SERIES_2D,
    TIMES,
    TRIPLES,
    XX,
    YY,
    F,
    L,
    N,
    X,
    hdf5,
    netcdf,
    same,
    saver,
    wave,
)


def with_user_block(path):
    with h5py.File(path, "w", userblock_size=8192) as file:
        file["x"], file["f"] = X, F
    with path.open("r+b") as file:
        file.write(b"1 2 3\n" * 99)


def dedalus(path):
    with h5py.File(path, "w") as file:
        f = file.create_dataset("tasks/f", data=SERIES)
        scales = {
            "wall_time": 7 + TIMES**2,
            "sim_time": TIMES,
            "t": TIMES / 2,
            "iteration": [0, 25, 100],
            "x/1.0": X,
        }
        for name, values in scales.items():
            scale = file.create_dataset(f"scales/{name}", data=values)
            scale.make_scale(name.partition("/")[0])
            if name != "t":  # which belongs to something else
                f.dims[1 if len(values) == N else 0].attach_scale(scale)


JUNK = {"D": 0.03, "N": N, "k": np.fft.fftfreq(N), "A": np.eye(N), "f0": wave(X, 3), "F": F - 1, "u": -F}
BINARY = {
    "npy": (1, saver(np.save, F)),
    "npy rows": (1, saver(np.save, np.array([X, F]))),
    "npy records": (1, saver(np.save, np.rec.fromarrays([X, F], names="x,f"))),
    "npy after an FFT": (1, saver(np.save, np.fft.ifft(np.fft.fft(F)))),
    "npz without names": (1, saver(np.savez, X[::-1], F[::-1])),
    "npz with an object": (1, saver(np.savez_compressed, x=X, mine=F, options=np.array({"a": 1}))),
    "npz with edges": (1, saver(np.savez, x=np.linspace(-L, L, N + 1), f=F)),
    "npz with a table": (1, saver(np.savez, data=np.column_stack([X, F]), D=0.03)),
    "workspace": (1, saver(scipy.io.savemat, {"x": X, "f": F, "name": "run", "c": [[1, "a"]], **JUNK})),
    "structure": (1, saver(scipy.io.savemat, {"out": {"x": X, "rho": F}}, do_compression=True)),
    "mat 4": (1, saver(scipy.io.savemat, {"x": X, "f": F}, format="4")),
    "mat 7.3": (1, hdf5(True, x=X, f=F, **JUNK)),
    "hdf5 groups": (1, hdf5(**{"mesh/x": X, "fields/density": F, "fields/phi": F - 1})),
    "netcdf": (1, netcdf("h5netcdf", "s", F[::-1], s=X[::-1])),
    "npy 3.0": (1, saver(np.lib.format.write_array, np.rec.fromarrays([X, 2 * F, F], names="x,w,ρ"), (3, 0))),
    "npy with round-off in its imaginary part": (1, saver(np.save, F * (1 + 1e-12j))),
    "mat 4 with text first": (1, saver(scipy.io.savemat, {"about": "run 1", "x": X, "f": F}, format="4")),
    "mat with integers": (1, saver(scipy.io.savemat, {"n": np.int16(3), "on": True, "x": X, "f": F})),
    "hdf5 records": (1, hdf5(table=np.rec.fromarrays([X, F], names="x,f"))),
    "hdf5 with a user block": (1, with_user_block),
    "an energy beside an unknown name": (1, saver(np.savez, x=X, w=F, E=np.exp(-np.arange(99)))),
    "a history beside its end": (1, saver(np.savez, x=X, u=F, U=SERIES[::-1])),
    "npy matrix": (2, saver(np.save, np.asfortranarray(F2))),
    "npy triples": (2, saver(np.save, TRIPLES)),
    "npy stack": (2, saver(np.save, np.array([XX, YY, F2]))),
    "npz with x alone": (2, saver(np.savez, x=X, f=F2)),
    "npz of points": (2, saver(np.savez, x=YY.ravel(), y=XX.ravel(), f=F2.T.ravel())),
    "meshgrid": (2, saver(scipy.io.savemat, {"x": X, "y": X, "X": XX.T, "Y": YY.T, "f": F2.T})),
    "mat matrix": (2, saver(scipy.io.savemat, {"f": F2})),
    "mat 7.3 matrix": (2, hdf5(True, x=X, y=X, f=F2)),
    "netcdf y, x": (2, netcdf("h5netcdf", ("y", "x"), F2.T, x=X, y=X)),
    "classic netcdf y, x": (2, netcdf("scipy", ("y", "x"), F2.T[::-1], x=X, y=X[::-1])),
    "netcdf without coordinates": (2, netcdf("h5netcdf", ("y", "x"), F2.T)),
}


@pytest.mark.parametrize("name", BINARY)
def test_binary_formats(read, name):
    dim, write = BINARY[name]
    same(read(write, dim=dim).f, (F, F2)[dim - 1][None])


@pytest.mark.parametrize(
    ("write", "expected"),
    [
        (saver(np.savez, x=X, t=TIMES, f=SERIES), SERIES),
        (saver(np.savez, x=X, t_save=TIMES, wall_time=TIMES + 1, w=SERIES), SERIES),
        (saver(np.savez, t=np.repeat(TIMES, N), x=np.tile(X, 3), f=SERIES.ravel()), SERIES),
        (hdf5(x=X, **{f"t={t}/rho": f for t, f in zip(TIMES, SERIES, strict=True)}), SERIES),
        (dedalus, SERIES),
        (saver(np.savez, x=X, y=X, t=TIMES, f=SERIES_2D.reshape(3, -1)), SERIES_2D),
        (saver(scipy.io.savemat, {"x": X, "t": TIMES, "f": SERIES.T}), SERIES),
        (hdf5(True, x=X, y=X, time=TIMES, f=np.moveaxis(SERIES_2D, 0, 2)), SERIES_2D),
        (netcdf("scipy", ("time", "y", "x"), SERIES_2D.swapaxes(1, 2), time=TIMES, x=X, y=X), SERIES_2D),
    ],
)
def test_several_times_in_binary_formats(read, write, expected):
    solution = read(write, dim=expected.ndim - 1)
    same(solution.f, expected)
    same(solution.times, TIMES)


@pytest.mark.parametrize("name", ["npy", "npz without names", "workspace", "netcdf", "classic netcdf y, x"])
def test_a_cut_binary_file_is_refused(read, tmp_path, name):
    dim, write = BINARY[name]
    write(tmp_path / "whole")
    data = (tmp_path / "whole").read_bytes()
    with pytest.raises(ValueError, match="cut off"):
        read(data[: -len(data) // 5], dim=dim)


def test_a_link_to_another_file_is_not_followed(read, tmp_path):
    hdf5(f=F)(tmp_path / "other.h5")
    with pytest.raises(ValueError, match="not followed"):
        read(hdf5(f=h5py.ExternalLink(str(tmp_path / "other.h5"), "f")))


@pytest.mark.filterwarnings("error")
def test_no_warning_of_a_library_leaks(read):
    header = f"{{'descr': '<f8', 'fortran_order': False, 'shape': ({N}L,), }}\n".encode()  # from Python 2
    old = b"\x93NUMPY\1\0" + struct.pack("<H", len(header)) + header + F.tobytes()
    with pytest.warns(UserWarning, match="Python 2"):
        np.load(io.BytesIO(old))
    same(read(old).f[0], F)


def test_a_single_time_is_used_only_if_none_is_stated(read):
    write = saver(np.savez, x=X, f=F, t=2.5)
    assert read(write).times.tolist() == [2.5]
    solution = read(write, t_end=5.0)
    assert solution.times is None
    assert solution.notes == ["it gives t = 2.5, but is graded at t = 5"]
