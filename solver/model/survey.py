"""A look at a user's function before anything is solved: its breaks, and panels that hold all its features.

Grids that all miss a feature agree with each other, so comparing them proves nothing. Every solver therefore
takes its first grid and its steps from here. A formula is examined as a whole (features.py), and a Python
function is sampled.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from linkfield.model import features
from linkfield.model.features import ULPS, Grid, Ranges
from linkfield.model.fitting import ORDER, Fit, Lines
from linkfield.model.given import Gentle, UserFunction
from linkfield.model.polynomials import Array, Piecewise, rule

FEW_NODES = 3

_LINES = {2: 256, 3: 32}  # by the number of variables: a formula is fitted along so many lines of each other
_FINE = 96  # a grid with fewer samples along an axis serves the other axes
_LOOSER = 1e3  # the factor on the tolerance, where noise keeps a fit from ending
_NOISY = 1e-3  # of the typical size: a larger misfit is no noise
_NARROW = 0.01  # of the range: a narrower panel marks a feature that the samples along other axes may miss
_CROSSING_LINES = 32
_BREAK_TOLERANCE = 1e-13
_AT_A_BREAK = 1e-7  # of the range: panels that must be narrower than this close in on a break


class Survey:
    """A function over the `ranges` of its variables."""

    def __init__(self, function: UserFunction, ranges: Ranges) -> None:
        self.function = function
        self.ranges = ranges
        timed = function.variables[-1] == "t"
        if isinstance(function.given, Gentle):
            self.features = features.of_gentle(ranges)
        elif function.formula is None:
            self.features = features.by_sampling(ranges, timed)
        else:
            self.features = features.of_formula(function.formula, ranges, timed)
        self._fits: dict[tuple[float, ...], Fit] = {}
        self._samples: dict[int, Array] = {}  # of a Python function, on each of the grids
        self._breaks = dict(enumerate(self.features.breaks or ()))

    @property
    def is_smooth(self) -> bool:
        """Whether it is known to have no break. Samples never show that."""
        breaks = self.features.breaks
        return breaks is not None and not self.features.curved and not any(map(len, breaks))

    @cached_property
    def _grids(self) -> list[Grid]:
        """The samples, with some between every two breaks of a formula."""
        if self.features.breaks is None:
            return list(self.features.grids)
        first, *others = self.features.grids
        pieces = map(self.pieces, range(len(first)))
        middles = (rule(edges[:-1], edges[1:], 2)[0] for edges in pieces)
        return [tuple(map(np.union1d, first, middles)), *others]

    @cached_property
    def typical(self) -> float:
        """About the mean of the function's size."""
        return max(self._mean_size(self._thinned(grid, keep=0)) for grid in self._grids)

    def _mean_size(self, grid: Grid) -> float:
        sizes = abs(self.function.on_grid(*grid))
        for axis, x in enumerate(grid):
            faces = np.unique([*self.ranges[axis], *self._breaks.get(axis, ())])
            faces = np.union1d(faces, (x[1:] + x[:-1]) / 2)
            sizes = np.average(sizes, axis=0, weights=np.diff(faces)[np.searchsorted(faces[1:-1], x)])
        return float(sizes)

    def pieces(self, axis: int) -> Array:
        """The ends of an axis, and between them the places of the jumps, kinks and singularities."""
        if axis not in self._breaks:
            if self.function.variables[-1] == "t" and not self._breaks:
                self._cross()
            self._breaks[axis] = self._sampled_breaks(axis)
        return np.union1d(self.ranges[axis], self._breaks[axis])

    def _fine_edges(self, axis: int) -> Array:
        start, end = self.ranges[axis]
        key = axis, len(self._grids)
        if key not in self._fits:
            off_centre = np.array(
                [start, start + (end - start) / np.sqrt(5), end]
            )  # so no break is on an edge
            self._fits[key] = self._fit(axis, off_centre, _BREAK_TOLERANCE * self.typical, ORDER, 0.0)
        return self._fits[key].edges

    def _cross(self) -> None:
        """A feature that was seen along one axis only must be looked at along the others too."""
        places = []
        for axis, ends in enumerate(self.ranges):
            edges = self._fine_edges(axis)
            narrow = np.flatnonzero(np.diff(edges) < _NARROW * np.ptp(ends))
            places.append((edges[narrow] + edges[narrow + 1])[:: 1 + len(narrow) // _CROSSING_LINES] / 2)
        finest = [max((grid[axis] for grid in self._grids), key=len) for axis in range(len(places))]
        if len(places) > 1 and len(places[-1]):
            self._grids.insert(-1, (*finest[:-1], places[-1][:: 1 if len(places) == 2 else 4]))
        if len(places) > 1 and all(map(len, places[:-1])):
            self._grids.insert(-1, (*(x[:: 1 if len(places) == 2 else 4] for x in places[:-1]), finest[-1]))

    def _sampled_breaks(self, axis: int) -> Array:
        start, end = self.ranges[axis]
        edges = self._fine_edges(axis)
        widths = np.diff(edges)
        narrow = np.flatnonzero(widths < _AT_A_BREAK * (end - start))
        if not len(narrow):
            return np.empty(0)
        runs = np.split(narrow, 1 + np.flatnonzero(np.diff(narrow) > 1))
        inner = [run[widths[run].argmin()] for run in runs if run[0] > 0 and run[-1] < len(widths) - 1]
        lines = [Lines(self.function, self._thinned(grid, axis), axis) for grid in self._grids]
        return np.array(
            [max(one.sharpest_bend(edges[i - 1], edges[i + 2]) for one in lines)[1] for i in inner]
        )

    def fit(self, axis: int, tolerance: float, order: int = ORDER, narrowest: float = 0.0) -> Fit:
        """Panels that end at the breaks, and hold the function to this absolute tolerance if they can."""
        key = axis, tolerance, order, narrowest
        if key not in self._fits:
            self._fits[key] = self._fit(axis, self.pieces(axis), tolerance, order, narrowest)
        return self._fits[key]

    def _fit(self, axis: int, edges: Array, tolerance: float, order: int, narrowest: float) -> Fit:
        """Halve panels for one grid after another. Where noise gives that no end, ask for less."""
        if self.features.curved:  # no panels follow it, but these crowd where it is
            edges = np.union1d(edges, self._thinned(self._grids[0], keep=None)[axis])
            return Fit(edges, np.full(len(edges) - 1, self.typical), complete=False)
        fit = Fit(edges, np.zeros(len(edges) - 1))
        for index, grid in enumerate(self._grids):
            of_a_formula = index == 0 and (self.function.formula is not None or self.is_smooth)
            if not (of_a_formula or len(grid[axis]) >= _FINE):
                continue
            if self.function.formula is None and id(grid) not in self._samples:
                self._samples[id(grid)] = self.function.on_grid(*grid)
            sampled = self._thinned(grid, axis) if of_a_formula else grid
            lines = Lines(self.function, sampled, axis, self._samples.get(id(grid)))
            asked = tolerance
            finer = lines.fit(fit.edges, asked, order, narrowest)
            while not finer.complete and 0 < asked < finer.misfit.max() < _NOISY * self.typical:
                asked *= _LOOSER
                finer = lines.fit(fit.edges, asked, order, narrowest)
            earlier = fit.misfit[np.searchsorted(fit.edges[1:-1], finer.edges[:-1], side="right")]
            fit = Fit(finer.edges, np.maximum(finer.misfit, earlier), fit.complete and finer.complete)
        return fit

    def _thinned(self, grid: Grid, keep: int | None) -> Grid:
        """Fewer samples along the other axes, which still crowd where the features are."""
        if len(grid) == 1:
            return grid
        strides = (1 if axis == keep else -(-len(x) // _LINES[len(grid)]) for axis, x in enumerate(grid))
        return tuple(x[::stride] for x, stride in zip(grid, strides, strict=True))

    def sampled(self, edges: Sequence[Array], order: int, checked: bool = False) -> Piecewise:
        """The polynomials through the function's values on these panels. `checked` ones must be finite."""
        nodes = [rule(along[:-1], along[1:], order)[0].ravel() for along in edges]
        if checked:
            return Piecewise(tuple(edges), self.function(*np.meshgrid(*nodes, indexing="ij")))
        return Piecewise(tuple(edges), self.function.on_grid(*nodes))

    def approximation(self, tolerance: float, order: int = ORDER, checked: bool = False) -> Piecewise:
        """`sampled` on the panels of a fit. Those that close in on a curve are many, and get few nodes."""
        fits = [self.fit(axis, tolerance, order) for axis in range(len(self.ranges))]
        few = len(fits) > 1 and not all(fit.complete for fit in fits)
        return self.sampled([fit.edges for fit in fits], FEW_NODES if few else order, checked)

    @property
    def blur(self) -> float:
        """The share of the narrowest piece that is lost in the round-off of its ends."""
        known = (self.pieces(axis) for axis in self._breaks)
        return max((float((ULPS * abs(ends[1:]) / np.diff(ends)).max()) for ends in known), default=0.0)


def survey(function: UserFunction, ranges: Ranges) -> Survey:
    """That of a formula is made once."""
    return _of_formula(function, tuple(ranges)) if function.formula else Survey(function, ranges)


_of_formula = lru_cache(maxsize=32)(Survey)
