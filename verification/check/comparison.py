"""One density from another code, and its distance from a reference."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.reading.grids import Axis
from linkfield.verification.reading.series import Series


@dataclass(frozen=True, eq=False)
class Submission:
    """The values to be graded, and what is left free in comparing them."""

    f: Array
    axes: tuple[Axis, ...]
    averages: bool
    steady: bool  # so any translation is as good
    from_zero: bool  # x in [0, 2L) may stand for x modulo 2L, or for x + L

    def placement(self, series: Series) -> Array:
        """The allowed shift, in fractions of the box, that brings `series` nearest."""
        if self.steady:
            return series.best_shift(self.f, self.axes, self.averages)
        shifts = [np.full(self.f.ndim, half / 2) for half in range(1 + self.from_zero)]
        return min(shifts, key=lambda by: self.distance(series.shifted(by).on(self.axes, self.averages)))

    def expected(self, series: Series) -> Array:
        """What these values would be if the density were `series`."""
        return series.shifted(self.placement(series)).on(self.axes, self.averages)

    def distance(self, expected: Array) -> float:
        return size(self.f - expected)

    def errors(self, expected: Array) -> tuple[float, float, float]:
        """The L1, L2 and maximum errors, each relative to that norm of `expected`."""
        error, exact = np.abs(self.f - expected), np.abs(expected)
        return float(error.mean() / exact.mean()), size(error) / size(exact), float(error.max() / exact.max())


def size(values: Array) -> float:
    """The root mean square, without overflow for a run that blew up."""
    top = float(np.abs(values).max())
    return top and top * math.sqrt(np.mean((values / top) ** 2))


def energies(frames: Array, model: Model) -> list[float]:
    """The free energy of each frame, the integral of D f log f + f V*f/2, with 0 log 0 for f <= 0."""
    modes = np.meshgrid(*[np.fft.fftfreq(n, 1 / n) for n in frames.shape[1:]], indexing="ij", sparse=True)
    V_hat, found = model.V_hat(*modes), []
    for f in frames:
        entropy = xlogy(np.maximum(f, 0), np.maximum(f, 0)).mean()
        interaction = model.volume * (V_hat * np.abs(np.fft.fftn(f, norm="forward")) ** 2).sum() / 2
        found.append(float(model.volume * (model.D * entropy + interaction)))
    return found
