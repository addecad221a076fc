"""The result of `evolve`."""

from dataclasses import dataclass

from linkfield.macro.interpolant import Interpolated
from linkfield.model.links import MacroLinks
from linkfield.model.potential import Array
from linkfield.runs.results import History, Result, axes


@dataclass(frozen=True, eq=False, kw_only=True)
class Evolution(Result, MacroLinks, Interpolated):
    """The outcome of `evolve`.

    Attributes
    ----------
    t, stopped_by
        The final time, and the stop that ended the run: "t_end" or "steady_tol".
    stable
        Whether the steady state that it stopped on is stable; None after any other stop, or with a source.
    error
        If `accuracy` was given, an estimate from above of the error of `density`, `at` and `cell_averages`,
        relative to the peak density (or in the `norm` that was asked for). Otherwise None.
    x, density
        The cell centres along an axis, and the density there. In 2D, axis 0 is x.
    Q, energy, xi_star
        The order parameter, the free energy and the distance from a steady state.
    history
        `t`, `Q`, `mass`, `min`, `energy` and `xi_star` on the way.
    edges, edges_y, node_values
        From spectral elements: the panels along each axis, and the density at their Gauss nodes, flattened.
        It is what `at` and `cell_averages` then interpolate.
    """

    t: float
    Q: float
    energy: float
    xi_star: float
    stopped_by: str | None
    stable: bool | None = None
    error: float | None = None
    x: Array = axes("x")
    density: Array = axes("x", "y")
    history: History
    edges: Array | None = axes("edge", optional=True)
    edges_y: Array | None = axes("edge_y", optional=True)
    node_values: Array | None = axes("gauss_node", optional=True)

    def __post_init__(self) -> None:
        self._elements()
