"""What every way of finding the forces has in common, and the Euler-Maruyama step of the paper's models."""

import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from linkfield.micro.box import box_of
from linkfield.micro.field import Field
from linkfield.micro.noise import Words, diffuse
from linkfield.micro.slopes import core_of
from linkfield.model import Model
from linkfield.model.potential import Array

Ends: TypeAlias = NDArray[np.int64]  # shape (K, 2): the two particles of each link, the lower first

# Costs are rough, and counted in moves of one particle. They only decide how often a run looks up.
STEP_COST = 20.0  # of a step inside a kernel
PYTHON_COST = 2000.0  # of a step that passes through Python


def pair_weight(model: Model, n: int) -> float:
    """The weight of one pair at epsilon = 0, and the odds that a pair in range is linked at epsilon > 0."""
    return model.mass * model.nu_f / model.nu_d / (n - 1)


class Engine:
    """Particles that do not interact. Column i of `x`, of shape (dim, n), is particle ids[i]."""

    sorts = False  # whether finding the forces changes that order

    def __init__(self, model: Model, positions: Array) -> None:
        self.model = model
        self.box = box_of(model)
        self.n = len(positions)
        self.x = np.array(positions.T, order="C")
        self.ids = np.arange(self.n, dtype=np.uint32)
        self.links: Ends = np.empty((0, 2), np.int64)
        self.weight = pair_weight(model, self.n)
        self.pair_weight = self.weight  # of a pair that interacts
        self.field = None if model.external is None else Field(model)
        self.dt = 0.0  # of the steps that the forces are for
        self.core = 0.0  # the distance within which a singular force is softened for them
        self.virial = 0.0  # of such a force, for each coordinate: it acts like a part of D
        self.counts: dict[str, int] = {}
        self.pending: Iterator[Array | None] | None = None

    def interaction(self) -> Iterator[Array | None]:
        """Yield None after each bounded piece of work, and at last the others' pull, as a new array."""
        yield np.zeros(self.x.shape)

    def some_drift(self) -> Array | None:
        """Do a piece of the work on the forces. The last piece returns their sum, laid out as `x`."""
        self.pending = self.pending or self.interaction()
        if (force := next(self.pending)) is not None:
            self.pending = None
            if self.core and self.box.walls:
                self.virial = float(np.vdot(self.x - self.x.mean(axis=1, keepdims=True), force)) / force.size
            if self.field:
                self.field.add_to(force, self.x, self.dt)
        return force

    def soften(self, dt: float) -> None:
        """Bound the force of close pairs, so that a step of dt throws none of them far."""
        if dt != self.dt:
            self.dt = dt
            if self.model.potential is not None:
                self.core, self.virial = core_of(self.model, self.pair_weight * dt), 0.0
                self.use_core(self.core / (2 * self.pair_weight * dt) if self.core else 0.0)

    def use_core(self, steepest: float) -> None:
        """Let no slope of U within `core` pass this."""

    def after_move(self, dt: float, force: Array, words: Words) -> None:
        """Change what else a step of dt changes, and add to `force` the difference that this makes."""

    def cost(self) -> float:
        """The work of a step."""
        return self.x.size + PYTHON_COST

    def sigma(self, dt: float) -> float:
        return math.sqrt(2 * self.model.D * dt)

    def steps(self, count: int, dt: float, words: Words) -> int:
        """Take at most `count` Euler steps, or a piece of one. Returns how many were completed."""
        if (drift := self.some_drift()) is None:
            return 0
        drift *= dt
        self.x += drift
        diffuse(self.x.reshape(-1), self.sigma(dt), self.box.L, self.box.walls, words)
        return 1

    def by_particle(self, values: Array) -> Array:
        """Values laid out as `x`, with row i for particle i."""
        return np.column_stack(tuple(values))

    def state(self) -> dict[str, Any]:
        return {"x": self.x.copy(), "ids": self.ids.copy(), "links": self.links.copy(), **self.counts}

    def restore(self, state: dict[str, Any]) -> None:
        self.x[:] = state["x"]
        self.ids[:] = state["ids"]
        self.links = np.array(state["links"], np.int64, order="C").reshape(-1, 2)
        self.counts = {name: int(state[name]) for name in self.counts}
        self.pending = None
