"""What a stepper should do. Each law measures how far one case is from obeying it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from hypothesis import strategies as st
from scipy import special

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.exact import interaction
from linkfield.verification.exact.interaction import Kernel
from linkfield.verification.properties.cases import Case, Domain, powers

# The density after every step that a stepper takes on a case. The last one is at the final time.
Steps: TypeAlias = Callable[[Case], list[Array]]


def mass(steps: Steps, kernel: Kernel, case: Case) -> float:
    return float(np.max([abs(f.sum() / case.density.sum() - 1) for f in steps(case)]))


def positivity(steps: Steps, kernel: Kernel, case: Case) -> float:
    return float(np.maximum(-np.min(steps(case)) / case.density.max(), 0.0))


def energy(steps: Steps, kernel: Kernel, case: Case) -> float:
    model = case.model
    coupling = interaction.matrix(model, len(case.density), kernel)
    f = np.reshape([case.density, *steps(case)], (-1, case.density.size))
    # The entropy is taken relative to the uniform state. That only adds a constant, and has no units.
    terms = [model.D * special.xlogy(f, f * model.volume), f * (f @ coupling) / 2]
    size = model.D * f.sum(axis=1) + (f * (f @ abs(coupling))).sum(axis=1)
    return float(np.maximum(np.diff(np.sum(terms, axis=(0, 2))).max() / size.max(), 0.0))


def balance(steps: Steps, kernel: Kernel, case: Case) -> float:
    return float(np.max([_distance(f, case.density) for f in steps(case)]))


def shift(steps: Steps, kernel: Kernel, case: Case, by: int) -> float:
    axes = tuple(range(case.model.dim))
    return _commutator(steps, case, lambda f: np.roll(f, (by, by // 2)[: f.ndim], axes))


def reflection(steps: Steps, kernel: Kernel, case: Case, axis: int) -> float:
    return _commutator(steps, case, lambda f: np.flip(f, axis))


def swap(steps: Steps, kernel: Kernel, case: Case) -> float:
    return _commutator(steps, case, np.transpose)


def reduction(steps: Steps, kernel: Kernel, case: Case) -> float:
    width = 2 * case.model.L
    line = Case(_matching_line(case.model, len(case.density), kernel), width * case.density[:, 0], case.dt)
    return _distance(steps(case)[-1], steps(line)[-1][:, None] / width)


def scaling(steps: Steps, kernel: Kernel, case: Case, length: float, time: float, rates: float) -> float:
    old, shrink = case.model, length**-case.model.dim
    new = old.replace(
        L=length * old.L,
        R=length * old.R,
        ell=length * old.ell,
        D=length**2 / time * old.D,
        # Only kappa nu_f/nu_d counts, and it is a rate.
        kappa=old.kappa / time / rates,
        nu_f=old.nu_f * rates**2,
        nu_d=old.nu_d * rates,
    )
    return _distance(steps(Case(new, shrink * case.density, time * case.dt))[-1], shrink * steps(case)[-1])


def _distance(f: Array, g: Array) -> float:
    return float(abs(f - g).max() / abs(g).max())


def _commutator(steps: Steps, case: Case, move: Callable[[Array], Array]) -> float:
    return _distance(steps(replace(case, density=move(case.density)))[-1], move(steps(case)[-1]))


def _matching_line(plane: Model, cells: int, kernel: Kernel) -> Model:
    """The 1D model whose discrete kernel is that of the 2D model, averaged over y.

    Its potential is a sum of cosines. A discrete kernel scales each of them, by a gain that is measured here.
    """
    k = np.arange(1, cells // 2 + 1)

    def line(weights: Array) -> Model:
        def U(r: Array) -> Array:
            return np.asarray(np.cos(np.multiply.outer(r, np.pi / plane.L * k)) @ weights)

        return Model(dim=1, L=plane.L, R=plane.L, D=plane.D, potential=U)

    wanted = np.fft.rfft(interaction.stencil(plane, cells, kernel).sum(axis=1)).real[k] / (2 * plane.L)
    gain = np.fft.rfft(interaction.stencil(line(np.ones(k.size)), cells, kernel)).real[k]
    return line(np.divide(wanted, gain, out=np.zeros(k.size), where=abs(gain) > 1e-9 * plane.L))


@dataclass(frozen=True)
class Law:
    """`defect(steps, kernel, **drawn)` is at most `bound`, for what `draws` gives for a domain."""

    defect: Callable[..., float]
    bound: float
    meaning: str
    draws: Callable[[Domain], dict[str, st.SearchStrategy[object]]] = lambda domain: {"case": domain.cases()}
    dims: tuple[int, ...] = (1, 2)


# Two runs that should agree round differently, and a step amplifies that, as does an iterative solve.
_AGREE = 1e-9

LAWS = {
    "mass": Law(mass, 1e-13, "the relative change of mass, which may be round-off"),
    "positivity": Law(positivity, 0.0, "the most negative value, relative to the peak"),
    "energy": Law(
        energy, 1e-13, "the rise of the free energy, relative to its terms, which may be round-off"
    ),
    "well-balanced": Law(
        balance,
        1e-11,
        "the relative drift of a steady state that is known to 1e-13",
        lambda domain: {"case": domain.steady_cases()},
    ),
    "shift": Law(
        shift,
        _AGREE,
        "the relative effect of shifting the grid, which may be amplified round-off",
        lambda domain: {"case": domain.cases(), "by": st.integers(1, 11)},
    ),
    "reflection": Law(
        reflection,
        _AGREE,
        "the relative effect of reflecting an axis, which may be amplified round-off",
        lambda domain: {"case": domain.cases(), "axis": st.integers(0, domain.dim - 1)},
    ),
    "swap": Law(
        swap, _AGREE, "the relative effect of swapping x and y, which may be amplified round-off", dims=(2,)
    ),
    "reduction": Law(
        reduction,
        _AGREE,
        "the relative distance from the matching 1D run, which may be amplified round-off",
        lambda domain: {"case": domain.cases(flat=True)},
        dims=(2,),
    ),
    "scaling": Law(
        scaling,
        _AGREE,
        "the relative effect of a change of units, which may be amplified round-off",
        lambda domain: {"case": domain.cases(), **dict.fromkeys(("length", "time", "rates"), powers(-3, 3))},
    ),
}
