"""The initial positions and links."""

from typing import Any

import numpy as np
from scipy import ndimage

from linkfield import grid
from linkfield.errors import number
from linkfield.micro.links import Links, relink
from linkfield.micro.noise import Words
from linkfield.model import Model
from linkfield.potential import Array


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


def _draw(model: Model, f: Array, n: int, rng: np.random.Generator) -> tuple[Any, Array]:
    """Independent points of the density that is constant on each cell, with their cells."""
    cells = np.repeat(np.arange(f.size), rng.multinomial(n, f.ravel() / f.sum()))
    rng.shuffle(cells)
    x = rng.random((f.ndim, n))
    for row, index, size in zip(
        x, np.divmod(cells, f.shape[-1]) if f.ndim == 2 else [cells], f.shape, strict=True
    ):
        row[:] = np.minimum((row + index) * (2 * model.L / size) - model.L, np.nextafter(model.L, 0))
    return cells, x.T


def sample(model: Model, n: int, initial: grid.Density, rng: np.random.Generator) -> Array:
    """Independent positions from a density. An array is constant on each of its cells."""
    if initial is None:  # it does not depend on y
        f = grid.density(model, 512 if model.dim == 1 else 128, None)
        return _draw(model, f if model.dim == 1 else f[:, :1], n, rng)[1]
    if not (isinstance(initial, str) or callable(initial)):
        return _draw(model, grid.density(model, grid.cell_count(None, initial), initial), n, rng)[1]
    # Rejection under a bound from each cell's neighbours, on a grid that resolves the peaks.
    function = grid.as_function("initial", initial, model)
    for cells in (2**12, 2**16, 2**20) if model.dim == 1 else (2**8, 2**10, 2**11):
        values = function(*grid.mesh(model, cells))
        if values.max() < 0.01 * values.sum():
            break
    if values.min() < 0 or values.max() == 0:
        grid.density(model, cells, initial)  # refuses it, and says why
    bound = 1.05 * ndimage.maximum_filter(values, size=3, mode="wrap")
    found = np.empty((0, model.dim))
    while len(found) < n:
        tries = int(1.01 * (n - len(found)) * bound.sum() / values.sum()) + 100
        where, x = _draw(model, bound, tries, rng)
        found = np.vstack([found, x[rng.random(tries) * bound.ravel()[where] < function(*x.T)]])
    return found[:n]


def given_links(links: Any, n: int) -> Any:
    """Checked links, in the engine's order."""
    pairs = np.asarray(links) if np.size(links) else np.empty((0, 2), int)
    if pairs.dtype.kind not in "iu" or pairs.shape[1:] != (2,) or np.any((pairs < 0) | (pairs >= n)):
        raise ValueError(f"links must have shape (K, 2), and hold particle numbers from 0 to {n - 1}")
    ordered = np.unique(np.sort(pairs)[:, ::-1], axis=0)[:, ::-1]
    if len(ordered) < len(pairs) or np.any(pairs[:, 0] == pairs[:, 1]):
        raise ValueError("links holds a self-link or a double link: give each pair of particles at most once")
    return np.array(ordered, np.int64, order="C")


def drawn_links(engine: Links, fraction: float | str, rng: np.random.Generator, words: Words) -> Any:
    """`fraction` n links, uniform among the pairs within R; or a draw from the chains' equilibrium."""

    def each_with(chance: float) -> Any:
        return relink(engine.x, engine.model.L, engine.model.R, engine.links, chance, 0.0, 0.0, words)[0]

    if fraction == "equilibrium":
        return each_with(engine.odds(np.inf)[0])
    wanted, pairs = (
        round(number("link_fraction", fraction, zero=True) * engine.n),
        engine.n * (engine.n - 1) / 2,
    )
    found, chance = engine.links, wanted / pairs
    while len(found) < wanted:
        if chance > 1 or chance * pairs > max(2e7, 100 * wanted):
            raise ValueError(
                f"link_fraction = {fraction} needs {wanted} pairs within R, and too few are: lower it"
            )
        found, chance = each_with(chance), min(1.0, 2 * chance) if chance < 1 else 2.0
    return found[np.sort(rng.choice(len(found), wanted, replace=False))]
