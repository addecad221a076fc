"""The options of a particle run, checked one by one and against each other."""

from dataclasses import dataclass
from typing import TypedDict

from numpy.typing import ArrayLike

from linkfield.errors import choice, count, number
from linkfield.model import Model
from linkfield.model.grid import Density

METHODS = ("exact", "mesh")


class RunOptions(TypedDict, total=False):
    """The options of `simulate` that all the runs of an ensemble share."""

    n: int | None
    epsilon: float
    dt: float | None
    initial: Density
    forces: str
    cells: int | None
    delta: float | None
    link_fraction: float | str
    links: ArrayLike | None
    threads: int | None


@dataclass(kw_only=True)
class Options:
    """The arguments of `simulate`, which describes each."""

    n: int | None = None
    epsilon: float = 0.0
    t_end: float = 20.0
    dt: float | None = None
    seed: int = 0
    initial: Density = None
    forces: str = "exact"
    cells: int | None = None
    delta: float | None = None
    link_fraction: float | str = 0.0
    links: ArrayLike | None = None
    threads: int | None = None

    def __post_init__(self) -> None:
        self._check_each()
        self._check_together()

    def _check_each(self) -> None:
        self.epsilon = _moderate("epsilon", self.epsilon, zero=True)
        self.t_end = number("t_end", self.t_end, zero=True)
        self.seed = count("seed", self.seed, least=0)
        self.forces = choice("forces", self.forces, METHODS)
        if self.n is not None:
            self.n = count("n", self.n, least=2)
        if self.cells is not None:
            self.cells = count("cells", self.cells, least=4)
        if self.dt is not None:
            self.dt = _moderate("dt", self.dt)
        if self.delta is not None:
            self.delta = _moderate("delta", self.delta)
        if isinstance(self.link_fraction, str):
            choice("link_fraction", self.link_fraction, ["equilibrium"])
        else:
            self.link_fraction = _moderate("link_fraction", self.link_fraction, zero=True)

    def _check_together(self) -> None:
        if self.dt is not None and self.delta is not None:
            raise ValueError(
                f"delta = {self.delta!r} chooses the step, and so does dt = {self.dt!r}: give one of them"
            )
        if self.epsilon == 0 and (self.links is not None or self.link_fraction):
            raise ValueError("epsilon = 0 has no links: give epsilon > 0, or drop links and link_fraction")
        if self.epsilon and (self.forces == "mesh" or self.cells is not None):
            raise ValueError(f'epsilon = {self.epsilon} has no mesh: give 0, or drop forces="mesh" and cells')
        if self.links is not None and self.link_fraction:
            raise ValueError(
                f"link_fraction = {self.link_fraction!r} draws links, and links gives them: drop one"
            )


def _moderate(name: str, value: float, zero: bool = False) -> float:
    """A positive number in the range of the model's parameters, so that no product overflows."""
    value = number(name, value, zero=zero)
    if value and not 1e-50 < value < 1e50:
        raise ValueError(f"{name} = {value}: give a value between 1e-50 and 1e50")
    return value


def require_particles(solver: str, model: Model) -> None:
    """Refuse a model that no such particles follow."""
    model.require(
        solver,
        takes=("boundary", "external", "mass"),
        instead="Brownian particles diffuse linearly. Give m = 1, or use `evolve` for the density",
    )
