"""What a stepper should do. Each law measures how far one case is from obeying it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from hypothesis import assume, strategies as st
from scipy import special

from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.exact import interaction
from linkfield.verification.exact.energy import external, internal
from linkfield.verification.exact.interaction import Kernel
from linkfield.verification.properties.cases import Case, Domain, powers
from linkfield.verification.properties.equilibria import Table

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
    W = external(model, len(case.density)).ravel()
    # The entropy is taken relative to the uniform state. That only adds a constant, and has no units.
    entropy = model.D * special.xlogy(f, f * model.volume / model.mass)
    local = entropy if model.m == 1 else internal(model, f)
    free_energy = np.sum(local + f * (W + f @ coupling / 2), axis=1)
    size = np.sum((model.D * f if model.m == 1 else local) + f * (abs(W) + f @ abs(coupling)), axis=1)
    return float(np.maximum(np.diff(free_energy).max() / size.max(), 0.0))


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
    plane, cells = case.model, len(case.density)
    width = 2 * plane.L
    model = _matching_line(plane, cells, kernel).replace(
        D=plane.D * width ** (1 - plane.m),
        m=plane.m,
        mass=plane.mass,
        external=_tabulated(plane, external(plane, cells)[:, 0]),
    )
    line = Case(model, width * case.density[:, 0], case.dt)
    return _distance(steps(case)[-1], steps(line)[-1][:, None] / width)


def scaling(steps: Steps, kernel: Kernel, case: Case, length: float, time: float, rates: float) -> float:
    old = case.model
    weight = 1.0 if old.mass == 1 else rates  # a stepper that takes no mass is not given one
    thicken = weight * length**-old.dim
    assume(abs((old.m - 1) * np.log10(thicken)) < 15)  # or D could leave the range that a model takes
    energy_unit = length**2 / time
    new = old.replace(
        L=length * old.L,
        R=length * old.R,
        ell=length * old.ell,
        D=energy_unit * thicken ** (1 - old.m) * old.D,
        # Only mass kappa nu_f/nu_d counts, and it is a rate.
        kappa=old.kappa / time / rates / weight,
        nu_f=old.nu_f * rates**2,
        nu_d=old.nu_d * rates,
        mass=weight * old.mass,
        external=None,
    )
    if old.external is not None:
        new = new.replace(external=Table(new.L, (energy_unit * external(old, len(case.density))).tolist()))
    return _distance(steps(Case(new, thicken * case.density, time * case.dt))[-1], thicken * steps(case)[-1])


def _tabulated(model: Model, W: Array) -> Table | None:
    return None if model.external is None else Table(model.L, W.tolist())


def _distance(f: Array, g: Array) -> float:
    return float(abs(f - g).max() / abs(g).max())


def _commutator(steps: Steps, case: Case, move: Callable[[Array], Array]) -> float:
    W = _tabulated(case.model, move(external(case.model, len(case.density))))
    moved = Case(case.model.replace(external=W), move(case.density), case.dt)
    return _distance(steps(moved)[-1], move(steps(case)[-1]))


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
    with_walls: bool = True  # whether it holds there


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
        with_walls=False,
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
        with_walls=False,
    ),
    "scaling": Law(
        scaling,
        _AGREE,
        "the relative effect of a change of units, which may be amplified round-off",
        lambda domain: {"case": domain.cases(), **dict.fromkeys(("length", "time", "rates"), powers(-3, 3))},
    ),
}
