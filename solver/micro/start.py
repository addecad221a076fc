"""The initial positions and links."""

from typing import Any

import numpy as np
from scipy import ndimage

from linkfield.errors import require_memory
from linkfield.jit import kernel
from linkfield.micro.links import Links, relink
from linkfield.micro.noise import Indices, Words, generator, uniform
from linkfield.model import Model, grid
from linkfield.model.potential import Array


def as_positions(model: Model, given: Any, name: str = "positions") -> Array:
    """A checked array of shape (n, dim) in the box. Those that were in it keep every bit."""
    try:
        x = np.asarray(given).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be an array of real numbers, of shape (n, {model.dim})") from None
    if x.ndim != 2 or x.shape[1] != model.dim or len(x) == 0:
        raise ValueError(f"{name} has shape {x.shape}: give one row a particle, of shape (n, {model.dim})")
    if not np.isfinite(x).all():
        raise ValueError(f"{name} holds NaN or infinite values: give finite positions")
    outside = (x < -model.L) | (x >= model.L)
    x[outside] = (x[outside] + model.L) % (2 * model.L) - model.L
    x[x == model.L] = -model.L
    return x


def given_positions(model: Model, initial: Any) -> Array | None:
    """The positions, if that is what `initial` holds."""
    shape = np.asarray(initial, dtype=object if isinstance(initial, list | tuple) else None).shape
    return as_positions(model, initial, "initial") if shape[1:] == (model.dim,) else None


@kernel()
def _draw(cumulative: Array, columns: int, L: float, words: Words, x: Array, cells: Indices) -> None:
    """Fill x with points of a density that is constant on each cell, and `cells` with their cells."""
    size, cell = len(cumulative), 0
    guide = np.empty(size + 1, np.uint32)  # where the search for a level of k/size or more begins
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


def sample(model: Model, n: int, initial: grid.Density, words: Words) -> Array:
    """Independent positions from a density. An array is constant on each of its cells."""

    def draw(f: Array, tries: int) -> tuple[Array, Indices]:
        x, cells = np.empty((model.dim, tries)), np.empty(tries, np.uint32)
        _draw(np.cumsum(f), f.size // len(f), model.L, words, x, cells)
        return x.T, cells

    if initial is None:  # it does not depend on y
        f = grid.density(model, 512 if model.dim == 1 else 128, None)
        return draw(f.reshape(len(f), -1)[:, 0], n)[0]
    if not (isinstance(initial, str) or callable(initial)):
        try:
            return draw(grid.density(model, grid.cell_count(None, initial), initial), n)[0]
        except ValueError as error:
            raise ValueError(f"{error}; or give initial the shape (n, {model.dim}) for positions") from None
    # Rejection under a bound from each cell's neighbours. The grid is refined until that bound holds.
    function, rng = grid.as_function("initial", initial, model), generator(words)
    grids = (2**12, 2**16, 2**20) if model.dim == 1 else (2**8, 2**10, 2**11)
    for cells in grids:
        values, finest = function(*grid.mesh(model, cells)), cells == grids[-1]
        if values.min() < 0 or (finest and values.max() == 0):
            grid.density(model, cells, initial)  # refuses it, and says why
        if values.max() >= 0.01 * values.sum() and not finest:
            continue
        bound, found = 1.05 * ndimage.maximum_filter(values, size=3, mode="wrap"), np.empty((0, model.dim))
        for _ in range(100 + n // 10_000):
            x, where = draw(bound, min(2**18, int((n - len(found)) * bound.sum() / values.sum()) + 100))
            chance = function(*x.T) / bound.ravel()[where]
            if chance.max() > 1 and not finest:
                break
            found = np.vstack([found, x[rng.random(len(x)) < chance]])
            if len(found) >= n:
                return found[:n]
    raise ValueError(f"initial = {initial!r} has peaks too narrow to sample: widen them, or give positions")


def first_links(engine: Links, given: Any, fraction: float | str, words: Words) -> Any:
    """The given links; or `fraction` n of them, uniform among the pairs within R; or their equilibrium."""
    n, model = engine.n, engine.model
    if given is not None:
        ends = np.asarray(given) if np.size(given) else engine.links
        if ends.dtype.kind not in "iu" or ends.shape[1:] != (2,) or np.any((ends < 0) | (ends >= n)):
            raise ValueError(f"links must have shape (K, 2), and hold particle numbers from 0 to {n - 1}")
        ordered = np.unique(np.sort(ends)[:, ::-1], axis=0)[:, ::-1]
        if len(ordered) < len(ends) or np.any(ends[:, 0] == ends[:, 1]):
            raise ValueError("links holds a self-link or a double link: give each pair at most once")
        return np.array(ordered, np.int64, order="C")
    if not fraction:
        return engine.links
    if isinstance(fraction, str):
        return relink(engine.x, model.L, model.R, engine.links, engine.odds(np.inf)[0], 0.0, 0.0, words)[0]
    found, wanted, pairs = engine.links, round(fraction * n), n * (n - 1) / 2
    require_memory("link_fraction", round(fraction), 8 * min(wanted, pairs))
    chance = wanted / pairs
    while len(found) < wanted:
        if chance > 1 or chance * pairs > max(2e7, 100 * wanted):
            raise ValueError(f"link_fraction = {fraction} needs more pairs within R than are found: lower it")
        found = relink(engine.x, model.L, model.R, engine.links, chance, 0.0, 0.0, words)[0]
        chance = min(1.0, 2 * chance) if chance < 1 else 2.0
    return found[np.sort(generator(words).choice(len(found), wanted, replace=False))]
