"""The drift at epsilon = 0: which engine finds it, and `forces`."""

from numpy.typing import ArrayLike

from linkfield.errors import choice, count
from linkfield.micro.engine import Engine
from linkfield.micro.line import Line
from linkfield.micro.mesh import Mesh, default_cells
from linkfield.micro.options import METHODS, require_particles
from linkfield.micro.pairs import Pairs
from linkfield.micro.positions import as_positions
from linkfield.model import Model
from linkfield.model.potential import Array


def engine_for(model: Model, positions: Array, method: str, cells: int | None, threads: int | None) -> Engine:
    """The cheapest engine that gives these forces."""
    if threads is not None:
        threads = count("threads", threads)
    if method == "mesh":
        cells = default_cells(model, len(positions)) if cells is None else count("cells", cells, least=4)
        return Mesh(model, positions, cells)
    if cells is not None:
        raise ValueError(f'cells = {cells!r}, but exact forces have no mesh: choose "mesh", or drop cells')
    if model.dim == 1 and model.potential is None:
        return Line(model, positions)
    if not model.interacts:
        return Engine(model, positions)
    return Pairs(model, positions, threads)


def forces(
    model: Model,
    positions: ArrayLike,
    method: str = "exact",
    *,
    cells: int | None = None,
    threads: int | None = None,
) -> Array:
    """The drift of each particle at epsilon = 0: -grad W(X_i) - mass sum grad V(X_i - X_j)/(n - 1).

    Parameters
    ----------
    model
        The box and the potentials.
    positions
        Shape (n, dim), as is the result. Coincident particles exert no force on each other.
    method
        "exact" or "mesh".
    cells, threads
        As in `simulate`.
    """
    require_particles("forces", model)
    x = as_positions(model, positions)
    count("the number of positions", len(x), least=2)
    engine = engine_for(model, x, choice("method", method, METHODS), cells, threads)
    while (drift := engine.some_drift()) is None:
        pass
    return engine.by_particle(drift)
