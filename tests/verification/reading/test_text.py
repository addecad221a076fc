"""Text as people save it gives the same density as a clean file."""

import gzip
import json
import traceback

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from linkfield.verification.reading.grids import Axis

from .writing import (
    CLEAN,
    F2,
    INDEX,
    PROPERTY,
    SERIES,
    TIMES,
    TRIPLES,
    F,
    L,
    N,
    X,
    same,
    saver,
    text,
    wave,
    wave_2d,
)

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
    "extra columns": text(X, F, np.gradient(F), -X, INDEX),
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
    "Mathematica's exponents": text(X, F, fmt="%.12e").replace("e", "*^"),
    "Mathematica's precision marks": text(F, fmt="%.12e").replace("e", "`15.95*^"),
    "Mathematica's rows": "".join(f"{{{x}, {f}}}\n" for x, f in zip(X, F, strict=True)),
    "Mathematica's wrapped list": "(* Created with the Wolfram Language *)\n{"
    + ", ".join(f"{{{round(8 * x)}/8,\n {f}}}" for x, f in zip(X, F, strict=True))
    + "}",
    "complex after an FFT": "".join(f"({x}+0j) ({f}-1.2e-17j)\n" for x, f in zip(X, F, strict=True)),
    "x and then f": text(np.r_[X, F]),
    "titled sections": "x:\n" + text(X) + "f:\n" + text(F) + "exact:\n" + text(2 * F),
    "blocks of the numerical and the exact": "# numerical\n" + CLEAN + "\n\n# exact\n" + text(X, 2 * F),
    "names with spaces": text(X, 2 * F, F, header="# x   exact solution   numerical solution"),
    "names with brackets": text(X, F, 2 * F, sep=",", header="x,w,f (exact)"),
    "a blank column": text(X, F, sep=",,", header="x,,w"),
    "cell edges": text(X - 0.125, X + 0.125, F),
    "a title above values alone": "# Reference run\n" + text(F),
    "a name that is usually another quantity": text(X, F, header="x z"),
    "columns about the run": text(X, F, np.full(N, 500), sep=",", header="x,f,num_steps,scheme").replace(
        "500\n", "500,upwind\n"
    ),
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
COMSOL = "% Model: a.mph\n% Version: COMSOL 6.1.0.282\n% Dimension: 1\n% Nodes: 24\n% Expressions: 3\n"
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
    "COMSOL": (COMSOL + text(X, SERIES.T, header="% X  u (1) @ t=0  u (1) @ t=2.5 u (1) @ t=10"), True),
    "COMSOL's CSV with two expressions": (
        COMSOL
        + text(
            X,
            np.stack([SERIES.T, np.gradient(SERIES.T, axis=0)], axis=-1).reshape(N, -1),
            sep=",",
            header="% x," + ",".join(f"c (mol/m^3) @ t={t},cx (mol/m^4) @ t={t}" for t in TIMES),
        ),
        True,
    ),
    "times beside the exact": (text(X, SERIES.T, F, header="x u(t=0) u(t=2.5) u(t=10) exact(t=10)"), True),
    "blocks": ("\n\n".join(f"t = {t}\n" + text(X, f) for t, f in zip(TIMES, SERIES, strict=True)), True),
}


@pytest.mark.parametrize("name", SERIES_TEXTS)
def test_several_times(read, name):
    content, has_times = SERIES_TEXTS[name]
    solution = read(content)
    same(solution.f, SERIES)
    assert solution.times.tolist() == TIMES.tolist() if has_times else solution.times is None
    assert has_times or any("--times" in note for note in solution.notes)


@pytest.mark.parametrize("count", [5, 24, 101])
def test_a_history_without_times_may_run_either_way(read, count):
    history = wave(X, np.linspace(0, 10, count)[:, None])
    for content in (text(history), text(history.T), text(X, history.T), saver(np.save, history)):
        same(read(content).f, history)


def test_a_column_with_a_time_is_no_coordinate_though_it_is_linear(read):
    frames = np.array([X + L, F])
    same(read(text(X, frames.T, header="x t=0 t=0.01"), boundary="walls").f, frames)


def test_the_steep_tail_of_a_bare_matrix_is_no_coordinate(read):
    f = np.exp(-((X[:, None] - 2.9) ** 2) - (X - 1) ** 2)
    same(read(text(f), dim=2, boundary="walls").f[0], f)


def test_rows_that_begin_with_their_time(read):
    t = np.linspace(0, 10, 21)
    solution = read(text(t, wave(X, t[:, None])), t_end=4.0)
    same(solution.times, t)
    same(solution.f, wave(X, t[:, None]))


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
        origin = "raise " if np.isfinite(solution.f).all() else "a density that is not finite"
    assert origin.startswith("raise ")  # a message of the reader's own, and not one from NumPy
