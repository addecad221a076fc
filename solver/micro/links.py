"""Links that form and break, at epsilon > 0.

Each pair is a two-state chain, advanced with its exact probabilities. Pair i < j has the number
j (j - 1)/2 + i, and links are kept in that order. Geometric jumps through the numbers find the pairs that
try to link, in order too, so that one merge updates the list: no neighbour search, and no double link.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from linkfield.jit import kernel
from linkfield.micro.box import Box
from linkfield.micro.engine import STEP_COST, Ends, Engine
from linkfield.micro.noise import Words, diffuse, uniform
from linkfield.micro.slopes import Law, law_of, tension
from linkfield.model import Model
from linkfield.model.potential import Array

_SPARE_DEVIATIONS, _SPARE_LINKS = 15, 100  # room for new links, which runs short with odds below 1e-40
_RATE_BOUND = 0.1  # the paper's: a rate of linking or breaking, times the step
_LINK_COST = 4  # of a link in one step, in moves of one particle
_USUAL_PARTS = 4  # of a step, where the step rule splits it


class Odds(NamedTuple):
    """The probabilities that a pair changes its state within one step."""

    form: float  # within R
    break_near: float  # within R, where it may also form again
    break_far: float


class Motion(NamedTuple):
    """How the particles move between two changes of the links."""

    law: Law
    D: float
    longest: float  # the longest move, in time, of a particle with one link
    degree: NDArray[np.int32]  # zeros, in which to count each particle's links


@kernel(forceinline=True)
def _separation(x: Array, i: int, j: int, torus: float) -> tuple[float, float]:
    """From i to the nearest image of j."""
    dx = x[0, np.uint64(j)] - x[0, np.uint64(i)]
    dy = x[1, np.uint64(j)] - x[1, np.uint64(i)] if len(x) == 2 else 0.0
    return dx - 2 * torus * np.rint(dx * (0.5 / torus)), dy - 2 * torus * np.rint(dy * (0.5 / torus))


@kernel(forceinline=True)
def _in_range(x: Array, i: int, j: int, box: Box) -> bool:
    dx, dy = _separation(x, i, j, box.torus)
    return dx * dx + dy * dy < box.R * box.R


@kernel(forceinline=True)
def _pair(number: int) -> tuple[int, int]:
    """The i < j that have this number."""
    j = int(0.5 + math.sqrt(0.25 + 2.0 * number))
    if j * (j - 1) // 2 > number:  # the root was rounded up
        j -= 1
    return number - j * (j - 1) // 2, j


@kernel()
def relink(x: Array, box: Box, links: Ends, odds: Odds, words: Words) -> tuple[Ends, int]:
    """The next links, and how many are new."""
    pairs = x.shape[1] * (x.shape[1] - 1) // 2
    tries = pairs * odds.form
    room = len(links) + int(tries + _SPARE_DEVIATIONS * math.sqrt(tries)) + _SPARE_LINKS
    spacing = -1 / math.log1p(-max(odds.form, 1e-300)) if odds.form < 1 else 0.0
    new = np.empty((room, 2), np.int64)
    size = 0
    formed = 0
    old = 0
    number = -1
    # Each link is written, and kept by counting it: a branch on a random outcome would be mispredicted.
    while number < pairs:
        jump = -math.log(uniform(words)) * spacing
        number = min(pairs, number + 1 + int(jump)) if jump < pairs else pairs
        i, j = _pair(number)
        free = True
        while old < len(links) and (links[old, 1] << 32) + links[old, 0] <= (j << 32) + i:
            a, b = links[old, 0], links[old, 1]
            old += 1
            free = (a != i) | (b != j)
            draw = uniform(words)
            new[size, 0], new[size, 1] = a, b
            size += draw > odds.break_far or (draw > odds.break_near and _in_range(x, a, b, box))
        if size + len(links) - old + 2 > room:
            raise MemoryError("more links formed than chance allows")
        if number < pairs:
            made = free & _in_range(x, i, j, box)
            new[size, 0], new[size, 1] = i, j
            size += made
            formed += made
    return new[:size], formed


@kernel()
def _pull(x: Array, torus: float, links: Ends, law: Law, dt: float, out: Array) -> None:
    """Add dt times the links' drift to `out`, which may be x: every force is found before anything moves."""
    moves = np.empty((len(links), 2))
    for k in range(len(links)):
        dx, dy = _separation(x, links[k, 0], links[k, 1], torus)
        gain = dt * tension(math.sqrt(dx * dx + dy * dy), law)
        moves[k, 0], moves[k, 1] = gain * dx, gain * dy
    for axis in range(len(x)):
        for k in range(len(links)):
            out[axis, np.uint64(links[k, 0])] += moves[k, axis]
            out[axis, np.uint64(links[k, 1])] -= moves[k, axis]


@kernel()
def _most_links(links: Ends, degree: NDArray[np.int32]) -> int:
    most = 0
    for end in links.reshape(-1):
        degree[end] += 1
        most = max(most, degree[end])
    for end in links.reshape(-1):
        degree[end] = 0
    return most


@kernel()
def _steps(
    count: int, dt: float, words: Words, x: Array, links: Ends, box: Box, odds: Odds, motion: Motion
) -> tuple[Ends, int, int]:
    """Steps of the link clock. Within each, the particles move in as many parts as the step rule needs.

    Returns the links, the number of moves, and how many links formed.
    """
    coordinates = x.reshape(-1)
    moves = 0
    formed = 0
    for _ in range(count):
        parts = 1
        if motion.longest < math.inf:
            parts = max(1, math.ceil(dt * _most_links(links, motion.degree) / motion.longest - 1e-9))
        for _ in range(parts):
            _pull(x, box.torus, links, motion.law, dt / parts, x)
            diffuse(coordinates, math.sqrt(2 * motion.D * dt / parts), box.L, box.walls, words)
        links, new = relink(x, box, links, odds, words)
        moves += parts
        formed += new
    return links, moves, formed


class Links(Engine):
    """Dynamic links."""

    def __init__(self, model: Model, positions: Array, epsilon: float) -> None:
        super().__init__(model, positions)
        self.pair_weight = 1.0
        self.longest_tick = _RATE_BOUND / (
            max(model.mass * model.nu_f / (self.n - 1), model.nu_d) / epsilon**2
        )
        self.forming = model.mass * model.nu_f / (self.n - 1) / epsilon**2
        self.breaking = model.nu_d / epsilon**2
        farthest = model.L * math.sqrt(model.dim)
        if model.walls:  # a link may span the box, and must not find a shorter way round
            farthest *= 2
            self.box = self.box._replace(torus=4 * model.L)
        self.motion = Motion(law_of(model, farthest), model.D, math.inf, np.zeros(self.n, np.int32))
        self.counts = {"moves": 0, "links_formed": 0, "links_broken": 0}

    def split_moves(self, longest: float) -> None:
        """From now on, a particle with k links takes Euler steps of at most longest/k."""
        self.motion = self.motion._replace(longest=longest)

    def use_core(self, steepest: float) -> None:
        self.motion = self.motion._replace(law=self.motion.law._replace(core=self.core, steepest=steepest))

    def cost(self) -> float:
        most = max(len(self.links), min(self.weight, 1.0) * self.n**2 / 2)
        parts = 1 if self.motion.longest == math.inf else _USUAL_PARTS
        return (self.n + _LINK_COST * most + STEP_COST) * parts

    def odds(self, dt: float) -> Odds:
        """The chain's exact probabilities over a time dt."""
        rate = self.forming + self.breaking
        mixed = -math.expm1(-rate * dt)
        return Odds(
            form=mixed * self.forming / rate,
            break_near=mixed * self.breaking / rate,
            break_far=-math.expm1(-self.breaking * dt),
        )

    def interaction(self) -> Iterator[Array]:
        pulls = np.zeros_like(self.x)
        _pull(self.x, self.box.torus, self.links, self.motion.law, 1.0, pulls)
        yield pulls

    def after_move(self, dt: float, force: Array, words: Words) -> None:
        links, formed = relink(self.x, self.box, self.links, self.odds(dt), words)
        _pull(self.x, self.box.torus, self.links, self.motion.law, -1.0, force)
        _pull(self.x, self.box.torus, links, self.motion.law, 1.0, force)
        self._count(links, 1, formed)

    def steps(self, count: int, dt: float, words: Words) -> int:
        self._count(*_steps(count, dt, words, self.x, self.links, self.box, self.odds(dt), self.motion))
        return count

    def _count(self, links: Ends, moves: int, formed: int) -> None:
        self.counts["moves"] += int(moves)
        self.counts["links_formed"] += int(formed)
        self.counts["links_broken"] += int(len(self.links) + formed - len(links))
        self.links = links
