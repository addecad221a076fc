"""The states from which the search for the lowest energy goes downhill."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.steady.fourier import Fourier, first_cells
from linkfield.steady.gibbs import Gibbs
from linkfield.steady.lattice import Lattice
from linkfield.steady.panels import Panels
from linkfield.steady.space import EPS, Space, is_even

_RIVALS = 4  # the modes, or the wells of W, that are tried
_WEAKEST = 0.3  # mode that is tried, relative to the most unstable
_WIDTHS = (1 / 6, 1 / 3, 2 / 3, 4 / 3)  # of single clusters, relative to R: springs can form several shells
_FLOOR = -30  # of u around a cluster
_CRYSTAL = 4  # from this size of the first mode on, a cluster that repels only decays to a flawed lattice
_TURN = np.array([[-1, math.sqrt(3)], [-math.sqrt(3), -1]]) / 2  # by 120 degrees


def first_space(model: Model, D: float | None = None) -> Panels | Fourier:
    """The whole box on its coarsest grid."""
    return Panels.first(model, D) if model.walls else Fourier.box(model, first_cells(model))


def symmetric(space: Space, D: float, u: Array) -> Gibbs:
    """The state u, in a space that keeps its mirror symmetries."""
    folded = space.folded(u)
    return Gibbs(folded, D, space.carry(u, folded))


def waves(model: Model, D: float, *vectors: ArrayLike) -> Gibbs:
    """A sum of cosines, on its own cell."""
    space, u = wave_field(model, vectors)
    return symmetric(space, D, u)


def wave_field(model: Model, vectors: Sequence[ArrayLike]) -> tuple[Fourier, Array]:
    space = Fourier.cell(model, Lattice.spanned(vectors))
    return space, np.sum([space.wave(k) for k in vectors], axis=0)


def free_starts(flat: Gibbs, box: Fourier) -> list[Gibbs]:
    return [symmetric(space, flat.D, u) for space, u in free_fields(box, flat.T)]


def free_fields(box: Fourier, T: float) -> list[tuple[Fourier, Array]]:
    """u for the periodic box without W: single clusters, and lattices of the most unstable modes."""
    model = box.model
    V = box.multiplier.ravel()
    if V.min() >= 0:  # the energy is convex
        return []
    vectors = np.reshape(np.broadcast_arrays(*box.wave_vectors), (model.dim, -1)).T
    sizes, distinct = np.unique(np.sqrt((vectors**2).sum(axis=1)), return_index=True)
    distinct = distinct[(sizes > 0) & (sizes < box.cells[0] / 3)]
    values = V[distinct]
    # While V_hat rises from the first mode on, a mode only splits one cluster into several, at a cost.
    rising = int(np.argmax(np.append(np.diff(values), -1) < 0))
    ranked = [i for i in np.argsort(values) if values[i] < _WEAKEST * values.min() and not 0 < i <= rising]
    modes = [np.sort(abs(k))[::-1] for k in vectors[distinct[ranked[:_RIVALS]]]]
    lattices = [wave_field(model, pattern) for k in modes for pattern in _patterns(k)]
    if model.dim == 2 and modes and values[0] >= 0 and math.hypot(*modes[0]) >= _CRYSTAL:
        return lattices
    widths = _WIDTHS[1:2] if V.min() > -2 * T and rising > 0 else _WIDTHS  # near onset there are no shells
    return [(box, _cluster(box, [0] * model.dim, width)) for width in widths] + lattices


def _patterns(k: Array) -> Iterator[list[Array]]:
    """The wave vectors of stripes, of squares, and of the nearest that the box comes to hexagons."""
    yield [k]
    if len(k) == 2:
        yield [k, np.array([-k[1], k[0]])]
        if k[0] > 1:
            turned = np.rint(k @ _TURN)
            yield [k, turned, k + turned]


def _cluster(space: Space, centre: Sequence[float], width: float) -> Array:
    """u for one cluster, whose width is given relative to the range of the potential."""
    L = space.model.L
    apart = [x - at for x, at in zip(space.points(), centre, strict=True)]
    if not space.model.walls:
        apart = [2 * L / math.pi * np.sin(math.pi / 2 * x / L) for x in apart]
    well = np.asarray(-sum(x**2 for x in apart) / 2)
    return np.asarray(np.maximum((well - well.max()) / (width * min(space.model.R, L)) ** 2, _FLOOR))


def confined_starts(space: Panels | Fourier, D: float) -> list[Gibbs]:
    starts = [symmetric(space, D, u) for u in confined_fields(space)]
    return [min(start, start.settled(), key=lambda state: state.excess) for start in starts]


def confined_fields(space: Panels | Fourier) -> list[Array]:
    """u for walls or W: the uniform density, a cluster in the middle and in each well, and rows of them."""
    fields = [np.zeros(space.shape)]
    if space.model.interacts:
        fields += [_cluster(space, centre, width) for centre in _wells(space) for width in _WIDTHS[::2]]
        if space.model.dim == 1:
            fields += _rows(space)
    return fields


def _wells(space: Space) -> list[tuple[float, ...]]:
    """The middle of the box and the deepest minima of W, without mirror images."""
    found = [(0.0,) * space.model.dim]
    if (W := space.W) is None:
        return found
    lowest = np.argwhere(W == ndimage.minimum_filter(W, 3, mode="nearest" if space.model.walls else "wrap"))
    lowest = lowest[np.argsort(W[tuple(lowest.T)], kind="stable")]
    mirrored = [is_even(W, axis) for axis in range(W.ndim)]
    if W.ndim == 2 and mirrored[1]:  # of the minima in a circular well, try the one on the x axis
        lowest = np.vstack([[W[:, len(W) // 2].argmin(), len(W) // 2], lowest])
    for node in lowest:
        centre = []
        for x, index, mirror in zip(map(np.ravel, space.points()), node, mirrored, strict=True):
            on_the_mirror = mirror and abs(2 * index + 1 - len(x)) == 1
            centre.append(0.0 if on_the_mirror else float(abs(x[index]) if mirror else x[index]))
        if tuple(centre) not in found and len(found) <= _RIVALS:
            found.append(tuple(centre))
    return found


def _rows(space: Panels | Fourier) -> list[Array]:
    """The cosines on a line, of more than one period, that lower the energy most."""
    (x,) = space.points()
    L = space.model.L
    halves = range(3, len(x) // 4) if space.model.walls else range(4, len(x) // 2, 2)
    rows = [np.cos(np.pi / 2 * j * (x / L + 1)) for j in halves]
    gains = np.array([space.mean(row * space.felt(row)) for row in rows])
    if gains.argmin() == 0:  # longer waves gain more, and the single clusters stand for them
        return []
    best = [i for i in np.argsort(gains)[:_RIVALS] if gains[i] < -100 * EPS * space.strength]
    return [sign * rows[i] for i in best for sign in (1, -1)]
