"""The lattices of wave vectors, against enumeration."""

import itertools

import numpy as np
import pytest

from linkfield.model import Model, grid
from linkfield.steady.fourier import Fourier
from linkfield.steady.lattice import Lattice

SPANS = [[(3, 1), (-1, 3)], [(2, 2), (-3, 1), (-1, 3)], [(4, 0), (6, 0), (0, 3)], [(7, 3), (12, 5)]]


def members(vectors, reach=12):
    multiples = np.array(list(itertools.product(range(-reach, reach + 1), repeat=len(vectors))))
    return set(map(tuple, (multiples @ vectors).tolist()))


@pytest.mark.parametrize("vectors", [*SPANS, [(2, -4), (-3, 6)], [(0, 5)]])
def test_a_lattice_holds_the_whole_combinations_and_no_more(vectors):
    lattice, expected = Lattice.spanned(vectors), members(vectors, 20 if len(vectors) == 3 else 90)
    k = np.indices((9, 9)).reshape(2, -1) - 4
    assert lattice.indices(list(k))[1].tolist() == [tuple(one) in expected for one in k.T.tolist()]
    shortest = min(np.hypot(*one) for one in expected if any(one))
    assert min(size for size in lattice.lengths if size) == pytest.approx(shortest)


@pytest.mark.parametrize("vectors", SPANS)
def test_every_other_wave_vector_is_in_just_one_class(vectors):
    lattice = Lattice.spanned(vectors)
    classes, own = lattice.classes(0, mirrored=False), members(lattice.basis)
    for k in np.indices((7, 7)).reshape(2, -1).T:
        homes = [shift for shift in classes if tuple(k - shift) in own or tuple(k + shift) in own]
        assert len(homes) == (0 if tuple(k) in own else 1)


@pytest.mark.parametrize("vectors", SPANS[:3])
def test_a_wave_on_its_cell_is_that_wave_on_the_box(vectors):
    model = Model(dim=2, D=0.0)
    cell, box = Fourier.cell(model, Lattice.spanned(vectors)), Fourier.box(model, 32)
    x, y = grid.mesh(model, 32)
    for k in vectors:
        wave = np.cos(np.pi * (k[0] * x + k[1] * y) / model.L)
        assert cell.carry(cell.wave(k), box) == pytest.approx(wave, abs=1e-13)
