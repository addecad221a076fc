"""A damaged file, or one that holds no density, gets a message that names the cause."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

from .writing import CLEAN, F2, INDEX, PROPERTY, TRIPLES, F, L, N, X, same, saver, text, wave, wave_2d


def with_line(number, line, content=CLEAN):
    lines = content.splitlines()
    lines[number - 1 : number] = [line] if line else []
    return "\n".join(lines) + "\n"


CHEBYSHEV = -L * np.cos(np.pi * (np.arange(N) + 0.5) / N)
CLOUD = np.random.default_rng(3).uniform(-L, L, (900, 2))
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
    "an empty column": (text(X, F, sep=",", header="x,exact,f").replace("\n", ",\n"), 1, "'f' is not finite"),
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
    "pickle": (pickle.dumps(F), 1, "never unpickled"),
    "object array": (saver(np.save, np.array([F, None], dtype=object)), 1, "never unpickled"),
    "NaN in an array": (saver(np.savez, x=X, f=np.where(INDEX == 4, np.nan, F)), 1, r"NaN at index \[3\]"),
    "Chebyshev points, cut off": (text(CHEBYSHEV[:14], F[:14]), 1, "cut off"),
    "Chebyshev points on another box": (text(1.2 * CHEBYSHEV, F), 1, "does not fit the box"),
    "a mesh on a disc": (text(CLOUD[np.hypot(*CLOUD.T) < L][:, [0, 1, 0]] ** [1, 1, 2]), 2, "does not fill"),
    "a mesh on a smaller box": (text(0.7 * CLOUD, wave_2d(*CLOUD.T)), 2, "does not fit the box"),
    "a mesh in 1D": (text(CLOUD, wave_2d(*CLOUD.T), header="x y f"), 1, "--dim 2"),
    "blocks, cut off": (CLEAN + CLEAN + text(X[:9], F[:9]), 1, "cut off"),
    "positions": (text(CLOUD[:, 0]), 1, "particle positions"),
    "sorted positions": (text(np.sort(CLOUD[:, 0])), 1, "particle positions"),
    "positions in a cluster": (saver(np.save, 1 + CLOUD[:, 0] / 9), 1, "particle positions"),
    "positions from 0, with an index": (
        text(np.arange(len(CLOUD)), CLOUD[:, 0] + L),
        1,
        "particle positions",
    ),
    "positions and velocities": (text(CLOUD), 1, "particle positions"),
    "positions in 2D": (text(CLOUD, header="x y"), 2, "particle positions"),
    "positions in a 2D cluster": (saver(np.save, CLOUD / 5), 2, "particle positions"),
    "positions by name": (saver(np.savez, positions=CLOUD[:, 0] / 99), 1, "particle positions"),
    "trajectories": (saver(np.save, CLOUD[:, 0] * np.linspace(1, 0.9, 20)[:, None]), 1, "particle positions"),
    "coefficients": (saver(np.save, np.fft.fft(F)), 1, "complex"),
    "coefficients beside x": (saver(np.savez, x=X, f=np.fft.fft(F)), 1, "'f'.*complex"),
    "coefficients as text": (saver(np.savetxt, np.fft.rfft(F)), 1, "complex"),
    "coefficients from Fortran": ("".join(f" ({c.real},{c.imag})\n" for c in np.fft.fft(F)), 1, "complex"),
    "coefficients in two columns": (text(INDEX, F, F[::-1], header="k re im"), 1, "complex"),
    "real coefficients": (saver(np.savez, f_hat=np.fft.fft(F).real), 1, "Fourier coefficients"),
    "arrays of two lengths in a column": (text(np.r_[5.0, X, F]), 1, "several arrays"),
    "XML": ("<?xml version='1.0'?>\n<a>\n" + text(F) + "</a>\n", 1, "XML"),
    "OpenFOAM": ("FoamFile\n{\n}\n24\n(\n" + text(F) + ")\n", 1, "OpenFOAM"),
    "PLY": ("ply\nformat ascii 1.0\nend_header\n" + text(TRIPLES), 2, "PLY"),
    "old Excel": (b"\xd0\xcf\x11\xe0" + bytes(99), 1, r"\.xls"),
    "sections of an unknown format": ("BEGIN A\n" + text(F) + "BEGIN B\n" + text(F[:9]), 1, "BEGIN B"),
    "a log": ("".join(f"step {i} residual {f}\n" for i, f in enumerate(F)), 1, "unknown"),
    "a program": ("import numpy\nn = 24\nh = 0.25\nt = 5\nD = 0.1\nm = 2\nprint(n)\n", 1, "unknown"),
    "NaN in an array of x": (saver(np.savez, x=np.where(INDEX == 4, np.nan, X), f=F), 1, "'x' is not finite"),
    "lengths differ": (saver(np.savez, x=X, f=F[:-3]), 1, "24 values"),
}


@pytest.mark.parametrize("name", DAMAGED)
def test_a_damaged_or_ambiguous_file_names_its_cause(read, name):
    content, dim, message = DAMAGED[name]
    with pytest.raises(ValueError, match=f"out.dat.*{message}"):
        read(content, dim=dim)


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
