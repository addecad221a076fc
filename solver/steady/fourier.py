"""The periodic box: trigonometric series on the cell of a pattern.

A pattern whose wave vectors lie in a lattice with the basis b is a function of the angles pi b.x/L. It is
held at the centres of a grid in those angles, or if it is even in each, at the positive ones alone.
"""

import math
from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft, linalg

from linkfield.errors import ConvergenceError
from linkfield.model import Model, grid
from linkfield.model.potential import Array
from linkfield.model.sampling import cells_to_see_W
from linkfield.model.theory import threshold
from linkfield.steady.lattice import Lattice, Vector
from linkfield.steady.space import TOO_SHARP, Complex, Shape, Space, is_even, round_size, scatter
from linkfield.steady.transforms import backward, cosine_matrix, crossed, forward, modes, resample, signed

MAX_CELLS = 2**22  # in all, over both axes
_LEAST_CELLS = 12  # along one period of a pattern
_SHORT_LINE = 96  # up to this many cells, a matrix is faster than the calls to the FFT
_LARGE = {1: 2**14, 2: 2**16}  # the nodes at which a solve takes about a second
_LARGE_BOX = 768  # likewise the cells across a plane, on all of which a state is tested and returned
_BATCH = 2**20  # the values of V_hat that are asked for at once


@lru_cache(maxsize=16)
def first_cells(model: Model) -> int:
    """The cells across the box that hold the range of V, the first unstable mode and the detail of W."""
    mode = np.max(threshold(model.replace(external=None)).mode or 1)
    cells = round_size(max(24, 12 * model.L / model.R * model.interacts, 6 * mode))
    return cells_to_see_W(model, cells, _LARGE[1] if model.dim == 1 else _LARGE_BOX // 2)


@lru_cache(maxsize=32)
def _multiplier(model: Model, lattice: Lattice, cells: Shape, even: bool) -> Array:
    """mass V_hat, without its mean, which acts on nothing."""
    values = model.mass * model.V_hat(*lattice.vectors(modes(cells, even)))
    values.flat[0] = 0
    return values


@lru_cache(maxsize=16)
def _line_matrix(model: Model, lattice: Lattice, cells: Shape, even: bool) -> Array:
    """The convolution on a line, or across stripes."""
    multiplier = _multiplier(model, lattice, cells, even)
    if even:
        cosines = cosine_matrix(len(multiplier))
        return np.asarray(cosines.T * multiplier.ravel() @ cosines)
    return np.asarray(linalg.circulant(backward(multiplier, cells).ravel()))


class Bloch(NamedTuple):
    """The perturbations exp(i pi shift.x/L) g(x), for any complex g that repeats with a pattern."""

    shift: Vector
    multiplier: Array

    def felt(self, g: Array) -> Array:
        """V* on the real and the imaginary part of g, which lie along the first axis."""
        result = fft.ifftn(self.multiplier * fft.fftn(g[0] + 1j * g[1]))
        return np.array([result.real, result.imag])

    def probe(self) -> Array:
        return Bloch(self.shift, _emphasis(self.multiplier)).felt(scatter((2, *self.multiplier.shape)))


@lru_cache(maxsize=64)
def _index(lattice: Lattice, k: Vector) -> list[Array]:
    """The multiples of the basis that give k. There are none if it is not in the lattice."""
    indices, found = lattice.indices(list(np.array(k)))
    return indices if found else []


def _emphasis(multiplier: Array) -> Array:
    """Only the modes with V_hat < 0 can lower the energy, so a probe lies mostly in them."""
    least = 1e-9 * (abs(multiplier).max() or 1)
    return np.asarray(np.minimum(multiplier, 0) - 1e-3 * abs(multiplier) - least)


class Fourier(Space):
    """Series in the wave vectors of a lattice, with `cells` along each period. W needs the whole lattice."""

    def __init__(self, model: Model, lattice: Lattice, cells: Shape, even: bool = False) -> None:
        self.model = model
        self.lattice = lattice
        self.cells = cells
        self.even = even
        self.shape = tuple((n + 1) // 2 for n in cells) if even else cells
        self.weights = 1 / math.prod(self.shape)

    @classmethod
    def box(cls, model: Model, cells: int) -> Self:
        """The whole box, on the grid of `evolve`."""
        return cls(model, Lattice.whole(model.dim), (cells,) * model.dim)

    @classmethod
    def cell(cls, model: Model, lattice: Lattice, resolution: float = 0, even: bool = False) -> Self:
        """The cell of a lattice, as fine as `resolution` cells across the box, and at least `first_cells`."""
        resolution = max(resolution, first_cells(model))
        cells = (round_size(max(_LEAST_CELLS, resolution / size)) if size else 1 for size in lattice.lengths)
        return cls(model, lattice, tuple(cells), even)

    @property
    def resolution(self) -> float:
        return max(n * size for n, size in zip(self.cells, self.lattice.lengths, strict=True))

    @property
    def _line(self) -> bool:
        return self.cells[1:] in ((), (1,))

    @property
    def large(self) -> bool:
        if self.model.dim == 2 and self.resolution >= _LARGE_BOX:
            return True
        return math.prod(self.shape) >= _LARGE[1 if self._line else 2]

    @cached_property
    def multiplier(self) -> Array:
        if math.prod(self.cells) > MAX_CELLS:
            raise ConvergenceError(TOO_SHARP)
        return _multiplier(self.model, self.lattice, self.cells, self.even)

    @cached_property
    def _matrix(self) -> Array | None:
        if not self._line or self.shape[0] > _SHORT_LINE:
            return None
        return _line_matrix(self.model, self.lattice, self.cells, self.even)

    @cached_property
    def strength(self) -> float:
        """The largest eigenvalue of `felt`, in size."""
        return float(abs(self.multiplier).max())

    @property
    def background(self) -> float:
        return self.model.mass * float(self.model.V_hat(0))

    @cached_property
    def wave_vectors(self) -> list[Array]:
        """Those of the terms of the series."""
        return self.lattice.vectors(modes(self.cells, self.even))

    def mean(self, values: Array) -> float:
        return float(values.sum()) / values.size

    def points(self) -> list[Array]:
        return [self.model.L / np.pi * angle for angle in self._angles]

    @cached_property
    def _angles(self) -> list[Array]:
        whole = [np.pi * (2 * np.arange(n) + 1 - n) / n for n in self.cells]
        return crossed([angles[-kept:] for angles, kept in zip(whole, self.shape, strict=True)])

    def series(self, values: Array) -> Complex | Array:
        """The coefficients of the series, up to their phases."""
        return fft.dctn(values, norm="forward") if self.even else forward(values) / values.size

    def filtered(self, values: Array, multiplier: Complex | Array) -> Array:
        """The function whose coefficients are those of `values` times `multiplier`."""
        if self.even and values.ndim == 2 and max(self.shape) <= _SHORT_LINE:
            rows, columns = map(cosine_matrix, self.shape)
            return np.asarray(rows.T @ (multiplier * (rows @ values @ columns.T)) @ columns)
        if self.even:
            spectrum = fft.dctn(values)
            spectrum *= multiplier
            return np.asarray(fft.idctn(spectrum, overwrite_x=True))
        return backward(multiplier * forward(values), self.shape)

    def felt(self, p: Array) -> Array:
        return self.filtered(p, self.multiplier) if self._matrix is None else self._matrix @ p

    def terms(self, p: Array) -> float:
        return self.strength * math.sqrt(float(np.vdot(p, p)) / p.size)

    def probe(self) -> Array:
        return self.filtered(scatter(self.shape), _emphasis(self.multiplier))

    def translations(self, profile: Array) -> list[Array]:
        if self.even:
            return []
        slopes = self._slopes(profile)
        if self.W is None:
            return slopes
        pushes = np.reshape(self._slopes(self.W), (len(slopes), -1))
        directions, sizes, _ = np.linalg.svd(pushes, full_matrices=False)
        free = np.tensordot(directions[:, sizes <= 1e-12 * sizes[0]].T, slopes, 1)  # to round-off
        return [slope for slope in free if abs(slope).max() > 1e-8 * np.abs(slopes).max()]

    def _slopes(self, values: Array) -> list[Array]:
        spectrum = forward(values)
        return [backward(1j * k * spectrum, self.shape) for k in modes(self.cells)]

    def wave(self, k: ArrayLike) -> Array:
        """cos(pi k.x/L), for a k of the lattice. An even space has only the part that is even."""
        phases = self._phases(k)
        return np.asarray(math.prod(map(np.cos, phases)) if self.even else np.cos(sum(phases)))

    def _phases(self, k: ArrayLike) -> list[Array]:
        indices = _index(self.lattice, tuple(np.ravel(k).tolist()))
        return [index * angle for index, angle in zip(indices, self._angles, strict=False)]

    def component(self, values: Array, k: ArrayLike) -> complex:
        if not (phases := self._phases(k)):
            return 0j
        return complex(np.mean(values * (self.wave(k) if self.even else np.exp(-1j * sum(phases)))))

    def leading(self, values: Array) -> list[Vector]:
        """The strongest wave vector and, if there is one, the strongest at an angle to it."""
        found: list[Vector] = []
        if self.model.external is not None:
            return found
        if self.even:
            return self.unfolded().leading(self._whole(values))
        size = abs(forward(values))
        k = np.broadcast_arrays(*self.wave_vectors)
        least = 1e-6 * size.max()
        while len(found) < size.ndim and size.max() > least:
            found.append(tuple(int(axis.flat[size.argmax()]) for axis in k))
            size = size * (k[0] * found[0][-1] != k[-1] * found[0][0])
        return found

    def _whole(self, values: Array) -> Array:
        """The values on the whole cell."""
        if not self.even:
            return values
        for axis, n in enumerate(self.cells):
            if n > 1:
                values = np.concatenate([np.flip(values, axis), values], axis)
        return values

    def _kept(self, values: Array) -> Array:
        return np.ascontiguousarray(values[tuple(slice(-kept, None) for kept in self.shape)])

    def carry(self, values: Array, target: Self) -> Array:
        if self.lattice != target.lattice:
            return self.embed(self._whole(values), target)
        if self.even and target.even and not self._line:
            return np.asarray(fft.idctn(fft.dctn(values, norm="forward"), s=target.shape, norm="forward"))
        return target._kept(resample(self._whole(values), target.cells))

    def embed(self, values: Array | Complex, target: Self, shift: Vector = (0, 0)) -> Array:
        """The real part of values exp(i pi shift.x/L), given on the whole cell, in another space."""
        own = np.broadcast_arrays(*crossed([signed(n) for n in self.cells]))
        k = [axis + offset for axis, offset in zip(self.lattice.vectors(own), shift, strict=False)]
        indices, kept = target.lattice.indices(k)
        phase = np.zeros(self.cells)  # the first node lies at the angle pi/n - pi
        for old, n_old, new, n_new in zip(own, self.cells, indices, target.cells, strict=True):
            kept &= (2 * abs(old) < n_old) & (2 * abs(new) < n_new)
            phase += np.pi * (new / n_new - old / n_old + (new - old) % 2)
        series = fft.fftn(values, norm="forward") * np.exp(1j * phase)
        spectrum = np.zeros(target.cells, complex)
        spectrum[tuple(index[kept].astype(int) for index in indices)] = series[kept]
        return target._kept(fft.ifftn(spectrum, norm="forward", overwrite_x=True).real)

    def tail(self, p: Array, felt: Array, relevance: Array) -> float:
        shares = [2 * abs(k) / n for k, n in zip(modes(self.cells, self.even), self.cells, strict=True)]
        last = np.max(np.broadcast_arrays(*shares), axis=0) >= 2 / 3  # a symmetry may empty a narrower band
        return float(abs(self.series(p))[last].max(initial=0.0))

    def finer(self, p: Array, felt: Array, relevance: Array) -> Self:
        within_range = self.resolution * self.model.R / (2 * self.model.L) * self.model.interacts
        if within_range > 1000 and p.max() > 0.1 * math.prod(self.cells):  # a tenth of the mass in one cell
            raise ConvergenceError(TOO_SHARP)
        growth = 2 if self._line else 1.3
        cells = tuple(round_size(growth * n) if n > 1 else 1 for n in self.cells)
        return type(self)(self.model, self.lattice, cells, self.even)

    def coarser(self, factor: float) -> Self:
        return self.cell(self.model, self.lattice, self.resolution / factor, self.even)

    def coarsest(self) -> Self:
        return type(self)(
            self.model, self.lattice, tuple(min(n, 2 * _LEAST_CELLS) for n in self.cells), self.even
        )

    def folded(self, values: Array) -> Self:
        free = self.lattice.rectangular and self.model.external is None  # no other cell has the mirrors
        if free and not self.even and all(is_even(values, axis) for axis in range(values.ndim)):
            return type(self)(self.model, self.lattice, self.cells, even=True)
        return self

    def unfolded(self) -> Self:
        return type(self)(self.model, self.lattice, self.cells) if self.even else self

    def classes(self) -> Iterator[Bloch]:
        """The perturbations of the box that do not repeat with the cell, in classes that V does not mix."""
        if self.lattice == Lattice.whole(self.model.dim):
            return
        shifts = self.lattice.classes(first_cells(self.model) / 2, self.even)
        own = self.lattice.vectors(crossed([signed(n) for n in self.cells]))
        for batch in np.array_split(shifts, 1 + len(shifts) * math.prod(self.cells) // _BATCH):
            k = [np.add.outer(offsets, axis) for offsets, axis in zip(batch.T, own, strict=True)]
            for shift, V in zip(batch.tolist(), self.model.V_hat(*k), strict=True):
                yield Bloch(tuple(shift), self.model.mass * V)


class Sampled(Fourier):
    """The grid of `evolve`, with its own convolution, which may have walls."""

    def __init__(self, model: Model, cells: int, symbol: Array) -> None:
        super().__init__(model, Lattice.whole(model.dim), (cells,) * model.dim)
        self.multiplier = symbol * (model.mass / model.volume)
        if not model.walls:
            self.multiplier.flat[0] = 0

    def felt(self, p: Array) -> Array:
        return grid.convolve(self.multiplier, p)

    def probe(self) -> Array:
        return grid.convolve(_emphasis(self.multiplier), scatter(self.shape))

    def translations(self, profile: Array) -> list[Array]:
        return [] if self.model.walls else super().translations(profile)
