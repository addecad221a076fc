"""The steady state near a guess."""

import cmath
import math
from collections import Counter

import numpy as np

from linkfield.model import Model, grid
from linkfield.model.potential import Array
from linkfield.runs.results import Result
from linkfield.steady.fourier import Fourier, first_cells
from linkfield.steady.gibbs import Gibbs
from linkfield.steady.lattice import Lattice
from linkfield.steady.newton import LOOSE, TOLERANCE, Outcome, converge, newton
from linkfield.steady.panels import Panels
from linkfield.steady.space import EPS, is_even
from linkfield.steady.starts import symmetric
from linkfield.steady.transforms import forward

_SAMPLES = {1: 4096, 2: 256}  # the least cells on which a formula is read
_PRESENT = 1e-9  # the weight, relative to the mean, from which a mode of a guess is meant
_HELD = 1e-2  # the share of a guess that its grid may miss
_FINEST = 8  # that grid, relative to the coarsest: a guess with jumps is never held
_FAR = 0.3  # the distance from a guess, relative to its own spread, at which Newton's method may have strayed
_NEARER = 0.7  # the share of the distance downhill that Newton's answer must then stay within
_FLAT = 0.02  # the range of u within which a guess asks for the uniform state


def sampled(model: Model, guess: grid.Density | Result) -> Array:
    """A guess at the cell centres of some grid."""
    if isinstance(guess, Result):
        if (f := getattr(guess, "density", None)) is None:
            raise ValueError(f"guess has no density: give a result that has one, not {type(guess).__name__}")
        guess = f * (model.mass / (f.mean() * model.volume))
    if isinstance(guess, str) or callable(guess):
        cells = max(_SAMPLES[model.dim], 0 if model.walls else 4 * first_cells(model))
    else:
        cells = grid.cell_count(None, guess)
    return grid.density(model, cells, guess, "guess")


def start_from(model: Model, D: float, f: Array) -> Gibbs:
    """A guess on the coarsest grid that holds it, in a space that keeps its symmetries."""
    space: Panels | Fourier
    if model.walls:
        space = Panels.first(model, D)
        p = _on_nodes(space, f)
    else:
        space, p = _on_its_cell(model, f)
    p = np.maximum(p, max(-2 * p.min(), 1e-12 * p.max()))  # this covers the ripples of interpolation
    for axis in range(p.ndim):  # the logarithm would enlarge the round-off in a symmetry
        if is_even(p, axis, _PRESENT):
            p = (p + np.flip(p, axis)) / 2
    p /= space.mean(p)
    start = symmetric(space, D, _chemical_potential(p, model.m))
    if start.confined:
        return min(start, start.settled(), key=lambda state: state.norm(state.defect))
    return start


def _chemical_potential(p: Array, m: float) -> Array:
    return np.log(p) if m == 1 else np.expm1((m - 1) * np.log(p)) / (m - 1)


def _on_nodes(space: Panels, f: Array) -> Array:
    """The means of a guess over the stretch of each node, so that no narrow peak falls between them."""
    faces = np.linspace(0, 2 * space.model.L, len(f) + 1)
    bounds = np.append(0, np.cumsum(space.widths))
    overlaps = np.minimum.outer(bounds[1:], faces[1:]) - np.maximum.outer(bounds[:-1], faces[:-1])
    shares = np.maximum(overlaps, 0) / space.widths[:, None]
    return np.asarray(shares @ f if f.ndim == 1 else shares @ f @ shares.T)


def _on_its_cell(model: Model, f: Array) -> tuple[Fourier, Array]:
    box = Fourier.box(model, len(f))
    space = Fourier.cell(model, box.lattice if model.external is not None else _lattice(box, f))
    finest = min(len(f), _FINEST * first_cells(model))
    while space.resolution < finest and np.std(space.carry(box.carry(f, space), box) - f) > _HELD * f.std():
        space = Fourier.cell(model, space.lattice, 1.3 * space.resolution)
    return space, box.carry(f, space)


def _lattice(box: Fourier, f: Array) -> Lattice:
    """The least lattice that holds the modes of f."""
    present = abs(forward(f)) > _PRESENT * f.sum()
    present.flat[0] = False
    missing = np.array([k[present] for k in np.broadcast_arrays(*box.wave_vectors)])
    lattice = Lattice.spanned([missing[:, 0]]) if missing.size else box.lattice
    while (missing := missing[:, ~lattice.indices(list(missing))[1]]).size:
        lattice = Lattice.spanned([*lattice.basis, missing[:, 0]])
    return lattice


def nearest(start: Gibbs, work: Counter[str]) -> Outcome:
    """Newton's method from a guess. If that goes far, go downhill instead, unless that goes much farther."""
    if start.vacuum:  # only the energy tells whether a move of the free boundary went too far
        return converge(start, TOLERANCE, True, work)

    def distance(outcome: Outcome) -> float:
        state = outcome.state
        if not outcome.converged or (state.uniform and _unasked(start)):
            return math.inf
        return math.sqrt(start.space.mean((state.space.carry(state.p, start.space) - start.p) ** 2))

    best = converge(_shaped(start, work), LOOSE, False, work, steps=40)
    if distance(best) > _FAR * start.spread:
        relaxed = converge(start, LOOSE, True, work)
        strayed = len({math.hypot(*k) for state in (start, best.state) for k in state.leading[:1]}) > 1
        if strayed or distance(best) >= _NEARER * distance(relaxed):
            best = relaxed
    outcome = converge(best.state, TOLERANCE, False, work)
    return outcome if outcome.converged else converge(best.state, TOLERANCE, True, work)


def _unasked(start: Gibbs) -> bool:
    """Whether the uniform state is unstable within the symmetry of a guess that is not nearly uniform."""
    space = start.space
    return isinstance(space, Fourier) and bool(space.multiplier.min() < -start.T) and start.range > _FLAT


def _shaped(start: Gibbs, work: Counter[str]) -> Gibbs:
    """The shape that is steady at this amplitude for some D. From any other, Newton's method may lose it."""
    if start.confined:
        return start
    shaped, converged, _ = newton(start, 1e-2, False, 8, work, hold=True)
    return shaped if converged else start


def placed(state: Gibbs, guess: Array | None) -> Gibbs:
    """Undo the iterations' drift: give the leading modes the guess's phases, or else put a peak at 0.

    Without a guess, a confined state that has a mirror image lies on the positive side.
    """
    space = state.space
    if state.confined and guess is None:
        for axis, centre in enumerate(state.centre):
            if centre < 0 and (space.W is None or is_even(space.W, axis)):
                state = state.at(np.flip(state.u, axis))
    angles = [_turn(state, guess, k) for k in state.leading]
    if not isinstance(space, Fourier) or max(map(abs, angles), default=0) <= 8 * EPS:
        return state
    shift = np.linalg.lstsq(np.array(state.leading, dtype=float), angles)[0]
    whole = space.unfolded()
    phase = sum(a * k for a, k in zip(shift, whole.wave_vectors, strict=True))
    return Gibbs(whole, state.D, whole.filtered(space.carry(state.u, whole), np.exp(1j * phase)))


def _turn(state: Gibbs, guess: Array | None, k: tuple[int, ...]) -> float:
    """The angle by which the mode k has to turn."""
    own = state.space.component(state.departure, k)
    if guess is None:
        return -cmath.phase(own)
    wanted = Fourier.box(state.model, len(guess)).component(guess - guess.mean(), k)
    if abs(wanted) <= LOOSE * guess.std():  # the guess does not have this mode
        return 0.0
    return cmath.phase((wanted / own) ** 2) / 2  # up to a sign
