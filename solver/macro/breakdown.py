"""Two ways in which the solution itself ends: it collapses onto a point, or a source drains it to zero."""

import numpy as np

from linkfield.errors import BreakdownError, CollapseError, ConvergenceError
from linkfield.macro.scheme import Problem
from linkfield.macro.spectral.resolution import TooCoarseError
from linkfield.model import Model, grid, sampling
from linkfield.model.potential import Array

# A peak is a spike once one cell has this share of the mass in its line, within grid.PEAK_REACH cells.
_SPIKE = 0.3  # a Keller-Segel peak is then two cells wide, and wider than where the grid would hold it up
_POINT_MASS = 0.45  # without diffusion: a point mass fills two cells at most, and a singular edge more
_GROWN = 1.01  # a spike that has not grown by this factor was in the initial data
_SCALES = np.array([1e-7, 1e-10])  # of the reach: V is probed there, far below any grid's spacing
_STEADY = 0.9  # a term that keeps this share of its size from one scale to the next does not vanish
_NOISE = 1e-6  # in the differences of V at those scales

# A cell is drained once its source would empty it in this share of the time that the mean density would last.
_DRY = 1e-9
_NEARLY_DRY = 1e-4  # or in this share, once the scheme has given up


def cause_of_collapse(model: Model) -> str | None:
    """Why the model could gather mass into a point, or None if it cannot.

    Squeezing a lump of mass M and width s changes its energy by M (M s V'(s)/2 - dim D (M/s^dim)^(m-1))
    times the change of log s, up to the lump's shape. For m = 1 and V = log r that gives the critical mass.
    """
    if not model.interacts:
        return "nothing resists W when D = 0" if model.D == 0 and model.external is not None else None
    if model.D > 0 and model.potential is None:
        return None
    s = model.reach * _SCALES
    with np.errstate(all="ignore"):
        virial = np.diff(model.V(np.outer(s, [0.5, 2]))).ravel() / np.log(4)  # s V'(s)
        if model.D == 0:
            flux = virial * s ** (model.dim - 2)  # constant for Newton's kernel, the weakest that prevents it
            repelled = flux[0] < 0 and flux[1] < _STEADY * flux[0]
            return None if repelled else "with D = 0, V does not repel enough at short range to prevent it"
        attraction = model.mass * virial / 2
        diffusion = model.dim * model.D * (model.mass / s**model.dim) ** (model.m - 1)
        excess = attraction / diffusion
    if not excess[1] > _STEADY * excess[0] > _NOISE:  # diffusion wins at small scales
        return None
    if model.m > 1 or _STEADY * excess[1] > excess[0]:
        return "at short range V can attract more than diffusion resists"
    critical = model.mass / excess[1]
    if model.mass > (1 + _NOISE) * critical:
        return f"mass = {model.mass:.6g} is above the critical mass, {critical:.6g}"
    return None


def collapse(t: float, place: str, cause: str) -> CollapseError:
    return CollapseError(
        f"the density collapses at t = {t:.6g}: its peak{place} has narrowed to the scale of the grid, and "
        f"{cause}. Give an earlier t_end. "
        "More cells follow the collapse further, or show that the peak is only narrow"
    )


def drained(t: float, place: str) -> BreakdownError:
    return BreakdownError(
        f"the source drains the density to zero at t = {t:.6g}{place}, "
        "and would make it negative. Give an earlier t_end, or a source that takes only what is there. "
        "If its gains and losses should balance, their samples may not: try more cells, or `accuracy`"
    )


class Watch:
    """Looks at each new density for a breakdown, and raises ConvergenceError with its name."""

    def __init__(self, problem: Problem, initial: Array) -> None:
        self.problem = problem
        self.cause = cause_of_collapse(problem.model)
        self.first_peak = float(initial.max()) if self.cause else 0.0
        self.first_mean = float(initial.mean()) if problem.source else 0.0
        self.needed = bool(self.cause or problem.source)

    def check(self, t: float, before: Array, f: Array) -> None:
        if self.cause and f.max() > max(before.max(), _GROWN * self.first_peak):
            self._refuse_spike(t, f)
        self._refuse_drained(t, f, _DRY)

    def explain(self, t: float, f: Array, error: ConvergenceError) -> None:
        """The scheme gave up at the density f. Name the cause, if it is one of these."""
        self._refuse_drained(t, f, _NEARLY_DRY)
        if self.cause and isinstance(error, TooCoarseError):
            raise ConvergenceError(
                f"{error}. No grid is enough if this is a collapse: {self.cause}"
            ) from None

    def _refuse_spike(self, t: float, f: Array) -> None:
        model = self.problem.model
        if grid.peak_share(f, model.walls) > (_SPIKE if model.D else _POINT_MASS):
            raise collapse(t, self._place(f, f.argmax()), str(self.cause))

    def _refuse_drained(self, t: float, f: Array, share: float) -> None:
        dry = share * self.first_mean
        if self.problem.source is None or f.min() > dry:
            return
        source = self.problem.source(t)
        drain = -source / (abs(source).max() or 1.0)
        empty = (drain > _DRY) & (f <= dry * drain)
        if empty.any():
            raise drained(t, self._place(f, np.where(empty, drain, 0.0).argmax())) from None

    def _place(self, f: Array, cell: np.intp) -> str:
        if f.ndim < self.problem.model.dim:  # a ridge, solved on a line
            return ""
        x = grid.centres(self.problem.model, len(f))
        return sampling.place([x[i] for i in np.unravel_index(cell, f.shape)])
