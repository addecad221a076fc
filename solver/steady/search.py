"""The search for the steady state of lowest energy."""

import math
from collections import Counter

import numpy as np

from linkfield.errors import ConvergenceError
from linkfield.model import Model
from linkfield.steady.fourier import Fourier, first_cells
from linkfield.steady.gibbs import Gibbs
from linkfield.steady.lattice import Lattice
from linkfield.steady.newton import TOLERANCE, Outcome, converge
from linkfield.steady.space import confined
from linkfield.steady.stability import Spectrum, examine
from linkfield.steady.starts import confined_starts, first_space, free_starts, waves

_ROUGH = 1e-2  # the tolerance at which candidates are compared
_DOUBT = 1e-3  # the relative error that this leaves in their energies
_ROUGH_STEPS = 40
_SADDLES = 12  # that may lie on the way down to one minimum
_PUSH = 0.2  # off a saddle, relative to the state's amplitude: enough to outgrow a coarse grid's error
_PUSH_PEAK = 5  # the largest push, over its root mean square, which ignores the voids


def lowest(model: Model, D: float, work: Counter[str]) -> tuple[Outcome, Spectrum]:
    """Go downhill from clusters and from lattices of the most unstable modes, and finish the best."""
    best = None
    if confined(model):
        found = _descended(confined_starts(first_space(model, D), D), work)
    else:
        box = Fourier.box(model, first_cells(model))
        best = Outcome(Gibbs(box, D, np.zeros(box.shape)), True)
        found = _patterns(free_starts(best.state, box), work)
    tried: list[Gibbs] = []
    for state in found:
        doubt = _DOUBT * (abs(state.excess) + state.amplitude**2)
        promising = best is None or state.excess < best.state.excess + doubt
        if promising and not any(_alike(state, other) for other in tried):
            tried.append(state)
            outcome = converge(state, TOLERANCE, True, work)
            if best is None or _better(outcome.state, best.state):
                best = outcome
    assert best is not None  # a confined model always has a start
    for _ in range(_SADDLES):  # a symmetric start may have led to one
        spectrum = examine(best.state, "gap")
        if spectrum.stable:
            return best, spectrum
        best = converge(_pushed(best.state, spectrum), TOLERANCE, True, work)
    raise ConvergenceError(
        f"no stable steady state was found at D = {D}: give a guess, such as the end of evolve"
    )


def _better(state: Gibbs, rival: Gibbs) -> bool:
    """Whether it has less energy. Of equal ones, as in a circular well, mirrors hold one in place."""
    if state.confined and abs(state.excess - rival.excess) <= 10 * state.noise:
        return len(state.space.mirrors) > len(rival.space.mirrors)
    return state.excess < rival.excess


def _descended(starts: list[Gibbs], work: Counter[str]) -> list[Gibbs]:
    """The states that the starts lead to, solved roughly and sorted by energy. Ties keep their order."""
    work.update(starts=len(starts))
    ends = (converge(start, _ROUGH, True, work, _ROUGH_STEPS).state for start in starts)
    return sorted((end for end in ends if not end.uniform), key=lambda end: float(f"{end.excess:.9g}"))


def _patterns(starts: list[Gibbs], work: Counter[str]) -> list[Gibbs]:
    """As `_descended`. Far from onset the best number of clusters on a line may be a neighbouring one."""
    found = _descended(starts, work)
    counts: set[int] = set()
    while found and found[0].model.dim == 1 and (k := found[0].leading[0][0]) > 1:
        counts |= {state.leading[0][0] for state in found}
        if not (untried := {k - 1, k + 1} - counts):
            break
        counts |= untried
        more = _descended([waves(found[0].model, found[0].D, [j]) for j in sorted(untried)], work)
        found = sorted(found + more, key=lambda end: end.excess)
    return found


def _alike(one: Gibbs, other: Gibbs) -> bool:
    if not math.isclose(one.spread, other.spread, rel_tol=_ROUGH):
        return False
    if one.confined:
        return one.space.mean(abs(one.p - other.space.carry(other.p, one.space))) < 10 * _ROUGH
    return [math.hypot(*k) for k in one.leading] == [math.hypot(*k) for k in other.leading]


def _pushed(state: Gibbs, spectrum: Spectrum) -> Gibbs:
    """A saddle, moved along its most unstable direction, on a coarser grid that holds both."""
    own = state.space.unfolded()
    push = _PUSH * state.amplitude * spectrum.direction().clip(-_PUSH_PEAK, _PUSH_PEAK)
    if spectrum.wave is not None and isinstance(own, Fourier):
        lattice = Lattice.spanned([*own.lattice.basis, spectrum.wave.shift])
        space = Fourier.cell(state.model, lattice, own.resolution / 4)
        start = state.moved(space)
        push = own.embed(push[0] + 1j * push[1], space, spectrum.wave.shift)
    else:
        start = state.moved(own.coarser(4))
        push = own.carry(push, start.space)
    return start.at(start.u + push)
