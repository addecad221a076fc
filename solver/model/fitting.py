"""Panels on which polynomials follow a function, along the lines of a grid of samples."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from linkfield.model.features import LEAST_WIDTH, ULPS, Grid
from linkfield.model.given import UserFunction
from linkfield.model.polynomials import Array, gauss, lagrange, local, rule, to_last_terms

ORDER = 16  # the nodes of a panel, by default
INSIDE = 8 * ULPS  # of a coordinate: so far within a panel, a sample is clear of a jump at its end

_MOST_VALUES = 2**21  # that one round of halving may ask for
_MOST_PANELS = 2**13
_END_GROWTH = 8  # how much a polynomial magnifies an error at its nodes, elsewhere in its panel
_MOST_NOISE = 1e-4  # of the values. Beside a singularity, more than that is a true misfit
_MARGINS = 128  # the narrowest panel that is halved, so that no node rounds onto a singularity at its end
_ZOOM = 257  # samples, twice over, which take the narrowest panels to round-off


class Fit(NamedTuple):
    """Panels along one axis. On each, a polynomial follows the function to within `misfit` and round-off."""

    edges: Array
    misfit: Array
    complete: bool = True  # or else the halving had no end

    @property
    def mean_misfit(self) -> float:
        return float(np.average(self.misfit, weights=np.diff(self.edges)))

    @property
    def worst_place(self) -> float:
        panel = np.argmax(self.misfit * np.diff(self.edges))
        return float(self.edges[panel : panel + 2].mean())


class Lines:
    """A function along the lines of a grid that run in one direction."""

    def __init__(self, function: UserFunction, grid: Grid, axis: int, values: Array | None = None) -> None:
        """`values` are those on the whole grid, if they are known."""
        self.function, self.grid, self.axis, self.values = function, grid, axis, values

    @cached_property
    def samples(self) -> Array:
        if self.values is None:
            return self.at(self.grid[self.axis])
        return np.moveaxis(self.values, self.axis, 0).reshape(self.values.shape[self.axis], -1)

    def at(self, x: Array) -> Array:
        """The values at x, with the lines along a last axis."""
        grid = (*self.grid[: self.axis], x.ravel(), *self.grid[self.axis + 1 :])
        return np.moveaxis(self.function.on_grid(*grid), self.axis, 0).reshape(*x.shape, -1)

    def sharpest_bend(self, low: float, high: float) -> tuple[float, float]:
        """The size and the place of a break that lies in a short interval."""
        if low <= 0 <= high:
            return np.inf, 0.0
        for _ in range(2):
            x = np.linspace(low, high, _ZOOM)
            bends = abs(np.diff(self.at(x), 2, axis=0)).max(axis=1)
            i = 1 + int(bends.argmax())
            low, high = x[i - 1], x[i + 1]
        return float(bends.max()), float(x[i])

    def fit(self, edges: Array, tolerance: float, order: int, narrowest: float) -> Fit:
        """Halve the panels between these edges until each meets the tolerance, or is the `narrowest`."""
        low, high = edges[:-1], edges[1:]
        least = 8 * LEAST_WIDTH * (edges[-1] - edges[0])
        most = min(_MOST_VALUES // (order * self.samples.shape[1]), _MOST_PANELS)
        ends: list[Array] = []
        misfits = []
        while True:
            margin = np.maximum(INSIDE * np.maximum(-low, high), least)
            misfit = self._misfit(low, high, np.minimum(margin, (high - low) / 4), tolerance, order)
            rough = (misfit > tolerance) & (high - low > np.maximum(_MARGINS * margin, 2 * narrowest))
            last = not 0 < 2 * rough.sum() <= most or sum(map(len, ends)) > _MOST_PANELS
            ends.append(high[~rough | last])
            misfits.append(misfit[~rough | last])
            if last:
                found = np.concatenate(ends)
                misfit = np.concatenate(misfits)[found.argsort()]
                return Fit(np.append(edges[0], np.sort(found)), misfit, complete=not rough.any())
            low, high, middle = low[rough], high[rough], (low + high)[rough] / 2
            low, high = np.append(low, middle), np.append(middle, high)

    def _misfit(self, low: Array, high: Array, margin: Array, tolerance: float, order: int) -> Array:
        """Beyond round-off: by a polynomial's last terms, at its ends, and at the samples that it spans."""
        near_ends = np.column_stack([low + margin, high - margin])
        found = self.at(np.hstack([rule(low, high, order)[0], near_ends]))
        values, at_ends = found[:, :order], found[:, order:]
        slopes = np.sort(abs(np.diff(values, axis=1)) / np.diff(gauss(order)[0])[:, None], axis=1)
        slope = slopes[:, -3].max(axis=1) * 2 / (high - low)  # the steepest may be jumps
        size = abs(values).max(axis=(1, 2))
        noise = np.minimum(ULPS * (size + np.maximum(-low, high) * slope), _MOST_NOISE * size)
        level = values[:, :1]
        values = values - level
        to_ends = lagrange(local(near_ends, low[:, None], high[:, None]), order)
        misfit = np.maximum(
            abs(to_last_terms(order).T @ values).max(axis=(1, 2)),
            abs(to_ends @ values + level - at_ends).max(axis=(1, 2)) / _END_GROWTH,
        )
        x = self.grid[self.axis]
        first, last = np.searchsorted(x, near_ends.T)
        for i in np.flatnonzero((misfit <= tolerance + noise) & (first < last)):
            inside = slice(first[i], last[i])
            polynomial = lagrange(local(x[inside], low[i], high[i]), order) @ values[i] + level[i]
            misfit[i] = max(misfit[i], abs(polynomial - self.samples[inside]).max() / _END_GROWTH)
        return np.asarray(np.maximum(misfit - noise, 0))
