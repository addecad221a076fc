"""`branch`, against the 30-digit solver and the symbolic amplitude equations."""

import numpy as np

import linkfield as lf
from linkfield.model import Model
from linkfield.verification.exact import interaction
from linkfield.verification.steady import precise
from linkfield.verification.suite.verdicts import Check, at_most, close, holds
from linkfield.verification.symbolic import expansion, transform

_TERMS = 50  # cosines; they give 14 digits of D on the branch of ell = 0.3 above D = 0.038


def landmarks() -> list[Check]:
    """The hysteresis of ell = 0.3."""
    model = Model()
    found = lf.branch(model, D_min=0.036, step=0.1)
    (fold,) = found.folds
    turn = int(found.D.argmax())
    near = lf.steady_state(model.replace(D=0.9999 * fold), "exp(1.5*cos(pi*x/L) + 0.7*cos(2*pi*x/L))")
    below, top, above = (
        precise.solve(near.model, near, _TERMS, found.Q[turn] + h).D for h in (-1e-5, 0, 1e-5)
    )
    vertex = top + (above - below) ** 2 / (8 * (2 * top - above - below))  # of the parabola D(Q)
    even = model.replace(D=found.D_equal_energy)
    exact = precise.solve(even, lf.steady_state(even, near), _TERMS)
    last = lf.steady_state(model.replace(D=0.036))
    note = "the branch is solved to 1e-11"
    return [
        close("the fold, ell = 0.3", fold, vertex, rtol=1e-10, note=note),
        close(
            "equal energy, ell = 0.3", even.D, exact.D - exact.excess / exact.entropy, rtol=1e-10, note=note
        ),
        holds(
            "stable just beyond the fold",
            (found.stable == (np.arange(len(found.D)) > turn)).all(),
            note="exchange of stability",
        ),
        close("Q at the end of the branch", found.Q[-1], last.Q, rtol=1e-10, note=note),
        close("energy at the end of the branch", found.energy[-1], last.energy, rtol=1e-10, note=note),
    ]


def fold_of_squares() -> list[Check]:
    """The flow keeps its pattern just below the fold and loses it just above."""
    model = Model(dim=2, R=2.7, ell=0.81)
    (fold,) = lf.branch(model, D_min=0.63, step=0.15).folds
    start = "exp(cos(pi*x/L) + cos(pi*y/L))"
    below, above = (lf.evolve(model.replace(D=fold * (1 + h)), 16, start, rtol=1e-3) for h in (-2e-5, 2e-5))
    state = lf.steady_state(below.model, below)
    return [
        close(
            "Q of squares just below their fold",
            below.Q,
            state.Q,
            rtol=1e-3,
            note="xi* = 1e-7, and a soft mode",
        ),
        holds(
            "they are stable squares",
            (state.pattern, state.stable) == ("squares", True),
            note="the upper state",
        ),
        at_most("Q just above the fold", above.Q, 1e-5, note="what is left at xi* = 1e-7"),
    ]


def slopes() -> list[Check]:
    """At onset, Q² = 4 |A|² is proportional to D_c - D, and the amplitude equations give the stability."""
    checks = []
    for model, pattern in [
        (Model(ell=0.4725), None),
        (Model(L=1.3, R=0.9, ell=0.2, kappa=5.0, nu_d=2.0), None),
        *((Model(dim=2, R=3.0, ell=ell), shape) for ell in (0.9, 1.86) for shape in ("stripes", "squares")),
    ]:
        form = expansion.normal_form(model.dim)
        vectors = [(1, 0), (2, 0), (1, 1)][: model.dim + 1]
        V = interaction.transform(model, np.pi / model.L * np.hypot(*np.transpose(vectors))) / model.volume
        values = {expansion.mode(*k[: model.dim]): value for k, value in zip(vectors, V, strict=True)}
        values |= {transform.L: model.L, expansion.D: -V[0], expansion.growth: (np.pi / model.L) ** 2}
        theory = expansion.pattern(pattern or "stripes", form.own, form.other)
        slope = 4 * float(theory.intensity.subs(values))
        found = lf.branch(model, D_min=-V[0] * 0.9999, pattern=pattern, step=0.3)
        rates = [theory.radial, theory.sideways][: model.dim]
        stable = all(float(rate.subs(values)) * slope < 0 for rate in rates)
        name = f"{pattern or '1D'}, ell/R = {model.ell / model.R:.2f}"
        note = "the next order is 1e-7 at the second point, and so is round-off in D_c - D"
        checks += [
            close(
                f"Q²/(D_c - D), {name}", found.Q[1] ** 2 / (-V[0] - found.D[1]), slope, rtol=5e-6, note=note
            ),
            holds(
                f"{name}: {'stable' if stable else 'unstable'} at onset",
                (found.stable[:3] == stable).all(),
                note="by the amplitude equations",
            ),
        ]
    return checks
