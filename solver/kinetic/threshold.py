"""The threshold at a finite life of the links: the largest D at which G(D) = D for some mode."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import optimize

from linkfield.errors import ConvergenceError
from linkfield.kinetic.closures import Closure
from linkfield.kinetic.linear import FINE, ROUGH, Response, resolving
from linkfield.kinetic.radial import Mesh, fitted_mesh
from linkfield.model import Model, theory

Mode: TypeAlias = tuple[int, int]

_WAVES = 24  # modes are sampled at qR = 1, 2, ... up to this. G has a lobe in every 2π, and falls like 1/q.
_DAMPED = 4.0  # q times the stretch of the links beyond R, at which G has fallen to 1/17 of its usual size
_RUNG = 3.0  # the ratio of the values of D at which all modes are surveyed
_DEPTH = 1e-6  # the search ends at this share of the largest |V_hat|, or at 1/100 of the macro threshold
_RIVALS = 4  # the most modes that the rough ranking leaves to be judged in full
_NEAR = 0.5  # a peak of G/D above this on the rungs may pass 1 between them
_ROUND_OFF = 1e-12  # of G, relative to the largest |V_hat|, with the tail that the mesh leaves out


class Found(NamedTuple):
    """A threshold, with estimates from above of its relative errors: the solve's, and that of the plane."""

    D_c: float
    mode: Mode
    error: float
    wrapping: float


class Best(NamedTuple):
    """The mode with the largest G at some D, and its G/D."""

    gain: float
    mode: Mode


class Search:
    """Steps down in D until a mode grows, and then closes in on that."""

    def __init__(self, model: Model, closure: Closure) -> None:
        self.model = model
        self.closure = closure
        unit = model.L / (math.pi * model.R)  # the |k| at which qR = 1
        sizes = [1.0, *(unit * np.arange(1, _WAVES + 1))]
        self.scale = float(np.abs(model.V_hat([0, *sizes])).max())
        self.floor = _DEPTH * self.scale
        macro = theory.threshold(model)
        if macro.mode is not None and macro.D_c is not None and macro.D_c > self.floor:
            # A potential with fine detail may prefer far shorter waves.
            sizes += [float(np.linalg.norm(macro.mode)) * factor for factor in (0.75, 1, 1.5)]
            self.floor = min(self.floor, macro.D_c / 100)
        self.samples = {_around(max(size, 1), model.dim)[0] for size in sizes}

    def threshold(self) -> Found | None:
        """None if no mode grows at any D above `floor`."""
        if not self.scale or not (bracket := self._bracket()):
            return None
        low, high, mode = bracket
        while True:  # another mode may grow already where this one starts to
            low = self._root(mode, low, high)
            first = self._best(low).mode
            if self._gain(first, low) <= self._gain(mode, low) + _ROUND_OFF * self.scale / low:
                break
            mode = first
        if mode == max(self.samples, key=_size):
            raise ConvergenceError(f"the shortest wave that is tried, {mode}, grows first: lower epsilon")
        return self._judged(low, mode)

    def _bracket(self) -> tuple[float, float, Mode] | None:
        """A D at which a mode grows, a larger one at which none does, and that mode."""
        D = _ceiling(self.model)
        while self._best(D).gain > 1:
            D *= _RUNG
        gains = [0.0, 0.0]
        while (D := D / _RUNG) > self.floor:
            best = self._best(D)
            if best.gain > 1:
                return D, _RUNG * D, best.mode
            if gains[-1] > max(gains[-2], best.gain, _NEAR):  # a window of D may be all that is unstable
                peak = self._peak(D, _RUNG**2 * D)
                if (top := self._best(peak)).gain > 1:
                    return peak, _RUNG**2 * D, top.mode
            gains.append(best.gain)
        return None

    def _peak(self, low: float, high: float) -> float:
        """The D between these at which G/D is largest."""
        found = optimize.minimize_scalar(
            lambda D: -self._best(D).gain, bounds=(low, high), options={"xatol": low / 100}
        )
        return float(found.x)

    def _best(self, D: float) -> Best:
        """Rank the modes roughly. If the best is near its threshold, judge it and its rivals in full."""
        G = self._survey(D)
        best = max(sorted(G), key=G.__getitem__)
        doubt = ROUGH.tolerance * max(self.scale, D)
        if abs(G[best] - D) > doubt:
            return Best(G[best] / D, best)
        rivals = sorted(G, key=G.__getitem__)[-_RIVALS:]
        return max(Best(self._gain(mode, D), mode) for mode in rivals if G[mode] > G[best] - doubt)

    def _survey(self, D: float) -> dict[Mode, float]:
        """Rough values of G. The gaps beside each peak of the samples are halved until no mode is left."""
        mesh = fitted_mesh(self.model, self.closure, D, ROUGH)
        wanted = self._undamped(Response(mesh, self.closure, D).stretch())
        response = Response(resolving(mesh, max(map(_size, wanted))), self.closure, D, ROUGH.tolerance)
        G: dict[Mode, float] = {}
        while wanted:
            G |= {mode: response.G(_size(mode)) for mode in wanted}
            wanted = _beside_peaks(G, _NEAR * D, self.model.dim) - G.keys()
        return G

    def _undamped(self, stretch: float) -> set[Mode]:
        """The samples, but for waves far shorter than the stretch of a link, which averages them out."""
        modes = sorted(self.samples, key=_size)
        long = [mode for mode in modes if math.pi * _size(mode) * stretch < _DAMPED * self.model.L]
        return set(modes[: len(long) + 2])

    def _mesh(self, D: float, size: float) -> Mesh:
        return resolving(fitted_mesh(self.model, self.closure, D, FINE), size)

    def _gain(self, mode: Mode, D: float) -> float:
        return Response(self._mesh(D, _size(mode)), self.closure, D).G(_size(mode)) / D

    def _root(self, mode: Mode, low: float, high: float) -> float:
        if self._gain(mode, low) <= 1:  # it is the threshold, to the error of the mesh
            return low
        return float(optimize.brentq(lambda D: self._gain(mode, D) - 1, low, high, xtol=1e-12 * low))

    def _judged(self, D: float, mode: Mode) -> Found:
        """Correct the root by a Newton step on a mesh of half the width, and take that step as its error."""
        size = _size(mode)
        mesh = self._mesh(D, size)
        finer = mesh.split(np.arange(len(mesh.r)))
        excess = self._excess(finer, size)
        slope = (excess(1.001 * D) - excess(0.999 * D)) / (0.002 * D)
        step = -excess(D) / slope
        noise = (_ROUND_OFF + 10 * self.model.link.accuracy) * self.scale / abs(slope)
        wrapping = self._wrapping(finer, D, size) / abs(slope)
        return Found(D + step, mode, (2 * abs(step) + noise) / D, wrapping / D)

    def _excess(self, mesh: Mesh, size: float) -> Callable[[float], float]:
        return lambda D: Response(mesh, self.closure, D).G(size) - D

    def _wrapping(self, mesh: Mesh, D: float, size: float) -> float:
        """How far G on the plane may be from that in the box: the most that a rim at r = L changes it.

        The sides of the box act as such a rim, free or fixed, but they lie further out.
        """
        L = self.model.L
        if mesh.edges[-1] <= L:
            return 0.0
        disc = Mesh(self.model, np.append(mesh.edges[mesh.edges < L * (1 - 1e-9)], L), mesh.degree)
        inside = Response(disc, self.closure, D)
        plane = Response(mesh, self.closure, D).G(size)
        return max(abs(inside.G(size, "free") - plane), abs(inside.G(size, "fixed") - plane))


def _ceiling(model: Model) -> float:
    """A D above any threshold: twice the energy of a particle's links, be they short or spread out."""
    r = (np.arange(100) + 0.5) / 100
    U = model.link.U(np.concatenate([model.R * r, model.L * r]))
    links = model.nu_f / model.nu_d * (model.R / model.L) ** model.dim
    return 4 * links * float(np.abs(U - model.link.U(np.array(model.R))).mean())


def _size(mode: Mode) -> float:
    return math.hypot(*mode)


def _around(size: float, dim: int) -> tuple[Mode, Mode]:
    """The modes k_x >= k_y >= 0 with the nearest |k| up to `size`, and beyond it."""
    k_y = np.arange(int(size / math.sqrt(2)) + 2 if dim == 2 else 1)
    k_y = k_y[k_y <= size]
    k_x = np.sqrt(size**2 - k_y**2 + 1e-9).astype(int)
    below, above = np.hypot(k_x, k_y).argmax(), np.hypot(k_x + 1, k_y).argmin()
    pairs = (int(k_x[below]), int(k_y[below])), (int(k_x[above]) + 1, int(k_y[above]))
    first, second = ((max(pair), min(pair)) for pair in pairs)
    return first, second


def _beside_peaks(G: dict[Mode, float], least: float, dim: int) -> set[Mode]:
    """The modes halfway to the neighbours of each peak of G that may prove the highest, and above `least`."""
    modes = sorted(G, key=_size)
    least = max(least, *G.values())
    found: set[Mode] = set()
    for i, mode in enumerate(modes):
        neighbours = modes[max(i - 1, 0) : i + 2]
        values = [G[other] for other in neighbours]
        if G[mode] == max(values) and G[mode] + np.ptp(values) >= least:
            for other in set(neighbours) - {mode}:
                found.update(_around((_size(mode) + _size(other)) / 2, dim))
    return found
