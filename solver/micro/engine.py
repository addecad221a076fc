"""What every way of moving the particles has in common: the Euler-Maruyama step

X += (interaction - grad W) dt + sqrt(2 D dt) N(0, 1),

after which a particle that has left the box is wrapped round it, or reflected at the wall.
"""

import math
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from linkfield.micro.box import box_of
from linkfield.micro.noise import Words, diffuse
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

    def __init__(self, model: Model, positions: Array) -> None:
        self.model = model
        self.box = box_of(model)
        self.n = len(positions)
        self.x = np.array(positions.T, order="C")
        self.ids = np.arange(self.n, dtype=np.uint32)
        self.links: Ends = np.empty((0, 2), np.int64)
        self.weight = pair_weight(model, self.n)
        self.counts: dict[str, int] = {}
        self.pending: Iterator[Array | None] | None = None

    def interaction(self) -> Iterator[Array | None]:
        """Yield None after each bounded piece of work, and at last the others' pull, laid out as `x`."""
        yield np.zeros_like(self.x)

    def drift(self) -> Iterator[Array | None]:
        """As `interaction`, with the external force."""
        for pull in self.interaction():
            if pull is not None and self.model.external is not None:
                pull -= self.model.grad_W(*self.x)
            yield pull

    def cost(self) -> float:
        """The work of a step."""
        return self.x.size + PYTHON_COST

    def sigma(self, dt: float) -> float:
        return math.sqrt(2 * self.model.D * dt)

    def steps(self, count: int, dt: float, words: Words) -> int:
        """Take at most `count` steps, or a piece of one. Returns how many were completed."""
        self.pending = self.pending or self.drift()
        drift = next(self.pending)
        if drift is None:
            return 0
        self.pending = None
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
