"""The grid: its cell centres, densities on it, and the convolution with V."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft

from linkfield.errors import choice, count
from linkfield.model.cells import cell_integrals
from linkfield.model.given import Function, UserFunction, in_axis_order, is_function
from linkfield.model.parameters import Model
from linkfield.model.potential import Array, Potential

Density: TypeAlias = ArrayLike | Function | str | None

KERNELS = ("exact", "corners")
MASS_TOLERANCE = 1e-4  # twice the worst rounding of a file with five significant digits
MOST_SAMPLING_ERROR = 5e-3  # with walls, what a coarse grid may add to that
RIPPLE = 0.01  # the amplitude of the paper's initial cosine
COARSE = 1e-3  # the weight of the shortest waves, relative to the mean, that earns a warning
NARROW = 0.2  # and the `peak_share` that does, where a density has kinks: a peak under five cells wide
PEAK_REACH = 8  # cells: well beyond a spike, and well within any feature that the grid resolves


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


def as_function(name: str, given: Function | str, model: Model, *more: str) -> UserFunction:
    """Turn a formula or a function of x (and y, and `more`) into a function of arrays with finite values."""
    return UserFunction(name, given, [*"xy"[: model.dim], *more], model.constants)


def paper_start(model: Model) -> Callable[..., Array]:
    """The default initial density, as a function of x (and y): uniform, plus a small cosine in x."""
    uniform = 1 / model.volume
    amplitude = RIPPLE if uniform > RIPPLE else uniform / 2
    return lambda x, *_: model.mass * (uniform + amplitude * np.cos(np.pi / model.L * x))


def density(model: Model, cells: int, given: Density, name: str = "initial") -> Array:
    """Values at the cell centres. A function or formula is scaled to the mass; an array must have it."""
    shape = (cells,) * model.dim
    if given is None:
        return paper_start(model)(*mesh(model, cells))
    if is_function(given):
        values = as_function(name, given, model)(*mesh(model, cells))
    else:
        try:
            values = np.asarray(in_axis_order(given)).astype(float, order="C", casting="same_kind")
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
    if is_function(given):
        return np.ascontiguousarray(values / (mass / model.mass))
    if abs(mass / model.mass - 1) > MASS_TOLERANCE + _sampling_error(model, values):
        raise ValueError(
            f"{name} has mass {mass:.8g}, not {model.mass:.8g}: divide it by its mass"
            f"{'' if model.mass == 1 else f' and multiply by {model.mass:.8g}'}, "
            f"or give the model mass = {mass:.8g}"
        )
    return values


def _sampling_error(model: Model, f: Array) -> float:
    """Twice the relative error of the midpoint rule for the mass, dx²/24 times the slopes at the walls."""
    if not model.walls:
        return 0.0
    steps = sum(abs(np.diff(f, axis=axis).take([0, -1], axis)).sum() for axis in range(f.ndim))
    return min(float(steps / 12 / f.sum()), MOST_SAMPLING_ERROR)


def external(model: Model, cells: int) -> Array:
    """W at the cell centres."""
    return np.ascontiguousarray(model.W(*mesh(model, cells)))


def padded_cells(model: Model, cells: int) -> int:
    """The length of the FFT that convolves: with walls, even and so long that no image is felt."""
    return 2 * int(fft.next_fast_len(cells, real=True)) if model.walls else cells


def symbol(model: Model, cells: int, kernel: str = "exact") -> Array:
    """The multiplier by which `convolve` gives V*f. The array is shared and read-only.

    It has the layout of `rfftn` on `padded_cells` along each axis.
    """
    if choice("kernel", kernel, KERNELS) == "corners" and model.walls:
        raise ValueError(
            "kernel = \"corners\" does not support boundary = 'walls': it is the paper's rule for the "
            'periodic box. Use kernel = "exact", which integrates V over each cell'
        )
    key = _Interaction(model.dim, model.L, model.R, model.nu_f, model.nu_d, model.walls, model.link, model)
    return _symbol(key, cells, kernel)


@dataclass(frozen=True)
class _Interaction:
    """A model, equal to any other that has the same V in the same box."""

    dim: int
    L: float
    R: float
    nu_f: float
    nu_d: float
    walls: bool
    link: Potential
    model: Model = field(compare=False)


@lru_cache(maxsize=8)  # a sweep over D needs the same one again and again
def _symbol(interaction: _Interaction, cells: int, kernel: str) -> Array:
    model = interaction.model
    length = padded_cells(model, cells)
    if not model.interacts:
        values = np.zeros((*[length] * (model.dim - 1), length // 2 + 1))
    elif model.walls:
        offset = np.minimum(np.arange(length), length - np.arange(length))
        offset = np.minimum(offset, cells - 1)  # no two cells are further apart, so any value will do there
        weights = cell_integrals(model, cells)[np.ix_(*[offset] * model.dim)]
        values = np.ascontiguousarray(fft.rfftn(weights).real)
    elif kernel == "exact":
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
    """V*f at the cell centres, for a multiplier from `symbol`. One for walls pads f with zeros."""
    cells = len(f)
    padded = multiplier.shape[-1] > cells // 2 + 1
    shape = (2 * (multiplier.shape[-1] - 1),) * f.ndim if padded else f.shape
    whole = fft.irfftn(multiplier * fft.rfftn(f, shape), shape)
    return np.ascontiguousarray(whole[(slice(cells),) * f.ndim])


def order_parameter(f: Array) -> float:
    """Q: the amplitude of the first x mode, 2 |mean of f exp(i pi x/L)|."""
    return float(2 * abs(fft.rfft(f.reshape(len(f), -1).mean(axis=1))[1]) / len(f))


def digest(values: ArrayLike | bytes) -> str:
    """A short name for an array's contents, by which a checkpoint knows its own run."""
    return hashlib.sha256(np.ascontiguousarray(values).tobytes()).hexdigest()[:16]


def peak_share(f: Array, walls: bool) -> float:
    """The highest cell's share of the mass within PEAK_REACH cells of it, along its narrowest axis."""
    cells = len(f)
    peak = np.unravel_index(f.argmax(), f.shape)
    least = np.inf
    for axis, index in enumerate(peak):
        near = np.arange(index - PEAK_REACH, index + PEAK_REACH + 1)
        if walls:  # mirrored
            near = np.minimum(near % (2 * cells), (-1 - near) % (2 * cells))
        least = min(least, f[(*peak[:axis], near % cells, *peak[axis + 1 :])].sum())
    return float(f[peak] / least)


class Complaint(NamedTuple):
    """Why a grid is too coarse, and the cells that may do."""

    symptom: str
    cells: int


def coarseness(model: Model, f: Array) -> Complaint | None:
    """If the grid does not resolve this density."""
    if model.degenerate:  # a free boundary has short waves on any grid
        share = peak_share(f, model.walls)
        symptom = f"its peak is about {1 / share:.1f} cells wide" if share > NARROW else None
    else:
        share = _short_waves(f, model.walls)
        symptom = f"its shortest waves have {share:.1%} of the weight of its mean" if share > COARSE else None
    return Complaint(symptom, 2 * len(f)) if symptom else None


def _short_waves(f: Array, walls: bool) -> float:
    """The greatest of the shortest waves on the grid, relative to the mean."""
    cells = len(f)
    if walls:  # cosines, in steps of half a period
        sizes = abs(fft.dctn(f))
        waves = np.meshgrid(*[np.arange(cells) / 2] * f.ndim, indexing="ij", sparse=True)
    else:
        sizes = abs(fft.rfftn(f))
        waves = modes(f.ndim, cells)
    # The band holds at least three modes, since a symmetry can empty one or two.
    short = sum(k**2 for k in waves) >= max(min(0.4 * cells, cells // 2 - 2), 1) ** 2
    return float(sizes[short].max(initial=0.0) / sizes.max())
