"""Other published potentials on the circle, whose thresholds have closed forms.

The noisy Kuramoto model is among the examples of Carrillo, Gvalani, Pavliotis and Schlichting
(arXiv:1806.01719). Mun and Rosenzweig (arXiv:2604.16288) prove that the Doi-Onsager transition is continuous,
at K = 1/(2D) = 3 pi/4, and that the other two models change kind at one value of their parameter.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize, special

import linkfield as lf
from linkfield.model import Model
from linkfield.model.potential import Array
from linkfield.verification.suite.verdicts import Check, at_most, close, holds

_K = np.arange(1, 400)


def _circle(potential: Any, **more: Any) -> Model:
    return Model(L=np.pi, R=np.pi, potential=potential, **more)


def _coefficients(name: str, computed: Array, exact: Array) -> Check:
    return at_most(f"{name}: V_hat", abs(computed - exact).max() / abs(exact).max(), 1e-14, note="round-off")


def kuramoto() -> list[Check]:
    """For U = -K cos r, f is proportional to exp(a cos x), where a D/K = I1(a)/I0(a). So D_c = K/2."""
    K = 3.0
    model = _circle(f"-{K}*cos(r)", D=0.4)
    x = np.linspace(-4, 4, 33)

    def concentration(D: float) -> float:
        return float(
            optimize.brentq(lambda a: special.i1e(a) / special.i0e(a) - a * D / K, 1e-6, 1e4, xtol=1e-15)
        )

    start = lf.onset(model)
    found = lf.branch(model, D_min=0.5, step=0.2)
    far = found.D < 1.49  # nearer to onset, the closed form cancels
    exact = np.array([concentration(D) * D / K / np.pi for D in found.D[far]])
    run = lf.evolve(model, 48, steady_tol=1e-10)
    checks = [
        close("Kuramoto: D_c", start.D_c, K / 2, rtol=1e-14, note="round-off"),
        holds(
            "Kuramoto: continuous, in mode 1",
            (start.kind, start.mode) == ("supercritical", 1),
            note="closed form",
        ),
        at_most(
            "Kuramoto: Q along the branch", abs(found.Q[far] / exact - 1).max(), 1e-10, note="its tolerance"
        ),
        close(
            "Kuramoto: Q by evolve",
            run.Q,
            concentration(0.4) * 0.4 / K / np.pi,
            rtol=1e-9,
            note="xi* = 1e-10",
        ),
    ]
    for D in (1.4, 0.4, 0.004):
        state = lf.steady_state(model.replace(D=D))
        a = concentration(D)
        f = np.exp(-2 * a * np.sin(x / 2) ** 2) / (2 * np.pi * special.i0e(a))
        nodes, weights = special.roots_legendre(200)
        inside = np.pi * (2 * np.arange(7)[:, None] - 6 + nodes) / 7
        means = np.exp(-2 * a * np.sin(inside / 2) ** 2) @ weights / (4 * np.pi * special.i0e(a))
        note = "the solver's own error estimate"
        checks += [
            close(f"Kuramoto, D = {D}: Q", state.Q, a * D / K / np.pi, rtol=state.error, note=note),
            at_most(
                f"Kuramoto, D = {D}: profile", abs(state.at(x) - f).max() / f.max(), state.error, note=note
            ),
            at_most(
                f"Kuramoto, D = {D}: cell averages",
                abs(state.cell_averages(7) - means).max() / f.max(),
                state.error,
                note=note,
            ),
        ]
    return checks


def onsager() -> list[Check]:
    """U = |sin r|, for rods in the plane. The first unstable mode is 2."""
    model = _circle("abs(sin(r))", D=0.15)
    start = lf.onset(model)
    found = lf.branch(model, D_min=0.15, step=0.2)
    state = lf.steady_state(model)
    run = lf.evolve(model, 128, "2 + cos(2*x)", steady_tol=1e-10)
    exact = np.where(_K % 2, 0, -2 / (np.pi * np.maximum(_K**2 - 1, 1)))
    return [
        _coefficients("Doi-Onsager", model.V_hat(_K), exact),
        close("Doi-Onsager: D_c", start.D_c, 2 / (3 * np.pi), rtol=1e-14, note="round-off"),
        holds(
            "Doi-Onsager: continuous, in mode 2",
            (start.kind, start.mode, state.mode, len(found.folds)) == ("supercritical", 2, 2, 0),
            note="a theorem",
        ),
        close(
            "Doi-Onsager: energy by Newton and by the flow",
            state.energy,
            run.energy,
            atol=1e-12,
            note="second order in xi*",
        ),
        close(
            "Doi-Onsager: energy on the branch",
            found.energy[-1],
            run.energy,
            atol=1e-12,
            note="second order in xi*",
        ),
    ]


def _change_of_kind(
    name: str, model: Callable[[float], Model], V: Callable[[Any, float], Any], *bracket: float
) -> list[Check]:
    """The cubic term of the amplitude equation changes sign where V_1 = 2 V_2."""
    critical = optimize.brentq(lambda s: V(1, s) - 2 * V(2, s), *bracket, xtol=1e-14)
    kinds = {
        lf.onset(model(critical * (1 + h))).kind: V(1, critical * (1 + h)) / V(2, critical * (1 + h))
        for h in (-1e-6, 1e-6)
    }
    steep, gentle = (model(s) for s in sorted(bracket, key=lambda s: V(1, s) / V(2, s)))
    ends = [
        lf.steady_state(one.replace(D=1.0001 * (lf.onset(one).D_c or 0))).pattern for one in (steep, gentle)
    ]
    return [
        _coefficients(name, model(critical).V_hat(_K), V(_K, critical)),
        holds(
            f"{name}: the kind changes at {critical:.6f}",
            kinds.get("subcritical", 2) < 2 < kinds.get("supercritical", 2),
            note="to 1e-6",
        ),
        holds(
            f"{name}: a pattern above D_c only if discontinuous",
            ends == ["clusters", "uniform"],
            note="a theorem",
        ),
    ]


def transformer() -> list[Check]:
    """U = -exp(b cos r)/b, given as a function."""

    def model(b: float) -> Model:
        return _circle(lambda r: -np.exp(b * np.cos(r)) / b)

    return _change_of_kind("noisy transformer", model, lambda k, b: -special.iv(k, b) / b, 2.0, 3.0)


def opinions() -> list[Check]:
    """U = -(a - r)² within the confidence bound a, which lies inside the range R."""

    def model(a: float) -> Model:
        return _circle("-max(ell - r, 0)^2", ell=a)

    return _change_of_kind(
        "Hegselmann-Krause", model, lambda k, a: -2 * (k * a - np.sin(k * a)) / (np.pi * k**3), 1.8, 2.5
    )


def transforms() -> list[Check]:
    """A kink, a jump and a singularity, in both dimensions."""
    q = np.pi * _K / 3
    a = 0.4123  # where the kink or the jump lies: on no edge of a panel
    cases = [
        (1, f"min(r, {a})", -4 * np.sin(q * a / 2) ** 2 / q**2),
        (1, "log(r)", -2 * special.sici(0.75 * q)[0] / q),
        (2, f"r < {a}", 2 * np.pi * a * special.j1(q * a) / q),
        (2, "log(r)", -2 * np.pi * (1 - special.j0(0.75 * q)) / q**2),
    ]
    return [
        _coefficients(f"{U} in {dim}D", Model(dim=dim, potential=U).V_hat(_K), exact / 6**dim)
        for dim, U, exact in cases
    ]


def degenerate() -> list[Check]:
    """Where two modes cross their threshold together, or eight do in 2D, no kind may be claimed."""
    cases = {
        "modes 1 and 2": _circle("-cos(r) - cos(2*r)"),
        "mode (3, 1)": Model(dim=2, R=1.5, potential="r < R"),
    }
    found = {name: lf.onset(model) for name, model in cases.items()}
    return [
        holds(
            f"no kind for {name}",
            start.D_c and start.kind is None and start.note,
            note="it gives the reason",
        )
        for name, start in found.items()
    ]
