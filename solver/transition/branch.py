"""`branch`: the steady states that leave the uniform one, for the macro or the kinetic model."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from linkfield.errors import count, number, require_memory
from linkfield.kinetic.closures import checked_epsilon, closure_of, require_links
from linkfield.kinetic.continuation import Point, settled, uniform
from linkfield.kinetic.sampling import KineticState, on_grid
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.runs.results import axes
from linkfield.steady import arclength, continuation
from linkfield.steady.continuation import Branch
from linkfield.transition.onset import onset

_FIRST = 1e-3  # the relative amplitude of the first point. Its square must stand well above round-off.


@dataclass(frozen=True, eq=False, kw_only=True)
class KineticBranch(Branch):
    """A `Branch` for links of finite life. They have no free energy: `energy` and `D_equal_energy` are None.

    Attributes
    ----------
    log_density_modes
        For each point, the coefficients of cos(n k π x/L) in log f, for n = 1, 2, ... and k = `mode`.
    """

    energy: None  # type: ignore[assignment]
    mode: int
    log_density_modes: Array = axes("point", "harmonic")

    @property
    def epsilon(self) -> float:
        """A link lives for epsilon²/nu_d on average."""
        return float(self.settings["epsilon"])

    @property
    def closure(self) -> str:
        """The closure of the kinetic model: "pair", or the paper's "mean"."""
        return str(self.settings["closure"])

    def state(self, D: float, cells: int = 100) -> KineticState:
        """The steady state at D, on the grid of `evolve_kinetic`. Of several, the furthest from onset."""
        D, cells = number("D", D), count("cells", cells, least=2)
        require_memory("cells", cells, 6 * cells**2)
        passed = np.flatnonzero((self.D[:-1] - D) * (self.D[1:] - D) <= 0)
        if not len(passed):
            raise ValueError(
                f"D = {D}: the branch has states from D = {self.D.min():.10g} to {self.D.max():.10g}"
            )
        i = passed[-1]
        share = (D - self.D[i]) / (self.D[i + 1] - self.D[i])
        modes = (1 - share) * self.log_density_modes[i] + share * self.log_density_modes[i + 1]
        phi = np.trim_zeros(modes, "b") / 2
        flat = uniform(self.model, closure_of(self.model, self.epsilon, self.closure), self.mode, D)
        return on_grid(settled(flat.at(phi, D)), cells)


def branch(
    model: Model,
    D_min: float | None = None,
    pattern: str | None = None,
    step: float = 0.05,
    *,
    epsilon: float = 0.0,
    closure: str = "pair",
    progress: Callable[[float], None] | None = None,
) -> Branch:
    """Follow the steady states that leave the uniform one at onset. `model.D` plays no part.

    Parameters
    ----------
    D_min
        The branch ends where D, falling, reaches this. The default is half the threshold.
    pattern
        In 2D, "stripes" or "squares". The default is `onset(model).pattern`, or else squares.
    step
        The largest distance between points, in log f and log D together.
    epsilon
        A link lives for epsilon²/nu_d on average. Above 0, the result is a `KineticBranch`, in 1D.
    closure
        "pair", which agrees with the particles, or the paper's "mean". At epsilon = 0 they are the same.
    progress
        Called with the fraction that is done.
    """
    epsilon = checked_epsilon(epsilon)
    link_model = closure_of(model, epsilon, closure)
    if epsilon == 0:
        return continuation.branch(model, D_min, pattern, step, progress=progress)
    require_links(model, "branch at epsilon > 0", "epsilon = 0")
    if model.dim != 1:
        raise ValueError("dim = 2: a branch at epsilon > 0 is followed in 1D only; `onset` finds its start")
    if pattern is not None:
        raise ValueError(f"pattern = {pattern!r} is for dim = 2: leave it out")
    step = arclength.checked_step(step)
    D_min = None if D_min is None else number("D_min", D_min)
    start = onset(model, epsilon, closure)
    if start.D_c is None or not isinstance(start.mode, int):
        raise ValueError(f"model has no branch at epsilon = {epsilon}: {start.note}. Lower epsilon")
    D_min = D_min or start.D_c / 2

    rows: list[_Row] = []
    ended_at = "D_min"
    origin = Point.at_onset(uniform(model, link_model, start.mode, start.D_c))
    for point, mark in arclength.follow(origin, D_min, step, first=_FIRST):
        state = point.balance
        if state.f[1] <= 0:  # it has met another branch, and would come back as its own mirror image
            ended_at = "another branch"
            break
        D = D_min if mark == "end" else point.D
        rows.append(_Row(D, 2 * state.f[1], mark != "fold" and state.stable(), mark == "fold", state.phi))
        if progress and D_min < start.D_c and start.D_c > D:
            progress(min(1.0, math.log(start.D_c / D) / math.log(start.D_c / D_min)))
    if len(rows) == 1 and ended_at == "D_min":
        raise ValueError(f"D_min = {D_min}: the branch runs down from D_c = {start.D_c:.10g}, so give less")

    harmonics = len(rows[-1].phi)
    amplitude = np.array([row.amplitude for row in rows])
    return KineticBranch(
        model=model,
        settings={"D_min": D_min, "pattern": None, "step": step, "epsilon": epsilon, "closure": closure},
        stats={"points": len(rows), "harmonics": harmonics, "ended_at": ended_at},
        D_c=start.D_c,
        mode=start.mode,
        pattern=None,
        D_equal_energy=None,
        energy=None,
        folds=np.array([row.D for row in rows if row.fold]),
        D=np.array([row.D for row in rows]),
        Q=amplitude.copy() if start.mode == 1 else np.zeros(len(rows)),
        amplitude=amplitude,
        stable=np.array([row.stable for row in rows]),
        log_density_modes=np.array([np.pad(2 * row.phi, (0, harmonics - len(row.phi))) for row in rows]),
    )


class _Row(NamedTuple):
    D: float
    amplitude: float
    stable: bool
    fold: bool
    phi: Array
