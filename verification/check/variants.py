"""The problems that a code solves by mistake."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.check.problem import Problem


def _longer(problem: Problem, factor: float) -> Problem:
    return replace(problem, t_end=factor * (problem.t_end or 0.0), case=None)


def _with_D(problem: Problem, factor: float) -> Problem:
    return problem.altered(D=factor * problem.model.D)


def with_mass(problem: Problem, factor: float) -> Problem:
    return problem.altered(mass=factor * problem.model.mass)


def _with_V(problem: Problem, factor: float) -> Problem:
    model = problem.model
    potential = model.potential
    if factor < 0:
        spring = "kappa/2*(r - ell)^2"
        potential = (lambda r: -model.link.U(r)) if callable(potential) else f"-({potential or spring})"
    return problem.altered(potential=potential, nu_f=abs(factor) * model.nu_f)


def _with_W(problem: Problem, factor: float) -> Problem:
    model = problem.model
    if isinstance(model.external, str):
        return problem.altered(external=f"{factor!r}*({model.external})")
    return problem.altered(external=lambda *x: factor * model.W(*x))


class Scaling(NamedTuple):
    """A mistake with a factor. One of the wrong sign has a text of its own for the factor -1."""

    vary: Callable[[Problem, float], Problem]
    text: str
    flipped: str | None = None


SCALINGS = {
    "time": Scaling(_longer, "time scaled: matches the reference at t = {} × the stated time"),
    "D": Scaling(
        _with_D, "D scaled: matches the reference with a diffusion coefficient of {} × the stated D"
    ),
    "interaction": Scaling(_with_V, "interaction scaled: matches the reference with {} × the stated V"),
    "sign": Scaling(
        _with_V,
        "interaction of the wrong sign, and scaled: matches the reference with {} × -V",
        "interaction of the wrong sign: matches the reference with -V for V",
    ),
    "external": Scaling(_with_W, "external potential scaled: matches the reference with {} × the stated W"),
    "external sign": Scaling(
        _with_W,
        "external potential of the wrong sign, and scaled: matches the reference with {} × -W",
        "external potential of the wrong sign: matches the reference with -W for W",
    ),
}


def scalable(problem: Problem) -> Iterator[str]:
    model = problem.model
    if not problem.steady:
        yield "time"
    if model.D:
        yield "D"
    # Where V alone acts, its size only sets the time, and with the wrong sign nothing settles.
    if model.interacts and not (problem.steady and model.D == 0 and model.external is None):
        yield from ("interaction", "sign")
    if model.external is not None:
        yield from ("external", "external sign")


class Swap(NamedTuple):
    """A mistake without a factor: another model."""

    kind: str
    changes: dict[str, object]
    text: str


def swaps(model: Model) -> Iterator[Swap]:
    """The mistakes about R, and about the sides of the box."""
    L = model.L
    widest = math.inf if model.walls else L
    if model.potential is not None and model.interacts and model.R < widest:
        text = f"matches the reference with V not cut off at R = {model.R:g} (give --R {widest:.16g})"
        yield Swap("range", {"R": widest}, f"another range: {text}")
    if not model.walls:
        text = "walls on a periodic box: matches the reference with --boundary walls"
        yield Swap("walls", {"boundary": "walls"}, text)
        return
    W = model.external and _seamless(model)
    text = "periodic images where there should be walls: matches the periodic box's solution"
    yield Swap("periodic", {"boundary": "periodic", "R": min(model.R, L), "external": W}, text)
    if model.dim == 1 and model.interacts:

        def wrapped(r: Array) -> Array:
            return model.V(np.minimum(r, 2 * L - r))

        text = "periodic images in V*f, where there should be walls: as from an FFT without padding"
        yield Swap("images", {"potential": wrapped, "R": math.inf, "nu_f": model.nu_d}, text)


def _seamless(model: Model) -> Callable[..., Array]:
    """W as a periodic grid meets it: with one value on the seam, and so perhaps a jump."""
    seam = model.L * (1 - 1e-12)
    return lambda *x: model.W(*(np.where(np.abs(along) > seam, -seam, along) for along in x))
