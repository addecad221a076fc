"""`steady_state` and `stability`, against a 30-digit solver, dense matrices and the flow itself."""

import warnings
from dataclasses import replace

import numpy as np
from hypothesis import assume, strategies
from scipy import linalg

import linkfield as lf
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.exact import interaction
from linkfield.verification.steady import precise
from linkfield.verification.suite.falsify import for_all_of
from linkfield.verification.suite.verdicts import Check, at_least, at_most, close, holds

# The model, the guess, the cosines that give 15 digits or more, and the largest acceptable `error`.
CASES = {
    "M1": (Model(), None, 90, 1e-12),
    "unstable": (Model(D=0.037), "1 + 0.6*cos(pi*x/L)", 60, 1e-12),
    "small D": (Model(L=2.0, R=1.5, ell=0.87, kappa=3.0, nu_f=0.7, D=0.006), None, 200, 1e-12),
    "near onset": (Model(ell=0.4725, D=0.0039607), None, 16, 1e-8),  # 2e-6 below it, which costs six digits
}


def digits(name: str) -> list[Check]:
    model, guess, terms, bound = CASES[name]
    state = lf.steady_state(model, guess)
    exact = precise.solve(model, state, terms)
    x = model.L * np.array([-0.9, -0.21, 0.0, 0.043, 0.13, 2.3])
    profile = abs(state.at(x) - [exact.at(point) for point in x]).max() / state.density.max()
    honest = "the solver's own error estimate"
    return [
        close(f"{name}: Q", state.Q, exact.Q, rtol=state.error, note=honest),
        at_most(f"{name}: error of the profile", profile, state.error, note=honest),
        close(
            f"{name}: energy", state.energy, exact.energy, rtol=1e-13, note="it is stationary, so round-off"
        ),
        at_most(f"{name}: error estimate", state.error, bound, note="twelve digits, less the conditioning"),
    ]


def lowest_energy() -> list[Check]:
    """Where several states are stable, none that the flow reaches may lie below the one returned."""
    checks = []
    for name, model, starts in [
        ("clusters beat uniform", Model(D=0.038), ["1", "exp(-4*x^2)"]),
        ("uniform beats clusters", Model(D=0.039), ["1", "exp(-4*x^2)"]),
        (
            "a lattice",
            Model(potential="exp(-(r/0.5)^4)", R=1.5, D=0.007),
            [f"2 + cos({k}*pi*x/L)" for k in (9, 10)],
        ),
    ]:
        ends = [lf.evolve(model, 180, start, steady_tol=1e-9) for start in starts]
        energies = [end.energy for end in ends]
        note = "the least of the flow's ends, which are converged in space to this"
        checks += [
            holds(
                f"{name}: two stable ends",
                all(end.stable for end in ends) and np.ptp(energies) > 1e-6,
                note="rivals",
            ),
            close(f"{name}: energy", lf.steady_state(model).energy, min(energies), atol=1e-9, note=note),
        ]
    return checks


def dense_margin(model: Model, f: Array) -> float:
    """The least second variation, from the whole matrix and with the translations of log f set aside."""
    n = len(f)
    root = np.sqrt(f.ravel())
    stencil = interaction.stencil(model, n, "exact")
    V = np.array([np.roll(stencil, cell, range(f.ndim)).ravel() for cell in np.ndindex(f.shape)])
    k = np.meshgrid(*[np.fft.fftfreq(n)] * f.ndim, indexing="ij")
    slopes = [np.fft.ifftn(1j * axis * np.fft.fftn(np.log(f))).real.ravel() for axis in k]
    free = linalg.null_space(np.array([np.ones(f.size), *slopes]) * root, rcond=1e-9)
    return model.D + float(linalg.eigvalsh(free.T @ (root[:, None] * V * root) @ free)[0])


def stability() -> list[Check]:
    checks = []
    squares = Model(dim=2, R=3.0, ell=0.9, D=0.74)
    for name, model, guess, cells, stable in [
        ("one cluster", Model(), None, 96, True),
        ("the threshold state", Model(D=0.037), "1 + 0.6*cos(pi*(x - 1)/L)", 96, False),
        ("two clusters", Model(D=0.025), "exp(2*cos(2*pi*x/L))", 96, False),  # only without their symmetry
        ("uniform", Model(), "1", 96, False),
        ("squares", squares, None, 16, True),
        ("stripes", squares, "1 + 0.4*cos(pi*x/L)", 16, False),  # only to a mode in y
    ]:
        state = lf.steady_state(model, guess)
        x = (np.arange(cells) + 0.5) * 2 * model.L / cells - model.L
        f = state.at(*np.meshgrid(*[x] * model.dim, indexing="ij"))
        margin = dense_margin(model, f)
        gridded = lf.stability(model, f)
        note = "a dense eigenvalue; Lanczos stops at a residual of 1e-3, whose square is its error"
        checks += [
            close(f"{name}: margin", state.margin, margin, rtol=1e-4, note=note),
            close(f"{name}: margin on a grid", gridded.margin, margin, rtol=1e-4, note=note),
            holds(
                f"{name}: {'stable' if stable else 'unstable'}",
                state.stable == gridded.stable == stable == (margin > 0),
                note="the sign of that eigenvalue",
            ),
        ]
    return checks


def stripes() -> list[Check]:
    """The paper's initial data in 2D end on stripes. `evolve` must say so, and its advice must work."""
    model = Model(dim=2, R=3.0, ell=0.9, D=0.7514)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", lf.StabilityWarning)
        stuck = lf.evolve(model, 24)
        push = lf.stability(model, stuck.density).perturbation
        freed = lf.evolve(model, initial=stuck.density + 0.01 * push)
    warned = sum(issubclass(item.category, lf.StabilityWarning) for item in caught)
    note = "the runs stop at xi* = 1e-7, and the weakest restoring force is 0.01"
    return [
        holds(
            "evolve warns on stripes, not on squares",
            (warned, stuck.stable, freed.stable) == (1, False, True),
            note="one warning",
        ),
        close(
            "Q of stripes, by Newton and by the flow",
            lf.steady_state(model, stuck).Q,
            stuck.Q,
            rtol=5e-5,
            note=note,
        ),
        close(
            "Q of squares, by Newton and by the flow", lf.steady_state(model).Q, freed.Q, rtol=5e-5, note=note
        ),
        at_least(
            "energy of stripes above squares", stuck.energy - freed.energy, 1e-6, note="beyond any error"
        ),
    ]


def _defects(
    dim: int, L: float, reach: float, alpha: float, kappa: float, depth: float, shift: float
) -> dict[str, float]:
    model = Model(dim=dim, L=L, R=reach * L, ell=alpha * reach * L, kappa=kappa)
    D_c = lf.onset(model).D_c
    assume(D_c and abs(depth - 1) > 0.01)  # long springs have no onset; at one, the state is ill-conditioned
    model = model.replace(D=depth * (D_c or 0))
    state = lf.steady_state(model)
    n = 2 * len(state.x) + 1  # not the solver's grid
    x = np.meshgrid(*[(np.arange(n) + 0.5) * 2 * L / n - L] * dim, indexing="ij")
    f = state.at(*x)
    felt = np.fft.ifftn(np.fft.fftn(interaction.stencil(model, n, "exact")) * np.fft.fftn(f)).real
    energy = np.mean(f * (model.D * np.log(np.maximum(f, 1e-300)) + felt / 2)) * model.volume
    gibbs = np.exp((felt.min() - felt) / model.D)
    uniform = felt.mean() / 2 - model.D * np.log(model.volume)
    scale = model.D + abs(felt).max()
    moved = lf.steady_state(model, np.roll(f, round(shift * n), axis=0))
    coarse, fine = state.cell_averages(5), state.cell_averages(15)
    return {
        "f is its own Gibbs state": abs(gibbs / gibbs.mean() / model.volume - f).max() / f.max(),
        "mass is 1": abs(f.mean() * model.volume - 1),
        "the energy is that of the density": abs(energy - state.energy) / scale,
        "no energy above the uniform state's": (energy - uniform) / scale,
        "the state found is stable": float(not state.stable),
        "a shifted guess gives the shifted state": abs(
            moved.at(x[0] + round(shift * n) * 2 * L / n, *x[1:]) - f
        ).max()
        / f.max(),
        "cell averages add up": abs(fine.reshape((5, 3) * dim).mean(axis=(1, 3)[:dim]) - coarse).max()
        / f.max(),
    }


def properties(dim: int) -> list[Check]:
    round_off = (1e-12, "round-off")
    amplified = (1e-10, "round-off, which V/D amplifies")
    limits = {
        "f is its own Gibbs state": amplified,
        "mass is 1": round_off,
        "the energy is that of the density": round_off,
        "no energy above the uniform state's": round_off,
        "the state found is stable": (0.0, "1 if it is not"),
        "a shifted guess gives the shifted state": amplified,
        "cell averages add up": round_off,
    }
    found = for_all_of(
        lambda **drawn: _defects(dim, **drawn),
        limits,
        examples=15 if dim == 1 else 3,
        L=strategies.floats(0.2, 20),
        reach=strategies.floats(0.05 if dim == 1 else 0.75, 1),
        alpha=strategies.integers(0, 640).map(lambda n: n / 1000),
        kappa=strategies.floats(0.1, 10),
        depth=strategies.floats(0.05 if dim == 1 else 0.6, 1.3),
        shift=strategies.floats(0, 1),
    )
    return [replace(check, name=f"{dim}D: {check.name}") for check in found]
