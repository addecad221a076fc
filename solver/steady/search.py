"""The search for the steady state of lowest energy."""

import math
from collections import Counter
from functools import lru_cache

import numpy as np

from linkfield.errors import ConvergenceError
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.model.theory import threshold
from linkfield.steady.gibbs import Gibbs, Shape, grid_shape, modes, resample, wave
from linkfield.steady.newton import TOLERANCE, Outcome, converge
from linkfield.steady.stability import Spectrum, examine

_ROUGH = 1e-2  # the tolerance at which candidates are compared; their energies are then good to 1e-3


@lru_cache(maxsize=16)
def first_grid(model: Model) -> Shape:
    """A grid that holds the range of the potential and the first unstable mode."""
    mode = np.max(threshold(model).mode or 1)
    return grid_shape(max(24, 12 * model.L / model.R, 6 * mode), (2,) * model.dim)


def lowest(model: Model, D: float, least_cells: int, work: Counter[str]) -> tuple[Outcome, Spectrum]:
    """Go downhill from clusters and from lattices of the most unstable modes, and finish the best."""
    shape = first_grid(model)
    flat = Gibbs(model, D, np.zeros(shape))
    found = _candidates(flat, work)
    best, tried = Outcome(flat, True), list[Gibbs]()
    for state in found:
        doubt = 1e-3 * (abs(state.excess) + state.amplitude**2)
        if state.excess < best.state.excess + doubt and not any(_alike(state, other) for other in tried):
            tried.append(state)
            outcome = converge(state, TOLERANCE, True, work, least_cells)
            best = min(best, outcome, key=lambda outcome: outcome.state.excess)
    for _ in range(12):  # a symmetric start may have led to a saddle: leave it on its way down
        state, spectrum = best.state, examine(best.state, shape[0], "gap")
        if spectrum.stable:
            return best, spectrum
        coarse = grid_shape(max(shape[0], len(state.u) / 4), shape)
        push = 0.2 * (state.amplitude or 1) * spectrum.direction().clip(-5, 5)
        u = resample(state.u, coarse) + resample(push, coarse)
        best = converge(flat.at(u), TOLERANCE, True, work, least_cells)
    raise ConvergenceError(
        f"no stable steady state was found at D = {D}: give a guess, such as the end of evolve"
    )


def _candidates(flat: Gibbs, work: Counter[str]) -> list[Gibbs]:
    """The patterns that the starts lead to, solved roughly and sorted by energy."""
    starts, found, counts = _starts(flat), list[Gibbs](), set[int]()
    while starts:
        work.update(starts=len(starts))
        ends = (converge(flat.at(u), _ROUGH, True, work, steps=40).state for u in starts)
        found, starts = (
            sorted([*found, *(end for end in ends if end.leading)], key=lambda end: end.excess),
            [],
        )
        # Far from onset, the best number of clusters on a line may be none of those tried: try the next ones.
        if flat.u.ndim == 1 and found and (k := found[0].leading[0][0]) > 1:
            counts |= {state.leading[0][0] for state in found}
            starts = [wave(flat.u.shape, j) for j in (k - 1, k + 1) if j not in counts]
            counts |= {k - 1, k + 1}
    return found


def _alike(one: Gibbs, other: Gibbs) -> bool:
    sizes = [[math.hypot(*k) for k in state.leading] for state in (one, other)]
    return sizes[0] == sizes[1] and math.isclose(one.p.std(), other.p.std(), rel_tol=_ROUGH)


def _starts(flat: Gibbs) -> list[Array]:
    """Values of log f to start from."""
    model, shape, V = flat.model, flat.u.shape, flat.V
    if V.min() >= 0:  # the energy is convex
        return []
    size = np.sqrt(sum(k**2 for k in modes(shape))).ravel()
    _, distinct = np.unique(size, return_index=True)
    distinct = distinct[1:][size[distinct[1:]] < shape[0] / 3]
    values = V.ravel()[distinct]
    # While V_hat rises from the first mode on, a mode only splits one cluster into several, at a cost.
    rising = int(np.argmax(np.append(np.diff(values), -1) < 0))
    ranked = [i for i in np.argsort(values) if values[i] < 0.3 * values.min() and not 0 < i <= rising]
    starts = []
    for index in distinct[ranked[:4]]:
        k = np.array([np.broadcast_to(axis, V.shape).flat[index] for axis in modes(shape)])
        k = np.sort(abs(k))[::-1]
        starts.append(wave(shape if k[1:].any() else (shape[0], 1)[: model.dim], k))
        if model.dim == 2:
            starts.append(wave(shape, k) + wave(shape, [-k[1], k[0]]))
            if k[0] > 1:  # the nearest that the box comes to hexagons
                turned = np.rint(k @ np.array([[-1, math.sqrt(3)], [-math.sqrt(3), -1]]) / 2)
                starts.append(wave(shape, k) + wave(shape, turned) + wave(shape, k + turned))
    well = sum(wave(shape, k) for k in np.eye(model.dim)) * (model.L / math.pi) ** 2
    widths = [1 / 3] if V.min() > -2 and rising > 0 else [1 / 6, 1 / 3, 2 / 3, 4 / 3]
    return [np.maximum((well - np.max(well)) / (width * model.R) ** 2, -30) for width in widths] + starts
