"""Links that form and break, at epsilon > 0.

Each pair is a two-state chain, advanced with its exact probabilities. Pair i < j has the number
j (j - 1)/2 + i, and links are kept in that order. Geometric jumps through the numbers find the pairs that
try to link, in order too, so that one merge updates the list: no neighbour search, and no double link.
"""

import math
from typing import Any

import numpy as np

from linkfield.jit import kernel
from linkfield.micro.engine import Engine
from linkfield.micro.noise import Words, bare, diffuse, uniform
from linkfield.micro.slopes import law, tension
from linkfield.model import Model
from linkfield.model.potential import Array


@bare(forceinline=True)
def _separation(x: Array, i: int, j: int, L: float) -> tuple[float, float]:
    """From i to the nearest image of j."""
    dx = x[0, np.uint64(j)] - x[0, np.uint64(i)]
    dy = x[1, np.uint64(j)] - x[1, np.uint64(i)] if len(x) == 2 else 0.0
    return dx - 2 * L * np.rint(dx * (0.5 / L)), dy - 2 * L * np.rint(dy * (0.5 / L))


@bare(forceinline=True)
def _in_range(x: Array, i: int, j: int, L: float, R: float) -> bool:
    dx, dy = _separation(x, i, j, L)
    return dx * dx + dy * dy < R * R


@kernel()
def relink(
    x: Array, L: float, R: float, links: Any, form: float, near: float, far: float, words: Words
) -> Any:
    """The next links, and how many are new. The probabilities are those of forming within R, and of
    breaking within and beyond R."""
    pairs = x.shape[1] * (x.shape[1] - 1) // 2
    room = len(links) + int(pairs * form + 15 * math.sqrt(pairs * form)) + 100  # short with odds < 1e-40
    new, size, old, formed, number = np.empty((room, 2), np.int64), 0, 0, 0, -1
    spacing = -1 / math.log1p(-max(form, 1e-300)) if form < 1 else 0.0
    while number < pairs:
        jump = -math.log(uniform(words)) * spacing
        number = min(pairs, number + 1 + int(jump)) if jump < pairs else pairs
        j = int(0.5 + math.sqrt(0.25 + 2.0 * number))
        j -= j * (j - 1) // 2 > number
        i, free = number - j * (j - 1) // 2, True
        while old < len(links) and (links[old, 1] << 32) + links[old, 0] <= (j << 32) + i:
            a, b, draw = links[old, 0], links[old, 1], uniform(words)
            new[size, 0], new[size, 1], free, old = a, b, (a != i) | (b != j), old + 1
            size += draw > far or (draw > near and _in_range(x, a, b, L, R))
        if size + len(links) - old + 2 > room:
            raise MemoryError("more links formed than chance allows")
        if number < pairs:
            new[size, 0], new[size, 1], made = i, j, free & _in_range(x, i, j, L, R)
            size, formed = size + made, formed + made
    return new[:size], formed


@kernel()
def _pull(x: Array, L: float, links: Any, link: Any, dt: float) -> None:
    """One Euler step of the drift. Every force is found before anything moves."""
    moves = np.empty((len(links), 2))
    for k in range(len(links)):
        dx, dy = _separation(x, links[k, 0], links[k, 1], L)
        gain = dt * tension(math.sqrt(dx * dx + dy * dy), link)
        moves[k, 0], moves[k, 1] = gain * dx, gain * dy
    for axis in range(len(x)):
        for k in range(len(links)):
            x[axis, np.uint64(links[k, 0])] += moves[k, axis]
            x[axis, np.uint64(links[k, 1])] -= moves[k, axis]


@bare()
def _most_links(links: Any, degree: Any) -> int:
    most = 0
    for end in links.reshape(-1):
        degree[end] += 1
        most = max(most, degree[end])
    for end in links.reshape(-1):
        degree[end] = 0
    return most


@kernel()
def _steps(count: int, dt: float, words: Words, links: Any, odds: Any, problem: Any) -> Any:
    """Steps of the link clock. Within each, the particles move in as many parts as the step rule needs."""
    x, L, R, D, link, longest, degree = problem
    moves = formed = 0
    for _ in range(count):
        parts = 1
        if longest < math.inf:
            parts = max(1, math.ceil(dt * _most_links(links, degree) / longest - 1e-9))
        for _ in range(parts):
            _pull(x, L, links, link, dt / parts)
            diffuse(x.reshape(-1), math.sqrt(2 * D * dt / parts), L, words)
        links, new = relink(x, L, R, links, odds[0], odds[1], odds[2], words)
        moves, formed = moves + parts, formed + new
    return links, moves, formed


class Links(Engine):
    """Dynamic links. A particle with m links moves in steps of at most longest/m."""

    def __init__(self, model: Model, positions: Array, epsilon: float, longest: float) -> None:
        super().__init__(model, positions)
        self.forming, self.breaking = model.nu_f / (self.n - 1) / epsilon**2, model.nu_d / epsilon**2
        link = law(model, model.L * math.sqrt(model.dim))
        self.problem = self.x, model.L, model.R, model.D, link, longest, np.zeros(self.n, np.int32)
        self.counts = {"moves": 0, "links_formed": 0, "links_broken": 0}

    def cost(self) -> float:
        most = max(len(self.links), min(self.weight, 1.0) * self.n**2 / 2)
        return (self.n + 4 * most + 20) * (1 if self.problem[5] == math.inf else 4)

    def odds(self, dt: float) -> tuple[float, float, float]:
        """The probabilities that `relink` takes, over a time dt."""
        rate = self.forming + self.breaking
        mixed = -math.expm1(-rate * dt)
        return mixed * self.forming / rate, mixed * self.breaking / rate, -math.expm1(-self.breaking * dt)

    def steps(self, count: int, dt: float, words: Words) -> int:
        before = len(self.links)
        self.links, moves, formed = _steps(count, dt, words, self.links, self.odds(dt), self.problem)
        self.counts["moves"] += int(moves)
        self.counts["links_formed"] += int(formed)
        self.counts["links_broken"] += int(before + formed - len(self.links))
        return count
