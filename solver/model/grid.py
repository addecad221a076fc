"""The periodic grid: its cell centres, densities on it, and the convolution with V."""

import hashlib
import warnings
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from linkfield.errors import ResolutionWarning, choice, count
from linkfield.model import formula
from linkfield.model.parameters import Model
from linkfield.model.potential import Array

Density: TypeAlias = ArrayLike | Callable[..., Any] | str | None

KERNELS = ("exact", "corners")
MASS_TOLERANCE = 1e-4  # twice the worst rounding of a file with five significant digits
COARSE = 1e-3  # the weight of the shortest waves, relative to the mean, that earns a warning


def centres(model: Model, cells: int) -> Array:
    """The cell centres along one axis. They are symmetric about 0 to the last bit."""
    return np.asarray((np.arange(cells) - (cells - 1) / 2) * (2 * model.L / cells), dtype=float)


def mesh(model: Model, cells: int) -> tuple[Array, ...]:
    """The coordinates of every cell centre, one array for each axis. Axis 0 is x."""
    return tuple(np.meshgrid(*[centres(model, cells)] * model.dim, indexing="ij"))


def modes(dim: int, cells: int) -> tuple[Array, ...]:
    """The integer wave vectors in the layout of `rfftn`, one broadcastable array for each axis."""
    axes = [np.rint(np.fft.fftfreq(cells) * cells)] * (dim - 1) + [np.arange(cells // 2 + 1.0)]
    return tuple(np.meshgrid(*axes, indexing="ij", sparse=True))


def cell_count(cells: int | None, initial: Density, default: int = 100) -> int:
    """The number of cells per axis: as given, else that of an initial array, else the default."""
    if cells is None:
        cells = len(initial) if isinstance(initial, list | tuple) else (*np.shape(initial), default)[0]  # type: ignore[arg-type]
    return count("cells", cells, least=2)


def as_function(name: str, given: Callable[..., Any] | str, model: Model, *more: str) -> Callable[..., Array]:
    """Turn a formula or a function of x (and y, and `more`) into a function of arrays with finite values."""
    variables = [*"xy"[: model.dim], *more]
    function = formula.parse(name, given, variables, model.constants) if isinstance(given, str) else given

    def evaluate(*arguments: Any) -> Array:
        try:
            try:
                values = function(*arguments)
            except (TypeError, ValueError):  # written for one point at a time
                values = np.vectorize(function, otypes=[float])(*arguments)
            values = np.zeros(np.broadcast(*arguments).shape) + np.asarray(values).astype(
                float, casting="same_kind"
            )
        except (TypeError, ValueError) as error:
            raise ValueError(
                f"{name} must be a real function of ({', '.join(variables)}): {error}"
            ) from error
        if not np.isfinite(values).all():
            raise ValueError(f"{name} = {given!r} is NaN or infinite in the box: give a finite one")
        return np.asarray(values)

    return evaluate


def density(model: Model, cells: int, given: Density, name: str = "initial") -> Array:
    """Values at the cell centres. A function or formula is scaled to mass 1; an array must have it."""
    shape = (cells,) * model.dim
    if given is None:
        uniform = 1 / model.volume
        amplitude = 0.01 if uniform > 0.01 else uniform / 2
        return uniform + amplitude * np.cos(np.pi / model.L * mesh(model, cells)[0])
    if isinstance(given, str) or callable(given):
        values, is_shape = as_function(name, given, model)(*mesh(model, cells)), True
    else:
        try:
            values, is_shape = np.asarray(given).astype(float, order="C", casting="same_kind"), False
        except (TypeError, ValueError):
            raise ValueError(f"{name} must be an array of real numbers, a function or a formula") from None
    if values.shape != shape:
        raise ValueError(f"{name} has shape {values.shape}: cells = {cells} in {model.dim}D needs {shape}")
    if not np.isfinite(values).all():
        raise ValueError(f"{name} holds NaN or infinite values: give a finite density")
    if values.min() < 0:
        raise ValueError(f"{name} is negative in places (down to {values.min():.3g}): give a density >= 0")
    mass = float(values.mean()) * model.volume
    if mass == 0:
        raise ValueError(f"{name} is 0 at every cell centre, so it has no mass: widen it or raise cells")
    if is_shape:
        return values / mass
    if abs(mass - 1) > MASS_TOLERANCE:
        raise ValueError(f"{name} has mass {mass:.8g}, not 1: divide it by its mass")
    return values


def symbol(model: Model, cells: int, kernel: str = "exact") -> Array:
    """The multiplier for which V*f = irfftn(symbol * rfftn(f)). The array is shared and read-only."""
    return _symbol(model.replace(D=0.0), cells, choice("kernel", kernel, KERNELS))


@lru_cache(maxsize=4)  # a sweep over D needs the same one again and again
def _symbol(model: Model, cells: int, kernel: str) -> Array:
    if kernel == "exact":
        values = model.volume * model.V_hat(*modes(model.dim, cells))
    else:  # V averaged over the corners of each cell, at the distance of the nearest periodic image
        edge = np.arange(cells) + 0.5
        offsets = np.meshgrid(*[np.minimum(edge, cells - edge) * (2 * model.L / cells)] * model.dim)
        weights = model.V(np.sqrt(sum(offset**2 for offset in offsets)))
        for axis in range(model.dim):
            weights = (weights + np.roll(weights, 1, axis)) / 2
        values = np.ascontiguousarray(fft.rfftn(weights).real) * (model.volume / weights.size)
    values.flags.writeable = False
    return values


def convolve(multiplier: Array, f: Array) -> Array:
    """V*f at the cell centres, for a multiplier from `symbol`."""
    return np.asarray(fft.irfftn(multiplier * fft.rfftn(f), f.shape))


def order_parameter(f: Array) -> float:
    """Q: the amplitude of the first x mode, 2 |mean of f exp(i pi x/L)|."""
    return float(2 * abs(fft.rfft(f.reshape(len(f), -1).mean(axis=1))[1]) / len(f))


def source(model: Model, cells: int, given: Callable[..., Any] | str) -> Callable[[float], Array]:
    """A source term at the cell centres, as a function of time."""
    function, points = as_function("source", given, model, "t"), mesh(model, cells)
    return lambda t: function(*points, t)


def digest(values: ArrayLike | bytes) -> str:
    """A short name for an array's contents, by which a checkpoint knows its own run."""
    return hashlib.sha256(np.ascontiguousarray(values).tobytes()).hexdigest()[:16]


def warn_if_coarse(f: Array) -> None:
    """Warn, at the caller's caller, if the shortest waves on the grid still matter to the density."""
    sizes, cells = abs(fft.rfftn(f)), len(f)
    # The band holds at least three modes, since a symmetry can empty one or two.
    short = sum(k**2 for k in modes(f.ndim, cells)) >= max(min(0.4 * cells, cells // 2 - 2), 1) ** 2
    if (share := sizes[short].max(initial=0.0) / sizes.max()) > COARSE:
        message = (
            f"cells = {cells} is too coarse for this solution: its shortest waves have {share:.1%} of the "
            f"weight of its mean. Run again with cells = {2 * cells} or more, and compare"
        )
        warnings.warn(message, ResolutionWarning, stacklevel=3)
