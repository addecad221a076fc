"""Thresholds and the paper's constants ("Thresholds and constants" in docs/proofs.md)."""

from collections.abc import Callable, Iterator
from itertools import count
from math import isqrt
from typing import NamedTuple

from flint import arb

from linkfield.model import Model
from linkfield.verification.proofs.balls import Interval, decimal, interval, require
from linkfield.verification.proofs.equation import Mode, square
from linkfield.verification.proofs.kernel import kernel_of
from linkfield.verification.suite.precision import working_bits

BITS = 96
_LARGEST_MODE = 300  # the search for the first mode ends here, after 30,000 values in 2D


class Spectrum(NamedTuple):
    """V_hat by |k|², and a bound of |V_hat| for |k| at least a given size."""

    dim: int
    coefficient: Callable[[int], arb]
    tail: Callable[[int], arb]


class Threshold(NamedTuple):
    """The uniform state is stable above D_c, and below it `mode` grows first."""

    D_c: Interval
    mode: Mode


class Springs:
    """The springs of a model at any ell, in which V_hat is affine."""

    def __init__(self, model: Model) -> None:
        self.at_0, self.at_1 = (kernel_of(model.replace(ell=ell), BITS) for ell in (0.0, 1.0))

    def slope(self, square: int) -> arb:
        return self.at_1.coefficient(square) - self.at_0.coefficient(square)

    def root(self, weights: dict[int, int]) -> arb:
        """The one ell at which the weighted sum of the V_hat, by |k|², is 0."""
        level = sum(weight * self.at_0.coefficient(square) for square, weight in weights.items())
        slope = sum(weight * self.slope(square) for square, weight in weights.items())
        require("0 < |slope in ell|", arb(0), abs(slope), "V_hat does not depend on ell")
        return -level / slope

    def spectrum(self, ell: arb) -> Spectrum:
        return Spectrum(
            self.at_0.dim,
            lambda square: self.at_0.coefficient(square) + ell * self.slope(square),
            lambda size: abs(1 - ell) * self.at_0.tail(size) + abs(ell) * self.at_1.tail(size),
        )


def threshold(model: Model) -> Threshold:
    """Enclose D_c, and prove that one mode, with those of its size, comes before all others."""
    with working_bits(BITS):
        kernel = kernel_of(model, BITS)
        return first_mode(Spectrum(model.dim, kernel.coefficient, kernel.tail))


def first_mode(spectrum: Spectrum) -> Threshold:
    values: dict[int, arb] = {}
    shapes: dict[int, Mode] = {}
    for size in count(1):
        for k in _shell(size, spectrum.dim):
            values[square(k)] = spectrum.coefficient(square(k))
            shapes.setdefault(square(k), k)
        least = min(values, key=lambda square: values[square].mid())
        beyond = spectrum.tail(size + 1)
        if beyond < -values[least] or size == _LARGEST_MODE:
            break
    require("tail < D_c", beyond, -values[least], "No mode may be unstable, or only a very high one")
    for other, value in values.items():
        if other != least:
            require("V_hat of the first mode < any other", values[least], value, "Two modes come together")
    return Threshold(interval(-values[least]), shapes[least])


def _shell(size: int, dim: int) -> Iterator[Mode]:
    """Modes with size <= |k| < size + 1, one for each set that the symmetries of the box connect."""
    if dim == 1:
        yield (size,)
        return
    for j in range(size + 1):
        for i in range(max(j, isqrt(size**2 - j**2)), size + 1):
            if size**2 <= i**2 + j**2 < (size + 1) ** 2:
                yield i, j


def line(model: Model) -> dict[str, Interval]:
    """For the 1D springs: ℓ_c, the slope of V_hat(1) in ℓ, ℓ* and D*."""
    with working_bits(BITS):
        springs = Springs(model)
        ell_c, ell_star = springs.root({1: 1}), springs.root({4: 2, 1: -1})
        _require_stable_beyond(model, springs, ell_c)
        at_star = first_mode(springs.spectrum(ell_star))
        require("the first mode at ℓ* < 2", arb(at_star.mode[0]), 2, "ℓ* is defined by mode 1")
        return {
            "ell_c": interval(ell_c),
            "slope": interval(springs.slope(1)),
            "ell_star": interval(ell_star),
            "D_star": at_star.D_c,
        }


def _require_stable_beyond(model: Model, springs: Springs, ell_c: arb) -> None:
    """No mode has V_hat < 0 for ell >= ell_c, since every V_hat grows with ell or stays."""
    R, remedy = decimal(model.R), "Another mode outlasts mode 1"
    alpha = ell_c / R
    require("1/2 < ℓ_c/R", arb(0.5), alpha, remedy)
    require("ℓ_c/R < 1", alpha, 1, remedy)
    for k in count(2):
        if 2 * alpha - 1 > decimal(model.L) / (arb.pi() * k * R):  # as for all higher modes
            return
        require(f"0 < V_hat({k}) at ℓ_c", arb(0), springs.spectrum(ell_c).coefficient(k * k), remedy)


def plane(model: Model) -> dict[str, Interval]:
    """For the 2D springs: α_c, where V_hat(1, 0) changes sign, and the slope of V_hat(1, 0)/R² in α."""
    with working_bits(BITS):
        springs, R = Springs(model), decimal(model.R)
        return {"alpha_c": interval(springs.root({1: 1}) / R), "slope_2d": interval(springs.slope(1) / R)}
