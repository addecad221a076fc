"""How long a step may be, from the forces that the particles feel and from what lies within their reach.

The gap of a step is its length times the change of the force across it. Where noise prevails, a gap of z
times the noise's deviation puts an error of about z²/2 into the diffusion, whether it comes from a stiff
well, from a kink or from close pairs. Where the drift prevails, it is the step's relative error.
"""

import math
import warnings
from dataclasses import asdict, dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from linkfield.errors import ConvergenceError, ResolutionWarning
from linkfield.micro.curvature import Curvature
from linkfield.micro.engine import Engine
from linkfield.micro.links import Links
from linkfield.micro.options import Options
from linkfield.micro.slopes import extent
from linkfield.micro.step import SAMPLES, default_delta, steps_between_samples
from linkfield.model.potential import Array

MOST_STEPS = 1e13  # beyond this, round-off in t nears a hundredth of a step

# The gap that is allowed, as a root mean square. The first is enough, and so are the other two together.
_OF_NOISE = 0.1
_OF_MOVE = 0.045
_OF_SPREAD = 0.002
_FINEST = 1e-3  # of the move: this much is always allowed, and a narrower cloud gets a warning
_ROUND_OFF = 1e-14  # of L
_COUNTED = 500  # particles, for a spread
_AT_A_WALL = 3.0  # a gap counts so many times more there, since a reflection is only of first order in it
_LARGEST_GAP = 3.0  # of any one particle, in moves of the others
_UNSOUND = 1.7  # times the allowed gap: a bias may then pass 2% of its quantity's spread
_THROWN = 30.0  # the same for a step that throws particles about. Their later gaps tell nothing
_UNSOUND_AHEAD = 2.0  # the same, times the longest step for what lies ahead
_MEMORY = 16  # steps over which the gap is averaged, and between two looks ahead
_GAPS_TO_JUDGE = 4000  # of single particles, so that chance earns no warning
_FIRST_MOVE = 1e-3  # of the spread, or of this share of L
_WIDEST_NOISE = 1 / 3  # of L: a path then all but never meets both walls
_FAINT_PAIR = 0.05  # of D: a pair with less energy acts through the density alone
# Without noise, particles chatter about a kink at any step. These bound the steps and the chatter.
_STEPS_WITHOUT_NOISE, _CHATTER = 16_000, 1e-4
_SETTLED, _ENDLESS = 2**14, 1e9  # after so many steps, warn if so many remain
_LEAST_STEPS = 31  # of a run. Its last step is of first order, which would add up over many short runs
_NARROWEST_CORE = 1e-3  # of the cloud's width, for a few particles in contact
_MOST_MERGED = 8  # intervals of the history that may make one, unless particles hardly move in them


class Forces(NamedTuple):
    """At the start of a step. Sizes are root mean squares, and a change is that across the last step."""

    values: Array
    size: float
    change: float
    largest_change: float


class Step(NamedTuple):
    """One that has been taken."""

    dt: float = 0.0
    move: float = 0.0  # root mean square
    reflected: float = 0.0  # the share of the particles that met a wall


@dataclass
class _Memory:
    """What a checkpoint keeps."""

    dt: float
    interval: float  # between two samples of the history
    steps: int = 0
    ceiling: float = 0.0  # the longest step for what lies ahead
    excess: float = 0.0  # the square of a gap at this dt over the allowed one, as a running mean
    block_sum: float = 0.0  # of such squares, in the present block of steps
    block_steps: int = 0
    needed: float = math.inf  # the step that would have been sound, if some were not


class StepControl:
    """Halves and doubles the step, so that steps end on the history's times. A given `dt` is only judged."""

    def __init__(self, engine: Engine, options: Options, delta: float) -> None:
        model = engine.model
        self.engine, self.D, self.L = engine, model.D, model.L
        self.t_end, self.is_fixed = options.t_end, options.dt is not None
        self.curvature = Curvature(model) if model.W_survey else None
        self.interacts = model.interacts or isinstance(engine, Links)
        self.delta = delta
        self.widest_noise = _WIDEST_NOISE * model.L if self.interacts or self.curvature else math.inf
        if self.interacts and not self.is_fixed:
            reach, energy = extent(model)
            if delta == default_delta(model, options.epsilon):  # which `extend` passes on as if it were given
                self.delta = min(delta, reach / 7.5)
            if engine.pair_weight * energy > _FAINT_PAIR * model.D:
                self.widest_noise = min(self.widest_noise, self.delta)
        self.unit = (options.t_end or 1.0) / SAMPLES
        if options.dt is None:
            self.memory = _Memory(self.unit / 8, self.unit)
        else:
            self.memory = _Memory(options.dt, options.dt * steps_between_samples(options.t_end, options.dt))
            self._look_ahead(speed=0.0, fastest=0.0)

    @property
    def dt(self) -> float:
        return self.memory.dt

    @property
    def stride(self) -> int:
        """The steps between two samples of the history."""
        return round(self.memory.interval / self.dt)

    def review(self, t: float, forces: Forces, last: Step) -> None:
        """Choose the step that begins at t."""
        memory = self.memory
        if memory.steps % _MEMORY == 0 and not (self.is_fixed and memory.needed < math.inf):
            speed = last.move / last.dt if last.dt and not self.D else forces.size
            self._look_ahead(min(speed, forces.size), float(abs(forces.values).max()))
        if last.dt and self._in_contact(forces):
            memory.steps += 1
            return
        excess = self._judge(forces, last) if last.dt else 0.0
        if not self.is_fixed:
            if last.dt:
                self._adapt(t, forces, last, excess)
            else:
                self._begin(t, forces)
            self._require_an_end(t)
        memory.steps += 1

    def _in_contact(self, forces: Forces) -> bool:
        """Whether a few particles alone make the gap, in a tiny core. No step resolves their collision."""
        engine = self.engine
        if not engine.core or engine.n * forces.change**2 > 8 * forces.largest_change**2 or self.is_fixed:
            return False
        is_long = self.dt * forces.change > _OF_NOISE * self._noise(self.dt)
        return bool(is_long and engine.core < _NARROWEST_CORE * engine.x.std(axis=1).max())

    def _begin(self, t: float, forces: Forces) -> None:
        """With a move so short that nothing can go wrong in it. The step soon doubles."""
        fastest = float(abs(forces.values).max())
        move = _FIRST_MOVE * max(float(self.engine.x.std(axis=1).min()), _FIRST_MOVE * self.L)
        while max(self.engine.sigma(self.dt), self.dt * fastest) > move or self.dt > self.memory.ceiling:
            self.memory.dt /= 2
        while self.dt < 10 * t / MOST_STEPS:
            self.memory.dt *= 2

    def _spread(self) -> float:
        """The least shift that would change a mean, a variance or the mean of W by that quantity's spread.

        Where one has no spread at all, nothing is promised of it.
        """
        model, x = self.engine.model, self.engine.x[:, :: 1 + self.engine.n // _COUNTED]
        offsets = x - x.mean(axis=1, keepdims=True)
        spreads = [*offsets.std(axis=1), *abs(offsets).std(axis=1)]
        if self.curvature and model.dim == 2 and (slope := np.sqrt(2 * np.mean(model.grad_W(*x) ** 2))):
            spreads.append(model.W(*x).std() / slope)
        return float(min((one for one in spreads if one > _ROUND_OFF * self.L), default=math.inf))

    def _noise(self, dt: float) -> float:
        """Its deviation. Where a singular force repels, its virial holds the cloud up as D does."""
        return math.sqrt(2 * (self.D + max(self.engine.virial, 0.0)) * dt)

    def _judge(self, forces: Forces, last: Step) -> float:
        """The square of the last step's gap over the allowed one, had that step been a whole one."""
        memory, dt = self.memory, last.dt
        gap = dt * forces.change * (1 + _AT_A_WALL * last.reflected)
        allowed = sound = _OF_NOISE * self._noise(dt) + _ROUND_OFF * self.L
        if gap > allowed / 4 and _OF_MOVE * last.move > allowed:  # the drift prevails
            by_spread = _OF_SPREAD * self._spread()
            sound = max(sound, min(_OF_MOVE * last.move, by_spread))
            allowed = max(sound, _FINEST * last.move, _CHATTER * self.L * (self.dt < self._least_step()))
            if not self.D:  # chatter that is small beside the spread does no harm
                sound = max(sound, min(by_spread, _CHATTER * self.L))
        share = min(dt / self.dt, 1.0)
        # A gap above the allowed one shortens the step at once, unless that is fixed.
        memory.block_sum += min((gap if self.is_fixed else min(gap, allowed)) / sound, _THROWN) ** 2
        memory.block_steps += 1
        if memory.block_steps >= max(_MEMORY, _GAPS_TO_JUDGE / self.engine.n):
            memory.needed, memory.block_sum, memory.block_steps = self._needed(), 0.0, 0
        excess = (gap / allowed * self.dt / dt) ** 2
        memory.excess += share * (min(excess, _MEMORY) - memory.excess) / _MEMORY
        return excess

    def _needed(self) -> float:
        """With the present block. Beside the noise, a gap goes as dt^(3/4) at a kink, and slower in pairs."""
        memory = self.memory
        excess = math.sqrt(memory.block_sum / max(memory.block_steps, _MEMORY))
        if excess < _UNSOUND:
            return memory.needed
        return min(
            memory.needed, self.dt / excess ** (4 / 3) / (min(excess, 4) ** 2 if self.engine.core else 1)
        )

    def _least_step(self) -> float:
        return 0.0 if self.D or self.is_fixed else self.t_end / _STEPS_WITHOUT_NOISE

    def _adapt(self, t: float, forces: Forces, last: Step, excess: float) -> None:
        memory = self.memory
        longest = min(memory.ceiling, memory.interval, self.delta / (forces.size or 1e-300))
        if last.dt * forces.largest_change > _LARGEST_GAP * last.move / 2:
            move = max(last.move, self._noise(self.dt), 0.0 if self.D else _CHATTER * self.L)
            longest = min(longest, _LARGEST_GAP * move / forces.largest_change)
        if memory.excess > 1 or excess > _MEMORY / 2:
            longest = min(longest, self.dt / 2)
        if 2 * self.dt <= longest and max(memory.excess, excess / 2) < 0.2 and _is_multiple(t, 2 * self.dt):
            memory.dt, memory.excess = 2 * self.dt, 4 * memory.excess
        while self.dt > longest:
            memory.dt, memory.excess = self.dt / 2, memory.excess / 4
        if t < self.unit * (1 - 1e-9):
            foreseen = self.dt / math.sqrt(max(memory.excess, excess, 1e-12))
            memory.interval = self._interval(min(memory.ceiling, foreseen), forces.size)

    def _interval(self, dt: float, speed: float) -> float:
        """Between samples of the history, for steps of about dt. A sample costs nearly as much as a step."""
        to_move = self.delta / max(speed, 2 * self.D / self.delta, _LEAST_STEPS * self.delta / self.t_end)
        interval = max(min(4 * dt, _MOST_MERGED * self.unit), min(dt, to_move), self.unit)
        return float(self.unit * 2 ** math.floor(math.log2(interval / self.unit) + 1e-9))

    def _look_ahead(self, speed: float, fastest: float) -> None:
        """Find the longest step that suits the places which the particles can reach in the next steps."""
        memory, engine = self.memory, self.engine
        dt = self.dt
        if not self.is_fixed:
            dt = min(4 * memory.ceiling, memory.interval) or self._interval(math.inf, speed)
        tick = math.inf
        if isinstance(engine, Links):  # a given step may outlast the links, if they hardly move the particles
            tick = engine.longest_tick
            if self.is_fixed:
                tick = 5 * tick if dt * speed**2 > _OF_NOISE**2 * self.D else math.inf
        suits = self.curvature.around(engine.x, speed, fastest) if self.curvature else lambda dt: True
        while dt > max(self._least_step(), self.t_end / MOST_STEPS / 100):
            if dt <= tick and engine.sigma(dt) <= self.widest_noise and suits(dt):
                break
            dt /= 2
        memory.ceiling = dt
        if self.is_fixed and self.dt > _UNSOUND_AHEAD * dt and math.isinf(self._needed()):
            memory.needed = dt

    def _require_an_end(self, t: float) -> None:
        remedy = "Give dt to fix the step" + (
            ', with forces="mesh" if it is singular' * bool(self.engine.core)
        )
        settled = self.memory.steps >= _SETTLED
        if (self.t_end if settled else t) > MOST_STEPS * self.dt:
            raise ConvergenceError(
                f"at t = {t:.6g} the forces need steps of {self.dt:.3g}, so that t_end = {self.t_end:g} is "
                f"out of reach: the particles collapse, or the potential is too stiff. {remedy}"
            )
        if self.memory.steps == _SETTLED and self.t_end - t > _ENDLESS * self.dt:
            message = (
                f"the forces need steps of dt = {self.dt:.3g}, so this run has some "
                f"{(self.t_end - t) / self.dt:.0e} to go: lower t_end, or smooth the potential"
            )
            warnings.warn(message, ResolutionWarning, stacklevel=7)

    def complaint(self) -> str | None:
        """Why the steps so far cannot be trusted, if they cannot."""
        if math.isinf(needed := self._needed()):
            return None
        rounded = float(f"{needed / 1.5:.1g}")
        if self.is_fixed:
            return (
                f"dt = {self.dt:g} is too long for the forces that the particles meet, so the steps are "
                f"biased or unstable. Give dt = {rounded:g} or less, or leave dt out"
            )
        return (
            "the cloud is so narrow that the default steps, or its chatter about a kink, move it by a part "
            f"of its width. Give dt = {rounded:g} or less if that matters"
        )

    def state(self) -> dict[str, Any]:
        return {f"control_{name}": value for name, value in asdict(self.memory).items()}

    def restore(self, state: dict[str, Any]) -> None:
        self.memory = _Memory(*(np.asarray(state[f"control_{one.name}"]).item() for one in fields(_Memory)))


def _is_multiple(t: float, dt: float) -> bool:
    return abs(math.remainder(t, dt)) <= 1e-9 * dt + 1e-15 * t
