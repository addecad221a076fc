"""The initial positions and links."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from linkfield.errors import require_memory
from linkfield.jit import kernel
from linkfield.micro.engine import Ends
from linkfield.micro.links import Links, Odds, relink
from linkfield.micro.noise import Indices, Words, generator, uniform
from linkfield.micro.positions import as_positions
from linkfield.model import Model, grid
from linkfield.model.given import in_axis_order
from linkfield.model.potential import Array

_DEFAULT_CELLS = {1: 512, 2: 128}  # on which the default density, one long wave, counts as constant
_GRIDS = {1: (2**12, 2**16, 2**20), 2: (2**8, 2**10, 2**11)}  # for the bound of a function, coarse to fine
_NARROW = 0.01  # a cell with this share of the mass marks a peak that the grid does not resolve
_HEADROOM = 1.05  # of the bound, over the largest value round a cell
_BATCH = 2**18  # the most points that are tried at once
_MOST_TRIES = 2e7  # pairs tried for the first links, unless that is under 100 for each one wanted


def given_positions(model: Model, initial: grid.Density) -> Array | None:
    """The positions, if that is what `initial` holds."""
    if set(getattr(initial, "dims", ())) == {"x", "y"}:
        return None
    ragged = object if isinstance(initial, list | tuple) else None
    shape = np.asarray(in_axis_order(initial, ("particle", "axis")), dtype=ragged).shape
    return as_positions(model, initial, "initial") if shape[1:] == (model.dim,) else None


@kernel()
def _fill(cumulative: Array, columns: int, L: float, words: Words, x: Array, cells: Indices) -> None:
    """Fill x with points of a density that is constant on each cell, and `cells` with their cells."""
    size = len(cumulative)
    guide = np.empty(size + 1, np.uint32)  # where the search for a level of k/size or more begins
    cell = 0
    for k in range(size + 1):
        while cumulative[cell] < k / size * cumulative[-1] or cumulative[cell] == 0:
            cell += 1
        guide[k] = cell
    sides = size // columns, columns
    for i in range(len(cells)):
        level = uniform(words)
        cells[i] = guide[int(level * size)]
        while cumulative[cells[i]] < level * cumulative[-1]:
            cells[i] += 1
        index = divmod(cells[i], np.uint32(columns))
        for axis in range(len(x)):
            point = (index[axis] + 1 - uniform(words)) * (2 * L / sides[axis]) - L
            x[axis, i] = point if point < L else -L


def _draw(model: Model, f: Array, n: int, words: Words) -> tuple[Array, Indices]:
    """n points of a density that is constant on each cell, and the number of each one's cell."""
    x = np.empty((model.dim, n))
    cells = np.empty(n, np.uint32)
    _fill(np.cumsum(f), f.size // len(f), model.L, words, x, cells)
    return x.T, cells


def sample(model: Model, n: int, initial: grid.Density, words: Words) -> Array:
    """Independent positions from a density. An array is constant on each of its cells."""
    if isinstance(initial, str) or callable(initial):
        return _sample_function(model, n, initial, words)
    if initial is None:
        f = grid.density(model, _DEFAULT_CELLS[model.dim], None)
        along_x = f.reshape(len(f), -1)[:, 0]  # it does not depend on y
        return _draw(model, along_x, n, words)[0]
    try:
        f = grid.density(model, grid.cell_count(None, initial), initial)
    except ValueError as error:
        raise ValueError(f"{error}; or give initial the shape (n, {model.dim}) for positions") from None
    return _draw(model, f, n, words)[0]


def _sample_function(model: Model, n: int, initial: str | Callable[..., ArrayLike], words: Words) -> Array:
    """Rejection under a bound from each cell's neighbours. The grid is refined until that bound holds."""
    function = grid.as_function("initial", initial, model)
    rng = generator(words)
    for cells in _GRIDS[model.dim]:
        finest = cells == _GRIDS[model.dim][-1]
        values = function(*grid.mesh(model, cells))
        if values.min() < 0 or (finest and values.max() == 0):
            grid.density(model, cells, initial)  # refuses it, and says why
        if values.max() >= _NARROW * values.sum() and not finest:
            continue
        bound = _HEADROOM * ndimage.maximum_filter(values, size=3, mode="wrap")
        found = np.empty((0, model.dim))
        for _ in range(100 + n // 10_000):  # enough batches, if one point in 25 is kept
            tries = int((n - len(found)) * bound.sum() / values.sum()) + 100
            x, where = _draw(model, bound, min(_BATCH, tries), words)
            chance = function(*x.T) / bound.ravel()[where]
            if chance.max() > 1 and not finest:
                break
            found = np.vstack([found, x[rng.random(len(x)) < chance]])
            if len(found) >= n:
                return found[:n]
    raise ValueError(f"initial = {initial!r} has peaks too narrow to sample: widen them, or give positions")


def first_links(engine: Links, given: ArrayLike | None, fraction: float | str, words: Words) -> Ends:
    """The given links; or `fraction` n of them, uniform among the pairs within R; or their equilibrium."""
    if given is not None:
        return _checked_links(given, engine.n)
    if isinstance(fraction, str):
        return _link_by_chance(engine, engine.odds(np.inf).form, words)
    if fraction == 0:
        return engine.links
    wanted = round(fraction * engine.n)
    pairs = engine.n * (engine.n - 1) / 2
    require_memory("link_fraction", round(fraction), 8 * min(wanted, pairs))
    found = engine.links
    chance = wanted / pairs
    while len(found) < wanted:
        if chance > 1 or chance * pairs > max(_MOST_TRIES, 100 * wanted):
            raise ValueError(f"link_fraction = {fraction} needs more pairs within R than are found: lower it")
        found = _link_by_chance(engine, chance, words)
        chance = min(1.0, 2 * chance) if chance < 1 else np.inf
    return found[np.sort(generator(words).choice(len(found), wanted, replace=False))]


def _link_by_chance(engine: Links, chance: float, words: Words) -> Ends:
    return relink(engine.x, engine.box, engine.links, Odds(chance, 0.0, 0.0), words)[0]


def _checked_links(given: ArrayLike, n: int) -> Ends:
    """The links in the order that the engine keeps."""
    ends = np.asarray(in_axis_order(given, ("link", "end")))
    if ends.size == 0:
        return np.empty((0, 2), np.int64)
    if ends.dtype.kind not in "iu" or ends.shape[1:] != (2,) or np.any((ends < 0) | (ends >= n)):
        raise ValueError(f"links must have shape (K, 2), and hold particle numbers from 0 to {n - 1}")
    first, second = ends.astype(np.int64).T
    keys = np.sort(np.maximum(first, second) * n + np.minimum(first, second))
    if np.any(keys[1:] == keys[:-1]) or np.any(first == second):
        raise ValueError("links holds a self-link or a double link: give each pair at most once")
    return np.column_stack([keys % n, keys // n])
