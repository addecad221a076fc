"""The force of the links on a grid, and the rates at which particles and the ends of links hop.

The mean force F/f is held as `jumps`: its integral from each cell centre to the next. They need not add up
to 0 round the ring. In the pair closure the end of a link also feels the jump of its own U.
"""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy import linalg

from linkfield.errors import ResolutionWarning
from linkfield.jit import kernel
from linkfield.macro.flux import BACK, FORTH, MOBILITY, set_rates
from linkfield.model import Model, grid
from linkfield.model.links import within_range
from linkfield.model.potential import Array

_SMEARED = 0.03  # about the relative error of the threshold at which the grid earns a warning
_TINY = 1e-300  # keeps 0/0 away, and changes nothing else


class Rates(NamedTuple):
    """Scharfetter-Gummel rates across the face after each cell, as in `macro.flux`."""

    forth: Array
    back: Array
    mobility: Array


class Drift:
    """The forces on a ring of `cells`, and the rates that follow."""

    def __init__(self, model: Model, cells: int, own_pull: float) -> None:
        self.model = model
        self.dx = 2 * model.L / cells
        self.symbol = grid.symbol(model, cells)
        self.equilibrium = linalg.circulant(model.nu_f / model.nu_d * within_range(model, cells))  # h/(f f)
        # The integral of dU/dx over a cell, by offset: exact for springs, and right at any kink.
        faces = (np.arange(cells) + 0.5) * self.dx
        U = _energy(model, np.minimum(faces, faces[::-1]))
        self.pull = linalg.circulant(U - np.roll(U, 1))
        self.resting_pull = self.pull * self.equilibrium
        potential = grid.convolve(self.symbol, np.eye(1, cells)[0])
        self.response = linalg.circulant(np.roll(potential, -1) - potential)  # of the macro jumps to f
        self.own_jumps = own_pull * _own_jumps(model, cells) if own_pull else None
        self.link_space = np.empty((2, cells, cells) if own_pull else 0)
        self.most_links = math.inf  # of one particle, over dx

    def bound_links(self, f: Array, h: Array) -> None:
        """Bound h/f by twice the most that a run from f and h, without sources, can reach.

        The links of a particle never exceed their first or their equilibrium number. With their own pull,
        one more counts: a link can push its end to where there are hardly any other particles.
        """
        first = np.divide(h.sum(axis=1), f, out=np.zeros(len(f)), where=f > 0).max()
        most = max(first, self.model.nu_f / self.model.nu_d / self.dx)
        if self.own_jumps is not None:
            most += 1 / self.dx
        self.most_links = 2 * most + _TINY

    def jumps(self, f: Array, h: Array) -> Array:
        """The integral of F/f from each cell centre to the next."""
        links = h.sum(axis=1)
        particles = np.maximum(f, links / self.most_links)  # which bounds F/f where f is lost in the error
        force = np.divide(np.vecdot(h, self.pull), particles, out=np.zeros(len(f)), where=particles > 0)
        # Links at equilibrium should pull exactly as in the macro scheme. So take off the error of this
        # quadrature for such links, of order dx², in proportion to the links that there are.
        present, resting = links.sum(), f @ self.equilibrium @ f
        share = present / resting if present < resting else 1.0
        force -= share * (self.resting_pull @ f)
        potential = share * grid.convolve(self.symbol, f)
        half_cell = self.dx / 2 * force
        return np.asarray(np.roll(half_cell + potential, -1) + half_cell - potential)

    def rates(self, jumps: Array, f: Array) -> Rates:
        """Those of a particle. The ring is opened, with its first cell at both ends."""
        D, points = self.model.D, len(f) + 1
        rates = np.empty((1, 3, points))
        set_rates(np.append(f, f[0]), np.append(0, jumps.cumsum()), points, D, D / self.dx**2, rates)
        closed = rates[0, :, :-1].copy()
        return Rates(closed[FORTH], closed[BACK], closed[MOBILITY])

    def link_rates(self, jumps: Array, particle: Rates) -> tuple[Array, Array]:
        """The rates forth and back of a link's end. With its own pull, they depend on the other end."""
        if self.own_jumps is None:
            return particle.forth, particle.back
        D = self.model.D
        forth, back = self.link_space
        _set_link_rates(jumps / D, self.own_jumps / D, D / self.dx**2, forth, back)
        return forth, back

    def anticipate(self, f: Array, jumps: Array, gamma: float, known: Array) -> Array:
        """Correct extrapolated jumps by a Newton step for f, in which they respond as in the macro model."""
        forth, back, mobility = self.rates(jumps, f)
        cell = np.arange(len(f))
        after = cell + 1 - len(f)
        flux = forth * f - back * f[after]
        flux_by_f = -mobility[:, None] * self.response
        flux_by_f[cell, cell] += forth
        flux_by_f[cell, after] -= back
        jacobian = flux_by_f - flux_by_f[cell - 1]
        jacobian[cell, cell] += 1 / gamma
        change = np.linalg.solve(jacobian, known - f / gamma - flux + flux[cell - 1])
        return np.asarray(jumps + self.response @ change)

    def warn_if_smeared(self, h: Array, life: float) -> None:
        """Warn, at the caller's caller, if the grid is too coarse for the links' own pull.

        Against a jump of p D, the flux diffuses (p/2) coth(p/2) times too fast. That matters as far as a link
        lives long enough for its pull to change its length.
        """
        if self.own_jumps is None or not h.any():
            return
        half = np.maximum(np.abs(self.own_jumps) / (2 * self.model.D), _TINY)
        excess = np.average(linalg.circulant(half / np.tanh(half) - 1), weights=h)
        pull = np.average(linalg.circulant(np.abs(self.own_jumps)), weights=h) / self.dx
        shortening = 4 * life * pull / self.model.R  # of the usual length R/2, from both ends
        if excess * min(shortening, 1) > _SMEARED:
            message = (
                f"cells = {len(h)} is too coarse for the links' own pull at D = {self.model.D}: it adds "
                f"{excess:.0%} to their diffusion. Run again with cells = {2 * len(h)} or more, and compare"
            )
            warnings.warn(message, ResolutionWarning, stacklevel=3)


def _energy(model: Model, r: Array) -> Array:
    with np.errstate(all="ignore"):
        U = model.link.U(r)
    if not np.isfinite(U).all():
        raise ValueError(f"potential = {model.potential!r}: links stretch, so give one finite up to r = L")
    return U


def _own_jumps(model: Model, cells: int) -> Array:
    """The change of a link's U when one end hops on by a cell, by the offset from the other end."""
    dx = 2 * model.L / cells
    offset = np.arange(1, cells)
    U = _energy(model, np.minimum(offset, cells - offset) * dx)
    # Two points of one cell are dx/3 apart on average. A singular core counts for little more than that.
    usual = _energy(model, np.array([dx / 3]))[0]
    with np.errstate(all="ignore"):
        core = np.nan_to_num(model.link.U(np.zeros(1)), nan=usual)
    U = np.append(np.clip(core, usual - abs(usual - U[0]), usual + abs(usual - U[0])), U)
    return np.asarray(np.roll(U, -1) - U)


_GENTLE = 0.02  # below this |p|, the series of B(p) is exact to round-off, and exp(p) - 1 loses two digits
_STEEP = 350.0  # the product of two exponentials of this size is still finite


@kernel(fastmath={"contract"})
def _set_link_rates(mean: Array, own: Array, scale: float, forth: Array, back: Array) -> None:
    """The rates scale B(±p) of `macro.flux`, for p[i, j] = mean[i] + own[i - j]."""
    n = len(mean)
    own_by_column = np.concatenate((own[::-1], own[::-1]))
    own_growth = np.exp(np.minimum(own_by_column, _STEEP))  # steeper ones are not used, and would overflow
    separable = max(np.abs(mean).max(), np.abs(own).max()) < _STEEP
    growth = np.empty(n)
    for i in range(n):
        window = slice(n - 1 - i, 2 * n - 1 - i)
        row, row_growth = own_by_column[window], own_growth[window]
        if separable:  # n exponentials then do for n² faces
            common = math.exp(mean[i])
            for j in range(n):
                growth[j] = common * row_growth[j]
        else:
            for j in range(n):
                growth[j] = math.exp(min(mean[i] + row[j], _STEEP))
        for j in range(n):
            p = mean[i] + row[j]
            series = 1 - p / 2 + p * p * (1 / 12 - p * p * (1 / 720))
            B = series if abs(p) < _GENTLE else p / (growth[j] - 1)
            forth[i, j] = scale * B
            back[i, j] = scale * B * growth[j]
