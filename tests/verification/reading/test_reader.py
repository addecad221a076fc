"""Files as people save them give the same density as a clean one, and damaged ones give a message."""

import gzip
import io
import json
import pickle
import traceback
import tracemalloc
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import xarray
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from linkfield import Model
from linkfield.verification.reading.grids import Axis
from linkfield.verification.reading.reader import read_solution
from linkfield.verification.reading.samples import Hints
from linkfield.verification.reading.limits import MAX_BYTES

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


@pytest.fixture
def read(tmp_path):
    """Read text, bytes, or whatever a function writes to a path."""

    def read(content, dim=1, L=L, **hints):
        path = tmp_path / "out.dat"
        path.unlink(missing_ok=True)
        if callable(content):
            content(path)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_solution(path, Hints(Model(dim=dim, L=L, R=L / 4), **hints))

    return read


def same(found, expected, rtol=1e-9):
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=0, strict=True)


CLEAN = text(X, F)
TEXTS = {
    "header in capitals": text(X, F, sep=",", header="X,F"),
    "density first": text(F, X, sep=", ", header="Density, Position"),
    "density first, without a header": text(F, X),
    "units": text(X, F, -X, sep="\t", header="x [m]\tf (1/m)\tminus x"),
    "a row of units": text(X, wave(X, 5), F, sep=",", header="x,exact,f\nm,1/m,1/m"),
    "full-width digits": text(F).replace("0.", "０．", 1),
    "f(x,t)": text(X, F * 1.1, F, sep=",", header="x,exact,f(x,t)"),
    "decimal commas": text(X, F, sep=";", header="x;f").replace(".", ","),
    "decimal commas and tabs": text(X, F, sep="\t").replace(".", ","),
    "decimal commas in quotes": text(X, F, sep="|", fmt='"%.12g"').replace(".", ",").replace("|", ","),
    "decimal commas, f alone": text(F).replace(".", ","),
    "titles": "Run 3 of 5, t = 50\n\n# made on 2024-01-02\n% note\n" + CLEAN + "\n\nDone in 2.5 s\n",
    "a title with a name for each column": "density plot\n" + CLEAN,
    "size line": f"{N} 50.0 1e-3\n" + CLEAN,
    "size line, x and f": f"{N}\n" + CLEAN,
    "size line, f alone": f"{N}\n" + text(F),
    "size and time line": f"{N} 50.0\n" + CLEAN,
    "trailing delimiters": text(X, F, sep=",").replace("\n", ",\n"),
    "inline comments": CLEAN.replace("\n", " # ok 1\n", 3),
    "a column of words": text(X, F, sep=",", header="x,f").replace("\n", ",run a\n"),
    "words first": "".join(f"a,{line}\n" for line in text(X, F, sep=",").splitlines()),
    "pandas' defaults": text(INDEX - 1, X, F, sep=",", header=",0,1"),
    "pandas' header": text(X, F, sep=",", header="0,1"),
    "counter": text(INDEX, X, F),
    "counter without x": text(INDEX, F),
    "extra columns": text(X, F, np.log(F), np.gradient(F), np.full(N, 50.0)),
    "named among densities": text(X, wave(X, 5), F, wave(X, 7), header="# x f0 f f_exact"),
    "rows": text(np.array([X, F])),
    "labelled rows": "x," + text([X], sep=",") + "f," + text([F], sep=","),
    "one row": text([F], sep=","),
    "a printed list": str(F.tolist()),
    "Fortran's D": text(X, F, fmt="%22.14E").replace("E", "D"),
    "Fortran's touching fields": text(F, X, fmt="%19.12E", sep="").replace(" -", "-"),
    "no final line end": text(X, F, fmt="%.12e").rstrip(),
    "descending": text(X[::-1], F[::-1]),
    "shuffled": text(*np.random.default_rng(0).permutation([X, F], axis=1)),
    "ghost cells": text(np.r_[X[0] - 0.25, X, X[-1] + 0.25], np.r_[0, F, 0]),
    "Unicode minus": CLEAN.replace("-", "−"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "JSON": json.dumps({"x": X.tolist(), "density": F.tolist(), "model": {"D": 1}, "t": 5, "none": None}),
}


@pytest.mark.parametrize("name", TEXTS)
def test_text_in_1d(read, name):
    solution = read(TEXTS[name])
    assert solution.axes == (Axis(N),)
    same(solution.f, F[None])


def test_fortran_drops_the_e_before_three_digits(read):
    assert read("1.0-100\n2.5D-03\n-1.5+100\n4.q0\n").f.tolist() == [[1e-100, 2.5e-3, -1.5e100, 4.0]]


def test_columns_reads_wrapped_lines(read):
    words = CLEAN.split()
    wrapped = "\n".join(" ".join(words[i : i + 5]) for i in range(0, len(words), 5)) + "\n"
    with pytest.raises(ValueError, match="--columns"):
        read(wrapped)
    same(read(wrapped, columns=("x", "f")).f[0], F)


LONG = np.column_stack([np.repeat(TIMES, N), np.tile(X, 3), SERIES.ravel()])
SERIES_TEXTS = {
    "t=": (text(X, SERIES.T, sep=",", header="x,t=0,t = 2.5,t=1e1"), True),
    "f(t=)": (text(X, SERIES.T, header="# x f(t=0) f(t=2.5) f(t=10)"), True),
    "f_t": (text(X, SERIES.T[:, ::-1], sep=",", header="x,f_t10,f_t2.5,f_t0"), True),
    "numbers": (text(X, SERIES.T, sep=",", header="x,0,2.5,10"), True),
    "border": (text(np.r_[np.nan, X], np.vstack([TIMES, SERIES.T])), True),
    "a row for each time": (text(np.r_[0, TIMES], np.vstack([X, SERIES])), True),
    "t, x, f": (text(LONG, header="t x f"), True),
    "t, x, f without a header": (text(LONG), True),
    "counted": (text(X, SERIES.T, header="x f1 f2 f3"), False),
    "no header": (text(X, SERIES.T), False),
    "no x": (text(SERIES.T), False),
    "no x, rows": (text(SERIES), False),
    "blocks": ("\n\n".join(f"t = {t}\n" + text(X, f) for t, f in zip(TIMES, SERIES, strict=True)), False),
}


@pytest.mark.parametrize("name", SERIES_TEXTS)
def test_several_times(read, name):
    content, has_times = SERIES_TEXTS[name]
    solution = read(content)
    same(solution.f, SERIES)
    assert solution.times.tolist() == TIMES.tolist() if has_times else solution.times is None
    assert has_times or any("--times" in note for note in solution.notes)


TEXTS_2D = {
    "triples": text(TRIPLES),
    "shuffled triples": text(np.random.default_rng(1).permutation(TRIPLES), sep=","),
    "y, x, f": text(TRIPLES[:, [1, 0, 2]], header="Y X F"),
    "gnuplot": "\n".join(map(text, np.split(TRIPLES, N))),
    "i, j, x, y, f": text(np.repeat(INDEX, N), np.tile(INDEX, N), TRIPLES),
    "i, j, f": text(np.tile(INDEX, N), np.repeat(INDEX, N), F2.T.ravel()),
    "three rows": text(TRIPLES.T),
    "matrix": text(F2),
    "matrix with a size": f"{N} {N}\n" + text(F2),
    "pandas' matrix": text(INDEX - 1, F2, sep=",", header="," + ",".join(map(str, range(N)))),
    "bordered matrix": text(np.r_[N, X], np.vstack([X, F2])),
    "matrix under y": text(X, F2, sep=",", header="x," + ",".join(map(str, X))),
    "matrix under x": text(X, F2.T, sep=",", header="y\\x," + ",".join(map(str, X))),
    "f alone": text(F2.ravel()),
}


@pytest.mark.parametrize("name", TEXTS_2D)
def test_text_in_2d(read, name):
    same(read(TEXTS_2D[name], dim=2).f, F2[None])


def test_transpose_and_oblong_grids(read):
    same(read(text(F2.T), dim=2, transpose=True).f[0], F2)
    x, y = np.meshgrid(X, Axis(10, 0.0).points(L), indexing="ij")
    solution = read(text(x.ravel(), y.ravel(), wave_2d(x, y).ravel()), dim=2)
    assert solution.axes == (Axis(N), Axis(10, 0.0))
    same(solution.f[0], wave_2d(x, y))


def test_values_alone_with_a_repeated_end_are_told_from_symmetric_ones_by_their_mass(read):
    assert read(text((1 + 0.5 * np.cos(np.pi * X / L)) / 6)).axes == (Axis(N),)
    closed = wave(np.linspace(-L, L, N + 1))
    assert read(text(closed)).axes == (Axis(N, 0.0),)
    assert read(text(closed[:-1]), grid="nodes").axes == (Axis(N, 0.0),)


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
    "npy matrix": (2, saver(np.save, np.asfortranarray(F2))),
    "npy triples": (2, saver(np.save, TRIPLES)),
    "npy stack": (2, saver(np.save, np.array([XX, YY, F2]))),
    "npz with x alone": (2, saver(np.savez, x=X, f=F2)),
    "npz of points": (2, saver(np.savez, x=YY.ravel(), y=XX.ravel(), f=F2.T.ravel())),
    "meshgrid": (2, saver(scipy.io.savemat, {"x": X, "y": X, "X": XX.T, "Y": YY.T, "f": F2.T})),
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
        (saver(scipy.io.savemat, {"x": X, "t": TIMES, "f": SERIES.T}), SERIES),
        (hdf5(True, x=X, y=X, time=TIMES, f=np.moveaxis(SERIES_2D, 0, 2)), SERIES_2D),
        (netcdf("scipy", ("time", "y", "x"), SERIES_2D.swapaxes(1, 2), time=TIMES, x=X, y=X), SERIES_2D),
    ],
)
def test_several_times_in_binary_formats(read, write, expected):
    solution = read(write, dim=expected.ndim - 1)
    same(solution.f, expected)
    same(solution.times, TIMES)


def test_field_settles_which_is_the_density(read):
    both = saver(np.savez, x=X, first=wave(X, 3), second=F)
    with pytest.raises(ValueError, match=r"'first', 'second'.*--field"):
        read(both)
    same(read(both, field="Second").f[0], F)
    with pytest.raises(ValueError, match=r"'third'.*'second'"):
        read(both, field="third")
    table = text(X, wave(X, 3), F, header="x mine theirs")
    with pytest.raises(ValueError, match=r"'mine'.*'theirs'.*--field"):
        read(table)
    same(read(table, field="theirs").f[0], F)
    same(read(table, field="3").f[0], F)


def with_line(number, line, content=CLEAN):
    lines = content.splitlines()
    lines[number - 1 : number] = [line] if line else []
    return "\n".join(lines) + "\n"


DAMAGED = {
    "empty": ("", 1, "empty"),
    "prose": ("Segmentation fault\n", 1, "no numbers"),
    "NaN": (with_line(7, f"{X[6]} NaN"), 1, "line 7.*NaN"),
    "NaN in x": (with_line(7, f"nan {F[6]}"), 1, "line 7.*NaN"),
    "all NaN": (text(X, F * np.nan), 1, "line 1.*NaN"),
    "infinity": (with_line(7, f"{X[6]} -Infinity"), 1, "line 7.*infinite"),
    "overflowing field": (with_line(1, "*******", text(F)), 1, r"line 1.*\*\*\*"),
    "spreadsheet error": (with_line(9, "#NUM!", text(F)), 1, "line 9"),
    "a word among values": (with_line(9, "oops", text(F)), 1, "line 9.*oops"),
    "a damaged value": (with_line(9, "0.1x6", text(F)), 1, "line 9.*0.1x6"),
    "a damaged first row": ("about " + text(X, F, sep=","), 1, "line 1.*about"),
    "a damaged first value": ("density\nabout " + text(F), 1, "line 2.*about"),
    "an empty column": (text(X, F, sep=",", header="x,exact,f").replace("\n", ",\n"), 1, "no numbers"),
    "two familiar names": (saver(np.savez, f=F, rho=wave(X, 1)), 1, "'f', 'rho'"),
    "ragged": (with_line(5, "1 2 3"), 1, "line 5.*ragged"),
    "cut in a line": (CLEAN[: CLEAN.rindex(" ")], 1, f"line {N}.*cut off"),
    "cut in a number": (text(X, F, fmt="%.9e")[:-5], 1, f"line {N}.*cut off"),
    "cut between lines": (text(X[:-3], F[:-3]), 1, "2.125.*cut off"),
    "one line lost": (with_line(N, ""), 1, "cut off"),
    "a gap": (with_line(12, ""), 1, "-0.375 to 0.125"),
    "a line twice": (CLEAN + CLEAN.splitlines(True)[3], 1, "x = -2.125 occurs 2"),
    "another box": (text(X * np.pi / 3, F), 1, "3.01069.*--L"),
    "the unit box": (text((X + 3) / 6, F, header="x f"), 1, "does not fit the box"),
    "stretched": (text(3 * np.sin(X * np.pi / 6), F), 1, "not evenly spaced"),
    "both ends, unequal": (text(np.linspace(-L, L, N), F), 1, "both ends"),
    "a wrong mass beside a right one": (text(X, 2 * F, F), 1, "--field"),
    "triples in 1D": (text(TRIPLES), 1, "--dim 2"),
    "matrix in 1D": (text(F2), 1, "--dim 2"),
    "npz matrix in 1D": (saver(np.savez, x=X, y=X, f=F2), 1, "--dim 2"),
    "npz matrix with x alone in 1D": (saver(np.savez, x=X, f=F2), 1, "--dim 2"),
    "1D in 2D": (CLEAN, 2, "--dim 1"),
    "cut triples": (text(TRIPLES[:-5]), 2, "occurs 0.*cut off"),
    "triples on another box": (text(TRIPLES * 2), 2, "does not fit"),
    "cut matrix": (text(F2[:-1]), 2, "cut off"),
    "raw doubles": (np.r_[0, F].tobytes(), 1, "neither text nor"),
    "pickle": (pickle.dumps(F), 1, "neither text nor"),
    "object array": (saver(np.save, np.array([F, None], dtype=object)), 1, "never unpickled"),
    "NaN in an array": (saver(np.savez, x=X, f=np.where(INDEX == 4, np.nan, F)), 1, r"NaN at index \[3\]"),
    "lengths differ": (saver(np.savez, x=X, f=F[:-3]), 1, "24 values"),
}


@pytest.mark.parametrize("name", DAMAGED)
def test_a_damaged_or_ambiguous_file_names_its_cause(read, name):
    content, dim, message = DAMAGED[name]
    with pytest.raises(ValueError, match=f"out.dat.*{message}"):
        read(content, dim=dim)


@pytest.mark.parametrize("name", ["npy", "npz without names", "workspace", "netcdf", "classic netcdf y, x"])
def test_a_cut_binary_file_is_refused(read, tmp_path, name):
    dim, write = BINARY[name]
    write(tmp_path / "whole")
    data = (tmp_path / "whole").read_bytes()
    with pytest.raises(ValueError, match="cut off"):
        read(data[: -len(data) // 5], dim=dim)


def test_size_limits_hold_before_anything_is_loaded(read):
    def sparse(path):
        with path.open("wb") as file:
            file.truncate(MAX_BYTES + 1)

    def declared(path):
        with h5py.File(path, "w") as file:
            file.create_dataset("f", (10**6, 10**6), "f8", chunks=(100, 100))

    def header_alone(path):
        with zipfile.ZipFile(path, "w") as archive, archive.open("f.npy", "w") as file:
            np.lib.format.write_array_header_1_0(
                file, {"descr": "<f8", "fortran_order": False, "shape": (10**11,)}
            )

    for write in (sparse, declared, header_alone):
        with pytest.raises(ValueError, match="the limit of"):
            read(write)


def test_memory_is_linear_in_the_size_of_the_file(read):
    x = Axis(10_000).points(L)
    content = text(x, wave(x), fmt="%.18e")
    tracemalloc.start()
    try:
        read(content)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 12 * len(content) + 2**20  # the bytes, the text, its lines, and a few arrays of each column


def test_a_link_to_another_file_is_not_followed(read, tmp_path):
    hdf5(f=F)(tmp_path / "other.h5")
    with pytest.raises(ValueError, match="no array"):
        read(hdf5(f=h5py.ExternalLink(str(tmp_path / "other.h5"), "f")))


PROPERTY = settings(
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)


@settings(PROPERTY, max_examples=120)
@given(
    cells=st.integers(8, 90),
    L=st.sampled_from([0.5, 3.0, np.pi, 10.0, 40.0]),
    grid=st.sampled_from([(0.5, 0), (0.0, 0), (0.0, 1), (1.0, 0)]),
    from_zero=st.booleans(),
    descending=st.booleans(),
    x_format=st.sampled_from(["%.17g", "%.4f", "%.4g", "%.6e"]),
    dialect=st.sampled_from([" .", "\t.", ",.", ";.", ";,", "\t,", " ,"]),
    rows=st.booleans(),
    header=st.sampled_from(["", "x|f", "X|RHO", "# x|density", "Résultats à t = 5\n\nx|f"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp850"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_way_of_saving_gives_the_same_density(
    read, cells, L, grid, from_zero, descending, x_format, dialect, rows, header, encoding, line_end
):
    x = (np.arange(cells + grid[1]) + grid[0]) * 2 * L / cells - L * (not from_zero)
    table = [(x_format % point, f"{wave(point, L=L):.12e}") for point in x[:: -1 if descending else 1]]
    lines = [
        dialect[0].join(row).replace(".", dialect[1]) for row in (zip(*table, strict=True) if rows else table)
    ]
    content = "\n".join([header.replace("|", dialect[0]) * (not rows), *lines, ""])
    solution = read(content.replace("\n", line_end).encode(encoding), L=L)
    assert solution.axes[0].cells == cells
    same(solution.f[0], wave(solution.axes[0].points(L), L=L))


@settings(PROPERTY, max_examples=80)
@given(st.sampled_from([(1, text(X, F, fmt="%.9e"), F), (2, text(TRIPLES, fmt="%.9e"), F2)]), st.data())
def test_a_file_cut_anywhere_is_refused_or_whole(read, sample, data):
    dim, content, f = sample
    content = content[: len(content) - data.draw(st.integers(1, 60) | st.integers(1, len(content)))]
    try:
        solution = read(content, dim=dim)
    except ValueError:
        return
    same(solution.f[0], f)


@settings(PROPERTY, max_examples=120)
@given(st.sampled_from([*TEXTS.values(), *(content for content, _ in SERIES_TEXTS.values())]), st.data())
def test_any_damage_gives_a_finite_density_or_a_message(read, content, data):
    content = content.encode() if isinstance(content, str) else content
    at, length = data.draw(st.integers(0, len(content))), data.draw(st.integers(0, 40) | st.just(10**4))
    junk = data.draw(
        st.binary(max_size=5) | st.text('0123456789e-.,;"# \n\tnax=', max_size=12).map(str.encode)
    )
    try:
        solution = read(
            content[:at] + junk + content[at + length :], dim=data.draw(st.sampled_from([1, 1, 2]))
        )
    except ValueError as error:
        origin = traceback.extract_tb(error.__cause__.__traceback__)[-1].line
    else:
        origin = "raise ValueError" if np.isfinite(solution.f).all() else "a density that is not finite"
    assert origin.startswith("raise ValueError")  # a message of the reader's own, and not one from NumPy
