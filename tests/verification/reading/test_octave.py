"""Files that Octave wrote; tests/data/foreign/make.m says how."""

from pathlib import Path

import pytest

from linkfield.verification.reading.grids import Axis

from .writing import TIMES, F, N, same, wave_2d

FOLDER = Path(__file__).parents[2] / "data" / "foreign"
WORKSPACES = [
    "workspace.txt",
    "workspace.bin",
    "workspace.h5",
    "workspace.txt.gz",
    "version4.mat",
    "version7.mat",
]


@pytest.mark.parametrize("name", [*WORKSPACES, "row-and-column.txt", "two-columns.txt"])
def test_a_workspace_gives_its_density(read, name):
    solution = read((FOLDER / name).read_bytes())
    assert solution.axes == (Axis(N),)
    same(solution.f, F[None])


@pytest.mark.parametrize("name", ["history.txt", "history.bin", "history.h5"])
def test_axes_keep_their_meaning(read, name):
    solution = read((FOLDER / name).read_bytes(), dim=2)
    assert solution.axes == (Axis(6), Axis(4))
    same(solution.times, TIMES)
    same(solution.f, wave_2d(*solution.points, TIMES[:, None, None]))


@pytest.mark.parametrize("name", ["workspace.txt", "workspace.bin", "version4.mat", "version7.mat"])
def test_a_file_cut_anywhere_is_refused_or_gives_the_right_density(read, name):
    data = (FOLDER / name).read_bytes()
    for end in range(1, len(data), len(data) // 40):
        try:
            solution = read(data[:end], field="f")
        except ValueError:
            continue
        same(solution.f, F[None])


@pytest.mark.parametrize("name", ["matrix.txt", "matrix.bin", "matrix.h5"])
def test_a_matrix_without_coordinates_keeps_its_rows(read, name):
    solution = read((FOLDER / name).read_bytes(), dim=2)
    assert solution.axes == (Axis(6), Axis(4))
    same(solution.f[0], wave_2d(*solution.points))
