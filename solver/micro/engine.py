"""What every way of moving the particles has in common."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from linkfield.micro.noise import Words, diffuse
from linkfield.model import Model
from linkfield.model.potential import Array


class Engine:
    """Euler-Maruyama steps. Column i of `x`, of shape (dim, n), is the position of particle ids[i]."""

    def __init__(self, model: Model, positions: Array) -> None:
        self.model, self.n = model, len(positions)
        self.x, self.ids = np.array(positions.T, order="C"), np.arange(self.n, dtype=np.uint32)
        self.links = np.empty((0, 2), np.int64)
        self.weight = model.nu_f / model.nu_d / (self.n - 1)  # of one pair, at epsilon = 0
        self.counts: dict[str, int] = {}
        self.pending: Iterator[Array | None] | None = None

    def drift(self) -> Iterator[Array | None]:
        """Yield None after each bounded piece of work, and at last the drift, laid out as `x`."""
        raise NotImplementedError

    def cost(self) -> float:
        """Roughly the work of a step, in moves of one particle."""
        return self.n + 20.0

    def sigma(self, dt: float) -> float:
        return math.sqrt(2 * self.model.D * dt)

    def steps(self, count: int, dt: float, words: Words) -> int:
        """Take at most `count` steps, or a piece of one. Returns how many were completed."""
        self.pending = self.pending or self.drift()
        if (drift := next(self.pending)) is None:
            return 0
        self.pending = None
        drift *= dt
        self.x += drift
        diffuse(self.x.reshape(-1), self.sigma(dt), self.model.L, words)
        return 1

    def by_particle(self, values: Array) -> Array:
        """Values laid out as `x`, with row i for particle i."""
        return np.column_stack(tuple(values))

    def state(self) -> dict[str, Any]:
        return {"x": self.x.copy(), "ids": self.ids.copy(), "links": self.links.copy(), **self.counts}

    def restore(self, state: dict[str, Any]) -> None:
        self.x[:], self.ids[:], self.pending = state["x"], state["ids"], None
        self.links = np.array(state["links"], np.int64, order="C").reshape(-1, 2)
        self.counts = {name: int(state[name]) for name in self.counts}
