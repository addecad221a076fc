"""A density, and the ways in which these tests save it."""

import io

import h5py
import numpy as np
import xarray
from hypothesis import HealthCheck, settings

from linkfield.verification.reading.grids import Axis

N, L = 24, 3.0
X = Axis(N).points(L)
TIMES = np.array([0.0, 2.5, 10.0])


def wave(x, t=0.0, L=L):
    return (1 + 0.5 * np.exp(-t / 9) * np.cos(np.pi * x / L - 1) + 0.2 * np.sin(2 * np.pi * x / L)) / (2 * L)


def wave_2d(x, y, t=0.0):
    return wave(x, t) * (1 + 0.3 * np.sin(np.pi * y / L + 2)) / (2 * L)


F, SERIES = wave(X), wave(X, TIMES[:, None])
XX, YY = np.meshgrid(X, X, indexing="ij")
F2, SERIES_2D = wave_2d(XX, YY), wave_2d(XX, YY, TIMES[:, None, None])
TRIPLES = np.column_stack([XX.ravel(), YY.ravel(), F2.ravel()])
INDEX = np.arange(1.0, N + 1)


def text(*columns, sep=" ", fmt="%.12g", header=""):
    stream = io.StringIO()
    np.savetxt(stream, np.column_stack(columns), fmt, sep, header=header, comments="")
    return stream.getvalue()


def same(found, expected, rtol=1e-9):
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=0, strict=True)


CLEAN = text(X, F)


def saver(save, *arrays, **named):
    def write(path):
        with path.open("wb") as file:
            save(file, *arrays, **named)

    return write


def hdf5(matlab=False, **arrays):
    def write(path):
        with h5py.File(path, "w", userblock_size=512 * matlab) as file:
            for name, array in arrays.items():
                file[name] = np.atleast_2d(array).T if matlab else array
        if matlab:
            with path.open("r+b") as file:
                file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")

    return write


def netcdf(engine, dims, f, **coordinates):
    data = xarray.Dataset({"rho": (dims, f), "flux": (dims, f - 1)}, coordinates)
    return lambda path: data.to_netcdf(path, engine=engine)


PROPERTY = settings(
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
