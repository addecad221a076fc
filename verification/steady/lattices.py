"""Patterns that only unusual potentials form: lattices of clusters, and first modes off the axes."""

from collections.abc import Sequence

import numpy as np
from scipy import optimize, special

import linkfield as lf
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.exact import interaction
from linkfield.verification.steady.states import dense_margin
from linkfield.verification.suite.verdicts import Check, at_most, close, holds

_STATIONARY = "the grid of the plain minimisation"


def _symbol(model: Model, cells: int) -> Array:
    k = np.meshgrid(*[np.fft.fftfreq(cells) * cells] * model.dim, indexing="ij")
    sizes, index = np.unique(np.sqrt(sum(along**2 for along in k)), return_inverse=True)
    return interaction.transform(model, np.pi / model.L * sizes)[index].reshape(k[0].shape)


def relaxed_energy(model: Model, cells: int, vectors: Sequence[tuple[int, ...]]) -> float:
    """The least energy that SciPy's L-BFGS reaches on the whole box, from a sum of cosines for log f."""
    symbol = _symbol(model, cells)
    angles = np.meshgrid(*[2 * np.pi * np.arange(cells) / cells] * model.dim, indexing="ij")

    def energy(u: Array) -> tuple[float, Array]:
        masses = special.softmax(u).reshape(symbol.shape)
        f = masses * masses.size / model.volume
        felt = np.fft.ifftn(symbol * np.fft.fftn(f)).real
        xi = model.D * np.log(f) + felt
        return float((masses * (xi - felt / 2)).sum()), (masses * (xi - (masses * xi).sum())).ravel()

    start = np.cos(np.tensordot(vectors, angles, 1)).sum(axis=0).ravel() / 2
    return float(optimize.minimize(energy, start, jac=True, method="L-BFGS-B", tol=1e-16).fun)


def hexagons() -> list[Check]:
    """Soft discs form a crystal. The box holds it only with a strain, which differs from size to size."""
    checks = []
    for R, D, cells, vectors in [
        (1.8, 0.0349, 60, [(2, 2), (-3, 1), (-1, 3)]),
        (1.02, 0.0112, 96, [(5, 1), (-3, 4), (2, 5)]),
    ]:
        model = Model(dim=2, R=R, potential="r < R", D=D)
        state = lf.steady_state(model)
        energy = relaxed_energy(model, cells, vectors)
        checks.append(close(f"hexagons, R = {R}: energy", state.energy, energy, atol=1e-10, note=_STATIONARY))
    return checks


def own_cells() -> list[Check]:
    """A pattern is solved on its own cell, but what breaks it may need the whole box."""
    checks = []
    model = Model(dim=2, R=3.0, potential="r < R", D=0.07)
    x = np.meshgrid(*[(np.arange(24) + 0.5) / 4 - 3] * 2, indexing="ij")
    for name, guess in [
        ("diagonal stripes", "exp(0.6*cos(pi*(x + y)/L))"),
        ("a checkerboard", "exp(0.6*cos(pi*(x + y)/L) + 0.6*cos(pi*(x - y - 1)/L))"),
    ]:
        state = lf.steady_state(model, guess)
        margin = dense_margin(model, state.at(*x))
        checks.append(close(f"{name}: margin", state.margin, margin, rtol=1e-3, note="a dense eigenvalue"))
    return checks


def diagonal_mode() -> list[Check]:
    """A first mode (k, k) has one partner at right angles, so the amplitude equations hold for it."""
    model = Model(dim=2, R=2.2, potential="1 - (r/R)^2")
    start = lf.onset(model)
    D_c = start.D_c or 0
    distance = 1e-5
    state = lf.steady_state(model.replace(D=D_c * (1 - distance)))
    A = abs(np.fft.fft2(state.density, norm="forward")[2, [2, -2]]).max()
    found = lf.branch(model, D_min=0.98 * D_c, step=0.4)
    energy = relaxed_energy(model.replace(D=found.D[-1]), 48, [(2, 2)])
    return [
        holds(
            "mode (2, 2): continuous, to stripes",
            (start.mode, start.kind, start.pattern) == ((2, 2), "supercritical", state.pattern),
            note="by the theory and by the search",
        ),
        close(
            "mode (2, 2): amplitude",
            A,
            lf.amplitude(state.model).A,
            rtol=100 * distance,
            note="the next order",
        ),
        close("mode (2, 2): energy on the branch", found.energy[-1], energy, atol=1e-10, note=_STATIONARY),
    ]


def meeting_branches() -> list[Check]:
    """The branch of mode 1 ends on that of mode 3, if the modes between are stiff and mode 6 helps."""
    waves = "-cos(r) + 100*cos(2*r) - 0.99*cos(3*r) + 100*cos(4*r) + 100*cos(5*r) - 0.98*cos(6*r)"
    model = Model(L=np.pi, R=np.pi, potential=waves)
    found = lf.branch(model, D_min=0.3, step=0.05)
    last = model.replace(D=found.D[-1])
    three = lf.steady_state(last, "exp(-0.5*cos(3*x))")
    return [
        holds("a branch ends on another", found.stats["ended_at"] == "another branch", note="it says so"),
        at_most("its mode 1 has faded", found.Q[-1] / found.Q.max(), 0.3, note="within one step of 0"),
        close("its energy is that of mode 3", found.energy[-1], three.energy, atol=1e-6, note="of order Q⁴"),
    ]
