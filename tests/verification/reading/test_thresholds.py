"""Each threshold that the manual gives for reading a file, from both sides. The numbers are the manual's."""

from types import SimpleNamespace

import numpy as np
import pytest

from linkfield import Model
from linkfield.verification.reading import limits
from linkfield.verification.reading.formats import hdf5
from linkfield.verification.reading.initial import density_in

from .writing import F, L, X, same, text, wave


@pytest.mark.parametrize("points", [3, 4])
def test_a_line_needs_four_points(read, refused_if, points):
    x = L * ((2 * np.arange(points) + 1) / points - 1)
    with refused_if(points < 4, "too few"):
        same(read(text(x, wave(x), header="x f")).f[-1], wave(x))


@pytest.mark.parametrize("points", [15, 16])
def test_a_mesh_needs_sixteen_points(read, refused_if, points):
    i = np.arange(points)
    x, y = (2 * L * ((stride * i + 0.5) / points % 1) - L for stride in (1, 7 if points == 16 else 4))
    with refused_if(points < 16, "16"):
        assert read(text(x, y, wave(x), header="x y f"), dim=2).f.size == points


def test_the_ends_of_a_periodic_box_agree_within_a_thousandth(read, refused_if, side):
    x = np.linspace(-L, L, 25)
    with refused_if(side > 1, "both ends"):
        read(text(x, wave(x) + (x == L) * side * 1e-3 * wave(x).max(), header="x f"))


def test_a_flux_is_below_100_times_the_uniform_density(read, refused_if, side):
    flux = np.sin(np.pi * X / L)
    with refused_if(side > 1, "--field"):
        same(read(text(X, F, flux / flux.max() * side * 100 / (2 * L))).f[-1], F)


@pytest.mark.parametrize(
    ("header", "count", "least"), [(n, c, k) for n, k in (("f", 3), ("", 5)) for c in (k - 1, k)]
)
def test_densities_without_times_are_a_history_from_three_names_or_five_columns(
    read, refused_if, header, count, least
):
    history = [wave(X, t) for t in range(count)]
    names = header and " ".join(["x", *(f"{header}{t + 1}" for t in range(count))])
    with refused_if(count < least, "--field"):
        same(read(text(X, *history, header=names)).f[-1], history[-1])


@pytest.mark.parametrize("sign", [-1, 1])
@pytest.mark.parametrize(("stretch", "allowed"), [(0, 1e-4), (0.3, 0.02)])
def test_the_mass_of_initial_data(tmp_path, refused_if, side, sign, stretch, allowed):
    x = X + stretch * np.sin(np.pi * X / L)
    (path := tmp_path / "start.txt").write_text(text(x, 0 * x + (1 + sign * side * allowed) / (2 * L)))
    with refused_if(side > 1, "has mass"):
        density_in("initial", str(path), Model(), 8)


def declares_values(count):
    def write(path):
        with path.open("wb") as file:
            header = {"descr": "<f4", "fortran_order": False, "shape": (count,)}
            np.lib.format.write_array_header_1_0(file, header)

    return write


def declares_points(count):
    return f"# vtk DataFile Version 3.0\n\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS {count} 1 1\n"


def declares_items(count):
    return '{"f":' + "," * (count - 8)  # the brace counts as 6, and each quote as 1


LIMITS = {
    declares_values: 16_777_216,
    declares_points: 4_194_304,
    declares_items: 8_388_608,
}


@pytest.mark.parametrize("excess", [0, 1])
@pytest.mark.parametrize(("declares", "limit"), LIMITS.items())
def test_a_file_without_its_data_is_too_large_only_beyond_the_limit(read, declares, limit, excess):
    with pytest.raises(ValueError, match=r"out\.dat") as refusal:
        read(declares(limit + excess))
    assert (f"limit of {limit:,}" in str(refusal.value)) == bool(excess)


@pytest.mark.parametrize("excess", [0, 1])
def test_the_limit_on_chunks(refused_if, excess):
    array = SimpleNamespace(shape=(131_072 + excess,), chunks=(1,), dtype=np.dtype(float))
    with refused_if(excess, "limit of 131,072 chunks"):
        hdf5._chunk_bytes("f", array)


@pytest.mark.parametrize("excess", [0, 1])
def test_the_limit_on_bytes(refused_if, excess):
    with refused_if(excess, "256 MiB"):
        limits.refuse_size(256 * 2**20 + excess)
